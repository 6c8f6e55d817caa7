"""Stands in for ssh, sudo, systemctl and the user tools, under $PUMPHOUSE_ROOT. It changes nothing
outside that folder. The first argument says which command this is."""

import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(os.environ["PUMPHOUSE_ROOT"])


def supervise():
    """As systemd would, by the installed unit: start, clean up after any end, start again."""
    unit = (ROOT / "etc/systemd/system/pumphouse.service").read_text()
    keys = dict(line.split("=", 1) for line in unit.splitlines() if "=" in line)
    stopping, service = [], None

    def stop(*_):
        stopping.append(True)
        if service:
            service.terminate()

    signal.signal(signal.SIGTERM, stop)
    for folder in ("var/lib/" + keys["StateDirectory"], "run/" + keys["RuntimeDirectory"]):
        (ROOT / folder).mkdir(parents=True, exist_ok=True)
    while not stopping:
        service = subprocess.Popen(shlex.split(keys["ExecStart"]), cwd=keys["WorkingDirectory"])
        (ROOT / "service.pid").write_text(str(service.pid))
        if stopping:
            service.terminate()
        service.wait()
        subprocess.run(shlex.split(keys["ExecStopPost"]))
        time.sleep(0.1)
    (ROOT / "supervisor.pid").unlink()


def stop_service():
    if (pid := ROOT / "supervisor.pid").exists():
        os.kill(int(pid.read_text()), signal.SIGTERM)
        while pid.exists():
            time.sleep(0.02)


def main(name, *arguments):
    if name == "supervise":
        return supervise()
    with (ROOT / "commands").open("a") as log:
        print(name, *arguments, file=log)
    if name == "ssh" and arguments[-2] == "pi@unplugged.invalid":
        print("ssh: connect to host unplugged.invalid: No route to host", file=sys.stderr)
        sys.exit(255)
    elif name == "ssh":
        print("A login banner", flush=True)
        os.execvp("sh", ["sh", "-c", arguments[-1]])
    elif name == "sudo":
        command = [each for each in arguments if each != "-n"]
        os.execvp(command[0], command)
    elif name == "getent":
        sys.exit(
            0 if arguments[0] == "group" or "useradd" in (ROOT / "commands").read_text() else 2
        )
    elif name == "systemctl" and arguments[0] in ("stop", "restart"):
        stop_service()
        if arguments[0] == "restart":
            with (ROOT / "journal").open("a") as journal:
                streams = {"stdin": subprocess.DEVNULL, "stdout": journal, "stderr": journal}
                started = subprocess.Popen([sys.executable, __file__, "supervise"], **streams)
            (ROOT / "supervisor.pid").write_text(str(started.pid))


if __name__ == "__main__":
    main(*sys.argv[1:])
