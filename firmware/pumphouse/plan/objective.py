"""A weighted sum of objectives, reduced to a cost for each hour and for each switch.

Weights are for one start, one pump switched, one kWh, one unit of money, one litre of fuel,
one m³/h of change in flow, one hour of the spared pump, and one kWh/m³ over the plan.
"""

from pumphouse.plan.problem import Problem
from pumphouse.station.combos import Combos
from pumphouse.station.settings import Settings

TERMS = (
    "starts",
    "switches",
    "energy",
    "cost",
    "fuel",
    "flow_change",
    "run_time",
    "specific_energy",
)


class Objective:
    def __init__(self, settings: Settings, combos: Combos) -> None:
        self._combos = combos
        self._weights = {term: settings.weights.get(term, 0.0) for term in TERMS}
        spared = settings.spared_pump
        self._spared_block = None if spared is None else settings.pump_blocks[spared]
        self._paced = settings.outflow_gap_s > 0
        self.per_price = self._weights["cost"]
        self._per_kwh = self._per_m3 = self._per_start = 0.0

    def prepare(self, problem: Problem, choices: list) -> None:
        combos, weights = self._combos, self._weights
        pumping = [combo for combo in choices if combo] or [1]
        self._per_kwh, self._per_m3 = weights["energy"], 0.0
        if weights["specific_energy"]:
            # A ratio does not add up along a route; its excess over the best pumps' ratio does.
            best = min(combos.power_kw[combo] / combos.flow_m3h[combo] for combo in pumping)
            volume_m3 = max(problem.inflow_m3(problem.time_s[problem.steps]), problem.band_m3)
            self._per_kwh += weights["specific_energy"] / volume_m3
            self._per_m3 = best * weights["specific_energy"] / volume_m3
        # No start is quite free, or equal plans would switch for nothing.
        price = sum(abs(problem.price[step]) for step in range(problem.steps)) / problem.steps
        hourly = max(self.hourly_at(combo, price) / combos.running[combo] for combo in pumping)
        least = hourly / (60 if problem.forecast else 3600) or 0.000001
        counted = weights["starts"] or weights["switches"] or weights["flow_change"]
        self._per_start = weights["starts"] if counted else least
        self._find_margins(pumping, price)

    def _find_margins(self, choices: list, price: float) -> None:
        """The lower convex hull of cost against flow, as (up to m³/h, slope against the first)."""
        points = [(self._combos.flow_m3h[c], self.hourly_at(c, price)) for c in choices]
        self._margins: list[tuple] = []
        flow_m3h = cost = first = 0.0
        while ahead := [((c - cost) / (f - flow_m3h), f, c) for f, c in points if f > flow_m3h]:
            slope, flow_m3h, cost = min(ahead)
            first = first or slope
            self._margins.append((flow_m3h, slope / first if first else 1.0))

    def premium(self, flow_m3h: float) -> float:
        """How much dearer one more m³ is at this flow than with the best pump alone."""
        for up_to_m3h, premium in self._margins:
            if flow_m3h <= up_to_m3h:
                return premium
        return self._margins[-1][1]

    def hourly(self, combo: int, band_share: float = 0.5) -> float:
        """The part of an hour's cost that does not depend on the price."""
        combos, block = self._combos, self._spared_block
        cost = self._per_kwh * combos.power_at(combo, band_share)
        cost = max(0.0, cost - self._per_m3 * combos.flow_at(combo, band_share))
        # The guard starts the spared pump last of its block.
        if block is not None and combos.counts[combo][block] == combos.block_sizes[block]:
            cost += self._weights["run_time"]
        return cost + self._weights["fuel"] * combos.fuel_lh[combo]

    def hourly_at(self, combo: int, price: float) -> float:
        return self.hourly(combo) + self.per_price * price * self._combos.power_kw[combo]

    def per_m3(self, choices: list, price: float) -> float:
        """The least that moving one m³ can cost at this price."""
        flows_m3h = self._combos.flow_m3h
        return min([self.hourly_at(c, price) / flows_m3h[c] for c in choices if c] or [0.0])

    def permits(self, old: int, new: int) -> bool:
        """A paced outflow changes by one pump at a time."""
        starts = self._combos.starts
        return not self._paced or (starts(old, new) <= 1 and starts(new, old) <= 1)

    def switch(self, old: int, new: int) -> float:
        combos, weights = self._combos, self._weights
        starts = combos.starts(old, new)
        cost = self._per_start * starts + weights["switches"] * (starts + combos.starts(new, old))
        return cost + weights["flow_change"] * abs(combos.flow_m3h[new] - combos.flow_m3h[old])

    def left_behind_per_m3(self, problem: Problem, choices: list) -> float:
        """What a m³ still to be pumped at the horizon will cost, if prices go on as they were."""
        if not problem.continues:
            return 0.0
        # The median: backlog can dodge the dearest hours, but not wait for the cheapest.
        end_s = problem.time_s[problem.steps]
        spans = sorted(
            (problem.price[step], problem.time_s[step + 1] - problem.time_s[step])
            for step in range(problem.steps)
        )
        counted_s = 0
        while 2 * (counted_s + spans[0][1]) < end_s:
            counted_s += spans.pop(0)[1]
        mean_m3h = problem.inflow_m3(end_s) * 3600 / end_s
        return self.per_m3(choices, spans[0][0]) * self.premium(mean_m3h)
