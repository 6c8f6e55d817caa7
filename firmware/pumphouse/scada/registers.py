"""What can be read. The map is public: fill reserved registers, and never move or change one."""

import struct

from pumphouse.control.operator import FAULTS
from pumphouse.health.status import time_to_spill_s

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.boot.loop import Runtime
    from pumphouse.controller import Controller

MAP_VERSION = 1
FORECAST, PUMPS, PUMP_SIZE, END = 100, 200, 20, 520
ANSWERED, DROPPED, REFUSED = 0, 1, 2  # the counts of requests
MODES = ("auto", "off", "hand")
# By bit. One string, since a tuple of names would cost a board twice the memory.
ALARM_BITS = (
    " overflow tank-empty high-level low-level dry-suction spill-soon level-silent level-stuck"
    " level-impossible level-drifting level-spiking levels-disagree float-stuck rain-silent"
    " clock-lost storage-failed pump-tripped pump-hot pump-seal pump-no-start pump-no-flow"
    " pump-runs-on capacity-lost energy-rising rest-cut-short no-feasible-plan planner-crash"
    " firmware-failed meter-silent "
)
_OTHER_BIT = 63


def _long(value: "float | None", scale: int = 1) -> bytes:
    """Signed, high word first. The lowest value means unknown."""
    if value is None or value != value:
        return b"\x80\0\0\0"
    return struct.pack(">i", round(max(-2_000_000_000, min(value * scale, 2_000_000_000))))


def _counters(*values: int) -> bytes:
    return b"".join(struct.pack(">I", value & 0xFFFFFFFF) for value in values)


def _alarm_words(alarms: set, subject: str = "") -> bytes:
    words = [0, 0, 0, 0]
    for alarm in alarms:
        parts = alarm.split(":", 1)
        if not subject or parts[1:] == [subject]:
            at = ALARM_BITS.find(" " + parts[0] + " ")
            bit = _OTHER_BIT if at < 0 else ALARM_BITS[:at].count(" ")
            words[bit >> 4] |= 1 << (bit & 15)
    return struct.pack(">4H", *words)


def _station(runtime: "Runtime", writable: bool, counts: list) -> bytes:
    controller = runtime.controller
    senses, alarms, totals = controller.senses, controller.alarms, controller.accounts.totals
    inhibited_s = max(0, controller.operator.inhibit_until_ms - controller.now_ms) // 1000
    on, sighted = controller.guard.duty.on, senses.sighted
    flags = (
        sighted,
        controller.forecaster.is_ready(),
        controller.utc_s is not None,
        alarms.active,
        alarms.unacknowledged,
        inhibited_s,
        writable,
        controller.settings.fill,
    )
    words = (
        MAP_VERSION,
        runtime.ticks & 0xFFFF,
        _bits(flags),
        ("level", "plan", "floats", "timed").index(controller.mode()),
        len(on),
        _bits(on),
        len(alarms.active),
        min([alarms.rule(alarm)[0] for alarm in alarms.active] or [0]),
    )
    parts = (
        struct.pack(">8H", *words),
        _counters(controller.utc_s or 0),
        _long(controller.well.level_mm(senses.filter.backlog_m3) if sighted else None),
        _long(max(0.0, senses.recent_m3h) if sighted else None, 10),
        _long(senses.pumped_m3h, 10),
        _long(time_to_spill_s(controller)),
        _long(inhibited_s),
        _alarm_words(alarms.active),
        _alarm_words(alarms.unacknowledged),
        _counters(controller.now_ms // 1000, totals[0] // 1000, totals[1] // 1000),
        _counters(totals[2] // 1000, totals[3] // 1000, totals[4] // 100, *counts),
    )
    return b"".join(parts)


def _bits(flags: "list | tuple") -> int:
    return sum(1 << bit for bit, flag in enumerate(flags) if flag)


def _pump(controller: "Controller", pump: int) -> bytes:
    state, duty, now_ms = controller.operator.pumps[pump], controller.guard.duty, controller.now_ms
    fault = FAULTS.index(state.fault) + 1 if state.fault in FAULTS else 99 * bool(state.fault)
    capacity = round(1000 * controller.capacities.share[pump])
    left_s = 0 if state.ordered == "auto" else max(0, state.ordered_until_ms - now_ms) // 1000
    return (
        struct.pack(">4H", int(duty.on[pump]), MODES.index(state.mode), fault, capacity)
        + _counters(duty.starts[pump], duty.run_ms(pump, now_ms) // 1000, left_s)
        + _alarm_words(controller.alarms.active, controller.settings.pump_names[pump])
    )


def read(runtime: "Runtime", first: int, count: int, writable: bool, counts: list) -> bytes:
    """Works out only the blocks that are asked for. What is reserved reads as zero."""
    controller, found, end = runtime.controller, b"", first + count
    while first < end:
        block = b""
        if first < FORECAST:
            start, size, block = 0, FORECAST, _station(runtime, writable, counts)
        elif first < PUMPS:
            start, size, ready = FORECAST, PUMPS - FORECAST, controller.forecaster.is_ready()
            for hour in range(24):
                block += _long(controller.forecaster.flow_m3h[hour] if ready else None, 10)
        else:
            pump = (first - PUMPS) // PUMP_SIZE
            start, size = PUMPS + pump * PUMP_SIZE, PUMP_SIZE
            if pump < len(controller.settings.pump_names):
                block = _pump(controller, pump)
        stop = min(end, start + size)
        block = block[2 * (first - start) : 2 * (stop - start)]
        found += block + bytes(2 * (stop - first) - len(block))
        first = stop
    return found
