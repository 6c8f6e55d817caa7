"""From the cells that a `Body` has gathered to signals in order of time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables.formats.sheet import Sheet
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.structure.body import Body
from pumphouse_host.tables.structure.column import Column, make_column
from pumphouse_host.tables.structure.flags import apply_flags
from pumphouse_host.tables.structure.labels import Group, find_labels
from pumphouse_host.tables.structure.layout import Layout, find_heading, list_names
from pumphouse_host.tables.structure.legend import Legend, holds_only_prices, meanings
from pumphouse_host.tables.structure.signals import Repeats, Signals, in_order
from pumphouse_host.tables.structure.time_columns import find_time_columns
from pumphouse_host.tables.structure.timing import Timing
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.units import split_unit

Rows = np.ndarray | slice
_MARKER = re.compile(r"\$\w+\$")  # such as $RT_OFF$, which an operator panel logs as it stops


@dataclass(frozen=True)
class _Numbers:
    values: np.ndarray
    kinds: np.ndarray
    notes: list[str]
    fault: InputError | None = None


def plan_bodies(sheet: Sheet, layout: Layout, options: TableOptions) -> list[Body]:
    times = find_time_columns(sheet, layout, options)
    labels = find_labels(sheet, layout, options, times[0].columns) if len(times) == 1 else None
    naming = [*labels.names, labels.unit] if labels and labels.value is not None else []
    edges = [0, *(time.columns[0] for time in times[1:]), len(layout.names)]
    bodies = []
    for time, begin, end in zip(times, edges, edges[1:], strict=False):
        taken = {*time.columns, *naming}
        values = [index for index in range(begin, end) if index not in taken]
        bodies.append(Body(sheet, layout, time, values, labels, options.missing))
    _expect_rain(bodies, options)
    return bodies


def _expect_rain(bodies: list[Body], options: TableOptions) -> None:
    """Marks the columns in which T is a trace of rain."""
    sheet, layout = bodies[0].sheet, bodies[0].layout
    explained = meanings(layout)
    given = [find_heading(layout.names, text) for role, text in options.columns if role == "rain"]
    named = {
        index
        for index, name in enumerate(layout.names)
        if index in given or words.RAIN.within(f"{name} {explained.get(name, '')}")
    }
    for body in bodies:
        for index, reader in body.readers.items():
            likely = index in named if named else sheet.path == options.rain_file
            reader.of_rain = likely and not words.QUALITY.within(layout.names[index])


def assemble(
    body: Body,
    table_mark: str,
    options: TableOptions,
    zone: str | None,
    repeats: Repeats,
    notes: list[str],
    presumed_zone: str | None = None,
) -> Iterator[Signals]:
    """One result, or one for each signal or site that a column names."""
    sheet, (stamps, all_lines) = body.sheet, body.finish()
    numbers = {i: _finish(body, i, len(all_lines), table_mark, options) for i in body.readers}
    if stamps.subsecond and repeats == "refuse":
        repeats = "last"
    timing, legend = Timing(body, options, zone, presumed_zone, notes), Legend(body.layout)
    blank = _blank_rows(body, numbers, len(all_lines))
    all_wall_s, unreal = timing.wall_s(stamps, blank, sheet.refusal(all_lines))
    parts = _parts(body, all_wall_s, unreal, notes)
    # A signal with a row or two runs the way that the others do.
    trend = sum(int(np.sign(np.diff(all_wall_s[rows])).sum()) for _, rows in parts)
    newest_first = (trend < -1 and not sheet.is_frame) or (options.newest_first and trend <= 0)
    if newest_first and not options.newest_first:
        notes.append("The rows run from newest to oldest, and were turned round.")
    for group, rows in parts:
        if newest_first:
            rows = slice(None, None, -1) if isinstance(rows, slice) else rows[::-1]
        lines, wall_s = all_lines[rows], all_wall_s[rows]
        offset_s = stamps.offset_s[rows]
        columns = legend.explain(_columns(body, numbers, group, rows, lines))
        if repeats != "keep" and (kept := _without_copies(wall_s, offset_s, columns)) is not None:
            notes.append("Many rows are written twice, and each was read once.")
            lines, wall_s, offset_s = lines[kept], wall_s[kept], offset_s[kept]
            columns = [column.take(kept) for column in columns]
        of_prices = sheet.path == options.price_file or (
            holds_only_prices(columns, options)
            and not (body.labels and body.labels.value is not None)
        )
        time_s, clock = timing.elapsed_s(wall_s, offset_s, of_prices, sheet.refusal(lines))
        if group and len(parts) > 1:
            columns = _of_group(body, group, columns)
        signals = in_order(sheet, Signals(time_s, clock, lines, columns), wall_s, repeats, notes)
        yield timing.started(signals, wall_s)


def _blank_rows(body: Body, numbers: dict[int, _Numbers], count: int) -> np.ndarray:
    blank = np.ones(count, bool)
    for index, read in numbers.items():
        if not body.labels or index not in body.labels.names:
            blank &= np.isnan(read.values)
    return blank & ~blank.all()


def _parts(
    body: Body, wall_s: np.ndarray, unreal: np.ndarray, notes: list[str]
) -> list[tuple[Group | None, Rows]]:
    """The rows of each signal or site."""
    if unreal.any():
        notes.append(
            f"Blank rows for times that never came were left out: {unreal.sum():,} in all."
        )
    if not body.labels:
        return [(None, np.flatnonzero(~unreal) if unreal.any() else slice(None))]
    groups = [group for group in body.labels.groups(wall_s) if not unreal[group.rows].all()]
    markers = [group.name for group in groups if _MARKER.fullmatch(group.name)]
    if 0 < len(markers) < len(groups):
        notes.append(f"The archive's own markers were passed over: {list_names(markers)}.")
        groups = [group for group in groups if not _MARKER.fullmatch(group.name)]
    return [(group, group.rows[~unreal[group.rows]]) for group in groups]


def _without_copies(
    wall_s: np.ndarray, offset_s: np.ndarray, columns: list[Column]
) -> np.ndarray | None:
    """The rows to keep, if copies are so many that they would hide or mimic a clock change."""
    copies = np.flatnonzero(wall_s[1:] == wall_s[:-1])
    for values in (offset_s, *(column.readings for column in columns)):
        first, second = values[copies], values[copies + 1]
        copies = copies[(first == second) | (np.isnan(first) & np.isnan(second))]
    many = len(copies) > max(len(wall_s) / 10, 1)
    return np.delete(np.arange(len(wall_s)), copies + 1) if many else None


def _finish(body: Body, index: int, count: int, table_mark: str, options: TableOptions) -> _Numbers:
    notes: list[str] = []
    reader, name = body.readers[index], body.layout.names[index]
    try:
        return _Numbers(*reader.finish(body.sheet, name, table_mark, options, notes), notes)
    except InputError as fault:  # it matters only if the column is used
        return _Numbers(np.full(count, np.nan), np.zeros(count, np.uint8), [], fault)


def _columns(
    body: Body, numbers: dict[int, _Numbers], group: Group | None, rows: Rows, lines: np.ndarray
) -> list[Column]:
    layout, value = body.layout, body.labels.value if body.labels else None
    columns: list[Column] = []
    kinds = []
    for index, read in numbers.items():
        name, unit = layout.names[index], layout.units[index]
        if group and index == value:
            headed_unit = split_unit(name)[1]
            shared = headed_unit.name if headed_unit else "" if split_unit(group.name)[1] else unit
            name, unit = group.name or name, group.unit or shared
        column = make_column(
            body.sheet, name, unit, read.values[rows], read.kinds[rows], lines, body.readers[index]
        )
        if layout.headings[index] or column.holds != "nothing" or index == value:
            fault, notes = read.fault or column.fault, read.notes + column.notes
            columns.append(replace(column, number=index + 1, fault=fault, notes=notes))
            kinds.append(read.kinds[rows])
    return [each for each in apply_flags(columns, kinds) if value in (None, each.number - 1)]


def _of_group(body: Body, group: Group, columns: list[Column]) -> list[Column]:
    """Where groups share a column of the file, neither its number nor its heading tells which."""
    assert body.labels
    site = group.name if body.labels.value is None else ""
    return [
        replace(column, name=f"{site} {column.name}".strip(), number=0)
        for column in columns
        if column.number - 1 not in body.labels.names
    ]
