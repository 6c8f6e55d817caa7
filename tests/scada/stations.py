"""What a simulated station has logged, and real mbpoll to ask it."""

import re
import shutil
import subprocess
import time

from pumphouse_host.store.records import decode
from tests.station.tools import need

ALL_WRITES = """[scada]
writes = ["mode", "inhibit", "acknowledge", "reset", "clock"]
lasts_s = 600
"""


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
