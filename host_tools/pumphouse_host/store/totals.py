"""A station's running totals over its whole history.

A board counts from its own first day. A new board counts from nothing, a restored one from its
image, and one that was moved from its last station. So only what each has added is summed.
"""

from dataclasses import dataclass
from itertools import pairwise

from pumphouse_host.store.boards import Board
from pumphouse_host.store.spans import COUNTERS, SPILL, counters, fell

_BRIEF_S = 600


@dataclass(frozen=True)
class Totals:
    counted: dict[str, float] | None  # by the names of `COUNTERS`. None if no board has said
    doubts: list[str]  # why they may be too low


def sum_totals(boards: list[Board], shares_name: bool = False) -> Totals:
    """`boards` are one station's, in the order of their service."""
    found, known = dict.fromkeys(COUNTERS, 0.0), False
    doubts = [doubt for board in boards for doubt in _doubts(board)]
    doubts += ["another board with its name is counted apart"] * shares_name
    for at, board in enumerate(boards):
        counts = [each for placing in board.placings for each in placing.stretch.totals]
        counts += filter(None, [counters((board.log.status or {}).get("totals"))])
        known |= bool(counts)
        if counts and board.logs[0].first == 1 and (not at or counts[0]["fresh"]):
            counts.insert(0, dict.fromkeys((*COUNTERS, "pumped_l"), 0))
        for one, later in pairwise(counts):
            # A power cut takes the totals back by ten minutes at most.
            was_l, now_l = one["pumped_l"], later["pumped_l"]
            reset = fell(was_l, now_l) and (later["fresh"] or 2 * now_l < was_l)
            for name in COUNTERS:
                found[name] += later[name] if reset else later[name] - one[name]
            doubts += ["it lost its saved totals"] * bool(reset)
    return Totals(found if known else None, list(dict.fromkeys(doubts)))


def _doubts(board: Board) -> list[str]:
    """A station counts nothing while it is off, no spill without a level, and no cost without the
    time. Among records that the store lacks, any of these may have happened.
    """
    stretches = [each.stretch for each in board.placings]
    cuts = [pair for pair in pairwise(board.placings) if pair[0].run != pair[1].run]
    unpriced_s = sum(s.last_up_s - s.first_up_s for s in stretches if s.first_clock_s is None)
    found = {
        "records are missing": board.lost or board.is_behind,
        "it has been off": any(
            not (a.sure and b.sure) or (b.from_s or 0) - (a.to_s or 0) > _BRIEF_S for a, b in cuts
        ),
        "it restarted during a spill": any(SPILL in a.stretch.open for a, _ in cuts),
        "it has had no level": any(each.blind_s for each in stretches),
        "it has had no clock, and so no prices": unpriced_s > _BRIEF_S,
        "its board was changed": not board.current,
    }
    return [doubt for doubt, holds in found.items() if holds]
