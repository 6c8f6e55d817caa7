"""An audit as rows of text, for the terminal and the report, and as CSV files."""

import csv
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from pumphouse_host.audit.history import PumpFigures
from pumphouse_host.audit.study import Audit
from pumphouse_host.files.output import replacing, spreadsheet_text

CONTROL_NAMES = {
    "logged": "As logged",
    "staged": "Staged levels",
    "level": "Level, whole band",
    "clock": "Tariff clock",
    "plan": "Pumphouse",
}

Rows = tuple[list[str], list[list[str]]]  # a header, and the rows under it


def _figure(value: float | None, digits: int = 0) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"


def pump_rows(summary: dict[str, Any]) -> Rows:
    header = ["Pump", "Starts", "Hours", "m³", "kWh", "kWh/m³", "Capacity m³/h"]
    digits = {"starts": 0, "run_hours": 1, "pumped_m3": 0, "energy_kwh": 0, "kwh_per_m3": 4}
    rows = []
    for pump in summary["pumps"]:
        capacity = _figure(pump["capacity_m3h"])
        if pump["capacity_m3h"] is not None:
            capacity += f" ({pump['capacity_m3h'] / pump['rated_m3h']:.0%})"
        rows.append([pump["name"], *(_figure(pump[k], n) for k, n in digits.items()), capacity])
    rows.append(["All", *(_figure(summary[key], n) for key, n in digits.items()), ""])
    return header, rows


def year_rows(summary: dict[str, Any]) -> Rows:
    years = summary["year"]
    columns = {"starts": "Starts", "energy_kwh": "kWh"}
    if years["logged"]["total_cost"] is not None:
        columns |= {"energy_cost": "Energy cost", "total_cost": "With starts"}
    for key, title in (("overflow_m3", "Spilled m³"), ("shortfall_m3", "Short m³")):
        if any((year[key] or 0) >= 0.5 for year in years.values()):
            columns[key] = f"{title} in replay"
    rows = [
        [title, *(_figure(years[name][key]) for key in columns)]
        for name, title in CONTROL_NAMES.items()
        if name in years
    ]
    return ["Control", *columns.values()], rows


def write_inflow(path: Path, audit: Audit) -> None:
    """As a series that `simulate` and `forecast` read."""
    record, table = audit.record, audit.history.log.table
    flow = "demand_m3h" if audit.compiled.station.fill else "inflow_m3h"
    columns = {flow: record.flow_m3h.round(2), "rain_mm": record.rain_mm, "price": record.price}
    cells = {
        name: ["" if np.isnan(value) else f"{value:.10g}" for value in values.tolist()]
        for name, values in columns.items()
        if values is not None
    }
    with replacing(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["time", *cells])
        writer.writerows(zip(table.format_times(record.edges_s[:-1]), *cells.values(), strict=True))


def write_pumps(path: Path, audit: Audit) -> None:
    with replacing(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(field.name for field in fields(PumpFigures))
        for pump in audit.history.pumps if audit.history.log.each_pump else []:
            name, *figures = asdict(pump).values()
            cells = ("" if figure is None else round(figure, 4) for figure in figures)
            writer.writerow([spreadsheet_text(name), *cells])
