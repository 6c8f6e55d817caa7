import json
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from pumphouse.plan.objective import Objective
from pumphouse.plan.problem import Plan
from pumphouse.plan.programme import Programme
from pumphouse.plan.stage import Stage
from pumphouse.plan.stage_numpy import NumpyStage
from pumphouse.station.combos import Combos
from pumphouse_host.simulation.plan_figures import plan_figures
from pumphouse_host.simulation.planning import CertainPlanner
from pumphouse_sim.hil.process import micropython_command
from testbed import weather
from testbed.exact import least_cost
from testbed.stations import SEWER, scenario, station

SMALL_TANK = {
    "duty": "fill",
    "well": {
        "level_volume": [[0, 0], [5, 90]],
        "low_level_m": 0,
        "high_level_m": 4,
        "overflow_level_m": 5,
        "start_level_m": 4,
    },
    "pumps": [{"count": 2, "flow_m3h": 60, "power_kw": 10}],
}
PUBLISHED_DEMAND = weather.hourly([70, 70, 0, 50, 50])
TWO_SIZES = [
    {"name": "S", "flow_m3h": 60, "power_kw": 10, "fuel_lh": 9},
    {"name": "L", "flow_m3h": 120, "power_kw": 22, "fuel_lh": 6},
]


def planned(described, record, objective=None, step_s=3600):
    certain = CertainPlanner(scenario(described, record, 0, objective, "dp"), step_s)
    return plan_figures(certain, certain.route())


def hourly_flows(result, hours):
    segments = result["segments"]
    return [[s for s in segments if s["start_s"] <= h * 3600][-1]["flow_m3h"] for h in range(hours)]


def test_published_example_of_fewest_starts():
    assert hourly_flows(planned(SMALL_TANK, PUBLISHED_DEMAND, "starts"), 3) == [60, 60, 0]


def test_published_example_of_least_energy():
    tank = station(SMALL_TANK, pumps=TWO_SIZES, limits={"never_together": [["S", "L"]]})
    result = planned(tank, PUBLISHED_DEMAND, "energy")
    assert sum({0: 0, 60: 10, 120: 22}[flow] for flow in hourly_flows(result, 3)) == 20
    assert result["energy_kwh"] == 30


def test_fuel_prefers_the_thrifty_engine():
    result = planned(station(SMALL_TANK, pumps=TWO_SIZES), PUBLISHED_DEMAND, "fuel")
    assert set(hourly_flows(result, 5)) == {0, 120}
    assert result["fuel_l"] == 12


@pytest.mark.parametrize("seed", range(4))
def test_cost_is_within_one_percent_of_highs(seed):
    generator = np.random.default_rng(seed)
    inflow_m3h, prices = generator.uniform(100, 900, 16), generator.uniform(-0.03, 0.4, 16)
    result = planned(SEWER, weather.hourly(inflow_m3h, price=prices))
    exact = least_cost([0, 600, 1130, 1560], [0, 30, 61, 93], inflow_m3h, prices, 1, 2160, 840, 0.8)
    assert result["feasible"]
    assert exact.fun - 0.01 <= result["energy_cost"] + 0.8 * result["starts"] <= 1.01 * exact.fun


def test_negative_prices_are_pumped_in():
    record = weather.hourly([300] * 4, price=np.array([0.2, -0.1, 0.2, 0.2]))
    assert hourly_flows(planned(SEWER, record), 4) == [0, 1130, 0, 0]


def test_the_power_cap_and_a_long_minimum_run_shape_the_plan():
    limited = station(SEWER, limits={"max_power_kw": 65, "min_run_s": 7200, "min_rest_s": 0})
    prices = np.tile([0.01, 0.4, 0.4], 8)
    flows = hourly_flows(planned(limited, weather.hourly([450] * 24, price=prices)), 24)
    assert max(flows) <= 1130
    assert not any(a < b > c for a, b, c in zip([0, *flows], flows, flows[1:], strict=False))


def test_before_a_storm_too_large_it_makes_all_the_room_there_is():
    result = planned(SEWER, weather.hourly([100, 100, 4000, 4000, 100]), step_s=900)
    assert not result["feasible"]
    assert result["beyond_band_m3"] + result["overflow_m3"] == pytest.approx(
        2 * (4000 - 1560) - 2160, abs=30
    )


