"""Mosquitto as a child process, on this computer alone."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Self

from pumphouse_host.errors import InputError
from pumphouse_host.fleet import broker

LOOPBACK = "127.0.0.1"
_START_S = 20


def find_mosquitto() -> str | None:
    servers = os.pathsep.join(["/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"])
    return shutil.which("mosquitto") or shutil.which("mosquitto", path=servers)


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


class LocalBroker:
    """Add its stations before it is started."""

    def __init__(self, folder: Path) -> None:
        program = find_mosquitto()
        if program is None:
            remedy = "Install it, for example with `sudo apt install mosquitto`."
            raise InputError("mosquitto", "it is not installed", remedy)
        self.folder, self.port, self._program = folder, free_port(), program
        self.process: subprocess.Popen | None = None
        broker.create(folder, LOOPBACK, self.port, local=True)

    def start(self) -> None:
        log = self.folder / "mosquitto.log"
        with log.open("wb") as output:
            self.process = process = subprocess.Popen(
                [self._program, "-c", str(self.folder / "mosquitto.conf")],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        deadline_s = time.monotonic() + _START_S
        while process.poll() is None and time.monotonic() < deadline_s:
            if b" running" in log.read_bytes():
                return
            time.sleep(0.02)
        self.kill()
        said = log.read_text(errors="replace").strip().rpartition("\n")[2][:200]
        raise InputError("mosquitto", f"it did not start ({said})", "Use Mosquitto 2.")

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
