"""Water that spilled with no record of its own, found from the station's running total.

The total is logged hourly and outlasts a restart. Between two moments with no spill, what it gained
beyond the spills that were logged is what a restart cut short, or what lost records held.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from pumphouse_host.store import paging
from pumphouse_host.store.boards import Board
from pumphouse_host.store.records import figure
from pumphouse_host.store.spans import counters, fell

_MOST_HOURS = 2000  # to search for a moment with no spill


@dataclass(frozen=True, slots=True)
class Count:
    sequence: int
    overflow_l: float
    pumped_l: float | None
    fresh: bool = False


def quiet_before(board: Board, sequence: int, is_first: bool) -> Count | None:
    """`is_first` says whether the station has had no board before."""
    found = list(islice(_until_still(_counts(board, sequence, backward=True)), _MOST_HOURS))
    if len(found) > 1 and found[-1].overflow_l == found[-2].overflow_l:
        return found[-2]
    # The store holds no earlier count. If the board's began at nothing, that will do.
    earliest = found[-1] if found else next(_counts(board, sequence), None)
    new = board.logs[0].first == 1 and (board.placings[0].stretch.boot == 1 or not found)
    if new and ((earliest and earliest.fresh) or (is_first and not sequence)):
        return Count(0, 0, 0)
    return found[-1] if found else None


def quiet_after(board: Board, sequence: int) -> Count | None:
    found = list(islice(_until_still(_counts(board, sequence)), _MOST_HOURS))
    return found[-1] if found else None


def last_count(board: Board) -> Count | None:
    return next(_counts(board, paging.END, backward=True), None)


def unlogged_m3(board: Board, before: Count, after: Count) -> float | None:
    if fell(before.pumped_l, after.pumped_l):  # the station has lost its saved state
        return None
    logged = board.read(board.placings, before.sequence, after.sequence, ["overflow"])
    logged_m3 = sum(figure(each.record.data["volume_m3"]) or 0 for each in logged)
    found_m3 = round((after.overflow_l - before.overflow_l) / 1000 - logged_m3, 3)
    return found_m3 if found_m3 >= 0.01 else None


def _until_still(counts: Iterator[Count]) -> Iterator[Count]:
    last_l = None
    for count in counts:
        yield count
        if count.overflow_l == last_l:
            return
        last_l = count.overflow_l


def _counts(board: Board, sequence: int, backward: bool = False) -> Iterator[Count]:
    ends = (1, sequence) if backward else (sequence, paging.END)
    for log in board.logs[:: -1 if backward else 1]:
        engine = board.indexes[log.id].engine
        for at, _, up_s, _, _, data in paging.rows(
            engine, log.id, *ends, "totals", backward, most=8
        ):
            if found := counters(data["totals"], data["pumps"], up_s):
                yield Count(at, found["overflow_l"], found["pumped_l"], found["fresh"])
    found = counters((board.log.status or {}).get("totals"))
    if found and not backward and not board.backlog:
        yield Count(paging.END, found["overflow_l"], found["pumped_l"])
