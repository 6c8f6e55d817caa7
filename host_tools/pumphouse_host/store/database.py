"""The store: SQLite by file name, PostgreSQL by URL. Adding a record twice stores it once."""

import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from pumphouse_host.store import index, lineage, paging, thinning
from pumphouse_host.store.boards import load_boards
from pumphouse_host.store.engine import open_engine
from pumphouse_host.store.records import Record
from pumphouse_host.store.schema import boards, feeds, hours, insert, logs, records, sightings
from pumphouse_host.store.settling import settle_all
from pumphouse_host.store.stations import StationEntry, read_stations
from pumphouse_host.store.timeline import Placed
from pumphouse_host.store.witnesses import Sighting

_FIELDS = [column.name for column in records.c][1:]
Key = tuple[str, str]  # the name in a station file, and the identity of a log


@dataclass(frozen=True)
class Batch:
    station: str
    identity: str  # of the station's log
    records: Sequence[Record]


@dataclass(frozen=True)
class Contact:
    """What a station said of itself. See `schema.feeds`."""

    station: str
    identity: str
    next: int
    log_end: int
    heard_s: int
    status: dict[str, Any]
    by_mqtt: bool
    sightings: Sequence[Sighting] = ()


class Store:
    """Safe for several writers. Methods raise SQLAlchemy's errors, and then change nothing."""

    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine

    def add(self, batches: Iterable[Batch], heard_s: int | None = None) -> int:
        """One transaction. Returns how many records were new."""
        merged: dict[Key, dict[int, Record]] = {}
        for batch in batches:
            known = merged.setdefault((batch.station, batch.identity), {})
            known.update((record.sequence, record) for record in batch.records)
        if not merged:
            return 0
        with self.engine.begin() as connection:
            ids = _touch(connection, sorted(merged), heard_s)
            indexed = index.stored_to(connection, [ids[key][0] for key in merged if merged[key]])
            rows = []
            for key, found in merged.items():
                log, first = ids[key]
                wanted = [record for record in found.values() if record.sequence >= first]
                for record in _not_thinned(connection, log, wanted, indexed.get(log, 0)):
                    rows.append({"log": log} | {name: getattr(record, name) for name in _FIELDS})
                    if record.kind == "boot":
                        _describe(connection, log, record.sequence, record.data["description"])
            if not rows:
                return 0
            adding = insert(connection, records).on_conflict_do_nothing()
            new = connection.execute(
                adding.returning(records.c.log, records.c.sequence), rows
            ).all()
            late = {log: at for log, at in sorted(new, reverse=True) if at <= indexed[log]}
            for log, sequence in late.items():
                index.forget(connection, log, sequence)
            return len(new)

    def describe(
        self, station: str, identity: str, sequence: int, description: dict, at_s: int | None = None
    ) -> None:
        """What the station was like at this record. The boot record may have left its ring."""
        with self.engine.begin() as connection:
            ids = _touch(connection, [(station, identity)], at_s)
            _describe(connection, ids[station, identity][0], sequence, description)

    def hear(self, contacts: Sequence[Contact]) -> None:
        """Their logs must exist. A mark never moves back."""
        # In one order, so that two collectors cannot deadlock.
        contacts = sorted(contacts, key=lambda each: (each.station, each.identity))
        rows = [
            {column.name: getattr(each, column.name) for column in feeds.c} for each in contacts
        ]
        with self.engine.begin() as connection:
            adding = insert(connection, feeds)
            new = adding.excluded
            changes = {name: new[name] for name in ("log_end", "heard_s", "status")}
            changes["next"] = sa.case((new["next"] > feeds.c.next, new["next"]), else_=feeds.c.next)
            changes["by_mqtt"] = feeds.c.by_mqtt | new["by_mqtt"]
            keys = ["station", "identity"]
            connection.execute(
                adding.on_conflict_do_update(index_elements=keys, set_=changes), rows
            )
            for each in contacts:
                mine = logs.c.station == each.station, logs.c.identity == each.identity
                for sighting in each.sightings:
                    log = sa.select(logs.c.id).where(*mine).scalar_subquery()
                    seen = insert(connection, sightings).values(log=log, **asdict(sighting))
                    connection.execute(seen.on_conflict_do_nothing())

    def keep_up(self, wanted: Sequence[int], now_s: int, most_steps: int | None = None) -> int:
        """Indexes these logs, and thins them if the user has asked. Returns the samples removed."""
        for log in wanted:
            for _ in islice(index.extend(self.engine, log), most_steps):
                pass
        after_s, removed = thinning.thin_after_s(self.engine) if wanted else None, 0
        if after_s is not None:
            mine = [s for s in self.stations() if any(log.id in wanted for log in s.logs)]
            for found in load_boards(self.engine, mine, now_s).values():
                for board in (each for each in found if all(log.settled for log in each.logs)):
                    removed += sum(islice(thinning.thin(board, after_s, now_s), most_steps))
        return removed

    def stations(self) -> list[StationEntry]:
        with index.if_writable():
            settle_all(self.engine)
        return read_stations(self.engine)

    def identities(self, station: str) -> list[str]:
        """Of the logs that were written under this name."""
        return [each.identity for each in lineage.branches(self.engine, logs.c.station == station)]

    def missing(self, station: str, identity: str, end: int | None = None) -> list[range]:
        """The sequence numbers below `end` (or below the last one stored) that the store lacks."""
        mine = logs.c.station == station, logs.c.identity == identity
        for log in lineage.branches(self.engine, *mine):
            found = index.load(self.engine, [log.id])[log.id]
            return found.missing(log.first, found.last if end is None else end)
        return [range(1, end)] if end and end > 1 else []

    def read(self, station: str, kinds: Sequence[str] | None = None) -> Iterator[Placed]:
        """Board by board, in the order written, each with its true time."""
        mine = [each for each in self.stations() if each.name == station]
        for board in load_boards(self.engine, mine, int(time.time())).get(station, []):
            yield from board.read(board.placings, 1, paging.END, kinds)


