"""Where measurements come from. A source only has to give `Measurements`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.network.sensors import KINDS, split_heading
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.table import Column, read_table
from pumphouse_host.tables.text.units import parse_unit

_TRAILING_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$")
_HEADS = ("length", "pressure")
_UNIT_KINDS = {"pressure": _HEADS, "level": _HEADS, "flow": ("flow",), "demand": ("flow",)}


@dataclass(frozen=True)
class Measurements:
    source: str
    time_s: np.ndarray  # rising
    labels: list[str]  # the same times in ISO 8601, on the local clock
    step_s: int
    headings: list[str]
    values: np.ndarray  # a column for each heading, in m or m³/h
    notes: list[str]

    @property
    def local_s(self) -> np.ndarray:
        """Customers keep the local clock, so demand patterns follow it."""
        return np.array([label[:19] for label in self.labels], "datetime64[s]").astype(np.int64)

    def from_row(self, row: int) -> "Measurements":
        return replace(
            self, time_s=self.time_s[row:], labels=self.labels[row:], values=self.values[row:]
        )

    def with_gaps(self, headings: Sequence[str] = (), rows: int = 0) -> "Measurements":
        """With further columns, and further rows a step apart, that hold no readings."""
        later_s = self.step_s * np.arange(1, rows + 1)
        last = datetime.fromisoformat(self.labels[-1])
        return replace(
            self,
            time_s=np.r_[self.time_s, self.time_s[-1] + later_s],
            labels=self.labels
            + [(last + timedelta(seconds=s)).isoformat() for s in later_s.tolist()],
            headings=[*self.headings, *headings],
            values=np.pad(self.values, ((0, rows), (0, len(headings))), constant_values=np.nan),
        )


def load_measurements(path: Source, options: TableOptions | None = None) -> Measurements:
    table = read_table(path, options)
    if not len(table.time_s) or not table.columns:
        raise InputError(path, "it has no readings", "Give a time column and a column a sensor.")
    labels = table.format_times(table.time_s)
    if table.clock.is_utc:
        offsets_s = (table.clock.wall_s(table.time_s) - table.time_s).tolist()
        labels = [label + _zone(each) for label, each in zip(labels, offsets_s, strict=True)]
    headings, columns = zip(*(_in_metric_units(path, each) for each in table.columns), strict=True)
    return Measurements(
        source=str(path),
        time_s=table.time_s,
        labels=labels,
        step_s=table.step_s,
        headings=list(headings),
        values=np.column_stack(columns),
        notes=list(table.notes),
    )


def _zone(offset_s: int) -> str:
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


def _in_metric_units(path: Source, column: Column) -> tuple[str, np.ndarray]:
    kind, _ = split_heading(column.name)
    if kind not in KINDS:
        return column.name, column.readings
    heading, unit = re.sub(r" #\d+$", "", column.name), column.measure  # a twin gets a number
    if (brackets := _TRAILING_BRACKETS.search(heading)) and parse_unit(brackets[1]):
        heading = heading[: brackets.start()]
    if unit is None or kind == "status":
        return heading, column.values
    if unit.kind not in _UNIT_KINDS[kind]:
        cause = f"{unit.name} is not a unit of {kind}"
        raise InputError(path, cause, "Correct it, or give `units`.", f"column {column.name!r}")
    return heading, column.values * unit.factor
