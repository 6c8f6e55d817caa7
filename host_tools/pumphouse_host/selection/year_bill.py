"""A year's bill for an operation, by `pumphouse.bill.rates`, and the least that it can be.

The least bill is a price for each kWh and a constant, which is what the search's bounds need.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pumphouse.bill import rates
from pumphouse_host.selection.demand import YEAR_DAYS, Demand, Period

MONTH_DAYS = YEAR_DAYS / 12


@dataclass(frozen=True)
class Costs:
    """The whole meter's."""

    energy_cost: float
    demand_cost: float
    fixed_cost: float
    peaks_kw: list[float]  # the year's highest, for each demand charge

    @property
    def total(self) -> float:
        return self.energy_cost + self.demand_cost + self.fixed_cost


@dataclass(frozen=True)
class Charge:
    """One demand charge in one group of periods."""

    steps: np.ndarray  # whether it measures, for each step of the period
    beside_kw: np.ndarray  # in the steps that it measures
    needed_m3h: float  # some combination with this much flow must run in them
    cost: Callable[[float], float]  # of a peak, in a year

    def least_kw(self, pumps_kw: np.ndarray | float) -> np.ndarray:
        """The peak, if the pumps draw this much at the quietest time and else nothing."""
        return np.maximum(pumps_kw + self.beside_kw.min(), max(self.beside_kw.max(), 0))


