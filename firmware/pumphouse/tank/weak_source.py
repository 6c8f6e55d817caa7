"""A source that gives less than the pumps take, as its probe or its level shows.

The source is as low at one trip of the probe as at the next. So what was pumped between them is
its yield, provided that it did not stand full meanwhile. Pumps then start early enough for that
yield to carry the tank through the peaks.
"""

from pumphouse.control.part import Part
from pumphouse.control.request import Request
from pumphouse.plan.problem import NEVER_S
from pumphouse.station.calendar import DAY_S
from pumphouse.station.readings import Readings
from pumphouse.tank.demand import Demand
from pumphouse.tank.reserve import Reserve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from pumphouse.controller import Controller
    from pumphouse.plan.problem import Problem

_DAY_MS = 1000 * DAY_S
_FORGET_MS = 7 * _DAY_MS  # with no trip
_LEARNING_MS = 3 * 3_600_000  # of pumping after a first trip, to bring on a second
_LEAST_REST_MS, _MOST_REST_MS = 120_000, 3 * 3_600_000
_REFILLED = 0.7  # of the source's store, in a rest; any longer, and it might stand full
_DRY_MS = 3_600_000  # a probe that stays dry for longer shows more than a weak source


class WeakSource(Part):
    name = "weak_source"

    def __init__(self, controller: "Controller", reserve: Reserve, demand: Demand) -> None:
        settings = controller.settings
        self._controller, self._reserve, self._demand = controller, reserve, demand
        self._rest_ms = self._least_ms = 1000 * (settings.tank or {}).get("rest_s", 1200)
        self._short_ms = min(self._rest_ms, max(_LEAST_REST_MS, 1000 * settings.min_rest_s))
        self.yield_m3h: float | None = None
        self._trip_ms = -_FORGET_MS
        self._trip_l: int | None = None  # the total pumped by then
        self._idle_ms = 0  # since then, with the probe wet
        self._was_dry = False
        self._store_m3 = 0.0  # what a run has drawn beyond the yield
        self._stood_l = self._stood_ms = 0  # when no pump last ran
        self._runs: list[tuple] = []  # m³ and hours, waiting for the yield to be known

    def ask(self, request: Request, tick_ms: int) -> None:
        controller = self._controller
        since_ms = controller.now_ms - self._trip_ms
        if since_ms >= (_LEARNING_MS if self.yield_m3h is None else _FORGET_MS):
            return
        if not (controller.pumping.combo or self._was_dry):
            self._idle_ms = min(self._idle_ms + tick_ms, _DAY_MS)
        low = controller.vote.view.backlog_m3 >= self._reserve.top_m3
        if since_ms < (self._short_ms if low else self._rest_ms):
            request.resting, request.rest_reason = -1, "resting the source"

    def review(self, readings: Readings, alarms: list) -> None:
        controller = self._controller
        dry, since_ms = controller.guard.signals.suction_dry, controller.now_ms - self._trip_ms
        if dry and not self._was_dry and controller.pumping.combo:
            self._trip(since_ms)
            since_ms = 0
        elif since_ms >= _FORGET_MS:
            self.yield_m3h, self._trip_l, self._store_m3 = None, None, 0.0
        self._was_dry = dry
        if not controller.pumping.combo:
            self._stood_l, self._stood_ms = controller.accounts.totals.pumped_l, controller.now_ms
        if controller.gauge and controller.gauge.is_source_silent():
            alarms.append("level-silent:source")
        # Until the yield is known the tank is kept full, which brings on the next trip.
        learning = self.yield_m3h is None and since_ms < _LEARNING_MS
        self._demand.yield_m3h = 0.0 if learning else self.yield_m3h
        if self.yield_m3h is None:
            return
        alarms.append("source-weak")
        if dry and since_ms < _DRY_MS and "dry-suction" in alarms:
            alarms.remove("dry-suction")

    def _trip(self, since_ms: int) -> None:
        now_ms, pumped_l = self._controller.now_ms, self._controller.accounts.totals.pumped_l
        known_m3h = self.yield_m3h
        if self._trip_l is not None and since_ms >= _LEAST_REST_MS:
            yield_m3h = (pumped_l - self._trip_l) * 3600 / since_ms
            if self._idle_ms <= self._rest_ms / _REFILLED:
                self.yield_m3h = (yield_m3h + (known_m3h or yield_m3h)) / 2
                if yield_m3h < 0.8 * (known_m3h or 0):
                    self._store_m3 /= 2  # it may have stood full
            elif known_m3h or since_ms < _DAY_MS:  # it yields at least this
                self.yield_m3h = max(known_m3h or 0, yield_m3h)
        self._runs.append(
            ((pumped_l - self._stood_l) / 1000, (now_ms - self._stood_ms) / 3_600_000)
        )
        del self._runs[:-2]
        self._rest_ms = self._least_ms
        if self.yield_m3h:
            for run_m3, run_h in self._runs:
                self._store_m3 = max(self._store_m3, run_m3 - self.yield_m3h * run_h)
            self._runs.clear()
            refill_ms = int(_REFILLED * self._store_m3 / self.yield_m3h * 3_600_000)
            self._rest_ms = max(self._least_ms, min(refill_ms, _MOST_REST_MS))
        self._trip_ms, self._trip_l, self._idle_ms = now_ms, pumped_l, 0

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterable[None]":
        """More pumps than the yield can feed would only empty the source sooner."""
        yield_m3h, flows_m3h, enough = (
            self._demand.yield_m3h,
            self._controller.combos.flow_m3h,
            False,
        )
        for combo in problem.choices():
            if enough and combo != problem.combo:
                problem.earliest_s[combo] = NEVER_S
            enough = enough or (yield_m3h is not None and flows_m3h[combo] > yield_m3h)
        return ()

    def show(self, status: dict) -> None:
        status["source_yield_m3h"] = self.yield_m3h

    def remember(self) -> list:
        return [self.yield_m3h, min(self._controller.now_ms - self._trip_ms, _FORGET_MS) // 1000]

    def recall(self, saved: "list | None", off_s: "int | None") -> None:
        if saved:
            self.yield_m3h, self._stood_l = saved[0], self._controller.accounts.totals.pumped_l
            self._trip_ms = self._controller.now_ms - 1000 * (saved[1] + (off_s or 0))
