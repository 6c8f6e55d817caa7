import json
import os
import random
import socket
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from pumphouse.link import frames
from pumphouse_host.errors import InputError
from pumphouse_host.link.client import connect
from pumphouse_host.link.target import parse_target

ASKS = (
    "hello status health reading log leave clock mode inhibit acknowledge reset prices rain pause"
)
ODD = [None, True, -1, 0, 1, 900, 2**70, 1e300, "", "P1", "hand", [], [[]], [1, "a"], {}, [1e99]]


def plain_socket(rig):
    peer = socket.socket(socket.AF_UNIX)
    peer.connect(rig.socket)
    return peer


def test_status_says_why_each_pump_is_on_or_off(rig, cli):
    while not any(rig.plant.on):
        rig.run(1)
    now = cli("status", rig.socket, "--json").json
    assert [pump["on"] for pump in now["pumps"]] == rig.plant.on
    shown = cli("status", rig.socket).out
    assert "Mill Lane" in shown
    assert "high level" in shown


def test_noise_and_damaged_frames_are_counted_and_change_nothing(rig, cli):
    chance = random.Random(1)
    command = frames.encode({"id": 1, "ask": "mode", "pump": "P1", "mode": "off", "for_s": 600})
    with plain_socket(rig) as peer:
        peer.sendall(chance.randbytes(100_000) + b"#PH1 " * 5000 + b"\n")
        for at in range(len(command) - 1):
            peer.sendall(command[:at] + bytes([command[at] ^ 1]) + command[at + 1 :])
        peer.sendall(frames.encode([[1]]) + frames.encode({"id": "x", "ask": "status"}))
        peer.sendall(b"noise" + frames.encode({"id": 7, "ask": "health"}))
        replies = filter(None, map(frames.checked_body, peer.makefile("rb")))
        assert json.loads(next(replies))["result"]["bad_frames"] > len(command)
    assert cli("status", rig.socket, "--json").json["pumps"][0]["mode"] == "auto"


def test_any_sound_request_is_done_or_refused_in_words(rig):
    chance, keys = random.Random(2), ["pump", "mode", "for_s", "utc_s", "from_s", "values", "first"]
    with connect(parse_target(rig.socket)) as client:
        for _ in range(500):
            fields = {key: chance.choice(ODD) for key in keys}
            if chance.random() < 0.5:
                fields |= {"pump": "P1", "from_s": rig.true_s // 3600 * 3600}
            try:
                client.ask(chance.choice([*ASKS.split(), *ODD]), **fields)
            except InputError as error:
                assert "refused" in error.cause and "failed with" not in error.cause
    assert rig.runtime.running


def test_hosts_that_never_read_or_never_speak_hold_nothing_up(rig, cli):
    peers = [plain_socket(rig) for _ in range(3)]
    peers[0].setblocking(False)
    peers[0].send(frames.encode({"id": 1, "ask": "status"}) * 3000)
    rig.run(900)
    assert rig.switches
    assert cli("status", rig.socket).status == 0
    for peer in peers:
        peer.close()


def test_a_mode_passes_through_the_guard_lapses_and_is_logged(rig, cli):
    assert cli("mode", rig.socket, "P2", "HAND", "--for", "30m").status == 0
    rig.run(20)
    assert rig.plant.on == [False, True]
    rig.run(300)
    assert rig.plant.on == [False, False]
    assert rig.plant.dry_running_s == 0
    cli("mode", rig.socket, "P1", "off", "--for", "2m")
    assert cli("status", rig.socket, "--json").json["pumps"][0]["mode"] == "off"
    rig.run(125)
    assert cli("status", rig.socket, "--json").json["pumps"][0]["mode"] == "auto"
    for command in (["acknowledge"], ["reset", "P1"], ["inhibit", "--for", "0s"]):
        assert cli(command[0], rig.socket, *command[1:]).status == 0
    cli("sync", rig.socket)
    cli("export", "events", "--out", "events.csv")
    logged = Path("events.csv").read_text()
    assert all(text in logged for text in ("P2 hand for 1800 s", "acknowledge", "reset", "inhibit"))
    assert "the pumps are P1, P2" in cli("reset", rig.socket, "P9").err


def hourly_table(rig, heading, cells, from_h=-1):
    first_s, zone = rig.true_s // 3600 * 3600 + from_h * 3600, ZoneInfo("Europe/Copenhagen")
    rows = [
        f"{datetime.fromtimestamp(first_s + hour * 3600, zone):%Y-%m-%d %H:%M};{cell}"
        for hour, cell in enumerate(cells)
    ]
    Path("table.csv").write_text("\n".join([f"time;{heading}", *rows]))
    return first_s


def test_prices_arrive_by_the_kwh_and_on_the_station_s_clock(rig, cli):
    first_s = hourly_table(rig, "Price (EUR/MWh)", ["1", "123,45", "-20,5", "", *["987,65"] * 60])
    assert "47 of the next" in cli("send", rig.socket, "prices", "table.csv").out
    at = rig.runtime.controller.prices.day_ahead.at
    assert at(rig.true_s) == pytest.approx(0.12345)
    assert at(first_s + 2 * 3600) == pytest.approx(-0.0205)
    assert at(first_s + 3 * 3600) is None


def test_a_rain_forecast_arrives(rig, cli):
    first_s = hourly_table(rig, "rain_mm", [0, 0, 4, 2])
    assert cli("send", rig.socket, "rain", "table.csv").status == 0
    at = rig.runtime.controller.rain_ahead.at
    assert [at(first_s + hour * 3600) for hour in range(1, 5)] == [0, 4, 2, None]


def test_a_stale_table_or_an_unset_clock_sends_nothing(rig, cli):
    hourly_table(rig, "price", [1, 2, 3], from_h=-30)
    assert "none of the next 48 hours" in cli("send", rig.socket, "prices", "table.csv").err
    hourly_table(rig, "price", [1, 2, 3])
    rig.cut_power(1)
    assert "pumphouse sync" in cli("send", rig.socket, "prices", "table.csv").err
    assert rig.runtime.controller.prices.day_ahead.updates == 0


def test_a_missing_or_silent_port_says_what_to_check(cli, tmp_path):
    missing = cli("status", tmp_path / "ttyACM0")
    assert (missing.status, "cable" in missing.err) == (2, True)
    ends = os.openpty()
    silent = cli("status", os.ttyname(ends[1]), "--timeout", 0.1)
    assert (silent.status, "no station answers" in silent.err) == (2, True)
    for end in ends:
        os.close(end)
    with pytest.raises(InputError, match="not a host's name"):
        parse_target("ssh:-v")


def test_the_last_pump_is_switched_off_only_by_force(rig, cli):
    assert cli("mode", rig.socket, "P1", "off").status == 0
    refused = cli("mode", rig.socket, "P2", "off")
    assert (refused.status, "last pump" in refused.err, "--force" in refused.err) == (2, True, True)
    assert cli("mode", rig.socket, "P1", "off").status == 0  # renewing takes nothing away
    assert cli("mode", rig.socket, "P2", "off", "--force").status == 0
    rig.run(40)
    assert "no-pump-available" in cli("status", rig.socket, "--json").json["alarms"]
