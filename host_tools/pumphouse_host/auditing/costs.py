"""What the log and its replays cost. Each is measured as the log was, and billed alike."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np

from pumphouse.bill import rates
from pumphouse_host.auditing.history import History
from pumphouse_host.auditing.log import Log
from pumphouse_host.tables.times.clock import spell_span
from pumphouse_sim.billing import Bill, bill_for
from pumphouse_sim.pricing import Pricing

Load = tuple[np.ndarray, np.ndarray]  # times, and the pumps' kWh between each and the next

YEAR_DAYS = 365
_MONTH_DAYS = YEAR_DAYS / 12
_PART_OF_A_ROW = 0.02


@dataclass(frozen=True)
class Costs:
    """The whole meter's, for a year."""

    energy_cost: float
    demand_cost: float
    fixed_cost: float
    peaks_kw: dict[int, float]  # by each charge's place in the settings

    @property
    def total(self) -> float:
        return self.energy_cost + self.demand_cost + self.fixed_cost


def logged_load(history: History, rows: slice = slice(None)) -> Load:
    log = history.log
    edges_s = np.append(log.time_s[rows], log.time_s[-1] + log.table.step_s)
    return edges_s, (history.power_kw * (log.held_s > 0))[rows] * np.diff(edges_s) / 3600


def logged_bill(history: History, pricing: Pricing) -> Bill | None:
    return bill_for(*logged_load(history), pricing) if pricing.billed else None


def _hidden_window_s(log: Log, rules: dict) -> int | None:
    """The shortest demand window, if the log's rows are longer."""
    window_s = min((charge["window_s"] for charge in rules.get("demand", ())), default=None)
    return window_s if window_s and log.table.step_s > window_s and not log.on_change else None


def _holds_means(log: Log) -> bool:
    """In a log of means, a start or a stop leaves a row in which the pump ran part of the time."""
    parts = (log.duty > _PART_OF_A_ROW) & (log.duty < 1 - _PART_OF_A_ROW)
    return bool(parts.sum() > np.diff(log.on).sum() / 8)


class Meter:
    """Bills any load over some rows of the log, and scales that to a year."""

    def __init__(self, log: Log, rows: slice, pricing: Pricing) -> None:
        self._rules = pricing.settings.bill or {}
        self._rows_s = np.append(log.time_s[rows], log.time_s[-1] + log.table.step_s)
        self._seen = log.held_s[rows] > 0
        self._coarse = _hidden_window_s(log, self._rules) is not None
        self._means = self._coarse and _holds_means(log)
        seen_share = float(np.average(self._seen, weights=np.diff(self._rows_s)))
        self._pricing = _with_tiers_by_the_day(pricing, seen_share)
        self._idle = bill_for(self._rows_s[[0, -1]], np.zeros(1), self._pricing)
        self._days = sum(month.days for month in self._idle.months)
        self.idle_cost = self._costs(self._idle, self._idle, 0).total  # with the pumps off

    def year(self, load: Load, year_kwh: float, peak_share: float = 1.0) -> Costs:
        """What the pumps add to the cost of energy is scaled to `year_kwh`.

        Their peaks are only multiplied by `peak_share`.
        """
        seen = self._as_seen(load, self._rows_s if self._means else load[0])
        bill = peaks = bill_for(*seen, self._pricing)
        if "demand" in self._rules:
            edges_s, kwh = self._sampled(load) if self._coarse and not self._means else seen
            peaks = bill_for(edges_s, kwh * peak_share, self._pricing)
        return self._costs(bill, peaks, year_kwh / (float(seen[1].sum()) or np.inf))

    def _as_seen(self, load: Load, times_s: np.ndarray) -> Load:
        """Between these times, and with nothing drawn in the log's gaps."""
        rows_s = self._rows_s
        bounds = np.flatnonzero(np.diff(self._seen, prepend=-1, append=-1))
        edges_s = np.union1d(np.clip(times_s, rows_s[0], rows_s[-1]), rows_s[bounds])
        kwh = np.diff(np.interp(edges_s, load[0], np.append(0, np.cumsum(load[1]))))
        return edges_s, kwh * self._seen[np.searchsorted(rows_s, edges_s[:-1], "right") - 1]

    def _sampled(self, load: Load) -> Load:
        """The power at each row's time, held until the next."""
        edges_s, kwh = load
        spans = np.clip(np.searchsorted(edges_s, self._rows_s[:-1], "right") - 1, 0, len(kwh) - 1)
        return self._rows_s, (kwh / np.diff(edges_s))[spans] * np.diff(self._rows_s) * self._seen

    def _costs(self, bill: Bill, peaks: Bill, pumps_scale: float) -> Costs:
        rules, idle_cost = self._rules, self._idle.energy_cost
        energy = idle_cost * YEAR_DAYS / self._days + (bill.energy_cost - idle_cost) * pumps_scale
        highest_kw: dict[int, float] = {}
        for peak in (peak for month in peaks.months for peak in month.peaks):
            highest_kw[peak.charge] = max(peak.peak_kw, highest_kw.get(peak.charge, 0.0))
        demand = 0.0
        for month in peaks.months:
            for peak in month.peaks:
                # Up to a month of days is one month, wherever a billing day falls among them.
                billed_kw = highest_kw[peak.charge] if self._days <= 31.05 else peak.billed_kw
                cost = rates.demand_cost(
                    rules, rules["demand"][peak.charge], month.period, billed_kw
                )
                demand += 12 * cost * month.days / self._days
        fixed = 12 * rates.fixed_cost(rules, _MONTH_DAYS, (energy + demand) / 12)
        return Costs(energy, demand, fixed, highest_kw)


