"""Amounts in a step, running totals and rates, turned into one another."""

import numpy as np

from pumphouse_host.tables import words
from pumphouse_host.tables.column import Column


def spans_s(time_s: np.ndarray, step_s: int) -> np.ndarray:
    """How long each row holds."""
    return np.diff(time_s, append=time_s[-1] + step_s)


def looks_like_counter(values: np.ndarray) -> bool:
    """It climbs and stays up. Amounts in a step fall about as often as they rise."""
    values = values[~np.isnan(values)]
    before, after = values[:-1], values[1:]
    before, after = before[before > 0], after[before > 0]
    rises, falls = after > before, after < before
    resets = after < before / 2
    stays_up = (falls & ~resets).sum() * 20 <= rises.sum() and falls.sum() * 15 <= len(before)
    return bool(len(before) >= 8 and rises.sum() >= max(2, falls.sum()) and stays_up)


def is_counter(column: Column) -> bool:
    return words.COUNTER.within(column.name) or looks_like_counter(column.values)


def counter_amounts(time_s: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """What a counter gains from each row to the next. Across a gap the gain is spread evenly."""
    known = np.flatnonzero(~np.isnan(totals))
    amounts = np.full(len(totals), np.nan)
    if len(known) < 2:
        return amounts
    totals = totals[known]
    # A reading of nought between two like readings is a dropout, and not a reset.
    dropouts = np.flatnonzero((totals[1:-1] == 0) & (totals[2:] >= totals[:-2]) & (totals[:-2] > 0))
    totals[dropouts + 1] = totals[dropouts]
    resets = np.flatnonzero(totals[1:] < totals[:-1] / 2) + 1
    carried = np.zeros(len(totals))
    carried[resets] = totals[resets - 1]
    running = np.maximum.accumulate(totals + np.cumsum(carried))  # a wobble gains nothing
    inside = slice(known[0], known[-1] + 1)
    amounts[known[0] : known[-1]] = np.diff(np.interp(time_s[inside], time_s[known], running))
    return np.round(amounts, 9)


def hourly_rate(time_s: np.ndarray, step_s: int, column: Column, notes: list[str]) -> np.ndarray:
    """m³/h from a flow, or from volumes; kW from a power, or from energies."""
    assert column.measure
    values = column.values * column.measure.factor
    if column.measure.kind in ("flow", "power"):
        return values
    held_s = spans_s(time_s, step_s)
    if is_counter(column):
        notes.append(f"{column.name!r} was read as a running total.")
        return counter_amounts(time_s, values) * 3600 / held_s
    notes.append(f"{column.name!r} was read as {column.unit} in each step.")
    # A lone long span is rows gone missing, and the amount before it is still one step's.
    even = (held_s == step_s).mean() > 0.5
    alone = (
        even
        & (held_s >= 1.5 * step_s)
        & (held_s != np.roll(held_s, 1))
        & (held_s != np.roll(held_s, -1))
    )
    return values * 3600 / np.where(alone, step_s, held_s)


def rebin(
    from_s: np.ndarray, until_s: np.ndarray, amounts: np.ndarray, edges_s: np.ndarray
) -> np.ndarray:
    """Amounts that each fall evenly over a span, summed between `edges_s`."""
    knots_s = np.column_stack((from_s, until_s)).ravel()
    totals = np.concatenate(([0.0], np.cumsum(amounts)))
    at_knots = np.column_stack((totals[:-1], totals[1:])).ravel()
    return np.diff(np.interp(edges_s, knots_s, at_knots))
