"""A well with no floats that reaches the weir while the power is off."""

import pytest

from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.run import run
from testbed import weather
from testbed.stations import SUMP, fault, raised, scenario, station

CUT = fault("power-cut", 1, 1)
BACK_S = CUT.to_s


class Forgetful(FirmwareControl):
    """Knows nothing of its sensor after a restart, as on a new board."""

    def restart(self, *arguments):
        for check in self.controller.vote.checks:
            check.stillness.has_moved = False
        super().restart(*arguments)


def under(flow_m3h, *faults, floats=None, control=FirmwareControl, step_s=5):
    described = station(SUMP | {"floats": floats or {}})
    given = scenario(described, weather.hourly(flow_m3h), faults=[CUT, *faults], step_s=step_s)
    return run(given, control)


def first_s(outcome, alarm, on):
    """Since the power came back."""
    events = outcome.control.alarm_events
    return next(at_s - BACK_S for at_s, *event in events if event == [alarm, on] and at_s >= BACK_S)


def stops_s(outcome):
    return [at_s - BACK_S for at_s, _, on in outcome.switches if not on and at_s > BACK_S]


@pytest.mark.parametrize("step_s", [1, 20])
def test_no_pump_stops_in_the_spill_and_it_is_one_event(step_s):
    outcome = under([70, 70, 600, 600, 70], step_s=step_s)
    assert min(stops_s(outcome)) > 7200
    assert min(first_s(outcome, alarm, False) for alarm in ("overflow", "high-level")) > 7200
    assert "level-stuck" not in raised(outcome)
    assert [spill[0] for spill in outcome.control.spills] == [pytest.approx(7200, abs=60)]


def test_nor_after_a_second_cut():
    outcome = under([70, 70, 600, 600, 70], fault("power-cut", 2.5, 0.05))
    assert not [at_s for at_s in stops_s(outcome) if 2000 < at_s < 7200]
    assert "level-stuck" not in raised(outcome)


def test_while_the_sensor_is_tried_the_spill_and_its_alarms_stay():
    outcome = under([70, 70, 600, 600, 70], control=Forgetful)
    set_aside_s = first_s(outcome, "level-stuck", True)
    assert min(stops_s(outcome)) < set_aside_s < 7200
    assert min(first_s(outcome, alarm, False) for alarm in ("overflow", "high-level")) > set_aside_s
    assert outcome.control.spills[0][0] > set_aside_s - 60


DEAD = fault("level-echo", 1.5, 20, size_pct=100)


@pytest.mark.parametrize("cuts", [[], [fault("power-cut", hour, 0.01) for hour in (4, 6)]])
def test_a_sensor_that_died_at_the_weir_is_found_out_and_restarts_do_not_put_that_off(cuts):
    outcome = under([70] * 12, DEAD, *cuts)
    assert 6 * 3600 < first_s(outcome, "level-stuck", True) < 7 * 3600
    assert len([at_s for at_s in stops_s(outcome) if at_s > 7 * 3600]) > 2


@pytest.mark.parametrize("floats", [{"low_m": 0.35}, {"high_m": 3.0}, SUMP["floats"]])
def test_a_float_finds_it_out_sooner(floats):
    outcome = under([70] * 4, DEAD, floats=floats)
    assert first_s(outcome, "level-stuck", True) < 3600
    assert outcome.plant.air_s == 0 or "low_m" not in floats


def test_a_sensor_that_was_faulty_before_the_cut_gets_no_credit():
    outcome = under([70] * 4, fault("level-echo", 0.5, 20, size_pct=100))
    assert first_s(outcome, "level-stuck", True) < 3600
