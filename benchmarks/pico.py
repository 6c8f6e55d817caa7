"""On an emulated Pico"""

import ast
import json
import os
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from mpremote.transport_serial import SerialTransport

from benchmarks.emulated.chip import FILES_AT, emulator, stock_flash
from benchmarks.results import Row, Rows
from pumphouse.boot.launcher import Releases
from pumphouse.controller import Controller
from pumphouse.link import frames
from pumphouse.station.settings import unpack
from pumphouse.storage import saved
from pumphouse.storage.disk import Folder
from pumphouse_host.deploy import bundle, heap
from pumphouse_host.deploy.install import BOARD_LOG, make_job
from pumphouse_host.link.target import parse_target
from pumphouse_host.tables.series import read_series
from pumphouse_sim.hil.process import link_packages, micropython_command
from testbed.records import STATIONS, Lacking, record

EMULATED = Path(__file__).parent / "emulated"
ARCHITECTURE = "armv6m"
PROBING = "import gc; gc.collect(); bare = gc.mem_alloc(); import probe; probe.measure(bare)"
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


def teach_forecaster(settings: bytes, folder: Path) -> None:
    """Saves a forecaster that has seen four weeks of measured inflow."""
    series = read_series(record("inflow/denmark.csv"))
    forecaster, hours = Controller(unpack(settings)).forecaster, 28 * 24
    for hour, flow_m3h in enumerate(np.nan_to_num(series.flow_m3h[:hours], nan=-1).tolist()):
        list(
            forecaster.observe(
                HOUR_S + (hour - hours) * 3600, flow_m3h if flow_m3h >= 0 else None, 0
            )
        )
    list(saved.save(Folder(str(folder)), "forecaster", forecaster.summary(), forecaster.learned()))


def probe_code(firmware: bundle.BoardFirmware, first: tuple[dict, ...]) -> bytes:
    asks = [frames.encode({"id": 1, "ask": ask}) for ask in ("status", "hello", "acknowledge")]
    given = f"REQUESTS = {(*asks, 0, 100, 7, 53)}\nHOUR_S = {HOUR_S}\n"
    given += f"FIRST = {tuple(frames.encode({'id': 1} | ask) for ask in first)}\n"
    tree = ast.parse((EMULATED / "probe.py").read_text() + given)
    return bundle.compile_source(firmware.translate(tree), ARCHITECTURE)


def install(settings: bytes, first: tuple[dict, ...], root: Path) -> None:
    """The files that `flash` leaves, with a release before it, and the probe."""
    firmware, folder, data = bundle.BoardFirmware(), root / "releases", root / "data"
    folder.mkdir(parents=True)
    data.mkdir()
    code = firmware.code(ARCHITECTURE)
    for token, held in (("before", code + b"."), ("now", code)):
        files = {bundle.file_name(held, "code"): held}
        files[bundle.file_name(settings, "settings")] = settings
        for name, content in files.items():
            (folder / name).write_bytes(content)
        Releases(str(folder), str(data)).switch(list(files), token)
        releases = Releases(str(folder), str(data))
        releases.choose()
        releases.confirm()
    (root / "launcher.mpy").write_bytes(bundle.board_launcher(ARCHITECTURE))
    (root / "probe.mpy").write_bytes(probe_code(firmware, first))
    teach_forecaster(settings, data)


def make_image(settings: bytes, first: tuple[dict, ...], folder: Path) -> bytes:
    if not (command := micropython_command()):
        raise Lacking("MicroPython is not installed.")
    install(settings, first, folder / "root")
    link_packages(folder)
    words = ["-X", "heapsize=16M", EMULATED / "image.py", "root", BOARD_LOG["size_kb"], "flash.img"]
    env = os.environ | {"MICROPYPATH": str(folder)}
    subprocess.run([*command, *map(str, words)], cwd=folder, env=env, check=True)
    return (folder / "flash.img").read_bytes()


def as_row(figures: dict, estimate_kb: float) -> Row:
    if figures["plans"] != 1 or any(figures["errors"]):
        sys.exit(f"The station did not plan cleanly: {figures}")
    heap_kb = figures["heap_bytes"] / 1024
    return {
        "Peak live heap, KB": round(heap_kb, 1),
        "Its estimate, KB": round(estimate_kb, 1),
        "Estimate's error, %": round(100 * (estimate_kb / heap_kb - 1), 1),
        "A 24-hour plan, s": round(figures["plan_ms"] / 1000, 1),
        "Longest work between ticks, ms": round(figures["slice_ms"]),
        "Longest tick, ms": round(figures["tick_ms"]),
        "Learning from an hour, s": round(figures["learn_ms"] / 1000, 1),
        "Start-up, s": round(figures["boot_ms"] / 1000, 1),
    }


def write_station(folder: str, tables: str, base: str = "interceptor") -> Path:
    path = Path(folder) / "station.toml"
    path.write_text((STATIONS / f"{base}.toml").read_text() + tables)
    return path


def run_script(port: str, script: str) -> bytes:
    with closing(SerialTransport(port)) as board:
        board.enter_raw_repl(soft_reset=False, timeout_overall=TIMEOUT_S)
        printed, complaint = board.exec_raw(script, 10 * TIMEOUT_S)
    if complaint:
        sys.exit(complaint.decode())
    return printed


