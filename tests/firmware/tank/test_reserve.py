import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.station.model import load_station
from testbed.stations import SUMP
from testbed.towers import TOWER
from tests.support.towers import (
    BY_LEVEL,
    BY_RADIO,
    FLOATS,
    RESERVE_M,
    alarms,
    doing,
    fault,
    pump_hours,
    raised_h,
    tower,
)

WITH_STANDBY = [TOWER["pumps"][0] | {"standby": 1}]


@pytest.mark.parametrize("level", [{}, BY_RADIO], ids=["wired", "by radio"])
def test_an_inhibit_gives_way_before_the_reserve(level):
    outcome = tower(level=level, control=doing(lambda c: c.operator.inhibit(86400, c.now_ms)))
    assert pump_hours(outcome, 0, 5) == 0
    assert RESERVE_M < outcome.plant.lowest_m < RESERVE_M + 0.25
    assert outcome.plant.reserve_s == 0
    assert not alarms(outcome)


def test_a_low_float_may_sit_at_the_reserve():
    outcome = tower(level=BY_RADIO, objective=BY_LEVEL, floats=FLOATS | {"low_m": RESERVE_M})
    assert RESERVE_M < outcome.plant.lowest_m < RESERVE_M + 0.4
    assert not alarms(outcome)


def test_a_burst_is_named_and_the_standby_holds_the_reserve():
    outcome = tower(1, [fault("burst", 5, 19, 40)], pumps=WITH_STANDBY, well={"start_level_m": 3.0})
    assert alarms(outcome) == {"burst-suspected": 1}
    assert raised_h(outcome, "burst-suspected") < 7.5
    assert outcome.runs_s(1)
    assert outcome.plant.lowest_m > RESERVE_M - 0.02


def test_the_alarm_comes_as_the_reserve_is_drawn_on():
    outcome = tower(1, [fault("fire", 18, 2, 200)])
    drawn_s = next(at_s for at_s, level_m in outcome.levels if level_m < RESERVE_M)
    late_s = 3600 * raised_h(outcome, "reserve-drawn") - (drawn_s - outcome.from_s)
    assert (alarms(outcome)["reserve-drawn"], 0 <= late_s < 180) == (1, True)
    today = outcome.control.controller.status().as_dict()["today"]
    assert today["in_reserve_s"] == pytest.approx(outcome.plant.reserve_s, rel=0.05)
    assert today["lowest_mm"] == pytest.approx(1000 * outcome.plant.lowest_m, abs=20)


def test_pumps_too_small_for_the_peak_fill_ahead_of_it():
    small = [{"count": 2, "flow_m3h": [26, 48], "power_kw": [9, 18]}]
    outcome = tower(2, pumps=small, objective=BY_LEVEL)
    assert (outcome.plant.reserve_s, alarms(outcome)) == (0, {})


@pytest.mark.parametrize("level", [{}, BY_RADIO], ids=["wired", "by radio"])
def test_an_overflow_is_an_alarm_and_an_event(level):
    outcome = tower(1, [fault("relay-welded", 0, 16)], mean_m3h=25, level=level)
    assert alarms(outcome) == {"overflow": 1, "pump-runs-on": 1}
    ((_, volume_m3, peak_mm),) = outcome.control.spills
    assert volume_m3 == pytest.approx(outcome.plant.overflow_m3, rel=0.25)
    assert peak_mm == pytest.approx(6000, abs=150)


def test_with_floats_alone_the_ordinary_start_is_no_alarm():
    outcome = tower(floats=FLOATS | {"low_m": RESERVE_M, "only": True})
    assert (outcome.starts > 1, alarms(outcome)) == (True, {})


@pytest.mark.parametrize(
    ("base", "changes", "words"),
    [
        (TOWER, {"floats.low_m": 2.5}, "reserve_level_m"),
        (TOWER, {"level.silent_between": True}, "period_s"),
        (TOWER, {"level.period_s": 900, "level.lost_after_s": 900}, "at least 991"),
        (TOWER, {"level.period_s": 900, "level.friction_ft": 3}, "wired"),
        (TOWER, {"level.when_lost": "run"}, "high float"),
        (TOWER, {"water_source.stop_level_m": -30}, "restart_level_m"),
        (TOWER, {"water_source.stop_level_m": -30, "water_source.restart_level_m": -31}, "above"),
        (TOWER, {"water_source.licence_year_starts": "31-03"}, "04-01"),
        (SUMP, {"level.period_s": 60}, "for a tank"),
        (SUMP, {"water_source.daily_licence_gal": 9000}, "for a tank"),
        (SUMP, {"care.max_age_h": 24}, "max_retention_h"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(base, changes, words):
    with pytest.raises(InputError, match=words):
        load_station(base, changes)
