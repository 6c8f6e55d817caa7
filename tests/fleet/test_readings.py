"""A tank's level and floats by MQTT."""

import json

from pumphouse.telemetry.service import Telemetry
from pumphouse_host.fleet import broker
from pumphouse_host.fleet.local_broker import LOOPBACK, find_mosquitto
from pumphouse_host.station.logins import COLLECTOR, PUBLISHER, TRANSMITTER, user_name
from testbed.fleet.site import NAMES, Site, telemetry
from testbed.fleet.towers import make_tower
from tests.fleet.test_station import Mailbox
from tests.scada.stations import commands
from tests.station.tools import need

USERS = [user_name(name) for name in NAMES]
TOPIC = f"pumphouse/1/{USERS[0]}/readings"
TABLE = '[mqtt]\nlogin = "broker/logins/Mill-Lane.toml"\nreadings = {}\n'
CLEAR = {"low_float": False, "high_float": False}


def test_only_its_transmitter_and_the_publisher_reach_a_tank_on_an_older_broker(here, cli):
    need(find_mosquitto(), "Mosquitto")
    with Site(here) as site:
        acl = site.broker.folder / "acl"
        acl.write_text(acl.read_text().rpartition("\n\n")[0])  # as first released
        assert cli("broker", "add", site.broker.folder, *NAMES[:2], "--transmitter").status == 0
        site.enter_context(site.broker)
        own, other = (site.client(user + TRANSMITTER) for user in USERS[:2])
        for client in (other, site.client(USERS[0]), site.client(USERS[1]), site.client(COLLECTOR)):
            assert client.say(TOPIC, "{}") == "Not authorized"
        for leaf in (f"{USERS[0]}/prices", f"{USERS[0]}/log", f"{USERS[0]}{TRANSMITTER}/alarms"):
            assert own.say(f"pumphouse/1/{leaf}", "{}") == "Not authorized"
        assert other.say(f"pumphouse/1/{USERS[1]}/readings", "{}") != "Not authorized"

        tower = make_tower(here / "tower.toml", TABLE.format('["level", "floats"]'))
        site.callback(tower.close)
        site.stations.append(tower)
        now, old_s = tower.runtime.readings, tower.utc_s() - 5000
        own.say(TOPIC, json.dumps({"utc_s": old_s, "level_mm": 3100} | CLEAR), retain=True)
        site.play_until(lambda: now.level_mm)
        tower.step()
        assert (now.level_age_s, now.floats_silent) == (tower.utc_s() - old_s, True)
        assert not tower.runtime.controller.vote.sighted
        own.say(TOPIC, json.dumps({"utc_s": tower.utc_s(), "level_mm": 3000}))
        site.play_until(lambda: tower.runtime.controller.vote.sighted)
        site.client(PUBLISHER).say(TOPIC, json.dumps({"utc_s": tower.utc_s()} | CLEAR))
        site.play_until(lambda: not now.floats_silent)
        assert (now.level_mm, commands(tower), telemetry(tower).dropped()) == (3000, [], 0)


def test_a_transmitters_login_is_renewed_and_goes_with_its_station(here, cli):
    broker.create(here / "b", LOOPBACK, 8883)
    add, login = ("broker", "add", "b", "Hill"), here / "b/logins/Hill.transmitter.toml"
    assert "Add the station first" in cli(*add, "--transmitter").err
    assert cli(*add).status == cli(*add, "--transmitter").status == 0
    first, rules = login.read_text(), (here / "b/acl").read_text()
    assert "--renew" in cli(*add, "--transmitter").err
    assert cli(*add, "--transmitter", "--renew").status == 0
    assert login.read_text() != first and (here / "b/acl").read_text() == rules
    cli("broker", "remove", "b", "Hill", "--transmitter")
    assert not login.exists() and (here / "b/logins/Hill.toml").exists()
    cli(*add, "--transmitter")
    cli("broker", "remove", "b", "Hill")
    assert not login.exists() and "Hill" not in (here / "b/passwords").read_text()


def offline(here, monkeypatch, tables):
    monkeypatch.setattr("pumphouse_host.fleet.simulated.login_settings", lambda *_: {})
    tower = make_tower(here / "tower.toml", tables)
    service = Telemetry(tower.station, Mailbox())
    tower.runtime.services.append(service)

    def send(**message):
        service.channel.inbox.append(("readings", json.dumps(message).encode()))
        tower.work()
        tower.step()

    return tower, service, send


def test_a_message_that_is_unsound_replayed_or_late_changes_nothing(here, monkeypatch):
    tower, service, send = offline(here, monkeypatch, TABLE.format('["level", "floats"]'))
    now, first_s = tower.runtime.readings, tower.utc_s()
    send(utc_s=first_s, level_mm=3000.2, low_float=False, high_float=True)
    tower.step(200)
    sound = {"utc_s": tower.utc_s(), "level_mm": 4000} | CLEAR
    changes = [{"utc_s": each} for each in (None, "now", 0, first_s + 400, float("nan"))]
    changes += [{"level_mm": each} for each in ("4", True, 1e9, float("nan"), 10**400)]
    changes += [{"low_float": "no"}, {"high_float": None}, {"low_float": []}]
    for change in changes:
        send(**sound | change)
    assert service.dropped() == len(changes)
    for at_s in (first_s, first_s - 10):
        send(**sound | {"utc_s": at_s})
    assert (now.level_mm, now.level_age_s, now.high_float) == (3000, tower.utc_s() - first_s, True)
    send(**sound)
    assert (now.level_mm, now.high_float, tower.runtime.service_error) == (4000, False, "")


def test_a_reading_that_is_not_listed_is_dropped(here, monkeypatch):
    pins = "[hardware.inputs]\nlow_float = 17\nhigh_float = 27\n"
    tower, service, send = offline(here, monkeypatch, pins + TABLE.format('["level"]'))
    send(utc_s=tower.utc_s(), level_mm=3000, low_float=True, high_float=False)
    now = tower.runtime.readings
    assert (service.dropped(), now.level_mm, now.low_float) == (1, None, False)
