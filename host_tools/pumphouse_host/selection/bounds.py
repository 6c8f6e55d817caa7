"""Lower bounds for many sets at once: linear cuts, and sharper ones from exact operating points."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.selection.operation import Operation
from pumphouse_host.selection.problem import Problem
from pumphouse_host.selection.relaxation import Cut
from pumphouse_host.selection.sets import Sets

_MAX_CUTS = 160
_CUTS_AT_ONCE = 8


class Cuts:
    """The most useful cuts so far, the most useful first."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # The last row of each table is zero, and is what a padding of -1 picks.
        self._per_pump = np.zeros((len(problem.offers) + 1, 0))
        self._cheapest_after = self._per_pump
        self._share_m3h = np.append(problem.peak_share_m3h, 0)
        self._constant, self._per_standby_m3h, self._use = np.zeros((3, 0))

    def add(self, cut: Cut) -> None:
        kept = np.argsort(-self._use, kind="stable")[: _MAX_CUTS - 1]
        place = min(len(kept), _CUTS_AT_ONCE - 1)  # early enough to show what it can do
        use = self._use[kept] * 0.95
        self._use = np.insert(use, place, np.median(use) if len(use) else 0)
        self._constant = np.insert(self._constant[kept], place, cut.constant)
        self._per_standby_m3h = np.insert(self._per_standby_m3h[kept], place, cut.per_standby_m3h)
        self._per_pump = np.insert(self._per_pump[:, kept], place, np.append(cut.per_pump, 0), 1)
        self._cheapest_after = np.minimum.accumulate(self._per_pump[-2::-1], axis=0)[::-1]

    def sums(self, picks: np.ndarray) -> np.ndarray:
        """[set, cut]: each cut's bound on each whole set."""
        out_m3h = self._share_m3h[picks[:, : self._problem.limits.standby]].sum(axis=1)
        sums = self._constant + np.outer(out_m3h, self._per_standby_m3h)
        for column in picks.T:
            sums += self._per_pump[column]
        return sums

    def extended(self, parents: np.ndarray, children: "Children", limit: float) -> np.ndarray:
        """A bound for each child. Once one reaches `limit`, no more cuts are tried on it."""
        sums = self.sums(parents)
        bounds, alive = np.full(len(children.added), -np.inf), np.arange(len(children.added))
        on_standby = (parents >= 0).sum(axis=1) < self._problem.limits.standby
        out_m3h = self._share_m3h[children.added] * on_standby[children.parent]
        for start in range(0, sums.shape[1], _CUTS_AT_ONCE):
            part, added = np.s_[start : start + _CUTS_AT_ONCE], children.added[alive]
            own = self._per_pump[added, part]
            values = sums[children.parent[alive], part] + own
            if on_standby.any():
                values += np.outer(out_m3h[alive], self._per_standby_m3h[part])
            more = np.where(children.closed[alive, None], own, self._cheapest_after[added, part])
            values += np.minimum(
                more * children.least[alive, None], more * children.most[alive, None]
            )
            bounds[alive] = np.maximum(bounds[alive], values.max(axis=1))
            self._use[part] += (values >= limit).sum(axis=0) / max(len(alive), 1)
            alive = alive[bounds[alive] < limit]
        return bounds

    def with_each_offer(self) -> np.ndarray:
        """For each offer, a bound on every set that holds it."""
        others = np.array([self._problem.least_pumps, self._problem.limits.max_pumps]) - 1
        rest = np.outer(others, self._cheapest_after[0]).min(axis=0)
        return (self._constant + rest + self._per_pump[:-1]).max(axis=1)


@dataclass(frozen=True)
class Children:
    """Each is a parent and one added pump, then `least` to `most` more that come no earlier."""

    parent: np.ndarray
    added: np.ndarray
    least: np.ndarray
    most: np.ndarray
    closed: np.ndarray  # no further type is allowed, so the rest are like the added one


class WaterValues:
    """The duals of one set's operation, which bound the running cost of any other set.

    At these values a set can gain no more than its best operating point does in each step.
    """

    def __init__(self, problem: Problem, operation: Operation) -> None:
        demand = problem.demand
        scale = np.abs(operation.water_value).max() or 1.0
        value = np.round(operation.water_value / scale, 7) * scale
        worth = value * problem.worth
        stored = problem.tank_m3 * np.maximum(worth[demand.following] - worth, 0).sum()
        self._constant = worth @ (demand.flow_m3h * demand.hours) - stored + problem.fixed_cost
        pairs, pair = np.unique(value + 1j * demand.price, return_inverse=True)
        hours = np.bincount(pair, problem.worth * demand.hours)
        self._weights = list(zip(hours * pairs.real, hours * pairs.imag, strict=True))

    def bounds(self, sets: Sets, rows: np.ndarray) -> np.ndarray:
        """On the total cost of these rows of `sets`, less the price of their pumps."""
        flow_m3h, power_kw = sets.flow_m3h[rows], sets.power_kw[rows]
        bounds = np.full(len(rows), self._constant)
        for per_m3h, per_kw in self._weights:
            bounds -= (per_m3h * flow_m3h - per_kw * power_kw).max(axis=1)
        return bounds
