"""Leaves to an older log whatever a new one only repeats of it, so that nothing counts twice.

A renamed station, or a copy of a disk, sends its whole log again. This is done as the records come,
and the new log is *settled* once it has caught up.
"""

from itertools import islice

import sqlalchemy as sa

from pumphouse_host.store import index, paging
from pumphouse_host.store.lineage import Branch, branches, compare, note, stem
from pumphouse_host.store.records import Record
from pumphouse_host.store.schema import aliases, boards, hours, insert, logs, records

_MOST_KIN = 20  # older logs that one is compared with


def settle_all(engine: sa.Engine, *conditions: sa.ColumnElement[bool]) -> list[int]:
    """Returns the logs that are now settled for good."""
    waiting = branches(engine, boards.c.settled.is_not(sa.true()), *conditions)
    eldest: dict[str, int] = {}
    if any(each.last for each in waiting):
        with engine.connect() as connection:
            for log, identity in connection.execute(sa.select(logs.c.id, logs.c.identity)):
                eldest[stem(identity)] = min(log, eldest.get(stem(identity), log))
    done = []
    for new in (each for each in waiting if each.last):
        behind = (new.mark or new.last_sequence + 1) < new.log_end
        clear = eldest[stem(new.identity)] == new.id or _settle(engine, new, behind)
        done += [new.id] * (clear and not behind)
    if done:
        with engine.begin() as connection:
            for log in done:
                note(connection, log, settled=True)
    return done


def _settle(engine: sa.Engine, new: Branch, behind: bool) -> bool:
    """Returns False if only later records can show how it stands to the others."""
    assert new.last
    tried, followed = [new.id], False
    while len(tried) <= _MOST_KIN and (old := _next_kin(engine, new, tried)):
        assert old.last
        tried.append(old.id)
        if not behind and new.name != old.name and old.last == new.last:
            return False  # a name changes only at a restart, so for now these are two stations
        first = (paging.nearest(engine, new.id, 1) or new.last).sequence
        before = paging.nearest(engine, old.id, first, backward=True)
        stored = paging.read(engine, old.id, before.sequence if before else 1)
        shared, clash = compare(stored, paging.read(engine, new.id))
        if followed and not (shared or clash):
            continue  # it lies further back than the log that this one carries on
        if clash:
            own = max(shared + 1, new.first, _parted_at(engine, new, old, clash))
            giver, taker = (old, new) if _is_original(engine, new, old, own) else (new, old)
            _hand_over(engine, giver, taker, own)
        elif behind and not _cut(engine, new, old):
            _hand_over(engine, new, old, shared + 1)
        elif old.last.boot > new.last.sequence == shared:  # it took its first name back
            _hand_over(engine, new, old, shared + 1)
            with engine.begin() as connection:
                named = insert(connection, aliases).values(name=new.name, station=old.name)
                connection.execute(named.on_conflict_do_nothing())
        elif cut := _cut(engine, new, old):
            _hand_over(engine, new, old, cut, follows=True)
            followed = True
        else:
            return False
    return True


def _is_original(engine: sa.Engine, new: Branch, old: Branch, cut: int) -> bool:
    """Whether the older log is the copy, and was only read first."""
    if cut == 1 or old.first > 1 or new.name == old.name:
        return False
    with engine.connect() as connection:
        thinned = hours.c.log == old.id, hours.c.thinned == sa.true(), hours.c.first < cut
        if connection.scalar(sa.select(sa.exists().where(*thinned))):
            return False
    starts = (paging.nearest(engine, log.id, cut - 1, "boot", True) for log in (old, new))
    if name := next(filter(None, map(_name, starts)), None):
        return name == new.name
    # Older firmware logs no name. A copy begins with a start, and its original may run on.
    theirs, mine = (paging.nearest(engine, log.id, cut) for log in (old, new))
    return bool(theirs and mine and theirs.boot >= cut > mine.boot)


def _name(start: Record | None) -> object:
    described = start.data.get("description") if start else None
    return described.get("name") if isinstance(described, dict) else None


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
        if new.first > 1 and len(tried) == 1:  # the one that has what it has repeated so far
            given = records.c.log == logs.c.id, records.c.sequence == new.first - 1
            log = log or connection.scalar(
                query.where(sa.exists().where(*given)).order_by(logs.c.id)
            )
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
        if not boot or _name(paging.nearest(engine, new.id, boot)) != old.name:
            return boot
        at = boot


def _hand_over(
    engine: sa.Engine, giver: Branch, taker: Branch, cut: int, follows: bool = False
) -> None:
    """The records before `cut` are the taker's. It gains those that it lacks."""
    first = giver.first if giver.id < taker.id else taker.first
    found = index.load(engine, [taker.id])[taker.id]
    lacking, mine = (
        found.missing(first, min(cut, taker.closed_at or cut)),
        records.c.log == giver.id,
    )
    with engine.begin() as connection:
        for log in sorted((giver, taker), key=lambda each: (each.name, each.identity)):
            index.lock(connection, log.id)
        for gap in lacking:
            moved = sa.select(sa.literal(taker.id), *list(records.c)[1:])
            moved = moved.where(mine, records.c.sequence.between(gap.start, gap.stop - 1))
            adding = insert(connection, records).from_select(list(records.c), moved)
            if connection.execute(adding.on_conflict_do_nothing()).rowcount:
                index.forget(connection, taker.id, gap.start)
        if connection.execute(records.delete().where(mine, records.c.sequence < cut)).rowcount:
            index.forget(connection, giver.id, 0)
        was = connection.scalar(sa.select(boards.c.first).where(boards.c.log == giver.id)) or 1
        note(connection, giver.id, first=max(was, cut), **{"follows": taker.id} if follows else {})
        if giver.id < taker.id:
            note(connection, taker.id, first=first)
