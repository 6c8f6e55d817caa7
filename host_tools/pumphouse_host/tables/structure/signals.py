"""Columns that share their times: put in order, and merged with those that have other times."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.sheet import Sheet
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.times.clock import Clock, spell_time
from pumphouse_host.tables.times.dates import Refusal

Repeats = Literal["refuse", "last", "keep"]  # for rows that share a time and differ

_TWICE = "Remove one row, or if the clocks went back, give `zone`."
_TWICE_OFTEN = (
    "If a column names each row's signal or site, give `columns={'tag': 'HEADING'}`, and "
    "`columns={'value': 'HEADING'}` if one column holds all the readings."
)


class RepeatedTimeError(InputError):
    """One time has two values."""


@dataclass(frozen=True)
class Signals:
    time_s: np.ndarray
    clock: Clock
    lines: np.ndarray
    columns: list[Column]
    stamped: str | None = None  # how the file wrote its times: "start", "end" or "doubtful"

    def take(self, rows: np.ndarray | slice) -> "Signals":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, time_s=self.time_s[rows], lines=self.lines[rows], columns=columns)


def in_order(
    sheet: Sheet, signals: Signals, wall_s: np.ndarray, repeats: Repeats, notes: list[str]
) -> Signals:
    """Refuses times that go back without a plain reason, and leaves one row for each time."""
    refuse = sheet.refusal(signals.lines)
    steps_s = np.diff(signals.time_s)
    if (steps_s > 0).all():
        return signals
    if sheet.is_frame and (steps_s < 0).any():  # in a program, that is likelier a fault
        row = int(np.argmax(steps_s < 0)) + 1
        times = f"{spell_time(wall_s[row])} comes after {spell_time(wall_s[row - 1])}"
        raise refuse(row, f"its times are not sorted: {times}", "Put them in order: sort_index().")
    back = np.flatnonzero((steps_s < 0) & (np.diff(wall_s) < 0))
    if len(back) and not _pieces_fit(signals.time_s, back):
        raise _backwards(wall_s, int(back[0]) + 1, refuse)
    if len(back):
        notes.append(
            "Rows that are out of order, but fit among the others, were sorted: the first at "
            f"{sheet.place(signals.lines[back[0] + 1])}."
        )
    order = np.argsort(signals.time_s, kind="stable")
    if (steps_s < 0).any():  # also a repeated hour whose two passings were sorted in together
        signals = signals.take(order)
    twice = np.flatnonzero(np.diff(signals.time_s) == 0)
    if repeats == "keep" and _is_sampled(signals):
        repeats = "refuse"
    if not len(twice) or (repeats == "keep" and not len(back)):
        return signals
    for column in signals.columns:
        readings = column.readings
        differ = np.abs(readings[twice] - readings[twice + 1]) > 0
        if differ.any() and not _counts_rows(column, order):
            if len(back) and not (steps_s == 0).any():
                raise _backwards(wall_s, int(back[0]) + 1, refuse)
            if repeats == "refuse" or len(back):
                row = int(order[twice[np.argmax(differ)] + 1])
                error = refuse(
                    row,
                    f"{spell_time(wall_s[row])} comes twice, with different values",
                    _TWICE_OFTEN if differ.sum() * 3 > len(readings) > 6 else _TWICE,
                )
                raise RepeatedTimeError(error.source, error.cause, error.remedy, error.place)
        for row in twice[~np.isnan(readings[twice]) | np.isin(twice - 1, twice)].tolist():
            if np.isnan(readings[row + 1]):
                readings[row + 1] = readings[row]
    notes.append(
        f"Rows that repeat the time before them were merged, keeping the last value: "
        f"{len(twice):,} in all, the first at {sheet.place(signals.lines[twice[0] + 1])}."
    )
    return signals.take(np.diff(signals.time_s, append=signals.time_s[-1] + 1) > 0)


def _pieces_fit(time_s: np.ndarray, back: np.ndarray) -> bool:
    """Whether the rows are exports joined end to end. A mistyped date leaves a hole instead."""
    reached_s = np.maximum.accumulate(time_s)
    late = time_s < reached_s
    caught_up = np.flatnonzero(late[:-1] & ~late[1:]) + 1
    overlaps = not late[-1] and (time_s[caught_up] == reached_s[caught_up - 1]).all()
    if overlaps and np.isin(time_s[late], time_s[~late]).all():
        return True
    each_s = np.unique(time_s)
    # One stray row must not set the step itself. Shuffled rows show theirs only once sorted.
    step_s = usual_step_s(each_s if len(back) > 1 else time_s)
    steps_s = np.concatenate(([step_s], np.diff(each_s), [step_s]))
    seams = np.searchsorted(each_s, time_s[np.concatenate((back, back + 1))])
    return bool((steps_s[np.concatenate((seams, seams + 1))] == step_s).all())


def _backwards(wall_s: np.ndarray, row: int, refuse: Refusal) -> InputError:
    before_s, own_s = wall_s[row - 1 : row + 1]
    remedy = "Put the rows in order of time."
    if len(wall_s) == 2:
        remedy = "Put the oldest row first, or if the newest is first, give `newest_first=True`."
    elif before_s - own_s <= 3600:
        remedy = "Put the rows in order of time, or if the clocks went back here, give `zone`."
    elif (before_s // 3600 % 24, own_s // 3600 % 24) == (12, 1):
        remedy = "Export the times with AM and PM, or on the 24-hour clock."
    cause = f"the time goes backwards, from {spell_time(before_s)} to {spell_time(own_s)}"
    return refuse(row, cause, remedy)


def _is_sampled(signals: Signals) -> bool:
    """A gauge that writes at even steps, dry or not, and not at each tip of its bucket."""
    steps_s = np.diff(np.unique(signals.time_s))
    even = (steps_s == usual_step_s(signals.time_s)).sum() > 0.9 * len(steps_s)
    return bool(even) and any((column.readings == 0).any() for column in signals.columns)


def _counts_rows(column: Column, order: np.ndarray) -> bool:
    as_written = column.readings[np.argsort(order)]
    return len(order) > 3 and not column.measure and bool((abs(np.diff(as_written)) == 1).all())


def merge(sheet: Sheet, groups: list[Signals]) -> Signals:
    """One row for every time that any signal has. Each value holds until its signal's next."""
    if len(groups) == 1:
        return groups[0]
    clock = max(groups, key=lambda group: (len(group.clock.offsets), len(group.time_s))).clock
    times = [clock.adopt(group.clock, group.time_s) for group in groups]
    time_s, firsts = np.unique(np.concatenate(times), return_index=True)
    width = sum(len(group.columns) for group in groups)
    limits.check_size(sheet.path, len(time_s) * width, limits.MAX_CELLS, "cells once merged")
    columns = []
    for group, own_s in zip(groups, times, strict=True):
        rows = np.searchsorted(own_s, time_s, side="right") - 1
        own_rows = own_s[rows] == time_s
        for column in group.columns:
            readings = np.where(rows >= 0, column.readings[rows], np.nan)
            own = None if own_rows.all() else own_rows
            columns.append(replace(column, readings=readings, own_rows=own))
    lines = np.concatenate([group.lines for group in groups])[firsts]
    return Signals(time_s, clock, lines, columns, max(groups, key=lambda g: len(g.time_s)).stamped)


def usual_step_s(time_s: np.ndarray) -> int:
    """The commonest step if it is common at all, else the median; an hour for a single row."""
    steps_s = np.diff(time_s)
    steps_s = steps_s[steps_s > 0]
    if not len(steps_s):
        return 3600
    sizes, counts = np.unique(steps_s, return_counts=True)
    median_s = sizes[np.searchsorted(np.cumsum(counts), len(steps_s) / 2)]
    return int(sizes[np.argmax(counts)] if counts.max() * 3 > len(steps_s) else median_s)


def between(signals: Signals, first: str | None, before: str | None, sheet: Sheet) -> Signals:
    if not first and not before:
        return signals
    clock, time_s = signals.clock, signals.time_s
    begin = np.searchsorted(time_s, clock.parse(first, "rows_from")) if first else 0
    end = np.searchsorted(time_s, clock.parse(before, "rows_before")) if before else len(time_s)
    if begin >= end:
        remedy = "Its rows run from {} to {}.".format(*clock.format(time_s[[0, -1]]))
        raise InputError(sheet.path, "no row lies within `rows_from` and `rows_before`", remedy)
    return signals.take(slice(begin, end))
