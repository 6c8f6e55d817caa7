"""The real firmware on a board whose clock, power and sensor can fail. It opens no socket."""

import shutil
from bisect import bisect_right
from collections import deque
from unittest import mock

from pumphouse.link import service
from pumphouse.telemetry.service import Telemetry
from pumphouse_host.fleet.simulated import HARDWARE, SimulatedStation
from testbed.histories.story import HOUR_S
from testbed.histories.truth import Run

TRIP_PIN, PRICE, MOST_KW, WEIR_M = 17, 0.2, 45.0, 5.0
STATION = f"""
name = "{{name}}"
timezone = "Europe/London"
[well]
level_volume = [[0.0, 0], [{WEIR_M}, 600]]
low_level_m = 0.6
high_level_m = 3.2
overflow_level_m = {WEIR_M}
start_level_m = 1.5
[[pumps]]
name = "P"
count = 2
flow_m3h = [400, 720]
power_kw = [22.0, {MOST_KW}]
[limits]
min_run_s = 120
min_rest_s = 300
[tariff]
"00:00" = {PRICE}
{HARDWARE}
[hardware.pumps.P1]
tripped = {TRIP_PIN}
"""


class Line:
    """Stands in for the broker."""

    dropped = session = 0

    def __init__(self):
        self.sent, self.inbox = deque(), deque()

    def take(self):
        return self.inbox.popleft() if self.inbox else None

    def send(self, leaf, payload, retain=False):
        self.sent.append((leaf, payload))

    def take_trouble(self):
        return ""


class Board(SimulatedStation):
    """`clock` is "none" (unset at each start), "true" (it runs on in a power cut) or "stale" (a Pi,
    which wakes at the time that it last saved, and keeps a setting only until it stops)."""

    def __init__(self, path, name, world, clock, stale_s, corrected, sample_s, size_kb):
        path.write_text(STATION.format(name=name), "utf-8")
        super().__init__(path, 0, sample_s, size_kb)
        self.world, self.clock, self.corrected = world, clock, corrected
        self.sensor_works, self.run, self.has_image, self.heard = True, None, False, False
        self._system_s, self._told_s = -stale_s, None  # errors: the system's, and a setting's
        self._saved_s = self._image_s = self._correct_at_s = None
        self._runs = []  # the number of each one's first record, and the run

    @property
    def ring(self):
        return self.station.recorder.ring

    def power_on(self, number):
        now_s, chance = self.world.now_s, self.world.chance
        self._told_s, self._ticks_ms = None, 0
        if self.clock == "none":
            self._system_s = None
        elif self.clock == "stale" and self._saved_s is not None:
            self._system_s = self._saved_s - now_s
        waits_s = {"soon": chance.randint(20, 120), "late": chance.randint(HOUR_S, 10 * HOUR_S)}
        self._correct_at_s = now_s + waits_s.get(self.corrected, 1 << 40)
        self.run, self.line = Run(number, now_s), Line()

        def open_link(station, _):
            self.link = service.Link(station, lambda: None)
            return self.link

        # A full collection is for a small heap, and here would be a fifth of the time.
        with mock.patch.object(service, "open_link", open_link), mock.patch("gc.collect"):
            self.boot()
        self.runtime.controller.work = lambda: False  # no forecast and no plan
        self.telemetry = Telemetry(self.station, self.line)
        self.runtime.services.append(self.telemetry)
        first = self.ring.end - 1  # the record of the start is committed at once
        self._runs = [each for each in self._runs if each[0] < first] + [(first, self.run)]
        self.work()
        return self.run

    def power_off(self):
        if self.clock == "stale":
            since_save_s = self.world.chance.choice([0, self.world.chance.randrange(HOUR_S)])
            up_s = self.world.now_s - self.run.start_s
            self._saved_s = self.world.now_s + self._system_s - min(since_save_s, up_s)
        self.run = None
        self._pins.clear()

    def take_image(self):
        shutil.copytree(self.data, self.data.with_suffix(".image"))
        self.has_image = True
        self._image_s = None if self._system_s is None else self.world.now_s + self._system_s

    def restore_image(self):
        shutil.rmtree(self.data)
        shutil.copytree(self.data.with_suffix(".image"), self.data)
        self._saved_s = self._image_s

    def run_of(self, sequence):
        return self._runs[max(0, bisect_right(self._runs, sequence, key=lambda r: r[0]) - 1)][1]

    def relays(self):
        hardware = self.values["hardware"]
        return [self._pins.get(pin) == hardware["relay_on"] for pin in hardware["relays"]]

    def tick(self, span_s):
        if self.world.now_s >= self._correct_at_s:
            self._correct_at_s = 1 << 40
            self.jump(0)
        self._ticks_ms += 1000 * span_s
        self.runtime.tick()
        self.work()
        if self.runtime.service_errors:
            raise RuntimeError(self.runtime.service_error)

    def jump(self, error_s):
        if error_s != self._system_s:
            self._system_s, self._told_s = error_s, None

    def utc_s(self):
        error_s = self._system_s if self._told_s is None else self._told_s
        return None if error_s is None else self.world.now_s + error_s

    def set_clock(self, utc_s):
        if self.clock == "stale":
            self._told_s = utc_s - self.world.now_s
        else:
            self._system_s = utc_s - self.world.now_s

    def read(self, device, function, register, count):
        if not self.sensor_works:
            raise OSError("no answer")
        return super().read(device, function, register, count)
