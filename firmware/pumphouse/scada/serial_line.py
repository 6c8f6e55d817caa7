"""Modbus RTU on a second serial port, which other servers may share.

Bytes pile up during a tick, so the pauses between frames are lost. A request is known by its
length and checksum instead, and is answered only if it is the last thing that the line carried:
otherwise the master has moved on, and a reply would collide.
"""

import struct

from pumphouse.io.rtu import crc16
from pumphouse.scada.registers import DROPPED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.boot.loop import Runtime
    from pumphouse.scada.server import Server

_MOST_BYTES = 256
_FORGET_MS = 100  # USB adapters deliver a frame in pieces, some tens of milliseconds apart


class RtuService:
    def __init__(self, server: "Server", line: dict, runtime: "Runtime") -> None:
        self._server, self._table = server, line
        self._line = runtime.port.open_serial(line)
        self._buffer = bytearray(64)
        self._heard = self._sent = b""
        self._heard_ms = 0
        self._echoes = line["echo"]
        self._unexamined = False

    def after_tick(self, runtime: "Runtime", events: list) -> None:
        pass

    def work(self, runtime: "Runtime") -> bool:
        port, count = runtime.port, self._line.readinto(self._buffer)
        if count:
            self._heard = (self._heard + self._buffer[:count])[-_MOST_BYTES:]
            self._heard_ms, self._unexamined = port.ticks_ms(), True
            return True
        if not self._heard:
            return False
        quiet_ms = port.ticks_diff(port.ticks_ms(), self._heard_ms)
        if not self._unexamined:
            if quiet_ms > _FORGET_MS:
                self._server.counts[DROPPED] += self._heard[0] == self._server.address
                self._heard = b""
        elif quiet_ms > 38_500 // self._table["baud"] + 1 and self._has_time(runtime):
            self._unexamined = False
            self._examine()
        return False

    def _has_time(self, runtime: "Runtime") -> bool:
        """A direction pin is held until the reply has left, which must be before the next tick."""
        if self._table["direction_pin"] is None:
            return True
        heard = self._heard
        size = 5 + 2 * min(heard[-3], 125) if len(heard) >= 8 and heard[-7] in (3, 4) else 8
        return 12_000 * size // self._table["baud"] < runtime.left_ms()

    def _examine(self) -> None:
        sent = self._sent
        # The reply to function 6 is its request again. Any other that comes back proves an echo.
        if sent and self._heard.startswith(sent) and (self._echoes or sent[1] != 6):
            self._heard, self._sent, self._echoes = self._heard[len(sent) :], b"", True
        request = self._last_request()
        if request:
            self._heard = b""
            reply = request[:1] + self._server.answer(request[1:-2], "scada")
            self._sent = reply + struct.pack("<H", crc16(reply))
            self._line.write(self._sent)

    def _last_request(self) -> bytes:
        heard, address = self._heard, self._server.address
        starts = [len(heard) - 8, 0]
        for at in range(len(heard) - 11, 0, -2):  # function 16 gives its own length
            if heard[at + 1] == 16 and heard[at + 6] == len(heard) - at - 9:
                starts.append(at)
                break
        for at in starts:
            ours = 0 <= at <= len(heard) - 4 and heard[at] == address and heard[at + 1] < 0x80
            if ours and not crc16(heard[at:]):
                return heard[at:]
        return b""
