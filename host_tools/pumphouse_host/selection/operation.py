"""Stage 2: a set's cheapest operation with the tank, by linear programme.

Within a step the pumps may share the time between combinations. The least power for a mean flow
then lies on the lower convex hull of the operating points, so only its corners are needed.
A combination that runs at all sets a peak of its full power, so a peak is a cap on the points.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from pumphouse_host.hydraulics.curves import KW_PER_M3H_M
from pumphouse_host.selection.peaks import Caps, cheapest_caps
from pumphouse_host.selection.problem import Picks, Problem
from pumphouse_host.selection.sets import Sets, solve_set
from pumphouse_host.selection.solver import Programme
from pumphouse_host.selection.year_bill import Charge, Costs, YearBill

_UNUSED_SHARE = 1e-6  # of a step
_SLACK_KW = 1e-7
_STEPS_FOR_CAPS = 30_000  # in all the programmes that are solved for one period's caps


@dataclass(frozen=True)
class Operation:
    """One entry for each step of the demand."""

    flow_m3h: np.ndarray
    power_kw: np.ndarray
    reserve_m3: np.ndarray  # at the step's start: water in a tank, or room in a wet well
    water_value: np.ndarray  # what one more m³ of demand would cost
    taken_kw: np.ndarray  # from the grid, by the whole meter
    top_kw: np.ndarray  # of the largest combination that runs
    hulls: list[tuple[np.ndarray, list[int]]]  # steps, and the points that they choose among
    cost: float  # of the pumps' energy over their life, as the programme priced it
    proved: bool = True  # that no other caps on the peaks are cheaper


@dataclass(frozen=True)
class Design:
    """A set that meets the duty, with its costs in today's money."""

    picks: Picks
    initial_cost: float
    running_cost: float
    energy_kwh_per_year: float
    firm_m3h: float
    points: Sets
    operation: Operation
    bill: Costs  # of a year

    @property
    def total_cost(self) -> float:
        return self.initial_cost + self.running_cost


def hull(flow_m3h: np.ndarray, power_kw: np.ndarray) -> list[int]:
    """The corners of the lower convex hull, by rising flow."""
    x, y = flow_m3h.tolist(), power_kw.tolist()
    corners: list[int] = []
    for new in np.lexsort((power_kw, flow_m3h)).tolist():
        if corners and x[new] <= x[corners[-1]] * (1 + 1e-12):
            continue
        while len(corners) > 1:
            a, b = corners[-2:]
            if (y[b] - y[a]) * (x[new] - x[a]) < (y[new] - y[a]) * (x[b] - x[a]):
                break
            corners.pop()
        corners.append(new)
    return corners


def _stretches(
    bill: YearBill, steps: slice, flow_m3h: np.ndarray, power_kw: np.ndarray, most_kw: np.ndarray
) -> Iterator[tuple[np.ndarray, list[int], np.ndarray, np.ndarray]]:
    """Steps that share a hull, and its corners. A corner's hourly cost in a step is the product
    of the last two: a weight for each step, and a figure for each corner.

    At a negative price the most power is cheapest, so the hull is the upper one.
    """
    order = np.argsort(power_kw, kind="stable")
    allowed = np.searchsorted(power_kw[order], most_kw, "right")
    keys = bill.kinds[steps] * (len(order) + 1) + allowed
    for key in np.unique(keys):
        alike = np.flatnonzero(keys == key)
        price, surplus_kw = bill.price[steps][alike], bill.surplus_kw[steps][alike[0]]
        weights, figures = np.abs(price), power_kw * (-1 if price[0] < 0 else 1)
        if surplus_kw:
            weights, figures = np.ones(len(alike)), bill.hourly_cost(power_kw, price[0], surplus_kw)
        points = np.sort(order[: allowed[alike[0]]])
        corners = points[hull(flow_m3h[points], figures[points])].tolist()
        yield alike, corners, weights, figures[corners]


