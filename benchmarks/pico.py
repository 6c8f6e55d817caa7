"""On an emulated Pico"""

import ast
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.results import Row, Rows
from pumphouse.controller import Controller
from pumphouse.link import frames
from pumphouse.station.settings import unpack
from pumphouse.storage import saved
from pumphouse.storage.disk import Folder
from pumphouse_host.deploy.board import reach_prompt
from pumphouse_host.deploy.bundle import BoardFirmware
from pumphouse_host.deploy.install import make_job
from pumphouse_host.deploy.prompt import Prompt
from pumphouse_host.link.client import connect
from pumphouse_host.link.target import parse_target
from pumphouse_host.tables.series import read_series
from testbed.records import STATIONS, Lacking, record

TIMEOUT_S = 60
HOUR_S = 1_800_000_000
HARDWARE = """
[hardware]
board = "pico-relay-b"
inputs = { low_float = 2, high_float = 3 }
level = { device = "generic", address = 1, function = 3, register = 0, type = "int16", unit = "mm", measures = "depth", mounted_m = 0.0 }
"""  # noqa: E501
PROTECTIONS = """
pumps.P1 = { tripped = 26, contactor = 27 }
second_level = { device = "generic", address = 2, function = 3, register = 0, type = "int16", unit = "mm", measures = "depth", mounted_m = 0.0 }
rain = { device = "xm9505", address = 3 }
meter = { device = "generic", address = 4, function = 3, register = 0, type = "int16", unit = "W" }
[protection]
exercise_after_h = 72
[care]
empty_every_h = 48
clean_every_h = 96
max_retention_h = 48
start_spread_m = 0.2
"""  # noqa: E501
TOWER = """
[floats]
low_m = 1.0
high_m = 5.85
[level]
period_s = 900
silent_between = true
[water_source]
daily_licence_m3 = 100000.0
[care]
max_age_h = 48
deep_cycle_every_days = 7
"""
SCADA = """
[scada]
writes = ["mode", "inhibit", "acknowledge", "reset", "clock"]
rtu = { uart = 1, tx = 4, rx = 5 }
"""


