"""The forecast"""

from pathlib import Path

import numpy as np

from benchmarks.reference import INFLOWS, reference
from benchmarks.results import Row, Rows
from pumphouse_host.simulation.forecasting import Forecasts, run_forecaster
from pumphouse_host.simulation.study import record_of
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from testbed import weather
from testbed.records import record

_COMPETITION_DAYS = ("2022-07-25", "2022-10-31", "2023-01-16", "2023-03-06")


def coverage(made: Forecasts, first: int) -> list[float]:
    shares = []
    for hours in range(1, 25):
        later = made.actual_m3h[first + hours :]
        low, high = (bound[first:-hours, hours - 1] for bound in (made.low_m3h, made.high_m3h))
        known = ~np.isnan(later + low)
        shares.append(float(((low <= later) & (later <= high))[known].mean()))
    return shares


def sewers() -> Rows:
    """Sewer inflow

    The mean absolute error, as a share of the error of "same as the last hour". The two short
    records are scored after their second day. `case2` is the published six-term regression.
    Coverage is the mean over all 24 horizons.
    """
    for name, (series, from_text) in INFLOWS.items():
        scenario = reference(name)
        from_s = scenario.from_s if from_text else scenario.from_s + 2 * 86400
        for model in ("adaptive", "case2"):
            made = run_forecaster(scenario.record, [], model, intervals=True)
            row: Row = {"Record": Path(series).stem, "Model": model}
            for hours in (1, 6, 12):
                row[f"{hours} h ahead"] = round(
                    made.scores(hours, from_s)["against_persistence"], 2
                )
            covered = coverage(made, (from_s - made.first_s) // 3600)
            yield row | {"The 90% interval covers, %": round(100 * np.mean(covered), 1)}


def districts() -> Rows:
    """Drinking-water demand

    The mean absolute error over ten districts, for the 24 hours from each of the four midnights of
    the Battle of Water Demand Forecasting. That competition's winner had 0.985 L/s. Ours was not a
    blind entry: the defaults were chosen while looking at this record.
    """
    ours, four_weeks = [], []
    path = record("demand/districts.xlsx")
    for district in range(1, 11):
        series = read_series(path, TableOptions(columns=(("demand", f"DMA {district} (L/s)"),)))
        made = run_forecaster(record_of(series, path)[0], series.utc_offsets)
        for day in _COMPETITION_DAYS:
            # Earlier weeks go by the wall clock, which changes just before one of these days.
            dates = [str(np.datetime64(day) - 7 * week) for week in range(5)]
            firsts = [(series.parse_time(date, "day") - made.first_s) // 3600 for date in dates]
            actual, *before = (made.actual_m3h[first : first + 24] for first in firsts)
            ours.append(np.nanmean(np.abs(made.flow_m3h[firsts[0] - 1] - actual)) / 3.6)
            four_weeks.append(np.nanmean(np.abs(np.nanmean(before, axis=0) - actual)) / 3.6)
    for name, errors_ls in (("Pumphouse", ours), ("The mean of four weeks", four_weeks)):
        yield {"Forecast": name, "Error, L/s": round(np.mean(errors_ls), 3)}


def decade() -> Rows:
    """Ten years in float32

    The years are generated. The third has no rain, the fifth has months of gaps, and the seventh
    has months with no flow. The error is at six hours, as a share of that of "same as now".
    """
    generator, year = np.random.default_rng(0), 8760
    rain_mm = weather.rain_mm(10 * year, generator)
    rain_mm[2 * year : 3 * year] = rain_mm[6 * year : 6 * year + 4000] = 0
    made_up = weather.sewer(3650, 300, rain=rain_mm)
    made_up.flow_m3h[generator.random(10 * year) < 0.03] = np.nan
    made_up.flow_m3h[4 * year : 4 * year + 3000] = np.nan
    made_up.flow_m3h[6 * year : 6 * year + 4000] = 0
    made = run_forecaster(made_up, [])
    error = np.abs(made.flow_m3h[:-6, 5] - made.actual_m3h[6:])
    same = np.abs(made.actual_m3h[:-6] - made.actual_m3h[6:])
    known = ~np.isnan(error + same)
    years = [known & (np.arange(len(known)) // year == number) for number in range(10)]
    if not np.isfinite(made.flow_m3h[1:]).all():
        raise SystemExit("Some forecast is not finite.")
    yield {f"Year {n}": round(error[y].sum() / same[y].sum(), 2) for n, y in enumerate(years, 1)}


PARTS = (sewers, districts, decade)
