"""The cheapest sets found so far, and the tests that a set must pass to join them."""

import time

import numpy as np

from pumphouse_host.selection.bounds import WaterValues
from pumphouse_host.selection.operation import Design, cost_set
from pumphouse_host.selection.problem import Picks, Problem
from pumphouse_host.selection.sets import Sets, solve_sets

_TIE = 1e-7  # sets that differ by less are equally good
_MAX_WATER_VALUES = 40


class Ranking:
    """The cheapest sets so far. The same pumps at other trims do not take a second place."""

    def __init__(self, problem: Problem, places: int) -> None:
        self.problem, self._places = problem, places
        self.designs: list[Design] = []
        self.costed: set[Picks] = set()
        self.sets_bounded = 0
        self._water_values: list[WaterValues] = []

    @property
    def limit(self) -> float:
        """What a set must cost less than, to earn a place."""
        if len(self.designs) < self._places:
            return np.inf
        last = self.designs[-1].total_cost
        return last - _TIE * abs(last)

    def consider(self, picks: Picks) -> WaterValues | None:
        """Costs the set by stage 2, and returns what that teaches about other sets."""
        if picks in self.costed:
            return None
        self.costed.add(picks)
        design = cost_set(self.problem, picks)
        if design is None:
            return None
        by_models: dict[Picks, Design] = {}
        for each in sorted([*self.designs, design], key=lambda d: (d.total_cost, len(d.picks))):
            by_models.setdefault(tuple(sorted(self.problem.model_ids[list(each.picks)])), each)
        self.designs = list(by_models.values())[: self._places]
        values = WaterValues(self.problem, design.operation)
        self._water_values = [values, *self._water_values[: _MAX_WATER_VALUES - 1]]
        return values

    def sift(self, picks: np.ndarray, bounds: np.ndarray, deadline: float) -> np.ndarray:
        """Bounds whole sets by their exact operating points, and costs those that survive.

        Returns the raised bounds. One is still below `limit` only if time ran out.
        """
        problem, bounds = self.problem, bounds.copy()
        prices = np.append(problem.prices, 0)[picks].sum(axis=1)
        hopeful = np.flatnonzero(bounds < self.limit)
        self.sets_bounded += len(hopeful)

        def raise_bounds(sets: Sets, values: WaterValues) -> bool:
            alive = np.flatnonzero(bounds[hopeful[sets.rows]] < self.limit)
            if len(alive):
                rows = hopeful[sets.rows[alive]]
                bounds[rows] = np.maximum(bounds[rows], prices[rows] + values.bounds(sets, alive))
            return bool(len(alive))

        groups = []
        for sets in solve_sets(problem, picks[hopeful]):
            if self.designs and time.monotonic() > deadline:
                return bounds
            short = sets.firm_m3h(problem.limits.standby) < problem.needed_m3h
            bounds[hopeful[sets.rows[short]]] = np.inf
            charges = problem.bill.least_demand_cost(sets.flow_m3h, sets.power_kw)
            prices[hopeful[sets.rows]] += charges * problem.study.cost.present_years
            if all(raise_bounds(sets, known) for known in self._water_values):
                groups.append(sets)
        # Any answer is better than none, so the first does not wait on the clock.
        while bounds.min(initial=np.inf) < self.limit:
            if self.designs and time.monotonic() > deadline:
                break
            row = bounds.argmin()
            bounds[row] = np.inf
            if learnt := self.consider(unpadded(picks[row])):
                groups = [sets for sets in groups if raise_bounds(sets, learnt)]
        return bounds


def unpadded(row: np.ndarray) -> Picks:
    return tuple(row[row >= 0].tolist())
