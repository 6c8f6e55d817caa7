"""What a panel already has: the mains, floats with no sensor, and alarms that mean something."""

from dataclasses import replace

import numpy as np
import pytest

from pumphouse_sim.baselines import BASELINES
from pumphouse_sim.imperfections import REALISTIC
from pumphouse_sim.run import run
from testbed import weather
from testbed.stations import SEWER, SUMP, fault, raised, scenario, station

FLOATS = {
    2: {"only": True},
    3: {"lead_m": 2.3},
    4: {"lead_m": 2.3, "lag_m": 2.6},
}


def under(*faults, described=SUMP, flow_m3h=70, hours=3, control=None, **changes):
    record = weather.hourly(flow_m3h if isinstance(flow_m3h, list) else [flow_m3h] * hours)
    given = scenario(described, record, faults=list(faults), step_s=1, **changes)
    untidy = replace(REALISTIC, dips_a_day=0)
    return run(replace(given, imperfections=untidy), *([BASELINES[control]] if control else []))


def starts_s(outcome):
    return [time_s - weather.START_S for time_s, _, on in outcome.switches if on]


def assert_unharmed(outcome):
    assert (outcome.plant.overflow_m3, outcome.plant.air_s) == (0, 0)


@pytest.mark.parametrize("fitted", ["contactors", "mains-input"])
def test_after_a_dip_pumps_resume_at_the_start_gap_and_none_is_blamed(fitted):
    described = station(SUMP, well={"start_level_m": 2.55})
    dip = fault("mains-dip", 1, 60 / 3600)
    outcome = under(dip, described=described, flow_m3h=315, fitted=(fitted,))
    assert {alarm for alarm in raised(outcome) if "pump" in alarm or "supply" in alarm} == {
        "supply-failed"
    }
    after_s = [at_s for at_s in starts_s(outcome) if 3600 <= at_s < 3700]
    assert 3660 <= after_s[0] <= 3665
    assert outcome.broken_limits(outcome.control.scenario.settings)["start_gap"] == 0
    assert_unharmed(outcome)


@pytest.mark.parametrize("for_s", [1, 5, 12, 25, 100])
@pytest.mark.parametrize("most", [1, 3])
def test_no_dip_latches_the_one_pump_that_was_running(for_s, most):
    described = station(SUMP, limits={"max_running": most})
    dips = [fault("mains-dip", hour, for_s / 3600) for hour in np.arange(0.3, 2.9, 0.37)]
    outcome = under(*dips, described=described, flow_m3h=120, fitted=("contactors",))
    assert not [alarm for alarm in raised(outcome) if alarm.startswith("pump-")]
    assert_unharmed(outcome)


def test_all_pumps_tripping_together_is_a_supply_fault():
    trips = [fault("pump-trip", 1, 90 / 3600, pump) for pump in range(3)]
    outcome = under(*trips, flow_m3h=170)
    assert raised(outcome) == {"supply-failed"}
    assert 3690 in starts_s(outcome)


def test_pumps_that_fail_one_by_one_leave_none_available():
    trips = [fault("pump-trip", 1 + pump / 10, 2, pump) for pump in range(2)]
    outcome = under(*trips, fault("pump-hot", 1.2, 2, 2), flow_m3h=20)
    assert "no-pump-available" in raised(outcome)
    assert "no-pump-available" not in raised(under(*trips, flow_m3h=20))


def test_another_pump_takes_over_from_one_that_trips():
    healthy = under()
    at_s, pump, _ = healthy.switches[0]
    at_s += 100 - weather.START_S
    assert starts_s(under(fault("pump-trip", at_s / 3600, 1, pump)))[1] == at_s + 1


@pytest.mark.parametrize("count", FLOATS)
def test_a_station_of_floats_alone_cycles_with_no_alarm(count):
    described = station(SUMP, floats=FLOATS[count])
    ours, plain = (under(described=described, control=each) for each in (None, "plain"))
    assert_unharmed(ours)
    assert raised(ours) == set()
    assert ours.starts == plain.starts > 3
    assert ours.control.controller.mode() == "floats"


@pytest.mark.parametrize("count", FLOATS)
@pytest.mark.parametrize("kind", ["high-float-on", "low-float-on"])
def test_and_survives_a_stuck_float(count, kind):
    outcome = under(fault(kind, 1, 3), described=station(SUMP, floats=FLOATS[count]), hours=4)
    assert f"float-stuck:{kind.split('-')[0]}" in raised(outcome)
    assert outcome.plant.overflow_m3 == 0
    assert outcome.plant.air_s < (5400 if count == 2 else 600)  # two floats can only tie


