"""Quality columns, which void the readings that they mark as bad."""

from dataclasses import replace

import numpy as np

from pumphouse_host.tables import words
from pumphouse_host.tables.cells import Kind
from pumphouse_host.tables.column import Column
from pumphouse_host.tables.units import split_unit

_OPC_GOOD = 192  # OPC quality codes: below 64 is bad


def apply_flags(columns: list[Column], kinds: list[np.ndarray]) -> list[Column]:
    result = list(columns)
    bad_rows = [_bad_rows(column, kind) for column, kind in zip(columns, kinds, strict=True)]
    flags = [index for index, bad in enumerate(bad_rows) if bad is not None]
    previous = -1
    for index in flags:
        flag, bad = columns[index], bad_rows[index]
        assert bad is not None
        result[index] = replace(flag, holds="flags", fault=None, notes=[])
        for target in _targets(columns, index, previous, len(flags) == 1):
            column = result[target]
            count = int((bad & ~np.isnan(column.readings)).sum())
            notes = []
            if count:
                notes = [
                    f"In {column.name!r}, readings that {flag.name!r} marks as bad were read as "
                    f"gaps: {count:,} in all."
                ]
            elif flag.holds == "numbers" and len(np.unique(flag.readings)) > 1 and not bad.any():
                notes = [f"The codes in {flag.name!r} are not known, so every reading was kept."]
            readings = np.where(bad, np.nan, column.readings) if count else column.readings
            result[target] = replace(column, readings=readings, notes=column.notes + notes)
        previous = index
    return result


def _bad_rows(column: Column, kinds: np.ndarray) -> np.ndarray | None:
    """None if this is no quality column."""
    if column.measure or column.holds == "states" or ":" in column.name:
        return None
    named = words.QUALITY.within(column.name)
    if column.holds == "numbers":
        if named and (column.readings == _OPC_GOOD).any():
            return column.readings < 64
        # A numeric "status" may be a pump's.
        return np.zeros(len(kinds), bool) if named and not words.STATE.within(column.name) else None
    judged = np.isin(kinds, (Kind.GOOD, Kind.BAD, Kind.EMPTY)).all() and (kinds == Kind.GOOD).any()
    pumps = words.PUMP.within(column.name) and words.STATE.within(column.name)
    return kinds == Kind.BAD if (named or judged) and not pumps else None


def _targets(columns: list[Column], flag: int, previous: int, alone: bool) -> list[int]:
    """The column that the flag names, or else those since the flag before it."""
    measured = [i for i, c in enumerate(columns) if c.holds in ("numbers", "states") and i != flag]
    subject = words.key(words.QUALITY.pattern.sub("", words.fold(columns[flag].name)))
    if subject and not subject.isdigit():
        named = [i for i in measured if words.key(split_unit(columns[i].name)[0]) == subject]
        if named:
            return named[:1]
    before = [index for index in measured if previous < index < flag]
    if not alone or not words.QUALITY.within(columns[flag].name):
        return before[-1:]
    return before or measured
