import pytest

from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.imperfections import REALISTIC
from testbed.campaign import trial
from tests.support.towers import (
    BY_LEVEL,
    BY_RADIO,
    RESERVE_M,
    alarms,
    doing,
    fault,
    pump_hours,
    raised_h,
    tower,
)

EITHER = pytest.mark.parametrize("level", [{}, BY_RADIO], ids=["wired", "by radio"])
LOW = {"start_level_m": 2.6}


@EITHER
def test_a_dry_source_is_rested_and_tried_with_one_alarm(level):
    outcome = tower(2, [fault("source-dry", 3, 24)], level=level)
    assert (alarms(outcome)["source-dry"], max(alarms(outcome).values())) == (1, 1)
    assert not [name for name in alarms(outcome) if name.startswith(("pump-", "burst"))]
    assert raised_h(outcome, "source-dry") < 7
    assert 1 < pump_hours(outcome, 3, 27) < 7
    assert pump_hours(outcome, 27, 30) > 0.5
    assert not outcome.control.controller.alarms.active


@EITHER
def test_a_fire_as_large_as_the_pumps_is_no_dry_source(level):
    outcome = tower(1, [fault("fire", 6, 4, 100)], level=level, well=LOW)
    assert "source-dry" not in alarms(outcome)
    assert pump_hours(outcome, 6.75, 10) > 2 * 3.25 - 0.4


def test_nor_is_a_demand_that_grows_as_pumps_are_added():
    assert not trial(585).charges


def test_a_dead_pump_is_blamed_and_not_the_source():
    pumps = [{"count": 2, "standby": 1, "flow_m3h": [70, 120], "power_kw": [24, 47]}]
    outcome = tower(1, [fault("pump-dead", 0, 24)], level=BY_RADIO, pumps=pumps)
    assert "pump-no-flow:P1" in alarms(outcome)
    assert "source-dry" not in alarms(outcome)
    assert outcome.plant.lowest_m > RESERVE_M - 0.3


def test_a_clogged_pump_that_still_meets_the_demand_is_not_rested():
    pumps = [{"flow_m3h": 100.0, "power_kw": 30.0}]
    outcome = tower(1, [fault("pump-clog", 0, 24, 55)], level=BY_RADIO, pumps=pumps)
    assert "source-dry" not in alarms(outcome)
    assert outcome.plant.lowest_m > RESERVE_M - 0.5


@pytest.mark.parametrize("out_s", [-365 * 86400, 86400, 365 * 86400])
def test_a_clock_that_is_wrong_for_a_while_loses_no_count(out_s):
    class WrongClock(FirmwareControl):
        def decide(self, now_s, readings):
            readings.utc_s += out_s * (10 * 3600 < now_s - self.scenario.from_s < 11 * 3600)
            return super().decide(now_s, readings)

    outcome = tower(control=WrongClock, objective=BY_LEVEL, plant={"step_s": 60})
    taken = outcome.control.controller.status().as_dict()["abstraction"]
    assert (
        taken["day_l"] == taken["year_l"] == pytest.approx(1000 * outcome.plant.pumped_m3, rel=0.03)
    )


def test_losing_the_level_ends_the_rest():
    outcome = tower(1, [fault("source-dry", 0, 9), fault("level-silent", 8, 16)], well=LOW)
    assert raised_h(outcome, "source-dry") < 8
    assert pump_hours(outcome, 8.1, 9) > 0.8


@pytest.mark.parametrize(
    "source", [{}, {"stop_level_m": -30.0, "restart_level_m": -28.0}], ids=["probe", "level"]
)
def test_a_weak_sources_yield_is_learned_and_kept_within(source):
    weak = [fault("source-weak", 0, 48, 100 * 45 / 70), fault("power-cut", 30, 0.1)]
    outcome = tower(2, weak, level=BY_RADIO, water_source=source)
    status = outcome.control.controller.status().as_dict()
    assert status["source_yield_m3h"] == pytest.approx(45, rel=0.05)
    assert (status["alarms"], alarms(outcome)["dry-suction"]) == (["source-weak"], 1)
    assert (outcome.plant.reserve_s, outcome.starts < 30) == (0, True)


def test_a_licence_holds_through_a_power_cut_and_with_pumps_above_their_rating():
    plant = {"imperfections": REALISTIC, "pump_share": 1.04}
    free = tower(plant=plant, well=LOW, level=BY_RADIO)
    cut = [fault("power-cut", 9, 0.2)]
    held = tower(
        1, cut, plant=plant, well=LOW, level=BY_RADIO, water_source={"daily_licence_m3": 760.0}
    )
    assert free.plant.pumped_m3 > 760 > held.plant.pumped_m3 > 680
    assert (held.plant.reserve_s, alarms(held)) == (0, {})


@pytest.mark.parametrize("span", ["day", "year"])
def test_the_reserve_outranks_a_licence_and_says_so(span):
    key = "daily_licence_m3" if span == "day" else "yearly_licence_m3"
    outcome = tower(water_source={key: 400.0})
    assert raised_h(outcome, "reserve-drawn") <= raised_h(outcome, f"licence-exceeded:{span}")
    assert alarms(outcome)["reserve-drawn"] == 1
    assert RESERVE_M - 0.05 < outcome.plant.lowest_m < RESERVE_M
    assert ("licence-near" in alarms(outcome)) == (span == "year")


def test_the_years_count_starts_again_on_its_day():
    # The run begins on 9 May.
    outcome = tower(2, water_source={"yearly_licence_m3": 1e6, "licence_year_starts": "05-10"})
    taken = outcome.control.controller.status().as_dict()["abstraction"]
    second_day = list(outcome.plant.days.values())[1]
    assert taken["year_l"] == taken["day_l"] == pytest.approx(1000 * second_day.pumped_m3, rel=0.03)


def test_hand_mode_runs_a_resting_pump():
    by_hand = doing(lambda c: c.operator.set_mode(0, "hand", 3600, c.now_ms), 9)
    outcome = tower(1, [fault("source-dry", 0, 24)], control=by_hand)
    assert raised_h(outcome, "source-dry") < 9
    assert pump_hours(outcome, 9, 10) > 0.8


@pytest.mark.parametrize("objective", [{}, BY_LEVEL], ids=["cost", "starts"])
def test_a_greatest_age(objective):
    tables = {"objective": objective, "well": LOW}
    kept = tower(2, care={"max_age_h": 14}, **tables)
    assert kept.plant.oldest_s / 3600 < 14 < tower(2, **tables).plant.oldest_s / 3600
    age_h = kept.control.controller.status().as_dict()["water_age_h"]
    assert age_h == pytest.approx(kept.plant.age_s / 3600, rel=0.05)
    assert not alarms(kept)


def test_an_age_that_cannot_be_kept_is_an_alarm():
    outcome = tower(care={"max_age_h": 4})
    assert (set(alarms(outcome)), outcome.plant.reserve_s) == ({"water-old"}, 0)


def test_a_deep_cycle():
    quiet = {"mean_m3h": 10, "plant": {"step_s": 60}}
    assert tower(2, **quiet).plant.lowest_m > 3.1
    cycled = tower(2, care={"deep_cycle_every_days": 1.5}, **quiet)
    assert RESERVE_M < cycled.plant.lowest_m < RESERVE_M + 0.4
    assert not alarms(cycled)
