"""Inflow by volume balance: what was pumped, plus what the well gained."""

import numpy as np

from pumphouse_host.auditing.log import Log
from pumphouse_host.errors import InputError
from pumphouse_host.tables.quantities.amounts import rebin

_NEIGHBOURS_S = 300


def rebuild(
    log: Log, waiting_m3: np.ndarray, pumped_m3h: np.ndarray, least_m3h: float, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Edges in time, and the m³/h between them. NaN where the log has a gap."""
    time_s = log.time_s
    spans_h = np.diff(time_s) / 3600
    gained_m3h = np.diff(waiting_m3) / spans_h
    known = (log.held_s[:-1] > 0) & ~np.isnan(gained_m3h)
    change_m3h = np.where(log.held_s[1:] > 0, np.diff(pumped_m3h), 0)
    inflow_m3h = gained_m3h + pumped_m3h[:-1]
    if not log.on_change:
        inflow_m3h += change_m3h * _share_after_switch(
            log, inflow_m3h, change_m3h, known, least_m3h
        )
    edges_s = _edges_s(log)
    volumes_m3 = rebin(time_s[:-1], time_s[1:], np.where(known, inflow_m3h * spans_h, 0), edges_s)
    seen_h = rebin(time_s[:-1], time_s[1:], known * spans_h, edges_s)
    seen = seen_h * 3600 >= 0.6 * np.diff(edges_s)
    if not seen.any():
        cause = "the level and the pumps are never known together for long"
        raise InputError(log.table.sheet.path, cause, "Export a period when both were logged.")
    volumes_m3 = volumes_m3[seen]
    if -volumes_m3[volumes_m3 < 0].sum() > volumes_m3[volumes_m3 > 0].sum() / 10:
        notes.append(
            "The volume balance often gives a flow below zero, so the rebuilt flow is rough. "
            "Check the level-volume table, the units, and that every pump is in the log."
        )
    # Water cannot flow backwards. A negative volume is taken from those after it, so none is made.
    volumes_m3 = np.diff(np.maximum.accumulate(np.append(0, np.cumsum(volumes_m3))))
    flow_m3h = np.full(len(seen), np.nan)
    flow_m3h[seen] = volumes_m3 / seen_h[seen]
    return edges_s, flow_m3h


def _share_after_switch(
    log: Log, held_m3h: np.ndarray, change_m3h: np.ndarray, known: np.ndarray, least_m3h: float
) -> np.ndarray | float:
    """How much of each span the next row's pumping already applied to.

    `held_m3h` is the inflow if each row held to the next. Where a pump switched in between, the
    inflow on both sides shows when it must have done so.
    """
    switched = known & (np.abs(change_m3h) > least_m3h / 10)
    steady = np.flatnonzero(known & ~switched)
    spans = np.flatnonzero(switched)
    if not len(spans) or not len(steady):
        return 0.5
    reach = max(1, _NEIGHBOURS_S // log.table.step_s)
    running = np.append(0, np.cumsum(held_m3h[steady]))
    place = np.searchsorted(steady, spans)
    low, high = np.maximum(place - reach, 0), np.minimum(place + reach, len(steady))
    around_m3h = (running[high] - running[low]) / (high - low)
    shares = np.clip((around_m3h - held_m3h[spans]) / change_m3h[spans], 0, 1)
    # Logs of means need no such estimate: each mean covers the span after its row, or before it.
    usual = float(np.median(shares))
    if len(spans) >= 10 and abs(usual - 0.5) > 0.4:
        return float(round(usual))
    if log.misses_runs:  # then the spans that look steady are not
        return 0.5
    result = np.full(len(held_m3h), 0.5)
    result[spans] = shares
    return result


def _edges_s(log: Log) -> np.ndarray:
    """Quarter hours by the clock, unless the log's own step is longer or does not fit them."""
    time_s, step_s = log.time_s, log.table.step_s
    fitting = (size for size in (900, 1800) if size % step_s == 0 or step_s < 300 or log.on_change)
    size_s = next(fitting, max(step_s, 3600))
    first_s = time_s[0] + -int(log.table.clock.wall_s(time_s[0])) % min(size_s, 3600)
    return np.unique(np.concatenate((time_s[[0, -1]], np.arange(first_s, time_s[-1], size_s))))
