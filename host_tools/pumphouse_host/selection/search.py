"""Widening the shortlist: a branch and bound over every permitted set, lowest bound first.

A set is built one pump at a time, in the order of the offers. It meets three tests, each dearer
and sharper than the last: the linear cuts, the water values, and stage 2 itself.
"""

import time
from collections.abc import Callable

import numpy as np

from pumphouse_host.selection.bounds import Children, Cuts, WaterValues
from pumphouse_host.selection.frontier import Frontier
from pumphouse_host.selection.operation import Design, Operation, cost_set
from pumphouse_host.selection.problem import Picks, Problem
from pumphouse_host.selection.relaxation import Family, Relaxation
from pumphouse_host.selection.sets import Sets, solve_sets

CLOSED_GAP = 1e-4
_TIE = 1e-7  # sets that differ by less are equally good
_ROUNDS_FOR_RUNNERS_UP = 150
_MAX_WATER_VALUES = 40
_CHILDREN_A_ROUND = 300_000


class Ranking:
    """The cheapest sets so far. The same pumps at other trims do not take a second place."""

    def __init__(self, problem: Problem, places: int) -> None:
        self.problem, self._places = problem, places
        self.designs: list[Design] = []
        self.costed: set[Picks] = set()
        self.water_values: list[WaterValues] = []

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
        self.water_values = [values, *self.water_values[: _MAX_WATER_VALUES - 1]]
        return values


