"""The cheapest cap for each demand charge: a branch and bound over the peaks that a set can have.

A higher cap never raises the cost of energy, and never lowers a charge. So a box of caps costs at
least its energy at the highest corner, plus its charges at the lowest.
"""

import heapq
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeVar

Way = TypeVar("Way")
Caps = tuple[int, ...]  # for each charge, a place among its possible peaks

_TIE = 1e-6


def cheapest_caps(
    run: Callable[[Caps], tuple[Way, float, Caps] | None],
    charges: Sequence[Sequence[float]],
    most_runs: int,
) -> tuple[Way, bool] | None:
    """The cheapest way, and whether that was proved. None if no caps can be kept.

    `charges` holds what each possible peak costs, in rising order. `run` gives the way of least
    energy cost within some caps, that cost, and the peaks that it reaches.
    """

    def charged(caps: Caps) -> float:
        return sum(costs[cap] for costs, cap in zip(charges, caps, strict=True))

    def with_one(caps: Caps, at: int, cap: int) -> Caps:
        return (*caps[:at], cap, *caps[at + 1 :])

    tried, best, limit = cache(run), None, float("inf")
    boxes = [(-limit, (0,) * len(charges), tuple(len(costs) - 1 for costs in charges))]
    while boxes and boxes[0][0] < limit:
        if best is not None and tried.cache_info().misses >= most_runs:
            return best, False
        _, low, high = heapq.heappop(boxes)
        if not (found := tried(high)):
            continue
        way, energy_cost, peaks = found
        if (cost := energy_cost + charged(peaks)) < limit:
            best, limit = way, cost - _TIE * (abs(energy_cost) + charged(peaks))
        gains = [c[peak] - c[least] for c, peak, least in zip(charges, peaks, low, strict=True)]
        at = gains.index(max(gains))
        if gains[at] > 0:
            middle = (low[at] + peaks[at] - 1) // 2
            for box in (low, with_one(high, at, middle)), (with_one(low, at, middle + 1), high):
                heapq.heappush(boxes, (energy_cost + charged(box[0]), *box))
    return None if best is None else (best, True)
