"""Rain as depths, intensities or a counter, in the series' own file or in another."""

import re

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.quantities.amounts import (
    counter_amounts,
    falls_often,
    looks_like_counter,
    rebin,
    spans_s,
)
from pumphouse_host.tables.quantities.reports import routine_reports
from pumphouse_host.tables.quantities.roles import (
    candidates,
    choose,
    is_given,
    is_reading,
    unit_kind,
    with_unit,
)
from pumphouse_host.tables.quantities.second_file import SecondFile, load_second_file
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.structure.signals import usual_step_s
from pumphouse_host.tables.table import Table
from pumphouse_host.tables.text import words
from pumphouse_host.tables.times.clock import spell_span


def load_rain_file(options: TableOptions, zone: str | None) -> Table:
    return load_second_file("rain", options, zone).table


def record_rain(
    main: Table,
    options: TableOptions,
    file: SecondFile | None,
    edges_s: np.ndarray,
    notes: list[str],
) -> tuple[Column, np.ndarray] | None:
    """The rain between each two edges, from its own `file` or else from the `main` table."""

    def read(table: Table, own: TableOptions, notes: list[str]) -> tuple[Column, np.ndarray] | None:
        if (column := find_rain(table, own)) is None:
            return None
        return column, rain_depths_mm(table, column, own.rain_kind, edges_s, main, notes)

    if file is None:
        return read(main, options, notes)
    with file.speaking(notes) as own_notes:
        return read(file.table, file.options, own_notes)


def find_rain(table: Table, options: TableOptions, role: str = "rain") -> Column | None:
    def named(column: Column) -> bool:
        forecast = words.FORECAST.within(column.name)
        fits = unit_kind(column) in ("length", "intensity", None) and column.holds != "states"
        fits &= bool(column.measure) or not words.PUMP.within(column.name)  # a storm pump's state
        explained = bool(column.measure) and words.RAIN.within(column.meaning)
        return (
            (words.RAIN.within(column.name) or explained) and fits and forecast == (role != "rain")
        )

    def as_depth(column: Column) -> bool:
        depth = unit_kind(column) == "length" and not words.COUNTER.within(column.name)
        return named(column) and depth

    tests = (as_depth, lambda c: named(c) and bool(c.measure), named)
    found = candidates(table, options, role, *tests)
    # Weather reports give the hour's rain beside that of six hours, the day and the month.
    hourly = [each for each in found if words.HOURLY.within(each.name) and each.holds == "numbers"]
    if len(found) > 1 and len(hourly) == 1 and 900 < table.step_s <= 3600:
        return with_unit(table, options, role, hourly[0])
    column = choose(table, options, role, *tests)
    if not column and role == "rain" and table.sheet.path == options.rain_file:
        column = choose(
            table,
            options,
            role,
            lambda each: unit_kind(each) in ("length", "intensity") and each.holds != "nothing",
            is_reading,
            lambda each: unit_kind(each) in ("length", "intensity"),
        )
        if not column and not is_given(options, role):
            raise InputError(table.sheet.path, "no column holds rain", "Check `rain_file`.")
    return with_unit(table, options, role, column) if column else None


def rain_depths_mm(
    source: Table,
    column: Column,
    kind: str | None,
    edges_s: np.ndarray,
    main: Table,
    notes: list[str],
) -> np.ndarray:
    """The rain between each two of `edges_s`, which are times of the `main` table."""
    assert column.measure
    rows = slice(None) if column.own_rows is None else column.own_rows
    time_s, values = source.time_s[rows], column.values[rows] * (column.measure.factor * 1000)
    step_s = usual_step_s(time_s)
    notes += column.notes
    if column.measure.name.startswith("0."):  # where rain is counted in tenths, -1 is a trace
        values[column.values[rows] == -1] = 0
    if below := int((values < 0).sum()):
        notes.append(f"In {column.name!r}, values below zero were read as gaps: {below:,} in all.")
        values[values < 0] = np.nan
    if column.measure.kind == "intensity":
        values *= np.minimum(spans_s(time_s, step_s), max(step_s, 3600)) / 3600
    elif kind == "counter" or (kind is None and _is_counter(source, column, values, step_s)):
        notes.append(f"{column.name!r} was read as a running total. `rain_kind` says otherwise.")
        values = counter_amounts(time_s, values)
    elif kind is None and step_s <= 3600 and words.HOURLY.within(column.name):
        time_s, values, step_s = _hourly_reports(source, column, time_s, values, step_s, notes)
    if source is not main:
        if (
            source.stamped is None
            and step_s >= 1800
            and np.array_equal(time_s, source.time_s[rows])
        ):
            notes.append(
                f"Each row's rain was taken to fall in the {spell_span(step_s)} after its time. "
                "Many gauges give the rain up to that time: if this one does, give `stamped='end'`."
            )
        time_s = main.clock.adopt(source.clock, time_s)
    if np.array_equal(time_s, edges_s[:-1]):
        return values
    depths_mm = _on_other_steps(time_s, step_s, values, edges_s)
    if source is not main:
        _check_cover(source, depths_mm, notes)
    return depths_mm


