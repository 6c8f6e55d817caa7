"""Pumps that deliver nothing, where no probe says so.

A level that falls while pumps run proves nothing, since a fire looks the same. But a fire goes on
whichever pumps run, so it only brings on a trial:

1. Start the other pumps. If that makes a difference, there is water.
2. Stop one, and then the rest. If that makes a difference, free them again.
3. Start alone each pump that has not yet been switched twice. If none helps, the source is dry.
4. Rest, and try one pump. Repeat until one makes a difference.

A trial that cannot be judged ends, and leaves the pumps free.
"""

from pumphouse.control.duty import HELD_MS
from pumphouse.control.part import Part
from pumphouse.control.request import Request
from pumphouse.station.buffers import clip
from pumphouse.station.combos import OVER_POWER_CAP
from pumphouse.station.readings import Readings
from pumphouse.tank.vote import TankVote

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.controller import Controller

_WATCH, _ADD, _STOP, _TRY, _REST = range(5)
_RESTS = 8  # a rest is this many times as long as a try
_LEAST_REST_MS, _MOST_REST_MS = 1_800_000, 7_200_000
_PROOF_LASTS_MS, _WEAK_PROOF_MS = 12 * 3_600_000, 5_400_000
_LEAST_DEMAND = 0.3  # of the usual
_LEAST_SHOWN = 0.25  # of its rated flow: a pump that gives this much is worth running


