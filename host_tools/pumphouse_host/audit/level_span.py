"""A level that is logged as a share of its transmitter's range, in % or in mA."""

import re
from dataclasses import replace
from typing import NamedTuple

from pumphouse_host.errors import InputError
from pumphouse_host.tables.column import Column
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.roles import unit_kind, with_given_unit, with_unit
from pumphouse_host.tables.table import Table

_ENDS = {"share": (0, 100), "signal": (4, 20)}
_METRES = r"\s*([-+]?[0-9]{1,5}(?:[.,][0-9]+)?)\s*m?\s*"


class LevelSpan(NamedTuple):
    """`first_m` is the higher where the transmitter gives the distance down to the water."""

    first_m: float
    last_m: float


def parse_span(text: str) -> LevelSpan:
    match = re.fullmatch(rf"{_METRES}\.\.{_METRES}", text)
    span = match and LevelSpan(*(float(each.replace(",", ".")) for each in match.groups()))
    if not span or span.first_m == span.last_m:
        cause = f"{text!r:.60} is not two different levels"
        raise InputError("--level-span", cause, "Write them in metres, as in 0.2..4.2.")
    return span


def level_column(
    table: Table, options: TableOptions, column: Column, span: LevelSpan | None
) -> Column:
    """The column, in a unit of length or pressure."""
    column = with_given_unit(options, "level", column)
    ends = _ENDS.get(unit_kind(column) or "")
    if not ends and not span:
        return with_unit(table, options, "level", column)
    path, place = table.sheet.path, f"column {column.name!r}"
    if not ends:
        found = f"is in {column.unit}" if column.unit else "has no unit"
        cause = f"--level-span is for a level in % or mA, and this one {found}"
        raise InputError(path, cause, "Leave it out, or give --unit level=% or level=mA.", place)
    low, high = ends
    if not span:
        cause = f"it is in {column.unit}, of a range that the file does not give"
        remedy = (
            f"Give the levels in metres at {low} and at {high} {column.unit}, "
            "as in --level-span 0.2..4.2."
        )
        raise InputError(path, cause, remedy, place)
    share = (column.values - low) / (high - low)
    level_m = span.first_m + share * (span.last_m - span.first_m)
    note = (
        f"In {column.name!r}, {low} {column.unit} was read as {span.first_m:g} m, "
        f"and {high} {column.unit} as {span.last_m:g} m."
    )
    return replace(column.in_unit("m"), readings=level_m, notes=[*column.notes, note])