def random_problem(seed):
    chance = random.Random(seed)
    limits = {"min_run_s": chance.choice([0, 4000]), "outflow_gap_s": chance.choice([0, 0, 2000])}
    pumps = [
        {"count": 2, "flow_m3h": 500, "power_kw": 30},
        {"name": "L", "flow_m3h": 800, "power_kw": 45},
    ]
    inflow_m3h = [chance.choice([0, 300, 700, 3000]) * chance.random() for _ in range(10)]
    record = weather.hourly(
        inflow_m3h, price=np.array([chance.uniform(-0.1, 0.4) for _ in range(10)])
    )
    described = station(SEWER, limits=limits, pumps=pumps, planner={"bins": 16})
    certain = CertainPlanner(scenario(described, record), 1800)
    certain.pose(
        record.start_s, chance.uniform(0, 2160), chance.randrange(6), chance.choice([0, 1800])
    )
    certain.problem.forecast = certain.problem.continues = chance.random() < 0.7
    return certain


SITE = """
def add_site(problem, settings, combos, seed):
    from pumphouse.bill.site import SitePrices
    from pumphouse.peak.steps import Steps

    prices = SitePrices(None, None, {"export": 0.0625}, combos.power_kw[1])
    problem.site = site = Steps(problem, prices, combos.power_kw, 1.0)
    for at in range(problem.steps):
        draw = (seed + 3) * (at // 3 + 7) % 11
        site.shine(at, problem.price[at], (0, 32, 64)[draw % 3])
        site.cap_kw[at] = (50, 80, 1e9, 1e9)[draw % 4]
        site.calm_m3[at], site.risk[at] = 200 * draw, (0, 1 / 256)[draw % 2]
"""
exec(SITE)  # the same caps, sun and risks here and under MicroPython


def solve(certain, kind, seed):
    settings, combos = certain.settings, Combos(certain.settings)
    if seed % 2 and not certain.problem.site:
        add_site(certain.problem, settings, combos, seed)  # noqa: F821
    plan = Plan(certain.problem.steps)
    programme = Programme(
        settings, combos, Objective(settings, combos), certain.problem.steps, kind
    )
    list(programme.search(certain.problem, plan))
    return [[plan.start_s[at], plan.combo[at]] for at in range(plan.segments)]


@hypothesis_settings(max_examples=40)
@given(st.integers(0, 10_000))
def test_numpy_and_the_integer_loop_make_the_same_plan(seed):
    certain = random_problem(seed)
    assert solve(certain, NumpyStage, seed) == solve(certain, Stage, seed)


VIPER_SCRIPT = """
import json, sys
sys.path.insert(0, sys.argv[1])
from pumphouse.station.combos import Combos
from pumphouse.plan.pilot import make_planner
from pumphouse.plan.problem import Plan, Problem
from pumphouse.station.settings import Settings
for seed, line in enumerate(open(sys.argv[2])):
    values, fields = json.loads(line)
    settings = Settings(values)
    problem = Problem(fields["steps"], len(settings.combos), fields["band_m3"])
    for name, value in fields.items():
        if isinstance(value, list):
            for index, each in enumerate(value):
                getattr(problem, name)[index] = each
        else:
            setattr(problem, name, value)
    if seed % 2:
        add_site(problem, settings, Combos(settings), seed)
    plan = Plan(problem.steps)
    list(make_planner(settings, Combos(settings), problem.steps).search(problem, plan))
    print(json.dumps([[plan.start_s[at], plan.combo[at]] for at in range(plan.segments)]))
"""


def test_viper_under_real_micropython_makes_the_same_plans(tmp_path):
    problems = [random_problem(seed) for seed in range(25)]
    lines = [json.dumps([vars(c.settings), vars(c.problem)], default=list) for c in problems]
    (tmp_path / "problems").write_text("\n".join(lines))
    (tmp_path / "solve.py").write_text(SITE + VIPER_SCRIPT)
    firmware = Path(sys.modules["pumphouse"].__file__).parents[1]
    command = [*micropython_command(), tmp_path / "solve.py", firmware, tmp_path / "problems"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    expected = [solve(certain, NumpyStage, seed) for seed, certain in enumerate(problems)]
    assert [json.loads(line) for line in printed.splitlines()] == expected
    assert sum(len(plan) > 2 for plan in expected) > 15
