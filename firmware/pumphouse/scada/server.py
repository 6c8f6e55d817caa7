"""Answers Modbus requests, whatever line they came by. A write only asks; the guard decides."""

import struct

from pumphouse.link.commands import LATEST_UTC_S, perform
from pumphouse.scada.registers import (
    ANSWERED,
    BAD_ADDRESS,
    BAD_FUNCTION,
    BAD_VALUE,
    BUSY,
    DROPPED,  # noqa: F401
    END,
    MODES,
    READINGS,
    READINGS_END,
    REFUSED,
    read,
    shown,
)
from pumphouse.station.calendar import EARLIEST_UTC_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.boot.start import Station

ACKNOWLEDGE, INHIBIT, CLOCK, PAUSE = 1000, 1001, 1002, 1004
MODE, RESET, COMMANDS_END = 1010, 1030, 1046
# Each write is logged, so a master that never stops must not flush the log or wear the flash.
_BURST, _WRITE_MS = 20, 5000
_FORCED_OFF = 3  # off, even if it is the last pump that can run
_CLOCK_SLACK_S = 10  # a request may have waited this long


class Server:
    def __init__(self, station: "Station", table: dict) -> None:
        self.address = table["address"]
        self.counts = [0, 0, 0]
        self._station, self._writes, self._lasts_s = station, table["writes"], table["lasts_s"]
        self._controller = station.runtime.controller
        self._paid_ms = 0  # when the writes so far will have been earned
        self._told_s = 0  # the time last written, which is stale if it comes again
        self._booking = self._readings = None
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
        first, commands, told_s = request[1] << 8 | request[2], [], self._told_s
        if self._readings and first >= READINGS:
            return self._readings.write(first, data, self._controller.now_ms) or request[:5]
        booked, utc_s = b"", self._station.runtime.port.utc_s()
        for at in range(count):
            register, value = first + at, data[2 * at] << 8 | data[2 * at + 1]
            if register == CLOCK and at + 1 < count:
                value = told_s = struct.unpack_from(">I", data, 2 * at)[0]
            elif register == CLOCK + 1 and at:
                continue
            elif CLOCK <= register <= CLOCK + 1:  # half of a time
                return BAD_ADDRESS
            elif booked and register < PAUSE + 3:
                continue
            if self._booking and register == PAUSE and at + 2 < count:
                booked = data[2 * at : 2 * at + 6]
                command = self._booking.command(booked, utc_s)
            else:
                command = self._command(register, value)
            if isinstance(command, int):
                return command
            if command:
                commands.append(command)
                utc_s = command.get("utc_s", utc_s)  # one write may set the clock and book by it
        if self._leaves_no_pump(commands):
            return BAD_VALUE
        now_ms = self._controller.now_ms
        paid_ms = max(self._paid_ms, now_ms) + _WRITE_MS * len(commands)
        if paid_ms - now_ms > _BURST * _WRITE_MS:
            return BUSY
        self._paid_ms, self._told_s = paid_ms, told_s
        if self._booking and booked:
            self._booking.written = booked
        for command in commands:
            command["force"] = True  # judged above, as one write
            perform(self._station, source, command)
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

    def _command(self, register: int, value: int) -> "int | dict | None":
        """An exception code, a request for `perform`, or None if it would change nothing.

        Masters often write the same value at every poll. That renews an order once a minute.
        """
        now, lasts_s = self._controller.status(), self._lasts_s
        names = [pump.name for pump in now.pumps]
        slack_ms = min(60, lasts_s // 2) * 1000
        command: dict
        if register == ACKNOWLEDGE:
            command, most = {"ask": "acknowledge"}, 1
            changes = bool(value and now.alarms.unacknowledged)
        elif register == INHIBIT:
            command, most = {"ask": "inhibit", "for_s": 60 * value}, lasts_s // 60
            changes = not 0 <= 60_000 * value - now.inhibited_ms < min(slack_ms, 30_000 * value + 1)
        elif register == CLOCK:
            command = {"ask": "clock", "utc_s": value}
            most = LATEST_UTC_S if value >= EARLIEST_UTC_S else 0
            wrong_s = abs(value - (self._station.runtime.port.utc_s() or 0))
            changes = value not in (0, self._told_s) and wrong_s > _CLOCK_SLACK_S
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