@contextmanager
def emulator(image: str, folder: Path) -> Iterator[str]:
    """Yields its serial port."""
    command = [sys.executable, "-m", "benchmarks.emulated.chip", "micropython"]
    command += ["--board", "pico", "--image", image]
    with (folder / "emulator.log").open("w+") as log:
        process = subprocess.Popen(
            [*command, "--pty"], stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        try:
            while not (found := re.search(r"listening on (\S+)", Path(log.name).read_text())):
                if process.poll() is not None:
                    sys.exit(Path(log.name).read_text())
                time.sleep(0.2)
            yield found[1]
        finally:
            process.terminate()
            process.wait()


def taught_forecaster(settings: bytes, folder: Path) -> bytes:
    """The saved file of a forecaster that has seen four weeks of measured inflow."""
    series = read_series(record("inflow/denmark.csv"))
    forecaster, hours = Controller(unpack(settings)).forecaster, 28 * 24
    for hour, flow_m3h in enumerate(np.nan_to_num(series.flow_m3h[:hours], nan=-1).tolist()):
        list(
            forecaster.observe(
                HOUR_S + (hour - hours) * 3600, flow_m3h if flow_m3h >= 0 else None, 0
            )
        )
    list(saved.save(Folder(str(folder)), "taught", forecaster.summary(), forecaster.learned()))
    return (folder / "taught").read_bytes()


def probe_source(bare_bytes: int) -> str:
    asks = [{"ask": "status"}, {"ask": "log", "first": 1}, {"ask": "hello"}, {"ask": "acknowledge"}]
    requests = tuple(frames.encode({"id": 1} | ask) for ask in asks)
    given = f"REQUESTS = {requests}\nHOUR_S = {HOUR_S}\n"
    given += f"BARE_BYTES = {bare_bytes}\n"
    text = (Path(__file__).parent / "emulated/probe.py").read_text() + given + "measure(FEED)"
    return "FEED = watchdog.feed\n" + BoardFirmware().translate(ast.parse(text))


def probe(prompt: Prompt) -> dict:
    bare_bytes = prompt.value("__import__('gc').collect() or __import__('gc').mem_alloc()")
    return json.loads(prompt.run(probe_source(bare_bytes), 30 * TIMEOUT_S))


def as_row(figures: dict) -> Row:
    if figures["plans"] != 1 or any(figures["errors"]):
        sys.exit(f"The station did not plan cleanly: {figures}")
    return {
        "Peak live heap, KB": round(figures["heap_bytes"] / 1024, 1),
        "A 24-hour plan, s": round(figures["plan_ms"] / 1000, 1),
        "Longest work between ticks, ms": round(figures["slice_ms"]),
        "Longest tick, ms": round(figures["tick_ms"]),
        "Learning from an hour, s": round(figures["learn_ms"] / 1000, 1),
        "Start-up, s": round(figures["boot_ms"] / 1000, 1),
    }


def measure(tables: str, base: str = "interceptor") -> Row:
    if not (image := os.environ.get("PUMPHOUSE_PICO_IMAGE")):
        raise Lacking("PUMPHOUSE_PICO_IMAGE does not name a stock MicroPython .uf2 for the Pico.")
    record("inflow/denmark.csv")
    with tempfile.TemporaryDirectory() as name, emulator(image, Path(name)) as port:
        station, target = Path(name) / "station.toml", parse_target(port, TIMEOUT_S)
        station.write_text((STATIONS / f"{base}.toml").read_text() + tables)
        taught = taught_forecaster(make_job(station, target, True)[0].settings, Path(name))
        time.sleep(5)  # what is sent before USB is up would be lost
        for words in (["flash", station], ["status"], ["sync", "--store", f"{name}/store.db"]):
            command = [sys.executable, "-m", "pumphouse_host", *words, port]
            subprocess.run([*map(str, command), "--timeout", str(TIMEOUT_S)], check=True)
        with connect(target) as client:
            client.ask("leave")
        with ExitStack() as stack:
            prompt = reach_prompt(target, stack)
            prompt.send("/data/forecaster", taught, lambda _: None)
            return as_row(probe(prompt))


def plain() -> Rows:
    """Six pumps, a level sensor and floats

    `flash` installs the interceptor on stock MicroPython 1.25 in the `rp2040py` emulator. Set
    `PUMPHOUSE_PICO_IMAGE` to the `.uf2` file. The firmware is then timed while an hour ends, the
    forecaster learns and is saved, and a cost plan is made. A host asks for the status and the log
    throughout. The aims are 175 KB, 5 s for a plan, and 100 ms between ticks.

    - The heap is what is live after a collection. Garbage uses the rest of the Pico's 238 KB.
    - The firmware's own Modbus client reads emulated devices. The benchmark corrects the emulated
      UART's transmit interrupt, which otherwise hangs MicroPython.
    - Times are emulated. They include the emulator's USB interrupts, which never pause.
    - The emulator erases flash at once. A real erase can stall a Pico for up to 400 ms.
    """
    yield measure(HARDWARE)


def full() -> Rows:
    """The same, with every feature

    This adds a second level sensor, a rain gauge, an energy meter, pump feedback, exercise runs,
    every kind of well care, and SCADA. No master polls. The aim is 200 KB.
    """
    yield measure(HARDWARE + PROTECTIONS + SCADA)


def tower() -> Rows:
    """A water tower with all its features

    This is the reference tower, with a level sent every 15 minutes, floats, a probe, a licence, a
    greatest age and SCADA. The aim is 200 KB.
    """
    yield measure(TOWER + HARDWARE.replace("= 3 }", "= 3, suction_dry = 26 }") + SCADA, "tower")


PARTS = (plain, full, tower)
