"""Longest run and exercise: turns that single pumps take, whatever the combination."""

from pumphouse.duty import BARRED, Duty
from pumphouse.guard import Request
from pumphouse.settings import Settings


class Rota:
    def __init__(self, settings: Settings, duty: Duty) -> None:
        self._duty = duty
        self._longest_ms = 1000 * settings.max_run_s
        self._idle_ms = 1000 * settings.exercise_after_s
        self._exercise_ms = 1000 * max(settings.exercise_for_s, settings.min_run_s)
        self._exercising: int | None = None

    def ask(self, now_ms: int, request: Request, suspect: list) -> None:
        """`suspect` holds each pump's supervision; one with a fault is not exercised."""
        duty = self._duty
        request.relieve = request.exercise = None
        for pump, on in enumerate(duty.on):
            since_ms = now_ms - max(duty.changed_ms[pump], 0)
            if not on:
                wanted = self._idle_ms and since_ms >= self._idle_ms and not suspect[pump].fault
                if wanted and duty.standing[pump] != BARRED and self._exercising in (None, pump):
                    request.exercise = self._exercising = pump
                elif self._exercising == pump:
                    self._exercising = None
            elif pump == self._exercising:
                request.combo = None  # or the plan would stop another pump to make room
                if since_ms >= self._exercise_ms:
                    request.held_back = pump
                if since_ms >= 2 * self._exercise_ms + 60_000:
                    self._exercising = request.held_back = None  # the level needs it
            elif self._longest_ms and since_ms >= self._longest_ms and not duty.pinned[pump]:
                request.relieve = pump
