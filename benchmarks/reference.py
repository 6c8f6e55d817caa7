"""The reference stations and their public records, which are not shipped with the project."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pumphouse_host.simulation.study import load_study
from pumphouse_sim.baselines import BASELINES
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.record import Record
from pumphouse_sim.run import run
from pumphouse_sim.scenario import Scenario

SHARED = Path(__file__).parents[2] / "shared"
RECORDS = {
    "interceptor": ("denmark", "2024-09-01"),
    "lift": ("us-sewer", None),
    "tunnel": ("tunnel", None),
}
START_COSTS = {"interceptor": 2, "lift": 0, "tunnel": 20}


def reference(name: str, objective: str | None = None, planner: str | None = None) -> Scenario:
    series, from_text = RECORDS[name]
    paths = SHARED / f"stations/{name}.toml", SHARED / f"data/inflow/{series}.csv"
    return load_study(*paths, None, objective, planner).scenario(from_text)


def with_settings(scenario: Scenario, **values: object) -> Scenario:
    return replace(scenario, compiled=scenario.compiled | values)


def part_of(record: Record, from_s: int, to_s: int) -> Record:
    first, last = record.edges_s.searchsorted([from_s, to_s])
    columns = (record.flow_m3h, record.rain_mm, record.price, record.rain_forecast_mm)
    cut = (None if column is None else column[first:last] for column in columns)
    return Record(record.edges_s[first : last + 1], *cut)


def show(label: str, scenario: Scenario, control: str = "plan", start_cost: float = 0) -> Outcome:
    began = time.process_time()
    outcome = run(scenario, BASELINES.get(control, FirmwareControl))
    plant, broken = outcome.plant, sum(outcome.broken_limits(scenario.settings).values())
    alarms = [alarm for _, alarm, raised in outcome.control.alarm_events if raised]
    print(
        f"{label:34} {control:6} starts {outcome.starts:5}  energy cost {plant.energy_cost:8,.0f}  "
        f"total {plant.energy_cost + start_cost * outcome.starts:8,.0f}  "
        f"overflow {plant.overflow_m3:,.0f} m³  dry {plant.dry_running_s:.0f} s  "
        f"limits broken {broken}  end {plant.level_m:.2f} m  alarms {len(alarms)} "
        f"{sorted(set(alarms)) or ''}  CPU {time.process_time() - began:.0f} s",
        flush=True,
    )
    return outcome


def run_parts(*parts: Callable[[], None]) -> None:
    """All of them, or those named on the command line."""
    if not (SHARED / "data").is_dir():
        sys.exit("This benchmark cannot run: the public reference data is not beside the checkout.")
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n== {part.__name__}: {part.__doc__}", flush=True)
            part()
