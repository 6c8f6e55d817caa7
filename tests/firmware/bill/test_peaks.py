"""Planning for the bill, in closed loop, beside the same planner told less."""

from dataclasses import replace

import numpy as np
import pytest

from pumphouse.peak.odds import Odds
from pumphouse_host.simulation.plan_figures import plan_figures
from pumphouse_host.simulation.planning import CertainPlanner
from pumphouse_sim.baselines import baselines_for
from pumphouse_sim.billing import bill_for
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.run import run
from testbed import weather
from testbed.stations import SEWER, TANK, assert_safe, fault, raised, scenario, station

ANY_TIME = {"price_per_kw": 12.0}
MIDDAY = {"price_per_kw": 15.0, "from": "11:00", "until": "15:00"}
TAUGHT_H = 7 * 24


def given(base=SEWER, days=2, mean_m3h=300, storm=(), changes=None, **tables):
    flow_m3h = weather.town(7 + days, mean_m3h).flow_m3h
    flow_m3h[TAUGHT_H + 26 : TAUGHT_H + 26 + len(storm)] = storm
    described = station(base, **{"demand_charges": [ANY_TIME]} | tables)
    return scenario(described, weather.hourly(flow_m3h), TAUGHT_H, step_s=30, **changes or {})


class Proven(FirmwareControl):
    def __init__(self, *given):
        super().__init__(*given)
        self.controller.forecaster.profile.hours += 90 * 24


def told_nothing(whole, *keys):
    bill = {key: value for key, value in whole.compiled["bill"].items() if key not in keys}
    return run(replace(whole, compiled=whole.compiled | {"bill": bill}))


def peaks_kw(outcome):
    return [peak.peak_kw for peak in outcome.bill.months[-1].peaks]


def test_one_pump_does_a_dry_day_and_none_runs_in_the_charged_hours():
    whole = given(demand_charges=[ANY_TIME, MIDDAY])
    outcome, blind = run(whole), told_nothing(whole, "demand")
    assert_safe(outcome)
    assert peaks_kw(outcome) == [pytest.approx(30), 0]
    assert bill_for(*blind.energy, outcome.control.pricing).total > 1.5 * outcome.bill.total
    shown = outcome.control.controller.status().as_dict()["bill"]
    assert [peak["cap_kw"] for peak in shown["peaks"]] == [30, 0]
    assert shown["demand_milli"] / 1000 == pytest.approx(outcome.bill.demand_cost, rel=0.001)
    assert shown["energy_milli"] / 1000 == pytest.approx(outcome.bill.energy_cost, rel=0.005)


@pytest.mark.parametrize(("price_per_kw", "peak_kw"), [(0.5, 61), (40.0, 30)])
def test_a_peak_is_bought_only_if_the_months_cheap_hours_pay_for_it(price_per_kw, peak_kw):
    tariff = {"00:00": 0.02, "03:00": 0.3, "07:00": 0.3, "16:00": 0.3, "20:00": 0.3}
    outcome = run(given(tariff=tariff, demand_charges=[{"price_per_kw": price_per_kw}]))
    assert (peaks_kw(outcome)[0] >= 60) == (peak_kw > 30)


def test_a_peak_that_a_storm_has_set_is_free_even_after_a_power_cut():
    tariff = {"00:00": 0.05, "02:00": 0.25, "07:00": 0.25, "16:00": 0.25, "20:00": 0.25}
    cut = {"faults": [fault("power-cut", TAUGHT_H + 44, 0.1)]}
    charge = [{"price_per_kw": 40.0}]
    outcome = run(
        given(days=3, storm=[1100] * 9, changes=cut, tariff=tariff, demand_charges=charge)
    )
    assert outcome.plant.overflow_m3 == 0
    times_s, kwh = outcome.energy
    hours, power_kw = (times_s[:-1] - outcome.from_s) / 3600, kwh * 3600 / np.diff(times_s)
    assert power_kw[hours < 26].max() == pytest.approx(30)
    assert power_kw[(hours > 47) & (hours < 50)].max() == pytest.approx(61)


def test_a_pump_runs_part_of_each_window_when_that_is_enough():
    outcome = run(given(storm=[800] * 11), Proven)
    assert_safe(outcome)
    assert 36 < peaks_kw(outcome)[0] < 54


@pytest.mark.parametrize("control", [FirmwareControl, Proven])
def test_no_charge_spills_what_the_pumps_can_carry(control):
    outcome = run(given(storm=[1500] * 12, demand_charges=[{"price_per_kw": 1e6}]), control)
    assert (outcome.plant.overflow_m3, outcome.plant.peak_kw) == (0, 93)


def test_a_station_that_is_not_proven_keeps_its_room_as_a_storm_grows():
    whole = given(storm=[600, 800, 1000, 1200, 1400, 1900, 1900, 1900])
    controls = FirmwareControl, Proven, baselines_for(whole.works)["level"]
    careful_m3, proven_m3, level_m3 = (run(whole, each).plant.overflow_m3 for each in controls)
    assert 2 * careful_m3 < proven_m3 <= level_m3


