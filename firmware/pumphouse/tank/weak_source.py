"""A source that gives less than the pumps take, as its probe or its level shows.

The source is as low at one trip of the probe as at the next. So what was pumped between them is
its yield, provided that it did not stand full meanwhile. Pumps then start early enough for that
yield to carry the tank through the peaks.
"""

from pumphouse.control.part import Part
from pumphouse.control.request import Request
from pumphouse.plan.problem import NEVER_S
from pumphouse.station.buffers import floats
from pumphouse.station.calendar import DAY_S, HOUR_S
from pumphouse.station.readings import Readings
from pumphouse.tank.reserve import Reserve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pumphouse.controller import Controller
    from pumphouse.plan.problem import Problem

_DAY_MS = 1000 * DAY_S
_FORGET_MS = 7 * _DAY_MS  # with no trip
_LEARNING_MS = 3 * 3_600_000  # of pumping after a first trip, to bring on a second
_LEAST_REST_MS = 120_000
_DRY_MS = 3_600_000  # a probe that stays dry for longer shows more than a weak source
_SPARE = 1.2  # the demand is taken to be this much more, against the yield


class WeakSource(Part):
    name = "weak_source"

    def __init__(self, controller: "Controller", reserve: Reserve) -> None:
        settings = controller.settings
        self._controller, self._reserve = controller, reserve
        self._rest_ms = 1000 * (settings.tank or {}).get("rest_s", 1200)
        self._short_ms = min(self._rest_ms, max(_LEAST_REST_MS, 1000 * settings.min_rest_s))
        self.yield_m3h: float | None = None
        self._trip_ms = -_FORGET_MS
        self._trip_l: int | None = None  # the total pumped by then
        self._idle_ms = 0  # since then, with the probe wet
        self._was_dry = False
        self._needs_m3 = floats(25)  # to be in hand at each hour of the forecast
        self._issued = -1

    def ask(self, request: Request, tick_ms: int) -> None:
        controller = self._controller
        since_ms = controller.now_ms - self._trip_ms
        if since_ms >= (_LEARNING_MS if self.yield_m3h is None else _FORGET_MS):
            return
        if not (controller.pumping.combo or self._was_dry):
            self._idle_ms = min(self._idle_ms + tick_ms, _DAY_MS)
        self._reserve.keep_full(request, self._top_m3(0))
        low = controller.vote.view.backlog_m3 >= self._reserve.top_m3
        if since_ms < (self._short_ms if low else self._rest_ms):
            request.resting = -1

    def _top_m3(self, ahead_s: int) -> float:
        """Until the yield and the demand are known, the tank is kept full."""
        utc_s, from_s = self._controller.utc_s, self._controller.forecaster.from_s
        if self._issued < 0 or utc_s is None:
            return 0.0
        hour = min(max(0, (utc_s + ahead_s - from_s) // HOUR_S), 23)
        return self._reserve.top_m3 - max(self._needs_m3[hour], self._needs_m3[hour + 1])

    def review(self, readings: Readings, alarms: list) -> None:
        controller = self._controller
        dry, since_ms = controller.guard.signals.suction_dry, controller.now_ms - self._trip_ms
        if dry and not self._was_dry and controller.pumping.combo:
            self._trip(since_ms)
            since_ms = 0
        elif since_ms >= _FORGET_MS:
            self.yield_m3h = self._trip_l = None
        self._was_dry = dry
        if controller.gauge and controller.gauge.is_source_silent():
            alarms.append("level-silent:source")
        if self.yield_m3h is None:
            self._issued = -1
            return
        alarms.append("source-weak")
        if dry and since_ms < _DRY_MS and "dry-suction" in alarms:
            alarms.remove("dry-suction")
        if self._issued != controller.forecaster.issued and controller.forecaster.is_ready():
            self._look_ahead(self.yield_m3h)

    def _trip(self, since_ms: int) -> None:
        pumped_l, known_m3h = self._controller.accounts.totals.pumped_l, self.yield_m3h
        if self._trip_l is not None and since_ms >= _LEAST_REST_MS:
            yield_m3h = (pumped_l - self._trip_l) * 3600 / since_ms
            if self._idle_ms <= 1.5 * self._rest_ms:
                self.yield_m3h = (yield_m3h + (known_m3h or yield_m3h)) / 2
            elif known_m3h:
                self.yield_m3h = max(known_m3h, yield_m3h)
        self._trip_ms, self._trip_l, self._idle_ms = self._controller.now_ms, pumped_l, 0
        self._issued = -1

    def _look_ahead(self, yield_m3h: float) -> None:
        """Backwards through the forecast, and twice, since the day after is taken to be alike."""
        forecaster, need_m3 = self._controller.forecaster, 0.0
        self._issued = forecaster.issued
        for hour in range(47, -1, -1):
            need_m3 = max(0.0, need_m3 + _SPARE * forecaster.flow_m3h[hour % 24] - yield_m3h)
            self._needs_m3[hour % 24] = need_m3
        self._needs_m3[24] = need_m3

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterator[None]":
        yield_m3h, flows_m3h = self.yield_m3h, self._controller.combos.flow_m3h
        if yield_m3h is None and now_ms - self._trip_ms >= _LEARNING_MS:
            return
        enough = False  # more pumps would only empty the source sooner
        for combo in problem.choices():
            if enough and combo != problem.combo:
                problem.earliest_s[combo] = NEVER_S
            enough = enough or flows_m3h[combo] > (yield_m3h or 0)
        for knot in range(1, problem.steps + 1):
            self._reserve.lower_wall(problem, knot, self._top_m3(problem.time_s[knot]))
            if knot % 24 == 0:
                yield
        problem.timed = True

    def show(self, status: dict) -> None:
        status["source_yield_m3h"] = self.yield_m3h

    def remember(self) -> list:
        return [self.yield_m3h, min(self._controller.now_ms - self._trip_ms, _FORGET_MS) // 1000]

    def recall(self, saved: "list | None", off_s: "int | None") -> None:
        if saved:
            self.yield_m3h = saved[0]
            self._trip_ms = self._controller.now_ms - 1000 * (saved[1] + (off_s or 0))
