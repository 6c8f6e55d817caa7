"""The firmware as a process of its own, which reads its devices over a pseudo-terminal."""

import contextlib
import importlib.util
import json
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import tty
from collections.abc import Callable
from pathlib import Path

import pumphouse
import pumphouse_sim
from pumphouse.station.settings import pack
from pumphouse_sim.hil.devices import Devices
from pumphouse_sim.hil.station import LISTENING

_EXIT_PATIENCE_S = 5
_RIG_MODULES = ("__init__", "probe", "hil/__init__", "hil/station", "hil/stand_in_board")


class FirmwareStopped(Exception):
    """The process ended while it should have been running."""


def micropython_command() -> list[str] | None:
    """The interpreter that is installed beside us, or else one on the PATH."""
    if importlib.util.find_spec("micropython_module"):
        return [sys.executable, "-c", "import sys, micropython; sys.exit(micropython.main())"]
    found = shutil.which("micropython")
    return [found] if found else None


def link_packages(folder: Path) -> None:
    """MicroPython is shown our two packages alone: beside them may lie CPython's numpy."""
    for package in (pumphouse, pumphouse_sim):
        (folder / package.__name__).symlink_to(Path(package.__path__[0]).resolve())


def compile_packages(folder: Path) -> None:
    """Compiled without line numbers, as for a board: a small heap has no room to compile in."""
    import mpy_cross

    firmware, simulator = (Path(package.__path__[0]) for package in (pumphouse, pumphouse_sim))
    sources = [(firmware, path) for path in firmware.rglob("*.py")]
    sources += [(simulator, simulator / f"{name}.py") for name in _RIG_MODULES]
    for root, path in sources:
        if not path.name.startswith("linux") and not path.stem.endswith("numpy"):
            made = (folder / path.relative_to(root.parent)).with_suffix(".mpy")
            made.parent.mkdir(parents=True, exist_ok=True)
            if mpy_cross.run("-march=x64", "-O3", "-s", "-", "-o", str(made), str(path)).wait():
                raise FirmwareStopped(f"mpy-cross rejects {path}")


class FirmwareProcess:
    """`interpreter` is the command that runs a script. `state` is what the firmware knows."""

    def __init__(
        self,
        interpreter: list[str],
        values: dict,
        state: bytes,
        devices: Devices,
        install: Callable[[Path], None] = link_packages,
    ) -> None:
        self._install = install
        self.devices = devices
        self._exit = contextlib.ExitStack()
        try:
            self._start(interpreter, values, state)
        except BaseException:
            self._exit.close()
            raise

    def _start(self, interpreter: list[str], values: dict, state: bytes) -> None:
        keep = self._exit
        folder = Path(keep.enter_context(tempfile.TemporaryDirectory(prefix="pumphouse-")))
        self._bus, terminal = os.openpty()
        keep.callback(os.close, self._bus)
        keep.callback(os.close, terminal)
        tty.setraw(terminal)
        os.set_blocking(self._bus, False)
        hardware = values["hardware"]
        hardware = hardware | {"bus": hardware["bus"] | {"path": os.ttyname(terminal)}}
        (folder / "settings").write_bytes(pack(values | {"hardware": hardware}))
        self._state = folder / "state"
        self._state.write_bytes(state)
        self._install(folder)
        (folder / "main.py").write_text("from pumphouse_sim.hil.station import main\nmain()\n")
        self._output = keep.enter_context((folder / "output").open("w+", errors="replace"))
        theirs_in, ours_out = os.pipe()
        ours_in, theirs_out = os.pipe()
        self._orders = keep.enter_context(os.fdopen(ours_out, "wb", 0))
        self._news = keep.enter_context(os.fdopen(ours_in, "rb"))
        # A service manager's socket is for this process, not for a simulated station.
        environment = {k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"}
        try:
            self.process = subprocess.Popen(
                [*interpreter, "main.py", str(theirs_in), str(theirs_out)],
                cwd=folder,
                env=environment | {"MICROPYPATH": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=subprocess.STDOUT,
                pass_fds=(theirs_in, theirs_out),
            )
        finally:
            os.close(theirs_in)
            os.close(theirs_out)
        keep.callback(self._end)

    def tick(self, orders: dict) -> dict:
        """Let the firmware run until its next tick is due. Returns its news."""
        body = json.dumps(orders).encode() if orders else b""
        self._send(struct.pack(">I", len(body)) + body)
        return self.news()

    def news(self) -> dict:
        while (head := self._news.read(4)) == LISTENING:
            self._send(struct.pack(">I", self._serve()))
        if len(head) < 4:
            raise self.stopped()
        size = struct.unpack(">I", head)[0]
        return json.loads(self._news.read(size)) if size else {}

    def cut_power(self) -> bytes:
        """End the process. Returns the state that it had saved."""
        self.tick({"power_cut": True})
        self._end()
        if self.process.returncode:
            raise self.stopped()
        state = self._state.read_bytes()
        self.close()
        return state

    def stopped(self) -> FirmwareStopped:
        self._end()
        self._output.seek(0)
        said = self._output.read()[-1500:].strip()
        return FirmwareStopped(said or f"it ended with status {self.process.returncode}")

    def close(self) -> None:
        self._exit.close()

    def _serve(self) -> int:
        try:
            reply = self.devices.answer(os.read(self._bus, 4096))
        except BlockingIOError:
            return 0
        return os.write(self._bus, reply) if reply else 0

    def _send(self, data: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):  # the next read says why
            self._orders.write(data)

    def _end(self) -> None:
        self._orders.close()
        try:
            self.process.wait(_EXIT_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
