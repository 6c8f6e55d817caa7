"""Answers Modbus requests, whatever line they came by. A write only asks; the guard decides."""

import struct

from pumphouse.link.commands import perform
from pumphouse.scada.registers import (
    ANSWERED,
    BAD_ADDRESS,
    BAD_FUNCTION,
    BAD_VALUE,
    BUSY,
    DROPPED,  # noqa: F401
    END,
    HELD,
    MODES,
    READINGS,
    READINGS_END,
    REFUSED,
    read,
    shown,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.boot.start import Station

ACKNOWLEDGE, INHIBIT, CLOCK, PAUSE, FORCED_CLOCK = 1000, 1001, 1002, 1004, 1008
MODE, RESET, COMMANDS_END = 1010, 1030, 1046
# Each write is logged, so a master that never stops must not flush the log or wear the flash.
_BURST, _WRITE_MS = 20, 5000
_FORCED_OFF = 3  # off, even if it is the last pump that can run


class Server:
    def __init__(self, station: "Station", table: dict) -> None:
        self.address = table["address"]
        self.counts = [0, 0, 0]
        self._station, self._writes, self._lasts_s = station, table["writes"], table["lasts_s"]
        self._controller = station.runtime.controller
        self._paid_ms = 0  # when the writes so far will have been earned
        self._booking = self._readings = self._clock = None
        if self._writes:
            from pumphouse.scada.repeats import Repeats

            self._repeats = Repeats(station.saver.orders.setdefault("outputs", {}))
        if "clock" in self._writes:
            from pumphouse.scada.clock import ClockRegisters

            self._clock = ClockRegisters(station)
        if "pause" in self._writes:
            from pumphouse.scada.booking import Booking

            self._booking = Booking(self._controller)
        if "level" in self._writes or "floats" in self._writes:
            from pumphouse.scada.readings import ReadingRegisters

            self._readings = ReadingRegisters(station.received)

    def answer(self, request: bytes, source: str) -> bytes:
        """From the function code on, without the address or checksum."""
        function = request[0]
        reply: int | bytes = BAD_FUNCTION
        if function in (3, 4):
            reply = self._read(request)
        elif function in (6, 16) and self._writes:
            reply = self._write(request, source)
        self.counts[ANSWERED] += 1
        if isinstance(reply, int):
            self.counts[REFUSED] += function in (5, 6, 15, 16, 22, 23)
            return bytes((function | 0x80, reply))
        return reply

    def _read(self, request: bytes) -> "int | bytes":
        first, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
        if not 1 <= count <= 125:
            return BAD_VALUE
        if first + count <= END:
            data = read(self._station.runtime, first, count, bool(self._writes), self.counts)
        elif first >= ACKNOWLEDGE and first + count <= COMMANDS_END:
            data = b"".join(struct.pack(">H", self._ordered(first + n)) for n in range(count))
        elif self._readings and first >= READINGS and first + count <= READINGS_END:
            data = self._readings.read(self._controller.now_ms)
            data = data[2 * (first - READINGS) :][: 2 * count]
        else:
            return BAD_ADDRESS
        return bytes((request[0], 2 * count)) + data

    def _ordered(self, register: int) -> int:
        now = self._controller.status()
        if register == INHIBIT:
            return (now.inhibited_ms + 59_999) // 60_000
        if 0 <= register - PAUSE < 3 and (pause := shown(now).get("pause")):
            words = pause["from_s"] >> 16, pause["from_s"] & 0xFFFF, (pause["for_s"] + 59) // 60
            return words[register - PAUSE]
        if 0 <= register - MODE < len(now.pumps):
            return MODES.index(now.pumps[register - MODE].ordered)
        return 0

    def _write(self, request: bytes, source: str) -> "int | bytes":
        """All of it is done, or none."""
        data = request[3:] if request[0] == 6 else request[6:]
        count = 1 if request[0] == 6 else min(len(data) // 2, 123)
        if not data or len(data) != 2 * count:
            return BAD_VALUE
        if request[0] == 16 and request[3:6] != bytes((0, count, 2 * count)):
            return BAD_VALUE
        first, now_ms, clock = request[1] << 8 | request[2], self._controller.now_ms, self._clock
        if self._readings and first >= READINGS:
            return self._readings.write(first, data, now_ms) or request[:5]
        commands, written = [], []
        given: list = []
        register, utc_s = first, self._station.runtime.port.utc_s()
        while data:
            size = 3 if register == PAUSE else 2 if register in (CLOCK, FORCED_CLOCK) else 1
            if len(data) < 2 * size:
                return BAD_ADDRESS
            value, data = int.from_bytes(data[: 2 * size], "big"), data[2 * size :]
            pulse = register == ACKNOWLEDGE or register >= RESET
            at_s = 0 if size == 2 else now_ms // 1000  # a time that comes again is always stale
            repeat, output = self._repeats.judge(source, register, value, at_s, pulse)
            written.append(output)
            command: int | dict | None = None
            if size == 2 and clock:
                if value and not repeat:
                    command = clock.command(source, value, register == FORCED_CLOCK)
                if command == HELD:  # it must not block other orders
                    command = BAD_VALUE if count == 2 else None
                    written.pop()
            elif size == 3 and self._booking:
                if not repeat:
                    command = self._booking.command(value >> 16, value & 0xFFFF, utc_s)
            else:
                command = self._command(register, value, repeat, given)
                if pulse and command:
                    output[1][1] = 0  # only writes with nothing to do show a standing output
            if isinstance(command, int):
                return command
            if command:
                commands.append(command)
                utc_s = command.get("utc_s", utc_s)  # one write may set the clock and book by it
            register += size
        if self._leaves_no_pump(commands):
            return BAD_VALUE
        paid_ms = max(self._paid_ms, now_ms) + _WRITE_MS * len(commands)
        if paid_ms - now_ms > _BURST * _WRITE_MS:
            return BUSY
        self._paid_ms = paid_ms
        self._repeats.keep(written)
        for command in commands:
            command["force"] = True  # judged above, as one write
            perform(self._station, source, command)
        self._station.saver.orders.update(given)
        return request[:5]

    def _leaves_no_pump(self, commands: list) -> bool:
        """Unconfirmed. A write that also gives a pump back leaves that one."""
        controller, off = self._controller, []
        for command in commands:
            if command["ask"] == "mode":
                pump = controller.settings.pump_names.index(command["pump"])
                was_off = self._ordered(MODE + pump) == 1
                if command["force"] or (was_off and command["mode"] != "off"):
                    return False
                if command["mode"] == "off":
                    off.append(pump)
        return controller.operator.leaves_none(off, controller.now_ms)

    def _command(self, register: int, value: int, repeat: bool, given: list) -> "int | dict | None":
        """An exception code, a request for `perform`, or None if it would change nothing.

        Masters often write the same value at every poll. That renews an order once a minute,
        unless someone has given another since. `given` gains what belongs in `Saver.orders`.
        """
        now, lasts_s = self._controller.status(), self._lasts_s
        names = [pump.name for pump in now.pumps]
        slack_ms = min(60, lasts_s // 2) * 1000
        command: dict
        key = ""
        if register == ACKNOWLEDGE:
            command, most = {"ask": "acknowledge"}, 1
            changes = bool(value and now.alarms.unacknowledged)
        elif register == INHIBIT:
            command, most = {"ask": "inhibit", "for_s": 60 * value}, lasts_s // 60
            key = "inhibit"
            changes = not 0 <= 60_000 * value - now.inhibited_ms < min(slack_ms, 30_000 * value + 1)
        elif 0 <= register - MODE < len(names):
            pump, most = register - MODE, _FORCED_OFF
            forced, mode = value == _FORCED_OFF, 1 if value == _FORCED_OFF else value % 3
            command = {
                "ask": "mode",
                "pump": names[pump],
                "mode": MODES[mode],
                "force": forced,
                "for_s": lasts_s,
            }
            key = "mode " + names[pump]
            left_ms = now.pumps[pump].ordered_ms
            renews = value > 0 and not 0 <= 1000 * lasts_s - left_ms < slack_ms
            changes = renews or mode != self._ordered(register)
        elif 0 <= register - RESET < len(names):
            command, most = {"ask": "reset", "pump": names[register - RESET]}, 1
            changes = bool(value and now.pumps[register - RESET].fault)
        else:
            return BAD_ADDRESS
        if command["ask"] not in self._writes:
            return BAD_ADDRESS
        if value > most:
            return BAD_VALUE
        if repeat:
            # It may renew itself, or come back once another's order has run its time.
            last = self._station.saver.orders.get(key, 1)
            if not key or (last != -value and (not last or self._ordered(register))):
                return None
        if key and value:
            given.append((key, -value))
        return command if changes else None


def add_scada(station: "Station", table: dict) -> None:
    server, services = Server(station, table), station.runtime.services
    station.reporters.append(
        lambda: {"scada": dict(zip(("answered", "dropped", "refused"), server.counts))}
    )
    if table["tcp"]:
        from pumphouse.scada.linux_tcp import TcpService

        services.append(TcpService(server, table["tcp"]))
    if table["rtu"]:
        from pumphouse.scada.serial_line import RtuService

        services.append(RtuService(server, table["rtu"], station.runtime))
