"""Puts a backup in the place of all that a store holds, in one transaction."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_output
from pumphouse_host.progress import Progress, quiet
from pumphouse_host.store.backup import Contents, find_damage, new_stamp, staging
from pumphouse_host.store.copying import copy_tables, count_rows
from pumphouse_host.store.engine import (
    cause_of,
    copy_file,
    open_backend,
    shown_as,
    store_url,
    take_up,
    up_to_date,
    version_of,
)
from pumphouse_host.store.schema import SchemaError, logs, metadata, records, versions
from pumphouse_host.store.sqlite_file import SqliteFile

_ROWS_AT_ONCE = 50_000
_NAMED = 5


@dataclass(frozen=True)
class Restored:
    contents: Contents  # of the backup
    lost: dict[str, int]  # by station, the records that the store had and the backup lacks


def restore(
    path: Path, place: str | Path, replace: bool = False, progress: Progress = quiet
) -> Restored:
    """Leaves the backup as it is, even one of an older version."""
    shown, is_file = shown_as(place), store_url(str(place)).drivername == "sqlite"
    if is_file:
        check_output(Path(shown), [path])
    with _checked(path) as (source, contents):
        if is_file and not Path(shown).exists():
            _make_file(source, Path(shown), progress)
            return Restored(contents, {})
        tables = metadata.sorted_tables
        with open_backend(place, create=True) as backend:
            take_up(backend, create=True)
            backend.stamp = None  # it is about to change, by our own hand
            with backend.engine.begin() as target:
                if not replace:  # a refusal need hold up no writer
                    _refuse_unless_empty(source, target, shown)
                backend.lock(target, tables)
                if not replace:
                    _refuse_unless_empty(source, target, shown)
                lost = _lost(source, target)
                for table in reversed(tables):
                    target.execute(table.delete())
                copy_tables(source, target, tables, progress)
                backend.write_stamp(target, new_stamp())
    return Restored(contents, lost)


def lost_words(lost: dict[str, int]) -> str:
    most = Counter(lost).most_common(_NAMED)
    named = [f"{count:,} of {station!r}" for station, count in most]
    if others := len(lost) - len(most):
        named.append(f"{sum(lost.values()) - sum(count for _, count in most):,} of {others:,} more")
    return f"records that the backup lacks: {', '.join(named)}"


@contextmanager
def _checked(path: Path) -> Iterator[tuple[sa.Connection, Contents]]:
    """One moment of the backup, in today's schema."""
    remedy = "Give a file that `pumphouse store backup` wrote. The store is unchanged."
    if not path.is_file():
        raise InputError(path, "there is no such file", remedy)
    with ExitStack() as stack:
        file = SqliteFile(path.absolute(), create=False, read_only=True)
        stack.callback(file.close)
        try:
            with file.engine.connect() as connection:
                version = version_of(connection)
                if damage := find_damage(connection):
                    raise InputError(path, f"it is damaged ({damage})", remedy)
            source = stack.enter_context(stack.enter_context(up_to_date(file)).engine.connect())
            source.exec_driver_sql("BEGIN")
            for table in metadata.sorted_tables:
                source.execute(table.select().limit(0))
            counts = count_rows(source, [logs, records])
        except (SchemaError, sa.exc.DBAPIError) as error:
            raise InputError(path, cause_of(error), remedy) from error
        yield source, Contents(version, counts[logs.name], counts[records.name])


def _make_file(source: sa.Connection, store: Path, progress: Progress) -> None:
    """A collector that waits for the file must not find it empty."""
    with staging(store) as staged:
        try:
            copy_file(source, staged, progress)
        except sa.exc.DBAPIError as error:
            raise InputError(store, cause_of(error), "Check that its disk has room.") from error
        if store.exists():
            raise InputError(store, "another program has just made it", "Run the command again.")


def _refuse_unless_empty(source: sa.Connection, target: sa.Connection, shown: str) -> None:
    tables = [each for each in metadata.sorted_tables if each is not versions]
    if not any(target.scalar(sa.select(sa.exists(each.select()))) for each in tables):
        return
    cause = "it is not empty. The backup has all of its records, but any other change since"
    cause += ", such as a new name, would be lost"
    if lost := _lost(source, target):
        cause = "it is not empty. Every change since the backup would be lost"
        cause += f", with {lost_words(lost)}"
    raise InputError(shown, cause, "Back it up, and then give `replace`.")


def _lost(source: sa.Connection, target: sa.Connection) -> dict[str, int]:
    every = sa.select(logs.c.station, logs.c.identity, logs.c.id)
    kept = {(station, identity): log for station, identity, log in source.execute(every)}
    lost: Counter[str] = Counter()
    sequence = records.c.sequence
    for station, identity, log in target.execute(every).all():
        page = sa.select(sequence).where(records.c.log == log).order_by(sequence)
        page, after = page.limit(_ROWS_AT_ONCE), -1
        while found := target.scalars(page.where(sequence > after)).all():
            same = records.c.log == kept.get((station, identity)), sequence > after
            lacking, after = set(found), found[-1]
            backed_up = sa.select(sequence).where(*same, sequence <= after)
            lacking.difference_update(source.scalars(backed_up.execution_options(yield_per=5000)))
            lost[station] += len(lacking)
    return {station: count for station, count in sorted(lost.items()) if count}