@pytest.mark.parametrize("control", [FirmwareControl, Proven])
def test_in_rain_that_it_has_never_come_through_a_charge_takes_no_room(control):
    whole = given()
    rain_mm = np.zeros(len(whole.record.flow_m3h))
    rain_mm[TAUGHT_H + 38 : TAUGHT_H + 42] = 6
    flow_m3h = weather.sewer(9, 220, rain=rain_mm).flow_m3h
    flow_m3h[TAUGHT_H + 41 : TAUGHT_H + 44] = 2400
    whole = replace(whole, record=weather.hourly(flow_m3h, rain_mm))
    blind_m3 = told_nothing(whole, "demand").plant.overflow_m3
    assert 0 < run(whole, control).plant.overflow_m3 < blind_m3 + 0.04 * 2160  # of the band


def test_free_starts_are_not_spent_without_end_on_a_part_time_pump():
    outcome = run(given(days=3, storm=[730] * 46, objective={"start_cost": 0}), Proven)
    assert 48 < outcome.starts < 110
    assert peaks_kw(outcome) == [pytest.approx(61)]


def test_a_stuck_meter_is_set_aside_and_named():
    class Stuck(FirmwareControl):
        def decide(self, now_s, readings):
            readings.power_kw = 40.0
            return super().decide(now_s, readings)

    outcome = run(given(changes={"fitted": ("meter",)}), Stuck)
    assert "meter-disagrees:power" in raised(outcome)
    assert not outcome.control.controller.status().as_dict()["bill"]["metered"]
    assert peaks_kw(outcome) == [pytest.approx(30)]


def test_other_load_on_a_sound_meter_raises_no_alarm():
    load = {"kw": {"00:00": 25, "06:00": 0}}
    assert raised(run(given(changes={"fitted": ("meter",)}, other_load=load))) == set()


def test_the_last_day_of_a_period_does_not_fear_the_first_pump_of_the_next():
    # The second day is 13 May.
    outcome = run(given(days=3, bill={"day": 14}))
    assert outcome.starts <= run(given(days=3)).starts + 1
    assert [month.highest_kw for month in outcome.bill.months] == [pytest.approx(30)] * 2


def test_a_tank_keeps_its_reserve_under_a_cap():
    outcome = run(given(TANK, mean_m3h=120, demand_charges=[ANY_TIME, MIDDAY]))
    assert_safe(outcome)
    assert (peaks_kw(outcome), outcome.plant.reserve_s) == ([pytest.approx(36), 0], 0)


def test_pumps_use_the_room_that_other_load_leaves():
    load = {"kw": {"09:00": 35, "13:00": 0}}
    assert peaks_kw(run(given(other_load=load))) == [pytest.approx(35, abs=1.1)]


def test_load_that_only_the_meter_knows_of_does_not_free_another_pump():
    class Metered(FirmwareControl):
        def decide(self, now_s, readings):
            readings.power_kw += 40
            return super().decide(now_s, readings)

    outcome = run(given(changes={"fitted": ("meter",)}), Metered)
    assert peaks_kw(outcome) == [pytest.approx(30)]
    shown = outcome.control.controller.status().as_dict()["bill"]
    assert (shown["metered"], shown["peaks"][0]["kw"]) == (True, pytest.approx(70, abs=1))


def test_a_small_array_runs_one_pump_for_longer_and_not_two():
    flat = dict.fromkeys(TANK["tariff"], 0.2)
    solar = {"kw": {"09:00": 38, "16:00": 0}, "export_price": 0.03}
    whole = given(TANK, mean_m3h=60, tariff=flat, solar=solar, demand_charges=[])
    outcome, blind = run(whole), told_nothing(whole, "solar")
    assert outcome.plant.peak_kw == 36
    assert outcome.bill.kwh < 0.5 * bill_for(*blind.energy, outcome.control.pricing).kwh
    unused = bill_for(
        np.array([outcome.from_s, outcome.to_s]), np.zeros(1), outcome.control.pricing
    )
    cost = outcome.control.controller.accounts.totals.cost_milli / 1000
    assert cost == pytest.approx(outcome.bill.total - unused.total, rel=0.01)


@pytest.mark.parametrize("planner", ["dp", "qrs"])
def test_one_certain_plan_knows_the_array_too(planner):
    solar = {"kw": {"09:00": 38, "16:00": 0}}
    described = station(TANK, tariff=dict.fromkeys(TANK["tariff"], 0.2), solar=solar)
    whole = scenario(described, weather.hourly([45.0] * 72), planner=planner)
    certain = CertainPlanner(whole, 1800)
    figures = plan_figures(certain, certain.route())
    assert figures["energy_cost"] < (0.05 if planner == "dp" else 0.5) * 0.2 * figures["energy_kwh"]


def test_odds_come_from_what_the_inflow_needed_and_shrink_as_the_month_ends():
    odds = Odds(station(SEWER, demand_charges=[ANY_TIME, MIDDAY]).compiled_bill(), 2000)
    for hour in range(12 * 168):
        odds.learn(weather.START_S + 3600 * hour, 1300 if hour % 336 < 4 else 300, 3 * (hour < 4))
    assert odds.wettest_mm == 4
    assert odds.needs_m3h[0][2] == 1300 - 2000 / 4
    assert odds.beyond(0, 600, 30) > 0.8 > 0.2 > odds.beyond(0, 600, 2)
    assert odds.beyond(0, 900, 30) == odds.beyond(1, 0, 30) == 0
