import json

import numpy as np
import pytest

from pumphouse.controller import Controller
from pumphouse.health.alarms import HIGH, MEDIUM, Alarms
from pumphouse.health.status import status
from pumphouse.station.readings import Readings
from pumphouse.storage.state import recall, remember
from pumphouse_sim.run import run
from testbed import weather
from testbed.stations import SEWER, SUMP, assert_safe, fault, raised, scenario, station


class Panel:
    """The whole controller on a noiseless sump, with its inputs to hand."""

    def __init__(self, **tables):
        self.settings = scenario(station(SUMP, **tables), weather.hourly([0])).settings
        self.controller, self.readings = Controller(self.settings), Readings(3)
        self.level_mm, self.on, self.follows = 1500.0, [False] * 3, False
        self.operator = self.controller.operator

    def run(self, seconds, inflow_m3h=60):
        for _ in range(seconds):
            self.level_mm += (inflow_m3h - [0, 180, 330, 450][sum(self.on)]) / 3600 / 0.015
            self.readings.level_mm, self.readings.utc_s = round(self.level_mm), weather.START_S
            self.readings.high_float = self.level_mm >= 3000
            self.on = list(self.controller.step(self.readings, 1000))
        return self.on

    def order(self, pump, mode, for_s):
        self.operator.set_mode(pump, mode, for_s, self.controller.now_ms)

    def pump(self, pump):
        return status(self.controller)["pumps"][pump]


def test_hand_runs_that_pump_and_returns_to_auto_at_the_stop_level():
    panel = Panel()
    panel.readings.pumps[2].selector = "hand"
    assert panel.run(5) == [False, False, True]
    assert (panel.pump(2)["mode"], panel.pump(2)["reason"]) == ("hand", "by hand")
    assert panel.run(900) == [False] * 3
    assert panel.pump(2)["mode"] == "auto"
    assert panel.level_mm > 600


def test_off_holds_even_in_an_emergency_and_an_order_expires():
    panel = Panel()
    panel.order(0, "off", 600)
    assert panel.run(590, 480) == [False, True, True]
    assert panel.readings.high_float
    assert panel.run(60, 440) == [True] * 3


def test_the_panel_switch_outranks_an_order():
    panel = Panel()
    panel.readings.pumps[0].selector = "off"
    panel.order(0, "hand", 600)
    assert panel.run(30) == [False] * 3


def test_inhibit_gives_way_only_to_an_emergency():
    panel = Panel()
    panel.operator.inhibit(3600, 0)
    assert not any(panel.run(1300))
    assert 2900 < panel.level_mm < 3000
    assert any(panel.run(100))
    assert not any(panel.run(400))


def test_the_first_cause_is_latched_and_resets_are_limited():
    panel = Panel(protection={"auto_resets": 2, "reset_after_s": 20})
    inputs = panel.readings.pumps[0]
    for expected in ("", "", "pump-hot"):
        inputs.hot = True
        panel.run(2)
        inputs.tripped = True
        panel.run(2)
        inputs.hot = inputs.tripped = False
        panel.run(2)
        assert panel.pump(0)["fault"] == "pump-hot"
        panel.run(30)
        assert panel.pump(0)["fault"] == expected
    panel.readings.acknowledge = True
    panel.run(1)
    assert panel.pump(0)["fault"] == ""


@pytest.mark.parametrize(
    ("field", "idle", "running"), [("contactor", False, True), ("current_a", 0.0, 17.0)]
)
def test_a_failure_to_start_brings_in_the_standby(field, idle, running):
    pumps = [SUMP["pumps"][0] | {"standby": 2}]
    panel = Panel(pumps=pumps)
    panel.level_mm = 2595
    for _ in range(40):
        for pump, inputs in enumerate(panel.readings.pumps):
            setattr(inputs, field, running if pump and panel.on[pump] else idle)
        panel.on[0] = False
        panel.run(1)
    assert panel.on == [False, True, False]
    assert panel.pump(0)["fault"] == "pump-no-start"


def test_a_wet_seal_stops_the_pump_only_if_asked():
    for stops in (False, True):
        panel = Panel(protection={"seal_stops": stops})
        panel.order(0, "hand", 300)
        panel.run(5)
        panel.readings.pumps[0].seal_wet = True
        assert panel.run(40)[0] != stops
        assert "pump-seal:P1" in panel.controller.alarms.active


def test_time_to_spill():
    panel = Panel()
    panel.order(0, "off", 9000)
    panel.run(5000, 10)
    room_m3 = (4000 - panel.level_mm) * 0.015
    assert status(panel.controller)["time_to_spill_s"] == pytest.approx(
        room_m3 / 10 * 3600, rel=0.05
    )


def test_a_spill_is_measured_by_the_height_over_its_weir():
    controller, readings = Panel(well={"weir_width_m": 2.0}).controller, Readings(3)
    spills = []
    for second in range(1400):
        # 100 mm over the weir for ten minutes, then down to the working band.
        readings.level_mm = max(2000, 4100 - 10 * max(0, second - 600)) + second % 3 - 1
        controller.step(readings, 1000)
        spills += [event for event in controller.events if event[0] == "overflow"]
        controller.events.clear()
    [(_, duration_s, volume_m3, peak_mm)] = spills
    assert duration_s == pytest.approx(610, abs=5)
    assert volume_m3 == pytest.approx(1.7 * 2 * 0.1**1.5 * 600, rel=0.05)
    assert peak_mm == pytest.approx(4100, abs=25)