def cheapest_operation(
    problem: Problem,
    flow_m3h: np.ndarray,
    power_kw: np.ndarray,
    steps: slice | None = None,
    most_kw: np.ndarray | None = None,
) -> Operation | None:
    """For these operating points, "all off" among them. None if they cannot meet the demand.

    `steps` are whole cycles. In each of them, no point above its `most_kw` is used.
    """
    demand, bill = problem.demand, problem.bill
    steps = steps or slice(0, len(demand.hours))
    hours, wanted_m3h, worth = demand.hours[steps], demand.flow_m3h[steps], problem.worth[steps]
    following, count = demand.following[steps] - steps.start, len(hours)
    # Columns are volumes, in hours of the needed flow, so that tolerances suit any station.
    unit_m3 = problem.needed_m3h
    unit_cost = np.abs(worth * bill.price[steps]).mean() * power_kw.max() / flow_m3h.max() or 1.0
    drawn = wanted_m3h * hours / unit_m3
    programme = Programme(drawn, drawn)
    programme.add_columns(
        np.zeros(count),
        problem.tank_m3 / unit_m3,
        np.column_stack([np.arange(count), following]),
        np.array([-1.0, 1.0]),
    )
    most_kw = np.full(count, np.inf) if most_kw is None else most_kw
    hulls = []
    for alike, corners, weights, figures in _stretches(bill, steps, flow_m3h, power_kw, most_kw):
        hulls.append((alike + steps.start, corners))
        if len(more_m3h := np.diff(flow_m3h[corners])):
            programme.add_columns(
                np.outer(worth[alike] * weights, np.diff(figures) / more_m3h).ravel() / unit_cost,
                np.outer(hours[alike], more_m3h).ravel() / unit_m3,
                np.repeat(alike, len(more_m3h))[:, None],
                np.ones(1),
            )
    if not programme.solve():
        return None

    after_m3, reserve_m3 = programme.values[:count] * unit_m3, np.empty(count)
    reserve_m3[following] = after_m3
    pumped_m3h = np.maximum(wanted_m3h + (after_m3 - reserve_m3) / hours, 0)
    drawn_kw, solar_kw, top_kw = np.empty((3, count))
    for alike, corners in hulls:
        at, flows, powers = alike - steps.start, flow_m3h[corners], power_kw[corners]
        drawn_kw[at] = np.interp(pumped_m3h[at], flows, powers)
        solar_kw[at] = np.interp(
            pumped_m3h[at], flows, np.minimum(powers, bill.surplus_kw[alike[0]])
        )
        place = np.interp(pumped_m3h[at], flows, np.arange(len(corners)))
        used = np.floor(place + _UNUSED_SHARE), np.ceil(place - _UNUSED_SHARE)
        top_kw[at] = powers[np.array(used, int)].max(axis=0)
    taken_kw = drawn_kw - solar_kw + np.maximum(demand.beside_kw[steps], 0)
    water_value, cost = programme.duals * unit_cost / worth, programme.objective * unit_cost
    return Operation(
        pumped_m3h, drawn_kw, reserve_m3, water_value, taken_kw, top_kw, hulls, cost * unit_m3
    )


def _with_peaks(problem: Problem, flow_m3h: np.ndarray, power_kw: np.ndarray) -> Operation | None:
    """The cheapest for energy and demand charges together, a group of periods at a time."""
    parts = []
    for period, charges in zip(problem.demand.periods, problem.bill.charges, strict=True):
        if not (found := _capped(problem, flow_m3h, power_kw, period.steps, charges)):
            return None
        parts.append(found)
    arrays = [field.name for field in fields(Operation) if field.type is np.ndarray]
    return Operation(
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays},
        hulls=[each for part in parts for each in part.hulls],
        cost=sum(part.cost for part in parts),
        proved=all(part.proved for part in parts),
    )


