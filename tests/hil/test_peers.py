"""Each end of the bus against a program that we did not write."""

import asyncio
import os
import random
import re
import subprocess
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from pymodbus.datastore import ModbusDeviceContext, ModbusServerContext, ModbusSparseDataBlock
from pymodbus.server import ModbusSerialServer

from pumphouse.io.rtu import Client
from pumphouse.ports.linux import LinuxPort
from pumphouse.station.readings import Readings
from pumphouse_host.rs485.adapter import FRAMING, open_adapter
from pumphouse_sim.hil.bench import DeviceServer
from pumphouse_sim.hil.devices import Devices
from testbed.waiting import eventually
from tests.hil.stations import compiled, debian_tool, station_text
from tests.hil.terminals import cable

SENSORS = """
[hardware.second_level]
device = "vegapuls-c21"
unit = "m"
measures = "distance"
mounted_m = 5.0
[hardware.rain]
device = "sen0575"
[hardware.meter]
device = "sdm630"
address = 3
"""


@pytest.fixture(scope="module")
def served():
    devices = Devices(compiled(station_text(more=SENSORS)).values["hardware"]["points"])
    readings = Readings(2)
    readings.level_mm, readings.second_level_mm, readings.power_kw = 1234, 1250, 7.5
    devices.show(readings, 100_000)
    with cable() as (ours, theirs), open_adapter(ours) as line:
        server = DeviceServer(line, devices)
        server.start()
        yield theirs
        server.stop()


def mbpoll(port, options):
    command = [
        debian_tool("mbpoll"),
        *["-m", "rtu", "-b", "9600", "-P", "none", "-0", "-1", "-o", "5"],
        *options.split(),
    ]
    done = subprocess.run([*command, port], capture_output=True, text=True, timeout=60)
    found = re.search(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)
    return float(found[1]) if found else done.stderr


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ("-a 1 -t 4 -r 4", 1234),
        ("-a 246 -t 3:float -r 106", 3.75),  # mbpoll takes the low word first, unless -B
        ("-a 192 -t 3:int -r 8", 100_000),
        ("-a 3 -t 3:float -B -r 52", 7500),
    ],
)
def test_mbpoll_reads_the_simulated_devices(served, options, value):
    assert mbpoll(served, options) == value


def test_the_devices_refuse_a_missing_register_and_outlast_noise(served):
    assert "Illegal data address" in mbpoll(served, "-a 1 -t 4 -r 900")
    terminal = os.open(served, os.O_WRONLY | os.O_NOCTTY)
    os.write(terminal, random.Random(3).randbytes(600))
    os.close(terminal)
    eventually(lambda: time.sleep(0.3) or mbpoll(served, "-a 1 -t 4 -r 4") == 1234)


@contextmanager
def pymodbus_server(port, registers):
    store = ModbusDeviceContext(hr=ModbusSparseDataBlock({1: registers}))
    state, ready = SimpleNamespace(), threading.Event()

    async def serve():
        context = ModbusServerContext({7: store}, single=False)
        state.server, state.loop = (
            ModbusSerialServer(context, port=port),
            asyncio.get_running_loop(),
        )
        await state.server.serve_forever(background=True)
        ready.set()
        await state.server.serving

    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    assert ready.wait(30)
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(state.server.shutdown(), state.loop)
        thread.join(30)


def test_our_client_talks_to_pymodbuss_own_serial_server():
    device = FRAMING | {"address": 7, "timeout_ms": 5000}
    with (
        cable() as (ours, theirs),
        pymodbus_server(theirs, list(range(125))),
        open_adapter(ours) as line,
    ):
        client = Client(line, LinuxPort(), echo=False)
        assert client.read(device, 3, 0, 125) == list(range(125))
        client.write(device, 5, 0xBEEF)
        assert client.read(device, 3, 4, 2) == [4, 0xBEEF]
        with pytest.raises(OSError, match="exception 2"):
            client.read(device, 3, 500, 1)
