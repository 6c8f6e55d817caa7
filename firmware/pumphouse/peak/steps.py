"""What the bill adds to each step of the dynamic programme: solar, a cap, and room for a storm."""

from pumphouse.bill.site import SitePrices
from pumphouse.plan import stage
from pumphouse.plan.problem import Problem
from pumphouse.station.buffers import floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator

    from pumphouse.peak.caps import Caps

NO_CAP_KW = 1e9
_MOST_EXTRA = 1 << 19


class Steps:
    caps: "Caps | None" = None

    def __init__(
        self, problem: Problem, prices: SitePrices, powers_kw: list, weight: float
    ) -> None:
        self._problem, self._prices, self._powers_kw, self._weight = (
            problem,
            prices,
            powers_kw,
            weight,
        )
        steps = problem.most_steps
        self.cap_kw = floats(steps, NO_CAP_KW)
        # Each m³ above this backlog, at the end of a step, costs this much.
        self.calm_m3, self.risk = floats(steps), floats(steps)
        self._spare_kw, self._grid_price = floats(steps), floats(steps)

    def prepare(self, utc_s: int) -> "Iterator[None]":
        """Once the problem has its walls and its prices."""
        problem, prices = self._problem, self._prices
        for step in range(problem.steps if prices.has_solar else 0):
            middle_s = utc_s + (problem.time_s[step] + problem.time_s[step + 1]) // 2
            price = prices.next_kwh(middle_s)
            self._spare_kw[step] = 0.0 if price is None else prices.spare_kw(middle_s)
            self._grid_price[step] = price or 0.0
            yield
        if self.caps:
            yield from self.caps.choose(problem, utc_s)

    def describe(
        self, at: int, step: "array", choices: list, per_cost: float, per_m3: float
    ) -> None:
        problem, powers_kw, permitted = self._problem, self._powers_kw, step[stage.PERMITTED]
        per_cost *= self._weight
        within, extras = 0, [0.0] * len(choices)
        for column, combo in enumerate(choices):
            if powers_kw[combo] <= self.cap_kw[at]:
                within |= 1 << column
            if self._spare_kw[at]:
                # The step's price is the smallest pump's. More pumps have less sun each.
                hourly = self._prices.hourly(
                    powers_kw[combo], self._grid_price[at], self._spare_kw[at]
                )
                extras[column] = hourly - problem.price[at] * powers_kw[combo]
        # Where the pumps' timers permit nothing within the cap, the least that they do permit.
        step[stage.PERMITTED] = permitted & within or permitted & -permitted
        per_hour = per_cost * (problem.time_s[at + 1] - problem.time_s[at]) / 3600
        least = min(extras)
        for column, extra in enumerate(extras):
            step[stage.FIELDS + 3 * column + 2] = min(
                round((extra - least) * per_hour), _MOST_EXTRA
            )
        above_m3 = problem.high_m3[at + 1] - self.calm_m3[at]
        step[stage.CALM] = max(0, step[stage.HIGH] - round(above_m3 * per_m3))
        step[stage.RISK] = round(min(self.risk[at] * per_cost / per_m3 * 8192, 0xFFFF))
