"""`flash` and `configure` through mpremote, onto real MicroPython with a stand-in for its board."""

import json
import re
import zipfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from pumphouse_host.deploy import board as installing
from pumphouse_host.deploy import bundle, install, prompt
from pumphouse_host.link.client import Client, connect
from pumphouse_host.link.target import parse_target
from testbed.on_bundle import firmware
from tests.station.board import Board
from tests.station.rig import STATION
from tests.station.tools import eventually

# What `flash` sent to this stand-in at commit b0427fd, for the rig's station on a Pico.
FIRST_RELEASE = Path(__file__).parents[1] / "released/b0427fd-board.zip"
BUTTON = "[hardware.inputs]\nacknowledge = {}"


@pytest.fixture
def board(tmp_path, request):
    made = Board(tmp_path / "flash", getattr(request, "param", 352))
    yield made
    made.close()


@pytest.fixture
def deploy(cli, board, tmp_path, monkeypatch):
    """The stand-in calls itself "linux", so the job is told to expect that."""
    job, made = install.Job, firmware()
    monkeypatch.setattr(bundle, "BoardFirmware", lambda: made)

    def run(command, name="Mill Lane", more="", machine="linux", options=()):
        monkeypatch.setattr(install, "Job", lambda *given: job(*given[:2], machine, *given[3:]))
        text = STATION.replace("rpi-relay", "pico-relay-b").replace("Mill Lane", name)
        (tmp_path / "station.toml").write_text(text + more, "utf-8")
        return cli(command, tmp_path / "station.toml", board.port, "--timeout", 1.5, *options)

    return run


def test_the_life_of_a_board(board, deploy, cli, tmp_path, monkeypatch):
    def release():
        return cli("status", board.port, "--json").json["release"]

    name, store = "Møllevej 'øst' \\\\ 北", ["--store", tmp_path / "store.db"]
    done = deploy("flash", name)
    assert done.status == 0, done.err
    first, starts = release(), board.starts
    assert first["state"] == "good"
    assert "北" in cli("status", board.port).out

    # Neither noise, with its Ctrl-C and Ctrl-D, nor a wrong file stops the station.
    with open(board.port, "wb") as port:
        port.write(bytes(range(256)) * 12)
    assert "--replace" in deploy("flash", "Other").err
    assert "RP2350" in deploy("flash", name, machine="RP2350").err
    for words in (["mode", "P1", "off"], ["reset", "P2"], ["acknowledge"], ["inhibit"]):
        assert cli(words[0], board.port, *words[1:]).status == 0
    now = cli("status", board.port, "--json").json
    assert (now["health"]["service_error"], board.starts) == ("", starts)
    assert now["utc_s"]
    held = cli("sync", board.port, *store, "--json").json["added"]

    # The power fails while new settings are being sent.
    send = prompt.Prompt.send

    def send_until_cut(self, path, data, on_progress):
        if path.endswith(".settings"):
            self.run(f"open({path!r}, 'wb').close()")
            board.cut_power()
        send(self, path, data, on_progress)

    with monkeypatch.context() as patch:
        patch.setattr(prompt.Prompt, "send", send_until_cut)
        assert deploy("configure", name, "[hardware.inputs]\nacknowledge = 2").status == 2
    assert release() == first

    failed = deploy("configure", name, "[hardware.inputs]\nacknowledge = 22")
    source = (bundle.FIRMWARE / "ports/board.py").read_text().splitlines()
    line = re.search(r"invalid pin.* ports/board.py:(\d+) in input, from io/contacts", failed.err)
    assert "machine.Pin.IN" in source[int(line[1]) - 1]
    assert (release()["state"], release()["files"]) == ("rolled-back", first["files"])

    assert deploy("configure", name, "[hardware.inputs]\nacknowledge = 2").status == 0
    assert (release()["state"], release()["crash"]) == ("good", "")
    assert release()["files"][1] != first["files"][1]
    assert cli("status", board.port, "--json").json["pumps"][0]["mode"] == "off"
    synced = cli("sync", board.port, *store, "--json").json
    assert (synced["lost"], synced["new_log"]) == (0, False)
    assert min(held, synced["added"]) > 3


