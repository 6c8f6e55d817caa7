"""A station's running totals over its whole history.

A board counts from its own first day. A new board counts from nothing, a restored one from its
image, and one that was moved from its last station. So only what each has added is summed.
"""

from dataclasses import dataclass
from itertools import pairwise

from pumphouse_host.store.boards import Board
from pumphouse_host.store.episodes import break_between
from pumphouse_host.store.spans import COUNTERS, SPILL, counters, fell

_UNPRICED_S = 600


@dataclass(frozen=True)
class Totals:
    counted: dict[str, float] | None  # by the names of `COUNTERS`. None if no board has said
    doubts: list[str]  # why they may be too low


def sum_totals(boards: list[Board]) -> Totals:
    """`boards` are one station's, in the order of their service."""
    found, doubts, known = dict.fromkeys(COUNTERS, 0.0), [], False
    for at, board in enumerate(boards):
        counts = [each for placing in board.placings for each in placing.stretch.totals]
        status = counters((board.log.status or {}).get("totals"))
        counts += [status] if status else []
        if not counts:
            continue
        known = True
        if board.logs[0].first == 1 and (not at or counts[0]["fresh"]):
            counts.insert(0, dict.fromkeys((*COUNTERS, "pumped_l"), 0))
        elif board.holes:
            doubts.append("a board's first records are lost")
        for one, later in pairwise(counts):
            # A power cut takes the totals back by ten minutes at most.
            was_l, now_l = one["pumped_l"], later["pumped_l"]
            reset = fell(was_l, now_l) and (later["fresh"] or 2 * now_l < was_l)
            for name in COUNTERS:
                found[name] += later[name] if reset else later[name] - one[name]
            doubts += ["the station lost its saved totals"] * bool(reset)
        if any(
            break_between(a, b) and SPILL in a.stretch.open for a, b in pairwise(board.placings)
        ):
            doubts.append("it restarted, or lost records, during a spill")
        unpriced = (each.stretch for each in board.placings if each.stretch.first_clock_s is None)
        if sum(each.last_up_s - each.first_up_s for each in unpriced) > _UNPRICED_S:
            doubts.append("it has run without a clock, and so without prices")
        if not board.current:
            doubts.append("an earlier board may have counted more after it was last heard")
    return Totals(found if known else None, list(dict.fromkeys(doubts)))
