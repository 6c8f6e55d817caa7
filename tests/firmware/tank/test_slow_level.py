import platform
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumphouse.controller import Controller
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse_host.station.compile import compile_station
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.hil.process import micropython_command
from pumphouse_sim.imperfections import REALISTIC, Imperfections
from pumphouse_sim.run import run
from testbed.on_bundle import BundleControl
from testbed.stations import scenario, station
from testbed.towers import TOWER, TowerPlain, demand, trial
from testbed.weather import hourly
from tests.station.tools import need
from tests.support.towers import (
    BY_RADIO,
    FLOATS,
    LEARNED_H,
    RESERVE_M,
    alarms,
    doing,
    fault,
    pump_hours,
    tower,
)


class Watching(FirmwareControl):
    worst_mm = 0

    def tick(self, now_s, plant, rain_mm, gap):
        on = super().tick(now_s, plant, rain_mm, gap)
        if now_s - self.scenario.from_s > 3600:
            error_mm = abs(self.controller.status().level_mm - 1000 * plant.level_m)
            self.worst_mm = max(self.worst_mm, error_mm)
        return on


@pytest.mark.parametrize(
    ("level", "untidy"),
    [
        ({}, Imperfections(report_s=900, step_mm=10)),
        ({}, Imperfections(report_s=120)),
        (BY_RADIO | {"silent_between": True}, REALISTIC),
    ],
    ids=["15 minutes, unsaid", "2 minutes, unsaid", "a silent gateway"],
)
def test_the_level_is_carried_between_reports(level, untidy):
    outcome = tower(control=Watching, plant={"imperfections": untidy}, level=level)
    assert not alarms(outcome)
    assert outcome.control.worst_mm < 130  # a held report would be out by up to 270 mm
    assert outcome.plant.lowest_m > RESERVE_M
    assert 5.5 < outcome.plant.highest_m < 5.78


def test_a_gauge_at_the_pump_house_makes_no_more_starts():
    gauge = {"plant": {"imperfections": REALISTIC}, "level": {"friction_m": 1.0}}
    ours = tower(**gauge)
    assert ours.starts <= tower().starts + 1
    assert not alarms(ours)
    assert ours.plant.highest_m == pytest.approx(5.7, abs=0.05)
    assert tower(control=TowerPlain, **gauge).plant.highest_m < 4.6  # the gauge does mislead


@pytest.mark.parametrize("kind", ["level-silent", "level-stuck"])
def test_with_the_link_lost_it_pumps_by_the_forecast(kind):
    outcome = tower(2, [fault(kind, 9, 30)], level=BY_RADIO)
    assert alarms(outcome)[kind] == 1
    assert outcome.plant.lowest_m > RESERVE_M - 0.3
    assert outcome.plant.overflow_m3 < 8 * 36
    assert not outcome.control.controller.alarms.active


def test_or_stops_or_runs_as_the_file_says():
    lost = [fault("level-silent", 1, 23)]
    stopped = tower(1, lost, level=BY_RADIO | {"when_lost": "stop"})
    assert (pump_hours(stopped, 1.3, 24), stopped.plant.lowest_m) == (0, 0)
    floated = tower(1, lost, level=BY_RADIO | {"when_lost": "stop"}, floats=FLOATS)
    assert floated.plant.lowest_m == pytest.approx(1.0, abs=0.05)
    running = tower(1, lost, level=BY_RADIO | {"when_lost": "run"}, floats=FLOATS)
    assert running.plant.lowest_m > 4
    assert (running.plant.highest_m, running.plant.overflow_m3) == (
        pytest.approx(5.86, abs=0.02),
        0,
    )


def test_an_inhibit_holds_a_pump_that_runs_for_want_of_a_level():
    inhibit = doing(lambda c: c.operator.inhibit(4 * 3600, c.now_ms), 6)
    level = BY_RADIO | {"when_lost": "run"}
    outcome = tower(1, [fault("level-silent", 1, 23)], control=inhibit, level=level, floats=FLOATS)
    assert (pump_hours(outcome, 6.2, 9.9), outcome.starts < 15) == (0, True)


