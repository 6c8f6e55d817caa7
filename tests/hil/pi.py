"""The Linux firmware in real time, as a process whose pins are files."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from pumphouse.station.settings import pack
from tests.hil.stations import compiled

_MAIN = """
from pumphouse.ports import open_port
from pumphouse.boot.loop import Runtime
from pumphouse.station.settings import unpack
settings = unpack(open("settings", "rb").read())
Runtime(settings, open_port(settings)).run()
"""


class Pi:
    def __init__(self, folder, text):
        self.folder = folder
        values = compiled(text).values
        self.hardware = values["hardware"]
        (folder / "settings").write_bytes(pack(values))
        (folder / "RPi").mkdir()
        shutil.copy(Path(__file__).with_name("gpio.py"), folder / "RPi" / "GPIO.py")
        (folder / "outputs").touch()
        self.environment = os.environ | {"PINS": str(folder)}
        for name in ("NOTIFY_SOCKET", "WATCHDOG_PID"):
            self.environment.pop(name, None)

    @contextmanager
    def running(self):
        process = subprocess.Popen(
            [sys.executable, "-c", _MAIN], cwd=self.folder, env=self.environment
        )
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    def close_contact(self, pin, closed=True):
        path = self.folder / f"closed-{pin}"
        path.touch() if closed else path.unlink(missing_ok=True)

    def writes(self):
        return [json.loads(line) for line in (self.folder / "outputs").read_text().split("\n")[:-1]]

    def pumping(self):
        levels = dict(self.writes())
        return [levels.get(pin) == self.hardware["relay_on"] for pin in self.hardware["relays"]]
