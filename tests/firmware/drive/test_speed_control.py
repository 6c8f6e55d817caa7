"""Stations on drives, in closed loop."""

import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from pumphouse.controller import Controller
from pumphouse.storage.state import recall, remember
from pumphouse_host.simulation.drive_figures import drive_figures
from pumphouse_sim.baselines import DRIVE_BASELINES, LevelControl
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.imperfections import REALISTIC, Imperfections
from pumphouse_sim.run import run
from testbed import weather
from testbed.campaign import trial
from testbed.driven import DRIVEN_SEWER, DRIVEN_SUMP, DRIVEN_TANK, curve, on_drives
from testbed.on_bundle import BundleControl
from testbed.stations import SUMP, assert_safe, fault, raised, scenario, station

TAUGHT_H = 48
LIMITED = on_drives(SUMP, 7, min_flow_m3h=75)


def sump(described, flows_m3h, **changes):
    """After two days at the first of these hourly flows."""
    record = weather.hourly([flows_m3h[0]] * TAUGHT_H + flows_m3h)
    return scenario(described, record, TAUGHT_H, **({"step_s": 3} | changes))


def outside_pct(outcome):
    return 100 * outcome.plant.outside_s.total() / outcome.plant.running_s


def test_a_small_station_saves_energy_with_no_more_starts_than_fixed_speed():
    given = sump(LIMITED, [30, 50, 70, 110, 70, 60])
    ours, level, hold = run(given), run(given, LevelControl), run(given, DRIVE_BASELINES["hold"])
    assert_safe(ours)
    assert ours.plant.energy_kwh < min(0.98 * hold.plant.energy_kwh, 0.9 * level.plant.energy_kwh)
    assert ours.starts <= level.starts + 1 and outside_pct(ours) == 0 and not raised(ours)


@pytest.mark.parametrize(
    ("described", "record"),
    [(DRIVEN_SEWER, weather.sewer(9, 260, 1)), (DRIVEN_TANK, weather.town(9, 100, 1))],
    ids=["well", "tank"],
)
def test_a_large_station_plans_its_speeds_for_the_tariff(described, record):
    given = scenario(described, record, 7 * 24, step_s=30)
    ours, hold = run(given), run(given, DRIVE_BASELINES["hold"])
    assert_safe(ours)
    price = [each.bill.energy_cost / each.plant.pumped_m3 for each in (ours, hold)]
    assert price[0] < 0.92 * price[1] and outside_pct(ours) < 1 and not raised(ours)
    assert ours.plant.highest_m < given.works.high_float_m


def test_a_pump_that_runs_all_day_costs_no_more_than_holding_the_level():
    given = sump(on_drives(SUMP, 4, 0.6), [110] * 13, step_s=6)
    ours, hold = run(given), run(given, DRIVE_BASELINES["hold"])
    assert ours.starts == 3 and ours.plant.energy_kwh < hold.plant.energy_kwh


def test_with_no_plan_speed_follows_the_level():
    given = sump(DRIVEN_SUMP, [140, 140], faults=[fault("planner-crash", TAUGHT_H, 2)])
    slow, fast = (
        run(replace(given, record=weather.hourly([flow_m3h] * 50))) for flow_m3h in (120, 165)
    )
    assert slow.plant.level_m + 0.2 < fast.plant.level_m < 2.6
    means_pct = [drive_figures(each)["mean_speed_pct"] for each in (slow, fast)]
    assert means_pct[0] + 5 < means_pct[1] < 97


def test_on_floats_alone_the_speed_is_full():
    floats = {"low_m": 0.6, "high_m": 2.6, "only": True}
    outcome = run(sump(station(DRIVEN_SUMP, floats=floats), [60, 60]))
    assert {speed for _, _, speed in outcome.speeds} == {0, 1}


def test_a_storm_gets_every_pump_at_full_speed():
    outcome = run(sump(DRIVEN_SUMP, [60, 600]))
    assert outcome.plant.on == [True] * 3 and outcome.plant.speeds == [1] * 3


def test_the_last_pump_in_service_runs_at_full_speed_over_the_whole_band():
    faults = [fault("pump-trip", TAUGHT_H, 9, pump) for pump in (0, 1)]
    outcome = run(sump(DRIVEN_SUMP, [100] * 2, faults=faults))
    assert outcome.plant.lowest_m < 0.7
    assert outcome.plant.pumped_m3 / outcome.plant.running_s * 3600 > 160


def test_a_fixed_pump_beside_drives_keeps_its_speed():
    pumps = [DRIVEN_SUMP["pumps"][0] | {"count": 1}, {"name": "F", "curve": curve(150, 10.5)}]
    outcome = run(sump(station(DRIVEN_SUMP, pumps=pumps), [60, 130, 240, 240]))
    assert_safe(outcome)
    driven, fixed = ({s for _, pump, s in outcome.speeds if pump == at} - {0} for at in (0, 1))
    assert fixed == {1} and min(driven) < 0.8 and outside_pct(outcome) < 1
    assert not raised(outcome)