@pytest.mark.parametrize("level", [{}, BY_RADIO], ids=["wired", "by radio"])
def test_days_with_no_demand_do_not_overflow_a_sound_tank(level):
    record = demand(7, 36, seed=3)
    record.flow_m3h[LEARNED_H + 6 :] = 0
    given = scenario(station(TOWER, level=level), hourly(record.flow_m3h), LEARNED_H, step_s=30)
    outcome = run(given)
    assert "level-stuck" not in alarms(outcome)
    assert outcome.plant.overflow_m3 < 20


def test_a_wild_report_waits_for_the_next():
    outcome = tower(1, [fault("level-echo", 12, 0.25, 15)], level=BY_RADIO)
    assert not alarms(outcome)


def test_a_stale_report_after_a_power_cut_is_no_jump():
    outcome = tower(
        1, [fault("power-cut", 8, 3)], plant={"imperfections": REALISTIC}, level=BY_RADIO
    )
    assert not alarms(outcome)


def controller_for(**tables):
    return Controller(Settings(compile_station(station(TOWER, **tables), "tower").values))


def test_a_report_is_carried_over_its_own_age_and_then_given_up():
    controller, readings = controller_for(), Readings(2)
    readings.level_mm, readings.level_age_s = 5000, 600
    controller.step(readings, 1000)
    controller.step(readings, 1000)
    assert controller.status().as_dict()["level_age_s"] == 601
    for readings.level_age_s in range(602, 2350):
        controller.step(readings, 1000)
    assert (controller.mode(), controller.alarms.active >= {"level-silent"}) == ("timed", True)


def test_settings_from_the_first_release_still_fill_a_tank():
    values = compile_station(station(TOWER), "tower").values
    del values["tank"]
    controller, readings = Controller(Settings(values)), Readings(2)
    readings.level_mm = 2390
    assert sum(controller.step(readings, 1000)) == 1
    assert controller.crash == ""


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.none() | st.integers(-500, 7000), st.integers(0, 2000), st.booleans()),
        min_size=1,
        max_size=12,
    ),
    st.sampled_from([{}, BY_RADIO | {"silent_between": True}, {"friction_m": 1.0}]),
)
def test_no_run_of_reports_leaves_a_low_tank_unfilled(reports, level):
    controller, readings = controller_for(level=level), Readings(2)
    for readings.level_mm, readings.level_age_s, readings.suction_dry in reports:
        for _ in range(15):
            controller.step(readings, 60_000)
    readings.level_age_s, readings.suction_dry, level_mm, pumped = 0, False, 1100, False
    for _ in range(240):
        readings.level_mm = level_mm = level_mm - 2
        pumped = any(controller.step(readings, 60_000)) or pumped
    assert (pumped, controller.crash) == (True, "")


@pytest.mark.parametrize("seed", range(3))
def test_a_random_tower_does_as_well_as_under_a_plain_controller(seed):
    assert trial(seed).charges == []


@pytest.mark.parametrize("seed", [1_000_066, 1_000_455], ids=["the brim", "the floor"])
def test_a_false_step_to_an_end_is_found_out(seed):
    verdict = trial(seed)
    assert "level-stuck" in verdict.alarms
    assert (verdict.ours[0], verdict.ours[1] < 0.5 * verdict.plain[1] + 12) == (0, True)


def test_a_boards_own_code_does_the_same():
    need(platform.machine() == "x86_64" and micropython_command(), "MicroPython")
    tables = {
        "level": BY_RADIO | {"silent_between": True},
        "water_source": {"daily_licence_m3": 1000.0},
        "care": {"max_age_h": 30, "deep_cycle_every_days": 2},
        "plant": {"imperfections": replace(REALISTIC, dips_a_day=0), "step_s": 30},
    }
    faults = [fault("source-dry", 2, 7), fault("power-cut", 14, 0.5)]
    ours, boards = (tower(1, faults, control=c, **tables) for c in (FirmwareControl, BundleControl))
    assert alarms(ours)["source-dry"] == 1
    for hours in ((2, 9), (9, 14)):
        assert pump_hours(boards, *hours) == pytest.approx(pump_hours(ours, *hours), abs=0.1)
    # This stand-in for a board loses its forecast in the cut, so its plans differ from then on.
    after_m = [level_m for at_s, level_m in boards.levels if at_s > boards.from_s + 15 * 3600]
    assert RESERVE_M < min(after_m) < max(after_m) < 5.8