class DrySource(Part):
    name = "dry_source"

    def __init__(self, controller: "Controller", vote: TankVote) -> None:
        self._controller, self._vote, self._duty = controller, vote, controller.guard.duty
        self._pumps = range(len(self._duty.on))
        self._all = (1 << len(self._pumps)) - 1
        self.dry = False
        self.real_m3h = 0.0  # excess demand that a switch has shown to be no fault of the pumps
        self._step = _WATCH
        self._stretches = self._ends_ms = self._proved_ms = 0
        self._combo = self._resting = 0  # what this step asks for
        self._idle = 0  # a bit for each pump whose last switch made no difference
        self._calls_standby = False
        self._pump = 0  # the one on trial
        self._failed = self._doubted = 0  # bits: in this trial, and in the last
        self._before: tuple | None = None  # (pumped_m3h, excess_m3h, when, pumps) of a stretch

    def ask(self, request: Request, tick_ms: int) -> None:
        vote, now_ms = self._vote, self._controller.now_ms
        if self._step and (vote.doubtful or not vote.sighted):
            self._release()
        if vote.stretch.count != self._stretches:
            self._stretches = vote.stretch.count
            if vote.stretch.steady:
                self._judge(now_ms)
        if self._step and now_ms > self._ends_ms:
            self._give_up(now_ms)
        if self._step:
            vote.misleading = vote.misleading or self._step != _REST
            if self._resting:
                request.resting |= self._resting
                request.rest_reason = "dry source" if self.dry else "trying the source"
            request.urgent = request.urgent or self._calls_standby
            request.combo, request.reason = self._combo, "trying the source"

    def review(self, readings: Readings, alarms: list) -> None:
        self._vote.stretch.patient = not self.dry
        if self._step and "no-feasible-plan" in alarms:
            alarms.remove("no-feasible-plan")  # the demand only seems high
        if self.dry:
            alarms.append("source-dry")
            self._controller.capacities.forget()

    def drawn_m3h(self) -> float:
        """Of the excess demand, what is surely drawn, and not only missing from a dead pump."""
        return 0.0 if self._idle & self._running() else self.real_m3h

    def _running(self) -> int:
        return sum(on << pump for pump, on in enumerate(self._controller.pumping.on))

    def _judge(self, now_ms: int) -> None:
        stretch, before, step = self._vote.stretch, self._before, self._step
        pumped_m3h, excess_m3h = stretch.pumped_m3h, stretch.excess_m3h
        least_m3h = self._controller.combos.flow_m3h[1] / 4
        on = self._running()
        helped, shown = None, 0.0  # whether the last switch made a difference, and how much
        recent = before and (step or now_ms - before[2] <= 3 * stretch.span_ms)
        if before and recent and abs(pumped_m3h - before[0]) > least_m3h:
            shown = 1 - (excess_m3h - before[1]) / (pumped_m3h - before[0])
            helped = shown > _LEAST_SHOWN
            switched = on ^ before[3]
            self._idle = self._idle & ~switched if helped else self._idle | switched
        if step != _TRY or pumped_m3h < least_m3h:
            self._before = (pumped_m3h, excess_m3h, now_ms, on)
        if helped and before:
            self.real_m3h, self._proved_ms = max(0.0, min(excess_m3h, before[1])), now_ms
            if shown < 2 * _LEAST_SHOWN:  # a worn pump, or only noise, so it is soon tried again
                self.real_m3h = max(0.0, excess_m3h, before[1])
                self._proved_ms -= _PROOF_LASTS_MS - _WEAK_PROOF_MS
        elif now_ms - self._proved_ms > _PROOF_LASTS_MS or 2 * excess_m3h < self.real_m3h:
            self.real_m3h = 0.0
        # With no water coming, the level falls as fast as the town draws it.
        falling = stretch.demand_m3h - pumped_m3h > _LEAST_DEMAND * self._vote.expected_m3h
        falling = falling and stretch.moved and not self._vote.empty
        if step == _WATCH:
            unexplained_m3h = excess_m3h - self.real_m3h
            if falling and least_m3h < pumped_m3h < 2 * unexplained_m3h:
                self._suspect(now_ms)
        elif step == _REST:
            if now_ms >= self._ends_ms - 2 * stretch.span_ms:
                self._try_next(now_ms)
        elif helped is not None:
            rising = stretch.moved and stretch.demand_m3h < pumped_m3h
            if step == _TRY:
                self._after_try(rising or (helped and not self._vote.empty), now_ms)
            else:
                self._after_switch(helped, falling, now_ms)

    def _suspect(self, now_ms: int) -> None:
        combos, duty, stretch = self._controller.combos, self._duty, self._vote.stretch
        if stretch.excess_m3h > 1.5 * stretch.pumped_m3h + self._vote.expected_m3h:
            self.real_m3h, self._proved_ms = stretch.excess_m3h, now_ms  # beyond any dry source
            return
        self._failed, self._pump = 0, self._longest_running()
        most = max(
            combo
            for combo, wait_ms in enumerate(duty.waits_ms(now_ms))
            if wait_ms < HELD_MS
            and not combos.starts(combo, duty.combo)
            and (combos.use[combo] != OVER_POWER_CAP or combo == duty.combo)
        )
        if most > duty.combo:
            self._begin(_ADD, most, 0, now_ms)
        elif self._has_standby(now_ms):
            self._begin(_ADD, len(combos.use) - 1, 0, now_ms)
            self._calls_standby = True
        else:
            self._stop_one(now_ms)

    def _has_standby(self, now_ms: int) -> bool:
        """Whether starting every pump would add one, and break no limit."""
        controller, duty = self._controller, self._duty
        idle = [pump for pump in self._pumps if not duty.on[pump]]
        ready = [
            pump
            for pump in controller.settings.standby_pumps
            if pump in idle
            and controller.operator.is_available(pump, now_ms)
            and not duty.wait_ms(pump, now_ms, False, True)
        ]
        combos = controller.combos
        fits = combos.running[-1] == len(self._pumps) and combos.use[-1] != OVER_POWER_CAP
        return bool(idle) and len(ready) == len(idle) and fits

    def _after_switch(self, helped: bool, falling: bool, now_ms: int) -> None:
        controller, stretch = self._controller, self._vote.stretch
        if self._step == _ADD and helped:
            # There is water, but the first pump may be dead. Only a tank in no need can wait.
            size_m3h = controller.combos.flow_m3h[controller.combos.alone[self._pump]]
            spare = self._vote.view.backlog_m3 < controller.well.band_m3
            if spare and stretch.excess_m3h > 0.7 * size_m3h:
                self._stop_one(now_ms)
            else:
                self._release()
        elif helped:
            self._release()
        elif self._step == _STOP and self._combo and stretch.pumped_m3h > 2 * stretch.excess_m3h:
            # The others deliver. Once may be a fire that ended just then.
            if self._doubted == 1 << self._pump:
                controller.operator.latch(self._pump, "pump-no-flow", now_ms)
            self._doubted = 1 << self._pump
            self._release()
        elif not falling:
            self._release()
        elif self._step == _ADD:  # a fire that is still growing looks like this too
            self._stop_one(now_ms)
        elif self._combo:
            self._failed = self._running() | 1 << self._pump
            self._begin(_STOP, 0, self._all, now_ms)
        else:
            self._pump -= 1
            self._go_on(now_ms)

    def _after_try(self, helped: bool, now_ms: int) -> None:
        if helped:
            for pump in self._pumps:
                if self._failed >> pump & 1 and not self.dry:
                    self._controller.operator.latch(pump, "pump-no-flow", now_ms)
            self._release()
            return
        self._failed |= 1 << self._pump
        self._go_on(now_ms)

    def _go_on(self, now_ms: int) -> None:
        if self.dry or (self._failed and not self._able(self._failed)):
            self._rest(now_ms)
        else:
            self._try_next(now_ms)

    def _able(self, but: int) -> list:
        """The pumps that could run, in turn from the one last tried."""
        controller, count = self._controller, len(self._pumps)
        but |= controller.guard.signals.barred
        turns = [(self._pump + 1 + n) % count for n in self._pumps]
        return [p for p in turns if not but >> p & 1 and controller.operator.pumps[p].mode != "off"]

    def _longest_running(self) -> int:
        duty = self._duty
        return min((not duty.on[pump], duty.changed_ms[pump], pump) for pump in self._pumps)[2]

    def _stop_one(self, now_ms: int) -> None:
        """No other may take its place, or two dry pumps would look like a fire."""
        duty, self._pump, stretch = self._duty, self._longest_running(), self._vote.stretch
        left_m3 = self._controller.well.fail_m3 - self._vote.view.backlog_m3
        if left_m3 < (stretch.demand_m3h - stretch.pumped_m3h) * stretch.span_ms / 3_600_000:
            self._release()  # it will be empty before the trial can tell, so every drop counts
            return
        resting = sum(1 << pump for pump in self._pumps if pump == self._pump or not duty.on[pump])
        combo = self._controller.combos.changed(duty.combo, duty.blocks[self._pump], -1)
        self._begin(_STOP, combo or 0, resting, now_ms)

    def _try_next(self, now_ms: int) -> None:
        combos, able = self._controller.combos, self._able(0 if self.dry else self._failed)
        if not able:
            self._release()
            return
        self._pump = able[0]
        combo, resting = combos.alone[self._pump], self._all ^ 1 << self._pump
        if self._vote.empty and combos.flow_m3h[combo] < 1.3 * self._vote.expected_m3h:
            resting = 0  # one pump could not raise an empty tank, so it would show nothing
        self._begin(_TRY, combo, resting, now_ms)

    def _rest(self, now_ms: int) -> None:
        span_ms = self._vote.stretch.span_ms
        self.dry = True
        self._begin(_REST, 0, self._all, now_ms)
        # It ends on a report, so that the try fills a whole stretch.
        rest_ms = max(3 * span_ms, int(clip(_RESTS * span_ms, _LEAST_REST_MS, _MOST_REST_MS)))
        self._ends_ms = now_ms + rest_ms + min(2 * span_ms, _LEAST_REST_MS)

    def _begin(self, step: int, combo: int, resting: int, now_ms: int) -> None:
        stretch, settings = self._vote.stretch, self._controller.settings
        self._step, self._combo, self._resting, self._calls_standby = step, combo, resting, False
        longest_ms = max(stretch.span_ms, 3 * stretch.least_ms)
        self._ends_ms = now_ms + 1000 * settings.min_rest_s * (step != _STOP) + 5 * longest_ms // 2

    def _give_up(self, now_ms: int) -> None:
        if self._step == _REST:
            self._try_next(now_ms)
        elif self.dry:
            self._rest(now_ms)
        else:
            self.real_m3h, self._proved_ms = self._vote.stretch.excess_m3h, now_ms
            self._release()

    def _release(self) -> None:
        self._step, self.dry = _WATCH, False
