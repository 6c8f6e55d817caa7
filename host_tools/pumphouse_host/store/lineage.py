"""Logs that share an identity: a renamed station's, and those of copies of one disk image.

A board that is restored from an image uses its numbers again. Its records contradict the stored
ones, so the store begins a new log for them, a *branch*. Once a new log has been fetched it is
*settled*: whatever it only repeats of an older log is left to that one, so nothing counts twice.
"""

import heapq
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import sqlalchemy as sa

from pumphouse_host.store import index, paging
from pumphouse_host.store.records import Record, reread
from pumphouse_host.store.schema import aliases, boards, feeds, insert, logs, records
from pumphouse_host.store.witnesses import WRONG_CLOCK_S

_STEM = 24  # letters of an identity that a branch keeps, before its number
_MOST_KIN = 20  # older logs that one is compared with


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
    log_end: int | None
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
    fed = feeds.c.next, feeds.c.log_end, feeds.c.status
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
    return not _compare(stored, sent)[1]


def _compare(stored: Iterable[Record], sent: Iterable[Record]) -> tuple[int, int]:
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


def settle_all(engine: sa.Engine, *conditions: sa.ColumnElement[bool]) -> list[int]:
    """Every log that has caught up. Returns their ids."""
    waiting = branches(engine, boards.c.settled.is_not(sa.true()), *conditions)
    ready = [
        each for each in waiting if each.last and each.last.sequence + 1 >= (each.log_end or 0)
    ]
    if not ready:
        return []
    with engine.connect() as connection:
        eldest: dict[str, int] = {}
        for log, identity in connection.execute(sa.select(logs.c.id, logs.c.identity)):
            eldest[stem(identity)] = min(log, eldest.get(stem(identity), log))
    for new in ready:
        if eldest[stem(new.identity)] < new.id:
            _settle(engine, new)
    with engine.begin() as connection:
        for new in ready:
            note(connection, new.id, settled=True)
    return [new.id for new in ready]


def note(connection: sa.Connection, log: int, **values: object) -> None:
    row = insert(connection, boards).values(log=log, **values)
    connection.execute(row.on_conflict_do_update(index_elements=["log"], set_=values))


def _settle(engine: sa.Engine, new: Branch) -> None:
    assert new.last
    tried = [new.id]
    while len(tried) <= _MOST_KIN and (old := _next_kin(engine, new, tried)):
        assert old.last
        tried.append(old.id)
        first = (paging.nearest(engine, new.id, 1) or new.last).sequence
        before = paging.nearest(engine, old.id, first, backward=True)
        stored = paging.read(engine, old.id, before.sequence if before else 1)
        shared, clash = _compare(stored, paging.read(engine, new.id))
        if clash:
            if (own := max(shared + 1, _parted_at(engine, new, old, clash))) > 1:
                _hand_over(engine, new, old, own, None)
        elif old.last.boot > new.last.sequence == shared:  # it took its first name back
            _hand_over(engine, new, old, shared + 1, None)
            with engine.begin() as connection:
                named = insert(connection, aliases).values(name=new.name, station=old.name)
                connection.execute(named.on_conflict_do_nothing())
        elif cut := _cut(engine, new, old):
            _hand_over(engine, new, old, cut, old.id)
        else:  # a name changes only at a restart, so these are two stations
            break


def _parted_at(engine: sa.Engine, new: Branch, old: Branch, clash: int) -> int:
    """The start of the run that clashes, if the old log has some of the run before it."""
    start = paging.nearest(engine, new.id, clash) or new.last
    before = start and paging.nearest(engine, new.id, start.boot - 1, backward=True)
    if not (start and before and before.sequence < clash):
        return 1
    near = (paging.nearest(engine, old.id, before.sequence, None, way) for way in (False, True))
    return before.sequence + 1 if any(each and each.boot == before.boot for each in near) else 1


def _next_kin(engine: sa.Engine, new: Branch, tried: list[int]) -> Branch | None:
    """The eldest log that holds one of its first events, or else the youngest to end before it."""
    kin = logs.c.identity.startswith(stem(new.identity), autoescape=True), logs.c.id < new.id
    firsts = list(islice(paging.read(engine, new.id), 100))
    if not firsts:
        return None
    probe = next((record for record in firsts if record.kind != "sample"), firsts[0])
    same = [records.c[name] == getattr(probe, name) for name in ("sequence", "boot", "clock_s")]
    holds = sa.exists().where(records.c.log == logs.c.id, *same)
    lacks = ~sa.exists().where(records.c.log == logs.c.id, records.c.sequence == probe.sequence)
    some = sa.exists().where(records.c.log == logs.c.id)
    query = sa.select(logs.c.id).where(*kin, logs.c.id.not_in(tried), some).limit(1)
    with engine.connect() as connection:
        log = connection.scalar(query.where(holds).order_by(logs.c.id))
        log = log or connection.scalar(query.where(lacks).order_by(logs.c.id.desc()))
    return branches(engine, logs.c.id == log)[0] if log else None


def _cut(engine: sa.Engine, new: Branch, old: Branch) -> int | None:
    """The first record that was written under the new log's name."""
    at = old.last_sequence
    if old.name == new.name:
        return at + 1 if new.last_sequence > at else None
    while True:
        later = records.c.log == new.id, records.c.sequence > at, records.c.boot > at
        with engine.connect() as connection:
            query = sa.select(records.c.boot).where(*later).order_by(records.c.sequence)
            boot = connection.scalar(query.limit(1))
        record = paging.nearest(engine, new.id, boot) if boot else None
        described = record.data.get("description") if record else None
        if not (isinstance(described, dict) and described.get("name") == old.name):
            return boot
        at = boot or at


def _hand_over(engine: sa.Engine, new: Branch, old: Branch, cut: int, follows: int | None) -> None:
    """Records before `cut` are the old log's. It gains those that it lacks."""
    lacking = index.load(engine, [old.id])[old.id].missing(
        old.first, min(cut, old.closed_at or cut)
    )
    mine = records.c.log == new.id
    with engine.begin() as connection:
        for log in (old.id, new.id):
            index.lock(connection, log)
        for gap in lacking:
            moved = sa.select(sa.literal(old.id), *list(records.c)[1:])
            moved = moved.where(mine, records.c.sequence.between(gap.start, gap.stop - 1))
            adding = insert(connection, records).from_select(list(records.c), moved)
            if connection.execute(adding.on_conflict_do_nothing()).rowcount:
                index.forget(connection, old.id, gap.start)
        connection.execute(records.delete().where(mine, records.c.sequence < cut))
        index.forget(connection, new.id, 0)
        first = connection.scalar(sa.select(boards.c.first).where(boards.c.log == new.id)) or 1
        values = {"follows": follows} if follows else {}
        note(connection, new.id, first=max(first, cut), **values)
