"""A pause booked ahead. Before it a well empties and a tank fills; during it, it is an inhibit.

`constrain` asks the plan to be at the stop level by then. `ask` is the backstop, and under level
control it is all there is: it starts as late as an easy pace allows, and adds pumps if behind.
"""

from pumphouse.control.duty import HELD_MS
from pumphouse.control.part import Part
from pumphouse.station.calendar import DAY_S, HOUR_S
from pumphouse.station.combos import PLANNED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from pumphouse.control.request import Request
    from pumphouse.controller import Controller
    from pumphouse.plan.problem import Problem
    from pumphouse.station.readings import Readings

MOST_AHEAD_S, SHORTEST_S, LONGEST_S = 30 * DAY_S, 60, DAY_S
_MORE_INFLOW = 1.2  # than the forecast, when judging how early to begin
_UNFORECAST = 1.3  # the peak as a share of the present inflow, until there is a forecast
_EASY = 1.5  # times the peak: a flow that gains on it without haste
_PEAK_HOURS = 6
_REVIEW_S = 30
_NEAR = 0.05  # of the band: as close to the stop level as a plan can aim


def refusal(from_s: object, for_s: object, utc_s: "int | None") -> str:
    """Why this cannot be booked, if it cannot."""
    if utc_s is None:
        return "its clock is not set"
    if type(for_s) is not int or not SHORTEST_S <= for_s <= LONGEST_S:
        return "for_s must be 0, or a whole number from 60 to 86400"
    if type(from_s) is not int or not utc_s - for_s < from_s <= utc_s + MOST_AHEAD_S:
        return "a pause must end in the future, and begin within 30 days"
    return ""


def pause_of(controller: "Controller") -> "Pause":
    """The station's one booking, which is fitted when first needed."""
    for part in controller.parts:
        if isinstance(part, Pause):
            return part
    pause = Pause(controller)
    controller.parts.append(pause)
    controller.pilot.limits.append(pause)
    return pause


