"""The last word on every relay. It sees the inputs as wired and the pumps' timers, nothing else.

A witness is an end float, a well's suction switch or a level sensor. Each may say "full" or
"empty". A lead or lag float says "full" too, but only to contest a stop: it never orders a run.
The first rule that applies decides:

1. A tank's suction is dry: stop all.
2. Two witnesses say full, and fewer say empty: run all.
3. Two witnesses say empty, and fewer say full: stop all.
4. A run-on is under way: run all. It begins when the start float trips, and is renewed for one
   turn while that stays tripped. It also begins when any witness says full and the pumps have
   stood for a turn. A witness that comes to say empty ends it.
5. Nothing says full, and the mains has failed or the stop float or suction says empty: stop all.
6. Otherwise the sequencer chooses.

A level sensor stands in for a float that is not fitted. There are four exceptions:

- Overtaken: "empty" gives no order to stop once the water has since risen or been called full.
- Outvoted: a call that two witnesses deny gets no run-on for a turn, nor then until it lets go.
- Trial: a stop for "empty" that outlasts its hold gives the sequencer one turn.
- Cleaning: a level sensor's "empty" does not count while the well is being cleaned.

Whatever the rule, a barred pump stays off, starts keep their gap, and only permitted sets run.
"""

from pumphouse.control.duty import BARRED, Duty
from pumphouse.sensing.signals import CONTACT, FLOAT, LEVELS, Signals
from pumphouse.station.combos import Combos
from pumphouse.station.image import Outputs
from pumphouse.station.settings import Settings
from pumphouse.station.well import SAFE_SHARE, Well

FREE, RUN, STOP = 0, 1, 2
_LEAST_TURN_MS = 900_000


def _count(witnesses: int) -> int:
    return bin(witnesses).count("1")


class Veto:
    def __init__(self, settings: Settings, well: Well, combos: Combos, duty: Duty) -> None:
        self._fill, self._combos, self._duty = settings.fill, combos, duty
        ms_per_m3 = 3_600_000 / combos.flow_m3h[-1]
        self._run_on_ms = int(SAFE_SHARE * well.emergency_m3 * ms_per_m3)
        # No inflow that the pumps can carry fills the band sooner than this.
        self._level_hold_ms = int(well.band_m3 * ms_per_m3)
        self._turn_ms = max(_LEAST_TURN_MS, self._level_hold_ms)
        self._callers = LEVELS if settings.start_float_mm is None else FLOAT
        self._cutters = CONTACT | (LEVELS if settings.stop_float_mm is None else FLOAT)
        self.order, self.reason = FREE, ""
        self._full = self._empty = self._overtaken = self._outvoted = 0
        self._run_ends_ms = self._turn_ends_ms = self._held_ms = self._outvoted_ends_ms = 0

    def decide(self, now_ms: int, signals: Signals, cleaning: bool) -> None:
        full, empty = signals.full, signals.empty & ~(LEVELS * cleaning)
        new_full, new_empty = full & ~self._full, empty & ~self._empty
        if new_full or signals.risen:
            self._overtaken = self._empty
        self._full, self._empty = full, empty
        self._overtaken &= empty
        if _count(empty) > max(1, _count(full)) and (full or now_ms < self._run_ends_ms):
            self._outvoted, self._outvoted_ends_ms = full | self._callers, now_ms + self._turn_ms
            self._run_ends_ms = 0
        elif now_ms >= self._outvoted_ends_ms:
            self._outvoted &= full
        empty &= ~self._overtaken
        self._time_run_on(now_ms, new_full, new_empty)
        order, reason = FREE, ""
        if self._fill and signals.suction_dry:
            order, reason = STOP, "dry suction"
        elif _count(full & ~CONTACT) > max(1, _count(empty)):
            order = RUN
        elif _count(empty) > max(1, _count(full)) and self._holds(now_ms, empty):
            order = STOP
        elif now_ms < self._run_ends_ms:
            order = RUN
        elif not full and signals.mains_failed:
            order, reason = STOP, "mains failed"
        elif not full and empty & self._cutters and self._holds(now_ms, empty):
            order = STOP
        self.order, self.reason = order, reason or self._name(order, empty)

    def _time_run_on(self, now_ms: int, new_full: int, new_empty: int) -> None:
        duty, full = self._duty, self._full & ~(self._outvoted | CONTACT)
        stood = not duty.combo and now_ms - duty.switched_ms >= self._turn_ms
        if new_empty:
            self._run_ends_ms = self._turn_ends_ms = 0
            self._held_ms = now_ms
        elif new_full & full & self._callers or (full and stood):
            self._run_ends_ms = now_ms + self._run_on_ms
            self._turn_ends_ms = now_ms + self._turn_ms
        elif full & self._callers and now_ms < self._turn_ends_ms:
            self._run_ends_ms = now_ms + self._run_on_ms

    def _holds(self, now_ms: int, empty: int) -> bool:
        """Holds and trials alternate. A level alone may be a false echo, so its hold is short."""
        hold_ms = self._turn_ms if empty & ~LEVELS else self._level_hold_ms
        if not self._duty.combo and now_ms - self._held_ms > hold_ms:
            self._held_ms = now_ms - hold_ms  # the trial is timed from its first start
        return (now_ms - self._held_ms) % (hold_ms + self._turn_ms) < hold_ms

    def _name(self, order: int, empty: int) -> str:
        if order == STOP and empty & CONTACT:
            return "dry suction"
        name = "high level" if (order == RUN) != self._fill else "low level"
        return name + " float" if (self._full if order == RUN else empty) & FLOAT else name

    def apply(self, now_ms: int, signals: Signals, wanted: Outputs, outputs: Outputs) -> None:
        """Fills `outputs` from what the sequencer wants, under the order in force."""
        duty, run, order = self._duty, outputs.run, self.order
        idle = [
            pump
            for pump in range(len(run))
            if not (run[pump] or signals.barred >> pump & 1 or duty.standing[pump] == BARRED)
        ]
        starts = [pump for pump in idle if wanted.run[pump]] if duty.gap_passed(now_ms) else []
        combo = duty.combo
        for pump, block in enumerate(duty.blocks):
            barred = signals.barred >> pump & 1 or duty.standing[pump] == BARRED
            # Under an order to run, a pump may stop only to give its place to another.
            let_go = not wanted.run[pump] and (order != RUN or starts)
            if run[pump] and (barred or let_go or order == STOP):
                run[pump], combo = False, self._combos.changed(combo, block, -1) or 0
                outputs.reasons[pump] = wanted.reasons[pump] if barred or let_go else self.reason
        if order == STOP or not duty.gap_passed(now_ms):
            return
        for pump in starts + (idle if order == RUN else []):
            if self._combos.changed(combo, duty.blocks[pump], 1) is not None:
                run[pump], outputs.speed[pump] = True, 1.0 if order == RUN else wanted.speed[pump]
                outputs.reasons[pump] = wanted.reasons[pump] if pump in starts else self.reason
                return
