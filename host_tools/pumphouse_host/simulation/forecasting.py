"""The firmware's forecaster, run through a record."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pumphouse.forecast.forecaster import Forecaster
from pumphouse.station.calendar import HOUR_S, Zone
from pumphouse_sim.control import feed_hour
from pumphouse_sim.record import Record


@dataclass(frozen=True)
class Forecasts:
    """Row n is issued at the end of the hour that starts `n` hours after `first_s`."""

    first_s: int
    actual_m3h: np.ndarray
    flow_m3h: np.ndarray
    low_m3h: np.ndarray | None
    high_m3h: np.ndarray | None

    def scores(self, horizon_h: int, from_s: int) -> dict[str, float | None]:
        """Mean absolute errors, on the hours where both it and "same as now" can be judged."""
        first = max(0, (from_s - self.first_s) // HOUR_S)
        issued, later = slice(first, -horizon_h), self.actual_m3h[first + horizon_h :]
        ours = np.abs(self.flow_m3h[issued, horizon_h - 1] - later)
        same = np.abs(self.actual_m3h[issued] - later)
        known = ~np.isnan(ours + same)
        if not known.any():
            return {"error_m3h": None, "against_persistence": None}
        ratio = float(ours[known].sum() / same[known].sum()) if same[known].any() else None
        return {"error_m3h": float(ours[known].mean()), "against_persistence": ratio}

    def for_rows(self, record: Record, table: np.ndarray) -> np.ndarray:
        """For each row of the record, the forecast in hand at its end, 1 to 24 hours after it."""
        issue = np.minimum((record.edges_s[1:] - self.first_s) // HOUR_S, len(table)) - 1
        row_hour = (record.edges_s[:-1] - self.first_s) // HOUR_S
        ahead = np.clip((row_hour - issue)[:, None] + np.arange(24), 0, 23)
        padded = np.vstack([table, np.full(24, np.nan, table.dtype)])
        return padded[np.maximum(issue, -1)[:, None], ahead]


def run_forecaster(
    record: Record,
    zone: list,
    model: str = "adaptive",
    intervals: bool = False,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Forecasts:
    rain_forecast = record.rain_forecast_mm is not None or model == "case1"
    forecaster = Forecaster(Zone(zone), model, rain_forecast)
    # Hourly rows are the forecaster's hours, even if they start at half past.
    hourly = np.all(np.diff(record.edges_s) % HOUR_S == 0)
    first_s = record.start_s if hourly else record.start_s + -record.start_s % HOUR_S
    count = max(0, (record.end_s - first_s) // HOUR_S)
    actual_m3h = np.full(count, np.nan)
    flow_m3h = np.full((count, 24), np.nan, "float32")
    bounds_m3h = np.full((count if intervals else 0, 24, 2), np.nan, "float32")
    begun = False
    for index, hour in enumerate(record.hours(first_s, record.end_s)):
        feed_hour(forecaster, record, hour)
        if hour[1] is not None:
            actual_m3h[index], begun = hour[1], True
        if begun:
            flow_m3h[index] = forecaster.flow_m3h
            if intervals:
                bounds_m3h[index] = [forecaster.interval_m3h(horizon) for horizon in range(24)]
        if index % 200 == 0:
            on_progress(index / count)
    low_m3h, high_m3h = (bounds_m3h[..., 0], bounds_m3h[..., 1]) if intervals else (None, None)
    return Forecasts(first_s, actual_m3h, flow_m3h, low_m3h, high_m3h)
