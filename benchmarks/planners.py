"""The planners alone"""

import time
from dataclasses import replace

import numpy as np

from benchmarks.reference import part_of, reference, with_settings
from benchmarks.results import Rows
from pumphouse_host.simulation.plan_figures import plan_figures
from pumphouse_host.simulation.planning import DESK_BINS, CertainPlanner
from pumphouse_sim.scenario import Scenario
from testbed.exact import fewest, least_cost


def _window(whole: Scenario, from_s: int, level_m: float, hours: int = 24) -> Scenario:
    record = part_of(whole.record, from_s, from_s + hours * 3600)
    works = replace(whole.works, start_level_m=level_m)
    return replace(whole, record=record, from_s=from_s, works=works)


def _windows(whole: Scenario, count: int) -> list[Scenario]:
    """Days without gaps, from anywhere in the record, at any level."""
    generator, found = np.random.default_rng(0), []
    while len(found) < count:
        from_s = int(generator.choice(whole.record.edges_s[:-24]))
        window = _window(whole, from_s, generator.uniform(0.6, 4.9))
        if not window.record.gaps.any():
            found.append(window)
    return found


def qrs() -> Rows:
    """QRS against an exact solver

    Each plan is for a random day of the interceptor, given the true inflow, in a board's memory.
    The judge carries every reachable volume exactly.
    """
    for objective in ("switches", "starts"):
        best = outside = 0
        ours_s = theirs_s = 0.0
        for window in _windows(reference("interceptor", objective, "qrs"), 200):
            began = time.process_time()
            planner = CertainPlanner(window, None)
            result = plan_figures(planner, planner.route())
            solved = time.process_time()
            flows_m3h, inflow_m3h = planner.combos.flow_m3h, window.record.flow_m3h
            limit = fewest(
                flows_m3h, inflow_m3h, 3600, 9000, planner.first_m3, objective == "switches"
            )
            ours_s, theirs_s = ours_s + solved - began, theirs_s + time.process_time() - solved
            outside += not result["feasible"]
            best += result["feasible"] and result[objective] <= limit
        yield {
            "Objective": objective,
            "Days": 200,
            "As good as the judge": best,
            "Outside the band": outside,
            "A plan, ms": round(ours_s * 5, 1),
            "The judge, ms": round(theirs_s * 5),
        }


def _timed(window: Scenario, step_s: int, bins: int) -> tuple[CertainPlanner, float]:
    planner = CertainPlanner(window, step_s, plan_bins=bins)
    planner.pose(window.from_s, planner.first_m3, 0)
    times_s = []
    for _ in range(5):
        began = time.process_time()
        planner.solve()
        times_s.append(time.process_time() - began)
    return planner, float(np.median(times_s))


def programme() -> Rows:
    """The dynamic programme against HiGHS

    Eight random days are planned in 15-minute steps. HiGHS gets the same problem as an integer
    programme, and at most 60 s. A station uses the fewer bins, and `pumphouse plan` the more.
    """
    whole, days = reference("interceptor"), []
    sizes = (whole.compiled["plan_bins"], DESK_BINS)
    for window in _windows(whole, 8):
        found = []
        for bins in sizes:
            planner, took_s = _timed(window, 900, bins)
            result = plan_figures(planner, planner.route())
            found.append((took_s, result["energy_cost"] + 2 * result["starts"]))
        problem, combos = planner.problem, planner.combos
        began = time.process_time()
        exact = least_cost(
            combos.flow_m3h, combos.power_kw, problem.inflow_m3h, problem.price, 0.25, 9000,
            planner.first_m3, 2, time_limit=60,
        )  # fmt: skip
        exact_s = time.process_time() - began
        days.append([(took_s, exact_s, 100 * (cost / exact.fun - 1)) for took_s, cost in found])
    for bins, figures in zip(sizes, np.swapaxes(days, 0, 1), strict=True):
        ours_s, highs_s, above_pct = figures.T
        yield {
            "Bins": bins,
            "A plan, ms": round(1000 * ours_s.mean()),
            "HiGHS, s": round(highs_s.mean(), 1),
            "Times faster": round(highs_s.sum() / ours_s.sum()),
            "Days within 0.5% of the optimum": (above_pct <= 0.5).sum(),
            "Worst day, % above": round(above_pct.max(), 2),
        }


def growth() -> Rows:
    """The programme at ten times each size

    These are a desk's times. On a board, time grows as the square of the combinations.
    """
    whole = reference("interceptor")
    day = _window(whole, whole.from_s, 3.0)

    def pumps(count: int) -> Scenario:
        flows = [(n, 3000 * n / count) for n in range(count + 1)]
        combos = [[[n], 0, [flow] * 2, [flow / 27] * 2, 0] for n, flow in flows]
        return with_settings(day, combos=combos, pump_blocks=[0] * count)

    for label, small, large in (
        ("horizon", (day, 48), (_window(whole, whole.from_s, 3.0, 240), 48)),
        ("bins", (day, 48), (day, 480)),
        ("combinations", (pumps(1), 48), (pumps(19), 48)),
    ):
        small_s, large_s = (_timed(window, 900, bins)[1] for window, bins in (small, large))
        yield {"Ten times the": label, "Times as long": round(large_s / small_s, 1)}


PARTS = (qrs, programme, growth)
