"""What the firmware needs of a machine, and the port that supplies it on this one.

A serial line's table holds `baud`, `parity` (N, E or O), `stop_bits`, `direction_pin` (or None)
and `echo`; then `path` on Linux, or `uart`, `tx` and `rx` on a microcontroller.
"""

import sys

from pumphouse.settings import Settings

EARLIEST_UTC_S = 1_672_531_200  # 2023. Boards wake in 2021 or before, so an earlier clock is unset

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    class Line(Protocol):
        def configure(self, framing: dict) -> None:
            """Change to this baud, parity and stop_bits."""

        def readinto(self, buffer: "bytearray | memoryview") -> int:
            """Takes what has arrived, and never waits."""

        def write(self, data: bytes) -> None:
            """Works the direction pin too."""

    class Bus(Protocol):
        """Any failure is an OSError."""

        def read(self, device: dict, function: int, register: int, count: int) -> list: ...
        def write(self, device: dict, register: int, value: int) -> None: ...

    class Port(Protocol):
        def ticks_ms(self) -> int: ...
        def ticks_diff(self, later: int, earlier: int) -> int: ...
        def sleep_ms(self, span_ms: int) -> None: ...
        def utc_s(self) -> int | None: ...
        def set_clock(self, utc_s: int) -> None: ...
        def start_watchdog(self) -> None: ...
        def feed_watchdog(self) -> None: ...
        def output(self, pin: int, level: int) -> Callable[[int], object]: ...
        def input(self, pin: int) -> Callable[[], int]: ...
        def open_serial(self, line: dict) -> Line: ...
        def open_bus(self, line: dict) -> Bus: ...


def open_port(settings: Settings) -> "Port":
    """Touches no pin. The watchdog starts only with `Runtime.run`."""
    if sys.implementation.name == "micropython":
        from pumphouse.ports.board import BoardPort

        return BoardPort()
    from pumphouse.ports.linux import LinuxPort

    return LinuxPort()


def release_relays(settings: Settings) -> None:
    """Open every relay. Pins keep their level through a kill or a soft reset, so boot code calls
    this first, and a service manager calls it once the firmware has ended."""
    from pumphouse.io.relays import Relays

    Relays(settings.hardware or {}, open_port(settings))
