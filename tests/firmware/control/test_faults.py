import numpy as np
import pytest

from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.run import run
from testbed import weather
from testbed.stations import SUMP, TANK, assert_safe, fault, raised, scenario, station

DAY_AND_A_HALF = weather.hourly(weather.sewer(2, 70).flow_m3h[:36])


class Modes(FirmwareControl):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.modes = []

    def tick(self, now_s, *arguments):
        on = super().tick(now_s, *arguments)
        mode = self.controller.mode().replace("plan", "level")
        mode = "second" if self.controller.vote.sensor == 1 else mode
        if self.modes[-1:] != [mode]:
            self.modes.append(mode)
        return on


def under(*faults, described=SUMP, record=DAY_AND_A_HALF, **changes):
    return run(scenario(described, record, 28, faults=list(faults), **changes), Modes)


@pytest.mark.parametrize("kind", ["level-stuck", "level-silent"])
def test_a_lost_level_steps_down_to_the_floats_and_back(kind):
    outcome = under(fault(kind, 30, 3))
    assert_safe(outcome)
    assert raised(outcome) == {kind, "high-level"}
    assert outcome.control.modes == ["level", "floats", "level"]
    assert not outcome.control.controller.alarms.active
    assert outcome.control.controller.mode() == "plan"


def test_a_quiet_sensor_that_sticks_is_caught_too():
    outcome = under(fault("level-stuck", 30, 3), noise_mm=0)
    assert "level-stuck" in raised(outcome)
    assert outcome.plant.overflow_m3 == 0


def test_every_step_down_and_up():
    faults = (
        fault("level-silent", 29, 6),
        fault("level-stuck", 30, 4.5, 1),
        fault("high-float-off", 31, 3),
    )
    outcome = under(*faults, fitted=("second-level",))
    assert outcome.control.modes[:4] == ["level", "second", "floats", "timed"]
    assert outcome.control.modes[-2:] == ["second", "level"]
    assert {"level-silent", "level-stuck:second", "float-stuck:high"} <= raised(outcome)


def test_a_dead_start_float_is_given_up_and_runs_go_to_the_stop_float():
    outcome = under(fault("level-silent", 29, 7), fault("high-float-off", 29, 7))
    assert outcome.control.modes == ["level", "floats", "timed"]
    assert "float-stuck:high" in raised(outcome)
    assert "float-stuck:low" not in raised(outcome)
    assert outcome.plant.overflow_m3 < 60  # one well, while the float was waited for
    assert 0.3 < outcome.plant.lowest_m <= 0.35


def test_timed_pumping_adds_pumps_in_a_flow_that_it_did_not_expect():
    record = weather.hourly([70] * 31 + [110, 150, 190, 230, 230])
    faults = fault("level-silent", 29, 7), fault("high-float-on", 29, 7)
    outcome = under(*faults, record=record)
    assert outcome.control.modes[-1] == "timed"
    assert outcome.plant.overflow_m3 == 0


def test_timed_pumping_gives_up_a_stop_float_that_never_trips():
    low_only = station(SUMP | {"floats": {"low_m": 0.35}})
    faults = fault("level-silent", 29, 7), fault("low-float-off", 29, 7)
    outcome = under(*faults, described=low_only)
    assert "float-stuck:low" in raised(outcome)
    assert outcome.plant.overflow_m3 == 0
    assert outcome.starts > under().starts / 2  # it cycles again, rather than run for good


@pytest.mark.parametrize("from_h", [29, 29.1, 29.2, 29.3])
def test_a_stop_float_stuck_on_does_not_discredit_the_start_float(from_h):
    outcome = under(fault("level-silent", from_h, 7), fault("low-float-on", from_h, 7))
    assert outcome.control.modes == ["level", "floats"]
    assert (outcome.plant.overflow_m3, outcome.plant.dry_running_s) == (0, 0)


def test_with_no_floats_it_pumps_by_the_learned_inflow():
    outcome = under(fault("level-silent", 30, 2), described=station(SUMP, floats=None))
    assert outcome.control.modes == ["level", "timed", "level"]
    assert outcome.plant.overflow_m3 == 0


