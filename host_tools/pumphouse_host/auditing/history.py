"""What the station did over its log."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pumphouse_host.auditing.capacity import drawdown
from pumphouse_host.auditing.inflow import rebuild
from pumphouse_host.auditing.log import Log
from pumphouse_host.auditing.rated import Rated
from pumphouse_host.simulation.tank_figures import share_below
from pumphouse_host.tables.times.clock import spell_span

_NOTABLE_SHARE = 0.1


@dataclass(frozen=True)
class PumpFigures:
    name: str
    starts: int
    run_hours: float
    pumped_m3: float
    energy_kwh: float
    kwh_per_m3: float | None
    capacity_m3h: float | None  # as if it ran alone
    rated_m3h: float


@dataclass(frozen=True)
class History:
    """The arrays up to `edges_s` have one value for each row of the log."""

    log: Log
    pumps: list[PumpFigures]
    starts: np.ndarray
    pumped_m3h: np.ndarray
    power_kw: np.ndarray
    energy_factor: float  # the log's energy for each m³, over the station file's
    peak_factor: float  # likewise for each hour of running, since a worn pump only runs longer
    edges_s: np.ndarray
    inflow_m3h: np.ndarray

    @property
    def mean_inflow_m3h(self) -> float:
        known = ~np.isnan(self.inflow_m3h)
        return float(np.average(self.inflow_m3h[known], weights=np.diff(self.edges_s)[known]))

    def lows(self, reserve_m: float | None, rows: slice = slice(None)) -> dict[str, Any]:
        """The lowest level, and the hours in a tank's reserve. The log's gaps count for nothing."""
        level_m, held_s = self.log.level_m[rows], self.log.held_s[rows]
        reserve_h = None
        if reserve_m is not None:
            next_m = np.append(level_m[1:], np.nan)
            shares = share_below(level_m, np.where(np.isnan(next_m), level_m, next_m), reserve_m)
            reserve_h = round(float(np.nansum(shares * held_s)) / 3600, 3)
        known_m = level_m[~np.isnan(level_m)]
        lowest_m = round(float(known_m.min()), 3) if len(known_m) else None
        return {"lowest_level_m": lowest_m, "reserve_h": reserve_h}


def study_log(log: Log, rated: Rated, notes: list[str]) -> History:
    works, hours = rated.works, log.held_s / 3600
    stored_m3 = np.interp(log.level_m, works.levels_m, works.volumes_m3)
    waiting_m3 = -stored_m3 if works.fill else stored_m3
    rated_m3h, rated_kw = log.running.flow_m3h, log.running.power_kw
    if log.flow_m3h is None:
        tested = drawdown(log, waiting_m3, rated_m3h)
        flow_m3h, shares = rated_m3h * tested.trusted[:, None], tested.measured
    else:
        flow_m3h, shares = log.flow_m3h, _metered_shares(log, log.flow_m3h, rated_m3h)
    power_kw = rated_kw if log.power_kw is None else log.power_kw
    volumes_m3, energies_kwh = flow_m3h @ hours, power_kw @ hours
    on = log.on
    started = on & ~np.column_stack((on[:, 0], on[:, :-1]))
    pumps = []
    for pump, name in enumerate(log.names):
        alone_m3h = rated.alone("flow", log.blocks[pump])
        ran = on[pump].any() and volumes_m3[pump] > 0
        pumps.append(
            PumpFigures(
                name,
                int(started[pump].sum()),
                float(log.duty[pump] @ hours),
                float(volumes_m3[pump]),
                float(energies_kwh[pump]),
                float(energies_kwh[pump] / volumes_m3[pump]) if ran else None,
                None if np.isnan(shares[pump]) else float(shares[pump] * alone_m3h),
                alone_m3h,
            )
        )
    rated_kwh = (rated_kw @ hours).sum()
    expected_kwh = rated_kwh * volumes_m3.sum() / max((rated_m3h @ hours).sum(), 1e-9)
    pumped_m3h = flow_m3h.sum(axis=0)
    _warn(log, rated, pumps, notes)
    return History(
        log,
        pumps,
        started.sum(axis=0),
        pumped_m3h,
        power_kw.sum(axis=0),
        float(energies_kwh.sum() / expected_kwh) if expected_kwh > 0 else 1.0,
        float(energies_kwh.sum() / rated_kwh) if rated_kwh > 0 else 1.0,
        *rebuild(log, waiting_m3, pumped_m3h, rated.least_m3h, notes),
    )


def _metered_shares(log: Log, flow_m3h: np.ndarray, rated_m3h: np.ndarray) -> np.ndarray:
    """The median, away from starts and stops, whose rows may hold part of a step's flow."""
    shares = np.full(len(flow_m3h), np.nan)
    for pump, on in enumerate((rated_m3h > 0) & (log.held_s > 0)):
        settled = on & np.roll(on, 1) & np.roll(on, -1)
        rows = settled if settled.any() else on
        if rows.any():
            shares[pump] = np.median(flow_m3h[pump, rows] / rated_m3h[pump, rows])
    return shares


def _warn(log: Log, rated: Rated, pumps: list[PumpFigures], notes: list[str]) -> None:
    off = [
        f"{pump.name} gives {pump.capacity_m3h / pump.rated_m3h:.0%}"
        for pump in pumps
        if pump.capacity_m3h is not None
        and abs(pump.capacity_m3h / pump.rated_m3h - 1) > _NOTABLE_SHARE
    ]
    if off and log.each_pump:
        notes.append(
            f"Of the flow in the station file, {', '.join(off)}. A pump may be worn, blocked or "
            "slowed, or the station file's flows or volumes may be wrong."
        )
    untested = [pump.name for pump in pumps if pump.run_hours and pump.capacity_m3h is None]
    if untested and log.each_pump:
        notes.append(
            f"The log shows too few clear starts and stops to measure {', '.join(untested)}, so "
            "the station file's flow stands."
        )
    if log.misses_runs:
        notes.append(
            f"Many runs or rests last one row of {spell_span(log.table.step_s)}, so others are "
            "missed: the starts are too few and the rebuilt flow is rough. Export a shorter step."
        )
    if log.on_change and log.flow_m3h is None and not (log.time_s % 60).any():
        notes.append(
            "The switches are timed only to the minute, so the capacities and the rebuilt flow "
            "may be a tenth out. Export the seconds too."
        )
    works = rated.works
    full_s = log.held_s[log.level_m >= works.overflow_level_m - 0.01].sum()
    if full_s:
        where = "counts as demand" if works.fill else "is not in the rebuilt inflow"
        notes.append(
            f"The level was at the overflow for {spell_span(full_s)}. What spilled {where}."
        )