def _capped(
    problem: Problem,
    flow_m3h: np.ndarray,
    power_kw: np.ndarray,
    steps: slice,
    charges: list[Charge],
) -> Operation | None:
    free = cheapest_operation(problem, flow_m3h, power_kw, steps)
    if free is None or not charges:
        return free
    beside_kw, levels_kw = problem.demand.beside_kw[steps], []
    for charge in charges:
        least_kw = charge.least_kw(power_kw[flow_m3h >= charge.needed_m3h].min())
        levels_kw.append(
            np.unique(np.maximum(power_kw + np.c_[np.unique(charge.beside_kw)], least_kw))
        )

    def run(caps: Caps) -> tuple[Operation, float, Caps] | None:
        most_kw = np.full(len(beside_kw), np.inf)
        for charge, levels, cap in zip(charges, levels_kw, caps, strict=True):
            room_kw = np.where(charge.steps, levels[cap] - beside_kw + _SLACK_KW, np.inf)
            most_kw = np.minimum(most_kw, room_kw)
        operation: Operation | None = free
        if (free.top_kw > most_kw).any():
            operation = cheapest_operation(problem, flow_m3h, power_kw, steps, most_kw)
        if operation is None:
            return None
        peaks = (
            int(np.searchsorted(levels, (operation.top_kw + beside_kw)[c.steps].max() - _SLACK_KW))
            for c, levels in zip(charges, levels_kw, strict=True)
        )
        return operation, operation.cost, tuple(map(min, peaks, caps))

    years = problem.study.cost.present_years
    costs = [
        [years * charge.cost(kw) for kw in levels.tolist()]
        for charge, levels in zip(charges, levels_kw, strict=True)
    ]
    found = cheapest_caps(run, costs, max(_STEPS_FOR_CAPS // len(beside_kw), 20))
    # The values of water with no caps make the sharper bounds, since those know of none.
    return found and replace(found[0], water_value=free.water_value, proved=found[1])


def ideal_operation(problem: Problem, capacity_m3h: float) -> Operation:
    """What a lossless pump of any speed would do: the demand as the tank can smooth it."""
    flow_m3h = np.linspace(0, capacity_m3h, 13 if len(problem.demand.hours) < 2000 else 7)
    power_kw = KW_PER_M3H_M * flow_m3h * problem.head_m(flow_m3h)
    operation = cheapest_operation(problem, flow_m3h, power_kw)
    if operation is None:
        raise RuntimeError("HiGHS found no operation for a capacity that meets the demand")
    return operation


def cost_set(problem: Problem, picks: Picks) -> Design | None:
    """None if the set cannot meet the duty."""
    points = solve_set(problem, picks)
    firm_m3h = float(points.firm_m3h(problem.limits.standby)[0])
    if firm_m3h < problem.needed_m3h:
        return None
    operation = _with_peaks(problem, points.flow_m3h[0], points.power_kw[0])
    if operation is None:
        return None
    demand, cost = problem.demand, problem.study.cost
    bill = problem.bill.costs(operation.power_kw, operation.taken_kw, operation.top_kw)
    return Design(
        picks,
        float(problem.prices[list(picks)].sum()) + cost.fixed_initial,
        (bill.total + cost.fixed_yearly) * cost.present_years,
        float(operation.power_kw * demand.hours @ demand.repeats),
        firm_m3h,
        points,
        operation,
        bill,
    )


def time_shares(problem: Problem, design: Design) -> dict[int, np.ndarray]:
    """For each combination that is used, its share of each step."""
    flow_m3h, pumped_m3h = design.points.flow_m3h[0], design.operation.flow_m3h
    shares: dict[int, np.ndarray] = {}
    for steps, corners in design.operation.hulls:
        for corner, tent in zip(corners, np.eye(len(corners)), strict=True):
            share = np.interp(pumped_m3h[steps], flow_m3h[corners], tent)
            if flow_m3h[corner] and share.max() > _UNUSED_SHARE:
                shares.setdefault(corner, np.zeros(len(pumped_m3h)))[steps] = share
    return dict(sorted(shares.items(), key=lambda item: flow_m3h[item[0]]))
