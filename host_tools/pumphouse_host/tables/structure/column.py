"""One column of a table, with what is known about it."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from pumphouse_host.errors import InputError, ParameterError, argument
from pumphouse_host.tables.formats.sheet import Sheet
from pumphouse_host.tables.structure.layout import unnumbered
from pumphouse_host.tables.structure.numbers import NumberReader
from pumphouse_host.tables.text.cells import Kind
from pumphouse_host.tables.text.units import (
    Unit,
    bracketed_unit,
    fraction_within,
    parse_unit,
    same_unit,
    split_unit,
)

# What loggers write for "no reading".
_PLACEHOLDERS = (-999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -99999, -999999, -32768)
# A full register. These can be true readings too, so they count only far above all the others.
_FULL = (
    999,
    999.9,
    999.99,
    9999,
    9999.9,
    99999,
    999999,
    3276.7,
    6553.5,
    32767,
    65535,
    2**31 - 1,
    2**32 - 1,
)
_SCALE = re.compile(r"(?:(?<![A-Za-z0-9])x|[×*]) ?10+(?![0-9])")


@dataclass(frozen=True)
class Column:
    name: str
    unit: str | None
    readings: np.ndarray  # NaN is a gap
    holds: str = "numbers"  # or "states", "flags", "text", "nothing"
    measure: Unit | None = None  # the unit, if it is one that can be converted
    number: int = 0  # its place in the file, from 1
    fault: InputError | None = None  # only matters if the column is used
    unit_fault: InputError | None = None
    notes: list[str] = field(default_factory=list)
    own_rows: np.ndarray | None = None  # where signals have their own times; other rows repeat
    meaning: str = ""  # what a legend above the table says of it

    @property
    def values(self) -> np.ndarray:
        if self.fault or self.unit_fault:
            raise self.fault or self.unit_fault  # type: ignore[misc]
        return self.readings

    def take(self, rows: np.ndarray | slice) -> "Column":
        own_rows = None if self.own_rows is None else self.own_rows[rows]
        return replace(self, readings=self.readings[rows], own_rows=own_rows)

    def in_unit(self, text: str) -> "Column":
        """As the user says, whatever the file does."""
        unit = fraction_within(text) or parse_unit(text)
        if unit is None:
            remedy = "Use one such as L/s, m3/h, m3, MGD, gpm, cfs, m, ft, mm, in, kW or ct/kWh."
            raise ParameterError("units", f"{text!r} is not a known unit", remedy)
        return replace(self, unit=unit.name, measure=unit, unit_fault=None)


def make_column(
    sheet: Sheet,
    name: str,
    unit_cell: str,
    values: np.ndarray,
    kinds: np.ndarray,
    lines: np.ndarray,
    reader: NumberReader,
) -> Column:
    counts = np.bincount(kinds, minlength=len(Kind))
    notes, fault = [], None
    if counts[Kind.STATE] and np.isin(values[kinds == Kind.NUMBER], (0, 1)).all():
        holds = "states"
    else:
        values[kinds != Kind.NUMBER] = np.nan
        holds = (
            "numbers" if counts[Kind.NUMBER] else "text" if counts[Kind.BAD :].any() else "nothing"
        )
    # Among states, a word that is not known may well be the other state, and so is no gap.
    for kind in (Kind.UNCLEAR, *((Kind.WORD, Kind.GOOD) if holds == "states" else ())):
        if counts[kind] and not fault:
            line, cell = reader.examples[kind]
            own_line = lines[np.argmax(kinds == kind)]
            what = f"{cell!r:.60}" if own_line == line else "this"
            wanted = "ON or OFF" if holds == "states" else "a number"
            cause = f"{what} is not {wanted}"
            remedy = "Correct it, or if it means no value, name it with `missing`."
            fault = sheet.error(own_line, cause, remedy, name)
    worded = [kind for kind in (Kind.BAD, Kind.WORD, Kind.GOOD, Kind.STATE) if counts[kind]]
    if holds == "numbers" and worded:
        line, cell = reader.examples[worded[0]]
        notes.append(
            f"In {name!r}, words such as {cell!r:.40} ({sheet.place(line)}) were read as gaps: "
            f"{counts[worded].sum():,} in all."
        )
    if holds == "numbers" and reader.marked:
        notes.append(
            f"In {name!r}, a trace was read as no rain, and a figure with a flag as that figure. "
            f"The first is {reader.marked!r:.40}."
        )
    found = _placeholders(values)
    if len(found):
        notes.append(
            f"In {name!r}, placeholders such as {values[found[0]]:g} were read as gaps: "
            f"{len(found):,} in all."
        )
        values[found] = np.nan
    unit, unit_fault = settle_unit(sheet, name, unit_cell, reader.units)
    shown = unit.name if unit else unit_cell.strip("[]()") or bracketed_unit(name)
    return Column(name, shown, values, holds, unit, 0, fault, unit_fault, notes)


def _placeholders(values: np.ndarray) -> np.ndarray:
    large = np.flatnonzero(np.abs(values) >= 999)
    found = large[np.isin(values[large], _PLACEHOLDERS) | (np.abs(values[large]) > 1e15)]
    full = large[np.isin(values[large], _FULL)]
    if len(full):
        most = np.nanmax(np.delete(values, np.append(found, full)), initial=0)
        found = np.union1d(found, full[(values[full] > 5 * most) & (most > 0)])
    return found


def settle_unit(
    sheet: Sheet, name: str, unit_cell: str, in_cells: set[Unit]
) -> tuple[Unit | None, InputError | None]:
    """The heading, the row of units and the cells must agree."""
    heading = unnumbered(name)
    typed = sorted(in_cells, key=lambda unit: unit.name)
    headed = split_unit(heading)[1] or (parse_unit(heading) if "/" in heading else None)
    units = [unit for unit in (headed, parse_unit(unit_cell), *typed) if unit]
    other = next((unit for unit in units if not same_unit(unit, units[0])), None)
    if other:
        cause = f"its unit is given both as {units[0].name} and as {other.name}"
        remedy = f"Correct the file, or give {argument('units', {name: 'UNIT'})}."
        return units[0], InputError(sheet.path, cause, remedy, f"column {name!r}")
    if units and (scale := _SCALE.search(heading)):
        cause = f"{scale[0]!r} could mean that the figures were multiplied, or have yet to be"
        unscaled = argument("units", {name: units[0].name})
        remedy = f"Export them unscaled, or if they are, give {unscaled}."
        return units[0], InputError(sheet.path, cause, remedy, f"column {name!r}")
    return next(iter(units), None), None
