"""A whole station in this process: the real firmware and its services, on a simulated well."""

import random
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from pumphouse.boot.launcher import Releases
from pumphouse.boot.start import Station
from pumphouse.ports.linux_serial import SerialLine
from pumphouse.station.settings import Settings
from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import load_station
from pumphouse_host.station.network_settings import login_settings
from pumphouse_sim.plant import Plant

# The one sensor that the port below can answer for.
HARDWARE = """
[hardware]
board = "rpi-relay"
[hardware.level]
device = "generic"
address = 1
function = 3
register = 0
type = "int16"
unit = "mm"
measures = "depth"
mounted_m = 0.0
"""
_NOISE_MM = 2.0
_MOST_SLICES = 2000


class SimulatedStation:
    """Also the firmware's port. Time passes only in `step`. The log is kept beside the file."""

    def __init__(self, path: Path, utc_s: int, sample_s: int = 60, size_kb: int = 2048) -> None:
        model = load_station(path)
        compiled = compile_station(model, path)
        log = {"size_kb": size_kb, "sample_s": sample_s}
        self.values = compiled.values | login_settings(model, path)
        self.values |= {"log": log, "timezone": model.timezone}
        self.plant, self.inflow_m3h = Plant(compiled.works), 0.0
        self.closed_contacts: set[int] = set()
        self.data = path.with_suffix("")
        self.data.mkdir(exist_ok=True)
        self._utc_s, self._ticks_ms = utc_s, 0
        self._pins: dict[int, int] = {}
        self._lines: list[SerialLine] = []
        self._chance = random.Random(model.name)

    def boot(self, without: tuple[str, ...] = ()) -> None:
        """`without` names tables of the settings to leave out."""
        values = {key: value for key, value in self.values.items() if key not in without}
        releases, link = Releases(str(self.data), str(self.data)), str(self.data / "link")
        self.station = Station(Settings(values), releases, link, cast(Any, self))
        self.runtime = self.station.runtime
        self.runtime.tick()

    def close(self) -> None:
        """As a power cut would."""
        for service in self.runtime.services:
            getattr(getattr(service, "channel", service), "close", lambda: None)()
        for line in self._lines:
            line.close()

    def step(self, span_s: int = 1) -> None:
        hardware = self.values["hardware"]
        on = [self._pins.get(pin) == hardware["relay_on"] for pin in hardware["relays"]]
        if on != self.plant.on:
            self.plant.set_pumps(on)
        self.plant.advance(span_s, self.inflow_m3h * span_s / 3600, 0.0)
        self._utc_s += span_s
        self._ticks_ms += 1000 * span_s
        self.runtime.tick()
        self.work()

    def work(self) -> None:
        for _ in range(_MOST_SLICES):
            if not self.runtime.work():
                return

    def ticks_ms(self) -> int:
        return self._ticks_ms

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier

    def sleep_ms(self, span_ms: int) -> None:
        """Simulated contacts do not bounce."""

    def utc_s(self) -> int:
        return self._utc_s

    def set_clock(self, utc_s: int) -> None:
        self._utc_s = utc_s

    def feed_watchdog(self) -> None:
        """There is none."""

    def output(self, pin: int, level: int) -> Callable[[int], object]:
        self._pins[pin] = level
        return lambda level: self._pins.update({pin: level})

    def input(self, pin: int) -> Callable[[], int]:
        return lambda: int(pin not in self.closed_contacts)

    def open_serial(self, line: dict) -> SerialLine:
        self._lines.append(SerialLine(line))
        return self._lines[-1]

    def open_bus(self, line: dict) -> "SimulatedStation":
        return self

    def read(self, device: dict, function: int, register: int, count: int) -> list[int]:
        return [round(self.plant.level_m * 1000 + self._chance.gauss(0, _NOISE_MM)) & 0xFFFF]