def test_a_level_can_be_held_inside_a_band_of_speeds_to_skip():
    described = on_drives(SUMP, 7, drive={"skip_pct": [[80, 92]], "ramp_s": 20})
    outcome = run(sump(described, [140, 140]))
    speeds = {speed for _, _, speed in outcome.speeds}
    assert {0.8, 0.92} <= speeds and not any(0.8 < speed < 0.92 for speed in speeds)
    assert outcome.starts == 1 and len(outcome.speeds) < 600


def test_the_far_end_of_the_curve_holds_until_an_emergency():
    outcome = run(sump(on_drives(SUMP, 7, drive={"max_flow_m3h": 185}), [170, 170]))
    assert_safe(outcome)
    assert outside_pct(outcome) < 1


def test_the_main_is_scoured_at_its_flow_in_each_period():
    described = on_drives(SUMP, 7, scour_every_h=1, scour_for_s=60, scour_flow_m3h=250)
    outcome = run(sump(described, [60] * 4))
    assert_safe(outcome)
    speeds, scoured_s = [0.0] * 3, np.zeros(5)
    for (time_s, pump, speed), (next_s, _, _) in pairwise(outcome.speeds):
        speeds[pump] = speed
        scoured_s[(time_s - outcome.from_s + 1800) // 3600] += (next_s - time_s) * (
            sum(speeds) == 2
        )
    assert (scoured_s[1:4] >= 57).all() and scoured_s.sum() < 400


@pytest.mark.parametrize("fitted", [(), ("no-drive-feedback",)], ids=["with power", "without"])
@pytest.mark.parametrize("share", [0.9, 1.1])
def test_a_wrong_curve_is_learned(share, fitted):
    wrong = replace(REALISTIC, head_share=share, curve_flow_share=share)
    outcome = run(sump(LIMITED, [45] * 6, imperfections=wrong, fitted=fitted))
    model = outcome.control.controller.pumping.model
    model.select(1, 0.9)
    speed, real = model.best_speed(), outcome.plant.works.drives.hydraulics
    assert model.flow_m3h(speed) * 1.04 == pytest.approx(real.solve([1], speed, 2.4)[0], rel=0.06)
    assert outcome.plant.outside_s["min_flow"] < 0.06 * outcome.plant.running_s


def test_what_is_learned_outlasts_a_restart_but_not_a_change_of_curve():
    given = sump(LIMITED, [45] * 2, imperfections=Imperfections(head_share=0.9))
    old = run(given).control.controller
    other = sump(on_drives(SUMP, 7, 0.1), [45]).settings
    same, changed = Controller(given.settings), Controller(other)
    for controller in (same, changed):
        recall(controller, remember(old), 60)
    assert same.pumping.model.corrections == old.pumping.model.corrections
    assert same.pumping.model.corrections[0] < 0.98
    assert set(changed.pumping.model.corrections) == {1}


@pytest.mark.parametrize("flow_m3h", [30, 100], ids=["cycling", "running on"])
def test_the_pump_that_clogs_is_named(flow_m3h):
    outcome = run(
        sump(
            DRIVEN_SUMP,
            [flow_m3h] * 60,
            step_s=6,
            faults=[fault("pump-clog", TAUGHT_H + 4, 99, 1, 25)],
        )
    )
    assert raised(outcome) == {"capacity-lost:P2"}


def test_a_pump_that_turns_without_delivering_is_sped_up_and_then_alarmed():
    outcome = run(sump(DRIVEN_SUMP, [15] * 12, faults=[fault("pump-dead", TAUGHT_H, 99)]))
    alarm_s = next(at for at, name, _ in outcome.control.alarm_events if name == "pump-no-flow:P1")
    speeds = [speed for at, pump, speed in outcome.speeds if pump == 0 and at < alarm_s and speed]
    assert speeds[0] < 0.8 and max(speeds) == 1 and outcome.plant.overflow_m3 == 0


def test_so_is_one_that_dies_while_it_holds_the_level():
    outcome = run(sump(DRIVEN_SUMP, [130] * 20, faults=[fault("pump-dead", TAUGHT_H + 2, 99)]))
    assert raised(outcome) == {"pump-no-flow:P1"} and outcome.plant.overflow_m3 == 0


def test_a_pump_that_only_lacks_head_is_sped_up_and_not_blamed():
    flat = on_drives(SUMP, 30, 0.05)
    outcome = run(sump(flat, [30] * 8, imperfections=Imperfections(head_share=0.8)))
    assert_safe(outcome)
    assert not any(name.startswith("pump-") for name in raised(outcome))