def _with_tiers_by_the_day(pricing: Pricing, seen_share: float) -> Pricing:
    """So that some days climb the energy tiers as a whole month of such days would."""
    rules = pricing.settings.bill or {}
    ladders = []
    for daily, per_kw, ladder in rules.get("ladders", ()):
        scale = seen_share / (1 if daily else _MONTH_DAYS)
        ladders.append([1, per_kw, [[bound * scale, price] for bound, price in ladder]])
    changed = copy(pricing)
    changed.settings = copy(pricing.settings)
    changed.settings.bill = rules | {"ladders": ladders}
    return changed


def peak_notes(log: Log, rules: dict) -> Iterator[str]:
    """Where the log's peaks may differ from the meter's."""
    if window_s := _hidden_window_s(log, rules):
        rows = f"The log's rows are {spell_span(log.table.step_s)} apart, and demand is measured "
        doubt = "means, so peaks may be too low"
        if not _holds_means(log):
            doubt = "single readings, so peaks may be missed or too high"
        yield (
            f"{rows}over {spell_span(window_s)}. They seem to be {doubt}. Replays are measured "
            "in the same way. Export a shorter step for the true demand charges."
        )
    if "demand" in rules and not log.held_s.all():
        yield (
            "A peak may have fallen in one of the log's gaps. What the replays draw in those "
            "gaps sets no peak either."
        )
    if any(charge.get("ratchet") for charge in rules.get("demand", ())):
        yield "Peaks from before the log are unknown, so a ratchet may add more than is shown."


def bill_assumptions(rules: dict) -> Iterator[str]:
    if "demand" in rules:
        yield (
            "Every month is taken to reach the peaks of the days replayed, at those days' demand "
            "charges. A few days may lack the storm that sets a real month's peak, and then the "
            "saving on demand is too high. Where the log allows, the replay begins at a midnight, "
            "with at least a day behind it to learn from."
        )
    if "ladders" in rules:
        yield "Energy tiers are climbed as by a whole month of such days."
    if "other" in rules or "solar" in rules:
        yield (
            "The log's power is taken as the pumps' alone. Other load and solar come from the "
            "station file, and the costs are the whole meter's."
        )