def hello(board):
    with connect(parse_target(board.port, 1)) as client:
        return client.ask("hello", tries=20)


def at_prompt(board, stack):
    return installing.reach_prompt(parse_target(board.port, 1.5), stack)


def put_first_release(board):
    with ExitStack() as stack, zipfile.ZipFile(FIRST_RELEASE) as sent:
        made = at_prompt(board, stack)
        made.run("os.mkdir('/releases'); os.mkdir('/data')")
        files = {bundle.file_name(sent.read(kind), kind): kind for kind in ("code", "settings")}
        for name, kind in files.items():
            made.send("/releases/" + name, sent.read(kind), lambda _: None)
        made.send("/launcher.mpy", sent.read("launcher.mpy"), lambda _: None)
        made.send("/main.py", installing.MAIN, lambda _: None)
        made.run("import launcher; releases = launcher.Releases('/releases', '/data')")
        made.run(f"releases.switch({list(files)}, 'first')")
    eventually(lambda: hello(board)["release"]["state"] == "good")
    return list(files)


def test_the_first_release_takes_an_update_and_comes_back_if_that_fails(
    board, deploy, cli, monkeypatch
):
    board.set_level(3100)
    first = put_first_release(board)
    identity, starts = hello(board)["log"]["identity"], board.starts
    refused = deploy("flash")
    assert (refused.status, board.starts) == (2, starts)
    assert all(text in refused.err for text in ("3.10 m", "can wait", "--force")), refused.err

    # A part that is loaded only for an order of prices, and cannot be.
    compile_source, part = bundle.compile_source, firmware().source("pumphouse.link.ahead")
    part_name = next(name for name, source in firmware().sources.items() if source == part)

    def with_fault(source, architecture, name="-", lines=False):
        fault = "\nimport absent" * (name == part_name)
        return compile_source(source + fault, architecture, name, lines)

    with monkeypatch.context() as patch:
        patch.setattr(bundle, "compile_source", with_fault)
        failed = deploy("flash", options=["--force"])
    assert re.search(r"did not start .*'absent'.* at link/ahead.py", failed.err), failed.err
    now = hello(board)["release"]
    assert (now["state"], now["files"]) == ("rolled-back", first)
    assert "link/ahead.py" in cli("status", board.port).out  # by the first release, as it is

    # One that is confirmed, and then hangs.
    assert deploy("flash", more=BUTTON.format(28), options=["--force"]).status == 0
    eventually(lambda: hello(board)["release"]["state"] == "rolled-back")
    assert hello(board)["release"]["files"] == first
    assert "after a hang" in cli("status", board.port).out

    # Power cuts do not count, nor does a restart that was asked for.
    assert deploy("flash", options=["--force"]).status == 0
    for _ in range(3):
        starts = board.starts
        board.cut_power()
        eventually(lambda: board.starts > starts)  # noqa: B023
        assert hello(board)["release"]["crash"] == ""
    with connect(parse_target(board.port)) as client:
        client.ask("leave")
    with ExitStack() as stack:
        at_prompt(board, stack)
    now = hello(board)
    assert (now["release"]["state"], now["release"]["crash"]) == ("good", "")
    assert (now["release"]["files"] != first, now["log"]["identity"]) == (True, identity)


def test_a_new_board_whose_firmware_does_not_start_says_where_and_stays_flashable(board, deploy):
    failed = deploy("flash", more=BUTTON.format(22))
    assert re.search("level is unknown.*invalid pin.*ports/board.py", failed.err, re.S)
    assert deploy("flash").status == 0


@pytest.mark.parametrize("board", [212], indirect=True)  # blocks: a Pico W's 848 KB
def test_a_small_flash_gets_a_smaller_log_and_keeps_room_for_updates(board, deploy):
    assert re.search(r"room for a log of \d+ KB, not 768", deploy("flash").err)
    with connect(parse_target(board.port)) as client:
        client.ask("leave")
    with ExitStack() as stack:
        made = at_prompt(board, stack)
        files = json.loads(made.value("open('/releases/chosen').read()"))["new"]
        made.run(f"os.remove('/releases/{files[0]}')")
        made.run("with open('/other', 'wb') as file: file.write(bytes(732_000))")
    assert re.search(r"flash is full: \d+ KB are free", deploy("flash").err)


