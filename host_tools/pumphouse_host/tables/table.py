"""Any table with a time in each row."""

from dataclasses import dataclass, replace

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.sheet import Sheet
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.structure.assemble import assemble, plan_bodies
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.structure.day_rows import unfold_days
from pumphouse_host.tables.structure.labels import LABEL_ROLES
from pumphouse_host.tables.structure.layout import Layout, find_heading, find_layout, list_names
from pumphouse_host.tables.structure.numbers import table_mark
from pumphouse_host.tables.structure.signals import Repeats, Signals, between, merge, usual_step_s
from pumphouse_host.tables.structure.source import open_table
from pumphouse_host.tables.structure.time_columns import find_time_columns
from pumphouse_host.tables.times.clock import Clock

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
    stamped: str | None = None  # how the file wrote its times: "start", "end" or "doubtful"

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


def read_table(path: Source, options: TableOptions | None = None, zone: str | None = None) -> Table:
    """For callers that go by the headings: `options.columns` renames columns."""
    options = settle_options(options)
    table = load_table(path, options, zone)
    columns = {column.name: column for column in table.columns}
    for name, heading in options.columns:
        if name.lower() in LABEL_ROLES:
            continue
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
    path: Source,
    options: TableOptions,
    zone: str | None = None,
    repeats: Repeats = "refuse",
    presumed_zone: str | None = None,
) -> Table:
    """`options` are settled. Notes about single columns stay with those columns.

    Times are shown in `zone`. A file that names no zone is in `presumed_zone`, or else in `zone`.
    """
    try:
        return _load_table(path, options, zone, repeats, presumed_zone)
    except MemoryError:
        cause = "there is not enough memory to read it"
        raise InputError(path, cause, limits.SPLIT_REMEDY) from None


def _load_table(
    path: Source,
    options: TableOptions,
    zone: str | None,
    repeats: Repeats,
    presumed_zone: str | None,
) -> Table:
    def timed_layout(sheet: Sheet) -> tuple[Sheet, Layout]:
        found = unfold_days(sheet, options) or (sheet, find_layout(sheet, options.header_line))
        find_time_columns(*found, options)
        return found

    def first_time(sheet: Sheet, layout: Layout) -> str:
        columns = find_time_columns(sheet, layout, options)[0].columns
        return " ".join(layout.sample[0][index] for index in columns)

    notes: list[str] = []
    sheet, layout = open_table(path, options, timed_layout, notes, first_time)
    zone = zone or sheet.zone
    bodies = plan_bodies(sheet, layout, options)
    for block in sheet.blocks(layout.first_line, len(layout.names)):
        for body in bodies:
            body.add(block)
    # From here on the file's bytes can be freed.
    sheet = replace(sheet, head=[], blocks=lambda first, width: iter(()))
    mark = table_mark(reader for body in bodies for reader in body.readers.values())
    groups: list[Signals] = []
    for body in bodies:
        body.sheet = sheet
        groups += assemble(body, mark, options, zone, repeats, notes, presumed_zone)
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
        list(dict.fromkeys(notes + sheet.notes)),
        signals.lines,
        sheet,
        layout.header_line,
        [layout.names[index] for body in bodies for index in body.time.columns],
        signals.stamped,
    )
    for heading, unit in options.units:
        table = _with_unit(table, heading, unit)
    return table


def _with_unit(table: Table, heading: str, unit: str) -> Table:
    found = table.find(heading)
    return replace(table, columns=[c.in_unit(unit) if c is found else c for c in table.columns])