@pytest.mark.parametrize("floats", [SUMP["floats"], None], ids=["floats", "no floats"])
def test_a_level_that_is_held_is_not_taken_for_a_stuck_sensor(floats):
    flows_m3h = [100, 130, 170, 210, 260, 200, 120]
    outcome = run(sump(station(DRIVEN_SUMP, floats=floats), flows_m3h, noise_mm=0.5))
    assert_safe(outcome)
    assert not raised(outcome)


def test_a_sensor_that_sticks_at_the_held_level_is_found_out():
    faults = [fault("level-held", TAUGHT_H + 0.9, 9)]
    outcome = run(sump(DRIVEN_SUMP, [110, 160, 160], faults=faults))
    assert "level-stuck" in raised(outcome) and outcome.plant.overflow_m3 == 0


def test_with_no_high_float_a_sensor_that_sticks_in_a_hold_is_found_out_too():
    described = DRIVEN_SUMP | {"floats": {"low_m": 0.35}}
    faults = [fault("level-stuck", TAUGHT_H + 0.9, 9)]
    outcome = run(sump(described, [130, 220, 220], faults=faults))
    assert "level-stuck" in raised(outcome)
    assert outcome.plant.overflow_m3 < 0.05 * outcome.plant.pumped_m3


def meddled(given, meddle):
    """`meddle` is given the controller, the readings and the seconds so far, before each step."""

    class Meddled(FirmwareControl):
        def decide(self, now_s, readings):
            meddle(self.controller, readings, now_s - given.from_s)
            return super().decide(now_s, readings)

    return run(given, Meddled)


def test_an_inhibit_stops_a_pump_that_is_holding_the_level():
    def inhibit(controller, _, time_s):
        if time_s == 2400:
            controller.operator.inhibit(600, controller.now_ms)

    outcome = meddled(sump(DRIVEN_SUMP, [120]), inhibit)
    assert 2400 < outcome.runs_s(0)[0][1] - outcome.from_s < 2400 + 300


def test_a_best_speed_inside_a_skipped_band_makes_no_short_cycles():
    given = sump(on_drives(SUMP, 7, drive={"skip_pct": [[76, 86]]}), [105] * 3)
    assert run(given).starts <= run(given, LevelControl).starts + 1


@pytest.mark.parametrize(
    ("name", "scale", "alarmed"),
    [("speed", 1.2, 1), ("speed", 0, 1), ("drive_kw", 0.1, 1), ("speed", 0.97, 0)]
    + [(name, float("nan"), 0) for name in ("speed", "drive_kw")],
)
def test_a_drives_false_figures_steer_nothing(name, scale, alarmed):
    def spoil(_, readings, __):
        for inputs in readings.pumps:
            setattr(inputs, name, scale * getattr(inputs, name))

    given = sump(on_drives(SUMP, 7, scour_every_h=1), [45] * 3)
    outcome, sound = meddled(given, spoil), run(given)
    assert {each.partition(":")[0] for each in raised(outcome)} == (
        {"drive-disagrees"} if alarmed else set()
    )
    assert outcome.plant.energy_kwh == pytest.approx(sound.plant.energy_kwh, rel=0.05)


@pytest.mark.parametrize("value", [0, None, float("nan"), "1"])
def test_damaged_corrections_are_dropped(value):
    settings = sump(DRIVEN_SUMP, [45]).settings
    saved, controller = remember(Controller(settings)), Controller(settings)
    saved["parts"]["drives"][1][0] = value
    recall(controller, saved, 60)
    assert set(controller.pumping.model.corrections) == {1}


def test_an_error_in_the_choice_of_speed_gives_full_speed_and_an_alarm():
    def sabotage(controller, *_):
        controller.guard.speeds[0]._choose = None

    outcome = meddled(sump(DRIVEN_SUMP, [60]), sabotage)
    assert {speed for _, _, speed in outcome.speeds} == {0, 1}
    assert raised(outcome) == {"planner-crash"}


@pytest.mark.parametrize("seed", [2, 4, 6])
def test_a_drawn_station_with_a_fault_does_no_worse_than_plain_control(seed):
    assert trial(seed, drives=True).charges == []


@pytest.mark.parametrize("described", [LIMITED, DRIVEN_SEWER], ids=["cruise", "programme"])
def test_a_boards_own_code_does_the_same(described):
    scale = 1 if described is LIMITED else 6
    given = sump(described, [45 * scale, 120 * scale], step_s=5 * scale)
    ours, board = run(given), run(given, BundleControl)
    assert board.plant.energy_kwh == pytest.approx(ours.plant.energy_kwh, rel=0.01)
    assert min(speed for _, _, speed in board.speeds if speed) < 0.9


def test_a_station_without_drives_loads_none_of_this():
    script = f"""
import sys
from pumphouse.controller import Controller
from pumphouse.station.settings import Settings
import pumphouse.boot.start
Controller(Settings({sump(SUMP, [60]).compiled!r}))
print([name for name in sys.modules if "drive" in name])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