def test_running_pumps_latches_and_totals_come_through_a_power_cut():
    panel = Panel()
    panel.readings.pumps[2].tripped = True
    panel.run(700, 300)
    assert panel.on == [True, True, False]
    saved, before = json.loads(json.dumps(remember(panel.controller))), status(panel.controller)
    again = Panel()
    again.level_mm = 2650
    recall(again.controller, saved, 30)
    assert (
        status(again.controller)["totals"]
        == before["totals"]
        != status(Panel().controller)["totals"]
    )
    assert again.pump(0)["run_s"] == before["pumps"][0]["run_s"] > 0
    assert sum(again.run(10)) == 1
    assert again.run(1) == [True, True, False]
    assert again.pump(2)["fault"] == "pump-tripped"


def test_alarms_wait_hold_and_are_acknowledged():
    events = []
    alarms = Alarms({"high-level": [HIGH, 30, 60]}, HIGH, events)
    for second, present in ((0, 1), (20, 0), (40, 1), (69, 1)):
        alarms.hold(["high-level"] * present, second * 1000)
    assert not alarms.active
    alarms.hold(["high-level", "float-stuck:low"], 70_000)
    assert alarms.relay
    assert alarms.rule("float-stuck:low")[0] == MEDIUM
    alarms.acknowledge()
    assert not alarms.relay
    for second, present in ((80, 0), (130, 1), (140, 0), (199, 0)):
        alarms.hold(["high-level"] * present, second * 1000)
    assert "high-level" in alarms.active
    alarms.hold([], 200_000)
    assert [event for event in events if event[1] == "high-level"] == [
        ("alarm", "high-level", True),
        ("alarm", "high-level", False),
    ]


@pytest.fixture(params=["level", "qrs", "dp"])
def sewer(request):
    """Four days of the sewer with some tables changed, under each kind of control."""

    def simulate(mean_m3h=260, **tables):
        record = weather.sewer(7, mean_m3h, rain=np.zeros(168))
        planner = "qrs" if request.param == "level" else request.param
        faults = [fault("planner-crash", 0, 200)] * (request.param == "level")
        objective = "starts" if planner == "qrs" else "cost"
        given = scenario(
            station(SEWER, **tables), record, 72, objective, planner, faults=faults, step_s=15
        )
        outcome = run(given)
        assert (outcome.control.controller.pilot.plans > 90) == (request.param != "level")
        assert raised(outcome) <= {"planner-crash"}
        return outcome

    return simulate


def longest_h(outcome, times_s):
    return np.diff([outcome.from_s, *times_s, outcome.to_s]).max() / 3600


def test_emptying(sewer):
    outcome = sewer(care={"empty_every_h": 9})
    assert_safe(outcome)
    assert longest_h(outcome, [at_s for at_s, level_m in outcome.levels if level_m < 0.75]) < 10
    assert outcome.starts < 30


def test_cleaning_goes_below_the_low_level_on_time(sewer):
    outcome = sewer(care={"clean_every_h": 24, "clean_for_s": 300})
    below_s = [at_s for at_s, level_m in outcome.levels if level_m < 0.58]
    assert longest_h(outcome, below_s) < 26
    assert 3 <= outcome.control.controller.guard.cleanings <= 5
    assert outcome.plant.lowest_m > 0.6 - 300 / 3600 * 600 / 250


def test_retention(sewer):
    outcome = sewer(120, care={"max_retention_h": 6})
    assert_safe(outcome)
    record, works = outcome.control.scenario.record, outcome.control.scenario.works
    for at_s, level_m in outcome.levels[::20]:
        if at_s > outcome.from_s + 12 * 3600:
            fresh_m3 = record.total(record.volumes_m3, np.array([at_s - 6 * 3600, at_s]))[0]
            assert works.volume_m3(level_m) - 150 < 1.05 * fresh_m3
    assert outcome.starts < 30


def test_start_levels_vary(sewer):
    outcome = sewer(care={"start_spread_m": 0.6})
    assert_safe(outcome)
    levels_m = dict(outcome.levels)
    tops_m = [levels_m[at_s] for at_s, _, on in outcome.switches if on and levels_m[at_s] > 3.5]
    assert len({round(level_m / 0.05) for level_m in tops_m}) >= 3


def test_outflow_changes_by_one_pump_at_a_time(sewer):
    outcome = sewer(480, limits={"outflow_gap_s": 2700})
    assert_safe(outcome)
    assert np.diff([at_s for at_s, _, _ in outcome.switches]).min() >= 2700


def test_longest_run_hands_over_without_a_gap_in_flow(sewer):
    outcome = sewer(limits={"max_run_s": 5400})
    assert_safe(outcome)
    runs_s = [off_s - on_s for pump in range(3) for on_s, off_s in outcome.runs_s(pump)]
    assert 5400 <= max(runs_s) <= 5400 + 600
    assert outcome.plant.highest_m < 4.25


def test_a_standby_runs_only_for_exercise(sewer):
    pumps = [SEWER["pumps"][0] | {"standby": 1}]
    outcome = sewer(pumps=pumps, protection={"exercise_after_h": 30})
    assert_safe(outcome)
    runs_s = [off_s - on_s for on_s, off_s in outcome.runs_s(2)]
    assert len(runs_s) in (2, 3)
    assert all(240 <= run_s <= 300 for run_s in runs_s)


def test_most_pumps_at_once_holds_through_a_flood():
    outcome = run(scenario(station(SUMP, limits={"max_running": 2}), weather.hourly([420])))
    assert outcome.plant.peak_kw == 18.5
    assert outcome.plant.overflow_m3 > 0
