"""Keeps each log's hours and stretches in the store.

Writers extend the index now and then. A reader sums up whatever has come since, so an index that
is behind, or absent, costs time but is never wrong.
"""

import json
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from itertools import chain, islice, pairwise
from typing import Any

import sqlalchemy as sa

from pumphouse_host.progress import Progress, quiet
from pumphouse_host.store import paging
from pumphouse_host.store.records import figure
from pumphouse_host.store.schema import boards, hours, insert, logs, records, stretches
from pumphouse_host.store.spans import Hour, Stretch, sum_up

_READ_ONLY = ("SQLITE_READONLY", "42501", "25006")  # the last two are PostgreSQL's
_HOURS_AT_ONCE = 500
_MOST_UNINDEXED = 2000  # records that a reader will sum up without keeping the result


@dataclass
class Index:
    engine: sa.Engine
    log: int
    stretches: list[Stretch]
    stored_to: int = 0  # the last record of the hours that are in the store
    later: list[Hour] = field(default_factory=list)

    @property
    def last(self) -> int:
        return self.stretches[-1].last if self.stretches else 0

    def missing(self, first: int, end: int) -> list[range]:
        """The sequence numbers from `first` and below `end` that the store lacks."""
        edges = [(first, first - 1), *((s.first, s.last) for s in self.stretches), (end, end)]
        gaps = (range(max(a[1] + 1, first), min(b[0], end)) for a, b in pairwise(edges))
        return [gap for gap in gaps if gap]

    def hours(self, first: int, last: int, only: str | None = None) -> Iterator[Hour]:
        """Those that begin between these records. `only` is "blind" or "thinned"."""
        chosen = [hours.c[only] == sa.true()] if only else []
        yield from stored_hours(self.engine, self.log, first, min(last, self.stored_to), *chosen)
        begin = bisect_left(self.later, first, key=lambda hour: hour.first)
        for hour in islice(self.later, begin, None):
            if hour.first > last:
                break
            if only is None or getattr(hour, only):
                yield hour

    def hour_at(self, stretch: Stretch, up_s: int, backward: bool = False) -> Hour | None:
        """The stretch's first hour that ends at this uptime or later; or its last before that."""
        later = [h for h in self.later if stretch.first <= h.first <= stretch.last]
        later = [h for h in later if (h.last_up_s < up_s) == backward]
        if backward and later:
            return later[-1]
        order = [hours.c.last_up_s, hours.c.first]
        query = sa.select(hours.c.figures, hours.c.thinned).where(
            hours.c.log == self.log,
            hours.c.boot == stretch.boot,
            hours.c.last_up_s < up_s if backward else hours.c.last_up_s >= up_s,
            # With a sum, the database keeps to the index of uptimes.
            (hours.c.first + 0).between(stretch.first, min(stretch.last, self.stored_to)),
        )
        query = query.order_by(*(each.desc() if backward else each for each in order))
        with self.engine.connect() as connection:
            row = connection.execute(query.limit(1)).first()
        return Hour(**row[0], thinned=row[1]) if row else next(iter(later), None)


def stored_hours(
    engine: sa.Engine, log: int, first: int, last: int, *only: sa.ColumnElement[bool]
) -> Iterator[Hour]:
    query = sa.select(sa.cast(hours.c.figures, sa.Text), hours.c.thinned).where(hours.c.log == log)
    query = query.where(*only).order_by(hours.c.first).limit(_HOURS_AT_ONCE)
    while first <= last:
        with engine.connect() as connection:
            page = connection.execute(query.where(hours.c.first.between(first, last))).all()
        for text, thinned in page:
            yield (hour := Hour(**json.loads(text), thinned=thinned))
            first = hour.last + 1
        if len(page) < _HOURS_AT_ONCE:
            return


@contextmanager
def if_writable() -> Iterator[None]:
    """For upkeep that a reader may have no right to do."""
    try:
        yield
    except sa.exc.DBAPIError as error:
        code = getattr(error.orig, "sqlstate", None) or getattr(error.orig, "sqlite_errorname", "")
        if not str(code).startswith(_READ_ONLY):
            raise


def load(engine: sa.Engine, wanted: Sequence[int], progress: Progress = quiet) -> dict[int, Index]:
    found = {log: Index(engine, log, []) for log in wanted}
    ends = _read_stretches(engine, found)
    behind = {log: ends[log][0] - found[log].last for log in found}
    behind = {log: count for log, count in behind.items() if count > _MOST_UNINDEXED}
    done, whole = 0, sum(behind.values())
    for log, count in behind.items():
        with if_writable():
            for last in extend(engine, log):
                progress((done + last - found[log].last) / whole)
        done, found[log] = done + count, Index(engine, log, [])
    _read_stretches(engine, {log: found[log] for log in behind})
    for log, index in found.items():
        index.stored_to = index.last
        if ends[log][0] > index.last:
            before = index.stretches[-1] if index.stretches else None
            index.later = list(_following(engine, log, before, ends[log][1]))
            _fold(index.stretches, index.later)
    return found


