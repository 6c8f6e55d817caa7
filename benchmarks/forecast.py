"""The forecaster on public records, beside "same as now" and the published regression."""

import numpy as np

from benchmarks.reference import RECORDS, SHARED, reference, run_parts
from pumphouse_host.simulation.forecasting import Forecasts, run_forecaster
from pumphouse_host.simulation.study import record_of
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from tests.support import weather

_COMPETITION_DAYS = ("2022-07-25", "2022-10-31", "2023-01-16", "2023-03-06")


def coverage(made: Forecasts, first: int) -> list[float]:
    shares = []
    for hours in range(1, 25):
        later = made.actual_m3h[first + hours :]
        low, high = (bound[first:-hours, hours - 1] for bound in (made.low_m3h, made.high_m3h))
        known = ~np.isnan(later + low)
        shares.append(float(((low <= later) & (later <= high))[known].mean()))
    return shares


def sewers() -> None:
    """error at 1, 6 and 12 hours, as a share of the error of "same as now\""""
    for name, (series, from_text) in RECORDS.items():
        scenario = reference(name)
        from_s = scenario.from_s if from_text else scenario.from_s + 2 * 86400
        for model in ("adaptive", "case2"):
            made = run_forecaster(scenario.record, [], model, intervals=True)
            ratios = [made.scores(hours, from_s)["against_persistence"] for hours in (1, 6, 12)]
            covered = coverage(made, (from_s - made.first_s) // 3600)
            print(
                f"{series:9} {model:9} {np.round(ratios, 3)}; the 90% interval covers "
                f"{np.mean(covered):.1%} ({min(covered):.1%} to {max(covered):.1%} by horizon)"
            )


def districts() -> None:
    """mean error in L/s over the 24 hours from each of the competition's four midnights"""
    ours, four_weeks = [], []
    path = SHARED / "data/demand/districts.xlsx"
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
    print(f"Pumphouse {np.mean(ours):.3f}; a four-week mean {np.mean(four_weeks):.3f}")


def decade() -> None:
    """ten generated years in float32, with a rainless year, months of gaps and months of no flow"""
    generator, year = np.random.default_rng(0), 8760
    rain_mm = weather.rain_mm(10 * year, generator)
    rain_mm[2 * year : 3 * year] = rain_mm[6 * year : 6 * year + 4000] = 0
    record = weather.sewer(3650, 300, rain=rain_mm)
    record.flow_m3h[generator.random(10 * year) < 0.03] = np.nan
    record.flow_m3h[4 * year : 4 * year + 3000] = np.nan
    record.flow_m3h[6 * year : 6 * year + 4000] = 0
    made = run_forecaster(record, [])
    error = np.abs(made.flow_m3h[:-6, 5] - made.actual_m3h[6:])
    same = np.abs(made.actual_m3h[:-6] - made.actual_m3h[6:])
    known = ~np.isnan(error + same)
    years = [known & (np.arange(len(known)) // year == number) for number in range(10)]
    print(
        '6 h error against "same as now", by year:',
        [round(error[y].sum() / same[y].sum(), 2).item() for y in years],
    )
    print("every forecast is finite:", bool(np.isfinite(made.flow_m3h[1:]).all()))


if __name__ == "__main__":
    run_parts(sewers, districts, decade)
