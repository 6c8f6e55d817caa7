"""Installs on a Raspberry Pi, this one or one behind ssh, by running `linux_installer` there."""

import base64
import json
import os
import subprocess
from pathlib import Path

from pumphouse_host.boards.folder import boards_folder
from pumphouse_host.deploy import bundle
from pumphouse_host.deploy.job import Job
from pumphouse_host.errors import InputError
from pumphouse_host.link.streams import ssh_error

_HERE = Path(__file__).parent
_START_TIMEOUTS = 80  # three tries of a minute each, and then the old release
_REMEDIES = {
    "python": ("its Python is older than 3.11", "Use Raspberry Pi OS Bookworm or later."),
    "gpio": ("it has no RPi.GPIO", "Run `sudo apt install python3-rpi-lgpio` there."),
    "busy": ("another installation is under way", "Wait for it."),
}


def install(job: Job) -> None:
    target = job.target
    command = ["python3", "-"]
    if target.kind == "ssh":
        choice = 'if [ "$(id -u)" = 0 ]; then exec python3 -; else exec sudo -n python3 -; fi'
        command = target.ssh(["sh", "-c", choice])
    elif not hasattr(os, "geteuid"):
        raise job.wrong_board("a computer without Linux")
    elif os.geteuid():
        command.insert(0, "sudo")
    try:
        done = subprocess.run(command, input=_program(job), capture_output=True, check=False)
    except OSError as error:
        raise job.refusal(f"{command[0]} cannot be run", "Install it.") from error
    last = (done.stdout.splitlines() or [b""])[-1]
    if last.startswith(b'["'):
        outcome, detail = json.loads(last)
        if outcome != "running":
            raise _failure(job, outcome, detail)
        return
    complaint = done.stderr.decode(errors="replace").strip()
    if target.kind == "ssh" and done.returncode == 255:
        raise ssh_error(target, complaint)
    cause = f"the installer failed: {complaint.rpartition(chr(10))[2][:200]}"
    raise target.error(cause, "Check that the user may run sudo there without a password.")


def _program(job: Job) -> bytes:
    code = bundle.linux_code()
    files = {bundle.file_name(code, "code"): code}
    files[bundle.file_name(job.settings, "settings")] = job.settings
    order = {
        "root": job.target.root,
        "name": None if job.replace else job.name,
        "machine": job.machine,
        "with_code": job.with_code,
        "token": job.token,
        "wait_s": _START_TIMEOUTS * job.target.timeout_s,
        "files": {name: base64.b64encode(data).decode() for name, data in files.items()},
        "launcher": bundle.LAUNCHER.read_text("utf-8"),
        "main": (_HERE / "linux_main.py").read_text("utf-8"),
        "unit": (boards_folder() / "systemd" / "pumphouse.service").read_text("utf-8"),
    }
    return (_HERE / "linux_installer.py").read_bytes() + f"\nmain({order!a})\n".encode()


def _failure(job: Job, outcome: str, detail: str) -> InputError:
    if outcome in _REMEDIES:
        return job.refusal(*_REMEDIES[outcome])
    if outcome == "unverified":
        return job.refusal(f"the update could not be staged: {detail}", "Check the Pi's disk.")
    if outcome == "other-code":
        return job.other_code()
    if outcome == "system":
        return job.target.error(detail, "Mend that on the Pi, and flash again.")
    return {
        "wrong-board": job.wrong_board,
        "other-station": job.other_station,
        "rolled-back": job.rolled_back,
        "not-started": job.not_started,
    }[outcome](detail)
