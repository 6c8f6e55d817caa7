"""The only code that switches a pump. It holds no forecast; alone, it is level control.

When limits conflict, the earlier one here wins:

1. The stop level, the stop float, a dry suction, and a pump that is tripped or switched off.
2. The gap between starts, and pumps that must never run together.
3. An emergency (the start float, or its level) starts pumps.
4. Minimum run and rest, starts in an hour, the pace of outflow, the power cap, pumps in reserve.
5. The start level.
6. The fewest pumps running.
7. Requests: by hand, then single pumps' turns, then the plan.
"""

from pumphouse.control.duty import HELD_MS, NEVER_MS, Duty
from pumphouse.sensing.view import View
from pumphouse.station.combos import OVER_POWER_CAP, Combos
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well

_SETTLE_MS = 5000  # a pump needs this long to show in the level
_INFLOW_MAY_FALL_TO = 0.75  # assumed when judging whether a start can last its minimum run


class Request:
    """What the guard is asked for. None asks for nothing."""

    def __init__(self) -> None:
        self.combo: int | None = None
        self.next_combo: int | None = None  # preferred when a level forces a switch
        self.reason = "the plan"
        self.by_hand: int | None = None  # a pump to start
        self.exercise: int | None = None
        self.held_back: int | None = None  # a pump to stop
        self.relieve: int | None = None  # a pump to change for another
        self.top_m3 = 1e30  # a start level below the station's
        self.run_on_ms = 0  # for the last pump at the stop level, to clean the well