class YearBill:
    """`price` is the tariff's, at the lowest energy tier that can still be reached.

    `least_kwh_per_m3` gives a figure that no pump beats at that flow of the station.
    """

    def __init__(
        self, demand: Demand, tank_m3: float, least_kwh_per_m3: Callable[[float], float]
    ) -> None:
        self._demand, self._rules = demand, demand.rules
        self._hours = demand.hours * demand.repeats
        self.export = self._rules.get("export", 0.0)
        self.surplus_kw = np.maximum(-demand.beside_kw, 0)
        self.price, self._tiers_floor = demand.price.copy(), 0.0
        for period in demand.periods if "ladders" in self._rules else ():
            self._lower_by_tiers(period, least_kwh_per_m3(0))
        self.charges = [self._charges(period, tank_m3) for period in demand.periods]

        # Steps of one kind rank a set's operating points alike.
        solar = np.unique(self.price + 1j * self.surplus_kw, return_inverse=True)[1]
        self.kinds = np.where(self.surplus_kw > 0, 2 + solar, self.price < 0)
        idle = self.price * np.maximum(demand.beside_kw, 0) - self.export * self.surplus_kw
        months = sum(map(self._count, demand.periods))
        standing = months * rates.fixed_cost(self._rules, MONTH_DAYS, np.inf)
        self.least_idle = float(self._hours @ idle) + self._tiers_floor + standing

        # Under solar, cost bends at the surplus. Either of its two straight parts lies below it.
        usual_kw = demand.mean_m3h * least_kwh_per_m3(demand.mean_m3h)
        cheaper = np.maximum(self.price - self.export, 0)
        covered = self.surplus_kw > usual_kw
        self.least_price = self.price - cheaper * covered
        self.least_constant = self.least_idle - self._hours @ (cheaper * self.surplus_kw * ~covered)
        for charge in (charge for charges in self.charges for charge in charges):
            pumps_kw = charge.needed_m3h * least_kwh_per_m3(charge.needed_m3h)
            self.least_constant += charge.cost(float(charge.least_kw(pumps_kw)))

    def hourly_cost(self, power_kw: np.ndarray, price: float, surplus_kw: float) -> np.ndarray:
        """What the pumps add. Solar that they use costs what it would have earned."""
        if not surplus_kw:
            return price * power_kw
        return price * power_kw + (self.export - price) * np.minimum(power_kw, surplus_kw)

    def least_demand_cost(self, flow_m3h: np.ndarray, power_kw: np.ndarray) -> np.ndarray:
        """For each set, from a row of its operating points."""
        least = np.zeros(len(flow_m3h))
        for charge in (charge for charges in self.charges for charge in charges):
            pumps_kw = np.where(flow_m3h >= charge.needed_m3h, power_kw, 1e12).min(axis=1)
            least += [charge.cost(kw) for kw in charge.least_kw(pumps_kw).tolist()]
        return least

    def costs(self, power_kw: np.ndarray, taken_kw: np.ndarray, top_kw: np.ndarray) -> Costs:
        """For each step: the pumps' mean power, the mean from the grid, and the pumps' highest."""
        demand, rules = self._demand, self._rules
        charges, meter_kw = rules.get("demand", ()), np.maximum(top_kw + demand.beside_kw, 0)
        peaks_kw = np.zeros((len(demand.periods), len(charges)))
        monthly_kw = np.zeros((12, len(charges)))
        for peaks, period in zip(peaks_kw, demand.periods, strict=True):
            measuring, drawn_kw = demand.measuring[period.steps], meter_kw[period.steps]
            peaks[:] = [(drawn_kw * (measuring >> at & 1)).max() for at in range(len(charges))]
            monthly_kw[list(period.months)] = np.maximum(monthly_kw[list(period.months)], peaks)
        sent_kw = taken_kw - power_kw - demand.beside_kw
        by_step = self._hours * (taken_kw * demand.price - sent_kw * self.export)
        totals = np.zeros(3)
        for peaks, period in zip(peaks_kw, demand.periods, strict=True):
            steps, count = period.steps, self._count(period)
            ladder_kwh = np.bincount(demand.ladder[steps], (self._hours * taken_kw)[steps]) / count
            tiers = rates.tier_cost(rules, ladder_kwh.tolist(), MONTH_DAYS, meter_kw[steps].max())
            energy = by_step[steps].sum() / count + tiers * demand.price_factor
            for month in period.months if rules else period.months[:1]:
                charged = self._charged(month, peaks, monthly_kw)
                fixed = rates.fixed_cost(rules, MONTH_DAYS, energy + charged)
                share = count / len(period.months) if rules else count
                totals += share * np.array([energy, charged, fixed])
        energy_cost, demand_cost, fixed_cost = totals.tolist()
        return Costs(energy_cost, demand_cost, fixed_cost, peaks_kw.max(axis=0).tolist())

    def _charged(self, month: int, peaks_kw: np.ndarray, monthly_kw: np.ndarray) -> float:
        """The years repeat, so a ratchet looks back over the same twelve months."""
        rules, cost = self._rules, 0.0
        for at, charge in enumerate(rules.get("demand", ())):
            past_kw = monthly_kw[(month - 1 - np.arange(12)) % 12, at].tolist()
            billed_kw = max(peaks_kw[at], rates.ratchet_kw(rules, charge, month, past_kw))
            cost += rates.demand_cost(rules, charge, month, billed_kw)
        return cost

    def _count(self, period: Period) -> float:
        """How many such billing periods a year has."""
        return float(self._hours[period.steps].sum()) / 24 / MONTH_DAYS

    def _lower_by_tiers(self, period: Period, least_kwh_per_m3: float) -> None:
        """A line under each ladder, from the least energy that the period can take."""
        demand, steps, count = self._demand, period.steps, self._count(period)
        least_kw = demand.flow_m3h[steps] * least_kwh_per_m3 + demand.beside_kw[steps]
        least_kwh = max(float(self._hours[steps] @ least_kw) / count, 0)
        slopes, constants = [], []
        for tiers in self._rules["ladders"]:
            ladder, scale = tiers[2], rates.ladder_scale(tiers, MONTH_DAYS, 1.0)
            from_kwh = 0.0 if tiers[1] else least_kwh  # bounds that follow the peak are unknown
            passed = sum(bound * scale <= from_kwh for bound, _ in ladder[1:])
            slopes.append(min(price for _, price in ladder[passed:]))
            constants.append(rates.climb(ladder, from_kwh, scale) - slopes[-1] * from_kwh)
        self.price[steps] += np.array(slopes)[demand.ladder[steps]] * demand.price_factor
        self._tiers_floor += count * min(constants) * demand.price_factor

    def _charges(self, period: Period, tank_m3: float) -> list[Charge]:
        """Those that cost something."""
        demand, rules, count, found = self._demand, self._rules, self._count(period), []
        for at, charge in enumerate(rules.get("demand", ())):

            def cost(peak_kw: float, charge: dict = charge) -> float:
                return count * rates.demand_cost(rules, charge, period.months[0], peak_kw)

            steps = (demand.measuring[period.steps] >> at & 1).astype(bool)
            if steps.any() and cost(1e12):
                needed_m3h = _needed_m3h(demand, period, steps, tank_m3)
                found.append(Charge(steps, demand.beside_kw[period.steps][steps], needed_m3h, cost))
        return found


def _needed_m3h(demand: Demand, period: Period, measured: np.ndarray, tank_m3: float) -> float:
    """The least flow that will do in the `measured` steps, if any flow may run in the others."""
    first = period.steps.start
    cycles = [c for c in demand.cycles if first <= c.start < period.steps.stop]

    def enough(flow_m3h: float) -> bool:
        for cycle in cycles:
            lacking_m3 = (demand.flow_m3h[cycle] - flow_m3h) * demand.hours[cycle]
            lacking_m3[~measured[cycle.start - first : cycle.stop - first]] = -tank_m3
            total_m3 = np.cumsum(np.concatenate([[0], lacking_m3, lacking_m3]))
            deepest_m3 = (total_m3 - np.minimum.accumulate(total_m3)).max()
            if total_m3[-1] > 0 or deepest_m3 > tank_m3:
                return False
        return True

    low, high = 0.0, demand.peak_m3h
    for _ in range(18):
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return low * (1 - 1e-5)
