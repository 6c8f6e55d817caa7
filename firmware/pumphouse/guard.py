"""The only code that switches a pump. It holds no forecast; alone, it is level control.

When limits conflict, the earlier one here wins:

1. The stop level, the stop float and a dry suction stop pumps at once.
2. The gap between starts, and pumps that must never run together.
3. An emergency (the start float, or its level) starts pumps.
4. Minimum run, minimum rest, starts in an hour and the power cap.
5. The start level.
6. The fewest pumps running.
7. The request.
"""

from pumphouse.combos import OVER_POWER_CAP, Combos
from pumphouse.duty import NEVER_MS, Duty
from pumphouse.settings import Settings
from pumphouse.well import Well

_SETTLE_MS = 5000  # a pump needs this long to show in the level
_INFLOW_MAY_FALL_TO = 0.75  # assumed when judging whether a start can last its minimum run


class View:
    """What the guard knows of the well."""

    def __init__(self) -> None:
        self.backlog_m3 = 0.0
        self.inflow_m3h = 0.0
        self.noise_m3 = 0.0  # the least change of backlog that is surely real
        self.start_float = False
        self.stop_float = False
        self.suction_dry = False


class Request:
    """What the guard is asked for. `combo` is None when nothing is."""

    def __init__(self) -> None:
        self.combo: int | None = None
        self.next_combo: int | None = None  # preferred when a level forces a switch
        self.reason = "the plan"


