"""A whole station in this process: the real firmware on a simulated well, behind a real socket."""

import random
import tempfile
import threading
import time
from pathlib import Path

from pumphouse.boot.launcher import Releases
from pumphouse.boot.start import Station
from pumphouse.station.settings import Settings
from pumphouse_host.fleet.simulated import HARDWARE
from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import load_station
from pumphouse_sim.plant import Plant

STATION = """
name = "Mill Lane"
timezone = "Europe/Copenhagen"
[well]
level_volume = [[0.0, 0], [4.5, 90]]
low_level_m = 0.6
high_level_m = 3.0
overflow_level_m = 4.5
start_level_m = 1.5
[[pumps]]
name = "P"
count = 2
flow_m3h = [600, 1100]
power_kw = [30.0, 61.0]
[limits]
min_run_s = 60
min_rest_s = 240
start_gap_s = 10
[forecast]
rain_forecast = true
"""
STATION += HARDWARE.lstrip()
_TICKS_PERIOD = 1 << 30


class Rig:
    """Also the firmware's port. Time passes only in `run`, and while a record is queued."""

    def __init__(self, folder, log=None, station=STATION):
        (folder / "station.toml").write_text(station, "utf-8")
        compiled = compile_station(load_station(folder / "station.toml"), folder / "station.toml")
        log = log or {"size_kb": 512, "sample_s": 60}
        self.values = compiled.values | {"log": log, "timezone": compiled.station.timezone}
        self.plant, self.data = Plant(compiled.works), folder / "data"
        self.data.mkdir()
        self._short = tempfile.TemporaryDirectory()  # a socket's path is limited to 100 bytes or so
        self.socket = str(Path(self._short.name) / "link.sock")
        self.inflow_m3h, self.noise_mm, self.chance = 150.0, 2.0, random.Random(1)
        self.true_s = self.began_s = int(time.time())
        self.clock_error_s = 0  # None while the clock is unset
        self.switches, self.pins = [], {}
        self._ticks_ms = _TICKS_PERIOD - 100_000  # every test meets the wrap
        self._lock, self._stop = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self.boot()

    def boot(self):
        with self._lock:
            releases = Releases(str(self.data), str(self.data))
            self.station = Station(Settings(self.values), releases, self.socket, self)
            self.runtime = self.station.runtime
            self.runtime.tick()

    def cut_power(self, for_s, clock_survives=False):
        with self._lock:
            self.pins.clear()
            for _ in range(for_s):
                self._advance()
            self.clock_error_s = self.clock_error_s if clock_survives else None
            self.boot()

    def run(self, seconds):
        with self._lock:
            for _ in range(seconds):
                self._advance()
                self.runtime.tick()
                for _ in range(300):
                    if not self.runtime.work():
                        break

    def _advance(self):
        hardware = self.values["hardware"]
        on = [self.pins.get(pin) == hardware["relay_on"] for pin in hardware["relays"]]
        if on != self.plant.on:
            changes = enumerate(zip(self.plant.on, on, strict=True))
            self.switches += [(self.true_s, pump, b) for pump, (a, b) in changes if a != b]
            self.plant.set_pumps(on)
        self.plant.advance(1, self.inflow_m3h / 3600)
        self.true_s += 1
        self._ticks_ms = (self._ticks_ms + 1000) % _TICKS_PERIOD

    def _serve(self):
        while not self._stop.is_set():
            with self._lock:
                busy = self.runtime.work()
                if self.station.recorder.ring.is_waiting() and not self.station.recorder.error:
                    self.run(1)
            time.sleep(0 if busy else 0.0005)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._short.cleanup()

    def ticks_ms(self):
        return self._ticks_ms

    def ticks_diff(self, later, earlier):
        return (later - earlier + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2

    def utc_s(self):
        return None if self.clock_error_s is None else self.true_s + self.clock_error_s

    def set_clock(self, utc_s):
        self.clock_error_s = utc_s - self.true_s

    def feed_watchdog(self):
        pass

    def output(self, pin, level):
        self.pins[pin] = level
        return lambda level: self.pins.update({pin: level})

    def open_bus(self, line):
        return self

    def read(self, device, function, register, count):
        return [round(self.plant.level_m * 1000 + self.chance.gauss(0, self.noise_mm))]
