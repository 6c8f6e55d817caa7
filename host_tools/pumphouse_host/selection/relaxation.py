"""Lower bounds that are linear in the numbers of pumps.

Put any value λ on a m³ pumped at each time, and any rent μ ≥ 0 on an hour of the main. A pump
that gives q of the station's flow Q, at power p and energy price π, then gains λq − πp − μq/Q
an hour, and never more than the greatest such gain along its own curve. So for every set,

    total cost ≥ constant + Σ over its pumps (price − that pump's greatest lifetime gain).

This is a cut. It holds whatever λ and μ are; a small linear programme, with a column for one way
of working one pump, only looks for those that make it tight near a given set.
"""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.selection.operation import Operation
from pumphouse_host.selection.problem import Problem
from pumphouse_host.selection.solver import Programme

_CURVE_POINTS = 24
_SAMPLES_BETWEEN = 8
_VALUE_LEVELS = 20
_PRICE_KNOTS = 16
_ROUNDS = 20
_COLUMNS_A_ROUND = 4
_POOL_COLUMNS = 400
_PENALTY = 50.0  # for demand left unmet, in units of a typical total cost


@dataclass(frozen=True)
class Cut:
    """total ≥ constant + Σ per_pump + per_standby_m3h × Σ peak share of the largest `standby`."""

    constant: float
    per_pump: np.ndarray
    per_standby_m3h: float


@dataclass(frozen=True)
class Family:
    """The sets that hold `picks`, and `least` to `most` more pumps from among `free`."""

    picks: np.ndarray
    free: np.ndarray
    least: int
    most: int


def _least_sum(per_pump: np.ndarray, kinds: np.ndarray, family: Family) -> float:
    """The least that the pumps of a set in `family` add to a cut that is given for `kinds`."""
    total = per_pump[np.searchsorted(kinds, family.picks)].sum()
    if family.most:
        cheapest = per_pump[np.searchsorted(kinds, family.free)].min()
        total += min(cheapest * family.least, cheapest * family.most)
    return float(total)


def _curve_grid(problem: Problem) -> np.ndarray:
    """[offer, point, (flow, share of the station's flow, power, doubt in power)].

    Between its points a curve bows away from the chord. The share is lowered by that bow and the
    power's is kept as its doubt, so that no gain between the points is above those at them.
    """
    kinds = np.arange(len(problem.offers))[:, None]
    count = (_CURVE_POINTS - 1) * _SAMPLES_BETWEEN + 1
    total_m3h = np.geomspace(problem.least_total_m3h, problem.most_total_m3h, count, axis=1)
    head_m = problem.head_m(total_m3h)
    flow_m3h = problem.table.flow_m3h(kinds, head_m)
    power_kw = problem.table.power_kw(kinds, flow_m3h, head_m)
    spans = np.arange(0, count - 1, _SAMPLES_BETWEEN)[:, None] + np.arange(_SAMPLES_BETWEEN + 1)
    fall = flow_m3h[:, spans[:, :1]] - flow_m3h[:, spans]
    level = fall[..., -1:] <= 1e-9 * flow_m3h.max()
    along = np.where(level, np.linspace(0, 1, spans.shape[1]), fall / (fall[..., -1:] + level))

    def bow(values: np.ndarray) -> np.ndarray:
        span = values[:, spans]
        chord = span[..., :1] + along * (span[..., -1:] - span[..., :1])
        worst = np.pad(1.25 * np.abs(span - chord).max(axis=2), ((0, 0), (1, 1)))
        return np.maximum(worst[:, 1:], worst[:, :-1])

    share, knots = flow_m3h / total_m3h, np.s_[:, ::_SAMPLES_BETWEEN]
    return np.stack(
        [flow_m3h[knots], share[knots] - bow(share), power_kw[knots], bow(power_kw)], axis=2
    )


