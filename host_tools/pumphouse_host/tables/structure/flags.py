"""Quality columns, which void the readings that they mark as bad."""

from bisect import bisect
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.cells import Kind
from pumphouse_host.tables.text.units import split_unit

_OPC_GOOD = 192  # OPC quality codes: below 64 is bad


def apply_flags(columns: list[Column], kinds: list[np.ndarray]) -> list[Column]:
    """A flag is about the column that it names, or else the one before it; a lone one, all."""
    result = list(columns)
    bad_rows = [_bad_rows(column, kind) for column, kind in zip(columns, kinds, strict=True)]
    flags = [index for index, bad in enumerate(bad_rows) if bad is not None]
    measured = [
        index
        for index, column in enumerate(columns)
        if column.holds in ("numbers", "states") and bad_rows[index] is None
    ]
    by_name = {words.key(split_unit(columns[index].name)[0]): index for index in measured[::-1]}
    for previous, index in pairwise([-1, *flags]):
        flag, bad = columns[index], bad_rows[index]
        assert bad is not None
        result[index] = replace(flag, holds="flags", fault=None, notes=[])
        before = measured[bisect(measured, previous) : bisect(measured, index)]
        subject = words.key(words.QUALITY.pattern.sub("", words.fold(flag.name)))
        if subject and not subject.isdigit() and subject in by_name:
            targets = [by_name[subject]]
        elif len(flags) == 1 and words.QUALITY.within(flag.name):
            targets = before or measured
        else:
            targets = before[-1:]
        for target in targets:
            result[target] = _voided(result[target], flag, bad)
    return result


def _voided(column: Column, flag: Column, bad: np.ndarray) -> Column:
    count = int((bad & ~np.isnan(column.readings)).sum())
    notes = []
    if count:
        notes = [
            f"In {column.name!r}, readings that {flag.name!r} marks as bad were read as gaps: "
            f"{count:,} in all."
        ]
    elif flag.holds == "numbers" and len(np.unique(flag.readings)) > 1 and not bad.any():
        notes = [f"The codes in {flag.name!r} are not known, so every reading was kept."]
    readings = np.where(bad, np.nan, column.readings) if count else column.readings
    return replace(column, readings=readings, notes=column.notes + notes)


def _bad_rows(column: Column, kinds: np.ndarray) -> np.ndarray | None:
    """None if this is no quality column."""
    if column.measure or column.holds == "states" or ":" in column.name:
        return None
    named = words.QUALITY.within(column.name)
    if column.holds == "numbers":
        if named and (column.readings == _OPC_GOOD).any():
            return column.readings < 64
        if named and words.VALIDITY.within(column.name) and (column.readings < 3).all():
            return column.readings == 0
        # A numeric "status" may be a pump's.
        return np.zeros(len(kinds), bool) if named and not words.STATE.within(column.name) else None
    judged = np.isin(kinds, (Kind.GOOD, Kind.BAD, Kind.EMPTY)).all() and (kinds == Kind.GOOD).any()
    pumps = words.PUMP.within(column.name) and words.STATE.within(column.name)
    return kinds == Kind.BAD if (named or judged) and not pumps else None