def _touch(
    connection: sa.Connection, keys: list[Key], heard_s: int | None
) -> dict[Key, tuple[int, int]]:
    """Locks each log's row, and returns its id and its first record of its own.

    `keys` are sorted, so that two writers cannot deadlock.
    """
    heard_s = int(time.time()) if heard_s is None else heard_s
    station, identity = logs.c.station, logs.c.identity
    ids: dict[Key, int] = {}
    firsts: dict[int, int] = {}
    for at in range(0, len(keys), 500):
        part = keys[at : at + 500]
        query = sa.select(station, identity, logs.c.id).where(station.in_({s for s, _ in part}))
        known = {(row[0], row[1]) for row in connection.execute(query)}
        # Only new logs are inserted: PostgreSQL spends an id even on an insert that conflicts.
        if new := [key for key in part if key not in known]:
            rows = [{"station": s, "identity": i, "heard_s": heard_s} for s, i in new]
            connection.execute(insert(connection, logs).on_conflict_do_nothing(), rows)
        locked = connection.execute(query.order_by(station, identity).with_for_update())
        ids |= {(row[0], row[1]): row[2] for row in locked}
        heard = [ids[key] for key in part]
        connection.execute(logs.update().where(logs.c.id.in_(heard)).values(heard_s=heard_s))
        cut = sa.select(boards.c.log, boards.c.first).where(boards.c.log.in_(heard))
        firsts |= {row[0]: row[1] for row in connection.execute(cut.where(boards.c.first > 1))}
    return {key: (log, firsts.get(log, 1)) for key, log in ids.items()}


def _not_thinned(
    connection: sa.Connection, log: int, sent: list[Record], indexed_to: int
) -> list[Record]:
    """A station may send again what the store has chosen to give up."""
    old = [record.sequence for record in sent if record.sequence <= indexed_to]
    if not old:
        return sent
    thinned = hours.c.log == log, hours.c.thinned == sa.true()
    query = sa.select(hours.c.first, hours.c.last).where(*thinned).order_by(hours.c.first)
    spans = connection.execute(
        query.where(hours.c.last >= min(old), hours.c.first <= max(old))
    ).all()

    def is_kept(record: Record) -> bool:
        at = bisect_right(spans, record.sequence, key=lambda span: span[0])
        return not at or record.sequence > spans[at - 1][1]

    return list(filter(is_kept, sent))


def _describe(connection: sa.Connection, log: int, sequence: int, description: object) -> None:
    if isinstance(description, dict):
        older = logs.update().where(logs.c.id == log, logs.c.described_at <= sequence)
        connection.execute(older.values(description=description, described_at=sequence))


@contextmanager
def open_store(place: str | Path, create: bool = True) -> Iterator[Store]:
    """A database error that escapes the block becomes an InputError, without the password."""
    with open_engine(place, create) as engine:
        yield Store(engine)
