"""Tables without a time: catalogues, pipe lists, level-volume tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from pumphouse_host.errors import InputError, ParameterError, argument
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.sheet import Row, Sheet
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.structure.column import settle_unit
from pumphouse_host.tables.structure.layout import (
    Layout,
    find_heading,
    find_layout,
    list_names,
    no_such_heading,
)
from pumphouse_host.tables.structure.numbers import NumberReader, table_mark
from pumphouse_host.tables.structure.source import open_table
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.cells import Kind, kind_of
from pumphouse_host.tables.text.units import Unit, parse_unit, split_unit

_SUMMARY_LABELS = {"total", "totals", "sum", "grandtotal", "summe", "gesamt", "average", "合計"}


class Records:
    """Asked for `flow_m3h`, it also finds a column headed "Flow (L/s)", and converts it."""

    def __init__(
        self, sheet: Sheet, layout: Layout, rows: list[Row], options: TableOptions
    ) -> None:
        self.sheet, self._layout, self._options = sheet, layout, options
        self._cells = [[row.cells[index] for row in rows] for index in range(len(layout.names))]
        self._used = [i for i, cells in enumerate(self._cells) if layout.headings[i] or any(cells)]
        self.names = [layout.names[index] for index in self._used]
        self.headings = [layout.headings[index] for index in self._used]  # as written
        self.lines = [row.line for row in rows]
        self.header_line = layout.header_line
        self.notes: list[str] = []
        self.above: list[Row] = []  # the rows above the headings
        self.is_one_of_several = False  # other sheets of its workbook were read with it
        self._mark: str | None = None
        self._assigned: dict[str, int] = {}
        self._implied: dict[int, Unit | None] = {}

    def assign(self, name: str, heading: str, unit: Unit | None = None) -> None:
        """From now on `name` is this column, in `unit` if neither the file nor the user has one."""
        index = self._layout.names.index(heading)
        self._assigned[words.key(name)] = self._assigned[words.key(split_unit(name)[0])] = index
        self._implied[index] = unit

    def heading(self, name: str) -> str | None:
        index = self._find(name)
        return None if index is None else self._layout.names[index]

    def is_mapped(self, name: str) -> bool:
        """Whether the user has said which column this is."""
        roles = words.key(name), words.key(split_unit(name)[0])
        return any(words.key(role) in roles for role, _ in self._options.columns)

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def text(self, name: str) -> list[str]:
        return [normalize("NFC", cell.strip()) for cell in self._cells[self._index(name)]]

    def unit(self, name: str) -> Unit | None:
        """The unit that the file, or the user, gives the column."""
        index = self._index(name)
        heading = self._layout.names[index]
        for subject, text in self._options.units:
            if self._find(subject) == index:
                if unit := parse_unit(text):
                    return unit
                raise ParameterError(
                    "units", f"{text!r} is not a known unit", "See the manual's list."
                )
        in_cells = self._reader(index).units
        unit, fault = settle_unit(self.sheet, heading, self._layout.units[index], in_cells)
        if fault:
            raise fault
        return unit or self._implied.get(index)

    def numbers(self, name: str) -> np.ndarray:
        index = self._index(name)
        heading = self._layout.names[index]
        if self._mark is None:
            numeric = (i for i in self._used if self._mostly_numbers(i))
            self._mark = table_mark(self._reader(each) for each in numeric)
        reader = self._reader(index)
        values, kinds = reader.finish(self.sheet, heading, self._mark, self._options, self.notes)
        for row in np.flatnonzero(kinds > Kind.EMPTY)[:1]:
            cause = f"{self._cells[index][row].strip()!r:.60} is not a number"
            raise self.sheet.error(
                self.lines[row], cause, "Correct it, or leave it empty.", heading
            )
        wanted, found = split_unit(name)[1], self.unit(name)
        if not wanted or not found or name == heading:
            return values
        if wanted.kind != found.kind and {wanted.kind, found.kind} != {"length", "pressure"}:
            cause = f"it is in {found.name}, which cannot be turned into {wanted.name}"
            raise InputError(self.sheet.path, cause, "Correct the unit.", f"column {heading!r}")
        with np.errstate(over="ignore"):  # the caller judges what is too large
            return values * (found.factor / wanted.factor)

    def _mostly_numbers(self, index: int) -> bool:
        cells = [cell.strip() for cell in self._cells[index][:50] if cell]
        return sum(kind_of(cell) == Kind.NUMBER for cell in cells) * 2 > len(cells)

    def _reader(self, index: int) -> NumberReader:
        reader = NumberReader(frozenset(self._options.missing))
        reader.add(self._cells[index], np.array(self.lines))
        return reader

    def _index(self, name: str) -> int:
        index = self._find(name)
        if index is None:
            raise no_such_heading(self.sheet, self.names, name)
        heading = self._layout.headings[index]
        if self._layout.names[index] == heading and f"{heading} #2" in self.names:
            twin = self._layout.names.index(f"{heading} #2")
            given = any(words.key(role) == words.key(name) for role, _ in self._options.columns)
            given = given or words.key(name) in self._assigned
            if self._cells[twin] != self._cells[index] and not given:
                choice = argument("columns", {name: str(twin + 1)})
                remedy = f"Rename one, or choose by number, as in {choice}."
                raise InputError(self.sheet.path, f"two columns are headed {heading!r}", remedy)
        return index

    def _find(self, name: str) -> int | None:
        names = self._layout.names
        stem, unit = split_unit(name)
        for role, heading in self._options.columns:
            if words.key(role) in (words.key(name), words.key(stem)):
                index = find_heading(names, heading)
                if index is None:
                    raise no_such_heading(self.sheet, self.names, heading)
                return index
        if words.key(name) in self._assigned:
            return self._assigned[words.key(name)]
        if name in names:
            return names.index(name)
        same = [i for i in self._used if words.key(names[i]) == words.key(name)]
        alike = [i for i in self._used if words.key(split_unit(names[i])[0]) == words.key(stem)]
        if unit:  # a bare "Flow" could be in any unit
            stated = [subject for subject, _ in self._options.units]
            alike = [
                i
                for i in alike
                if split_unit(names[i])[1]
                or parse_unit(self._layout.units[i])
                or any(words.key(s) in (words.key(names[i]), words.key(name)) for s in stated)
            ]
        return next(iter(same or (alike if len(alike) == 1 else [])), None)


def read_records(
    path: Source, options: TableOptions | None = None, expect: Sequence[str] = ()
) -> Records:
    return read_sheets(path, options, expect, lambda records: False)[0]


def read_sheets(
    path: Source,
    options: TableOptions | None,
    expect: Sequence[str],
    belongs: Callable[[Records], bool],
) -> list[Records]:
    """The likeliest table. If its headings pass `belongs`, every sheet whose headings do."""
    settled = settle_options(options)
    notes: list[str] = []
    found: list[tuple[Sheet, Layout]] = []

    def find(sheet: Sheet) -> Layout:
        layout = find_layout(sheet, header_line=settled.header_line, expect=expect, timed=False)
        found.append((sheet, layout))
        return layout

    chosen = open_table(path, settled, find, notes)
    if len(found) > 1 and belongs(Records(*chosen, [], settled)):
        alike = [each for each in found if belongs(Records(*each, [], settled))]
        if len(alike) > 1:
            tables = [_read(*each, settled, []) for each in alike]
            for records in tables:
                records.is_one_of_several = True
            names = list_names([str(sheet.name) for sheet, _ in alike])
            tables[0].notes.append(f"The sheets {names} of {path.name} were read.")
            return tables
    return [_read(*chosen, settled, notes)]


def _read(sheet: Sheet, layout: Layout, options: TableOptions, notes: list[str]) -> Records:
    path = sheet.path
    rows: list[Row] = []
    for block in sheet.blocks(layout.first_line, len(layout.names)):
        limits.check_size(path, len(rows) + len(block.lines), limits.MAX_RECORDS, "rows")
        for line, *cells in zip(block.lines.tolist(), *block.columns, strict=True):
            if "".join(cells).strip():
                rows.append(Row(line, cells))
    kept = [row for row in rows if not _is_remark(row, layout)]
    while kept and _is_footer(kept, layout):
        kept.pop()
    if len(kept) < len(rows):
        first = min({row.line for row in rows} - {row.line for row in kept})
        notes.append(
            f"Remarks and totals in {path.name} were passed over: {len(rows) - len(kept):,} rows, "
            f"the first at {sheet.place(first)}."
        )
    records = Records(replace(sheet, head=[]), layout, kept, options)
    records.notes += notes
    records.above = [row for row in sheet.head if row.line < (layout.header_line or 0)]
    return records


def _is_remark(row: Row, layout: Layout) -> bool:
    first = row.cells[0].strip()
    if first.startswith(("#", "//", "```")):
        return first.startswith(("# ", "//")) or not "".join(row.cells[1:]).strip()
    return first == layout.headings[0] and [cell.strip() for cell in row.cells] == layout.headings


def _is_footer(rows: list[Row], layout: Layout) -> bool:
    filled = [cell.strip() for cell in rows[-1].cells if cell.strip()]
    if any(words.key(cell) in _SUMMARY_LABELS for cell in filled):
        return True
    # A sentence on its own is a note; a name on its own is a record that lacks its values.
    sentence = len(filled) == 1 and len(layout.names) > 1 and kind_of(filled[0]) == Kind.WORD
    set_apart = len(rows) > 1 and rows[-1].line > rows[-2].line + 1
    return sentence and (set_apart or filled[0].count(" ") > 1 or ": " in filled[0])
