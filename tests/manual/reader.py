"""Someone who types a page's commands, at a desk whose serial ports have stand-ins behind them."""

import re
import shlex
import subprocess
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path

from pumphouse.station.readings import Readings
from pumphouse_host.deploy import bundle, install
from pumphouse_host.fleet.simulated import HARDWARE
from pumphouse_host.link import commission
from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import load_station
from pumphouse_sim.hil.devices import Devices
from testbed.on_bundle import firmware
from testbed.other_terminal import left_running
from tests.hil.stations import station_text
from tests.hil.terminals import answered_by
from tests.manual.pages import ROOT
from tests.station.board import Board
from tests.station.rig import STATION, Rig
from tests.station.tools import need

# Added to a command, so that it neither asks nor waits.
_ADDED = {"commission": ["--yes"], "trial": ["--past", "1h", "--for", "0s", "--stations", "2"]}


def commands(block):
    lines = block.text.replace("\\\n", " ").splitlines()
    found = (shlex.split(line, comments=True) for line in lines)
    return [words[words[0] == "sudo" :] for words in found if words]


class Reader(ExitStack):
    def __init__(self, cli, monkeypatch, scratch):
        super().__init__()
        self._cli, self._patch, self._scratch = cli, monkeypatch, scratch
        self.seen = ""
        self._terminal = self.enter_context(ExitStack())

    def type(self, words, refused=False):
        if words[0] == "cd":
            self._patch.chdir(words[1])
        elif words[0] == "make":
            self._make(words[1])
        elif words[:2] == ["pumphouse", "virtual"] and "--for" not in words:
            self._terminal.close()
            self.seen += self._terminal.enter_context(left_running(words[1:]))
        else:
            assert words[0] == "pumphouse", "say why this block is not run"
            if words[1] == "trial":
                need(Path("/usr/sbin/mosquitto").exists(), "Mosquitto")
            given = [self._stand_in(words[1], word) for word in words[1:]]
            done = self._cli(*given, *_ADDED.get(words[1], ()))
            assert done.status == 2 * refused, (words, done.out, done.err)
            self.seen += done.out + done.err

    def _make(self, target):
        """Runs only the target's `pumphouse` commands: the rest is what started this test."""
        recipe = subprocess.check_output(["make", "--dry-run", target], cwd=ROOT, text=True)
        for arguments in re.findall(r"(?m)^\S+/pumphouse (.*)", recipe):
            self.type(["pumphouse", *shlex.split(arguments)])

    def _stand_in(self, command, word):
        if word == "/dev/ttyUSB0":
            return self._sensor
        if word == "tomorrow.csv":
            hours = range(self._station.true_s // 3600, self._station.true_s // 3600 + 36)
            rows = (f"{hour * 3600},{80 + hour % 24}\n" for hour in hours)
            Path(word).write_text("time,Price (EUR/MWh)\n" + "".join(rows))
        if word == "/dev/ttyACM0":
            return self._board.port if command in ("flash", "configure") else self._station.socket
        return str(self._scratch) + word if word.startswith("/") else word

    @property
    def _own_file(self):
        path = Path("station.toml")
        return path.read_text("utf-8") if path.exists() else None

    @cached_property
    def _sensor(self):
        path = self._scratch / "on-the-bus.toml"
        path.write_text(self._own_file or station_text(), "utf-8")
        points = compile_station(load_station(path), path).values["hardware"]["points"]
        devices, readings = Devices(points), Readings(2)
        readings.level_mm = 1234
        devices.show(readings, 0)
        return self.enter_context(answered_by(devices.answer))

    @cached_property
    def _board(self):
        """It takes firmware as a Pico does, but calls itself "linux", and has no well."""
        job = install.Job
        self._patch.setattr(bundle, "BoardFirmware", firmware)
        self._patch.setattr(install, "Job", lambda *given: job(*given[:2], "linux", *given[3:]))
        return self.enter_context(closing(Board(self._scratch / "flash", 352)))

    @cached_property
    def _station(self):
        """The reader's own station on a simulated well, with the rig's wiring."""
        own = self._own_file
        text = re.sub(r"(?s)\[floats\].*?\n\n|\[hardware\].*", "", own or "") + HARDWARE
        rig = self.enter_context(Rig(self._scratch, station=text if own else STATION))
        rig.inflow_m3h = 20.0
        rig.run(60)
        self._patch.setattr("time.time", lambda: rig.true_s)
        self._patch.setattr(commission, "sleep", lambda _: rig.run(2))
        return rig
