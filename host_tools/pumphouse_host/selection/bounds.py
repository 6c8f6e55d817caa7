"""Lower bounds for many sets at once: linear cuts, and sharper ones from exact operating points."""

import numpy as np

from pumphouse_host.selection.families import Room
from pumphouse_host.selection.operation import Operation
from pumphouse_host.selection.problem import Problem
from pumphouse_host.selection.relaxation import Cut
from pumphouse_host.selection.sets import Sets

_MAX_CUTS = 200
_SHARED_CUTS = 12
_OWN_CUTS = 4


class Cuts:
    """The cuts that have most often been the tightest. Tables are [cut, offer]."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # The last column is zero, and is what a padding of -1 picks.
        self._per_pump = np.zeros((0, len(problem.offers) + 1))
        self._next = self._per_pump
        self._share_m3h = np.append(problem.peak_share_m3h, 0)
        self._constant, self._per_standby_m3h, self._use = np.zeros((3, 0))

    def add(self, cut: Cut) -> None:
        kept = np.argsort(-self._use, kind="stable")[: _MAX_CUTS - 1]
        use = self._use[kept] * 0.9
        self._use = np.append(use, np.median(use) if len(use) else 0)
        self._constant = np.append(self._constant[kept], cut.constant)
        self._per_standby_m3h = np.append(self._per_standby_m3h[kept], cut.per_standby_m3h)
        self._per_pump = np.vstack([self._per_pump[kept], np.append(cut.per_pump, 0)])
        # The least that a following pump adds: of any later offer, then of the same one.
        own = self._per_pump[:, :-1]
        self._next = np.hstack([np.minimum.accumulate(own[:, ::-1], axis=1)[:, ::-1], own])

    def of_families(self, picks: np.ndarray, room: Room) -> np.ndarray:
        """A bound for each family, from every cut."""
        values = self._sums(picks) + self._rest(np.arange(len(self._use))[:, None], room)
        self._use += np.bincount(values.argmax(axis=0), minlength=len(self._use))
        return values.max(axis=0)

    def of_children(
        self, parents: np.ndarray, parent: np.ndarray, room: Room, limit: float
    ) -> np.ndarray:
        """A bound for each `parents[parent]` with the pump `room.last` added.

        There are many, so only a few cuts are tried: the parent's tightest and the most useful.
        """
        sums = self._sums(parents)
        on_standby = (parents >= 0).sum(axis=1) < self._problem.limits.standby
        following = self._next[:, np.maximum(parents.max(axis=1), 0)]
        free = (parents < 0).sum(axis=1)
        own = np.argsort(-sums - np.minimum(following, following * free), axis=0)[:_OWN_CUTS]
        shared = np.argsort(-self._use, kind="stable")[:_SHARED_CUTS]
        result, alive = np.full(len(parent), np.inf), np.arange(len(parent))
        bounds = np.full(len(parent), -np.inf)
        for chosen in (*own[:1], *shared, *own[1:]):
            cut = chosen[parent] if chosen.ndim else chosen
            values = sums[cut, parent] + self._per_pump[cut, room.last] + self._rest(cut, room)
            if on_standby.any():
                out_m3h = self._share_m3h[room.last] * on_standby[parent]
                values += self._per_standby_m3h[cut] * out_m3h
            bounds = np.maximum(bounds, values)
            left = np.flatnonzero(bounds < limit)
            if len(left) < 0.8 * len(alive):
                alive, bounds, parent, room = alive[left], bounds[left], parent[left], room[left]
        result[alive] = bounds
        return result

    def of_offers(self) -> np.ndarray:
        """For each offer, a bound on every set that holds it."""
        others = np.array([self._problem.least_pumps, self._problem.limits.max_pumps]) - 1
        rest = np.outer(others, self._next[:, 0]).min(axis=0)
        return ((self._constant + rest)[:, None] + self._per_pump[:, :-1]).max(axis=0)

    def _sums(self, picks: np.ndarray) -> np.ndarray:
        """[cut, family]: what the pumps already picked come to."""
        out_m3h = self._share_m3h[picks[:, : self._problem.limits.standby]].sum(axis=1)
        sums = self._constant[:, None] + np.outer(self._per_standby_m3h, out_m3h)
        for column in picks.T[(picks >= 0).any(axis=0)]:
            sums += self._per_pump.take(column, axis=1)
        return sums

    def _rest(self, cut: np.ndarray, room: Room) -> np.ndarray:
        each = self._next[cut, room.last + room.closed * len(self._problem.offers)]
        return np.minimum(each * room.least, each * room.most)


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
        self._bill = bill = problem.bill
        self._constant = worth @ (demand.flow_m3h * demand.hours) - stored
        self._constant += problem.with_fixed(bill.least_idle)
        steps = np.column_stack([value, bill.price, bill.surplus_kw])
        kinds, kind = np.unique(steps, axis=0, return_inverse=True)
        hours = np.bincount(kind.ravel(), problem.worth * demand.hours)
        self._weights = np.column_stack([hours, kinds]).tolist()

    def bounds(self, sets: Sets, rows: np.ndarray) -> np.ndarray:
        """On the total cost of these rows of `sets`, less their pumps and demand charges."""
        flow_m3h, power_kw = sets.flow_m3h[rows], sets.power_kw[rows]
        bounds = np.full(len(rows), self._constant)
        for hours, value, price, surplus_kw in self._weights:
            cost = self._bill.hourly_cost(power_kw, price, surplus_kw)
            bounds -= hours * (value * flow_m3h - cost).max(axis=1)
        return bounds
