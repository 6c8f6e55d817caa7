"""From the cells that a `Body` has gathered to signals in order of time."""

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
from pumphouse_host.tables.structure.layout import Layout
from pumphouse_host.tables.structure.signals import Repeats, Signals, headed_zone, in_order
from pumphouse_host.tables.structure.time_columns import find_time_columns
from pumphouse_host.tables.text.units import split_unit
from pumphouse_host.tables.times.dates import wall_seconds
from pumphouse_host.tables.times.zones import elapsed_seconds

Rows = np.ndarray | slice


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
    return bodies


def assemble(
    body: Body,
    table_mark: str,
    options: TableOptions,
    zone: str | None,
    repeats: Repeats,
    notes: list[str],
) -> Iterator[Signals]:
    """One result, or one for each signal or site that a column names."""
    sheet, (stamps, all_lines) = body.sheet, body.finish()
    numbers = {i: _finish(body, i, len(all_lines), table_mark, options) for i in body.readers}
    headed = headed_zone(body.layout, body.time.columns)
    if stamps.subsecond and repeats == "refuse":
        repeats = "last"
    date_order = options.date_order or body.time.date_order
    all_wall_s = wall_seconds(stamps, date_order, sheet.refusal(all_lines), notes)
    groups = body.labels.groups(all_wall_s) if body.labels else []
    parts: list[tuple[Group | None, Rows]] = [(group, group.rows) for group in groups]
    parts = parts or [(None, slice(None))]
    # A signal with a row or two runs the way that the others do.
    trend = sum(int(np.sign(np.diff(all_wall_s[rows])).sum()) for _, rows in parts)
    newest_first = (trend < -1 and not sheet.is_frame) or (options.newest_first and trend <= 0)
    if newest_first and not options.newest_first:
        notes.append("The rows run from newest to oldest, and were turned round.")
    for group, rows in parts:
        if newest_first:
            rows = group.rows[::-1] if group else slice(None, None, -1)
        lines, wall_s = all_lines[rows], all_wall_s[rows]
        offset_s, columns = stamps.offset_s[rows], _columns(body, numbers, group, rows, lines)
        if repeats != "keep" and (kept := _without_copies(wall_s, offset_s, columns)) is not None:
            notes.append("Many rows are written twice, and each was read once.")
            lines, wall_s, offset_s = lines[kept], wall_s[kept], offset_s[kept]
            columns = [column.take(kept) for column in columns]
        time_s, clock = elapsed_seconds(
            wall_s, offset_s, options.zone, headed, zone, sheet.refusal(lines), notes
        )
        if group and len(groups) > 1:
            columns = _of_group(body, group, columns)
        yield in_order(sheet, Signals(time_s, clock, lines, columns), wall_s, repeats, notes)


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
            name, unit = (
                group.name or name,
                group.unit or (headed_unit.name if headed_unit else unit),
            )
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
