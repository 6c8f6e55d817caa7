"""The reference stations on their public records."""

from dataclasses import replace

from benchmarks.results import Row
from pumphouse_host.simulation.study import load_study
from pumphouse_sim.baselines import baselines_for
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.record import Record
from pumphouse_sim.run import run
from pumphouse_sim.scenario import Scenario
from testbed.records import STATIONS, record

INFLOWS = {
    "interceptor": ("inflow/denmark.csv", "2024-09-01"),
    "interceptor-bill": ("inflow/denmark.csv", "2024-09-01"),
    "lift": ("inflow/us-sewer.csv", None),
    "interceptor-drives": ("inflow/denmark.csv", "2024-09-01"),
    "lift-drives": ("inflow/us-sewer.csv", None),
    "tunnel": ("inflow/tunnel.csv", None),
}


def reference(name: str, objective: str | None = None, planner: str | None = None) -> Scenario:
    series, from_text = INFLOWS[name]
    study = load_study(STATIONS / f"{name}.toml", record(series), None, objective, planner)
    return study.scenario(from_text)


def with_settings(scenario: Scenario, **values: object) -> Scenario:
    return replace(scenario, compiled=scenario.compiled | values)


def part_of(whole: Record, from_s: int, to_s: int) -> Record:
    first, last = whole.edges_s.searchsorted([from_s, to_s])
    columns = (whole.flow_m3h, whole.rain_mm, whole.price, whole.rain_forecast_mm)
    cut = (None if column is None else column[first:last] for column in columns)
    return Record(whole.edges_s[first : last + 1], *cut)


def under(control: str, scenario: Scenario) -> Outcome:
    """A baseline by its name, or else Pumphouse."""
    return run(scenario, baselines_for(scenario.works).get(control, FirmwareControl))


def troubles(outcome: Outcome) -> Row:
    limits = outcome.broken_limits(outcome.control.scenario.settings)
    return {
        "Spilled, m³": round(outcome.plant.overflow_m3),
        "Dry, s": round(outcome.plant.dry_running_s),
        "Limits broken": sum(limits.values()),
        "Alarms": sum(raised for _, _, raised in outcome.control.alarm_events),
    }
