"""`flash` and `configure` through mpremote, onto real MicroPython with a stand-in for its board."""

import pytest

from pumphouse_host.deploy import install, prompt
from tests.station.board import Board
from tests.station.rig import STATION


@pytest.fixture
def board(tmp_path, request):
    made = Board(tmp_path / "flash", getattr(request, "param", 352))
    yield made
    made.close()


@pytest.fixture
def deploy(cli, board, tmp_path, monkeypatch):
    """The stand-in calls itself "linux", so the job is told to expect that."""
    job = install.Job

    def run(command, name="Mill Lane", more="", machine="linux"):
        monkeypatch.setattr(install, "Job", lambda *given: job(*given[:2], machine, *given[3:]))
        text = STATION.replace("rpi-relay", "pico-relay-b").replace("Mill Lane", name)
        (tmp_path / "station.toml").write_text(text + more, "utf-8")
        return cli(command, tmp_path / "station.toml", board.port, "--timeout", 1.5)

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
            board.process.kill()
        send(self, path, data, on_progress)

    with monkeypatch.context() as patch:
        patch.setattr(prompt.Prompt, "send", send_until_cut)
        assert deploy("configure", name, "[hardware.inputs]\nacknowledge = 2").status == 2
    assert release() == first

    failed = deploy("configure", name, "[hardware.inputs]\nacknowledge = 22")
    assert "invalid pin" in failed.err
    assert (release()["state"], release()["files"]) == ("rolled-back", first["files"])

    assert deploy("configure", name, "[hardware.inputs]\nacknowledge = 2").status == 0
    assert release()["state"] == "good"
    assert release()["files"][1] != first["files"][1]
    assert cli("status", board.port, "--json").json["pumps"][0]["mode"] == "off"
    synced = cli("sync", board.port, *store, "--json").json
    assert (synced["lost"], synced["new_log"]) == (0, False)
    assert min(held, synced["added"]) > 3


@pytest.mark.parametrize("board", [14], indirect=True)
def test_a_full_board_is_refused(deploy):
    assert "its flash is full" in deploy("flash").err


def test_a_bare_board_of_another_kind_is_refused(deploy):
    assert "RP2040" in deploy("flash", machine="RP2040").err
