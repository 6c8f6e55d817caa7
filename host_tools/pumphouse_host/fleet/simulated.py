"""A virtual station's board on a bare well, with none of its faults, wiring or launcher."""

import random
from pathlib import Path

from pumphouse.boot.launcher import Releases
from pumphouse.ports.linux_serial import SerialLine
from pumphouse.station.settings import Settings
from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import load_station
from pumphouse_host.station.network_settings import login_settings
from pumphouse_host.virtual.board import Board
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


class SimulatedStation(Board):
    """For tests and benchmarks, which work its contacts and its inflow by hand.

    Its one sensor skips the Modbus framing, which makes months quick. The log is kept beside the
    file. Time passes only in `step`.
    """

    def __init__(self, path: Path, utc_s: int, sample_s: int = 60, size_kb: int = 2048) -> None:
        super().__init__(utc_s)
        model = load_station(path)
        compiled = compile_station(model, path)
        log = {"size_kb": size_kb, "sample_s": sample_s}
        self.values = compiled.values | login_settings(model, path)
        self.values |= {"log": log, "timezone": model.timezone}
        self.plant, self.inflow_m3h = Plant(compiled.works), 0.0
        self.data = path.with_suffix("")
        self.data.mkdir(exist_ok=True)
        self._lines: list[SerialLine] = []
        self._chance = random.Random(model.name)

    def boot(self, without: tuple[str, ...] = ()) -> None:
        """`without` names tables of the settings to leave out."""
        values = {key: value for key, value in self.values.items() if key not in without}
        releases = Releases(str(self.data), str(self.data))
        self.start(Settings(values), releases, str(self.data / "link"))
        self.runtime.tick()

    def close(self) -> None:
        super().close()
        for line in self._lines:
            line.close()

    def step(self, span_s: int = 1) -> None:
        on = self.pumps_on(self.values["hardware"])
        if on != self.plant.on:
            self.plant.set_pumps(on)
        self.plant.advance(span_s, self.inflow_m3h * span_s / 3600)
        self.pass_time(1000 * span_s)
        self.runtime.tick()
        self.work()

    def open_serial(self, line: dict) -> SerialLine:
        self._lines.append(SerialLine(line))
        return self._lines[-1]

    def open_bus(self, line: dict) -> "SimulatedStation":
        return self

    def read(self, device: dict, function: int, register: int, count: int) -> list[int]:
        return [round(self.plant.level_m * 1000 + self._chance.gauss(0, _NOISE_MM)) & 0xFFFF]
