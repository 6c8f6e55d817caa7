"""The registers that take a tank's level and floats. They are readings, so no write is logged."""

import struct

from pumphouse.io.received import HIGH_FLOAT, LOW_FLOAT, MOST_LEVEL_MM
from pumphouse.scada.registers import BAD_ADDRESS, BAD_VALUE, READINGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.io.received import Received

_UNKNOWN_MM, _UNKNOWN = -0x80000000, 0xFFFF
# Each value is followed by its age: name, first register, format, size, least, most, "no reading".
_VALUES = (
    ("level", READINGS, ">i", 2, -MOST_LEVEL_MM, MOST_LEVEL_MM, _UNKNOWN_MM),
    ("floats", READINGS + 3, ">H", 1, 0, LOW_FLOAT | HIGH_FLOAT, _UNKNOWN),
)


class ReadingRegisters:
    def __init__(self, received: "Received") -> None:
        self._received = received

    def read(self, now_ms: int) -> bytes:
        data = b""
        for name, _, form, _, _, _, unknown in _VALUES:
            report, value, age_s = self._received.report(name, "scada"), unknown, _UNKNOWN
            if report and report.value is not None:
                value, age_s = report.value, min(report.age_s(now_ms), _UNKNOWN)
            data += struct.pack(form + "H", value, age_s)
        return data

    def write(self, first: int, data: bytes, now_ms: int) -> int:
        """An exception code, or 0. All of it is taken, or none."""
        taken = []
        for name, register, form, size, least, most, unknown in _VALUES:
            if first != register or not data:
                continue
            report = self._received.report(name, "scada")
            if not report or len(data) < 2 * size:
                return BAD_ADDRESS
            value, age = struct.unpack_from(form, data)[0], data[2 * size : 2 * size + 2]
            if least <= value <= most:
                # A master that knows no age may have to write 0 there, at every poll.
                taken.append((report, value, int.from_bytes(age, "big") or None))
            elif value != unknown:
                return BAD_VALUE
            first, data = first + size + 1, data[2 * size + 2 :]
        if data:
            return BAD_ADDRESS
        for report, value, age_s in taken:
            report.take(value, age_s, now_ms)
        return 0
