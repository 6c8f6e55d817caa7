"""Gives up old samples, and keeps their hours' figures. Every other record stays."""

from collections.abc import Iterator
from itertools import islice

import sqlalchemy as sa

from pumphouse_host.errors import ParameterError
from pumphouse_host.store import index
from pumphouse_host.store.boards import Board
from pumphouse_host.store.schema import hours, insert, options, records
from pumphouse_host.store.spans import SPILL

LEAST_S = 7 * 86_400
_OPTION = "thin_after_s"
_HOURS_AT_ONCE = 100


def thin_after_s(engine: sa.Engine) -> int | None:
    with engine.connect() as connection:
        return connection.scalar(sa.select(options.c.value).where(options.c.name == _OPTION))


def set_thin_after(engine: sa.Engine, after_s: int | None) -> None:
    if after_s is not None and after_s < LEAST_S:
        raise ParameterError("after", "it is under 7 days", "Give a longer time, such as 400d.")
    with engine.begin() as connection:
        connection.execute(options.delete().where(options.c.name == _OPTION))
        if after_s is not None:
            connection.execute(insert(connection, options).values(name=_OPTION, value=after_s))


def thin(board: Board, after_s: int, now_s: int) -> Iterator[int]:
    """Yields how many samples each short transaction has removed.

    Age runs from the board's last record if that is earlier than now. And a record is only as old
    as the running time since shows, unless its time is sure. So no wrong clock thins too much.
    """
    newest_s = min(now_s, (board.placings[-1].to_s or 0) if board.placings else 0)
    done = {log: _thinned_to(found) for log, found in board.indexes.items()}
    lived_s = sum(run[-1].stretch.last_up_s for run in board.runs)  # since the run in hand began
    for run in board.runs:
        for placing in (each for each in run if each.stretch.last > done[each.stretch.log]):
            stretch, old_up_s = placing.stretch, lived_s - after_s
            if placing.sure and placing.start_s is not None and board.placings[-1].sure:
                old_up_s = max(old_up_s, newest_s - after_s - placing.start_s)
            found = board.indexes[stretch.log]
            last = old_up_s > stretch.first_up_s and found.hour_at(stretch, old_up_s, backward=True)
            if last:
                yield from _thin(board, found, max(stretch.first, done[stretch.log]), last.first)
        lived_s -= run[-1].stretch.last_up_s


def _thinned_to(found: index.Index) -> int:
    query = sa.select(hours.c.last).where(hours.c.log == found.log, hours.c.thinned == sa.true())
    with found.engine.connect() as connection:
        return connection.scalar(query.order_by(hours.c.first.desc()).limit(1)) or 0


def _thin(board: Board, found: index.Index, first: int, last: int) -> Iterator[int]:
    """The samples of a spill are its evidence, so they stay."""
    whole = index.stored_hours(found.engine, found.log, first, last, hours.c.thinned == sa.false())
    dry = (h for h in whole if not (h.spills or SPILL in h.open or board.is_at_weir(h.highest_mm)))
    wanted = (hour for hour in dry if hour.samples)
    while page := list(islice(wanted, _HOURS_AT_ONCE)):
        removed = 0
        with found.engine.begin() as connection:
            index.lock(connection, found.log)
            for hour in page:
                same = hours.c.log == found.log, hours.c.first == hour.first
                marking = hours.update().where(*same, hours.c.last == hour.last)
                if connection.execute(marking.values(thinned=True)).rowcount:
                    inside = records.c.sequence.between(hour.first, hour.last)
                    samples = records.c.log == found.log, records.c.kind == "sample", inside
                    removed += connection.execute(records.delete().where(*samples)).rowcount
        yield removed