def test_a_high_float_that_fails_to_trip_is_named_and_the_alarm_waits_for_it():
    outcome = under(fault("high-float-off", 0, 2.5), flow_m3h=[70, 520, 70, 520, 70])
    events = [event for event in outcome.control.alarm_events if event[1] == "float-no-trip:high"]
    assert [((at_s - weather.START_S) // 3600, on) for at_s, _, on in events] == [
        (1, True),
        (3, False),
    ]


@pytest.mark.parametrize("from_h", [1, 1.15, 1.3, 1.45])
def test_a_level_that_is_stuck_but_jitters_is_caught_with_no_floats(from_h):
    described = station(SUMP, floats=None)
    outcome = under(fault("level-held", from_h, 3), described=described, hours=4)
    assert "level-stuck" in raised(outcome)
    assert outcome.plant.overflow_m3 == 0


def test_still_water_is_no_stuck_sensor():
    outcome = under(described=station(SUMP, floats=None), flow_m3h=[70, 0, 0, 0, 176, 176, 70])
    assert raised(outcome) == set()
    assert_unharmed(outcome)


def test_a_false_echo_cannot_outvote_the_high_float():
    echo = fault("level-echo", 1.2, 2)
    ours, plain = (under(echo, flow_m3h=[70, 500, 70], control=each) for each in (None, "plain"))
    assert 0 < ours.plant.overflow_m3 <= plain.plant.overflow_m3 + 2
    assert {"high-level", "level-jumped"} <= raised(ours)


def test_a_sensor_that_jumped_earns_its_way_back_at_a_float():
    outcome = under(fault("level-echo", 1, 0.4, size_pct=20), hours=4)
    assert "level-jumped" in raised(outcome)
    assert not outcome.control.controller.alarms.active
    assert outcome.control.controller.mode() == "level"


def test_a_storm_starts_pumps_long_before_the_start_level():
    record = weather.hourly([200] * 4 + [1900] * 6, step_s=900)
    given = scenario(station(SEWER, well={"start_level_m": 1.0}), record, step_s=2)
    ours, plain = run(given), run(given, BASELINES["plain"])
    assert starts_s(ours)[2] < 3600 + 300
    assert ours.plant.highest_m < 2.5 < plain.plant.highest_m


@pytest.mark.parametrize("source", ["rain_mm", "rain_forecast_mm"])
def test_storm_freeboard_is_kept_only_in_rain(source):
    record = replace(weather.hourly([70] * 9), **{source: np.array([0] * 6 + [3.0] * 3)})
    outcome = run(scenario(station(SUMP, well={"storm_freeboard_m": 1.0}), record))
    levels_m = [
        max(m for at_s, m in outcome.levels if 0 <= at_s - weather.START_S - from_s < 7200)
        for from_s in (0, 7 * 3600)
    ]
    assert levels_m == pytest.approx([2.6, 1.6], abs=0.05)


@pytest.mark.parametrize(("on_s", "every_s"), [(5, 30), (20, 30), (5, 120), (200, 600)])
@pytest.mark.parametrize(
    ("floats", "kind"),
    [
        ({"low_m": 0.35}, "low-float-on"),
        (SUMP["floats"] | FLOATS[2], "low-float-on"),
        (SUMP["floats"] | FLOATS[4], "low-float-on"),
        (SUMP["floats"], "high-float-on"),
        ({}, "level-echo"),
    ],
)
def test_an_input_that_comes_and_goes_neither_floods_nor_empties(floats, kind, on_s, every_s):
    faults = [fault(kind, at_s / 3600, on_s / 3600) for at_s in range(1800, 10_800, every_s)]
    outcome = under(*faults, described=station(SUMP | {"floats": floats}), flow_m3h=110)
    assert outcome.plant.overflow_m3 == 0
    assert outcome.plant.air_s < 60 or not floats
    assert raised(outcome)


@pytest.mark.parametrize("floats", [{}, FLOATS[3]])
def test_a_dead_pump_does_not_keep_the_only_place(floats):
    described = station(SUMP, limits={"max_running": 1}, floats=floats)
    assert under(fault("pump-dead", 0, 3), described=described).plant.overflow_m3 == 0
