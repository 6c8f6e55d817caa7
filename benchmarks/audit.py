"""The audit"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.results import Rows
from pumphouse_host.auditing.study import Audit, run_audit
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from testbed.logged_plant import Truth, for_each, hourly_error, log_columns, run_plant, write_log
from testbed.records import STATIONS, record


def _plain_balance_error(truth: Truth, audit: Audit) -> float:
    log, block = audit.history.log, truth.station["pumps"][0]
    running = log.on.sum(axis=0)
    table_m3h = for_each(block, "flow_m3h")[running] * running
    pumped_m3h = table_m3h if log.flow_m3h is None else log.flow_m3h.sum(axis=0)
    stored_m3 = np.interp(log.level_m, *np.array(truth.station["well"]["level_volume"]).T)
    gained_m3h = np.diff(stored_m3) / np.diff(log.time_s) * 3600
    return hourly_error(truth, log.time_s, pumped_m3h[:-1] + gained_m3h)


def _logs(name: str, series_name: str, first_row: int, days: int, steps_s: list[int]) -> Rows:
    station, series = STATIONS / f"{name}.toml", read_series(record(series_name))
    known = ~np.isnan(series.flow_m3h)
    rows_m3h = np.interp(series.time_s, series.time_s[known], series.flow_m3h[known])
    truth = run_plant(station, rows_m3h[first_row:][: days * 86400 // series.step_s], series.step_s)
    cases = [("states", step_s) for step_s in steps_s]
    cases += [("events", 900), ("flows", steps_s[1]), ("count", steps_s[0])]
    with tempfile.TemporaryDirectory() as folder:
        for form, step_s in cases:
            log = write_log(Path(folder) / "log.csv", log_columns(truth, form, step_s))
            audit = run_audit(station, log, replay_days=0)
            error = hourly_error(truth, audit.record.edges_s, audit.record.flow_m3h)
            summary = audit.summary()
            worn = [pump for pump in summary["pumps"][1:2] if pump["capacity_m3h"]]
            yield {
                "Station": name,
                "Log": form,
                "Step, min": step_s // 60,
                "Error, %": round(100 * error, 1),
                "Plain balance, %": round(100 * _plain_balance_error(truth, audit), 1),
                "Starts found, %": round(100 * summary["starts"] / truth.starts),
                "Worn pump, %": round(100 * worn[0]["capacity_m3h"] / worn[0]["rated_m3h"], 1)
                if worn
                else None,
            }


def inflow() -> Rows:
    """Rebuilding a known inflow

    A plant that shares no code with the simulator pumps measured inflow, for 60 days at the
    interceptor and 14 at the lift station. The level has 3 mm of noise, and one pump is worn to
    85%. The log has pump *states* or *flows*, or a *count* of the pumps running. A log of *events*
    adds a row at each switch. The error is the mean absolute error of the hourly inflow, as a share
    of the mean. The plain balance holds each row until the next. Where whole runs fall between two
    rows both fail, and the audit says so.
    """
    yield from _logs("interceptor", "inflow/denmark.csv", 7168, 60, [60, 900])
    yield from _logs("lift", "inflow/us-sewer.csv", 0, 14, [60, 300])


def real_log() -> Rows:
    """A real log

    What the audit finds in 16 days of the tunnel's own log.
    """
    options = TableOptions(
        columns=(("price", "Electricity price 2: normal"),), units=(("price", "ct/kWh"),)
    )
    log = record("tunnel/log.xlsx")
    found = run_audit(STATIONS / "tunnel.toml", log, options, replay_days=0).summary()
    yield {
        "Starts": found["starts"],
        "Energy, MWh": round(found["energy_kwh"] / 1e3, 1),
        "Pumped, million m³": round(found["pumped_m3"] / 1e6, 3),
        "Energy cost": round(found["energy_cost"]),
    }


PARTS = (inflow, real_log)
