import numpy as np
import pytest

from pumphouse.plan import horizon
from pumphouse.plan.problem import Plan
from pumphouse_host.simulation.plan_figures import plan_figures
from pumphouse_host.simulation.planning import CertainPlanner
from testbed import weather
from testbed.exact import fewest
from testbed.stations import SEWER, SUMP, scenario, station

FLOWS_M3H = [0, 600, 1130, 1560]
UNEQUAL = [
    {"name": "S", "flow_m3h": 400, "power_kw": 30},
    {"name": "L", "flow_m3h": 1000, "power_kw": 50},
]


def planner_for(described, record, objective):
    return CertainPlanner(scenario(described, record, 0, objective, "qrs"), None)


def planned(described, record, objective):
    certain = planner_for(described, record, objective)
    return plan_figures(certain, certain.route())


def stormy_day(seed):
    rain_mm = weather.rain_mm(24, np.random.default_rng(seed), storms_a_day=1.5)
    return weather.sewer(1, 380, seed, rain_mm, noise=0.2)


@pytest.mark.parametrize("objective", ["switches", "starts"])
def test_it_finds_the_fewest_that_an_exact_solver_allows(objective):
    best = 0
    for seed in range(30):
        day = stormy_day(seed)
        result = planned(SEWER, day, objective)
        least = fewest(FLOWS_M3H, day.flow_m3h, 3600, 2160, 840, objective == "switches", 120)
        assert result["feasible"]
        assert result[objective] >= least
        best += result[objective] == least
    assert best >= 29


def test_a_long_line_starts_early_to_ride_out_a_storm_on_one_pump():
    result = planned(SEWER, weather.hourly([300] * 4 + [1200] * 3 + [300]), "starts")
    assert result["starts"] == 1
    assert result["segments"][-1]["level_m"] < 3.5


def test_the_target_level_is_met():
    for target_m in (0.8, 2.5, 4.0):
        aimed = station(SEWER, planner={"target_level_m": target_m})
        assert planned(aimed, stormy_day(1), "switches")["end_level_m"] == pytest.approx(
            target_m, abs=0.01
        )


def test_no_segment_is_shorter_than_the_minimum():
    slow = station(SEWER, planner={"min_segment_s": 5400})
    for seed in range(8):
        starts_s = [s["start_s"] for s in planned(slow, stormy_day(seed), "energy")["segments"]]
        assert np.diff(starts_s[1:]).min(initial=5400) >= 5399


def test_each_objective_is_best_at_its_own_measure():
    described = station(SEWER, pumps=UNEQUAL, objective={"pump": "L1"})
    record = weather.hourly([350] * 24)
    names = ("switches", "energy", "flow_change", "run_time", "specific_energy")
    results = {name: planned(described, record, name) for name in names}

    def used(name):
        return {pump for segment in results[name]["segments"] for pump in segment["pumps"]}

    assert all(result["feasible"] for result in results.values())
    assert results["switches"]["switches"] == 1
    assert used("flow_change") == used("run_time") == {"S1"}
    assert used("energy") == used("specific_energy") == {"L1"}
    assert results["energy"]["energy_kwh"] == pytest.approx((24 * 350 - 1320) * 0.05, rel=0.002)


def test_weights_trade_energy_against_starts():
    def weighted(per_start):
        objective = {"minimise": "weighted", "weights": {"energy": 1, "starts": per_start}}
        return planned(
            station(SEWER, pumps=UNEQUAL, objective=objective), weather.hourly([350] * 24), None
        )

    cheap, dear = weighted(1), weighted(500)
    assert cheap["starts"] > dear["starts"] == 1
    assert cheap["energy_kwh"] < dear["energy_kwh"]


def test_stopped_at_any_slice_it_has_a_route_inside_the_corridor():
    certain = planner_for(SEWER, stormy_day(3), "switches")
    certain.pose(weather.START_S, certain.first_m3, 0)
    plan, problem, reached_s = Plan(certain.planner.most_segments), certain.problem, []
    for _ in certain.planner.search(problem, plan):
        for at_s in np.linspace(0, plan.end_s, 30):
            backlog_m3 = 840 + problem.inflow_m3(at_s) - plan.pumped_m3(FLOWS_M3H, at_s)
            assert -0.5 <= backlog_m3 <= 2160.5
        reached_s.append(plan.end_s)
    assert len(reached_s) > 8
    assert reached_s == sorted(reached_s)
    assert 0 < reached_s[0] < reached_s[-1] == 86400


def test_a_small_well_is_planned_to_the_end_in_windows():
    result = planned(SUMP, weather.hourly([60] * 72), "starts")
    assert result["feasible"]
    assert result["starts"] == pytest.approx(72 / (30 / 60 + 30 / 120), abs=1)


def test_measured_error_narrows_the_corridor():
    from pumphouse_sim.control import new_forecaster, teach

    widths_m3 = []
    for noise in (0.02, 0.25):
        record = weather.sewer(15, 300, rain=np.zeros(360), noise=noise)
        taught = scenario(SEWER, record, 14 * 24, "starts")
        forecaster, problem = new_forecaster(taught), CertainPlanner(taught, None).problem
        teach(forecaster, taught)
        horizon.set_times(problem, taught.from_s, taught.from_s + 86400, None)
        horizon.set_forecast(problem, taught.from_s, forecaster, 0, (1, 1))
        widths_m3.append(np.subtract(problem.high_m3, problem.low_m3))
    assert widths_m3[0][0] == widths_m3[1][0] == 2160
    assert widths_m3[1][6] < widths_m3[1][1] < widths_m3[0][1] < 2160
