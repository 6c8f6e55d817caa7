"""The connection to a store: SQLite by file name, PostgreSQL by URL."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.progress import Progress, quiet
from pumphouse_host.store import schema
from pumphouse_host.store.backend import CHANGED, Backend
from pumphouse_host.store.schema import SchemaError
from pumphouse_host.store.sqlite_file import SqliteFile

_BACKENDS: dict[sa.Engine, Backend] = {}


@contextmanager
def open_engine(place: str | Path, create: bool = True) -> Iterator[sa.Engine]:
    """A database error that escapes the block becomes an InputError, without the password."""
    with open_backend(place, create) as backend, ExitStack() as stack:
        if isinstance(backend, SqliteFile) and not backend.writable and not create:
            backend = stack.enter_context(up_to_date(backend))
        else:
            take_up(backend, create)
        _BACKENDS[backend.engine] = backend
        try:
            yield backend.engine
        finally:
            del _BACKENDS[backend.engine]


@contextmanager
def open_backend(place: str | Path, create: bool, read_only: bool = False) -> Iterator[Backend]:
    """As `open_engine`, but it neither checks the schema nor changes it."""
    url, shown = store_url(str(place)), shown_as(place)
    backend: Backend
    if url.drivername == "sqlite" and url.database == ":memory:" and create:
        backend = Backend(sa.create_engine(url))
    elif url.drivername == "sqlite":
        if not create and not Path(shown).is_file():
            remedy = "Run `pumphouse sync`, or give `store`."
            raise InputError(shown, "there is no such store", remedy)
        backend = SqliteFile(Path(shown).absolute(), create, read_only)
    else:
        try:
            from pumphouse_host.store.postgres_server import PostgresServer
        except ImportError as error:
            remedy = 'Install it with: pip install "psycopg[binary]"'
            raise InputError(shown, "PostgreSQL's driver is missing", remedy) from error
        backend = PostgresServer(url)
    try:
        try:
            yield backend
        except sa.exc.DBAPIError:
            backend.check()  # the truer cause
            raise
        backend.check()
    except SchemaError as error:
        raise InputError(shown, str(error), "Give another `store`, or upgrade.") from error
    except sa.exc.DBAPIError as error:
        remedy = "Check `store`, and that it can be reached and written."
        if cause_of(error) == CHANGED:
            remedy = "Run the command again."
        elif is_damage(error):
            remedy = "Move it away, and then run `pumphouse store restore` with a backup."
        raise InputError(shown, cause_of(error), remedy) from error
    finally:
        backend.close()


def take_up(backend: Backend, create: bool) -> None:
    """Checks the schema and brings it up to date."""
    backend.stamp = None
    schema.prepare(backend.engine, create)
    backend.adopt()
    with backend.engine.connect() as connection:
        backend.stamp = backend.read_stamp(connection)


def version_of(connection: sa.Connection) -> int:
    known = sa.inspect(connection).has_table(schema.versions.name)
    version = connection.scalar(sa.select(schema.versions.c.version)) if known else None
    if not isinstance(version, int) or version < 1:
        raise SchemaError("it is not a Pumphouse store")
    if version > latest_version():
        raise SchemaError(f"a newer Pumphouse wrote it (schema {version})")
    return version


def latest_version() -> int:
    return len(schema.MIGRATIONS) + 1


@contextmanager
def up_to_date(file: SqliteFile) -> Iterator[SqliteFile]:
    """For a file that must not change: itself, or an upgraded copy that lasts for the block."""
    with file.engine.connect() as connection:
        version = version_of(connection)
    if version == latest_version():
        yield file
        return
    with tempfile.TemporaryDirectory(prefix="pumphouse-") as folder:
        path = Path(folder, "upgraded.db")
        with file.engine.connect() as connection:
            copy_file(connection, path)
        with closing(SqliteFile(path, create=False)) as copy:
            schema.prepare(copy.engine, False)
        with closing(SqliteFile(path, create=False, read_only=True)) as copy:
            yield copy


def copy_file(source: sa.Connection, path: Path, progress: Progress = quiet) -> None:
    """One moment of an SQLite store, page by page, as a file that needs no other beside it."""
    raw: Any = source.connection.dbapi_connection
    if not raw.in_transaction:
        source.exec_driver_sql("BEGIN")
    source.scalar(sa.select(schema.versions.c.version))  # the first read fixes the moment
    try:
        with closing(sqlite3.connect(path)) as copy:
            copy.execute("PRAGMA locking_mode = EXCLUSIVE")  # the disk may lack shared memory
            raw.backup(copy, pages=4096, progress=lambda _, left, of: progress(1 - left / of))
            copy.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise sa.exc.OperationalError(None, None, error) from error


class Service:
    """Keeps a program that runs for months in touch with its store."""

    def __init__(self, engine: sa.Engine) -> None:
        self._backend = _BACKENDS[engine]
        self._stamp, self._replaced = self._backend.stamp, False

    def __enter__(self) -> "Service":
        self._backend.serve(True)
        return self

    def __exit__(self, *_: object) -> None:
        self._backend.serve(False)

    def begin_turn(self, has_work: bool) -> bool:
        """Returns whether the store was replaced or restored since the last turn. Raises
        SQLAlchemy's errors, or SchemaError, while it cannot be used. It never makes a new one."""
        self._replaced |= self._backend.follow()
        if not has_work and not self._replaced:
            return False
        take_up(self._backend, create=False)
        replaced = self._replaced or self._stamp != self._backend.stamp
        self._stamp, self._replaced = self._backend.stamp, False
        return replaced

    def end_turn(self) -> None:
        self._backend.rest()


def cause_of(error: Exception) -> str:
    cause = error.orig if isinstance(error, sa.exc.DBAPIError) else error
    return str(cause).strip().partition("\n")[0] or "it failed"


def is_damage(error: sa.exc.DBAPIError) -> bool:
    return getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_CORRUPT")


def shown_as(place: str | Path) -> str:
    """Without the password."""
    url = store_url(str(place))
    return str(url.database) if url.drivername == "sqlite" else url.set(query={}).render_as_string()


def store_url(place: str) -> sa.URL:
    remedy = "Give a file name, or postgresql://USER@HOST/DATABASE."
    if "://" not in place:
        return sa.URL.create("sqlite", database=str(Path(place).absolute()))
    try:
        url = sa.make_url(place)
    except (sa.exc.ArgumentError, ValueError):
        raise ParameterError("store", "this is not a database URL", remedy) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername != "sqlite" or not url.database:
        raise ParameterError("store", f"a {url.drivername} URL of this form is not usable", remedy)
    return url
