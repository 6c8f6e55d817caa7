"""Keeps the water fresh: a greatest age, and a deep cycle every so often.

In a tank that is well mixed, the water is at most about as old as the volume at its fullest
divided by the demand. So an age is kept by a lower stop level.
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

_QUIET_DAY = 0.85  # of the usual demand
# As shares of the band, from the start level.
_DEEP, _AIM, _NARROWEST = 0.1, 0.05, 0.2
_AGEING, _OVERDUE = 0.93, 1.25  # of each limit


class Turnover(Part):
    name = "turnover"

    def __init__(self, controller: "Controller", reserve: Reserve, ledger: Ledger) -> None:
        rules = controller.settings.tank or {}
        self._controller, self._reserve, self._ledger = controller, reserve, ledger
        self._age_h = rules.get("max_age_s", 0) / 3600
        self._cycle_ms = 1000 * rules.get("deep_cycle_s", 0)
        self._cycled_ms = 0
        self._floor_m3 = self._most_m3 = 0.0
        self._issued = -1
        self._draining = False

    def ask(self, request: Request, tick_ms: int) -> None:
        view = self._controller.vote.view
        if view.measured:
            view.floor_m3 = max(view.floor_m3, self._floor_m3)
            # Fresh water brings the age down at once.
            ageing = self._age_h and self._ledger.age_h > _AGEING * self._age_h
            top_m3 = self._floor_m3 + _NARROWEST * self._controller.well.band_m3
            self._reserve.keep_full(request, top_m3 if ageing else request.top_m3)
            if self._draining:
                request.combo, request.reason = 0, "a deep cycle"

    def review(self, readings: Readings, alarms: list) -> None:
        controller, top_m3 = self._controller, self._reserve.top_m3
        forecaster, well, view = controller.forecaster, controller.well, controller.vote.view
        if self._age_h and self._reserve.mean_m3h:
            if self._issued != forecaster.issued:
                self._issued, self._most_m3 = forecaster.issued, self._fresh_m3()
            floor_m3 = well.fail_m3 - self._most_m3
            self._floor_m3 = max(0.0, min(floor_m3, top_m3 - _NARROWEST * well.band_m3))
        held = "water-old" in controller.alarms.active
        old = self._age_h and self._ledger.age_h > self._age_h * (0.8 if held else 1)
        if self._cycle_ms:
            way_m3 = top_m3 - _DEEP * well.band_m3 - view.backlog_m3
            if way_m3 <= 0:
                self._cycled_ms, self._draining = controller.now_ms, False
            since_ms = controller.now_ms - self._cycled_ms
            if way_m3 > max(0.0, self._drawn_m3(self._cycle_ms - since_ms)):
                self._draining = True
            old = old or since_ms > _OVERDUE * self._cycle_ms
        if old:
            alarms.append("water-old")

    def _fresh_m3(self) -> float:
        """What is drawn in the greatest age: between the mean and the quietest time of day."""
        forecaster = self._controller.forecaster
        flows_m3h, hours = forecaster.flow_m3h, int(self._age_h) % 24
        least_m3 = window_m3 = sum(flows_m3h[:hours])
        for hour in range(24):
            window_m3 += flows_m3h[(hour + hours) % 24] - flows_m3h[hour]
            least_m3 = min(least_m3, window_m3)
        quieter_m3 = sum(flows_m3h) * hours / 24 - least_m3
        return _QUIET_DAY * (self._age_h * self._reserve.mean_m3h - quieter_m3 / 2)

    def _drawn_m3(self, span_ms: int) -> float:
        """What a quiet day's demand will draw in this time."""
        forecaster = self._controller.forecaster
        if not forecaster.is_ready():
            return self._controller.vote.recent_m3h * span_ms / 7_200_000
        hours = max(0, span_ms // 3_600_000)
        drawn_m3 = sum(forecaster.flow_m3h[1 : hours + 1])
        return _QUIET_DAY * (drawn_m3 + max(0, hours - 23) * self._reserve.mean_m3h)

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterator[None]":
        band_m3, top_m3 = problem.band_m3, self._reserve.top_m3
        due_s = (self._cycled_ms + self._cycle_ms - now_ms) // 1000 if self._cycle_ms else -1
        least_m3 = top_m3 - _AIM * band_m3
        for knot in range(problem.steps, 0, -1):
            low_m3 = self._floor_m3
            if problem.time_s[knot] <= due_s <= problem.time_s[problem.steps]:
                low_m3 = max(low_m3, least_m3)
                span_s = problem.time_s[knot] - problem.time_s[knot - 1]
                least_m3 -= _QUIET_DAY * problem.inflow_m3h[knot - 1] * span_s / 3600
            low_m3 = min(low_m3, problem.high_m3[knot] - _AIM * band_m3)
            problem.low_m3[knot] = max(problem.low_m3[knot], low_m3)
            if knot % 24 == 0:
                yield
        problem.timed = True

    def remember(self) -> int:
        return (self._controller.now_ms - self._cycled_ms) // 1000

    def recall(self, saved: "int | None", off_s: "int | None") -> None:
        self._cycled_ms = self._controller.now_ms - 1000 * ((saved or 0) + (off_s or 0))
