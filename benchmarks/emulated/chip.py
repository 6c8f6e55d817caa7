"""The `rp2040py` command, with a working UART and Modbus devices on the first one.

Its own UART raises the transmit interrupt for ever, which hangs MicroPython. The real one, a PL011,
raises it as its queue drains, and leaves it down once cleared. Every register here holds 3,000.
"""

import struct

from rp2040py.cli import main
from rp2040py.peripherals import uart

from pumphouse.io.rtu import crc16

_TURNAROUND_NS = 4e6


class Devices:
    def __init__(self, line: uart.RPUART) -> None:
        self._line, self._request, self._reply = line, b"", b""
        self._alarm = line.rp2040.clock.create_alarm(self._send)

    def hear(self, byte: int) -> None:
        self._request = (self._request + bytes([byte]))[-8:]
        if len(self._request) == 8 and not crc16(self._request):
            count = self._request[5]
            reply = self._request[:2] + bytes([2 * count]) + struct.pack(">H", 3000) * count
            self._reply = reply + struct.pack("<H", crc16(reply))
            self._alarm.schedule(8 * self._character_ns() + _TURNAROUND_NS)

    def _send(self) -> None:
        self._line.feed_byte(self._reply[0])
        self._reply = self._reply[1:]
        if self._reply:
            self._alarm.schedule(self._character_ns())

    def _character_ns(self) -> float:
        return 11e9 / self._line.baud_rate


def mend() -> None:
    write = uart.RPUART.write_uint32

    def check_interrupts(self: uart.RPUART) -> None:
        self.rp2040.set_interrupt(self.irq, bool(self._interrupt_status & self._interrupt_mask))

    def write_uint32(self: uart.RPUART, offset: int, value: int) -> None:
        if self.name == "UART0" and not self.on_byte:
            self.on_byte = Devices(self).hear
        write(self, offset, value)
        if offset == uart.UARTDR:
            self._interrupt_status |= uart.UARTTXINTR
            self.check_interrupts()

    uart.RPUART.check_interrupts, uart.RPUART.write_uint32 = check_interrupts, write_uint32


if __name__ == "__main__":
    mend()
    main()
