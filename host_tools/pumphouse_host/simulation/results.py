"""A run's figures, and its switch list."""

from pathlib import Path

import numpy as np

from pumphouse.health.alarms import KINDS
from pumphouse_host.files.output import spreadsheet_text, write_rows
from pumphouse_host.simulation.bill_figures import bill_figures
from pumphouse_host.simulation.drive_figures import drive_figures
from pumphouse_host.simulation.end_level import end_level
from pumphouse_host.simulation.study import Study
from pumphouse_host.simulation.verdict import LABELS, comparison, verdict, warnings  # noqa: F401  (released here)
from pumphouse_host.station.operation import PRIORITIES
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.tank import TankPlant

_PRIORITIES = {rank: name for name, rank in PRIORITIES.items()}


def figures(study: Study, outcome: Outcome) -> dict:
    plant, settings = outcome.plant, outcome.control.scenario.settings
    total = outcome.bill.total + outcome.starts * study.compiled.station.objective.start_cost
    owed = end_level(outcome)
    return {
        "starts": outcome.starts,
        "energy_kwh": round(plant.energy_kwh, 3),
        **bill_figures(outcome.bill, study.series.clock),
        "total_cost": round(total, 3),
        **owed,
        "cost_with_end_level": round(total + owed["end_level_cost"], 3),
        "priced": outcome.control.pricing.billed,
        "overflow_m3": round(plant.overflow_m3, 3),
        "shortfall_m3": round(plant.shortfall_m3, 3),
        "pumped_m3": round(plant.pumped_m3, 3),
        "dry_running_s": plant.dry_running_s,
        "air_s": plant.air_s,
        "peak_kw": round(plant.peak_kw, 3),
        "lowest_level_m": round(plant.lowest_m, 4),
        "highest_level_m": round(plant.highest_m, 4),
        "end_level_m": round(plant.level_m, 4),
        "days": round((outcome.to_s - outcome.from_s) / 86400, 4),
        "broken_limits": outcome.broken_limits(settings),
        "pumps": [
            {
                "name": name,
                "starts": len(runs_s := outcome.runs_s(pump)),
                "run_h": round(sum(off_s - on_s for on_s, off_s in runs_s) / 3600, 3),
            }
            for pump, name in enumerate(settings.pump_names)
        ],
        "alarms": alarms(study, outcome),
        "overflow_events": spills(study, outcome),
        **(_tank(study, plant) if isinstance(plant, TankPlant) else {}),
        **({"drives": drive_figures(outcome)} if settings.drives else {}),
    }


def _tank(study: Study, plant: TankPlant) -> dict:
    kept = plant.works.reserve_level_m is not None
    return {
        "reserve_h": round(plant.reserve_s / 3600, 3) if kept else None,
        "water_age_h": round(plant.oldest_s / 3600, 1),
        "abstraction": [
            {
                "day": str(np.datetime64(number, "D")),
                "pumped_m3": round(day.pumped_m3, 3),
                "licence_m3": study.compiled.station.water_source.daily_licence_m3,
                "lowest_level_m": round(day.lowest_m, 4),
            }
            for number, day in plant.days.items()
        ],
    }


def alarms(study: Study, outcome: Outcome) -> list[dict]:
    events = outcome.control.alarm_events
    times = study.series.format_times(np.array([event[0] for event in events], dtype=np.int64))
    listed: list[dict] = []
    latest: dict[str, dict] = {}
    for time, (_, alarm, raised) in zip(times, events, strict=True):
        if raised:
            kind, _, subject = alarm.partition(":")
            priority = _PRIORITIES[KINDS[kind][0]]
            latest[alarm] = {"alarm": kind, "subject": subject or None, "priority": priority}
            latest[alarm] |= {"time": time, "cleared": None}
            listed.append(latest[alarm])
        elif alarm in latest:
            latest[alarm]["cleared"] = time
    return listed


def spills(study: Study, outcome: Outcome) -> list[dict]:
    """As the controller recorded them, which is once each is over. The volume is its estimate."""
    began = [alarm["time"] for alarm in alarms(study, outcome) if alarm["alarm"] == "overflow"]
    return [
        {"time": time, "duration_s": span_s, "estimated_m3": volume_m3, "peak_level_m": mm / 1000}
        for time, (span_s, volume_m3, mm) in zip(began, outcome.control.spills, strict=False)
    ]


def write_switches(path: Path, study: Study, outcome: Outcome) -> None:
    names = [spreadsheet_text(name) for name in study.compiled.station.pump_names]
    times = study.series.format_times(np.array([s[0] for s in outcome.switches], dtype=np.int64))
    rows = zip(times, outcome.switches, strict=True)
    write_rows(path, ["time", "pump", "on"], ([t, names[p], int(on)] for t, (_, p, on) in rows))


def write_speeds(path: Path, study: Study, outcome: Outcome) -> None:
    names = [spreadsheet_text(name) for name in study.compiled.station.pump_names]
    times = study.series.format_times(np.array([s[0] for s in outcome.speeds], dtype=np.int64))
    rows = (
        [t, names[p], f"{100 * s:.5g}"] for t, (_, p, s) in zip(times, outcome.speeds, strict=True)
    )
    write_rows(path, ["time", "pump", "speed_pct"], rows)
