"""The meter's bill, from energy over time. `pumphouse.bill.rates` says what a period costs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pumphouse.bill import rates
from pumphouse.station.calendar import DAY_S
from pumphouse_sim import timetable
from pumphouse_sim.pricing import Pricing

MOST_PRICES = 12  # a month with more, as on day-ahead prices, does not list them


@dataclass(frozen=True)
class Peak:
    """One demand charge in one billing period."""

    charge: int  # its place in the settings' list
    name: str
    peak_kw: float
    at_s: int | None  # when that window began; None if nothing was drawn in its hours
    billed_kw: float  # more than the peak under a ratchet
    cost: float


@dataclass(frozen=True)
class Month:
    """A billing period, or the part of it that the load covers."""

    period: int  # as `pumphouse.bill.rates` numbers them
    from_s: int
    to_s: int
    days: float
    whole: bool
    kwh: float  # taken from the grid
    export_kwh: float
    highest_kw: float
    kwh_by_price: dict[float, float]
    kwh_cost: float
    tier_cost: float
    export_credit: float
    peaks: list[Peak]  # of the charges that apply in this period
    standing_cost: float
    minimum_cost: float  # what brings the period up to its minimum

    @property
    def name(self) -> str:
        """Of the month in which the period begins, such as 2024-09."""
        return f"{self.period // 12}-{self.period % 12 + 1:02}"

    @property
    def energy_cost(self) -> float:
        return self.kwh_cost + self.tier_cost - self.export_credit

    @property
    def demand_cost(self) -> float:
        return sum((peak.cost for peak in self.peaks), 0.0)

    @property
    def fixed_cost(self) -> float:
        return self.standing_cost + self.minimum_cost

    @property
    def total(self) -> float:
        return self.energy_cost + self.demand_cost + self.fixed_cost


@dataclass(frozen=True)
class Bill:
    months: list[Month]

    def _sum(self, name: str) -> float:
        return sum((getattr(month, name) for month in self.months), 0.0)

    @property
    def kwh(self) -> float:
        return self._sum("kwh")

    @property
    def export_kwh(self) -> float:
        return self._sum("export_kwh")

    @property
    def energy_cost(self) -> float:
        return self._sum("energy_cost")

    @property
    def demand_cost(self) -> float:
        return self._sum("demand_cost")

    @property
    def fixed_cost(self) -> float:
        return self._sum("fixed_cost")

    @property
    def total(self) -> float:
        return self._sum("total")


@dataclass(frozen=True)
class Supply:
    """What crossed the meter, in slices within which no price, charge or load changes."""

    edges_s: np.ndarray
    local_s: np.ndarray  # each edge on the station's clock
    net_kwh: np.ndarray

    def part(self, first: int, last: int) -> "Supply":
        edges = slice(first, last + 1)
        return Supply(self.edges_s[edges], self.local_s[edges], self.net_kwh[first:last])

    def windows(self, window_s: int) -> tuple[np.ndarray, np.ndarray]:
        """The first slice of each window of the clock, and the mean kW taken from the grid."""
        begins = self.local_s[:-1] % window_s == 0
        begins[0] = True
        firsts = np.flatnonzero(begins)
        return firsts, np.add.reduceat(np.maximum(self.net_kwh, 0), firsts) * (3600 / window_s)


def supply_for(
    edges_s: np.ndarray, kwh: np.ndarray, pricing: Pricing, metered: bool = False
) -> Supply:
    """See `bill_for`."""
    settings, edges_s = pricing.settings, np.asarray(edges_s, dtype=np.int64)
    rules, from_s, to_s = settings.bill or {}, int(edges_s[0]), int(edges_s[-1])
    beside = {} if metered else {key: rules[key] for key in ("other", "solar") if key in rules}
    seconds = {rates.WINDOW_S, *(charge["window_s"] for charge in rules.get("demand", ()))}
    seconds = seconds.union(
        timetable.span_seconds(rules), *map(timetable.change_seconds, beside.values())
    )
    priced_s = pricing.edges_s[(pricing.edges_s > from_s) & (pricing.edges_s < to_s)]
    cuts_s = np.concatenate(
        [edges_s, priced_s, timetable.grid_s(settings.zone, seconds, from_s, to_s)]
    ).astype(np.int64, copy=False)
    cuts_s.sort(kind="stable")  # which merges sorted runs quickly
    cuts_s = cuts_s[np.append(True, np.diff(cuts_s) > 0)]
    local_s = timetable.local_times_s(settings.zone, cuts_s)
    power_kw = np.nan_to_num(kwh) * 3600 / np.maximum(np.diff(edges_s), 1)
    power_kw = power_kw[np.searchsorted(edges_s, cuts_s[:-1], "right") - 1]
    for key, seasons in beside.items():
        sign = -1 if key == "solar" else 1
        power_kw += sign * timetable.values_at(seasons, rules, local_s[:-1])
    return Supply(cuts_s, local_s, power_kw * np.diff(cuts_s) / 3600)


def bill_for(
    edges_s: np.ndarray,
    kwh: np.ndarray,
    pricing: Pricing,
    earlier_kw: Sequence[Sequence[float]] = (),
    metered: bool = False,
) -> Bill:
    """The whole meter's bill, if the pumps drew `kwh` evenly between each time and the next.

    NaN counts as nothing. `earlier_kw` holds, for each demand charge, its peaks in the periods
    before, the latest first. With `metered`, `kwh` is the meter's own record, so other load and
    solar are in it already. Part of a period pays all of its demand and monthly charges.
    """
    if len(edges_s) < 2 or edges_s[-1] <= edges_s[0]:
        return Bill([])
    rules, supply = pricing.settings.bill or {}, supply_for(edges_s, kwh, pricing, metered)
    begins_s = np.maximum.accumulate(supply.local_s[:-1])  # a clock may go back over midnight
    first, last = (rates.period_at(rules, int(at_s)) for at_s in begins_s[[0, -1]])
    bounds_s = [rates.first_day(rules, period) * DAY_S for period in range(first, last + 2)]
    bounds = np.searchsorted(begins_s, bounds_s).tolist()
    past_kw = [list(earlier_kw[at]) if at < len(earlier_kw) else [] for at in _charges(rules)]
    months = []
    for index, period in enumerate(range(first, last + 1)):
        part = supply.part(bounds[index], bounds[index + 1])
        peaks = _peaks(rules, period, part, past_kw)
        for past, peak in zip(past_kw, peaks, strict=True):
            past.insert(0, peak.peak_kw)
        months.append(_month(pricing, period, part, peaks))
    return Bill(months)


def first_window_s(rules: dict) -> int:
    """Of a period's highest kW."""
    return rules["demand"][0]["window_s"] if rules.get("demand") else rates.WINDOW_S


