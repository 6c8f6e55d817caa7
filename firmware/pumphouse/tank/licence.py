"""A limit on the water taken in a day and in a year. Only the reserve outranks it.

What a day leaves untaken is lost. So where the limit is near the demand, the tank is filled before
midnight, to carry the next days.
"""

from pumphouse.control.part import Part
from pumphouse.control.request import Request
from pumphouse.station.readings import Readings
from pumphouse.tank.ledger import Ledger
from pumphouse.tank.reserve import Reserve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pumphouse.controller import Controller
    from pumphouse.plan.problem import Problem

_UNLIMITED_M3 = 1e12
_HEAVY_DAY, _HEAVY_DAYS = 1.15, 2.5  # of the usual demand, and how many such days to be ready for
_GIVEN = 0.1  # of the band: what is pumped beyond the licence, each time that the reserve calls
_NEAR = 0.9


class Licence(Part):
    name = "licence"

    def __init__(self, controller: "Controller", reserve: Reserve, ledger: Ledger) -> None:
        rules = controller.settings.tank or {}
        self._controller, self._reserve, self._ledger = controller, reserve, ledger
        self._share = share = rules.get("licence_share", 1.0)
        self._day_m3 = share * rules.get("day_m3", _UNLIMITED_M3)
        self._year_m3 = share * rules.get("year_m3", _UNLIMITED_M3)
        self._kept = "reserve_mm" in rules
        self._lag_ms = 0  # until the count next shows what is being pumped
        self._left_m3 = self._day_m3
        self._midnight_m3 = _UNLIMITED_M3  # the most backlog to begin a day with
        self._giving_way = False

    def ask(self, request: Request, tick_ms: int) -> None:
        controller = self._controller
        vote, band_m3 = controller.vote, controller.well.band_m3
        view, self._lag_ms = vote.view, 40_000 + 3 * tick_ms
        if self._left_m3 > 0:
            self._giving_way = False
            self._reserve.keep_full(request, self._top_m3(self._ledger.day_left_s))
            return
        backlog_m3 = view.backlog_m3 if vote.sighted else vote.filter.backlog_m3
        if vote.sighted and view.measured:
            needed = self._reserve.drawn if self._kept else backlog_m3 >= band_m3
        else:
            needed = backlog_m3 >= (1 - _GIVEN) * band_m3  # a count stops short of the band
        if needed or view.start_float or controller.guard.signals.full:
            self._giving_way = True
        elif backlog_m3 < (1 - _GIVEN * (1 if view.measured else 3)) * band_m3:
            self._giving_way = False
        if self._giving_way:
            request.top_m3 = min(request.top_m3, view.backlog_m3)
        else:
            request.resting, request.rest_reason = -1, "the licence"

    def _top_m3(self, before_midnight_s: int) -> float:
        """The backlog that half the pumps' spare flow can still bring down in time."""
        controller = self._controller
        spare_m3h = max(0.0, controller.combos.flow_m3h[-1] - self._reserve.mean_m3h)
        return self._midnight_m3 + spare_m3h / 2 * before_midnight_s / 3600

    def review(self, readings: Readings, alarms: list) -> None:
        controller, ledger = self._controller, self._ledger
        day_m3, year_m3 = ledger.day_l / 1000, ledger.year_l / 1000
        unseen_m3 = controller.combos.flow_m3h[-1] * self._lag_ms / 3_600_000
        self._left_m3 = min(self._day_m3 - day_m3, self._year_m3 - year_m3) - unseen_m3
        short_m3 = _HEAVY_DAY * 24 * self._reserve.mean_m3h - self._day_m3
        self._midnight_m3 = _UNLIMITED_M3
        if self._day_m3 < _UNLIMITED_M3 / 10 and not controller.forecaster.is_ready():
            self._midnight_m3 = 0.0
        elif short_m3 > 0:
            self._midnight_m3 = max(0.0, self._reserve.top_m3 - _HEAVY_DAYS * short_m3)
        # The count may be low by the margin, so passing it is what is alarmed.
        if day_m3 > self._day_m3:
            alarms.append("licence-exceeded:day")
        if year_m3 > self._year_m3:
            alarms.append("licence-exceeded:year")
        elif year_m3 * self._share > _NEAR * self._year_m3:
            alarms.append("licence-near")

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterator[None]":
        band_m3, left_s = problem.band_m3, self._ledger.day_left_s
        least_m3 = problem.backlog_m3 - max(0.0, self._left_m3)
        for knot in range(1, problem.steps + 1):
            at_s, from_s = problem.time_s[knot], problem.time_s[knot - 1]
            if from_s >= left_s:
                break
            least_m3 += problem.inflow_m3h[knot - 1] * (at_s - from_s) / 3600
            self._reserve.lower_wall(problem, knot, self._top_m3(max(0, left_s - at_s)))
            if least_m3 > problem.low_m3[knot]:
                problem.low_m3[knot] = low_m3 = min(least_m3, self._reserve.top_m3 - band_m3 / 10)
                problem.high_m3[knot] = max(problem.high_m3[knot], low_m3 + band_m3 / 10)
            if knot % 16 == 0:
                yield
        problem.timed = True