def measure(tables: str, base: str = "interceptor", first: tuple[dict, ...] = ()) -> Row:
    flash, target = stock_flash(), parse_target("/dev/ttyACM0", TIMEOUT_S)
    with tempfile.TemporaryDirectory() as folder:
        job, _ = make_job(write_station(folder, tables, base), target, True, force=True)
        flash[FILES_AT:] = make_image(job.settings, first, Path(folder))
        with emulator(flash, Path(folder)) as port:
            printed = run_script(port, PROBING)
    values = json.loads(job.settings.partition(b"\n")[2])
    estimate_kb = sum(heap.heap_parts_kb(values).values())
    return as_row(json.loads(printed), estimate_kb + bool(first) * heap.on_demand_kb(values))


def plain() -> Rows:
    """Six pumps, a level sensor and floats

    The interceptor runs on stock MicroPython 1.25 in the `rp2040js` emulator, which needs Node.js.
    Set `PUMPHOUSE_PICO_IMAGE` to the `.uf2` file. Its flash holds two releases and a full log. The
    firmware is timed while an hour ends, the forecaster learns and is saved, and a cost plan is
    made. Meanwhile it makes 100 commits, which begin a new file and drop the oldest. A host asks
    for the status, and for the log at both ends and between them. The aims are 175 KB, an estimate
    within 5%, 5 s for a plan, and 100 ms between ticks.

    - The heap is what is live after a collection. Garbage uses the rest of the Pico's 238 KB.
    - The estimate's fixed parts are set from these cases, so its error here is no independent test.
    - The firmware's own Modbus client reads emulated devices. The benchmark corrects the emulated
      UART's transmit interrupt, which otherwise hangs MicroPython.
    - Times are emulated, with no waiting for code in flash. Writing a page takes 0.4 ms.
    - The emulator erases flash at once. A real erase can stall a Pico for up to 400 ms.
    """
    yield measure(HARDWARE)


def full() -> Rows:
    """The same, with many features

    This adds a second level sensor, a rain gauge, an energy meter, pump feedback, exercise runs,
    every kind of well care, and SCADA. No master polls. The aim is 200 KB. A tick includes the
    waits for four Modbus devices.
    """
    yield measure(HARDWARE + PROTECTIONS + SCADA)


def tower() -> Rows:
    """A water tower with all its features

    This is the reference tower, with a level sent every 15 minutes, floats, a probe, a licence, a
    greatest age and SCADA. The aim is 200 KB.
    """
    yield measure(TOWER + HARDWARE.replace("= 3 }", "= 3, suction_dry = 26 }") + SCADA, "tower")


def small() -> Rows:
    """Two pumps that plan for the fewest starts

    This is the reference duplex station, whose planner is QRS.
    """
    yield measure(HARDWARE + '[objective]\nminimise = "starts"\n', "us-duplex")


def drives() -> Rows:
    """Four pumps on drives

    These are the interceptor and the lift station on drives, with an ABB drive on the bus for each
    pump. The first plans its speeds, and the second cruises. The aim is 200 KB. A tick includes the
    waits for every drive. The emulated drives answer, but stay stopped.
    """
    for name, count in (("interceptor", 4), ("lift", 3)):
        wired = (
            f'pumps.P{n}.drive = {{ device = "abb-580", address = {10 + n} }}\n'
            for n in range(1, count + 1)
        )
        yield {"Station": name} | measure(HARDWARE + "".join(wired), name + "-drives")


def bill() -> Rows:
    """Six pumps with demand charges

    This is the reference interceptor with its two demand charges. It is the day's first plan, which
    also weighs the caps for a usual day. A cap leaves the planner fewer choices, so it is quicker.
    The second case has a charge in July only, and so no cap. The aims are 200 KB, 5 s and 100 ms.
    """
    yield {"Caps": "in force"} | measure(HARDWARE, "interceptor-bill")
    july = '[[demand_charges]]\nprice_per_kw = 10.0\nmonths = "jul"\n'
    yield {"Caps": "none"} | measure(HARDWARE + july)


def asked() -> Rows:
    """The six pumps, with what loads on demand

    The host also sends a day's prices, books a pause and asks for a commissioning reading. The
    estimate includes what is allowed for those. The aim is 200 KB. Loading a part is the longest
    work here, and happens once after a start.
    """
    prices = {"ask": "prices", "from_s": HOUR_S + 3600, "values": [0.1, 0.25, 0.2] * 32}
    pause = {"ask": "pause", "from_s": HOUR_S + 8 * 3600, "for_s": 1800}
    yield measure(HARDWARE, first=(prices, pause, {"ask": "reading"}))


def over_usb() -> Rows:
    """`flash`, `status` and `sync` on a new Pico

    The real commands meet stock MicroPython through its emulated USB port.
    """
    with tempfile.TemporaryDirectory() as folder, emulator(stock_flash(), Path(folder)) as port:

        def pumphouse(*words: object) -> bytes:
            command = [sys.executable, "-m", "pumphouse_host", *map(str, words), port]
            return subprocess.check_output([*command, "--timeout", str(TIMEOUT_S)])

        pumphouse("flash", write_station(folder, HARDWARE))
        status = json.loads(pumphouse("status", "--json"))
        synced = json.loads(pumphouse("sync", "--json", "--store", f"{folder}/store.db"))
    yield {
        "Level read, of 3,000 mm": status["level_mm"],
        "Records fetched": synced["added"],
        "Records lost": synced["lost"],
    }


PARTS = (plain, full, tower, small, drives, bill, asked, over_usb)
