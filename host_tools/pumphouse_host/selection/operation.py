"""Stage 2: a set's cheapest operation with the tank, by linear programme.

Within a step the pumps may share the time between combinations. The least power for a mean flow
then lies on the lower convex hull of the operating points, so only its corners are needed.
"""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.hydraulics.curves import KW_PER_M3H_M
from pumphouse_host.selection.problem import Picks, Problem
from pumphouse_host.selection.sets import Sets, solve_set
from pumphouse_host.selection.solver import Programme


@dataclass(frozen=True)
class Operation:
    """One entry for each step of the demand."""

    flow_m3h: np.ndarray
    power_kw: np.ndarray
    reserve_m3: np.ndarray  # at the step's start: water in a tank, or room in a wet well
    water_value: np.ndarray  # what one more m³ of demand would cost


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


def _by_price(
    problem: Problem, flow_m3h: np.ndarray, power_kw: np.ndarray
) -> list[tuple[np.ndarray, list[int]]]:
    """Steps and their corners. At a negative price the most power is cheapest: the upper hull."""
    paid = problem.demand.price >= 0
    sides = [(np.flatnonzero(paid), 1), (np.flatnonzero(~paid), -1)]
    return [(steps, hull(flow_m3h, sign * power_kw)) for steps, sign in sides if len(steps)]


def cheapest_operation(
    problem: Problem, flow_m3h: np.ndarray, power_kw: np.ndarray
) -> Operation | None:
    """For these operating points, "all off" among them. None if they cannot meet the demand."""
    demand, count = problem.demand, len(problem.demand.hours)
    # Columns are volumes, in hours of the needed flow, so that tolerances suit any station.
    unit_m3 = problem.needed_m3h
    unit_cost = np.abs(problem.worth * demand.price).mean() * power_kw.max() / flow_m3h.max() or 1.0
    drawn = demand.flow_m3h * demand.hours / unit_m3
    programme = Programme(drawn, drawn)
    programme.add_columns(
        np.zeros(count),
        problem.tank_m3 / unit_m3,
        np.column_stack([np.arange(count), demand.following]),
        np.array([-1.0, 1.0]),
    )
    sides = _by_price(problem, flow_m3h, power_kw)
    for steps, corners in sides:
        more_m3h, more_kw = np.diff(flow_m3h[corners]), np.diff(power_kw[corners])
        programme.add_columns(
            np.outer((problem.worth * demand.price)[steps], more_kw / more_m3h).ravel() / unit_cost,
            np.outer(demand.hours[steps], more_m3h).ravel() / unit_m3,
            np.repeat(steps, len(more_kw))[:, None],
            np.ones(1),
        )
    if not programme.solve():
        return None

    after_m3, reserve_m3 = programme.values[:count] * unit_m3, np.empty(count)
    reserve_m3[demand.following] = after_m3
    pumped_m3h = np.maximum(demand.flow_m3h + (after_m3 - reserve_m3) / demand.hours, 0)
    drawn_kw = np.empty(count)
    for steps, corners in sides:
        drawn_kw[steps] = np.interp(pumped_m3h[steps], flow_m3h[corners], power_kw[corners])
    return Operation(pumped_m3h, drawn_kw, reserve_m3, programme.duals * unit_cost / problem.worth)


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
    operation = cheapest_operation(problem, points.flow_m3h[0], points.power_kw[0])
    if operation is None:
        return None
    demand = problem.demand
    energy_kwh = operation.power_kw * demand.hours
    return Design(
        picks,
        float(problem.prices[list(picks)].sum()) + problem.study.cost.fixed_initial,
        float(energy_kwh @ (demand.price * problem.worth)) + problem.fixed_running,
        float(energy_kwh @ demand.repeats),
        firm_m3h,
        points,
        operation,
    )


def time_shares(problem: Problem, design: Design) -> dict[int, np.ndarray]:
    """For each combination that is used, its share of each step."""
    flow_m3h, pumped_m3h = design.points.flow_m3h[0], design.operation.flow_m3h
    shares: dict[int, np.ndarray] = {}
    for steps, corners in _by_price(problem, flow_m3h, design.points.power_kw[0]):
        for corner, tent in zip(corners, np.eye(len(corners)), strict=True):
            share = np.interp(pumped_m3h[steps], flow_m3h[corners], tent)
            if flow_m3h[corner] and share.max() > 1e-6:
                shares.setdefault(corner, np.zeros(len(pumped_m3h)))[steps] = share
    return dict(sorted(shares.items(), key=lambda item: flow_m3h[item[0]]))
