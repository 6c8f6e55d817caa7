"""Tells a dead supply from a dead pump. A pump is blamed only when another shows there is power."""

from pumphouse.control.guard import Guard
from pumphouse.control.request import SUPPLY_FAILED, Request
from pumphouse.station.image import is_running
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings


class Supply:
    def __init__(self, settings: Settings, guard: Guard) -> None:
        self._guard, self._check_ms = guard, 1000 * settings.start_check_s
        self._delay_ms = 1000 * settings.contact_delay_s
        count = len(settings.pump_blocks)
        self.failed = False
        self._signalled = False  # by a contact. Otherwise only a running pump shows that it is over
        self.no_start: int | None = None  # a pump to blame; the caller clears it
        self._silent_ms = [0] * count  # told to run, and not running
        self._misses = [0] * count  # starts that it has missed with no other pump to compare
        self._unproven = 0  # a bit for each pump that has missed since any last ran
        self._powered_ms = 0
        self._resume = self._running = 0  # when there last was power

    def update(self, readings: Readings, now_ms: int, tick_ms: int, request: Request) -> None:
        duty, signals = self._guard.duty, self._guard.signals
        seen = [is_running(inputs) for inputs in readings.pumps]
        powered = any(on if running is None else running for on, running in zip(duty.on, seen))
        all_tripped = len(seen) > 1 and all(inputs.tripped for inputs in readings.pumps)
        self._powered_ms = self._powered_ms + tick_ms if powered else 0
        silent = []
        for pump, running in enumerate(seen):
            self._misses[pump] *= not running
            quiet = duty.on[pump] and running is False
            self._silent_ms[pump] = self._silent_ms[pump] + tick_ms if quiet else 0
            if self._silent_ms[pump] >= self._delay_ms:
                silent.append(pump)
        if signals.mains_failed or all_tripped:
            self._fail()
            self._signalled = True
        elif powered or (self._signalled if self.failed else not silent):
            self._recover(powered, now_ms)
        elif len(silent) > 1 and self._running > 1 and not self.failed:
            self._fail()
        elif not self.failed:
            self._doubt(silent, request)
        if self.failed and len(silent) > 1 and not self._guard.veto.order and self._running > 1:
            # One relay stays closed to show when power is back, so that the rest start in turn.
            request.halt, request.halt_reason = silent[-1], SUPPLY_FAILED
            self._running -= 1

    def _fail(self) -> None:
        if not self.failed:
            guard = self._guard
            self.failed, self._resume = True, guard.duty.on.count(True)
            self._signalled = False
            self._misses[:] = [0] * len(self._misses)
            guard.duty.excused[:] = guard.duty.on

    def _recover(self, powered: bool, now_ms: int) -> None:
        if self.failed:
            duty = self._guard.duty
            duty.cut_ms = now_ms
            self.failed, self._guard.sequencer.resume = False, self._resume
            duty.excused[:] = [was and not on for was, on in zip(duty.excused, duty.on)]
        if powered:
            self._unproven = 0
            self._running = self._guard.duty.on.count(True)
            for pump, silent_ms in enumerate(self._silent_ms):
                if min(silent_ms, self._powered_ms) >= self._check_ms or self._misses[pump] > 2:
                    self.no_start, self._misses[pump] = pump, 0
        else:
            self._running = min(self._running, self._guard.duty.on.count(True))

    def _doubt(self, silent: list, request: Request) -> None:
        for pump in silent:
            if self._silent_ms[pump] >= self._check_ms:
                request.doubted = pump
                self._misses[pump] += not self._unproven >> pump & 1
                self._unproven |= 1 << pump
                alone = self._silent_ms[pump] >= 6 * self._check_ms  # no other could be tried
                if alone or self._unproven != 1 << pump:
                    request.doubted = None
                    self._fail()
