"""Which pumps may run: each one's hand-off-auto mode, and its latched fault.

A fault latches the pump and never the station. Only a live trip or heat signal, or the mode off,
bars a pump outright; one that is merely suspect is still tried in an emergency. A tank's pump is
also barred for as long as each tick asks for it to rest.
"""

from pumphouse.control.duty import BARRED, READY, RESERVE
from pumphouse.control.guard import Guard
from pumphouse.control.request import Request
from pumphouse.station.calendar import DAY_S
from pumphouse.station.image import is_running
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.health.alarms import Alarms
    from pumphouse.station.readings import PumpInputs

FAULTS = ("pump-tripped", "pump-hot", "pump-seal", "pump-no-start", "pump-no-flow")
SUPPLY_READINGS = ("mains_failed", "tripped", "contactor", "current_a")


class Pump:
    def __init__(self) -> None:
        self.mode = "auto"  # in force
        self.fault = ""  # the first cause
        self.runs_on = False  # it runs though its relay is off
        self.ordered = "auto"
        self.ordered_until_ms = 0
        self.selector = "auto"
        self.hand_ended = False  # the stop level has ended this turn in hand
        self.was_pinned = False
        self.fault_ms = self.tripped_ms = 0
        self.resets = 0
        self.first_reset_ms = 0