@pytest.mark.parametrize(
    ("kind", "alarms"),
    [
        ("level-spikes", {"level-spiking"}),
        ("bus-noise", {"level-silent"}),
        ("clock-lost", {"clock-lost"}),
        ("planner-crash", {"planner-crash"}),
        ("pump-trip", {"pump-tripped:P1"}),
        ("pump-hot", {"pump-hot:P1"}),
        ("pump-seal", {"pump-seal:P1"}),
    ],
)
def test_faults_that_cost_nothing_but_an_alarm(kind, alarms):
    outcome = under(fault(kind, 30, 3))
    assert raised(outcome) == alarms
    assert (outcome.plant.overflow_m3, outcome.plant.dry_running_s) == (0, 0)
    assert outcome.plant.highest_m < 2.7
    assert outcome.starts == pytest.approx(under().starts, abs=1)


def test_a_rain_gauge_that_resets_adds_no_rain():
    record = weather.hourly([70] * 36, rain=np.full(36, 2.0))
    controller = under(fault("rain-reset", 34.5, 0.01), record=record).control.controller
    assert controller.rain.resets == 1
    assert controller.last_hour[2] == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("drift_pct", [-15, 15])
def test_a_drifting_level_is_shown_up_by_a_float_or_a_second_sensor(drift_pct):
    drift = fault("level-drift", 29, 7, size_pct=drift_pct)
    alone = under(drift)
    assert "level-drifting" in raised(alone)
    assert alone.control.modes[-1] == "floats"
    assert alone.plant.overflow_m3 == 0
    assert alone.plant.lowest_m > 0.33
    paired = under(fault("level-drift", 29, 3, size_pct=drift_pct), fitted=("second-level",))
    assert "levels-disagree" in raised(paired)
    assert 0.58 < paired.plant.lowest_m < paired.plant.highest_m < 2.7


@pytest.mark.parametrize(("kind", "alarm"), [("high-float-on", "high"), ("low-float-on", "low")])
def test_a_stuck_float_is_named_and_overruled(kind, alarm):
    outcome = under(fault(kind, 30, 4), step_s=1)
    assert f"float-stuck:{alarm}" in raised(outcome)
    assert 0.31 < outcome.plant.lowest_m < outcome.plant.highest_m < 3.05
    assert outcome.starts <= under().starts + 5


def test_a_pump_that_delivers_nothing_is_named_and_another_takes_over():
    outcome = under(fault("pump-dead", 29, 7, 1))
    assert raised(outcome) == {"pump-no-flow:P2"}
    assert outcome.plant.highest_m < 2.9


@pytest.mark.parametrize(
    ("fitted", "alarm"), [((), "low-level"), (("contactors",), "pump-runs-on:P1")]
)
def test_a_welded_relay_raises_an_alarm(fitted, alarm):
    assert alarm in raised(under(fault("relay-welded", 30, 2), fitted=fitted))


def test_a_clogged_pump_is_named_and_measured():
    record = weather.sewer(3, 70)
    outcome = under(fault("pump-clog", 40, 40, 2), record=record, fitted=("meter",))
    assert raised(outcome) == {"capacity-lost:P3", "energy-rising:P3"}
    assert outcome.control.alarm_events[0][0] < weather.START_S + 64 * 3600
    assert outcome.control.controller.capacities.share == pytest.approx([1, 1, 0.8], abs=0.03)


def test_after_a_power_cut_pumps_resume_at_the_start_gap():
    record = weather.hourly([70] * 30 + [400] * 2)
    outcome = under(fault("power-cut", 31, 30 / 3600), record=record)
    after = [time_s - weather.START_S - 31 * 3600 for time_s, _, on in outcome.switches if on]
    assert [second for second in after if second >= 0][:3] == [30, 40, 50]
    assert outcome.broken_limits(outcome.control.scenario.settings)["start_gap"] == 0
    assert outcome.plant.overflow_m3 == 0
    assert sum(outcome.control.controller.guard.duty.starts) == outcome.starts


def test_a_dry_suction_stops_a_tanks_pumps():
    outcome = run(scenario(TANK, weather.town(1, 200), faults=[fault("suction-dry", 3, 1)]))
    dry_s = weather.START_S + 3 * 3600 + 10  # the second reading that shows it
    runs_s = [run_s for pump in range(3) for run_s in outcome.runs_s(pump)]
    assert any(off_s == dry_s for _, off_s in runs_s)
    assert not any(on_s < dry_s + 3590 and off_s > dry_s for on_s, off_s in runs_s)
    assert "dry-suction" in raised(outcome)
