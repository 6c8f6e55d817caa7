"""Widening the shortlist: a branch and bound over every permitted set, lowest bound first.

A set meets three tests, each dearer and sharper than the last: the linear cuts, the water values,
and stage 2 itself.
"""

import time
from collections.abc import Callable

import numpy as np

from pumphouse_host.selection.bounds import Cuts
from pumphouse_host.selection.families import children, identical_sets, neighbours, room_after, root
from pumphouse_host.selection.frontier import Frontier
from pumphouse_host.selection.operation import Operation
from pumphouse_host.selection.problem import Picks
from pumphouse_host.selection.ranking import Ranking
from pumphouse_host.selection.relaxation import Family, Relaxation

CLOSED_GAP = 1e-4
_ROUNDS_FOR_RUNNERS_UP = 150
_CHILDREN_A_ROUND = 300_000


class Search:
    def __init__(self, ranking: Ranking, ideal: Operation) -> None:
        self._ranking, self._problem, self._ideal = ranking, ranking.problem, ideal
        self._polished: set[Picks] = set()
        self.cuts, self._frontier = Cuts(self._problem), Frontier(self._problem.limits.max_pumps)
        self._relax()
        self._branch(root(self._problem), np.array([-np.inf]))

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
        self._try(identical_sets(self._problem), deadline)
        rounds = spare_rounds = 0
        most = int(np.clip(_CHILDREN_A_ROUND / len(self._problem.offers), 200, 4000))
        while time.monotonic() < deadline and spare_rounds < _ROUNDS_FOR_RUNNERS_UP:
            entries = self._frontier.pop(min(30 + 20 * rounds, most), self._ranking.limit)
            if not len(entries):
                return
            if rounds in (4, 16, 64):
                self._relax()
            # The first rounds need new cuts most; later ones only where the search has moved.
            if rounds < 60 or rounds % 4 == 0:
                chosen = entries[[rounds * 7919 % len(entries)]]
                self._sharpen(chosen["picks"], chosen["whole"])
            picks, whole = entries["picks"], entries["whole"]
            bounds = self.cuts.of_families(picks, room_after(self._problem, picks, whole))
            bounds = np.maximum(bounds, entries["bound"])
            alive = bounds < self._ranking.limit
            due = alive & (bounds <= self._due(entries["bound"][-1]))
            self._frontier.push(bounds[alive & ~due], whole[alive & ~due], picks[alive & ~due])
            self._test(picks[due & whole], bounds[due & whole], deadline)
            self._branch(picks[due & ~whole], bounds[due & ~whole])
            if self._ranking.limit == np.inf or rounds % 16 == 0:
                self._dive(picks[alive & ~whole][:8], deadline)
            self._polish(deadline)
            rounds += 1
            spare_rounds += self.gap <= CLOSED_GAP
            report()

    def _due(self, frontier_bound: float) -> float:
        """A family whose bound has risen past this waits, and may never need to be opened."""
        best = self._ranking.designs[0].total_cost if self._ranking.designs else np.inf
        return (frontier_bound + (best if frontier_bound < best else self._ranking.limit)) / 2

    def _relax(self) -> None:
        """Shapes the relaxation after the best sets so far. Earlier cuts still hold."""
        problem, demand = self._problem, self._problem.demand
        energy_cost = self._ideal.power_kw @ np.abs(
            problem.worth * demand.hours * problem.bill.least_price
        )
        typical_cost = 1.5 * energy_cost + problem.least_pumps * float(np.median(problem.prices))
        guides = [self._ideal, *(design.operation for design in self._ranking.designs[:1])]
        self._relaxation = Relaxation(problem, guides, typical_cost)
        self._sharpen(root(problem), np.array([False]))

    def _sharpen(self, picks: np.ndarray, whole: np.ndarray) -> None:
        """Adds a cut made for this one family."""
        room = room_after(self._problem, picks, whole)
        first, most = room.last[0], int(room.most[0])
        free = np.arange(first, first + 1 if room.closed[0] else len(self._problem.offers))
        family = Family(picks[picks >= 0], free if most else free[:0], int(room.least[0]), most)
        self.cuts.add(self._relaxation.cut(family))

    def _grow(self, parents: np.ndarray) -> tuple[np.ndarray, ...]:
        """Bound, whether whole, picks and parent of each child that might earn a place."""
        (parent, room), limit = children(self._problem, parents), self._ranking.limit
        bounds = self.cuts.of_children(parents, parent, room, limit)
        alive = np.flatnonzero(bounds < limit)
        picks = parents[parent[alive]]
        picks[np.arange(len(picks)), (picks >= 0).sum(axis=1)] = room.last[alive]
        return bounds[alive], room.most[alive] == 0, picks, parent[alive]

    def _branch(self, parents: np.ndarray, parent_bounds: np.ndarray) -> None:
        bounds, whole, picks, parent = self._grow(parents)
        self._frontier.push(np.maximum(bounds, parent_bounds[parent]), whole, picks)

    def _dive(self, parents: np.ndarray, deadline: float) -> None:
        """Follows a few families down to whole sets, so that good ones are known early."""
        while len(parents):
            bounds, whole, picks, _ = self._grow(parents)
            order = np.argsort(bounds, kind="stable")
            sets = order[whole[order]][:200]
            self._ranking.sift(picks[sets], bounds[sets], deadline)
            parents = picks[order[~whole[order]][:8]]

    def _polish(self, deadline: float) -> None:
        """Tries the neighbours of a leading set, which matters most when time ends the search."""
        leaders = (design.picks for design in self._ranking.designs)
        picks = next((each for each in leaders if each not in self._polished), None)
        if picks:
            self._polished.add(picks)
            self._try(neighbours(self._problem, picks), deadline)

    def _test(self, picks: np.ndarray, bounds: np.ndarray, deadline: float) -> None:
        bounds = self._ranking.sift(picks, bounds, deadline)
        left = bounds < self._ranking.limit
        self._frontier.push(bounds[left], True, picks[left])

    def _try(self, picks: np.ndarray, deadline: float) -> None:
        """Whole sets out of their turn. The frontier still covers any that time leaves untested."""
        room = room_after(self._problem, picks, np.ones(len(picks), dtype=bool))
        self._ranking.sift(picks, self.cuts.of_families(picks, room), deadline)
