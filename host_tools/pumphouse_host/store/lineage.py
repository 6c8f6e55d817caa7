"""Logs that share an identity: a renamed station's, and those of copies of one disk image.

A board that is restored from an image uses its numbers again. Its records contradict the stored
ones, so the store begins a new log for them, a *branch*. See also `settling`.
"""

import heapq
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from pumphouse_host.store import paging
from pumphouse_host.store.records import Record, reread
from pumphouse_host.store.schema import LOG_END, boards, feeds, insert, logs, records
from pumphouse_host.store.witnesses import WRONG_CLOCK_S

_STEM = 24  # letters of an identity that a branch keeps, before its number


@dataclass(frozen=True, slots=True)
class Branch:
    """A log as far as it is stored."""

    id: int
    name: str
    identity: str
    first: int
    settled: bool
    closed_at: int | None  # where another log carries it on
    last: Record | None
    mark: int | None  # see `feeds.next`
    log_end: int
    status: dict[str, Any]

    @property
    def last_sequence(self) -> int:
        return self.last.sequence if self.last else 0


def stem(identity: str) -> str:
    return re.sub(r"-\d+$", "", identity)[:_STEM]


def branches(engine: sa.Engine, *conditions: sa.ColumnElement[bool]) -> list[Branch]:
    every, follower = records.alias(), boards.alias()
    last = sa.select(sa.func.max(every.c.sequence)).where(every.c.log == logs.c.id).correlate(logs)
    closed = sa.select(follower.c.follows, sa.func.min(follower.c.first).label("at"))
    ends = closed.where(follower.c.follows.is_not(None)).group_by(follower.c.follows).subquery()
    joined = (
        logs.outerjoin(boards, boards.c.log == logs.c.id)
        .outerjoin(ends, ends.c.follows == logs.c.id)
        .outerjoin(
            feeds, (feeds.c.station == logs.c.station) & (feeds.c.identity == logs.c.identity)
        )
        .outerjoin(
            records, (records.c.log == logs.c.id) & (records.c.sequence == last.scalar_subquery())
        )
    )
    about = logs.c.id, logs.c.station, logs.c.identity, boards.c.first, boards.c.settled, ends.c.at
    fed = feeds.c.next, LOG_END, feeds.c.status
    query = sa.select(*about, *fed, *list(records.c)[1:]).select_from(joined)
    with engine.connect() as connection:
        rows = connection.execute(query.where(*conditions).order_by(logs.c.id)).all()
    return [
        Branch(
            *(row[0], row[1], row[2], row[3] or 1, bool(row[4]), row[5]),
            Record(*row[9:]) if row[9] else None,
            *(row[6], row[7], row[8] or {}),
        )
        for row in rows
    ]


def route(
    engine: sa.Engine,
    known: Iterable[Branch],
    identity: str,
    first: int,
    end: int,
    sent: Sequence[Record],
) -> tuple[str, Branch | None]:
    """The identity under which to store what a station has sent from `first` on, and that log if
    it exists. `known` are the logs of the station's name, and `end` is that of its own log.
    """
    mine = [each for each in known if identity in (each.identity, stem(each.identity))]
    mine = mine and [each for each in known if stem(each.identity) == stem(identity)]
    for branch in sorted(mine, key=lambda each: (each.mark != first, -each.id)):
        if end <= (branch.closed_at or end) and _agrees(engine, branch, sent):
            return branch.identity, branch
    return f"{stem(identity)}-{len(mine) + 1}" if mine else identity, None


def disown(engine: sa.Engine, name: str, identity: str) -> None:
    """For a new branch: the last status of the logs beside it may have been its own."""
    kin = feeds.c.station == name, feeds.c.identity.startswith(stem(identity), autoescape=True)
    with engine.begin() as connection:
        connection.execute(feeds.update().where(*kin).values(log_end=feeds.c.next, status={}))


def _agrees(engine: sa.Engine, branch: Branch, sent: Sequence[Record]) -> bool:
    sent = [record for record in sent if record.sequence >= branch.first]
    if not sent or branch.last is None:
        return True
    stored: Iterable[Record] = [branch.last]
    if sent[0].sequence < branch.last.sequence:
        before = paging.nearest(engine, branch.id, sent[0].sequence, backward=True)
        stored = paging.read(engine, branch.id, (before or sent[0]).sequence)
    return not compare(stored, sent)[1]


def compare(stored: Iterable[Record], sent: Iterable[Record]) -> tuple[int, int]:
    """The last number at which both hold one record, and the first at which they clash.

    Either is 0 if there is none.
    """
    shared, before = 0, (-1, Record(0, 0, 0, None, "", {}))
    sent = iter(sent)
    done: list[bool] = []

    def tagged(side: int, each: Iterable[Record]) -> Iterator[tuple[int, Record]]:
        yield from ((side, record) for record in each)
        done.append(True)

    both = heapq.merge(tagged(0, stored), tagged(1, sent), key=lambda pair: pair[1].sequence)
    for side, record in both:
        if before[0] not in (-1, side):
            if record.sequence != before[1].sequence:
                if not _follows(before[1], record):
                    return shared, record.sequence
            elif _same(before[1], record):
                shared = record.sequence
            else:
                return shared, record.sequence
        elif done and before[0] == side:
            break
        before = side, record
    return shared, 0


def _same(one: Record, other: Record) -> bool:
    one, other = reread(one), reread(other)
    return (
        (one.boot, one.clock_s, one.kind) == (other.boot, other.clock_s, other.kind)
        and abs(one.up_s - other.up_s) <= WRONG_CLOCK_S
        and all(other.data.get(key, value) == value for key, value in one.data.items())
    )


def _follows(one: Record, later: Record) -> bool:
    if later.boot != one.boot:
        return later.boot > one.sequence
    if later.up_s < one.up_s - WRONG_CLOCK_S:
        return False
    # A step of the clock is logged before any sample can show it.
    adjacent = later.sequence == one.sequence + 1 and later.kind == "sample"
    if not (adjacent and one.clock_s and later.clock_s):
        return True
    return abs(later.clock_s - later.up_s - one.clock_s + one.up_s) <= WRONG_CLOCK_S


def note(connection: sa.Connection, log: int, **values: object) -> None:
    row = insert(connection, boards).values(log=log, **values)
    connection.execute(row.on_conflict_do_update(index_elements=["log"], set_=values))
