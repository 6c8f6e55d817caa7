"""A run's figures, as JSON, as a switch list, and set against the baselines."""

import csv
from pathlib import Path

import numpy as np

from pumphouse.health.alarms import KINDS
from pumphouse_host.files.output import replacing, spreadsheet_text
from pumphouse_host.simulation.study import Study
from pumphouse_host.station.operation import PRIORITIES
from pumphouse_sim.outcome import Outcome

LABELS = {
    "plan": "Pumphouse",
    "level": "Level",
    "staged": "Staged",
    "clock": "Clock",
    "plain": "Plain",
}
_PRIORITIES = {rank: name for name, rank in PRIORITIES.items()}
_WORTH_A_MENTION = 0.01


def figures(study: Study, outcome: Outcome) -> dict:
    plant, settings = outcome.plant, outcome.control.scenario.settings
    start_costs = outcome.starts * study.compiled.station.objective.start_cost
    return {
        "starts": outcome.starts,
        "energy_kwh": round(plant.energy_kwh, 3),
        "energy_cost": round(plant.energy_cost, 3),
        "total_cost": round(plant.energy_cost + start_costs, 3),
        "priced": outcome.control.pricing.known,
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
    with replacing(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["time", "pump", "on"])
        for time, (_, pump, on) in zip(times, outcome.switches, strict=True):
            writer.writerow([time, names[pump], int(on)])


def comparison(study: Study, results: dict[str, dict]) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each control."""
    columns = [("Starts", "starts"), ("Energy, kWh", "energy_kwh")]
    if next(iter(results.values()))["priced"]:
        columns.append(("Energy cost", "energy_cost"))
        if study.compiled.station.objective.start_cost:
            columns.append(("With starts", "total_cost"))
    columns.append(("Overflow, m³", "overflow_m3"))
    if study.compiled.station.fill:
        columns.append(("Unmet, m³", "shortfall_m3"))
    rows = [
        [
            LABELS[name],
            *(f"{result[key]:,.0f}" for _, key in columns),
            f"{result['end_level_m']:.2f}",
        ]
        for name, result in results.items()
    ]
    return ["Control", *(label for label, _ in columns), "End level, m"], rows


def verdict(study: Study, results: dict[str, dict]) -> str:
    """Against level control, the fair opponent, and plain when planning gains nothing."""
    if not {"plan", "level"} <= results.keys():
        return ""
    key, what = "starts", "starts"
    if study.compiled.objective in ("energy", "specific_energy", "fuel"):
        key, what = "energy_kwh", "energy"
    elif study.compiled.objective in ("cost", "weighted") and results["plan"]["priced"]:
        key, what = "total_cost", "cost"
    ours, theirs = results["plan"][key], results["level"][key]
    saving = (theirs - ours) / abs(theirs) if theirs else 0.0
    amounts = f"{ours:,.0f} against {theirs:,.0f}"
    if saving >= _WORTH_A_MENTION:
        return f"Planning cuts {what} by {saving:.1%} against full-band level control: {amounts}."
    return f"Planning gains nothing here in {what} over full-band level control: {amounts}."


def warnings(study: Study, result: dict) -> list[str]:
    found = []
    station = study.compiled.station
    if result["overflow_m3"] > 0:
        found.append(
            f"The {'tank' if station.fill else 'well'} spilled {result['overflow_m3']:,.1f} m³."
        )
    if result["shortfall_m3"] > 0:
        found.append(f"The tank ran empty: {result['shortfall_m3']:,.1f} m³ of demand was not met.")
    # A float is set at or past the low level, so a station that stops on one always passes it.
    if result["dry_running_s"] > 0 and station.has_level:
        found.append(f"Pumps ran below the low level for {result['dry_running_s']:,.0f} s.")
    if result["air_s"] > 0:
        found.append(f"Pumps ran dry, close to the floor, for {result['air_s']:,.0f} s.")
    if broken := [f"{name} {count:,}" for name, count in result["broken_limits"].items() if count]:
        found.append(f"Timing limits gave way to the level: {', '.join(broken)}.")
    return found
