"""A backup is one moment of a store, of either kind, in an SQLite file that is itself a store."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_output
from pumphouse_host.progress import Progress, part, quiet
from pumphouse_host.store.copying import copy_tables, count_rows
from pumphouse_host.store.engine import (
    cause_of,
    copy_file,
    latest_version,
    open_backend,
    shown_as,
    version_of,
)
from pumphouse_host.store.schema import logs, metadata, records
from pumphouse_host.store.sqlite_file import SqliteFile, side_files


@dataclass(frozen=True)
class Contents:
    schema_version: int
    logs: int
    records: int


def back_up(
    place: str | Path, path: Path, replace: bool = False, progress: Progress = quiet
) -> Contents:
    """Leaves the store as it is, even one of an older version."""
    store = Path(shown_as(place))
    check_output(path, [store])
    if path.resolve() in side_files(store.resolve()):
        raise InputError(path, "this name is part of the store", "Choose another name.")
    if path.exists():
        if not replace:
            raise InputError(path, "it exists", "Choose another name, or give `replace`.")
        if not path.is_file() or any(each.exists() for each in side_files(path.resolve())):
            raise InputError(path, "it is in use, or is not a plain file", "Choose another name.")
    with staging(path) as staged:
        with (
            open_backend(place, create=False) as backend,
            backend.engine.connect() as source,
        ):
            if isinstance(backend, SqliteFile):
                staged.chmod(store.stat().st_mode & 0o666 | 0o600)  # as private as the store
                source.exec_driver_sql("BEGIN")
            else:
                source.execution_options(isolation_level="REPEATABLE READ")
            version = version_of(source)
            tables = _tables(source, version)
            counts = count_rows(source, tables)
            with _writing(path):
                if isinstance(backend, SqliteFile):
                    copy_file(source, staged, part(progress, 0, 0.5))
                else:
                    _copy_rows(source, tables, staged, part(progress, 0, 0.9))
        try:
            with _connected(staged) as copy:
                # So that a collector notices even if this file is copied over its store.
                copy.exec_driver_sql(f"PRAGMA user_version = {new_stamp()}")
                damage = find_damage(copy)
                if not damage and count_rows(copy, tables) != counts:
                    damage = "rows are missing"
        except sa.exc.DBAPIError as error:
            damage = cause_of(error)
        if damage:
            remedy = "Keep your earlier backups, and check both disks."
            raise InputError(shown_as(place), f"its copy is damaged ({damage})", remedy)
    return Contents(version, counts[logs.name], counts[records.name])


def new_stamp() -> int:
    return 1 + secrets.randbelow(2**31 - 1)


def find_damage(connection: sa.Connection) -> str:
    """Reads every page of an SQLite file, and compares each index with its table."""
    found = connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()
    return "" if found == "ok" else str(found).splitlines()[-1]


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """A file that takes the name `path` only once it is complete, and on the disk."""
    target = path.resolve()
    staged = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        staged.touch(exist_ok=False)
        try:
            yield staged
            with staged.open("r+b") as file:
                os.fsync(file.fileno())
            for orphan in side_files(target):  # SQLite would apply it to the new file
                orphan.unlink(missing_ok=True)
            staged.replace(target)
        finally:
            for each in (staged, *side_files(staged)):
                each.unlink(missing_ok=True)
    except OSError as error:
        remedy = "Choose a folder that exists and can be written."
        raise InputError(path, f"cannot write it ({error.strerror})", remedy) from error


def _tables(source: sa.Connection, version: int) -> list[sa.Table]:
    if version == latest_version():
        return metadata.sorted_tables
    older = sa.MetaData()

    @sa.event.listens_for(older, "column_reflect")
    def portable(inspector: Any, table: Any, column: dict) -> None:
        column["type"], column["default"] = column["type"].as_generic(), None

    older.reflect(source, only=lambda name, _: name in metadata.tables)
    return older.sorted_tables


def _copy_rows(
    source: sa.Connection, tables: list[sa.Table], path: Path, progress: Progress
) -> None:
    with _connected(path) as copy:
        tables[0].metadata.create_all(copy)
        copy_tables(source, copy, tables, progress)


@contextmanager
def _connected(path: Path) -> Iterator[sa.Connection]:
    url = sa.URL.create("sqlite", database=str(path))
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        yield connection


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """A full disk is the backup's trouble, not the store's."""
    try:
        yield
    except sa.exc.DBAPIError as error:
        if not getattr(error.orig, "sqlite_errorname", "").startswith(
            ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_FSYNC")
        ):
            raise
        remedy = "Make room on its disk, or choose another."
        raise InputError(path, f"cannot write it ({cause_of(error)})", remedy) from error
