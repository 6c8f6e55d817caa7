"""Turns that single pumps take: longest run, exercise, and stopping one by one."""

from pumphouse.control.duty import BARRED, Duty
from pumphouse.control.request import Request
from pumphouse.sensing.view import View
from pumphouse.station.combos import Combos
from pumphouse.station.settings import Settings


class Alternation:
    def __init__(self, settings: Settings, combos: Combos, duty: Duty) -> None:
        self._combos, self._duty = combos, duty
        self._gap_h = settings.outflow_gap_s / 3600
        self._longest_ms = 1000 * settings.max_run_s
        self._idle_ms = 1000 * settings.exercise_after_s
        self._exercise_ms = 1000 * max(settings.exercise_for_s, settings.min_run_s)
        self._exercising: int | None = None

    def ask(self, now_ms: int, view: View, request: Request, suspect: list) -> None:
        """`suspect` holds each pump's supervision; one with a fault is not exercised."""
        duty = self._duty
        request.relieve = request.exercise = None
        if self._gap_h:
            self._ease_down(view, request)
        for pump, on in enumerate(duty.on):
            since_ms = now_ms - max(duty.changed_ms[pump], 0)
            if not on:
                wanted = self._idle_ms and since_ms >= self._idle_ms and not suspect[pump].fault
                wanted = wanted and not request.hold
                if wanted and duty.standing[pump] != BARRED and self._exercising in (None, pump):
                    request.exercise = self._exercising = pump
                elif self._exercising == pump:
                    self._exercising = None
            elif pump == self._exercising:
                request.combo = None  # or the plan would stop another pump to make room
                if since_ms >= self._exercise_ms:
                    request.held_back = pump
                if since_ms >= 2 * self._exercise_ms + 60_000:
                    self._exercising = None  # the level needs it
            elif self._longest_ms and since_ms >= self._longest_ms and not duty.pinned[pump]:
                request.relieve = pump

    def _ease_down(self, view: View, request: Request) -> None:
        """With a paced outflow, begin in time, or the stop level would stop several at once."""
        combos, combo = self._combos, self._duty.combo
        fewer, needed_m3 = [], 0.0
        while combo:
            choices = [combos.changed(combo, block, -1) for block in range(len(combos.block_sizes))]
            combo = max(each for each in choices if each is not None)
            if combos.flow_m3h[combo] <= view.inflow_m3h:
                break
            fewer.append(combo)
            needed_m3 += (combos.flow_m3h[combo] - 0.8 * view.inflow_m3h) * self._gap_h
        unasked = request.combo is None or request.combo >= self._duty.combo
        if fewer and view.backlog_m3 < needed_m3 and unasked:
            request.combo, request.reason = fewer[0], "a steady outflow"
