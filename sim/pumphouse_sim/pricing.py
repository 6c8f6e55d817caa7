"""What a kWh really costs: the record's price where it has one, with fees, else the tariff."""

import numpy as np

from pumphouse.bill.prices import PRICE_STEP_S
from pumphouse.station.calendar import DAY_S
from pumphouse.station.settings import Settings
from pumphouse_sim.record import Record
from pumphouse_sim.timetable import change_seconds, grid_s, local_times_s, values_at


class Pricing:
    """A price for each span between `edges_s`, from `from_s` until a day after the record.

    `known` says that a kWh has a price, and `billed` that anything has.
    """

    def __init__(self, settings: Settings, record: Record, from_s: int) -> None:
        self._record, self.settings = record, settings
        bill, end_s = settings.bill or {}, record.end_s + DAY_S
        edges = [np.array([from_s, end_s])]
        if record.price is not None:
            edges.append(record.edges_s)
        if seconds := change_seconds(settings.tariff) | change_seconds(bill.get("fees")):
            edges.append(grid_s(settings.zone, seconds, from_s, end_s))
        edges_s = np.unique(np.concatenate(edges))
        self.edges_s = edges_s[edges_s >= from_s]
        local_s = local_times_s(settings.zone, self.edges_s[:-1])
        prices = self._listed(self.edges_s[:-1])
        unlisted = np.isnan(prices)
        self.known = bool(settings.tariff) or not unlisted.all()
        self.billed = self.known or any(key in bill for key in ("demand", "solar"))
        if settings.tariff:
            prices[unlisted] = values_at(settings.tariff, bill, local_s[unlisted])
        elif self.known:
            last_listed = np.maximum.accumulate(np.where(unlisted, 0, np.arange(len(prices))))
            prices = prices[np.maximum(last_listed, np.argmin(unlisted))]
        self.prices = np.nan_to_num(prices)
        self._running = self._running_raw = self._summed(self.prices)
        if self.known and ("fees" in bill or "tax" in bill):
            fees = values_at(bill["fees"], bill, local_s) if "fees" in bill else 0.0
            all_in = (self.prices + fees) * (1 + bill.get("tax", 0.0))
            self.prices = np.where(unlisted & bool(settings.tariff), self.prices, all_in)
            self._running = self._summed(self.prices)

    def _summed(self, prices: np.ndarray) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(prices * np.diff(self.edges_s) / 3600)])

    def _listed(self, times_s: np.ndarray) -> np.ndarray:
        record = self._record
        if record.price is None:
            return np.full(len(times_s), np.nan)
        return np.where(times_s < record.end_s, record.price[record.rows_at(times_s)], np.nan)

    def _between(self, running: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        first, last = np.searchsorted(self.edges_s, times_s[[0, -1]], "right")
        near = slice(max(first - 1, 0), last + 1)
        return np.diff(np.interp(times_s, self.edges_s[near], running[near]))

    def price_hours(self, times_s: np.ndarray) -> np.ndarray:
        """What one kW costs between each time and the next."""
        return self._between(self._running, times_s)

    def day_ahead(self, from_s: int) -> list[float | None] | None:
        """The record's prices for the next 24 hours, as they are sent: with no fees or tax."""
        if self._record.price is None:
            return None
        edges_s = np.arange(from_s, from_s + DAY_S + 1, PRICE_STEP_S)
        means = self._between(self._running_raw, edges_s) * 3600 / PRICE_STEP_S
        listed = ~np.isnan(self._listed(edges_s[:-1])) & (edges_s[:-1] >= self.edges_s[0])
        return [float(mean) if known else None for mean, known in zip(means, listed, strict=True)]
