from dataclasses import replace

import pytest

from pumphouse.control.veto import Veto
from pumphouse.sensing.signals import Delay
from pumphouse.station.image import Outputs
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.imperfections import REALISTIC
from pumphouse_sim.run import run
from testbed import weather
from testbed.stations import SUMP, TANK, fault, scenario, station
from testbed.veto_rules import CHECKS


@pytest.mark.parametrize("check", CHECKS)
def test_it_keeps_its_stated_rules(check):
    check(Veto)


@pytest.mark.parametrize("wants", [False, True])
@pytest.mark.parametrize("lost", ["nothing", "level", "floats"])
@pytest.mark.parametrize(("described", "flow_m3h", "hours"), [(SUMP, 150, 3), (TANK, 200, 16)])
def test_alone_it_keeps_the_water_in_bounds_whatever_the_sequencer_wants(
    described, flow_m3h, hours, lost, wants
):
    class Deranged(FirmwareControl):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            wanted = Outputs(3)
            wanted.run = [wants] * 3
            self.controller.guard.sequencer.step = lambda *_: wanted

    made = station(described, **({"floats": None} if lost == "floats" else {}))
    faults = [fault("level-silent", 0, hours)] * (lost == "level")
    given = scenario(made, weather.hourly([flow_m3h] * hours), faults=faults)
    given = replace(given, imperfections=REALISTIC, step_s=hours // 3)
    outcome = run(given, Deranged)
    plant = outcome.plant
    assert (plant.overflow_m3, plant.shortfall_m3, plant.air_s * (not made.fill)) == (0, 0, 0)
    assert outcome.starts > 3
    assert outcome.broken_limits(given.settings)["start_gap"] == 0


@pytest.mark.parametrize(
    ("tick_ms", "given", "passed"),
    [
        (1000, "0110011100000", "0000000111000"),
        (1000, "1010101010101", "0000000000000"),
        (1000, "1110110111000", "0011111111110"),
        (60_000, "0100110000000", "0000011000000"),
    ],
)
def test_a_contact_must_last_and_one_reading_is_never_enough(tick_ms, given, passed):
    delay = Delay(3000)
    assert "".join(str(int(delay.update(c == "1", tick_ms))) for c in given) == passed
