"""Each planner alone, given the true inflow, beside an exact solver."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.reference import part_of, reference, run_parts, with_settings
from pumphouse_host.simulation.plan_figures import plan_figures
from pumphouse_host.simulation.planning import DESK_BINS, CertainPlanner
from pumphouse_sim.scenario import Scenario
from tests.support.exact import fewest, least_cost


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


def qrs() -> None:
    """200 days of the interceptor, in a board's memory, against every reachable state"""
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
        print(
            f"fewest {objective} in {best} of 200; outside the band in {outside}; "
            f"{ours_s * 5:.1f} ms a plan, exact solver {theirs_s * 5:.0f} ms"
        )


def _timed(window: Scenario, step_s: int, bins: int) -> tuple[CertainPlanner, float]:
    planner = CertainPlanner(window, step_s, plan_bins=bins)
    planner.pose(window.from_s, planner.first_m3, 0)
    times_s = []
    for _ in range(5):
        began = time.process_time()
        planner.solve()
        times_s.append(time.process_time() - began)
    return planner, float(np.median(times_s))


def programme() -> None:
    """24 hours in 15-minute steps, beside HiGHS on the same problem (stopped after 60 s)"""
    whole, totals_s = reference("interceptor"), np.zeros(3)
    for window in _windows(whole, 8):
        found = []
        for bins in (whole.compiled["plan_bins"], DESK_BINS):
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
        totals_s += [found[0][0], found[1][0], exact_s]
        ours = "; ".join(
            f"{1000 * took_s:.0f} ms, {cost / exact.fun - 1:+.2%}" for took_s, cost in found
        )
        print(
            f"HiGHS {exact_s:5.1f} s, {exact.fun:.1f}, gap {exact.mip_gap:.2%}. Board; desk: {ours}"
        )
    print(
        f"faster in all: {totals_s[2] / totals_s[0]:.0f} and {totals_s[2] / totals_s[1]:.0f} times"
    )


def growth() -> None:
    """the programme's time at ten times each size"""
    whole = reference("interceptor")
    day = _window(whole, whole.from_s, 3.0)

    def pumps(count: int) -> Scenario:
        flows = [(n, 3000 * n / count) for n in range(count + 1)]
        combos = [[[n], 0, [flow] * 2, [flow / 27] * 2, 0] for n, flow in flows]
        return with_settings(day, combos=combos, pump_blocks=[0] * count)

    for label, small, large in (
        ("horizon", (day, 48), (_window(whole, whole.from_s, 3.0, 240), 48)),
        ("bins", (day, 48), (day, 480)),
        ("combinations, 2 to 20", (pumps(1), 48), (pumps(19), 48)),
    ):
        small_s, large_s = (_timed(window, 900, bins)[1] for window, bins in (small, large))
        print(f"{label}: {1000 * small_s:.0f} to {1000 * large_s:.0f} ms, ×{large_s / small_s:.1f}")


if __name__ == "__main__":
    run_parts(qrs, programme, growth)