def _hourly_reports(
    table: Table,
    column: Column,
    time_s: np.ndarray,
    values: np.ndarray,
    step_s: int,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray, int]:
    """An hour's rain counts once, however often it is reported."""
    written_s = time_s
    if table.stamped == "end":
        each_s, places = np.unique(time_s, return_inverse=True)
        written_s = (each_s + np.minimum(spans_s(each_s, step_s), 3600))[places]
    rows, ends_s = routine_reports(written_s, values)
    extra = len(values) - len(rows)
    look_back = (ends_s % 900).any() or words.PAST_HOUR.within(column.name)
    if not extra and (table.stamped in ("start", "end") or not look_back):
        return time_s, values, step_s
    shift_s = 0 if table.stamped == "start" else 3600
    repeats = f", and {extra:,} reports in between were passed over" if extra else ""
    notes.append(
        f"{column.name!r} was read as the rain of the hour {'up to' if shift_s else 'from'} each "
        f"regular report{repeats}. `rain_kind='depth'` says otherwise."
    )
    return ends_s - shift_s, values[rows], 3600


def _is_counter(table: Table, column: Column, values: np.ndarray, step_s: int) -> bool:
    def doubt(
        cause: str, remedy: str = "Give `rain_kind='counter'` or `rain_kind='depth'`."
    ) -> None:
        raise InputError(table.sheet.path, cause, remedy, f"column {column.name!r}")

    hours = re.search(
        r"(?<![a-z0-9])([0-9]{1,2}) ?(?:h|hrs?|hours?|stunden)\b", words.fold(column.name)
    )
    if hours and int(hours[1]) * 3600 >= 2 * step_s and (values > 0).any():
        doubt(
            f"by its name it is the rain of {hours[1]} h, but the rows are closer than that",
            "A sliding sum cannot be used: give `columns={'rain': 'none'}`. If it is something "
            "else, give `rain_kind='counter'` or `rain_kind='depth'`.",
        )
    if words.COUNTER.within(column.name):
        if falls_often(values):
            doubt("by its name it is a running total, but it falls like the rain in each row")
        return True
    known = values[~np.isnan(values)]
    never_dry = len(known) > 24 and known[-24] > 0 and known[0] < known[-1] == known[-24]
    climbs = looks_like_counter(values) or (never_dry and bool((np.diff(known) >= 0).all()))
    if climbs and column.name.lower() == "rain_mm":
        doubt("by its name it is the rain in each row, but it climbs like a running total")
    return bool(climbs)


def _on_other_steps(
    time_s: np.ndarray, step_s: int, depths_mm: np.ndarray, edges_s: np.ndarray
) -> np.ndarray:
    gaps = np.isnan(depths_mm)
    time_s, firsts = np.unique(time_s, return_index=True)
    depths_mm = np.add.reduceat(np.where(gaps, 0, depths_mm), firsts)
    held_s = spans_s(time_s, step_s)
    # Many gauges write nothing while it is dry, so a row's rain is not spread over a long silence.
    falls_s = np.where(held_s > 4 * step_s, step_s, held_s)
    known_s = rebin(time_s, time_s + held_s, held_s * ~gaps[firsts], edges_s)
    sums_mm = np.round(rebin(time_s, time_s + falls_s, depths_mm, edges_s), 9)
    return np.where((known_s * 2 >= np.diff(edges_s)) | (sums_mm > 0), np.abs(sums_mm), np.nan)


def _check_cover(source: Table, depths_mm: np.ndarray, notes: list[str]) -> None:
    missing = int(np.isnan(depths_mm).sum())
    if missing == len(depths_mm):
        span = " to ".join(source.format_times(source.time_s[[0, -1]]))
        cause = f"its rain ({span}) covers none of the series"
        raise InputError(source.sheet.path, cause, "Export the same period from both.")
    if missing:
        notes.append(f"{source.sheet.path.name} gives no rain for {missing:,} of the rows.")
