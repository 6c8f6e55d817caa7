"""The store: SQLite by file name, PostgreSQL by URL. Adding a record twice stores it once."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from pumphouse_host.store.engine import open_engine
from pumphouse_host.store.records import Record
from pumphouse_host.store.schema import logs, records
from pumphouse_host.store.timeline import Run, Timeline

_FIELDS = [records.c[name] for name in ("sequence", "boot", "up_s", "clock_s", "kind", "data")]


@dataclass(frozen=True)
class Batch:
    station: str
    identity: str  # of the station's log
    records: Sequence[Record]


@dataclass(frozen=True)
class StationEntry:
    name: str
    heard_s: int  # when anything last arrived, by the host's clock
    description: dict[str, Any]  # see `pumphouse.storage.recorder.describe`; may be empty


@dataclass(frozen=True, slots=True)
class Placed:
    identity: str
    record: Record
    utc_s: int | None
    timing: str  # see `Timeline.place`


class Store:
    """Safe for several writers. Methods raise SQLAlchemy's errors, and then change nothing."""

    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine
        self._insert: Any = sqlite.insert if engine.dialect.name == "sqlite" else postgresql.insert

    def add(self, batches: Iterable[Batch], heard_s: int | None = None) -> int:
        """One transaction. Returns how many records were new."""
        merged: dict[tuple[str, str], dict[int, Record]] = {}
        for batch in batches:
            known = merged.setdefault((batch.station, batch.identity), {})
            known.update((record.sequence, record) for record in batch.records)
        if not merged:
            return 0
        with self.engine.begin() as connection:
            ids = self._touch(connection, sorted(merged), heard_s)
            rows = []
            for key, found in merged.items():
                for record in found.values():
                    rows.append(
                        {"log": ids[key]} | {f.name: getattr(record, f.name) for f in _FIELDS}
                    )
                    if record.kind == "boot":
                        _describe(connection, ids[key], record.sequence, record.data["description"])
            if not rows:
                return 0
            insert = self._insert(records).on_conflict_do_nothing().returning(records.c.sequence)
            return len(connection.execute(insert, rows).all())

    def describe(self, station: str, identity: str, sequence: int, description: dict) -> None:
        """What the station was like at this record. The boot record may have left its ring."""
        with self.engine.begin() as connection:
            ids = self._touch(connection, [(station, identity)], None)
            _describe(connection, ids[station, identity], sequence, description)

    def stations(self) -> list[StationEntry]:
        """Each by its latest log."""
        query = sa.select(logs.c.station, logs.c.heard_s, logs.c.description)
        with self.engine.connect() as connection:
            rows = connection.execute(query.order_by(logs.c.heard_s, logs.c.id))
            latest = {row[0]: StationEntry(row[0], row[1], row[2] or {}) for row in rows}
        return [latest[name] for name in sorted(latest)]

    def identities(self, station: str) -> list[str]:
        return [identity for _, identity in self._logs(station)]

    def missing(self, station: str, identity: str, end: int | None = None) -> list[range]:
        """The sequence numbers below `end` (or below the last one stored) that the store lacks."""
        mine = (records.c.log == logs.c.id, logs.c.station == station, logs.c.identity == identity)
        before = sa.func.lag(records.c.sequence, 1, 0).over(order_by=records.c.sequence)
        pairs = sa.select(before.label("before"), records.c.sequence).where(*mine).subquery()
        holes = sa.select(pairs).where(pairs.c.sequence > pairs.c.before + 1)
        with self.engine.connect() as connection:
            last = connection.scalar(sa.select(sa.func.max(records.c.sequence)).where(*mine)) or 0
            found = [range(a + 1, b) for a, b in connection.execute(holes.order_by("sequence"))]
        if end is None:
            return found
        found.append(range(last + 1, end))
        return [range(gap.start, min(gap.stop, end)) for gap in found if gap and gap.start < end]

    def read(self, station: str, kinds: Sequence[str] | None = None) -> Iterator[Placed]:
        """In the order written, each with its true time."""
        for log, identity in self._logs(station):
            with self.engine.connect() as connection:
                timeline = _timeline(connection, log)
                query = _records(log, records.c.kind.in_(kinds) if kinds else sa.true())
                for row in connection.execute(query.execution_options(yield_per=2000)):
                    record = Record(*row)
                    yield Placed(identity, record, *timeline.place(record))

    def _logs(self, station: str) -> list[tuple[int, str]]:
        query = sa.select(logs.c.id, logs.c.identity).where(logs.c.station == station)
        with self.engine.connect() as connection:
            return [(row[0], row[1]) for row in connection.execute(query.order_by(logs.c.id))]

    def _touch(
        self, connection: sa.Connection, keys: list[tuple[str, str]], heard_s: int | None
    ) -> dict[tuple[str, str], int]:
        """Locks each log's row. `keys` are sorted, so that two writers cannot deadlock."""
        heard_s = int(time.time()) if heard_s is None else heard_s
        station, identity = logs.c.station, logs.c.identity
        ids: dict[tuple[str, str], int] = {}
        for at in range(0, len(keys), 500):
            part = keys[at : at + 500]
            query = sa.select(station, identity, logs.c.id).where(station.in_({s for s, _ in part}))
            known = {(row[0], row[1]) for row in connection.execute(query)}
            # Only new logs are inserted: PostgreSQL spends an id even on an insert that conflicts.
            if new := [key for key in part if key not in known]:
                rows = [{"station": s, "identity": i, "heard_s": heard_s} for s, i in new]
                connection.execute(self._insert(logs).on_conflict_do_nothing(), rows)
            locked = connection.execute(query.order_by(station, identity).with_for_update())
            ids |= {(row[0], row[1]): row[2] for row in locked}
            heard = logs.c.id.in_([ids[key] for key in part])
            connection.execute(logs.update().where(heard).values(heard_s=heard_s))
        return ids


def _describe(connection: sa.Connection, log: int, sequence: int, description: object) -> None:
    if isinstance(description, dict):
        older = logs.update().where(logs.c.id == log, logs.c.described_at <= sequence)
        connection.execute(older.values(description=description, described_at=sequence))


def _records(log: int, condition: sa.ColumnElement[bool]) -> sa.Select:
    return sa.select(*_FIELDS).where(records.c.log == log, condition).order_by(records.c.sequence)


def _timeline(connection: sa.Connection, log: int) -> Timeline:
    def one(sequence: int | None) -> Record | None:
        if sequence is None:
            return None
        return Record(*connection.execute(_records(log, records.c.sequence == sequence)).one())

    timed, boot = sa.case((records.c.clock_s.is_not(None), records.c.sequence)), records.c.boot
    spans = sa.select(boot, sa.func.max(records.c.up_s), sa.func.min(timed), sa.func.max(timed))
    rows = connection.execute(spans.where(records.c.log == log).group_by(boot).order_by(boot)).all()
    runs = [Run(row[0], row[1], one(row[2]), one(row[3])) for row in rows]
    clocks = connection.execute(_records(log, records.c.kind == "clock"))
    return Timeline(runs, [Record(*row) for row in clocks])


@contextmanager
def open_store(place: str | Path, create: bool = True) -> Iterator[Store]:
    """A database error that escapes the block becomes an InputError, without the password."""
    with open_engine(place, create) as engine:
        yield Store(engine)
