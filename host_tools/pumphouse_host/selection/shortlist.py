"""The published filter, and stage 1: the cheapest sets on approximate operating points."""

import math
import time
from dataclasses import dataclass

import numpy as np

from pumphouse_host.selection.operation import Operation
from pumphouse_host.selection.problem import Picks, Problem
from pumphouse_host.selection.solver import Programme
from pumphouse_host.units.measures import LENGTH
from pumphouse_host.units.style import say

SHORTLIST_SETS = 20
MAX_KEPT_TYPES = 20
HEAD_TOLERANCE = 0.2  # how far a type's best head may be from the head of mean demand
_BANDS = 6


@dataclass(frozen=True)
class Filtered:
    kept: list[int]  # one offer of each type that passes
    causes: dict[str, str]  # why each other type does not


def filter_types(problem: Problem, smoothed: Operation) -> Filtered:
    """Keeps types that can be specified at the head of mean demand, and run at all the others."""
    mean_head_m = problem.head_m(problem.demand.mean_m3h)
    least_m3h = smoothed.flow_m3h.min()
    misses = [abs(offer.curve.best_head_m / mean_head_m - 1) for offer in problem.offers]
    nearest: dict[str, int] = {}
    for i in np.argsort(misses, kind="stable").tolist():
        nearest.setdefault(problem.offers[i].model, i)

    kept = []
    causes: dict[str, str] = {}
    for model, i in nearest.items():
        curve = problem.offers[i].curve
        if misses[i] > HEAD_TOLERANCE:
            heads = LENGTH(curve.best_head_m, 1), LENGTH(mean_head_m, 1)
            causes[model] = say("its best head is {}, and mean demand needs {}", *heads)
        elif not problem.peak_share_m3h[i]:
            needed_m = problem.highest.head_m(problem.needed_m3h)
            causes[model] = say("it cannot run at the {} of greatest demand", LENGTH(needed_m, 1))
        elif curve.min_head_m > problem.head_m(max(least_m3h, curve.max_flow_m3h)):
            causes[model] = "it runs off the end of its curve at the head of least demand"
        else:
            kept.append(i)
    kept.sort(key=lambda i: _rough_cost(problem, i))
    for i in kept[MAX_KEPT_TYPES:]:
        causes[problem.offers[i].model] = f"{MAX_KEPT_TYPES} types are cheaper at mean demand"
    return Filtered(sorted(kept[:MAX_KEPT_TYPES]), causes)


def _rough_cost(problem: Problem, offer: int) -> float:
    """Of a station of this pump alone, running at the head of mean demand or at its own."""
    demand, kinds = problem.demand, np.array([offer])
    head_m = problem.head_m(max(demand.mean_m3h, problem.least_total_m3h[offer]))
    flow_m3h = problem.table.flow_m3h(kinds, head_m)
    kwh_per_m3 = (problem.table.power_kw(kinds, flow_m3h, head_m) / flow_m3h)[0]
    count = math.ceil(problem.needed_m3h / problem.peak_share_m3h[offer]) + problem.limits.standby
    energy_cost = (
        kwh_per_m3 * (problem.worth * demand.hours * problem.bill.least_price) @ demand.flow_m3h
    )
    return float(max(count, problem.least_pumps) * problem.prices[offer] + energy_cost)


def _bands(problem: Problem, smoothed: Operation) -> tuple[np.ndarray, np.ndarray]:
    """Each band's mean flow, and the lifetime cost of drawing 1 kW whenever the flow is in it."""
    band = np.minimum(smoothed.flow_m3h / problem.needed_m3h * _BANDS, _BANDS - 1).astype(int)
    hours = problem.worth * problem.demand.hours
    in_band = np.bincount(band, hours)
    used = in_band > 0
    flow_m3h = np.bincount(band, hours * smoothed.flow_m3h)[used] / in_band[used]
    return np.minimum(flow_m3h, problem.needed_m3h), np.bincount(
        band, hours * problem.bill.least_price
    )[used]


def stage_one(
    problem: Problem, kept: list[int], smoothed: Operation, deadline: float
) -> list[Picks]:
    """The cheapest sets by integer programme, each found with the ones before it ruled out."""
    if not kept:
        return []
    limits = problem.limits
    # A binary column for "at least n of this type". More than meet the demand alone are no use.
    enough = np.ceil(problem.needed_m3h / problem.peak_share_m3h[kept]) + limits.standby + 1
    most = np.clip(enough, problem.least_pumps, limits.max_pumps).astype(int)
    owners = np.repeat(kept, most)
    programme = _programme(problem, kept, owners, smoothed)
    found: list[Picks] = []
    while len(found) < SHORTLIST_SETS and (left_s := deadline - time.monotonic()) > 0:
        programme.set_option("time_limit", left_s)
        if not programme.solve():
            break
        bought = programme.values[: len(owners)] > 0.5
        found.append(tuple(owners[bought].tolist()))
        programme.add_row(-np.inf, bought.sum() - 1, np.arange(len(owners)), 2 * bought - 1)
    return found


def _programme(
    problem: Problem, kept: list[int], owners: np.ndarray, smoothed: Operation
) -> Programme:
    """Columns: the pumps bought; how many of each type run in each band; the largest pump."""
    limits, kinds = problem.limits, np.array(kept)[:, None]
    band_m3h, cost_per_kw = _bands(problem, smoothed)
    # The approximation: in a band every pump works at the band's head, or at its own if higher.
    head_m = problem.head_m(np.maximum(band_m3h, problem.least_total_m3h[kinds]))
    flow_m3h = problem.table.flow_m3h(kinds, head_m)
    energy_cost = problem.table.power_kw(kinds, flow_m3h, head_m) * cost_per_kw
    cost = np.concatenate([problem.prices[owners], energy_cost.ravel(), [0]])

    programme = Programme([], [], **_MIP_OPTIONS)
    upper = np.where(np.arange(len(cost)) < len(owners), 1, np.inf)
    nothing = np.zeros((len(cost), 1))
    programme.add_columns(cost / (np.abs(cost).max() or 1) * 100, upper, nothing, nothing)
    programme.make_integer(len(owners))
    bought, largest = np.arange(len(owners)), len(cost) - 1
    running = len(owners) + np.arange(flow_m3h.size).reshape(flow_m3h.shape)
    share = problem.peak_share_m3h / problem.needed_m3h

    programme.add_row(problem.least_pumps, limits.max_pumps, bought, np.ones(len(owners)))
    programme.add_row(0, limits.max_types, np.searchsorted(owners, kept), np.ones(len(kept)))
    programme.add_row(1, np.inf, [*bought, largest], [*share[owners], -limits.standby])
    for band, needed in enumerate(band_m3h / problem.needed_m3h):
        programme.add_row(needed, needed, running[:, band], flow_m3h[:, band] / problem.needed_m3h)
    for place, offer in enumerate(kept):
        own = np.flatnonzero(owners == offer)
        programme.add_row(0, np.inf, [largest, own[0]], [1, -share[offer]])
        for column in own[1:]:
            programme.add_row(0, np.inf, [column - 1, column], [1, -1])
        for column in running[place]:
            programme.add_row(0, np.inf, [*own, column], [1] * len(own) + [-1])
    return programme


# The programme is small, and its answers only seed an exact search: heuristics would cost more
# time than they save.
_MIP_OPTIONS = {
    "mip_rel_gap": 1e-3,
    "mip_max_nodes": 2000,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
}
