"""Columns of text to columns of numbers, with the decimal mark judged from the whole table."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from pumphouse_host.tables.formats.sheet import Sheet
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.text.cells import STORED_NUMBER, Kind, Reading, read_cell
from pumphouse_host.tables.text.units import Unit

# A mark that cannot be parting thousands.
_PROOF = {
    mark: re.compile(
        rf"[{mark}](?:(?![0-9]{{3}}(?![0-9eE]))|(?<=[0-9]{{4}}.)|(?<=\b0.)|(?<![0-9].))"
    )
    for mark in ".,"
}
_DOUBTS = {".": Kind.POINT_OR_THOUSANDS, ",": Kind.COMMA_OR_THOUSANDS}
_MARKED_RAIN = re.compile(r"(?i)(?:t|tr|trace)s?|([0-9][0-9.,]{0,9}) ?[se*]")
_REMEDY = "Give `decimal='point'` or `decimal='comma'`."


@dataclass
class NumberReader:
    """Takes one column block by block."""

    missing: frozenset[str] = frozenset()
    marks: set[str] = field(default_factory=set)  # the decimal marks that its cells prove
    units: set[Unit] = field(default_factory=set)  # typed beside the numbers
    examples: dict[Kind, tuple[int, str]] = field(default_factory=dict)  # first (line, cell)
    of_rain: bool = False  # weather services write T for a trace, and flag figures, as in 0.07s
    marked: str = ""  # the first such cell
    _values: list[np.ndarray] = field(default_factory=list)
    _kinds: list[np.ndarray] = field(default_factory=list)

    def add(self, cells: Sequence[str], lines: np.ndarray) -> None:
        values, kinds = self._plain_numbers(cells), np.zeros(len(cells), np.uint8)
        if values is None:
            # A few markers should not slow the whole block.
            odd = np.array([bool(cell.strip("0123456789.,- ")) for cell in cells], bool)
            usual = self._plain_numbers(list(compress(cells, (~odd).tolist())))
            values = np.empty(len(cells))
            if usual is None:
                odd[:] = True
            else:
                values[~odd] = usual
            values[odd], kinds[odd] = self._each_cell(
                list(compress(cells, odd.tolist())), lines[odd]
            )
        endless = ~np.isfinite(values) & (kinds == Kind.NUMBER)
        values[endless], kinds[endless] = np.nan, Kind.EMPTY
        self._values.append(values)
        self._kinds.append(kinds)

    def _plain_numbers(self, cells: Sequence[str]) -> np.ndarray | None:
        """The quick way, for a block of numbers and empty cells whose mark is beyond doubt."""
        text = "\n".join(cells)
        marks = [mark for mark in ".," if mark in text]
        if len(marks) > 1 or "_" in text or (self.missing and not self.missing.isdisjoint(cells)):
            return None
        for mark in marks:
            stored = mark == "." and STORED_NUMBER in text
            if self.marks - {mark} or not (self.marks or stored or _PROOF[mark].search(text)):
                return None
        numbers = text.replace(",", ".").split("\n") if marks == [","] else cells
        if len(numbers) != len(cells):
            return None
        try:
            values = np.array(
                [cell or "nan" for cell in numbers] if "" in numbers else numbers, float
            )
        except ValueError:
            return None
        self.marks.update(marks)
        return values

    def _each_cell(self, cells: Sequence[str], lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(cell, len(places)) for cell in cells], np.intp)
        readings = [self._read(cell) for cell in places]
        for cell, reading in zip(places, readings, strict=True):
            if reading.kind not in self.examples:
                self.examples[reading.kind] = (int(lines[cells.index(cell)]), cell.strip())
        self.marks.update(reading.decimal for reading in readings if reading.decimal)
        self.units.update(reading.unit for reading in readings if reading.unit)
        values = np.array([reading.value for reading in readings], float)
        kinds = np.array([reading.kind for reading in readings], np.uint8)
        return values[codes], kinds[codes]

    def _read(self, cell: str) -> Reading:
        if cell.strip() in self.missing:
            return Reading(Kind.EMPTY)
        reading = read_cell(cell)
        unread = reading.kind in (Kind.WORD, Kind.UNCLEAR)
        if self.of_rain and unread and (match := _MARKED_RAIN.fullmatch(cell.strip())):
            self.marked = self.marked or match[0]
            return read_cell(match[1] or "0")
        return reading

    def finish(
        self, sheet: Sheet, heading: str, table_mark: str, options: TableOptions, notes: list[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values and their kinds. `table_mark` is what the table's other columns prove."""
        values = np.concatenate([*self._values, np.empty(0)])
        kinds = np.concatenate([*self._kinds, np.empty(0, np.uint8)])
        self._values, self._kinds = [], []
        given = {"point": ".", "comma": ","}.get(options.decimal or "")
        for mark, doubt in _DOUBTS.items():
            if doubt not in self.examples:
                continue
            where = kinds == doubt
            decimal = given or "".join(self.marks) or table_mark
            line, cell = self.examples[doubt]
            if not decimal and _usual_mark(mark, sheet, values[kinds == Kind.NUMBER]):
                decimal = mark
                if sheet.separator != ",":
                    notes.append(
                        f"In {heading!r}, {cell} was read as a decimal, not as thousands. "
                        "`decimal` says otherwise."
                    )
            if len(decimal) != 1:
                cause = f"in {cell!r}, the mark could be a decimal mark or part the thousands"
                raise sheet.error(line, cause, _REMEDY, heading)
            if decimal != mark:
                values[where] = np.round(values[where] * 1000)
            kinds[where] = Kind.NUMBER
        return values, kinds


def table_mark(readers: Iterable[NumberReader]) -> str:
    """The decimal mark, if the columns prove one and only one."""
    marks = set().union(*(reader.marks for reader in readers))
    return marks.pop() if len(marks) == 1 else ""


def _usual_mark(mark: str, sheet: Sheet, whole_numbers: np.ndarray) -> bool:
    if mark == "." and sheet.separator == ",":
        return True
    # 950 beside 1.020 suggests thousands; a column that always has three decimals does not.
    return (mark == "." or sheet.separator == ";") and not np.any(np.abs(whole_numbers) >= 100)
