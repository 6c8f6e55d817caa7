"""A simulated station with a `[scada]` table, and real mbpoll to ask it."""

import re
import shutil
import subprocess
import time

from pumphouse_host.fleet.simulated import HARDWARE, SimulatedStation
from pumphouse_host.store.records import decode
from tests.station.tools import need

WELL = """
name = "{name}"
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
[forecast]
rain_forecast = true
[tariff]
"00:00" = 0.2
"""
TRIP_PIN = 17
ALL_WRITES = """[scada]
writes = ["mode", "inhibit", "acknowledge", "reset", "clock"]
lasts_s = 600
"""


def station_text(tables, name="Mill Lane"):
    return f"{WELL.format(name=name)}{HARDWARE}[hardware.pumps.P1]\ntripped = {TRIP_PIN}\n{tables}"


def tcp_table(port, allow="127.0.0.1"):
    return f'[scada.tcp]\nlisten = "127.0.0.1"\nport = {port}\nallow = ["{allow}"]\n'


def make_station(path, tables, name="Mill Lane", **options):
    path.write_text(station_text(tables, name), "utf-8")
    made = SimulatedStation(path, int(time.time()), **options)
    made.inflow_m3h = 150.0
    made.boot()
    made.work()
    return made


def run(station, seconds):
    for _ in range(seconds):
        station.step()


def logged(station):
    ring, found, at = station.station.recorder.ring, [], 1
    while at < ring.end:
        data, at = ring.read(at, 1 << 20)
        found += decode(data)
    return found


def commands(station):
    run(station, 2)
    return [tuple(each.data.values()) for each in logged(station) if each.kind == "command"]


def mbpoll(station, *arguments, ticking=False):
    """The values read, by register, or mbpoll's complaint."""
    program = need(shutil.which("mbpoll"), "mbpoll")
    command = [program, "-1", "-0", "-B", "-o", "5", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        for _ in range(10_000):
            station.step() if ticking else station.work()
            if process.poll() is not None:
                break
            time.sleep(0.002)
        process.kill()
        said = process.stdout.read().decode()
    if process.returncode:
        return said
    found = re.findall(r"^\[(\d+)\]:\s+(-?\d+)", said, re.MULTILINE)
    return {int(register): int(value) for register, value in found}