class Guard:
    def __init__(self, settings: Settings, well: Well, combos: Combos) -> None:
        self._settings, self._well, self._combos = settings, well, combos
        self.duty = Duty(settings, combos)
        self.reasons = ["not needed yet"] * len(settings.pump_blocks)
        self.forced = 0  # switches that nobody asked for
        self.rests_cut = 0
        self._mark_m3 = -well.band_m3  # the least backlog since the last switch settled
        self._settled_m3 = 0.0
        self._settling = False
        self._switched_ms = -NEVER_MS
        # On the float alone, pumps are added soon enough for all to run before the well fails.
        spare_h = (well.fail_m3 - well.emergency_m3) / combos.flow_m3h[-1] / len(self.reasons)
        self._add_ms = max(_SETTLE_MS, min(int(spare_h * 3_600_000), 120_000))
        self._at_stop = "high level" if settings.fill else "low level"
        self._at_start = "low level" if settings.fill else "high level"

    def step(self, now_ms: int, tick_ms: int, view: View, request: Request) -> None:
        duty, backlog_m3 = self.duty, view.backlog_m3
        if view.suction_dry or (view.stop_float and not view.start_float):
            reason = "dry suction" if view.suction_dry else self._at_stop + " float"
            for pump, on in enumerate(duty.on):
                if on:
                    self._force(pump, False, now_ms, reason)
            return
        while duty.combo and self._is_at_stop(tick_ms, view):
            self._shed(now_ms, view, request.next_combo)
        settled_ms = now_ms - self._switched_ms
        if self._settling:
            self._mark_m3 = self._settled_m3 = backlog_m3
            self._settling = settled_ms < _SETTLE_MS
        elif backlog_m3 < self._mark_m3:
            self._mark_m3 = backlog_m3
        rising = backlog_m3 >= self._well.band_m3 and backlog_m3 >= self._mark_m3 + view.noise_m3
        emergency = view.start_float or backlog_m3 >= self._well.emergency_m3
        # A spilling well stops rising, so past the emergency level time alone adds pumps.
        stalled = emergency and settled_ms >= self._add_ms and not self._is_falling(view)
        if rising or stalled:
            self._add(now_ms, view, request.next_combo, emergency)
            return
        if request.combo is not None and request.combo != duty.combo and not emergency:
            self._follow(now_ms, view, request.combo, request.reason)
        if self._combos.running[duty.combo] < self._settings.min_running:
            self._keep_flowing(now_ms, view)

    def _is_falling(self, view: View) -> bool:
        return self.duty.combo > 0 and view.backlog_m3 < self._settled_m3 - view.noise_m3

    def _is_at_stop(self, tick_ms: int, view: View) -> bool:
        """Each further pump stops a little sooner, so the level itself shows if one is enough."""
        combo = self.duty.combo
        fall_m3 = (self._combos.flow_m3h[combo] - view.inflow_m3h) * tick_ms / 3_600_000
        floor_m3 = view.noise_m3 * self._combos.running[combo]
        return view.backlog_m3 - (fall_m3 if fall_m3 > 0 else 0) <= floor_m3

    def _shed(self, now_ms: int, view: View, preferred: "int | None") -> None:
        combos, duty = self._combos, self.duty
        choices = []
        for block, count in enumerate(combos.counts[duty.combo]):
            after = combos.changed(duty.combo, block, -1)
            if after is not None:
                wait_ms, pump = duty.in_turn(block, True, now_ms)[0]
                unplanned = preferred is None or combos.counts[preferred][block] >= count
                surplus_m3h = combos.flow_m3h[after] - view.inflow_m3h
                choices.append((wait_ms, unplanned, surplus_m3h > 0, abs(surplus_m3h), pump))
        self._force(min(choices)[-1], False, now_ms, self._at_stop)

    def _add(self, now_ms: int, view: View, preferred: "int | None", emergency: bool) -> None:
        combos, duty = self._combos, self.duty
        if not duty.gap_passed(now_ms) or duty.combo == len(combos.counts) - 1:
            return
        choices = []
        for combo, wait_ms in enumerate(duty.waits_ms(now_ms)):
            breaks = wait_ms > 0 or combos.use[combo] == OVER_POWER_CAP
            more = combos.flow_m3h[combo] > combos.flow_m3h[duty.combo]
            starts = combos.starts(duty.combo, combo)
            if more and starts and wait_ms < NEVER_MS and (emergency or not breaks):
                short_m3h = view.inflow_m3h - combos.flow_m3h[combo]
                stops = combos.starts(combo, duty.combo)
                rank = (breaks, combo != preferred, stops, starts, short_m3h > 0, abs(short_m3h))
                choices.append((rank, combo))
        if choices:
            rank, combo = min(choices)
            self.rests_cut += rank[0]
            self.forced += 1
            self._move(combo, now_ms, self._at_start + (" float" if view.start_float else ""))

    def _follow(self, now_ms: int, view: View, wanted: int, reason: str) -> None:
        combos, duty = self._combos, self.duty
        if not 0 <= wanted < len(combos.counts) or combos.use[wanted] == OVER_POWER_CAP:
            return
        starts = combos.starts(duty.combo, wanted)
        if starts and not (duty.gap_passed(now_ms) and self._can_last(wanted, view, now_ms)):
            return
        if combos.starts(wanted, duty.combo) and not self._can_spare(wanted, view, now_ms):
            return
        # Each pump's last start of the hour is kept for the level.
        if duty.waits_ms(now_ms, True)[wanted] == 0:
            self._move(wanted, now_ms, reason, True)

    def _keep_flowing(self, now_ms: int, view: View) -> None:
        combos, duty = self._combos, self.duty
        if not duty.gap_passed(now_ms) or view.backlog_m3 < self._well.band_m3 / 50:
            return
        choices = [
            (abs(combos.flow_m3h[combo] - view.inflow_m3h), combo)
            for combo, wait_ms in enumerate(duty.waits_ms(now_ms, True))
            if wait_ms == 0
            and combos.use[combo] != OVER_POWER_CAP
            and combos.running[combo] == combos.running[duty.combo] + 1
            and combos.starts(duty.combo, combo) == 1
            and self._can_last(combo, view, now_ms)
        ]
        if choices:
            self.forced += 1
            self._move(min(choices)[1], now_ms, "fewest pumps running", True)

    def _can_last(self, combo: int, view: View, now_ms: int) -> bool:
        """Whether a start would get its minimum run before the stop level ends it."""
        combos = self._combos
        fall_m3h = max(0, combos.flow_m3h[combo] - _INFLOW_MAY_FALL_TO * view.inflow_m3h)
        left_m3 = view.backlog_m3 - fall_m3h * self._settings.min_run_s / 3600
        return left_m3 > view.noise_m3 * (combos.running[combo] + 2)

    def _can_spare(self, wanted: int, view: View, now_ms: int) -> bool:
        """Whether the other pumps could hold the level while the stopped ones rest."""
        combos, duty = self._combos, self.duty
        if combos.running[wanted] < min(self._settings.min_running, combos.running[duty.combo]):
            return False
        room_m3 = self._well.band_m3 - view.backlog_m3 - 2 * view.noise_m3
        if room_m3 <= 0:
            return False
        ready = list(combos.counts[wanted])
        for block, count in enumerate(combos.counts[duty.combo]):
            idle = sum(1 for wait_ms, _ in duty.in_turn(block, False, now_ms) if wait_ms == 0)
            ready[block] = min(ready[block], count) + idle
        best_m3h = max(
            combos.flow_m3h[combo]
            for combo, counts in enumerate(combos.counts)
            if all(count <= most for count, most in zip(counts, ready))
        )
        return (view.inflow_m3h - best_m3h) * self._settings.min_rest_s / 3600 < room_m3

    def _move(self, combo: int, now_ms: int, reason: str, keep_a_start: bool = False) -> None:
        """Make every stop on the way to `combo`, then one start."""
        combos, duty = self._combos, self.duty
        start = None
        for block, wanted in enumerate(combos.counts[combo]):
            while combos.counts[duty.combo][block] > wanted:
                self._switch(duty.in_turn(block, True, now_ms)[0][1], False, now_ms, reason)
            if combos.counts[duty.combo][block] < wanted:
                start = duty.in_turn(block, False, now_ms, keep_a_start)[0][1]
        if start is not None:
            self._switch(start, True, now_ms, reason)

    def _force(self, pump: int, on: bool, now_ms: int, reason: str) -> None:
        self.forced += 1
        self._switch(pump, on, now_ms, reason)

    def _switch(self, pump: int, on: bool, now_ms: int, reason: str) -> None:
        self.duty.switch(pump, on, now_ms)
        self.reasons[pump] = reason
        self._switched_ms = now_ms
        self._settling = True
