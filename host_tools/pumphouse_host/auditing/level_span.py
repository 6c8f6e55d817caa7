"""A level that is logged as a share of its transmitter's range, in % or in mA."""

import re
from dataclasses import replace
from typing import NamedTuple

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.quantities.roles import unit_kind, with_given_unit, with_unit
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.table import Table
from pumphouse_host.units.factors import FACTORS
from pumphouse_host.units.measures import (
    LENGTH,
)
from pumphouse_host.units.style import say

_ENDS = {"share": (0, 100), "signal": (4, 20)}
_LEVEL = r"\s*([-+]?[0-9]{1,5}(?:[.,][0-9]+)?)\s*(m|cm|mm|ft|in)?\s*"


class LevelSpan(NamedTuple):
    """`first_m` is the higher where the transmitter gives the distance down to the water."""

    first_m: float
    last_m: float


def parse_span(text: str) -> LevelSpan:
    """In metres, unless a unit follows one end or both."""
    span = None
    if match := re.fullmatch(rf"{_LEVEL}\.\.{_LEVEL}", text.lower()):
        first, last = (float(match[at].replace(",", ".")) for at in (1, 3))
        units = match[2] or match[4] or "m", match[4] or match[2] or "m"
        span = LevelSpan(first * FACTORS[units[0]], last * FACTORS[units[1]])
    if not span or span.first_m == span.last_m:
        cause = f"{text!r:.60} is not two different levels"
        raise ParameterError("level_span", cause, "Write them as 0.2..4.2m or 0..15ft.")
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
        cause = f"`level_span` is for a level in % or mA, and this one {found}"
        raise InputError(
            path,
            cause,
            "Leave it out, or give `units={'level': '%'}` or `units={'level': 'mA'}`.",
            place,
        )
    low, high = ends
    if not span:
        cause = f"it is in {column.unit}, of a range that the file does not give"
        remedy = (
            f"Give the levels at {low} and at {high} {column.unit}, "
            "as in `level_span='0.2..4.2m'` or `level_span='0..15ft'`."
        )
        raise InputError(path, cause, remedy, place)
    share = (column.values - low) / (high - low)
    level_m = span.first_m + share * (span.last_m - span.first_m)
    note = say(
        "In {!r}, {} {} was read as {}, ", column.name, low, column.unit, LENGTH(span.first_m)
    )
    note += say("and {} {} as {}.", high, column.unit, LENGTH(span.last_m))
    return replace(column.in_unit("m"), readings=level_m, notes=[*column.notes, note])
