"""Runs a control against the plant, tick by tick."""

from collections.abc import Callable

import numpy as np

from pumphouse.station.calendar import Zone
from pumphouse_sim.control import Control, FirmwareControl
from pumphouse_sim.energy import EnergyLog
from pumphouse_sim.faults import Schedule
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.plant import Plant
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.scenario import Scenario
from pumphouse_sim.tank import TankPlant

_TICKS_AT_ONCE = 4096
_LEVEL_SAMPLES = 10_000


def run(
    scenario: Scenario,
    make_control: Callable[[Scenario, Pricing, Schedule], Control] = FirmwareControl,
    on_progress: Callable[[float], None] = lambda share: None,
    plant: Plant | None = None,
) -> Outcome:
    """The one closed loop. `plant` is any other than our own volume balance."""
    record, from_s, tick_s = scenario.record, scenario.from_s, scenario.tick_s
    pricing = Pricing(scenario.settings, record, from_s)
    untidy = scenario.imperfections
    faults = scenario.faults + untidy.blips(from_s, record.end_s, scenario.seed)
    control = make_control(scenario, pricing, Schedule(faults))
    if plant is None and scenario.works.fill:
        zone = Zone(scenario.settings.zone)
        plant = TankPlant(scenario.real_works, untidy.spin_up_s, control.faults, from_s, zone)
    plant = plant or Plant(scenario.real_works, untidy.spin_up_s)
    plant.energy_log = EnergyLog(from_s)
    outcome = Outcome(plant, control, from_s, record.end_s)
    outcome.relays = list(outcome.plant.on)
    try:
        for first_s in range(from_s, record.end_s, tick_s * _TICKS_AT_ONCE):
            last_s = min(first_s + tick_s * _TICKS_AT_ONCE, record.end_s)
            _run_ticks(outcome, np.append(np.arange(first_s, last_s, tick_s), last_s))
            on_progress((last_s - from_s) / (record.end_s - from_s))
    finally:
        control.close()
    outcome.levels.append((record.end_s, outcome.plant.level_m))
    plant.energy_cost = outcome.bill.energy_cost  # where the first release had it
    return outcome


def _drive(plant: Plant, relays: list[bool], control: Control) -> None:
    control.faults.drive(plant, relays, control.scenario.pump_share)


def _set_speeds(outcome: Outcome, now_s: int, on: list[bool]) -> None:
    plant = outcome.plant
    before = [speed * was for speed, was in zip(plant.speeds, outcome.relays, strict=True)]
    if plant.works.drives:
        plant.set_speeds(outcome.control.speeds)
    after = (speed * runs for speed, runs in zip(plant.speeds, on, strict=True))
    outcome.speeds += [(now_s, pump, new) for pump, new in enumerate(after) if new != before[pump]]


def _run_ticks(outcome: Outcome, edges_s: np.ndarray) -> None:
    plant, control, levels = outcome.plant, outcome.control, outcome.levels
    record, tick_s, faults = control.scenario.record, control.scenario.tick_s, control.faults
    times_s, relays = edges_s[:-1], outcome.relays
    # A sensor can only show the tick that has passed.
    behind_s = np.append(max(times_s[0] - tick_s, outcome.from_s), times_s)
    sample_s = max(tick_s, (outcome.to_s - outcome.from_s) // _LEVEL_SAMPLES)
    next_sample_s, driven = 0, control.scenario.works.drives is not None
    for now_s, span_s, outside_m3, rain_mm, gap in zip(
        times_s.tolist(),
        np.diff(edges_s).tolist(),
        record.total(record.volumes_m3, edges_s).tolist(),
        plant.rainfall_mm(record, behind_s),
        record.gaps[record.rows_at(behind_s[:-1])].tolist(),
        strict=True,
    ):
        if faults.update(now_s):
            _drive(plant, relays, control)
        on = control.tick(now_s, plant, rain_mm, gap)
        if on != relays or (driven and control.speeds != plant.speeds):
            _set_speeds(outcome, now_s, on)
        if on != relays:
            changed = [(now_s, pump, new) for pump, new in enumerate(on) if new != relays[pump]]
            outcome.switches += sorted(changed, key=lambda switch: switch[2])
            relays[:] = on
            _drive(plant, relays, control)
            next_sample_s = now_s
        if now_s >= next_sample_s:
            levels.append((now_s, plant.level_m))
            next_sample_s = now_s + sample_s
        plant.advance(span_s, outside_m3)
