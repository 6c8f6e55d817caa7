"""A flash flood is a ramp, and a false echo is a step, however the sensor damps it."""

import math
import random

import pytest

from pumphouse.sensing.level import LevelCheck
from pumphouse.station.combos import Combos
from pumphouse.station.well import Well
from pumphouse_sim.run import run
from testbed import weather
from testbed.stations import SEWER, SUMP, TANK, raised, scenario, station

ONSET_S = 407


def faults(described, surface_mm, span_s, tick_s, damping_s, seed=0):
    """`surface_mm` takes the time since the onset."""
    settings = scenario(described, weather.hourly([10, 10])).settings
    check, chance = LevelCheck(settings, Well(settings), Combos(settings)), random.Random(seed)
    shown_mm, found = surface_mm(0), set()
    share = -math.expm1(-1 / damping_s) if damping_s else 1
    for at_s in range(ONSET_S + span_s):
        shown_mm += (surface_mm(max(0, at_s - ONSET_S)) - shown_mm) * share
        if at_s % tick_s == 0:
            check.check(round(shown_mm + chance.gauss(0, 3)), 0, 1000 * tick_s)
            found.add(check.fault or "spiky" * check.is_spiky())
    return found - {""}


def each_sensor(test):
    test = pytest.mark.parametrize("damping_s", [0, 5, 15])(test)
    return pytest.mark.parametrize("tick_s", [1, 5, 20])(test)


@each_sensor
def test_a_steady_rise_is_water(tick_s, damping_s):
    # All the pumps move 0.72 mm/s in the first well, and 8.3 mm/s in the second.
    for described, top_mm, rates in ((SEWER, 5000, (1.6, 2.5, 6, 12, 30)), (SUMP, 4000, (18, 25))):
        for mm_per_s in rates:

            def ramp(at_s, top_mm=top_mm, mm_per_s=mm_per_s):
                return min(top_mm, 700 + mm_per_s * at_s)

            span_s = int(top_mm / mm_per_s) + 200
            assert not faults(described, ramp, span_s, tick_s, damping_s), mm_per_s


@each_sensor
def test_a_step_is_a_jump_even_on_rising_water(tick_s, damping_s):
    chance = random.Random(1)
    for seed in range(12):
        by_mm, mm_per_s = chance.uniform(500, 3500), chance.choice([0, 0.7])

        def step(at_s, by_mm=by_mm, mm_per_s=mm_per_s):
            return 1000 + mm_per_s * at_s + by_mm * (at_s > 0)

        assert faults(SEWER, step, 200, tick_s, damping_s, seed) == {"jumped"}, by_mm


def test_an_undamped_step_is_not_waited_for():
    assert faults(SEWER, lambda at_s: 1000 + 2000 * (at_s > 0), 5, 1, 0) == {"jumped"}


def test_a_step_during_a_flood_is_a_jump():
    def surface_mm(at_s):
        return 700 + 6 * at_s + 1500 * (at_s > 200)

    assert not faults(SEWER, surface_mm, 200, 1, 0)
    assert faults(SEWER, surface_mm, 206, 1, 0) == {"jumped"}


@pytest.mark.parametrize(("described", "mm_per_s"), [(SEWER, -6), (TANK, -6), (TANK, 6)])
def test_a_well_cannot_fall_so_fast_and_a_tank_has_no_sewer(described, mm_per_s):
    assert "jumped" in faults(described, lambda at_s: 3000 + mm_per_s * at_s, 200, 1, 0)


@pytest.mark.parametrize("step_s", [1, 20])
@pytest.mark.parametrize(
    ("floats", "fitted"), [({}, ()), (SEWER["floats"], ()), (SEWER["floats"], ("second-level",))]
)
def test_a_flash_flood_is_seen_and_its_spill_is_logged(floats, fitted, step_s):
    record = weather.hourly([300, 300, 12_000, 12_000, 300, 300], step_s=900)
    given = scenario(station(SEWER | {"floats": floats}), record, step_s=step_s, fitted=fitted)
    outcome = run(given)
    assert raised(outcome) - {"spill-soon"} == {"overflow", "high-level"}
    ((_, volume_m3, _),) = outcome.control.spills
    assert volume_m3 == pytest.approx(outcome.plant.overflow_m3, rel=0.1)


def test_a_sensor_that_goes_wild_during_a_rise_is_lost():
    def surface_mm(at_s):
        return 1000 + 30 * at_s if at_s < 12 else 4800 * (at_s % 2)

    assert "spiking" in faults(SEWER, surface_mm, 120, 1, 0)
