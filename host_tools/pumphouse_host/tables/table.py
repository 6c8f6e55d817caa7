"""Any table with a time in each row."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pumphouse_host.tables.options import TableOptions


@dataclass(frozen=True)
class Column:
    name: str
    unit: str | None
    values: np.ndarray


@dataclass(frozen=True)
class Table:
    time_s: np.ndarray
    utc_offsets: list[list[int]]
    step_s: int
    columns: list[Column]
    notes: list[str]

    def format_times(self, time_s: np.ndarray) -> list[str]:
        return np.asarray(time_s).astype("datetime64[s]").astype(str).tolist()


def read_table(path: Path, options: TableOptions | None = None, zone: str | None = None) -> Table:
    frame = pd.read_csv(path)
    time_s = pd.to_datetime(frame.pop("time")).to_numpy().astype("datetime64[s]").astype(np.int64)
    step_s = int(np.median(np.diff(time_s))) if len(time_s) > 1 else 3600
    columns = [Column(name, None, frame[name].to_numpy(float, copy=True)) for name in frame]
    return Table(time_s, [], step_s, columns, [])
