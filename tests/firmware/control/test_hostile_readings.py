import json
import random

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pumphouse.controller import Controller
from pumphouse.health.status import status
from pumphouse.station.readings import Readings
from pumphouse_sim.control import FirmwareControl, teach
from pumphouse_sim.run import run
from testbed import weather
from testbed.stations import SEWER, SUMP, TANK, assert_safe, raised, scenario, station

EVERYTHING = {
    "care": {"empty_every_h": 2, "clean_every_h": 3, "max_retention_h": 1, "start_spread_m": 0.3},
    "limits": {"max_run_s": 600, "outflow_gap_s": 60, "min_running": 1},
    "protection": {"exercise_after_h": 1},
}
STATIONS = [station(SUMP), station(TANK), station(SEWER, **EVERYTHING), station(SUMP, **EVERYTHING)]


@settings(max_examples=25)
@given(st.integers(0, 10**6))
@example(0)
@example(517)
def test_no_readings_break_it_and_a_start_float_always_pumps(seed):
    chance = random.Random(seed)
    fitted = ("second-level",) * (seed % 2)
    given = scenario(chance.choice(STATIONS), weather.sewer(2, 60), 30, fitted=fitted)
    controller, readings = Controller(given.settings), Readings(3)
    teach(controller.forecaster, given)
    utc_s, level_mm = given.from_s, 2000
    for _ in range(25):
        pace_mm, tick_ms = chance.choice([0, 3, 50]), chance.choice([0, 1, 1000, 10_000, 600_000])
        lost, wild = (chance.choice([0, 0, 0.3, 1]) for _ in range(2))
        readings.low_float, readings.high_float = (chance.random() < 0.15 for _ in range(2))
        inputs = chance.choice(readings.pumps)
        inputs.selector, inputs.tripped = (
            chance.choice(["auto", "hand", "off"]),
            chance.random() < 0.2,
        )
        utc_s += chance.choice([0] * 8 + [-90_000, 4000])
        for _ in range(20):
            utc_s += tick_ms // 1000
            level_mm += chance.randint(-pace_mm, pace_mm)
            shown_mm = chance.randint(-70_000, 70_000) if chance.random() < wild / 3 else level_mm
            readings.level_mm = None if chance.random() < lost else shown_mm
            readings.second_level_mm = chance.choice([level_mm, level_mm + 700, None])
            readings.rain_count, readings.utc_s = (
                chance.randrange(65536),
                chance.choice([utc_s] * 9 + [None]),
            )
            readings.power_kw = chance.uniform(-5, 500)
            on = controller.step(readings, tick_ms)
            assert not any(
                on[p] and (i.tripped or i.selector == "off") for p, i in enumerate(readings.pumps)
            )
            while controller.work():
                pass
    assert controller.crash == ""
    json.dumps(status(controller), allow_nan=False)

    calm = Readings(3)
    for _ in range(3):
        controller.step(calm, 60_000)
    calm.low_float, calm.high_float = given.works.fill, not given.works.fill
    for _ in range(100):
        on = controller.step(calm, 5000)
    assert all(on)


@pytest.mark.parametrize(
    "part", ["capacities.update", "accounts.run", "pilot.advise", "alarms.hold"]
)
def test_an_error_outside_the_guard_leaves_level_control(part):
    class Broken(FirmwareControl):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            owner, method = part.split(".")
            setattr(getattr(self.controller, owner), method, None)

    outcome = run(scenario(SUMP, weather.hourly([60] * 3)), Broken)
    assert_safe(outcome)
    assert (outcome.starts, raised(outcome)) == (4, {"planner-crash"})
