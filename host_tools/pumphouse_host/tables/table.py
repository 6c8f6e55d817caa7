"""Any table with a time in each row."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits, words
from pumphouse_host.tables.body import Body
from pumphouse_host.tables.clock import Clock
from pumphouse_host.tables.column import Column, make_column
from pumphouse_host.tables.dates import wall_seconds
from pumphouse_host.tables.flags import apply_flags
from pumphouse_host.tables.layout import Layout, find_heading, find_layout, list_names
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.numbers import table_mark
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.sheet import Sheet
from pumphouse_host.tables.signals import (
    Repeats,
    Signals,
    between,
    headed_zone,
    in_order,
    merge,
    usual_step_s,
)
from pumphouse_host.tables.source import open_table
from pumphouse_host.tables.stamps import Stamps
from pumphouse_host.tables.time_columns import find_time_columns
from pumphouse_host.tables.units import split_unit
from pumphouse_host.tables.zones import elapsed_seconds

__all__ = ["Column", "Table", "load_table", "read_table"]


@dataclass(frozen=True)
class Table:
    time_s: np.ndarray
    clock: Clock
    step_s: int
    columns: list[Column]
    notes: list[str]
    lines: np.ndarray
    sheet: Sheet  # without its rows
    header_line: int | None
    time_names: list[str]

    @property
    def utc_offsets(self) -> list[list[int]]:
        return self.clock.offsets

    def format_times(self, time_s: np.ndarray) -> list[str]:
        return self.clock.format(time_s)

    def parse_time(self, text: str, option_name: str) -> int:
        return self.clock.parse(text, option_name)

    def find(self, heading: str) -> Column | None:
        """By heading, or by its number in the file."""
        names = [column.name for column in self.columns]
        if heading.isdecimal() and heading not in names:
            return next((c for c in self.columns if str(c.number) == heading), None)
        index = find_heading(names, heading)
        return None if index is None else self.columns[index]

    def no_such_column(self, heading: str) -> InputError:
        remedy = f"The columns are {list_names([column.name for column in self.columns])}."
        return InputError(self.sheet.path, f"no single column is headed {heading!r}", remedy)


def read_table(path: Path, options: TableOptions | None = None, zone: str | None = None) -> Table:
    """For callers that go by the headings: `--column NAME=HEADING` renames a column."""
    options = settle_options(options)
    table = load_table(path, options, zone)
    columns = {column.name: column for column in table.columns}
    for name, heading in options.columns:
        if column := table.find(heading):
            columns[column.name] = replace(column, name=name)
        elif find_heading(table.time_names, heading) is None and not heading.isdecimal():
            raise table.no_such_column(heading)
    renamed = replace(table, columns=list(columns.values()))
    for heading, unit in options.units:
        if not table.find(heading) and not renamed.find(heading):
            raise table.no_such_column(heading)
        renamed = _with_unit(renamed, heading, unit)
    notes = [note for column in renamed.columns for note in column.notes][:20]
    # A network's "pressure:n1" is meant as a measurement, whatever its cells hold.
    measured = [c for c in renamed.columns if c.holds not in ("text", "flags") or ":" in c.name]
    return replace(renamed, columns=measured, notes=table.notes + notes)


def load_table(
    path: Path, options: TableOptions, zone: str | None = None, repeats: Repeats = "refuse"
) -> Table:
    """`options` are settled. Notes about single columns stay with those columns."""

    def timed_layout(sheet: Sheet) -> Layout:
        layout = find_layout(sheet, options.header_line)
        find_time_columns(sheet, layout, options)
        return layout

    notes: list[str] = []
    sheet, layout = open_table(path, options, timed_layout, notes)
    bodies = _bodies(sheet, layout, options)
    for block in sheet.blocks(layout.first_line, len(layout.names)):
        for body in bodies:
            body.add(block)
    # From here on the file's bytes can be freed.
    sheet = replace(sheet, head=[], blocks=lambda first, width: iter(()))
    mark = table_mark(reader for body in bodies for reader in body.readers.values())
    groups: list[Signals] = []
    for body in bodies:
        body.sheet = sheet
        groups += _signals(body, mark, options, zone, repeats, notes)
    if skipped := sorted({line for body in bodies for line in body.skipped}):
        notes.append(
            f"Rows without a time, such as remarks and totals, were passed over: "
            f"{len(skipped):,} in all, the first at {sheet.place(skipped[0])}."
        )
    signals = between(merge(sheet, groups), options.rows_from, options.rows_before, sheet)
    table = Table(
        signals.time_s,
        signals.clock,
        usual_step_s(signals.time_s),
        signals.columns,
        list(dict.fromkeys(notes)),
        signals.lines,
        sheet,
        layout.header_line,
        [layout.names[index] for body in bodies for index in body.time.columns],
    )
    for heading, unit in options.units:
        table = _with_unit(table, heading, unit)
    return table


def _with_unit(table: Table, heading: str, unit: str) -> Table:
    found = table.find(heading)
    return replace(table, columns=[c.in_unit(unit) if c is found else c for c in table.columns])


def _bodies(sheet: Sheet, layout: Layout, options: TableOptions) -> list[Body]:
    times = find_time_columns(sheet, layout, options)
    labels = _label_columns(layout) if len(times) == 1 else []
    edges = [0, *(time.columns[0] for time in times[1:]), len(layout.names)]
    return [
        Body(
            sheet,
            layout,
            time,
            [index for index in range(begin, end) if index not in time.columns + labels],
            labels,
            options.missing,
        )
        for time, begin, end in zip(times, edges, edges[1:], strict=False)
    ]


def _label_columns(layout: Layout) -> list[int]:
    """The name and unit columns of a long table, which has one row for each single reading."""
    keys = [words.key(split_unit(name)[0]) for name in layout.names]
    tags = [index for index, key in enumerate(keys) if key in words.TAGS]
    # An "ID" that differs in every row only counts the rows.
    tags = [
        i
        for i in tags
        if keys[i] != "id" or len({row[i] for row in layout.sample}) < len(layout.sample)
    ]
    if not tags or sum(key in words.VALUES for key in keys) != 1:
        return []
    return [tags[-1], *[index for index, key in enumerate(keys) if key in words.UNITS][:1]]


def _signals(
    body: Body,
    mark: str,
    options: TableOptions,
    zone: str | None,
    repeats: Repeats,
    notes: list[str],
) -> Iterator[Signals]:
    sheet, layout = body.sheet, body.layout
    all_stamps, all_lines, codes = body.finish()
    limits.check_size(sheet.path, len(body.labels), limits.MAX_COLUMNS, "signals")
    read = {}
    for index, reader in body.readers.items():
        doubts: list[str] = []
        try:
            values, kinds = reader.finish(sheet, layout.names[index], mark, options, doubts)
        except InputError as error:
            read[index] = (
                np.full(len(all_lines), np.nan),
                np.zeros(len(all_lines), np.uint8),
                [],
                error,
            )
        else:
            read[index] = (values, kinds, doubts, None)
    for label, rows in _rows_by_label(body, codes, options.newest_first):
        lines = all_lines[rows]

        def refuse(row: int, cause: str, remedy: str, lines: np.ndarray = lines) -> InputError:
            return sheet.error(lines[row], cause, remedy)

        columns, column_kinds = [], []
        for index, (values, kinds, doubts, fault) in read.items():
            name, unit = layout.names[index], layout.units[index]
            if label and words.key(split_unit(name)[0]) in words.VALUES:
                own_unit = split_unit(name)[1]
                name, unit = (
                    label[0].strip(),
                    "".join(label[1:]) or unit or (own_unit.name if own_unit else ""),
                )
            column = make_column(
                sheet, name, unit, values[rows], kinds[rows], lines, body.readers[index]
            )
            if layout.headings[index] or column.holds != "nothing":
                notes_so_far = doubts + column.notes
                columns.append(
                    replace(
                        column, number=index + 1, fault=fault or column.fault, notes=notes_so_far
                    )
                )
                column_kinds.append(kinds[rows])
        columns = apply_flags(columns, column_kinds)
        if label:
            columns = [column for column in columns if column.name == label[0].strip()]
        stamps = Stamps(
            all_stamps.date[rows],
            all_stamps.seconds[rows],
            all_stamps.offset_s[rows],
            all_stamps.dotted,
        )
        wall_s = wall_seconds(stamps, options.date_order or body.time.date_order, refuse, notes)
        headed = headed_zone(layout, body.time.columns)
        time_s, clock = elapsed_seconds(
            wall_s, stamps.offset_s, options.zone, headed, zone, refuse, notes
        )
        rule = "last" if all_stamps.subsecond and repeats == "refuse" else repeats
        yield in_order(Signals(time_s, clock, lines, columns), wall_s, rule, refuse, notes)


def _rows_by_label(
    body: Body, codes: np.ndarray | None, newest_first: bool
) -> Iterator[tuple[tuple[str, ...], np.ndarray | slice]]:
    direction = slice(None, None, -1 if newest_first else 1)
    if codes is None:
        yield (), direction
        return
    ends = np.cumsum(np.bincount(codes))[:-1]
    for label, rows in zip(
        body.labels, np.split(np.argsort(codes, kind="stable"), ends), strict=True
    ):
        yield label, rows[direction]
