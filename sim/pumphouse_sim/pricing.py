"""What energy really costs: the record's price where it has one, else the tariff."""

import numpy as np

from pumphouse.bill.prices import PRICE_STEP_S
from pumphouse.bill.tariff import tariff_price
from pumphouse.station.calendar import DAY_S, Zone
from pumphouse.station.settings import Settings
from pumphouse_sim.record import Record


class Pricing:
    """A price for each span between `edges_s`, from `from_s` until a day after the record."""

    def __init__(self, settings: Settings, record: Record, from_s: int) -> None:
        self._record = record
        end_s = record.end_s + DAY_S
        edges = [np.array([from_s, end_s])]
        if record.price is not None:
            edges.append(record.edges_s)
        if settings.tariff:
            seconds = [step[0] for season in settings.tariff for day in season[2:] for step in day]
            grid_s = int(np.gcd.reduce([3600, *seconds, *(offset for _, offset in settings.zone)]))
            edges.append(np.arange(from_s - from_s % grid_s, end_s, grid_s))
        edges_s = np.unique(np.concatenate(edges))
        self.edges_s = edges_s[edges_s >= from_s]
        prices = self._listed(self.edges_s[:-1])
        unlisted = np.isnan(prices)
        self.known = bool(settings.tariff) or not unlisted.all()
        if settings.tariff:
            zone = Zone(settings.zone)
            times_s = self.edges_s[:-1][unlisted].tolist()
            prices[unlisted] = [tariff_price(settings.tariff, zone.local_s(at)) for at in times_s]
        elif self.known:
            last_listed = np.maximum.accumulate(np.where(unlisted, 0, np.arange(len(prices))))
            prices = prices[np.maximum(last_listed, np.argmin(unlisted))]
        self.prices = np.nan_to_num(prices)
        self._running = np.concatenate([[0], np.cumsum(self.prices * np.diff(self.edges_s) / 3600)])

    def _listed(self, times_s: np.ndarray) -> np.ndarray:
        record = self._record
        if record.price is None:
            return np.full(len(times_s), np.nan)
        return np.where(times_s < record.end_s, record.price[record.rows_at(times_s)], np.nan)

    def price_hours(self, times_s: np.ndarray) -> np.ndarray:
        """What one kW costs between each time and the next."""
        first, last = np.searchsorted(self.edges_s, times_s[[0, -1]], "right")
        near = slice(max(first - 1, 0), last + 1)
        return np.diff(np.interp(times_s, self.edges_s[near], self._running[near]))

    def day_ahead(self, from_s: int) -> list[float | None] | None:
        """The record's prices for the next 24 hours, as they are sent to a controller."""
        if self._record.price is None:
            return None
        edges_s = np.arange(from_s, from_s + DAY_S + 1, PRICE_STEP_S)
        means = self.price_hours(edges_s) * 3600 / PRICE_STEP_S
        listed = ~np.isnan(self._listed(edges_s[:-1])) & (edges_s[:-1] >= self.edges_s[0])
        return [float(mean) if known else None for mean, known in zip(means, listed, strict=True)]
