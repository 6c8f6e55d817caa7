"""An electricity meter's record: power over time, perhaps with prices."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pumphouse.station.calendar import DAY_S
from pumphouse_host.errors import InputError
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.quantities.amounts import hourly_rate, is_counter, lone_spans, spans_s
from pumphouse_host.tables.quantities.prices import Prices, own_prices, second_file_prices
from pumphouse_host.tables.quantities.roles import choose, is_given, unit_kind, with_unit
from pumphouse_host.tables.quantities.second_file import load_second_files
from pumphouse_host.tables.series import check_leaps
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.structure.layout import list_names
from pumphouse_host.tables.structure.signals import usual_step_s
from pumphouse_host.tables.table import Table, load_table
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.units import parse_unit
from pumphouse_host.tables.times.clock import Clock, spell_span, spell_time

MOST_YEARS = 30
_LARGEST_KW = 1e8
_GAPS_NAMED = 3
_EVEN_SHARE = 0.8  # of rows a step apart: fewer, and it is a record of changes
_POWER = words.Words("power energy _load_ demand usage consum leistung verbrauch puissance 電力")
_EXPORT = words.Words("export einspeis teruglever injection _feed_in_")


@dataclass(frozen=True)
class Load:
    """Row k holds from `edges_s[k]` to `edges_s[k + 1]`. NaN is a gap, and below 0 is export."""

    edges_s: np.ndarray
    power_kw: np.ndarray
    step_s: int
    clock: Clock
    prices: Prices | None
    notes: list[str]

    @property
    def gaps_s(self) -> np.ndarray:
        """The two ends of each gap."""
        missing = np.concatenate([[False], np.isnan(self.power_kw), [False]])
        return self.edges_s[np.flatnonzero(missing[1:] != missing[:-1])].reshape(-1, 2)


def read_load(path: Source, options: TableOptions | None = None, zone: str | None = None) -> Load:
    options = settle_options(options)
    table = load_table(path, options, zone)
    notes = list(table.notes)
    files = load_second_files(table, options, zone, notes)
    taken, sent = _find_power(table, options)
    rows = slice(None) if taken.own_rows is None else taken.own_rows
    time_s, lines = table.time_s[rows], table.lines[rows]
    if len(time_s) < 2:
        raise InputError(path, "it has only one row", "Give a row for each interval.")
    if time_s[-1] - time_s[0] > MOST_YEARS * 366 * 86400:
        raise InputError(
            path, f"it spans over {MOST_YEARS} years", "Check its first and last rows."
        )
    check_leaps(table, time_s, lines)
    step_s, taken = usual_step_s(time_s), taken.take(rows)
    power_kw = _powers_kw(table, taken, time_s, step_s, lines, notes)
    if sent and not np.isnan(sent.values[rows]).all():
        notes.append(f"{sent.name!r} was read as export, and taken off.")
        sent_kw = _powers_kw(table, sent.take(rows), time_s, step_s, lines, notes)
        power_kw = power_kw - np.abs(np.nan_to_num(sent_kw))
    edges_s = np.append(time_s, _end_s(table.clock, taken, time_s, step_s))
    if unit_kind(taken) == "energy":
        power_kw[-1] *= step_s / (edges_s[-1] - edges_s[-2])
    # Rows that are missing from an even record are a gap, as empty cells are.
    holes = np.flatnonzero(_before_holes(table.clock, taken, time_s, step_s, notes)) + 1
    edges_s = np.insert(edges_s, holes, time_s[holes - 1] + step_s)
    power_kw = np.insert(power_kw, holes, np.nan)
    if unit_kind(taken) == "energy" and is_counter(taken):  # its last reading only ends a row
        edges_s, power_kw = edges_s[:-1], power_kw[:-1]
    if "price" in files:
        prices = second_file_prices(files["price"], table, edges_s, notes)
    else:
        prices = own_prices(table, options, notes)
    load = Load(edges_s, power_kw, step_s, table.clock, prices, notes)
    notes += _tell_gaps(load)
    return load


def _end_s(clock: Clock, column: Column, time_s: np.ndarray, step_s: int) -> int:
    """Of the last row. If it ran on into another billing period, that would be paid in full."""

    def time_of(wall: np.datetime64) -> int:
        return int(clock.time_s(np.array([wall], "datetime64[s]").astype(np.int64))[0])

    wall, end_s = clock.wall_s(time_s).astype("datetime64[s]"), int(time_s[-1]) + step_s
    months = wall.astype("datetime64[M]")
    if step_s >= 28 * DAY_S and not np.ptp(wall - months):
        return time_of(months[-1] + (months[-1] - months[-2]) + (wall[-1] - months[-1]))
    if unit_kind(column) == "power" and not _is_even(time_s, step_s):
        return min(end_s, time_of(wall[-1].astype("datetime64[D]") + 1))
    return end_s


def _is_even(time_s: np.ndarray, step_s: int) -> bool:
    return bool((np.diff(time_s) == step_s).mean() >= _EVEN_SHARE)


def _find_power(table: Table, options: TableOptions) -> tuple[Column, Column | None]:
    """What was taken from the grid, and what was sent to it if that has a column of its own."""

    def is_taken(kind: str | None, column: Column) -> bool:
        return unit_kind(column) == kind and not _EXPORT.within(column.name)

    table = replace(table, columns=[*map(_with_bare_unit, table.columns)])
    column = choose(
        table,
        options,
        "power",
        lambda each: is_taken("energy", each) and not is_counter(each),
        lambda each: is_taken("power", each),
        lambda each: is_taken("energy", each),
        lambda each: is_taken(None, each) and _POWER.within(each.name),
        lambda each: is_taken(None, each) and len(table.columns) == 1,
    )
    if column is None:
        names = list_names([each.name for each in table.columns]) or "only the time"
        remedy = f"Head it power_kw, or give `columns={{'power': 'HEADING'}}`. It has {names}."
        raise InputError(table.sheet.path, "no column holds the power or the energy", remedy)
    taken = with_unit(table, options, "power", column)
    sent = [
        each
        for each in table.columns
        if _EXPORT.within(each.name) and each is not column and unit_kind(each) == unit_kind(taken)
    ]
    return taken, sent[0] if len(sent) == 1 and not is_given(options, "power") else None


def _with_bare_unit(column: Column) -> Column:
    """A meter's export often heads a column "kWh", or "kWh Delivered"."""
    first = re.fullmatch(r"(?i)([km]wh?)[ _]+(?!per\b)[a-z _]+", column.name)
    text = first[1] if first else column.name
    unit = None if column.measure else parse_unit(text)
    return column.in_unit(text) if unit and unit.kind in ("power", "energy") else column