class Pause(Part):
    name = "pause"

    def __init__(self, controller: "Controller") -> None:
        self._controller = controller
        self.from_s = self.for_s = 0  # both zero while none is booked
        self.source = ""  # who booked it
        self._reserve: Any = None
        for part in controller.parts:
            if part.name == "reserve":
                self._reserve = part
        self._combo = 0  # what the backstop asks for
        self._lead_s = 0  # in this time an easy pace moves the whole band

    def book(self, request: dict, source: str, utc_s: "int | None") -> str:
        """Replaces the booking, and says how for the log. Raises ValueError, changing nothing."""
        from_s, for_s = request.get("from_s", 0), request.get("for_s", -1)
        if for_s == 0:
            self._set(0, 0, "")
            return "cancelled"
        if cause := refusal(from_s, for_s, utc_s):
            raise ValueError(cause)
        self._set(from_s, for_s, source)
        return f"for {for_s} s, in {max(0, from_s - (utc_s or 0))} s"

    def _set(self, from_s: int, for_s: int, source: str) -> None:
        if (from_s, for_s) != (self.from_s, self.for_s):
            self._combo = self._lead_s = 0
            self._controller.pilot.active = False  # its plan was made for another future
        self.from_s, self.for_s, self.source = from_s, for_s, source

    def _left_s(self) -> "int | None":
        """Until it begins. With no clock it waits, and the station pumps as usual."""
        utc_s = self._controller.utc_s
        return self.from_s - utc_s if self.for_s and utc_s is not None else None

    def _floor_m3(self) -> float:
        """A tank whose level comes slowly stops short, and no pause may change that."""
        return self._reserve.floor_m3 if self._reserve else 0.0

    def ask(self, request: "Request", tick_ms: int) -> None:
        controller, left_s = self._controller, self._left_s()
        if left_s is None:
            return
        if left_s <= -self.for_s:
            self._set(0, 0, "")
            return
        settings, combos, now = controller.settings, controller.combos, controller.guard.duty.combo
        # Pumps are held back one at a time, from the next tick on.
        tick_s, running = tick_ms // 1000 + 1, combos.running[now]
        stopping_s = tick_s * (running + 1) + settings.outflow_gap_s * max(0, running - 1)
        closed = left_s <= stopping_s + settings.min_run_s + settings.outflow_gap_s + tick_s
        if request.hold is None and (left_s <= stopping_s or (closed and not now)):
            request.hold = True
        if left_s <= 0:
            return
        if self._combo or left_s <= self._lead_s:
            controller.vote.view.floor_m3 = min(controller.vote.view.floor_m3, self._floor_m3())
        if closed:  # a pump that started now would still be in its minimum run
            request.combo = now
        elif self._combo > (request.combo or 0):
            request.combo, request.reason = self._combo, "before a pause"

    def review(self, readings: "Readings", alarms: list) -> None:
        controller, left_s = self._controller, self._left_s()
        settings, view, duty = controller.settings, controller.vote.view, controller.guard.duty
        wanted, self._combo = self._combo if duty.combo else 0, 0
        blind = not controller.vote.sighted  # a count cannot say when to begin
        if left_s is None or not 0 < left_s < DAY_S or blind:
            self._lead_s = 0
            return
        combos, waits_ms = controller.combos, duty.waits_ms(controller.now_ms, True)
        choices = [
            combo
            for combo in range(1, len(waits_ms))
            if combos.use[combo] == PLANNED and waits_ms[combo] < min(HELD_MS, 1000 * left_s)
        ]
        if not choices:
            return
        hours = self._inflows(left_s)
        peak_m3h = max(flow_m3h for flow_m3h, _ in hours[-_PEAK_HOURS:])
        easy = ([c for c in choices if combos.flow_m3h[c] >= _EASY * peak_m3h] or choices[-1:])[0]
        gain_m3h = max(self._flow_m3h(easy) - _MORE_INFLOW * peak_m3h, 0.001)
        self._lead_s = int(min(HOUR_S * controller.well.band_m3 / gain_m3h, DAY_S))
        work_m3 = view.backlog_m3 - self._floor_m3() - view.noise_m3

        def is_enough(combo: int, more: float, late_s: int) -> bool:
            late_s += waits_ms[combo] // 1000 * (combo > duty.combo)
            return self._gain_m3(combo, hours, more, late_s) >= work_m3

        if not wanted:
            each_s = max(settings.start_gap_s, settings.outflow_gap_s)
            late_s = _REVIEW_S + settings.spin_up_s + each_s * (combos.running[easy] - 1)
            if is_enough(easy, _MORE_INFLOW, late_s):
                return
            wanted = easy
        # Fewer pumps must be enough with a margin, and more are added only when that has gone.
        self._combo = choices[-1]
        for combo in choices:
            if is_enough(combo, _MORE_INFLOW if combo < wanted else 1.0, 0):
                self._combo = combo
                break

    def _inflows(self, left_s: int) -> list:
        """(m³/h, seconds) for each hour from now until the pause."""
        controller = self._controller
        forecaster, now_m3h = controller.forecaster, controller.vote.view.recent_m3h
        into_s = self.from_s - left_s - forecaster.from_s
        if not (forecaster.is_ready() and -HOUR_S < into_s < 2 * HOUR_S):
            return [(_UNFORECAST * max(0.0, now_m3h), left_s)]
        hours: list = []
        surprise_m3h = max(0.0, now_m3h - forecaster.flow_m3h[0])
        while left_s > 0:
            span_s = min(left_s, HOUR_S - into_s % HOUR_S)
            flow_m3h = forecaster.flow_m3h[min(max(0, into_s // HOUR_S), 23)]
            hours.append((flow_m3h + surprise_m3h, span_s))
            left_s, into_s, surprise_m3h = left_s - span_s, into_s + span_s, surprise_m3h / 2
        return hours

    def _flow_m3h(self, combo: int) -> float:
        """No pump gives more than a weak source yields."""
        flow_m3h = self._controller.combos.flow_m3h[combo]
        for part in self._controller.parts:
            flow_m3h = min(flow_m3h, getattr(part, "yield_m3h", None) or flow_m3h)
        return flow_m3h

    def _gain_m3(self, combo: int, hours: list, more: float, late_s: int) -> float:
        """The most that it can lower the backlog: by the pause, or by a peak that outruns it."""
        flow_m3h = self._flow_m3h(combo)
        gain_m3, most_m3 = -flow_m3h * late_s / HOUR_S, 0.0
        for inflow_m3h, span_s in hours:
            gain_m3 += (flow_m3h - more * inflow_m3h) * span_s / HOUR_S
            most_m3 = max(most_m3, gain_m3)
        return most_m3

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterator[None]":
        left_s, floor_m3 = self._left_s(), self._floor_m3()
        if left_s is None or not (self._lead_s and 0 < left_s <= problem.time_s[problem.steps]):
            return
        band_m3, last = problem.band_m3, 0
        for knot in range(1, problem.steps + 1):
            before_s = left_s - problem.time_s[knot]
            if before_s <= self._lead_s:
                problem.low_m3[knot] = min(problem.low_m3[knot], floor_m3)
            if before_s < 0:
                break
            last = knot
        if last:  # the backstop has what remains of the step
            share = _NEAR + (left_s - problem.time_s[last]) / self._lead_s
            problem.high_m3[last] = min(problem.high_m3[last], floor_m3 + share * band_m3)
            problem.timed = True
        yield

    def show(self, status: dict) -> None:
        status["pause"] = {"from_s": self.from_s, "for_s": self.for_s} if self.for_s else None

    def remember(self) -> "list | None":
        return [self.from_s, self.for_s, self.source] if self.for_s else None

    def recall(self, saved: "list | None", off_s: "int | None") -> None:
        if saved:
            self.from_s, self.for_s, self.source = saved[:3]
