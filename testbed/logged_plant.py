"""A small plant that writes a station's log. It shares no code with the simulator.

Its pumps are worn, which the station file does not say, and its level sensor is noisy.
"""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

START = np.datetime64("2025-05-12T00:00:00")
TICK_S = 5
WEAR = (1.0, 0.85, 0.95, 1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Truth:
    """One value for each tick; the last three have a row for each pump."""

    station: dict
    inflow_m3h: np.ndarray
    level_m: np.ndarray
    on: np.ndarray
    flow_m3h: np.ndarray
    power_kw: np.ndarray

    @property
    def starts(self) -> int:
        return int((self.on[:, 1:] & ~self.on[:, :-1]).sum())


def run_plant(station_path: Path, rows_m3h: np.ndarray, row_s: int) -> Truth:
    """Staged level control with duty in turn, for a station with one block of pumps."""
    station = tomllib.loads(station_path.read_text(encoding="utf-8"))
    well, block = station["well"], station["pumps"][0]
    count, sign = block["count"], -1 if station.get("duty") == "fill" else 1
    levels_m, volumes_m3 = np.array(well["level_volume"]).T
    ends_m3 = np.interp([well["low_level_m"], well["high_level_m"]], levels_m, volumes_m3)[::sign]
    each_m3h, each_kw = (for_each(block, key) for key in ("flow_m3h", "power_kw"))
    inflow_m3h = np.repeat(rows_m3h, row_s // TICK_S)
    stored_m3, on = np.empty(len(inflow_m3h)), np.zeros((count, len(inflow_m3h)), bool)
    volume_m3, running, turn, pumped_m3h = float(ends_m3.mean()), [], 0, 0.0
    stop_m3, band_m3 = float(ends_m3[0]), float(ends_m3[1] - ends_m3[0])
    for tick, flow_m3h in enumerate(inflow_m3h.tolist()):
        share, before = (volume_m3 - stop_m3) / band_m3, len(running)
        if before < count and share > 0.6 + 0.35 * before / count:
            running.append(turn % count)
            turn += 1
        elif before and share < 0.05 + 0.3 * (before - 1) / count:
            running.pop(0)
        if len(running) != before:
            pumped_m3h = float(each_m3h[len(running)]) * sum(WEAR[pump] for pump in running)
        stored_m3[tick] = volume_m3
        for pump in running:
            on[pump, tick] = True
        volume_m3 += sign * (flow_m3h - pumped_m3h) * TICK_S / 3600
    flows_m3h = on * each_m3h[on.sum(axis=0)] * np.array(WEAR[:count])[:, None]
    level_m = np.interp(stored_m3, volumes_m3, levels_m)
    return Truth(station, inflow_m3h, level_m, on, flows_m3h, on * each_kw[on.sum(axis=0)])


def for_each(block: dict, key: str) -> np.ndarray:
    """One pump's figure with none, one, two and more running."""
    running = np.arange(1, block["count"] + 1)
    totals = np.array(block[key]) if isinstance(block[key], list) else block[key] * running
    return np.append(0, totals / running)


def log_columns(truth: Truth, form: str, step_s: int) -> dict[str, np.ndarray]:
    ticks = np.arange(0, len(truth.level_m), step_s // TICK_S)
    if form == "events":
        ticks = np.union1d(ticks, np.flatnonzero(np.diff(truth.on).any(axis=0)) + 1)
    noise_m = np.random.default_rng(1).normal(0, 0.003, len(ticks))
    columns = {"time": START + ticks * TICK_S, "level_m": (truth.level_m[ticks] + noise_m).round(3)}
    for pump, (on, flow_m3h) in enumerate(zip(truth.on, truth.flow_m3h, strict=True), 1):
        if form in ("states", "events"):
            columns[f"P{pump}_on"] = on[ticks].astype(int)
        elif form == "flows":
            columns[f"P{pump}_flow_m3h"] = flow_m3h[ticks].round(1)
        elif form == "mean flows":  # of the step that ends at the row
            means_m3h = flow_m3h.reshape(len(ticks), -1).mean(axis=1)
            columns[f"P{pump}_flow_m3h"] = np.append(0, means_m3h[:-1]).round(1)
    if form == "outflow":
        columns["pumped_m3h"] = truth.flow_m3h.sum(axis=0)[ticks].round(1)
    if form == "count":
        columns["pumps running"] = truth.on.sum(axis=0)[ticks]
    return columns


def write_log(path: Path, columns: dict[str, np.ndarray]) -> Path:
    rows = zip(*(values.astype(str) for values in columns.values()), strict=True)
    path.write_text("\n".join(map(",".join, [list(columns), *rows])) + "\n", encoding="utf-8")
    return path


def hourly_error(truth: Truth, edges_s: np.ndarray, flow_m3h: np.ndarray) -> float:
    """The mean absolute error of the hourly flow, as a share of the mean flow."""
    true_m3h = truth.inflow_m3h.reshape(-1, 3600 // TICK_S).mean(axis=1)[:-1]
    hours_s = START.astype(np.int64) + 3600 * np.arange(len(true_m3h) + 1)
    totals_m3 = np.append(0, np.cumsum(np.nan_to_num(flow_m3h) * np.diff(edges_s) / 3600))
    found_m3h = np.diff(np.interp(hours_s, edges_s, totals_m3))
    return float(np.abs(found_m3h - true_m3h).mean() / true_m3h.mean())
