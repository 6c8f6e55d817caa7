"""An audit as rows of text, for the terminal and the report, and as CSV files."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from pumphouse_host.auditing.history import PumpFigures
from pumphouse_host.auditing.replay import DRIVEN, FIXED
from pumphouse_host.auditing.study import Audit
from pumphouse_host.files.output import spreadsheet_text, write_rows
from pumphouse_host.station.words import hours
from pumphouse_host.summary import plain
from pumphouse_host.units.measures import FLOW, LENGTH, SPECIFIC_ENERGY, VOLUME, money_heading
from pumphouse_host.units.style import say

CONTROL_NAMES = {
    "logged": "As logged",
    "staged": "Staged levels",
    "level": "Level, whole band",
    "clock": "Tariff clock",
    "hold": "Hold at 85%",
    "plan": "Pumphouse",
    FIXED: "Pumphouse, least energy",
    DRIVEN: "Pumphouse, on drives",
}

Rows = tuple[list[str], list[list[str]]]  # a header, and the rows under it


def _figure(value: float | None, digits: int = 0) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"


def pump_rows(summary: dict[str, Any]) -> Rows:
    def cells(figures: dict[str, Any]) -> list[str]:
        return [
            _figure(figures["starts"]),
            _figure(figures["run_hours"], 1),
            VOLUME.bare(figures["pumped_m3"], 0),
            _figure(figures["energy_kwh"]),
            SPECIFIC_ENERGY.bare(figures["kwh_per_m3"], 4) or "–",
        ]

    rows = []
    for pump in summary["pumps"]:
        capacity = FLOW.bare(pump["capacity_m3h"], 0) or "–"
        if pump["capacity_m3h"] is not None:
            capacity += f" ({pump['capacity_m3h'] / pump['rated_m3h']:.0%})"
        rows.append([pump["name"], *cells(pump), capacity])
    header = ["Pump", "Starts", "Hours", VOLUME.unit, "kWh", SPECIFIC_ENERGY.unit]
    header.append("Capacity " + FLOW.unit)
    rows.append(["All", *cells(summary), ""])
    if speeds_pct := (summary["drives"] or {}).get("mean_speed_pct"):
        header.append("Speed %")
        rows = [[*row, _figure(speeds_pct[row[0]]) if row[0] in speeds_pct else ""] for row in rows]
    return header, rows


def year_rows(summary: dict[str, Any]) -> Rows:
    years = summary["year"]
    columns = {"starts": "Starts", "energy_kwh": "kWh"}
    if years["logged"]["total_cost"] is not None:
        columns["energy_cost"] = money_heading("Energy cost")
        for key, title in (("demand_cost", "Demand"), ("fixed_cost", "Fixed")):
            if any(year[key] for year in years.values()):
                columns[key] = money_heading(title)
        columns["total_cost"] = money_heading("With starts")
    lost = {
        key: say("{} {} in replay", title, VOLUME.unit)
        for key, title in (("overflow_m3", "Spilled"), ("shortfall_m3", "Short"))
        if any((year[key] or 0) >= 0.5 for year in years.values())
    }
    rows = [
        [
            title,
            *(_figure(years[name][key]) for key in columns),
            *(VOLUME.bare(years[name][key], 0) or "–" for key in lost),
        ]
        for name, title in CONTROL_NAMES.items()
        if name in years
    ]
    return ["Control", *columns.values(), *lost.values()], rows


def peak_rows(summary: dict[str, Any]) -> Rows | None:
    """In kW, over the days replayed."""
    years = summary["year"]
    if not years or not years["logged"]["peaks"]:
        return None
    rows = [
        [title, *(_figure(peak["kw"], 1) for peak in years[name]["peaks"])]
        for name, title in CONTROL_NAMES.items()
        if name in years
    ]
    return ["Control", *(plain(peak["name"]) for peak in years["logged"]["peaks"])], rows


def tariff_rows(summary: dict[str, Any]) -> Rows | None:
    """Each one's bill for a year."""
    if not (tariffs := summary["tariffs"]):
        return None
    columns = [("logged", "bill", "As logged"), ("logged", "demand_cost", "Its demand")]
    if any(each["plan"] for each in tariffs):
        columns += [("plan", "bill", "Pumphouse"), ("plan", "demand_cost", "Its demand")]
        columns.append(("plan", "total_cost", "With starts"))
    rows = [
        [plain(each["name"]), *(_figure(each[who] and each[who][key]) for who, key, _ in columns)]
        for each in tariffs
    ]
    return ["Tariff", *(money_heading(title) for _, _, title in columns)], rows


def tank_rows(summary: dict[str, Any]) -> Rows | None:
    """Over the days replayed, and not scaled to a year."""
    years = summary["year"]
    if "reserve_h" not in summary or not years:
        return None
    rows = [
        [title, LENGTH.bare(year["lowest_level_m"], 2) or "–", hours(year["reserve_h"])]
        for name, title in CONTROL_NAMES.items()
        if (year := years.get(name))
    ]
    return ["Control", LENGTH.heading("Lowest level"), "In reserve, h"], rows


def inflow_columns(audit: Audit) -> dict[str, np.ndarray]:
    """As a series that `simulate` and `forecast` read."""
    record = audit.record
    flow = "demand_m3h" if audit.compiled.station.fill else "inflow_m3h"
    columns = {flow: record.flow_m3h.round(2), "rain_mm": record.rain_mm, "price": record.price}
    return {name: values for name, values in columns.items() if values is not None}


def write_inflow(path: Path, audit: Audit) -> None:
    cells = {
        name: ["" if np.isnan(value) else f"{value:.10g}" for value in values.tolist()]
        for name, values in inflow_columns(audit).items()
    }
    times = audit.history.log.table.format_times(audit.record.edges_s[:-1])
    write_rows(path, ["time", *cells], zip(times, *cells.values(), strict=True))


def write_pumps(path: Path, audit: Audit) -> None:
    rows = []
    for pump in audit.history.pumps if audit.history.log.each_pump else []:
        name, *figures = asdict(pump).values()
        rows.append([spreadsheet_text(name), *("" if f is None else round(f, 4) for f in figures)])
    write_rows(path, (field.name for field in fields(PumpFigures)), rows)