def _read_stretches(engine: sa.Engine, into: dict[int, Index]) -> dict[int, tuple[int, Any]]:
    """Returns each log's last record, and its description."""
    last = sa.select(sa.func.max(records.c.sequence)).where(records.c.log == logs.c.id)
    ends, ids = {}, list(into)
    for at in range(0, len(ids), 500):
        with engine.connect() as connection:
            query = sa.select(stretches.c.figures).where(stretches.c.log.in_(ids[at : at + 500]))
            for figures in connection.scalars(query.order_by(stretches.c.log, stretches.c.first)):
                into[figures["log"]].stretches.append(Stretch(**figures))
            about = sa.select(logs.c.id, last.scalar_subquery(), logs.c.description)
            for row in connection.execute(about.where(logs.c.id.in_(ids[at : at + 500]))):
                ends[row[0]] = row[1] or 0, row[2]
    return ends


def _following(
    engine: sa.Engine, log: int, before: Stretch | None, description: Any
) -> Iterator[Hour]:
    """After `forget`, the store still holds some of these hours."""
    reserve_mm = figure((description or {}).get("reserve_mm"))
    at = before.last + 1 if before else 1
    for kept in chain(stored_hours(engine, log, at, paging.END), [None]):
        last = kept.first - 1 if kept else paging.END
        yield from sum_up(log, paging.rows(engine, log, at, last), before, reserve_mm)
        if kept:
            yield kept
            at, before = kept.last + 1, kept


def _fold(into: list[Stretch], more: Iterable[Hour]) -> None:
    for hour in more:
        if not (into and into[-1].take(hour)):
            into.append(hour.as_stretch())


def extend(engine: sa.Engine, log: int) -> Iterator[int]:
    """Stores the hours that are over, in short transactions. Yields how far it has come."""
    with engine.connect() as connection:
        description = connection.scalar(sa.select(logs.c.description).where(logs.c.id == log))
        query = sa.select(stretches.c.figures).where(stretches.c.log == log)
        figures = connection.scalar(query.order_by(stretches.c.first.desc()).limit(1))
    found = [Stretch(**figures)] if figures else []
    following = _following(engine, log, found[-1] if found else None, description)
    closed = (hour for hour, _ in pairwise(following))
    while page := list(islice(closed, _HOURS_AT_ONCE)):
        found, was = found[-1:], found[-1].last if found else 0
        _fold(found, page)
        with engine.begin() as connection:
            if not _still_holds(connection, log, was, page):
                return
            _write(connection, found, page)
        yield found[-1].last


def lock(connection: sa.Connection, log: int) -> None:
    """Holds off every other writer of this log until the transaction ends."""
    connection.execute(logs.update().where(logs.c.id == log).values(heard_s=logs.c.heard_s))


def stored_to(connection: sa.Connection, wanted: Iterable[int]) -> dict[int, int]:
    """The last record that each log's stored hours cover."""
    last = sa.select(hours.c.last).where(hours.c.log == logs.c.id).order_by(hours.c.first.desc())
    query = sa.select(logs.c.id, last.limit(1).scalar_subquery()).where(logs.c.id.in_(wanted))
    return {row[0]: row[1] or 0 for row in connection.execute(query)}


def _still_holds(connection: sa.Connection, log: int, was: int, page: list[Hour]) -> bool:
    """The records were read with no lock, so another program may have come between."""
    lock(connection, log)
    now = connection.scalar(sa.select(sa.func.max(stretches.c.last)).where(stretches.c.log == log))
    first = connection.scalar(sa.select(boards.c.first).where(boards.c.log == log))
    if (now or 0) != was or (first or 1) > page[0].first:
        return False
    for last, hour in zip([was, *(hour.last for hour in page)], page, strict=False):
        if hour.first > last + 1:
            hole = records.c.sequence.between(last + 1, hour.first - 1)
            if connection.scalar(sa.select(sa.exists().where(records.c.log == log, hole))):
                return False
    return True


def _write(connection: sa.Connection, grown: list[Stretch], page: list[Hour]) -> None:
    def row(span: Stretch, *columns: str) -> dict[str, Any]:
        figures = {each.name: getattr(span, each.name) for each in fields(span)}
        figures.pop("thinned", None)
        return {name: figures[name] for name in ("log", "first", "last", *columns)} | {
            "figures": figures
        }

    rows = [row(h, "boot", "last_up_s") | {"blind": bool(h.blind), "thinned": False} for h in page]
    connection.execute(insert(connection, hours).on_conflict_do_nothing(), rows)
    mine = (stretches.c.log == grown[0].log, stretches.c.first >= grown[0].first)
    connection.execute(stretches.delete().where(*mine))
    connection.execute(stretches.insert(), [row(each) for each in grown])


def forget(connection: sa.Connection, log: int, sequence: int) -> None:
    """Call it when records from this one on have changed. The log must be locked."""
    connection.execute(stretches.delete().where(stretches.c.log == log))
    stale = (hours.c.log == log, hours.c.last >= sequence, hours.c.thinned == sa.false())
    connection.execute(hours.delete().where(*stale))
