"""Stations unlike those that the defaults were chosen on."""

import numpy as np
import pytest

from pumphouse_sim.baselines import BASELINES
from pumphouse_sim.run import run
from testbed import weather
from testbed.drawn import match
from testbed.stations import SEWER, SUMP, assert_safe, raised, scenario, station

DRY = np.zeros(24 * 8)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_station_is_safe_and_no_worse_than_level_control(seed):
    found = match(seed, weather.sewer(8, 100, seed), 6 * 24, [1, 3, 6, 12][seed % 4])
    assert_safe(found.ours)
    assert "planner-crash" not in raised(found.ours)
    assert found.ratio() < 1.05 or found.ours.starts <= found.level.starts + 1


@pytest.mark.parametrize("mean_m3h", [70, 700])
def test_with_nothing_to_gain_the_well_is_not_held_full_by_short_runs(mean_m3h):
    """Free starts and one price. The first well lasts 30 hours; the second needs two pumps."""
    pumps = [{"count": 3, "flow_m3h": [200, 376, 540], "power_kw": 10}]
    pumps = pumps if mean_m3h == 70 else SEWER["pumps"]
    described = station(SEWER, pumps=pumps, objective={"minimise": "energy"})
    given = scenario(described, weather.sewer(8, mean_m3h, rain=DRY), 4 * 24, step_s=20)
    ours, level = run(given), run(given, BASELINES["level"])
    assert ours.starts <= 2 * level.starts + 2


def test_a_pump_stopped_at_the_low_level_is_not_replaced_at_once():
    limits = {"min_run_s": 0, "start_gap_s": 0}
    record = weather.sewer(3, 60, rain=DRY[:72])
    given = scenario(station(SUMP, limits=limits), record, 48, noise_mm=0.5, step_s=10)
    ours = run(given)
    assert ours.starts == pytest.approx(run(given, BASELINES["level"]).starts, abs=2)