class Search:
    def __init__(self, ranking: Ranking, ideal: Operation) -> None:
        self._ranking, self._problem = ranking, (problem := ranking.problem)
        self.sets_bounded = 0
        demand = problem.demand
        energy_cost = ideal.power_kw @ np.abs(problem.worth * demand.hours * demand.price)
        typical_cost = 1.5 * energy_cost + problem.least_pumps * float(np.median(problem.prices))
        guides = [ideal, *(design.operation for design in ranking.designs[:1])]
        self._relaxation = Relaxation(problem, guides, typical_cost)
        self.cuts, self._frontier = Cuts(problem), Frontier(problem.limits.max_pumps)
        self._share_m3h = np.append(problem.peak_share_m3h, 0)
        root = np.full((1, problem.limits.max_pumps), -1)
        self._sharpen(root[0], whole=False)
        self._branch(root, np.array([-np.inf]))

    @property
    def unseen_bound(self) -> float:
        """No set outside the ranking costs less than this."""
        return min(self._frontier.least_bound, self._ranking.limit)

    @property
    def gap(self) -> float:
        """By what share of its cost the winner might be dearer than the optimum."""
        if not self._ranking.designs:
            return np.inf
        best = self._ranking.designs[0].total_cost
        return max(best - self.unseen_bound, 0) / (abs(best) or 1)

    def run(self, deadline: float, report: Callable[[], None] = lambda: None) -> None:
        """Until the ranking is proved, or the winner is and the runners-up have had their turn."""
        rounds = spare_rounds = 0
        while time.monotonic() < deadline and spare_rounds < _ROUNDS_FOR_RUNNERS_UP:
            most = max(_CHILDREN_A_ROUND // len(self._problem.offers), 200)
            entries = self._frontier.pop(min(30 + 20 * rounds, most, 4000), self._ranking.limit)
            if not len(entries):
                return
            sets, families = entries[entries["whole"]], entries[~entries["whole"]]
            # The first rounds need new cuts most; later ones only where the search has moved.
            if rounds < 60 or rounds % 4 == 0:
                chosen = entries[rounds * 7919 % len(entries)]
                self._sharpen(chosen["picks"], chosen["whole"])
            if len(sets):
                self._test(sets["picks"], sets["bound"], deadline)
            if len(families):
                self._branch(families["picks"], families["bound"])
            if self._ranking.limit == np.inf or rounds % 16 == 0:
                self._dive(families["picks"][:8], deadline)
            rounds += 1
            spare_rounds += self.gap <= CLOSED_GAP
            report()

    def _room(self, size: np.ndarray, firm_m3h: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The fewest more pumps, none larger than the last, that could complete a set."""
        lacking_m3h = np.maximum(self._problem.needed_m3h - firm_m3h, 0)
        for_flow = np.ceil(lacking_m3h / np.maximum(self._share_m3h[last], 1e-12) - 1e-9)
        for_flow += np.maximum(self._problem.limits.standby - size, 0)
        return np.maximum(for_flow, self._problem.least_pumps - size)

    def _sharpen(self, picks: np.ndarray, whole: bool) -> None:
        problem, picks = self._problem, picks[picks >= 0]
        last = picks[-1] if len(picks) else 0
        closed = len(set(picks.tolist())) == problem.limits.max_types
        free = np.arange(last, last + 1 if closed else len(problem.offers))
        firm_m3h = self._share_m3h[picks[problem.limits.standby :]].sum()
        most = problem.limits.max_pumps - len(picks)
        least = int(np.clip(self._room(np.array(len(picks)), firm_m3h, np.array(last)), 1, most))
        family = Family(picks, free[:0], 0, 0) if whole else Family(picks, free, least, most)
        self.cuts.add(self._relaxation.cut(family))

    def _children(self, parents: np.ndarray) -> Children:
        problem, limits = self._problem, self._problem.limits
        size, last = (parents >= 0).sum(axis=1), parents.max(axis=1)
        types = ((parents >= 0) & (np.diff(parents, axis=1, prepend=-1) != 0)).sum(axis=1)
        offers = np.arange(len(problem.offers))
        allowed = (offers > last[:, None]) & (types < limits.max_types)[:, None]
        if len(limits.trims_pct) > 1:  # a model is ordered at one trim
            held = np.zeros((len(parents), problem.model_ids.max() + 2), dtype=bool)
            np.put_along_axis(held, np.append(problem.model_ids, -1)[parents], True, axis=1)
            allowed &= ~held[:, problem.model_ids]
        parent, added = np.nonzero(allowed | (offers == last[:, None]))

        size = size[parent] + 1
        firm_m3h = self._share_m3h[parents[:, limits.standby :]].sum(axis=1)[parent]
        firm_m3h += self._share_m3h[added] * (size > limits.standby)
        least, most = self._room(size, firm_m3h, added), limits.max_pumps - size
        closed = types[parent] + (added != last[parent]) == limits.max_types
        whole = np.flatnonzero(least <= 0)
        least = np.maximum(least, 1)
        growing = np.flatnonzero(least <= most)
        rows = np.concatenate([whole, growing])
        grows = np.arange(len(rows)) >= len(whole)
        return Children(
            parent[rows], added[rows], least[rows] * grows, most[rows] * grows, closed[rows]
        )

    def _grow(self, parents: np.ndarray) -> tuple[np.ndarray, ...]:
        """Bound, whether whole, picks and parent of each child that might earn a place."""
        children, limit = self._children(parents), self._ranking.limit
        bounds = self.cuts.extended(parents, children, limit)
        alive = np.flatnonzero(bounds < limit)
        picks = parents[children.parent[alive]]
        picks[np.arange(len(picks)), (picks >= 0).sum(axis=1)] = children.added[alive]
        return bounds[alive], children.most[alive] == 0, picks, children.parent[alive]

    def _branch(self, parents: np.ndarray, parent_bounds: np.ndarray) -> None:
        bounds, whole, picks, parent = self._grow(parents)
        self._frontier.push(np.maximum(bounds, parent_bounds[parent]), whole, picks)

    def _dive(self, parents: np.ndarray, deadline: float) -> None:
        """Follows a few families down to whole sets, so that good ones are known early."""
        while len(parents):
            bounds, whole, picks, _ = self._grow(parents)
            order = np.argsort(bounds, kind="stable")
            sets = order[whole[order]][:200]
            if len(sets):
                self._test(picks[sets], bounds[sets], deadline)
            parents = picks[order[~whole[order]][:8]]

    def _test(self, picks: np.ndarray, bounds: np.ndarray, deadline: float) -> None:
        """Bounds whole sets by their exact operating points, and costs those that survive."""
        problem, ranking = self._problem, self._ranking
        bounds = np.maximum(bounds, self.cuts.sums(picks).max(axis=1))
        picks, bounds = picks[bounds < ranking.limit], bounds[bounds < ranking.limit]
        prices = np.append(problem.prices, 0)[picks].sum(axis=1)
        groups = list(solve_sets(problem, picks))
        self.sets_bounded += len(picks)

        def raise_bounds(sets: Sets, values: WaterValues) -> bool:
            alive = np.flatnonzero(bounds[sets.rows] < ranking.limit)
            if len(alive):
                rows = sets.rows[alive]
                bounds[rows] = np.maximum(bounds[rows], prices[rows] + values.bounds(sets, alive))
            return bool(len(alive))

        for sets in groups:
            bounds[sets.rows[sets.firm_m3h(problem.limits.standby) < problem.needed_m3h]] = np.inf
            for known in ranking.water_values:
                if not raise_bounds(sets, known):
                    break
        while bounds.min(initial=np.inf) < ranking.limit and time.monotonic() < deadline:
            row = bounds.argmin()
            bounds[row] = np.inf
            if learnt := ranking.consider(tuple(picks[row][picks[row] >= 0].tolist())):
                for sets in groups:
                    raise_bounds(sets, learnt)
        left = bounds < ranking.limit
        self._frontier.push(bounds[left], True, picks[left])
