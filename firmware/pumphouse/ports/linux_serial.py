"""Serial lines on Linux. One that is missing or unplugged is silent, and is opened once back."""

import contextlib
from collections.abc import Callable, Iterator

import minimalmodbus
import serial

try:
    from termios import error as TerminalError
except ImportError:  # the desk tools use this module on Windows too
    TerminalError = OSError  # type: ignore[assignment, misc]


class _Serial(serial.Serial):
    direction: Callable[[int], object] | None = None

    def write(self, data: bytes) -> int | None:
        if not self.direction:
            return super().write(data)
        self.direction(1)
        try:
            count = super().write(data)
            self.flush()
            return count
        finally:
            self.direction(0)


class SerialLine:
    def __init__(self, line: dict, direction: Callable[[int], object] | None = None) -> None:
        self.serial = _Serial(timeout=0, write_timeout=0.2, exclusive=True)
        self.serial.port, self.serial.direction = line["path"], direction
        self.configure(line)

    @contextlib.contextmanager
    def opened(self) -> Iterator[serial.Serial]:
        try:
            if not self.serial.is_open:
                self.serial.open()
            yield self.serial
        except minimalmodbus.ModbusException:
            raise
        except (OSError, TerminalError, ValueError) as error:
            self.close()
            raise OSError(*error.args) from error

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.serial.close()

    def configure(self, framing: dict) -> None:
        wanted = (framing["baud"], framing["parity"], framing["stop_bits"])
        port = self.serial
        if wanted != (port.baudrate, port.parity, port.stopbits):
            self.close()  # so that the three change together
            port.baudrate, port.parity, port.stopbits = wanted

    def readinto(self, buffer: bytearray | memoryview) -> int:
        try:
            with self.opened() as port:
                return port.readinto(buffer)
        except OSError:
            return 0

    def write(self, data: bytes) -> None:
        with self.opened() as port:
            port.write(data)


class ModbusBus:
    def __init__(self, line: SerialLine, echo: bool) -> None:
        self.line, self._echo = line, echo
        self._instrument: minimalmodbus.Instrument | None = None

    def read(self, device: dict, function: int, register: int, count: int) -> list:
        with self.talking_to(device) as instrument:
            return instrument.read_registers(register, count, function)

    def write(self, device: dict, register: int, value: int) -> None:
        with self.talking_to(device) as instrument:
            instrument.write_register(register, value, functioncode=6)

    @contextlib.contextmanager
    def talking_to(self, device: dict) -> Iterator[minimalmodbus.Instrument]:
        self.line.configure(device)
        with self.line.opened() as port:
            if port.timeout != device["timeout_ms"] / 1000:
                port.timeout = device["timeout_ms"] / 1000
            if self._instrument is None:
                self._instrument = minimalmodbus.Instrument(port, device["address"])
                self._instrument.handle_local_echo = self._echo
            self._instrument.address = device["address"]
            yield self._instrument