class Guard:
    def __init__(self, settings: Settings, well: Well, combos: Combos, events: list) -> None:
        self._settings, self._well, self._combos, self._events = settings, well, combos, events
        self.duty = Duty(settings, combos)
        self.reasons = ["not needed yet"] * len(settings.pump_blocks)
        self.forced = 0  # switches that the plan did not ask for
        self.rests_cut = self.cleanings = 0
        self._mark_m3 = -well.band_m3  # the least backlog since the last switch settled
        self._settled_m3 = 0.0
        self._settling = False
        self._since_ms = self._run_on_ends_ms = -NEVER_MS
        # On the float alone, pumps are added soon enough for all to run before the well fails.
        spare_h = (well.fail_m3 - well.emergency_m3) / combos.flow_m3h[-1] / len(self.reasons)
        self._add_ms = max(_SETTLE_MS, min(int(spare_h * 3_600_000), 120_000))
        self._at_stop = "high level" if settings.fill else "low level"
        self._at_start = "low level" if settings.fill else "high level"

    def step(self, now_ms: int, tick_ms: int, view: View, request: Request) -> None:
        duty, backlog_m3 = self.duty, view.backlog_m3
        if view.suction_dry or (view.stop_float and not view.start_float):
            reason = "dry suction" if view.suction_dry else self._at_stop + " float"
            for pump in range(len(duty.on)):
                self.halt(pump, now_ms, reason)
            return
        if self._is_at_stop(tick_ms, view):
            while self._is_at_stop(tick_ms, view) and not self._runs_on(now_ms, request):
                self._shed(now_ms, view, request.next_combo)
            return  # the request was made before this stop, and would undo it
        if self._settling:
            self._mark_m3 = self._settled_m3 = backlog_m3
            self._settling = now_ms - self._since_ms < _SETTLE_MS
        elif backlog_m3 < self._mark_m3:
            self._mark_m3 = backlog_m3
        at_top = backlog_m3 >= self._well.band_m3 or backlog_m3 >= request.top_m3
        emergency = view.start_float or backlog_m3 >= self._well.emergency_m3
        # A spilling well stops rising, so past the emergency level time alone adds pumps.
        stalled = emergency and self._has_stalled(now_ms, view)
        if stalled or (at_top and backlog_m3 >= self._mark_m3 + view.noise_m3):
            self._add(now_ms, view, request.next_combo, emergency)
        elif not emergency:
            self._consider(now_ms, view, request)

    def halt(self, pump: int, now_ms: int, reason: str) -> None:
        """Stop a pump at once, whatever its minimum run."""
        if self.duty.on[pump]:
            self.forced += 1
            self._switch(pump, False, now_ms, reason)
        self.reasons[pump] = reason

    def is_cleaning(self, now_ms: int) -> bool:
        """The level may be low on purpose, until the well has had time to refill a little."""
        return now_ms < self._run_on_ends_ms + 1_800_000

    def _has_stalled(self, now_ms: int, view: View) -> bool:
        """Whether the level has gone too long without a switch or a clear fall."""
        if self.duty.combo and view.backlog_m3 < self._settled_m3 - view.noise_m3:
            self._settled_m3, self._since_ms = view.backlog_m3, now_ms
        return now_ms - self._since_ms >= self._add_ms

    def _is_at_stop(self, tick_ms: int, view: View) -> bool:
        """Each further pump stops a little sooner, so the level itself shows if one is enough."""
        combo = self.duty.combo
        fall_m3 = (self._combos.flow_m3h[combo] - view.inflow_m3h) * tick_ms / 3_600_000
        floor_m3 = view.noise_m3 * self._combos.running[combo]
        return combo > 0 and view.backlog_m3 - (fall_m3 if fall_m3 > 0 else 0) <= floor_m3

    def _runs_on(self, now_ms: int, request: Request) -> bool:
        if self._combos.running[self.duty.combo] > 1:
            return False
        if request.run_on_ms and not self.is_cleaning(now_ms):
            self._run_on_ends_ms = now_ms + request.run_on_ms
            self.cleanings += 1
            self.reasons[self.duty.on.index(True)] = "cleaning"
        return now_ms < self._run_on_ends_ms

    def _shed(self, now_ms: int, view: View, preferred: "int | None") -> None:
        combos, duty = self._combos, self.duty
        choices = []
        for block, count in enumerate(combos.counts[duty.combo]):
            after = combos.changed(duty.combo, block, -1)
            if after is not None:
                wait_ms, pump = duty.in_turn(block, True, now_ms)[0]
                unplanned = preferred is None or combos.counts[preferred][block] >= count
                surplus_m3h = combos.flow_m3h[after] - view.inflow_m3h
                rank = (wait_ms, -duty.standing[pump], unplanned, surplus_m3h > 0)
                choices.append((rank, abs(surplus_m3h), pump))
        self.halt(min(choices)[-1], now_ms, self._at_stop)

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
                choices.append((rank, combo, wait_ms))
        if choices:
            _, combo, wait_ms = min(choices)
            self.rests_cut += 0 < wait_ms < HELD_MS
            self.forced += 1
            self._move(combo, now_ms, self._at_start + (" float" if view.start_float else ""))

    def _consider(self, now_ms: int, view: View, request: Request) -> None:
        duty = self.duty
        if request.by_hand is not None:
            self._turn(now_ms, view, request.by_hand, None, "by hand")
        if request.held_back is not None:
            self._turn(now_ms, view, None, request.held_back, "held back")
        if request.exercise is not None:
            self._turn(now_ms, view, request.exercise, None, "exercise")
        if request.relieve is not None:
            idle = duty.in_turn(duty.blocks[request.relieve], False, now_ms, True)
            relief = idle[0][1] if idle and idle[0][0] == 0 else None
            self._turn(now_ms, view, relief, request.relieve, "longest run")
        wanted = request.combo
        if (
            wanted is not None
            and wanted != duty.combo
            and self._permits(now_ms, view, wanted)
            and duty.waits_ms(now_ms, True)[wanted] == 0  # an hour's last start is the level's
        ):
            self._move(wanted, now_ms, request.reason, True)
        if self._combos.running[duty.combo] < self._settings.min_running:
            self._keep_flowing(now_ms, view)

    def _turn(
        self, now_ms: int, view: View, start: "int | None", stop: "int | None", reason: str
    ) -> None:
        """Start one pump, stop one, or both, if every limit allows."""
        duty = self.duty
        combo: int | None = duty.combo
        for pump, on in ((stop, False), (start, True)):
            if pump is not None and combo is not None:
                if duty.on[pump] == on or duty.wait_ms(pump, now_ms, False, reason == "exercise"):
                    return
                combo = self._combos.changed(combo, duty.blocks[pump], 1 if on else -1)
        if combo is None or (start is not None and not duty.gap_passed(now_ms)):
            return
        if combo == duty.combo:
            if not self._can_last(combo, view):
                return
        elif duty.pace_wait_ms(now_ms) or not self._permits(now_ms, view, combo):
            return
        self.forced += combo != duty.combo
        for pump, on in ((stop, False), (start, True)):
            if pump is not None:
                self._switch(pump, on, now_ms, reason)

    def _permits(self, now_ms: int, view: View, wanted: int) -> bool:
        combos, duty = self._combos, self.duty
        if not 0 <= wanted < len(combos.counts):
            return False
        if combos.starts(duty.combo, wanted):
            capped = combos.use[wanted] == OVER_POWER_CAP
            if capped or not (duty.gap_passed(now_ms) and self._can_last(wanted, view)):
                return False
        return not combos.starts(wanted, duty.combo) or self._can_spare(wanted, view, now_ms)

    def _keep_flowing(self, now_ms: int, view: View) -> None:
        combos, duty = self._combos, self.duty
        if view.backlog_m3 < self._well.band_m3 / 50:
            return
        choices = [
            (abs(combos.flow_m3h[combo] - view.inflow_m3h), combo)
            for combo, wait_ms in enumerate(duty.waits_ms(now_ms, True))
            if wait_ms == 0
            and combos.running[combo] == combos.running[duty.combo] + 1
            and combos.starts(duty.combo, combo) == 1
            and self._permits(now_ms, view, combo)
        ]
        if choices:
            self.forced += 1
            self._move(min(choices)[1], now_ms, "fewest pumps running", True)

    def _can_last(self, combo: int, view: View) -> bool:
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
            if combos.use[combo] != OVER_POWER_CAP
            and all(count <= most for count, most in zip(counts, ready))
        )
        return (view.inflow_m3h - best_m3h) * self._settings.min_rest_s / 3600 < room_m3

    def _move(self, combo: int, now_ms: int, reason: str, keep_a_start: bool = False) -> None:
        """Make the stops on the way to `combo`, then one start. A paced outflow takes one stop."""
        combos, duty = self._combos, self.duty
        start, stops = None, 0
        for block, wanted in enumerate(combos.counts[combo]):
            while combos.counts[duty.combo][block] > wanted:
                if stops and keep_a_start and self._settings.outflow_gap_s:
                    return
                self._switch(duty.in_turn(block, True, now_ms)[0][1], False, now_ms, reason)
                stops += 1
            if combos.counts[duty.combo][block] < wanted:
                start = duty.in_turn(block, False, now_ms, keep_a_start)[0][1]
        if start is not None:
            self._switch(start, True, now_ms, reason)

    def _switch(self, pump: int, on: bool, now_ms: int, reason: str) -> None:
        self.duty.switch(pump, on, now_ms)
        self.reasons[pump] = reason
        self._events.append(("switch", pump, on, reason))
        self._since_ms = now_ms
        self._settling = True
