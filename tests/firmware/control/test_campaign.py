import platform
from dataclasses import replace

import pytest

from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.hil.process import micropython_command
from testbed import weather
from testbed.campaign import healthy, judge, trial
from testbed.on_bundle import BundleControl
from testbed.stations import SUMP, TANK, fault, scenario
from tests.station.tools import need


@pytest.mark.parametrize("seed", range(0, 48, 2))
def test_with_one_fault_it_is_as_safe_as_the_plain_controller(seed):
    verdict = trial(seed)
    # In a storm beyond the pumps, each control's luck with its level decides.
    assert verdict.beyond_pumps or not verdict.charges, str(verdict)


@pytest.mark.parametrize("seed", [50, 52, 54])
def test_so_is_the_bundle_that_a_board_is_sent(seed):
    need(platform.machine() == "x86_64" and micropython_command(), "MicroPython")
    verdict = trial(seed, BundleControl)
    assert not verdict.charges, str(verdict)


@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_station_raises_no_alarm(seed):
    assert healthy(seed, 1).alarms == []


class DeafToFloats(FirmwareControl):
    def decide(self, now_s, readings):
        readings.low_float = readings.high_float = False
        return super().decide(now_s, readings)


@pytest.mark.parametrize(
    ("described", "flow_m3h", "drift_pct", "charge"),
    [(SUMP, 200, -40, "floods"), (SUMP, 60, 40, "runs dry"), (TANK, 250, 20, "floods")],
)
def test_the_judge_convicts_a_controller_that_ignores_the_floats(
    described, flow_m3h, drift_pct, charge
):
    hours = 4 if described is SUMP else 12
    given = scenario(described, weather.hourly([flow_m3h] * hours), step_s=hours // 4)
    given = replace(given, faults=[fault("level-drift", 0, hours, size_pct=drift_pct)])
    assert judge(given, 450, DeafToFloats).charges == [charge]
    assert judge(given, 450).charges == []


def test_the_judge_convicts_a_well_kept_too_full_for_a_storm():
    class Late(FirmwareControl):
        def decide(self, now_s, readings):
            on = super().decide(now_s, readings)
            return on if now_s >= weather.START_S + 2400 else [False] * 3

    given = scenario(SUMP, weather.hourly([60, 600, 60], step_s=1800), step_s=1)
    assert judge(given, 450, Late).charges == ["floods"]
