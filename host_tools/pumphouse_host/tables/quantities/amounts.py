"""Amounts in a step, running totals and rates, turned into one another."""

import numpy as np

from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.text import words

_LEAP_GAINS = 20  # a change of this many usual gains may be no gain at all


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
    if column.measure and column.measure.name.endswith("/step"):
        return False
    # Historians export a totaliser's gain in each step under the totaliser's own name.
    known = column.values[~np.isnan(column.values)]
    changes = np.diff(known)
    sinks = -changes[(changes < 0) & (known[1:] >= known[:-1] / 2)]
    wanders = len(sinks) >= 4 and sinks.sum() > changes[changes > 0].sum() / 4
    named = words.COUNTER.within(column.name) and not (wanders or falls_often(known))
    return named or looks_like_counter(known)


def falls_often(values: np.ndarray) -> bool:
    """Too often for resets, and too far for a gauge's wobble."""
    values = values[~np.isnan(values)]
    falls = int((values[1:] < 0.9 * values[:-1]).sum())
    return falls >= 4 and falls * 3 > int((values > 0).sum())


def counter_amounts(time_s: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """What a counter gains from each row to the next. Across a gap the gain is spread evenly."""
    known = np.flatnonzero(~np.isnan(totals))
    amounts = np.full(len(totals), np.nan)
    if len(known) < 2:
        return amounts
    changes = np.diff(totals[known])
    leap = _LEAP_GAINS * np.median(changes[changes > 0]) if (changes > 0).any() else 0.0
    known = known[~_glitches(totals[known], leap)]
    before, after = totals[known[:-1]], totals[known[1:]]
    # A reset starts again from nought. A new meter starts anywhere, so that step is not known.
    resets = after < before / 2
    lost = (before - after > leap) & (~resets | (after > leap * _LEAP_GAINS))
    carried = np.append(0, np.where(lost, before - after, before * resets))
    running = np.maximum.accumulate(totals[known] + np.cumsum(carried))  # a wobble gains nothing
    inside = slice(known[0], known[-1] + 1)
    amounts[known[0] : known[-1]] = np.diff(np.interp(time_s[inside], time_s[known], running))
    for step in np.flatnonzero(lost):
        amounts[known[step] : known[step + 1]] = np.nan
    return np.round(amounts, 9)


def _glitches(totals: np.ndarray, leap: float) -> np.ndarray:
    """Readings after which the counter goes on from where it was: dropouts and spikes."""
    firsts = np.flatnonzero(np.diff(totals, prepend=np.nan) != 0)  # a glitch may last some rows
    lengths, levels = np.diff(firsts, append=len(totals)), totals[firsts]
    before, own, after = levels[:-2], levels[1:-1], levels[2:]
    # A daily total also returns from nought, but by small gains, and not to just where it was.
    resumes = (before > 0) & (after >= before) & (after - before < np.abs(own - before) / 2)
    dropout = (own == 0) & (before > 0) & (after >= before) & (lengths[1:-1] == 1)
    bad = np.zeros(len(levels), bool)
    bad[1:-1] = dropout | (resumes & (np.abs(own - before) > leap))
    if len(levels) > 2 and levels[0] == 0 and levels[1] > leap * _LEAP_GAINS:
        bad[0] = True  # nought until the first reading came in
    return np.repeat(bad, lengths)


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
    # The amount before a hole is still one step's.
    return values * 3600 / np.where(lone_spans(held_s, step_s), step_s, held_s)


def lone_spans(held_s: np.ndarray, step_s: int) -> np.ndarray:
    """In an even record, a lone long span is rows gone missing."""
    even = (held_s == step_s).mean() > 0.5
    return (
        even
        & (held_s >= 1.5 * step_s)
        & (held_s != np.roll(held_s, 1))
        & (held_s != np.roll(held_s, -1))
    )


def rebin(
    from_s: np.ndarray, until_s: np.ndarray, amounts: np.ndarray, edges_s: np.ndarray
) -> np.ndarray:
    """Amounts that each fall evenly over a span, summed between `edges_s`."""
    knots_s = np.column_stack((from_s, until_s)).ravel()
    totals = np.concatenate(([0.0], np.cumsum(amounts)))
    at_knots = np.column_stack((totals[:-1], totals[1:])).ravel()
    return np.diff(np.interp(edges_s, knots_s, at_knots))
