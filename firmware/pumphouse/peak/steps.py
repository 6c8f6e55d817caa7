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
_MOST_EXTRA = 1 << 19  # so that a route's sum stays within 31 bits


class Steps:
    caps: "Caps | None" = None

    def __init__(self, problem: Problem, prices: SitePrices, kw: list, weight: float) -> None:
        """`kw` is the power of each choice, and `weight` the objective's for money."""
        self._problem, self._prices, self._kw, self._weight = problem, prices, kw, weight
        steps = problem.most_steps
        self.cap_kw = floats(steps, NO_CAP_KW)
        # Each m³ above this backlog, at the end of a step, costs this much.
        self.calm_m3, self.risk = floats(steps), floats(steps)
        self._spare_kw, self._grid_price = floats(steps), floats(steps)

    def prepare(self, utc_s: int) -> "Iterator[None]":
        """Once the problem has its walls and its prices."""
        problem, prices, price = self._problem, self._prices, 1.0
        for at in range(problem.steps if prices.has_solar else 0):
            middle_s = utc_s + (problem.time_s[at] + problem.time_s[at + 1]) // 2
            known = prices.next_kwh(middle_s)
            price = price if known is None else known
            self.shine(at, price, prices.spare_kw(middle_s))
            yield
        if self.caps:
            yield from self.caps.choose(problem, utc_s)

    def shine(self, at: int, grid_price: float, spare_kw: float) -> None:
        """The step's price becomes the smallest pump's. More pumps have less sun each."""
        self._grid_price[at], self._spare_kw[at] = grid_price, spare_kw
        if spare_kw:
            self._problem.price[at] = self._prices.mean_price(0.0, grid_price, spare_kw)

    def describe(
        self, at: int, step: "array", choices: list, per_cost: float, per_m3: float
    ) -> None:
        """Completes a step, in the programme's units of cost and of volume."""
        problem, permitted = self._problem, step[stage.PERMITTED]
        per_cost *= self._weight
        per_hour = per_cost * (problem.time_s[at + 1] - problem.time_s[at]) / 3600
        within, extras, spare_kw = 0, [0] * len(choices), self._spare_kw[at]
        for column, combo in enumerate(choices):
            power_kw = self._kw[combo]
            if power_kw <= self.cap_kw[at]:
                within |= 1 << column
            if spare_kw:
                price = self._prices.mean_price(power_kw, self._grid_price[at], spare_kw)
                extras[column] = round((price - problem.price[at]) * power_kw * per_hour)
        # Where the pumps' timers permit nothing within the cap, the least that they do permit.
        step[stage.PERMITTED] = permitted & within or permitted & -permitted
        least = min(extras)
        for column, extra in enumerate(extras):
            step[stage.FIELDS + 3 * column + 2] = min(extra - least, _MOST_EXTRA)
        above_m3 = problem.high_m3[at + 1] - self.calm_m3[at]
        step[stage.CALM] = max(0, step[stage.HIGH] - round(above_m3 * per_m3))
        step[stage.RISK] = round(min(self.risk[at] * per_cost / per_m3 * 8192, 0xFFFF))
