"""The whole method: filter, stage 1, stage 2, and then the search that proves or betters it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pumphouse_host.selection.operation import Design, ideal_operation
from pumphouse_host.selection.problem import Picks, Problem
from pumphouse_host.selection.ranking import Ranking
from pumphouse_host.selection.search import CLOSED_GAP, Search
from pumphouse_host.selection.shortlist import Filtered, filter_types, stage_one


@dataclass(frozen=True)
class Selection:
    problem: Problem
    ranking: list[Design]  # cheapest first; empty if no set was found
    unseen_bound: float  # no set outside the ranking costs less; infinite if none meets the duty
    gap: float
    filtered: Filtered
    shortlisted: int
    shortlist_best: Design | None  # the published method's answer
    sets_bounded: int
    sets_costed: int
    offer_bounds: np.ndarray  # no set that holds this offer costs less

    @property
    def proved(self) -> bool:
        return self.gap <= CLOSED_GAP

    @property
    def lower_bound(self) -> float:
        return min(self.unseen_bound, self.ranking[0].total_cost)

    @property
    def places_proved(self) -> int:
        margin = CLOSED_GAP * abs(self.ranking[0].total_cost)
        return sum(design.total_cost <= self.unseen_bound + margin for design in self.ranking)


def select(
    problem: Problem,
    places: int = 10,
    time_limit_s: float = 45.0,
    widen: bool = True,
    seeds: Sequence[Picks] | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Selection:
    """`seeds`, the good sets of a similar study, take the place of stage 1."""
    started, limits = time.monotonic(), problem.limits
    filtered = Filtered([], {})
    most_m3h = problem.peak_share_m3h.max(initial=0) * (limits.max_pumps - limits.standby)
    if most_m3h < problem.needed_m3h:
        return Selection(problem, [], np.inf, np.inf, filtered, 0, None, 0, 0, np.zeros(0))

    if seeds is None:
        smoothed = ideal_operation(problem, problem.needed_m3h * (1 + 1e-6))
        filtered = filter_types(problem, smoothed)
        allowed_s = time_limit_s / 4 if widen else time_limit_s / 2
        seeds = stage_one(problem, filtered.kept, smoothed, time.monotonic() + allowed_s)
    ranking = Ranking(problem, places)
    for picks in seeds:
        if ranking.designs and time.monotonic() > started + time_limit_s * (0.5 if widen else 1):
            break
        ranking.consider(picks)
    shortlist_best = next(iter(ranking.designs), None)

    search = Search(ranking, ideal_operation(problem, 2 * problem.needed_m3h))
    if widen:
        search.run(
            started + time_limit_s, lambda: progress((time.monotonic() - started) / time_limit_s)
        )
    return Selection(
        problem,
        ranking.designs,
        search.unseen_bound,
        search.gap,
        filtered,
        len(seeds),
        shortlist_best,
        ranking.sets_bounded,
        len(ranking.costed),
        search.cuts.of_offers(),
    )