def _charges(rules: dict) -> range:
    return range(len(rules.get("demand", ())))


def _peaks(rules: dict, period: int, supply: Supply, past_kw: list[list[float]]) -> list[Peak]:
    if not past_kw:
        return []
    windows = {}
    for window_s in {charge["window_s"] for charge in rules["demand"]}:
        firsts, means_kw = supply.windows(window_s)
        windows[window_s] = firsts, means_kw, timetable.measuring_at(rules, supply.local_s[firsts])
    peaks = []
    for index, charge in enumerate(rules["demand"]):
        firsts, means_kw, measuring = windows[charge["window_s"]]
        measured_kw = means_kw * (measuring >> index & 1)
        peak_kw, at_s = float(measured_kw.max()), None
        if peak_kw > 0:
            first = firsts[np.argmax(measured_kw >= peak_kw * (1 - 1e-9))]
            at_s = int(supply.edges_s[first] - supply.local_s[first] % charge["window_s"])
        billed_kw = max(peak_kw, rates.ratchet_kw(rules, charge, period, past_kw[index]))
        cost = rates.demand_cost(rules, charge, period, billed_kw)
        peaks.append(Peak(index, charge["name"], peak_kw, at_s, billed_kw, cost))
    return peaks


def _applies(rules: dict, period: int, peak: Peak) -> bool:
    month = 1 << rates.month_of(rules, period)
    return any(months & month for months, _ in rules["demand"][peak.charge]["tiers"])


def _month(pricing: Pricing, period: int, supply: Supply, peaks: list[Peak]) -> Month:
    rules, tariff = pricing.settings.bill or {}, pricing.settings.tariff
    taken_kwh = np.maximum(supply.net_kwh, 0)
    export_kwh = float(np.maximum(-supply.net_kwh, 0).sum())
    spans = np.searchsorted(pricing.edges_s, supply.edges_s[:-1], "right") - 1
    prices = pricing.prices[np.clip(spans, 0, len(pricing.prices) - 1)]
    # By the clock, so that the day of a clock change is one day.
    days = max(int(supply.local_s[-1] - supply.local_s[0]), 0) / DAY_S
    highest_kw = float(supply.windows(first_window_s(rules))[1].max())
    ladder_kwh = [float(taken_kwh.sum())]
    if tariff and len(rules.get("ladders", ())) > 1:
        ladders = timetable.ladders_at(tariff, rules, supply.local_s[:-1])
        ladder_kwh = np.bincount(ladders, taken_kwh).tolist()
    kwh_cost = float(taken_kwh @ prices)
    tier_cost = rates.tier_cost(rules, ladder_kwh, days, highest_kw)
    export_credit = export_kwh * rules.get("export", 0.0)
    costs = kwh_cost + tier_cost - export_credit + sum(peak.cost for peak in peaks)
    standing_cost = rates.fixed_cost(rules, days, np.inf)
    return Month(
        period=period,
        from_s=int(supply.edges_s[0]),
        to_s=int(supply.edges_s[-1]),
        days=days,
        whole=days > rates.first_day(rules, period + 1) - rates.first_day(rules, period) - 0.05,
        kwh=float(taken_kwh.sum()),
        export_kwh=export_kwh,
        highest_kw=highest_kw,
        kwh_by_price=_by_price(prices, taken_kwh) if pricing.known else {},
        kwh_cost=kwh_cost,
        tier_cost=tier_cost,
        export_credit=export_credit,
        peaks=[peak for peak in peaks if _applies(rules, period, peak)],
        standing_cost=standing_cost,
        minimum_cost=rates.fixed_cost(rules, days, costs) - standing_cost,
    )


def _by_price(prices: np.ndarray, kwh: np.ndarray) -> dict[float, float]:
    firsts = np.flatnonzero(np.append(True, np.diff(prices) != 0))
    distinct, which = np.unique(prices[firsts], return_inverse=True)
    if len(distinct) > MOST_PRICES:
        return {}
    totals_kwh = np.bincount(which, np.add.reduceat(kwh, firsts))
    return dict(zip(distinct.tolist(), totals_kwh.tolist(), strict=True))
