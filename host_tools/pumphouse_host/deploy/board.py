"""Installs on a microcontroller. Its pumps are off from `leave` until it has restarted."""

import time
from collections.abc import Callable
from contextlib import ExitStack

from pumphouse_host.deploy import bundle
from pumphouse_host.deploy.job import Job
from pumphouse_host.deploy.prompt import BoardError, Prompt, open_prompt
from pumphouse_host.errors import InputError
from pumphouse_host.link.client import NoAnswerError, connect, is_large_step
from pumphouse_host.link.target import Target

MAIN = b"import launcher\nlauncher.run_board()\n"
_START_TIMEOUTS = 30  # three failed tries, each ended by the watchdog, and then the old release


def install(job: Job, on_progress: Callable[[float], None]) -> None:
    firmware = bundle.BoardFirmware()  # before the pumps stop
    _ask_to_leave(job)
    try:
        with ExitStack() as stack:
            prompt = reach_prompt(job.target, stack)
            _stage_and_switch(job, firmware, prompt, on_progress)
    except BoardError as error:
        full = "28" in str(error) or "ENOSPC" in str(error)
        cause = "its flash is full" if full else f"the board reported {error}"
        raise job.refusal(cause, "Remove other files from it." if full else "Try again.") from error
    except OSError as error:
        remedy = "Check the cable and try again. The board restarts by itself, in a whole release."
        raise job.target.error("the connection was lost", remedy) from error
    _await_start(job)


def _ask_to_leave(job: Job) -> None:
    with connect(job.target) as client:
        try:
            hello = client.ask("hello", tries=2)
        except NoAnswerError:
            return  # a new board, or firmware that does not start
        if job.machine not in hello["machine"]:
            raise job.wrong_board(hello["machine"])
        if hello["name"] != job.name and not job.replace:
            raise job.other_station(hello["name"])
        client.ask("leave")


def reach_prompt(target: Target, stack: ExitStack) -> Prompt:
    """Firmware takes a tick or two to stop, and a board that keeps restarting comes and goes."""
    deadline = time.monotonic() + 5 * target.timeout_s
    while True:
        try:
            return stack.enter_context(open_prompt(target))
        except OSError as error:
            if time.monotonic() > deadline:
                remedy = "Check the port, and that MicroPython 1.23 or later is on the board."
                raise target.error("no MicroPython board answers", remedy) from error
            time.sleep(0.2)


def _architecture(job: Job, prompt: Prompt) -> str:
    facts = "[getattr(sys.implementation, name, 0) for name in ('_machine', '_mpy')]"
    machine, mpy = prompt.value(facts)
    if job.machine not in str(machine):
        raise job.wrong_board(str(machine))
    architecture = dict(enumerate(bundle.ARCHITECTURES)).get(mpy >> 10 & 15)
    if (mpy & 0xFF, mpy >> 8 & 3) != bundle.MPY_VERSION or architecture is None:
        cause = "its MicroPython cannot load this firmware"
        raise job.refusal(cause, "Put a stock MicroPython from 1.23 to 1.29 on it.")
    return architecture


def _stage_and_switch(
    job: Job, firmware: bundle.BoardFirmware, prompt: Prompt, on_progress: Callable[[float], None]
) -> None:
    architecture = _architecture(job, prompt)
    code, launcher = firmware.code(architecture), bundle.board_launcher(architecture)
    files = {bundle.file_name(code, "code"): code}
    files[bundle.file_name(job.settings, "settings")] = job.settings
    present = prompt.value("os.listdir('/')")
    held = prompt.value("os.listdir('/releases')") if "releases" in present else []
    if not job.with_code and next(iter(files)) not in held:
        raise job.other_code()
    for folder in {"releases", "data"} - set(present):
        prompt.run(f"os.mkdir('/{folder}')")
    prompt.send("/staged.mpy", launcher, lambda _: None)
    crc = "__import__('binascii').crc32(open('/staged.mpy', 'rb').read())"
    if f"{prompt.value(crc):08x}.mpy" != bundle.file_name(launcher, "mpy"):
        raise BoardError("a copy that differs from what was sent")
    prompt.run("import staged\nreleases = staged.Releases('/releases', '/data')\nreleases.tidy()")
    for name, data in files.items():
        if not prompt.value(f"releases.is_sound([{name!r}])"):
            prompt.send(f"/releases/{name}", data, on_progress)
    prompt.run(f"releases.switch({list(files)!r}, {job.token!r})")
    prompt.run("os.rename('/staged.mpy', '/launcher.mpy')")
    if (main := prompt.value("staged.read('/main.py')")) != MAIN:
        if main:
            prompt.run("os.rename('/main.py', '/main.py.bak')")
        prompt.run(f"staged.replace('/main.py', {MAIN!r})")


def _await_start(job: Job) -> None:
    deadline, crash = time.monotonic() + _START_TIMEOUTS * job.target.timeout_s, ""
    while time.monotonic() < deadline:
        time.sleep(job.target.timeout_s / 6)
        try:
            with connect(job.target) as client:
                hello = client.ask("hello", tries=1)
                release = hello["release"]
                if release["state"] != "trial" and not is_large_step(hello["utc_s"]):
                    client.set_clock()  # a restart has cleared it
        except InputError:
            continue  # USB is not back yet
        crash = release["crash"]
        if release["state"] == "rolled-back":
            raise job.rolled_back(crash)
        if release["state"] == "good" and release["token"] == job.token:
            return
    raise job.not_started(crash)