class Operator:
    def __init__(self, settings: Settings, guard: Guard, alarms: "Alarms") -> None:
        self._settings, self._guard, self._alarms = settings, guard, alarms
        self.pumps = [Pump() for _ in settings.pump_names]
        self._supply, self.supply_failed = None, False
        if settings.may_read(*SUPPLY_READINGS):
            from pumphouse.control.supply import Supply

            self._supply = Supply(settings, guard)
        self.inhibit_until_ms = self._updated_ms = 0
        self._busy = True  # something needs a look at every tick

    def set_mode(self, pump: int, mode: str, for_s: int, now_ms: int) -> None:
        state = self.pumps[pump]
        state.ordered, state.ordered_until_ms = mode, now_ms + 1000 * for_s
        state.hand_ended, self._busy = False, True

    def is_available(self, pump: int, now_ms: int) -> bool:
        state = self.pumps[pump]
        ordered_off = state.ordered == "off" and now_ms < state.ordered_until_ms
        off = ordered_off if state.selector == "auto" else state.selector == "off"
        return not (off or state.fault or self._guard.signals.barred >> pump & 1)

    def leaves_none(self, switched_off: list, now_ms: int) -> bool:
        """Whether switching these pumps off would take away the last that can run."""
        left = [pump for pump in range(len(self.pumps)) if self.is_available(pump, now_ms)]
        # With every pump faulty, one that is only suspect would still be tried in a flood.
        left = left or [
            p for p, standing in enumerate(self._guard.duty.standing) if standing != BARRED
        ]
        return bool(left) and all(pump in switched_off for pump in left)

    def inhibit(self, for_s: int, now_ms: int) -> None:
        """Hold every pump back until the time is up or the level becomes an emergency."""
        self.inhibit_until_ms, self._busy = now_ms + 1000 * for_s, True

    def acknowledge(self) -> None:
        self._alarms.acknowledge()

    def reset(self, pump: int) -> None:
        self.pumps[pump].fault, self.pumps[pump].resets, self._busy = "", 0, True

    def latch(self, pump: int, fault: str, now_ms: int) -> None:
        state = self.pumps[pump]
        if not state.fault:
            state.fault, state.fault_ms, self._busy = fault, now_ms, True

    def update(self, readings: Readings, now_ms: int, request: Request) -> None:
        if readings.acknowledge:
            self.acknowledge()
            for pump in range(len(self.pumps)):
                self.reset(pump)
        signals, supply = self._guard.signals, self._supply
        tick_ms, self._updated_ms = now_ms - self._updated_ms, now_ms
        request.by_hand = request.held_back = request.halt = request.doubted = None
        self._busy = bool(self._busy or signals.pump_inputs or request.hold or request.resting)
        if supply and (signals.pump_inputs or signals.mains_failed or supply.failed):
            supply.update(readings, now_ms, tick_ms, request)
            self.supply_failed = supply.failed
            if supply.no_start is not None:
                self.latch(supply.no_start, "pump-no-start", now_ms)
                supply.no_start = None
        if self._busy:
            self._review(readings, now_ms, tick_ms, request)

    def _review(self, readings: Readings, now_ms: int, tick_ms: int, request: Request) -> None:
        duty, standby = self._guard.duty, self._settings.standby_pumps
        inhibited = now_ms < self.inhibit_until_ms
        self._busy = bool(inhibited or request.hold or request.resting)
        inhibited = inhibited if request.hold is None else request.hold
        missing = 0
        for pump, state in enumerate(self.pumps):
            inputs = readings.pumps[pump]
            counting = inputs.tripped and not self.supply_failed
            state.tripped_ms = state.tripped_ms + tick_ms if counting else 0
            self._watch(pump, state, inputs, now_ms)
            self._choose_mode(pump, state, inputs.selector, now_ms)
            resting = state.mode == "auto" and bool(request.resting >> pump & 1)
            barred = inputs.tripped or inputs.hot or state.mode == "off" or resting
            hand = state.mode == "hand" and not barred and not state.fault
            duty.pinned[pump] = hand
            duty.standing[pump] = BARRED if barred else READY
            if not (barred or hand) and (state.fault or inhibited):
                duty.standing[pump] = RESERVE
            if duty.standing[pump] != READY:
                missing += pump not in standby
                reason = request.rest_reason if resting else "switched off"
                reason = "pump-tripped" if inputs.tripped else reason
                reason = state.fault or (reason if barred else "inhibited")
                failed = state.fault and state.fault_ms >= duty.changed_ms[pump]
                if duty.on[pump] and (barred or failed):
                    request.halt, request.halt_reason = pump, reason
                elif duty.on[pump] and inhibited:
                    request.held_back = pump
                elif not duty.on[pump]:
                    self._guard.reasons[pump] = reason
            elif hand and not duty.on[pump]:
                request.by_hand = pump
            missing += pump == request.doubted
            if (
                barred
                or state.fault
                or state.runs_on
                or state.mode != "auto"
                or state.selector != "auto"
            ):
                self._busy = True
        for pump in standby:
            if duty.standing[pump] == READY and not duty.pinned[pump]:
                missing -= 1
                if missing < 0:
                    duty.standing[pump] = RESERVE

    def _choose_mode(self, pump: int, state: Pump, selector: str, now_ms: int) -> None:
        """The switch on the panel outranks an order from afar."""
        duty = self._guard.duty
        if now_ms >= state.ordered_until_ms:
            state.ordered = "auto"
        if selector != state.selector:
            state.selector, state.hand_ended = selector, False
        if state.mode == "hand" and state.was_pinned and not duty.on[pump]:
            state.hand_ended = True
        state.was_pinned = duty.pinned[pump] and duty.on[pump]
        mode = state.ordered if selector == "auto" else selector
        state.mode = "auto" if mode == "hand" and state.hand_ended else mode

    def _watch(self, pump: int, state: Pump, inputs: "PumpInputs", now_ms: int) -> None:
        settings, duty = self._settings, self._guard.duty
        running = is_running(inputs)
        settled = now_ms - duty.changed_ms[pump] >= 1000 * settings.start_check_s
        state.runs_on = bool(
            running and settled and not duty.on[pump] and inputs.selector != "hand"
        )
        cause = ""
        # A trip waits out the delay, since the other pumps' may follow it in a supply fault.
        if inputs.hot or state.tripped_ms >= 1000 * settings.contact_delay_s:
            cause = "pump-hot" if inputs.hot else "pump-tripped"
        elif inputs.seal_wet and settings.seal_stops:
            cause = "pump-seal"
        if cause:
            self.latch(pump, cause, now_ms)
        elif state.fault and now_ms - state.fault_ms >= 1000 * settings.reset_after_s:
            if inputs.tripped:
                return
            if now_ms - state.first_reset_ms >= 1000 * DAY_S:
                state.resets = 0
            if state.resets < settings.auto_resets:
                state.first_reset_ms = state.first_reset_ms if state.resets else now_ms
                state.fault, state.resets = "", state.resets + 1
