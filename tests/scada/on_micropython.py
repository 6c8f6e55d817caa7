"""Starts a station under MicroPython, and prints its reply to each frame among the arguments."""

import json
import sys
from binascii import hexlify, unhexlify

from pumphouse.boot.start import Station
from pumphouse.station.settings import Settings


class Machine:
    """The port, both of its lines, and the launcher's releases."""

    data, state, old = ".", "good", None
    began_s, clock_ms, arrived = 1_800_000_000, 0, b""

    def take_crash(self):
        return ""

    def confirm(self):
        pass

    def ticks_ms(self):
        return self.clock_ms

    def ticks_diff(self, later, earlier):
        return later - earlier

    def utc_s(self):
        return self.began_s + self.clock_ms // 1000

    def set_clock(self, utc_s):
        self.began_s = utc_s - self.clock_ms // 1000

    def feed_watchdog(self):
        pass

    def output(self, pin, level):
        return lambda level: None

    def input(self, pin):
        return lambda: 1

    def open_bus(self, line):
        return self

    def open_serial(self, line):
        return self

    def read(self, device, function, register, count):
        return [1500]

    def readinto(self, buffer):
        taken, self.arrived = self.arrived, b""
        buffer[: len(taken)] = taken
        return len(taken)

    def write(self, data):
        print(hexlify(data).decode())


def converse():
    machine = Machine()
    with open("values") as stream:
        # The link's Linux socket cannot be opened here, which must not keep SCADA from starting.
        runtime = Station(Settings(json.load(stream)), machine, "link", machine).runtime
    for _ in range(100):
        machine.clock_ms += 1000
        runtime.tick()
    runtime.controller.accounts.totals.saving_milli = -5000
    for word in sys.argv[1:]:
        machine.arrived = unhexlify(word)
        for _ in range(5):
            machine.clock_ms += 5
            runtime.work()


converse()
