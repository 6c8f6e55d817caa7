from dataclasses import replace

import numpy as np
import pytest

from pumphouse.health.status import status
from pumphouse_host.simulation.study import load_study
from pumphouse_sim.baselines import BASELINES
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.run import run
from testbed import weather
from testbed.records import STATIONS
from testbed.stations import SEWER, SUMP, TANK, assert_safe, raised, scenario, station


def total(outcome):
    return outcome.bill.energy_cost + 0.8 * outcome.starts


@pytest.mark.parametrize(
    ("described", "record"), [(SEWER, weather.sewer(14, 290, 3)), (TANK, weather.town(14, 100))]
)
def test_planning_beats_every_baseline_on_cost(described, record):
    given = scenario(described, record, 7 * 24, step_s=20)
    outcome = run(given)
    assert_safe(outcome)
    assert not raised(outcome)
    assert outcome.plant.lowest_m >= given.works.low_level_m - 0.02
    assert total(outcome) < 0.96 * min(total(run(given, control)) for control in BASELINES.values())
    totals = status(outcome.control.controller)["totals"]
    assert totals["energy_wh"] / 1000 == pytest.approx(outcome.plant.energy_kwh, rel=0.005)
    assert totals["cost_milli"] / 1000 == pytest.approx(outcome.bill.energy_cost, rel=0.005)
    saved = run(given, BASELINES["level"]).bill.energy_cost - outcome.bill.energy_cost
    assert totals["saving_milli"] / 1000 == pytest.approx(saved, rel=0.35)


def test_the_first_day_is_level_control():
    given = scenario(SUMP, weather.sewer(1, 60))
    ours, level = run(given), run(given, BASELINES["level"])
    assert ours.control.controller.pilot.plans == 0
    assert ours.starts == pytest.approx(level.starts, abs=1)
    assert_safe(ours)


@pytest.mark.parametrize("noise_mm", [0, 15])
def test_hourly_inflow_is_right_through_noise_and_starts(noise_mm):
    record, hours = weather.sewer(1, 150, rain=np.zeros(24), noise=0.3), {}

    class Watching(FirmwareControl):
        def tick(self, *arguments):
            on = super().tick(*arguments)
            if self.controller.last_hour:
                hours[self.controller.last_hour[0]] = self.controller.last_hour[1]
            return on

    assert run(scenario(SUMP, record, noise_mm=noise_mm), Watching).starts > 20
    errors = np.sort(np.abs(np.array(list(hours.values())) / record.flow_m3h[:23] - 1))
    # A start that meets a step of inflow misleads that pump's capacity, until its next switch.
    assert errors[-2] < 0.02
    assert errors[-1] < 0.04


@pytest.mark.parametrize("planner", ["qrs", "dp"])
def test_a_later_change_alters_no_earlier_switch_or_forecast(planner):
    record = weather.sewer(5, 300, 2)
    flow_m3h, rain_mm = record.flow_m3h.copy(), record.rain_mm.copy()
    flow_m3h[90:], rain_mm[90:] = 900, 4
    other = weather.hourly(flow_m3h[:110], rain_mm[:110])
    moment_s = record.edges_s[90]
    runs = [run(scenario(SEWER, each, 48, planner=planner)) for each in (record, other)]
    early = [[s for s in each.switches if s[0] <= moment_s] for each in runs]
    forecasts = [[f for f in each.control.forecasts if f["from_s"] <= moment_s] for each in runs]
    assert early[0] == early[1] != []
    assert forecasts[0] == forecasts[1] != []
    assert runs[0].switches != runs[1].switches


def test_day_ahead_prices_lead_and_the_tariff_takes_over_when_they_end():
    record = weather.sewer(8, 250, rain=np.zeros(192))
    prices = np.where(np.arange(192) % 24 // 4 == 4, -0.05, 0.3)
    prices[144:] = np.nan
    outcome = run(scenario(SEWER, replace(record, price=prices), 72, step_s=20))

    def hours_run(day, from_h, to_h):
        from_s, to_s = (record.start_s + 3600 * (24 * day + hour) for hour in (from_h, to_h))
        runs_s = [run_s for pump in range(3) for run_s in outcome.runs_s(pump)]
        return sum(max(0, min(to_s, off) - max(from_s, on)) for on, off in runs_s) / 3600

    assert hours_run(4, 16, 20) > 4.5
    assert hours_run(7, 16, 20) < 0.2 < 4 < hours_run(7, 0, 7)


@pytest.mark.parametrize("noise_mm", [0, 3])
def test_pumps_too_small_all_run_and_the_spill_is_recorded(noise_mm):
    record = weather.hourly([300] * 30 + [2400] * 4 + [300] * 4)
    outcome = run(scenario(SEWER, record, noise_mm=noise_mm))
    assert {"overflow", "high-level", "spill-soon", "no-feasible-plan"} <= raised(outcome)
    [(duration_s, volume_m3, peak_mm)] = outcome.control.spills
    assert volume_m3 == pytest.approx(outcome.plant.overflow_m3, rel=0.2)
    assert duration_s == pytest.approx(outcome.plant.overflow_m3 / (2400 - 1560) * 3600, rel=0.1)
    assert peak_mm == pytest.approx(5000, abs=15)


def test_a_rain_forecast_makes_room_before_storms():
    rain_mm = np.zeros(24 * 24)
    for day in range(1, 24, 2):
        rain_mm[24 * day + 18 + day % 3 :][:3] = 8
    record = weather.sewer(24, 280, rain=rain_mm)
    small = station(SEWER, pumps=[{"flow_m3h": 560, "power_kw": 30}])
    spills_m3 = [
        run(
            scenario(small, replace(record, rain_forecast_mm=ahead), 18 * 24, step_s=30)
        ).plant.overflow_m3
        for ahead in (None, rain_mm)
    ]
    level = run(scenario(small, record, 18 * 24, step_s=30), BASELINES["level"])
    assert spills_m3[1] < 0.5 * min(spills_m3[0], level.plant.overflow_m3)


def test_pump_curves_give_more_flow_from_a_fuller_well():
    curve = [[200, 16, 55], [500, 13.5, 74], [800, 9, 70], [1000, 5, 52]]
    pumps = [{"count": 2, "curve": curve}]
    curved = station(SEWER, pumps=pumps, main={"static_head_m": 9.0, "friction": 6e-6})
    given = scenario(curved, weather.sewer(4, 300), 48, step_s=20)
    at_stop_m3h, at_start_m3h = given.compiled["combos"][1][2]
    assert 1.15 * at_stop_m3h < at_start_m3h
    outcome = run(given)
    assert_safe(outcome)
    assert outcome.control.controller.capacities.share == pytest.approx([1, 1], abs=0.06)


@pytest.mark.parametrize(
    ("objective", "most_starts", "most_cost"), [("starts", 15, None), ("cost", 110, 17_000)]
)
def test_the_tunnel(public, objective, most_starts, most_cost):
    paths = STATIONS / "tunnel.toml", public("inflow/tunnel.csv")
    outcome = run(load_study(*paths, None, objective).scenario())
    assert_safe(outcome)
    assert outcome.starts <= most_starts
    assert most_cost is None or outcome.bill.energy_cost <= most_cost


def test_near_one_pumps_capacity_a_small_well_makes_no_extra_starts():
    record = weather.sewer(3, 160, rain=np.zeros(72), noise=0.1)
    given = scenario(station(SUMP, planner={"min_segment_s": 600}), record, 48)
    assert run(given).starts <= run(given, BASELINES["level"]).starts + 1
