"""Installed on a Pi as /opt/pumphouse/main.py, beside the launcher. It uses nothing of the host's.

run      the service
release  open every relay, once the service has ended
check    load a staged release, and start nothing
pipe     join standard input and output to the link, for ssh
"""

import os
import select
import socket
import sys
from pathlib import Path

import launcher

HOME = Path(__file__).resolve().parent
ROOT = HOME.parents[1]
RELEASES = str(HOME / "releases")
SOCKET = ROOT / "run/pumphouse/link.sock"
RUNNING = ROOT / "run/pumphouse/running"


def run() -> None:
    releases = launcher.Releases(RELEASES, str(ROOT / "var/lib/pumphouse"))
    releases.choose()
    # Two releases may differ in pins or polarity, so `release` must know which one this is.
    RUNNING.write_text(" ".join([*releases.running, releases.token, releases.state]))
    launcher.run(releases, str(SOCKET))


def release() -> None:
    if RUNNING.exists():
        settings = launcher.load(RELEASES, RUNNING.read_text().split()[:2])
        from pumphouse.ports import release_relays

        release_relays(settings)


def check(folder: str, *files: str) -> None:
    launcher.load(folder, list(files))


def pipe() -> None:
    link = socket.socket(socket.AF_UNIX)
    try:
        link.connect(str(SOCKET))
    except OSError as error:
        sys.exit(4 if isinstance(error, PermissionError) else 3)
    data = b"#ready\n"
    while data:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        while 0 in select.select([0, link.fileno()], [], [])[0]:
            if not (request := os.read(0, 4096)):
                return
            link.sendall(request)
        data = link.recv(65536)


if __name__ == "__main__":
    if sys.argv[1] == "check":
        check(*sys.argv[2:])
    else:
        {"run": run, "release": release, "pipe": pipe}[sys.argv[1]]()
