"""How well `audit` rebuilds a known inflow, and what it finds in a real log.

The logs come from a small plant written here, which shares no code with the simulator. Its pumps
are worn, which the station file does not say, and its level sensor is noisy. The peer is the plain
volume balance, in which each row holds until the next at the station file's flows.
"""

import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pumphouse_host.auditing.study import Audit, run_audit
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series

SHARED = Path(__file__).parents[2] / "shared"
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
    each_m3h, each_kw = (_for_each(block, key) for key in ("flow_m3h", "power_kw"))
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


def _for_each(block: dict, key: str) -> np.ndarray:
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


def _plain_balance_error(truth: Truth, audit: Audit) -> float:
    log, block = audit.history.log, truth.station["pumps"][0]
    running = log.on.sum(axis=0)
    table_m3h = _for_each(block, "flow_m3h")[running] * running
    pumped_m3h = table_m3h if log.flow_m3h is None else log.flow_m3h.sum(axis=0)
    stored_m3 = np.interp(log.level_m, *np.array(truth.station["well"]["level_volume"]).T)
    gained_m3h = np.diff(stored_m3) / np.diff(log.time_s) * 3600
    return hourly_error(truth, log.time_s, pumped_m3h[:-1] + gained_m3h)


def _simulated(name: str, series_name: str, first_row: int, days: int, steps_s: list[int]) -> None:
    station = SHARED / f"stations/{name}.toml"
    series = read_series(SHARED / f"data/inflow/{series_name}.csv")
    known = ~np.isnan(series.flow_m3h)
    rows_m3h = np.interp(series.time_s, series.time_s[known], series.flow_m3h[known])
    truth = run_plant(station, rows_m3h[first_row:][: days * 86400 // series.step_s], series.step_s)
    print(f"\n{name} on {series_name}, {days} days, {truth.starts:,} starts; P2 gives 85%")
    print(f"{'log':12}{'step s':>7}{'audit':>8}{'plain':>8}{'starts':>8}{'P2':>7}")
    cases = [(form, step_s) for form in ("states", "flows") for step_s in steps_s]
    cases += [("events", 900), *((form, steps_s[1]) for form in ("mean flows", "outflow", "count"))]
    with tempfile.TemporaryDirectory() as folder:
        for form, step_s in cases:
            log = write_log(Path(folder) / "log.csv", log_columns(truth, form, step_s))
            audit = run_audit(station, log, replay_days=0)
            error = hourly_error(truth, audit.record.edges_s, audit.record.flow_m3h)
            summary = audit.summary()
            worn = [pump for pump in summary["pumps"][1:2] if pump["capacity_m3h"]]
            share = f"{worn[0]['capacity_m3h'] / worn[0]['rated_m3h']:.1%}" if worn else "-"
            plain = _plain_balance_error(truth, audit)
            print(f"{form:12}{step_s:7}{error:8.1%}{plain:8.1%}{summary['starts']:8,}{share:>7}")


def _real_log() -> None:
    started_s = time.process_time()
    options = TableOptions(
        columns=(("price", "Electricity price 2: normal"),), units=(("price", "ct/kWh"),)
    )
    audit = run_audit(SHARED / "stations/tunnel.toml", SHARED / "data/tunnel/log.xlsx", options)
    found = audit.summary()
    print(
        f"Tunnel log: {found['starts']} starts, {found['energy_kwh'] / 1e3:.1f} MWh, "
        f"{found['pumped_m3'] / 1e6:.3f} million m³, energy cost {found['energy_cost']:,.0f}, "
        f"in {time.process_time() - started_s:.0f} s of CPU\n{found['verdict']}"
    )


def main() -> None:
    if not (SHARED / "data").is_dir():
        raise SystemExit("Cannot run: the public reference data is not beside this checkout.")
    _real_log()
    _simulated("interceptor", "denmark", 7168, 60, [60, 300, 900])
    _simulated("lift", "us-sewer", 0, 14, [10, 60, 300])


if __name__ == "__main__":
    main()
