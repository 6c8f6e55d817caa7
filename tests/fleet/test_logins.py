import contextlib
import io
import json
import socket
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumphouse.station.settings import unpack
from pumphouse_host.deploy.bundle import linux_code
from pumphouse_host.deploy.install import make_job
from pumphouse_host.fleet.certificate import make_certificate
from pumphouse_host.fleet.local_broker import LOOPBACK
from pumphouse_host.link.target import parse_target
from pumphouse_host.station.logins import COLLECTOR, PUBLISHER, load_login, station_name, user_name
from pumphouse_host.store.database import open_store
from testbed.fleet.site import NAMES, message, stop
from testbed.fleet.stations import station_text
from testbed.on_bundle import firmware
from tests.scada.stations import logged


@given(st.text(st.characters(codec="utf-8", min_codepoint=1), min_size=1, max_size=200))
def test_any_name_has_one_user_that_a_topic_can_hold(name):
    user = user_name(name)
    assert station_name(user) == name
    assert user.isprintable() and user == user.strip() and not set(user) & set("/+#:")


def test_no_other_spelling_and_no_desk_tool_is_a_station():
    assert [station_name(user) for user in ("%4Dill", "", COLLECTOR, PUBLISHER)] == [None] * 4


def test_one_station_cannot_write_or_read_as_another(site):
    mine, other = NAMES[0], user_name(NAMES[1])
    collector = site.collector("fleet.db")
    client = site.client(mine, "#")
    for leaf in ("log", "alarms", "stored", "prices", "rain"):
        assert client.say(f"pumphouse/1/{other}/{leaf}", message(1, [b"[]"])) == "Not authorized"
    for leaf in ("stored", "prices", "rain"):
        assert client.say(f"pumphouse/1/{mine}/{leaf}", b"{}") == "Not authorized"
    for user in (COLLECTOR, PUBLISHER, user_name("collector")):
        assert site.client(user).say(f"pumphouse/1/{mine}/log", b"{}") == "Not authorized"
    site.client(other).say(f"pumphouse/1/{other}/alarms", b"{}")
    claim = message(1, [b"[]"], name=NAMES[1], status={"name": NAMES[1]})
    assert client.say(f"pumphouse/1/{mine}/log", claim) == "Success"
    first = client.heard.get(timeout=30)
    assert (first.topic, json.loads(first.payload)["next"]) == (f"pumphouse/1/{mine}/stored", 2)
    assert stop(collector)["messages"] == 1
    with open_store("fleet.db") as store:
        assert [each.name for each in store.stations()] == [mine]


def test_the_broker_takes_no_plain_connection(site):
    with socket.create_connection((LOOPBACK, site.broker.port), 30) as peer:
        peer.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01a")
        with contextlib.suppress(ConnectionResetError):
            assert peer.recv(10)[:1] != b"\x20"  # no CONNACK


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda: {"password": "hunter2"}, "refuses the login"),
        (lambda: {"certificate": make_certificate(LOOPBACK)[0]}, "certificate is not trusted"),
    ],
)
def test_a_wrong_login_is_named_and_no_secret_is_shown(site, cli, change, said):
    for user in (COLLECTOR, NAMES[0]):
        login = load_login(site.login(user)).model_copy(update=change())
        site.login(user).write_text(login.text())
    done = cli("collect", site.login(COLLECTOR), "--for", "1s")
    assert (done.status, said in done.err) == (2, True)
    station = site.station()
    site.play_until(lambda: said in station.runtime.service_error)
    shown = done.err + station.runtime.service_error + repr(logged(station)) + repr(login)
    assert "hunter2" not in shown and login.password not in shown


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("password = 12345678", "Put it in quotes"),
        ("password = x12345678", "not valid TOML"),
        ('password = "x"\ncertificate = "12345678"', "cannot be read"),
        ('pasword = "12345678"', "Did you mean password"),
    ],
)
def test_a_bad_login_file_is_not_quoted(here, cli, line, said):
    (here / "login.toml").write_text(f'host = "{LOOPBACK}"\nuser = "collector"\n{line}\n')
    done = cli("collect", "login.toml")
    assert (done.status, said in done.err, "12345678" in done.err) == (2, True, False)


def test_logins_are_issued_renewed_withdrawn_and_reach_only_their_station(here, cli):
    assert cli("broker", "init", "b", "--host", "mqtt://x").status == 2
    assert cli("broker", "init", "b", "--host", LOOPBACK).status == 0
    assert "not empty" in cli("broker", "init", "b", "--host", LOOPBACK).err
    assert cli("broker", "add", "b", "Mill Lane", "Harbour").status == 0
    path = here / "b/logins/Mill-Lane.toml"
    first = load_login(path).password
    assert [each.stat().st_mode & 0o077 for each in (path, here / "b/key.pem")] == [0, 0]
    assert first not in (here / "b/passwords").read_text()
    assert "--renew" in cli("broker", "add", "b", "New", "Mill Lane").err
    assert "too like" in cli("broker", "add", "b", "mill-lane").err
    assert not (here / "b/logins/New.toml").exists()
    assert cli("broker", "add", "b", "Mill Lane", "--renew").status == 0
    password = load_login(path).password
    assert password != first

    station = here / "station.toml"
    station.write_text(station_text(f'[mqtt]\nlogin = "{path}"\n'))
    job = make_job(station, parse_target("local"), True)[0]
    assert unpack(job.settings).mqtt["password"] == password
    station.write_text(station_text('[mqtt]\nlogin = "b/logins/Harbour.toml"\n'))
    with pytest.raises(Exception, match="login of 'Harbour'"):
        make_job(station, parse_target("local"), True)

    assert cli("broker", "remove", "b", "Harbour").status == 0
    assert "Harbour" not in (here / "b/passwords").read_text()
    assert cli("broker", "remove", "b", "Harbour").status == 2
    assert cli("check", station).status == 0  # a study needs no login


def test_a_pi_is_sent_all_that_telemetry_needs_and_a_board_none_of_it(here):
    code = linux_code()
    assert "paho/mqtt/client.py" in zipfile.ZipFile(io.BytesIO(code)).namelist()
    (here / "code").write_bytes(code)
    script = "import sys; sys.path[:0] = ['code']; import pumphouse.telemetry.linux_mqtt"
    subprocess.run([sys.executable, "-S", "-c", script], check=True, timeout=60)
    assert not any("pumphouse/1" in source for source in firmware().sources.values())
