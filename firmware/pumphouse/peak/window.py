"""Keeps the mean of each averaging window under its cap, by trimming what the plan asks for.

A further pump runs for as long as the cap has room for it, always at the end of the window. So a
meter whose windows begin at other times finds the same mean.
"""

from pumphouse.bill import rates
from pumphouse.bill.books import Books
from pumphouse.bill.site import SitePrices
from pumphouse.bill.supply import Supply
from pumphouse.control.part import Part
from pumphouse.peak.choice import NEAR
from pumphouse.peak.rungs import Rungs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumphouse.control.request import Request
    from pumphouse.controller import Controller
    from pumphouse.station.readings import Readings

_AHEAD_S = 40  # longer than the time between reviews
_FULL = 0.85  # of the band: from here on, no pump of the plan is held back
_EMPTY = 0.1
_MOST_STARTS = 48


class Window(Part):
    name = "window"

    def __init__(
        self,
        controller: "Controller",
        books: Books,
        supply: Supply,
        prices: SitePrices,
        kw: "array",
    ) -> None:
        """`kw` is the most that the plan may choose in each of its steps."""
        self._controller, self._books, self._supply = controller, books, supply
        self._prices, self._planned_kw, self._running_kw = prices, kw, 0.0
        self._rungs: Rungs | None = None
        self._choice = self._combo = -1  # the plan's choice, and what to ask for in its place
        self._period = self.starts = 0  # of a further pump, in this period

    def follow(self, rungs: Rungs, caps_kw: list, short: bool, beyond: bool) -> None:
        """`short`: whole pumps within the caps will not do. `beyond`: nothing will."""
        self._rungs, self._caps_kw, self._short = None if beyond else rungs, caps_kw, short
        if self._period != self._books.period:
            self._period, self.starts = self._books.period, 0
        self._choice = -1

    def has_spent(self, cost: float) -> bool:
        """Whether a further pump's starts have cost this much, or worn it enough."""
        weights = self._controller.settings.weights
        return (
            self.starts > _MOST_STARTS
            or self.starts * weights.get("starts", 0) > cost * weights["cost"]
        )

    def review(self, readings: "Readings", alarms: list) -> None:
        """Counts the guard's starts too, or it and the plan could take turns without end."""
        controller, self._choice = self._controller, -1
        running_kw = controller.combos.power_kw[controller.guard.duty.combo]
        if running_kw > max(self._running_kw, self._planned_kw[0]):
            self.starts += not controller.settings.drives
        self._running_kw = running_kw

    def ask(self, request: "Request", tick_ms: int) -> None:
        controller = self._controller
        pilot, utc_s, rungs = controller.pilot, controller.utc_s, self._rungs
        if not rungs or utc_s is None or request.combo is None or request.reason != "the plan":
            return
        if self._choice != pilot.choice:
            self._choice, self._combo = pilot.choice, self._trim(rungs, pilot.choice, utc_s)
        if self._combo != request.combo:
            request.combo, request.reason = self._combo, "the demand charge"

    def _trim(self, rungs: Rungs, choice: int, utc_s: int) -> int:
        controller = self._controller
        combos, now = controller.pilot.combos, controller.guard.duty.combo
        share = controller.vote.view.backlog_m3 / controller.well.band_m3
        rung = rungs.within(combos.power_kw[choice])
        if rung < rungs.top and self._short and share > _EMPTY and rungs.whole[rung + 1] == rung:
            more = rungs.combo[rung + 1]
            if self._fits(combos.power_kw[more], utc_s, 1.01 if now == more else 1.0, now != more):
                return more
        while rung and share < _FULL and not controller.settings.drives:
            if self._fits(combos.power_kw[choice], utc_s, NEAR + 0.01 * (now >= choice), False):
                break
            rung = rungs.whole[rung - 1]
            choice = rungs.combo[rung]
        return combos.sets[choice]

    def _fits(self, pumps_kw: float, utc_s: int, slack: float, to_start: bool) -> bool:
        """Whether these pumps can run to the end of every window."""
        books, prices, count = self._books, self._prices, len(self._books.charges)
        power_kw = self._supply.meter_kw(pumps_kw, prices.value("other", utc_s))
        now_s = prices.zone.local_s(utc_s)
        booked_s = prices.zone.local_s(books.at_s)
        ahead = rates.period_at(books.bill, now_s + _AHEAD_S) > self._period
        for at in range(count):
            window_s = books.windows_s[at]
            from_s = now_s + _AHEAD_S - (now_s + _AHEAD_S) % window_s
            if rates.measuring(books.bill, from_s) >> at & 1:
                left_s = from_s + window_s - max(from_s, booked_s)
                drawn_kws = books.drawn_kws[at] * (booked_s >= from_s)
                cap_kw = self._caps_kw[at + count * ahead]
                if books.period == self._period + ahead:
                    cap_kw = max(cap_kw, books.peaks_kw[at])
                if drawn_kws + power_kw * left_s > slack * cap_kw * window_s:
                    return False
                if to_start and left_s < window_s // 4:
                    return False
        return True
