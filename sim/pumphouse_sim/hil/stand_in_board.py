"""What unix MicroPython lacks of a board: pins, a UART, a watchdog and a clock to move."""

import select
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse_sim.hil.station import World

_TICKS_PERIOD = 1 << 30  # as on a board
_FIRST_TICK = _TICKS_PERIOD - 3_600_000  # so that every run of an hour meets the wrap
_PATIENCE_MS = 10_000  # real time, for bytes that the simulator says it has sent


class Clock:
    def __init__(self, world: "World") -> None:
        self._world = world
        self.gmtime, self.sleep_us = time.gmtime, world.sleep_us

    def ticks_ms(self) -> int:
        return (_FIRST_TICK + self._world.now_us // 1000) % _TICKS_PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2

    def sleep_ms(self, span_ms: int) -> None:
        self._world.sleep_us(span_ms * 1000)

    def time(self) -> int:
        return self._world.clock_s + self._world.now_us // 1_000_000


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1
    world: "World"

    def __init__(self, pin: int, mode: int = -1, pull: int = -1, value: int = 0) -> None:
        self._pin = pin
        if mode == Pin.OUT:
            self.value(value)

    def value(self, level: "int | None" = None) -> int:
        if level is not None:
            Pin.world.drive(self._pin, level)
        return Pin.world.inputs.get(self._pin, 1)


class UART:
    path = ""

    def __init__(self, number: int, **options: object) -> None:
        self._terminal = open(UART.path, "r+b")  # noqa: SIM115
        self._poll = select.poll()
        self._poll.register(self._terminal, select.POLLIN)
        self._unheard = False
        self._waiting = 0

    def init(self, **options: object) -> None:
        """A pseudo-terminal carries every speed."""

    def write(self, data: bytes) -> None:
        self._terminal.write(data)
        self._unheard = True

    def flush(self) -> None:
        """A pseudo-terminal takes no time to send."""

    def any(self) -> int:
        if self._unheard:
            self._unheard = False
            self._waiting += Pin.world.listen()
        return self._waiting

    def readinto(self, buffer: memoryview, count: int) -> int:
        if not self._poll.poll(_PATIENCE_MS):
            raise OSError("the pseudo-terminal lost a reply")
        count = self._terminal.readinto(buffer[:count])
        self._waiting -= count
        return count


class WDT:
    def __init__(self, timeout: int) -> None:
        """Simulated ticks may be longer than any watchdog's timeout."""

    def feed(self) -> None:
        pass


def install(world: "World", path: str) -> None:
    Pin.world, UART.path = world, path
    sys.modules["machine"] = sys.modules[__name__]
    sys.modules["time"] = Clock(world)  # type: ignore[assignment]
