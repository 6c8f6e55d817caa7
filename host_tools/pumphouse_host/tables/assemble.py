"""From the cells that a `Body` has gathered to signals in order of time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits, words
from pumphouse_host.tables.body import Body
from pumphouse_host.tables.column import Column, make_column
from pumphouse_host.tables.dates import wall_seconds
from pumphouse_host.tables.flags import apply_flags
from pumphouse_host.tables.layout import Layout
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.sheet import Sheet
from pumphouse_host.tables.signals import Repeats, Signals, headed_zone, in_order
from pumphouse_host.tables.time_columns import find_time_columns
from pumphouse_host.tables.units import split_unit
from pumphouse_host.tables.zones import elapsed_seconds

Rows = np.ndarray | slice


@dataclass(frozen=True)
class _Numbers:
    values: np.ndarray
    kinds: np.ndarray
    notes: list[str]
    fault: InputError | None = None


def plan_bodies(sheet: Sheet, layout: Layout, options: TableOptions) -> list[Body]:
    times = find_time_columns(sheet, layout, options)
    labels = _label_columns(layout, times[0].columns) if len(times) == 1 else []
    edges = [0, *(time.columns[0] for time in times[1:]), len(layout.names)]
    bodies = []
    for time, begin, end in zip(times, edges, edges[1:], strict=False):
        values = [index for index in range(begin, end) if index not in time.columns + labels]
        bodies.append(Body(sheet, layout, time, values, labels, options.missing))
    return bodies


def _label_columns(layout: Layout, time_columns: list[int]) -> list[int]:
    """The name and unit columns of a long table, which has one row for each single reading."""
    keys = [words.key(split_unit(name)[0]) for name in layout.names]

    def counts_rows(index: int) -> bool:
        return len({row[index] for row in layout.sample}) == len(layout.sample)

    tags = [i for i, key in enumerate(keys) if key in words.TAGS and i not in time_columns]
    tags = [index for index in tags if keys[index] != "id" or not counts_rows(index)]
    if not tags or sum(key in words.VALUES for key in keys) != 1:
        return []
    return [tags[-1], *[index for index, key in enumerate(keys) if key in words.UNITS][:1]]


def assemble(
    body: Body,
    table_mark: str,
    options: TableOptions,
    zone: str | None,
    repeats: Repeats,
    notes: list[str],
) -> Iterator[Signals]:
    """One result, or for a long table one for each signal."""
    all_stamps, all_lines, codes = body.finish()
    limits.check_size(body.sheet.path, len(body.labels), limits.MAX_COLUMNS, "signals")
    numbers = {i: _finish(body, i, len(all_lines), table_mark, options) for i in body.readers}
    headed = headed_zone(body.layout, body.time.columns)
    if all_stamps.subsecond and repeats == "refuse":
        repeats = "last"
    for label, rows in _rows_by_label(body, codes, options.newest_first):
        lines, stamps = all_lines[rows], all_stamps.take(rows)
        refuse = partial(_refusal, body.sheet, lines)
        wall_s = wall_seconds(stamps, options.date_order or body.time.date_order, refuse, notes)
        time_s, clock = elapsed_seconds(
            wall_s, stamps.offset_s, options.zone, headed, zone, refuse, notes
        )
        signals = Signals(time_s, clock, lines, _columns(body, numbers, label, rows, lines))
        yield in_order(signals, wall_s, repeats, refuse, notes)


def _refusal(sheet: Sheet, lines: np.ndarray, row: int, cause: str, remedy: str) -> InputError:
    return sheet.error(lines[row], cause, remedy)


def _finish(body: Body, index: int, count: int, table_mark: str, options: TableOptions) -> _Numbers:
    notes: list[str] = []
    reader, name = body.readers[index], body.layout.names[index]
    try:
        return _Numbers(*reader.finish(body.sheet, name, table_mark, options, notes), notes)
    except InputError as fault:  # it matters only if the column is used
        return _Numbers(np.full(count, np.nan), np.zeros(count, np.uint8), [], fault)


def _columns(
    body: Body, numbers: dict[int, _Numbers], label: tuple[str, ...], rows: Rows, lines: np.ndarray
) -> list[Column]:
    layout = body.layout
    columns: list[Column] = []
    kinds, signal = [], 0
    for index, read in numbers.items():
        name, unit = layout.names[index], layout.units[index]
        stem, headed_unit = split_unit(name)
        if label and words.key(stem) in words.VALUES:
            signal, name = len(columns), label[0].strip() or name
            unit = "".join(label[1:]).strip() or (headed_unit.name if headed_unit else unit)
        column = make_column(
            body.sheet, name, unit, read.values[rows], read.kinds[rows], lines, body.readers[index]
        )
        if layout.headings[index] or column.holds != "nothing":
            fault, notes = read.fault or column.fault, read.notes + column.notes
            columns.append(replace(column, number=index + 1, fault=fault, notes=notes))
            kinds.append(read.kinds[rows])
    columns = apply_flags(columns, kinds)
    return [columns[signal]] if label else columns


def _rows_by_label(
    body: Body, codes: np.ndarray | None, newest_first: bool
) -> Iterator[tuple[tuple[str, ...], Rows]]:
    direction = slice(None, None, -1 if newest_first else 1)
    if codes is None:
        yield (), direction
        return
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for label, rows in zip(body.labels, groups, strict=True):
        yield label, rows[direction]
