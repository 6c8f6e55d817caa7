"""The outside world over time: flow, rain and prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pumphouse.station.calendar import HOUR_S


@dataclass(frozen=True)
class Record:
    """Row k holds from `edges_s[k]` to `edges_s[k + 1]`. NaN is a gap."""

    edges_s: np.ndarray
    flow_m3h: np.ndarray
    rain_mm: np.ndarray | None = None
    price: np.ndarray | None = None
    rain_forecast_mm: np.ndarray | None = None

    @property
    def start_s(self) -> int:
        return int(self.edges_s[0])

    @property
    def end_s(self) -> int:
        return int(self.edges_s[-1])

    @cached_property
    def gaps(self) -> np.ndarray:
        return np.isnan(self.flow_m3h)

    @cached_property
    def bridged_m3h(self) -> np.ndarray:
        times_s = self.edges_s[:-1]
        return np.interp(times_s, times_s[~self.gaps], self.flow_m3h[~self.gaps])

    def rows_at(self, times_s: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self.edges_s, times_s, "right") - 1, 0, len(self.gaps) - 1)

    def total(self, amounts: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        """How much of the rows' amounts falls between each time and the next."""
        first, last = self.rows_at(times_s[[0, -1]])
        running = np.concatenate([[0], np.cumsum(np.nan_to_num(amounts[first : last + 1]))])
        return np.diff(np.interp(times_s, self.edges_s[first : last + 2], running))

    @cached_property
    def spans_h(self) -> np.ndarray:
        return np.diff(self.edges_s) / HOUR_S

    @cached_property
    def volumes_m3(self) -> np.ndarray:
        return self.bridged_m3h * self.spans_h

    def hours(self, first_s: int, until_s: int) -> Iterator[tuple[int, float | None, float]]:
        """(start, measured flow or None, rain) for each whole hour, as a forecaster takes them."""
        edges_s = np.arange(first_s, until_s + 1, HOUR_S)
        if len(edges_s) < 2:
            return
        seen_h = self.total(self.spans_h * ~self.gaps, edges_s)
        volumes_m3 = self.total(self.flow_m3h * self.spans_h, edges_s)
        rain_mm = (
            np.zeros(len(seen_h)) if self.rain_mm is None else self.total(self.rain_mm, edges_s)
        )
        for hour_s, seen, volume_m3, rain in zip(
            edges_s, seen_h, volumes_m3, rain_mm, strict=False
        ):
            yield int(hour_s), float(volume_m3 / seen) if seen > 0.7499 else None, float(rain)

    def rain_ahead_mm(self, from_s: int) -> list[float]:
        """The rain that was forecast for each of the next 24 hours."""
        if self.rain_forecast_mm is None:
            return [0.0] * 24
        return self.total(self.rain_forecast_mm, from_s + HOUR_S * np.arange(25)).tolist()
