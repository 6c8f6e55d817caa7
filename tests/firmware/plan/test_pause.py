"""A pause that is booked ahead, in closed loop."""

import json

import pytest

from pumphouse.controller import Controller
from pumphouse.plan.pause import pause_of
from pumphouse.station.readings import Readings
from pumphouse.storage.state import recall, remember
from testbed import weather
from testbed.pauses import run_pause
from testbed.stations import SEWER, SUMP, TANK, assert_safe, raised, scenario, station

TAUGHT_H = 72


def paused(described, mean_m3h, notice_h, at_h, for_h, taught_h=TAUGHT_H, **options):
    flows_m3h = weather.town(5, mean_m3h).flow_m3h[: taught_h + int(at_h + for_h) + 2]
    made = scenario(described, weather.hourly(flows_m3h), taught_h + int(at_h) - notice_h)
    from_s = weather.START_S + round(3600 * (taught_h + at_h))
    return run_pause(made, from_s, round(3600 * for_h), **options)


@pytest.mark.parametrize("planned", [True, False])
@pytest.mark.parametrize(
    "case",
    [
        (SEWER, 300, 6, 8.25, 5),
        (SUMP, 60, 1, 12.5, 0.3),
        (TANK, 100, 6, 8.25, 6),
        (station(TANK, level={"period_s": 900}), 100, 6, 8.25, 6),
    ],
    ids=["sewer", "sump", "tank", "radio"],
)
def test_it_begins_at_the_stop_level_and_outlasts_an_inhibit(case, planned):
    booked = paused(*case, planned=planned)
    assert booked.planned == planned
    assert booked.backlog_share < 0.13
    assert (booked.running, booked.pumped_m3, raised(booked.outcome)) == (0, 0, set())
    assert_safe(booked.outcome)
    if not planned:
        assert paused(*case, booked=False, planned=False).pumped_m3 > 5


def test_it_begins_early_for_a_peak_that_has_yet_to_come():
    """At night one pump gains quickly, and in the morning hardly at all."""
    alone = station(TANK, pumps=[{"count": 1, "flow_m3h": 150, "power_kw": 30}])
    flows_m3h = ([20] * 6 + [135] * 3 + [50] * 15) * 4
    made = scenario(alone, weather.hourly(flows_m3h[: TAUGHT_H + 10]), TAUGHT_H)
    from_s = weather.START_S + 3600 * (TAUGHT_H + 9)
    assert run_pause(made, from_s, 3600, planned=False).backlog_share < 0.1


def test_it_needs_no_forecast():
    assert paused(SEWER, 300, 7, 7, 1, taught_h=0).backlog_share < 0.1


@pytest.mark.parametrize("planned", [True, False])
def test_a_tank_fills_past_the_stop_level_that_keeps_its_water_young(planned):
    young = station(TANK, care={"max_age_h": 12})
    assert paused(young, 100, 7, 9, 1, planned=planned).backlog_share < 0.1


def test_a_licence_outranks_it():
    licensed = station(TANK, water_source={"daily_licence_m3": 400})
    found = paused(licensed, 50, 6, 7, 0.5, planned=False)
    assert 300 < found.outcome.plant.pumped_m3 <= 400
    assert found.backlog_share > 0.3


def test_a_long_one_gives_way_at_a_wells_float_and_short_of_a_tanks_reserve():
    well, tank = paused(SUMP, 60, 1, 12, 2), paused(TANK, 100, 5, 8, 10, planned=False)
    assert well.forced_at_m == pytest.approx(SUMP["floats"]["high_m"], abs=0.05)
    assert well.outcome.plant.overflow_m3 == 0
    assert TANK["well"]["reserve_level_m"] < tank.outcome.plant.lowest_m <= tank.forced_at_m < 2


def test_after_a_power_cut_it_waits_for_the_clock_then_holds_then_ends():
    settings, from_s = scenario(SUMP, weather.hourly([60])).settings, weather.START_S
    old, new, readings = Controller(settings), Controller(settings), Readings(3)
    pause_of(old).book({"from_s": from_s, "for_s": 600}, "link", from_s - 100)
    recall(new, json.loads(json.dumps(remember(old))), None)
    assert new.status().as_dict()["pause"] == {"from_s": from_s, "for_s": 600}

    def is_held(utc_s):
        readings.utc_s, readings.level_mm = utc_s, 1500
        for _ in range(3):
            new.step(readings, 1000)
        return all(new.guard.duty.standing)

    assert [is_held(each) for each in (None, from_s, from_s + 599, from_s + 600)] == [0, 1, 1, 0]
    later = Controller(settings)
    recall(later, remember(new), 0)
    assert later.parts == []