def _spans(problem: Problem, guides: list[Operation]) -> np.ndarray:
    """[span, step]: all the time, then the times when water is dearer than some level."""
    hours = problem.worth * problem.demand.hours
    spans = [np.ones(len(hours), dtype=bool)]
    for guide in guides:
        value = np.round(guide.water_value / (np.abs(guide.water_value).max() or 1), 4)
        levels = np.unique(value)[:-1]
        if len(levels) > _VALUE_LEVELS:
            order = np.argsort(value)
            marks = np.linspace(0, hours.sum(), _VALUE_LEVELS + 2)[1:-1]
            levels = np.unique(value[order][np.searchsorted(np.cumsum(hours[order]), marks)])
        for level in levels:
            span = value > level
            if span.any() and not any((span == known).all() for known in spans):
                spans.append(span)
    return np.array(spans)


class Relaxation:
    """Time is gathered into a few classes, so the work does not grow with the series.

    `guides` are operations like the best one. They shape the classes, and so decide how tight the
    cuts are, but never whether they hold.
    """

    def __init__(self, problem: Problem, guides: list[Operation], typical_cost: float) -> None:
        self._problem, self._grid = problem, _curve_grid(problem)
        self._money = typical_cost or 1.0
        demand, spans = problem.demand, _spans(problem, guides)
        hours = problem.worth * demand.hours
        # In a span the pumps give its demand, less a full tank each time that it begins.
        begins = spans[:, demand.following] & ~spans
        volume_m3 = spans @ (hours * demand.flow_m3h) - problem.tank_m3 * (begins @ problem.worth)
        self._volume_m3 = hours.sum() * problem.needed_m3h
        self._volumes = volume_m3 / self._volume_m3

        # A gain is convex in price, so sharing a step between the two nearest knots is safe.
        knots = np.unique(problem.bill.least_price)
        if len(knots) > _PRICE_KNOTS:
            knots = knots[np.linspace(0, len(knots) - 1, _PRICE_KNOTS).round().astype(int)]
        patterns, pattern = np.unique(spans.T, axis=0, return_inverse=True)
        tents = (np.interp(problem.bill.least_price, knots, tent) for tent in np.eye(len(knots)))
        class_hours = np.array([np.bincount(pattern.ravel(), hours * tent) for tent in tents])
        knot, kind = np.nonzero(class_hours > 0)
        self._hours, self._price = class_hours[knot, kind], knots[knot]
        self._in_span = patterns[kind].astype(float)
        self._duals = np.zeros(len(spans) + len(knot) + 1)  # where each search for a cut begins
        self._pool_kinds = np.zeros(0, dtype=int)
        self._pool = np.zeros((0, 1 + len(spans) + len(knot)))

    def cut(self, family: Family) -> Cut:
        """The tightest cut for `family` that a few rounds of new columns find."""
        problem, shared = self._problem, len(self._duals)
        held = np.unique(family.picks)
        allowed = np.union1d(held, family.free)
        out_m3h = problem.peak_share_m3h[family.picks[: problem.limits.standby]].sum()
        programme, slacks = self._programme(family, out_m3h)
        rows = np.arange(shared + 1 + len(held))
        useful = np.isin(self._pool_kinds, allowed)
        kinds, columns = self._pool_kinds[useful], self._pool[useful]
        best_duals = np.append(self._duals, np.zeros(1 + len(held)))
        best_bound, trials, known, used = -np.inf, [best_duals], 0, np.zeros(0, dtype=int)
        for _ in range(_ROUNDS if len(held) else 4 * _ROUNDS):
            for duals in trials:
                cut, gains = self._price_pumps(duals, allowed)
                bound = cut.constant + cut.per_standby_m3h * out_m3h
                bound += _least_sum(cut.per_pump, allowed, family)
                if bound > best_bound:
                    best_bound, best_duals = bound, duals
                reduced = cut.per_pump / self._money
                reduced[np.searchsorted(allowed, held)] -= duals[shared + 1 :]
                new = np.argsort(reduced)[:_COLUMNS_A_ROUND]
                kinds = np.append(kinds, allowed[new])
                columns = np.vstack([columns, self._columns(allowed[new], gains[new])])
            reached = (best_bound - problem.fixed_cost) / self._money
            if known and programme.objective - reached < 2e-4:
                break
            fresh = kinds[known:]
            share = problem.peak_share_m3h[fresh] / problem.needed_m3h
            entries = [columns[known:, 1:], share, np.ones(len(fresh)), fresh[:, None] == held]
            programme.add_columns(columns[known:, 0], np.inf, rows, np.column_stack(entries))
            known = len(kinds)
            if not programme.solve():
                break
            used = np.flatnonzero(programme.values[slacks:] > 0)
            # The duals swing from round to round; a point near the best so far steadies them.
            trials = [latest := programme.duals, 0.8 * best_duals + 0.2 * latest]
        self._remember(kinds[used], columns[used])
        if not len(held):
            self._duals = best_duals[:shared]
        return self._price_pumps(best_duals, np.arange(len(problem.offers)))[0]

    def _programme(self, family: Family, out_m3h: float) -> tuple[Programme, int]:
        """With no pumps yet, only columns that make up what is unmet; and how many of those.

        Rows: volume in each span; the main's time in each class; peak flow; pumps; each one held.
        """
        spans, classes, size = len(self._volumes), len(self._hours), len(family.picks)
        held, counts = np.unique(family.picks, return_counts=True)
        lower = [*self._volumes, *[-np.inf] * classes, 1 + out_m3h / self._problem.needed_m3h]
        lower += [size + family.least, *counts]
        upper = [self._volumes[0], *[np.inf] * (spans - 1), *[1] * classes, np.inf]
        upper += [size + family.most, *np.where(np.isin(held, family.free), np.inf, counts)]
        programme = Programme(lower, upper, simplex_strategy=4)  # primal suits added columns
        unmet = np.delete(np.arange(len(lower)), np.s_[spans : spans + classes])
        programme.add_columns(np.full(len(unmet), _PENALTY), np.inf, unmet[:, None], np.ones(1))
        return programme, len(unmet)

    def _price_pumps(self, duals: np.ndarray, kinds: np.ndarray) -> tuple[Cut, np.ndarray]:
        """The cut that these duals make for `kinds`, and the gains [kind, point, class]."""
        problem, spans, classes = self._problem, len(self._volumes), len(self._hours)
        # The signs are forced, so that the cut does not rest on the solver's tolerances.
        span_value = np.append(duals[0], np.maximum(duals[1:spans], 0)) * self._money
        rent = np.maximum(-duals[spans : spans + classes], 0) * self._money
        per_m3h = max(duals[spans + classes], 0) * self._money / problem.needed_m3h
        per_kw = self._hours * self._price
        value = self._hours * (self._in_span @ span_value) / self._volume_m3
        weights = np.array([value, -rent, -per_kw, np.abs(per_kw)])
        gains = (self._grid[kinds].reshape(-1, 4) @ weights).reshape(len(kinds), -1, classes)
        lifetime_gain = np.maximum(gains.max(axis=1), 0).sum(axis=1)
        constant = span_value @ self._volumes - rent.sum() + per_m3h * problem.needed_m3h
        per_pump = problem.prices[kinds] - lifetime_gain - per_m3h * problem.peak_share_m3h[kinds]
        return Cut(constant + problem.fixed_cost, per_pump, per_m3h), gains

    def _columns(self, kinds: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """For each kind at its best point in each class, or off: cost, volumes, shares."""
        chosen = (
            self._grid[kinds[:, None], gains.argmax(axis=1)] * (gains.max(axis=1) > 0)[..., None]
        )
        flow_m3h, share, power_kw, doubt_kw = np.moveaxis(chosen, 2, 0)
        per_kw = self._hours * self._price
        cost = self._problem.prices[kinds] + power_kw @ per_kw - doubt_kw @ np.abs(per_kw)
        volumes = (flow_m3h * self._hours) @ self._in_span / self._volume_m3
        return np.column_stack([cost / self._money, volumes, share])

    def _remember(self, kinds: np.ndarray, columns: np.ndarray) -> None:
        kinds, columns = np.append(kinds, self._pool_kinds), np.vstack([columns, self._pool])
        latest = np.sort(np.unique(columns[:, 0], return_index=True)[1])[:_POOL_COLUMNS]
        self._pool_kinds, self._pool = kinds[latest], columns[latest]
