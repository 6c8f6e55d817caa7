"""A record of inflow or demand, with its rain and prices."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.table import read_table


@dataclass(frozen=True)
class Series:
    time_s: np.ndarray
    utc_offsets: list[list[int]]
    end_s: int
    step_s: int
    flow_m3h: np.ndarray
    flow_name: str
    rain_mm: np.ndarray | None
    price: np.ndarray | None
    rain_forecast_mm: np.ndarray | None
    notes: list[str]

    def parse_time(self, text: str, option_name: str) -> int:
        try:
            return int(np.datetime64(text, "s").astype(np.int64))
        except ValueError as error:
            remedy = "Write it as 2024-09-01T06:00."
            raise InputError(option_name, f"{text!r} is not a time", remedy) from error

    def format_times(self, time_s: np.ndarray) -> list[str]:
        return np.asarray(time_s).astype("datetime64[s]").astype(str).tolist()


def read_series(path: Path, options: TableOptions | None = None, zone: str | None = None) -> Series:
    table = read_table(path, options, zone)
    values = {column.name: column.values for column in table.columns}
    name = "inflow" if "inflow_m3h" in values else "demand"
    return Series(
        table.time_s,
        table.utc_offsets,
        int(table.time_s[-1]) + table.step_s,
        table.step_s,
        values[f"{name}_m3h"],
        name,
        values.get("rain_mm"),
        values.get("price"),
        values.get("rain_forecast_mm"),
        table.notes,
    )