def _powers_kw(
    table: Table,
    column: Column,
    time_s: np.ndarray,
    step_s: int,
    lines: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    if unit_kind(column) == "power" and words.key(column.name) != "powerkw":
        notes.append(f"The power is the column {column.name!r}, in {column.unit}.")
    notes += column.notes
    power_kw = hourly_rate(time_s, step_s, column, notes)
    if np.isnan(power_kw).all():
        place = f"column {column.name!r}"
        raise InputError(table.sheet.path, "it holds no numbers", "Check the export.", place)
    for row in np.flatnonzero(np.abs(power_kw) > _LARGEST_KW)[:1]:
        remedy = "Correct it, or if it means no value, name it with `missing`."
        cause = f"{column.values[row]:g} is too large"
        raise table.sheet.error(lines[row], cause, remedy, column.name)
    return power_kw


def _before_holes(
    clock: Clock, column: Column, time_s: np.ndarray, step_s: int, notes: list[str]
) -> np.ndarray:
    held_s, is_energy = spans_s(time_s, step_s), unit_kind(column) == "energy"
    holes, long = lone_spans(held_s, step_s), held_s >= 1.5 * step_s
    if is_energy and is_counter(column):
        holes[:] = False
        if long.any() or np.isnan(column.values).any():
            notes.append("Across missing readings the energy is spread evenly, which hides peaks.")
    elif not is_energy and not _is_even(time_s, step_s):
        holes[:] = False
    if (long & ~holes).any():
        row = int(np.argmax(held_s * ~holes))
        notes.append(
            f"The rows are not evenly spaced, and each holds until the next. The longest holds for "
            f"{spell_span(held_s[row])}, from {spell_time(int(clock.wall_s(time_s[row])))}."
        )
    return holes


def _tell_gaps(load: Load) -> list[str]:
    gaps_s = load.gaps_s
    if not len(gaps_s):
        return []
    lengths_s = gaps_s[:, 1] - gaps_s[:, 0]
    longest = [
        f"{spell_span(lengths_s[at])} from {spell_time(int(load.clock.wall_s(gaps_s[at, 0])))}"
        for at in np.argsort(-lengths_s, kind="stable")[:_GAPS_NAMED]
    ]
    more = f", and {len(gaps_s) - _GAPS_NAMED:,} more" * (len(gaps_s) > _GAPS_NAMED)
    return [
        f"The load is unknown for {spell_span(lengths_s.sum())}, and nothing is billed for it, so "
        f"the real bill may be higher. Gaps: {', '.join(longest)}{more}."
    ]