@pytest.mark.parametrize("board", [60], indirect=True)
def test_a_board_that_cannot_hold_the_station_is_refused(deploy):
    assert "its flash is too small: it holds 240 KB" in deploy("flash").err


def test_a_bare_board_of_another_kind_is_refused(deploy):
    assert "RP2040" in deploy("flash", machine="RP2040").err


class Facts:
    def __init__(self, machine, version):
        self.value = lambda expression: [machine, 6 | 3 << 8 | 10 << 10, (*version, 0, "")]


@pytest.mark.parametrize(
    ("chip", "machine", "version", "refusal"),
    [
        ("ESP32S3", "Generic ESP32S3 module with ESP32S3", (1, 24), None),
        ("ESP32S3", "Generic ESP32S3 module with ESP32-S3", (1, 29), None),
        ("ESP32S3", "A maker's board with ESP32-S3-PICO-1-N8R2", (1, 29), None),
        ("ESP32S3", "Generic ESP32S3 module with ESP32S3", (1, 23), "needs 1.24"),
        ("ESP32S3", "Generic ESP32 module with ESP32", (1, 25), "station file's board"),
        ("ESP32", "Generic ESP32 module with SPIRAM with ESP32", (1, 24), None),
        ("ESP32", "A maker's board with ESP32-PICO-D4", (1, 24), None),
        ("ESP32", "Generic ESP32 module with ESP32", (1, 23), "needs 1.24"),
        ("ESP32", "Generic ESP32S3 module with ESP32S3", (1, 25), "station file's board"),
        ("ESP32", "Generic ESP32S3 module with ESP32-S3", (1, 29), "station file's board"),
        ("ESP32", "ESP32C3 module with ESP32-C3", (1, 29), "station file's board"),
        ("RP2350", "Raspberry Pi Pico2 with RP2350", (1, 24), "needs 1.25"),
        ("RP2350", "A maker's board with RP2350-RISCV", (1, 25), None),
        ("RP2040", "Raspberry Pi Pico with RP2040", (1, 23), None),
        ("RP2040", "Raspberry Pi Pico with RP2040", (1, 22), "needs 1.23"),
        ("RP2040", "Nano RP2040 successor with RP2350", (1, 25), "station file's board"),
    ],
)
def test_each_chip_is_known_by_any_of_its_names_and_needs_its_micropython(
    chip, machine, version, refusal
):
    job = install.Job(parse_target("/dev/none"), "Mill Lane", chip, b"", True)
    if refusal:
        with pytest.raises(install.InputError, match=refusal):
            installing._architecture(job, Facts(machine, version))
    else:
        assert installing._architecture(job, Facts(machine, version)) == "xtensawin"
        job.check_station({"name": "Mill Lane", "machine": machine})


@pytest.mark.parametrize(
    ("clock_s", "trusted", "is_set"), [(None, True, True), (None, False, False), (1e9, True, False)]
)
def test_only_a_clock_that_the_restart_has_cleared_is_set(monkeypatch, clock_s, trusted, is_set):
    asked, told = [], []
    job = install.Job(parse_target("/dev/none", 0.01), "", "", b"", True, tell=told.append)
    if clock_s:  # a clock chip's, and a little way from ours
        clock_s = round(installing.time.time()) + 90
    reply = {"utc_s": clock_s, "release": {"state": "good", "token": job.token}}
    monkeypatch.setattr("pumphouse_host.link.client.open_stream", lambda target: ExitStack())
    monkeypatch.setattr(Client, "ask", lambda self, name, **fields: asked.append(name) or reply)
    installing._await_start(job, True, trusted)
    assert ("clock" in asked, bool(told)) == (is_set, not trusted)
