"""The station's own side of MQTT."""

import json
import socket
import threading
import time
from datetime import UTC, datetime

import pytest

from pumphouse.telemetry.service import Telemetry
from pumphouse_host.fleet.local_broker import LOOPBACK
from pumphouse_host.station.logins import COLLECTOR, PUBLISHER
from testbed.fleet.site import NAMES, telemetry
from testbed.fleet.stations import TRIP_PIN, make_station
from testbed.waiting import eventually
from tests.scada.stations import commands, run

MINE = f"pumphouse/1/{NAMES[0]}"


def test_alarms_are_published_and_retained(site):
    station, watcher = site.station(), site.client(PUBLISHER, "pumphouse/1/+/alarms")
    site.play_until(lambda: not watcher.heard.empty())
    assert json.loads(watcher.heard.get().payload)["active"] == []
    station.closed_contacts.add(TRIP_PIN)
    site.play_until(lambda: not watcher.heard.empty())
    late = site.client(PUBLISHER, "pumphouse/1/+/alarms").heard.get(timeout=30)
    assert json.loads(late.payload)["unacknowledged"] == ["pump-tripped:P1"]


def test_published_prices_and_rain_reach_a_station_that_connects_later(site, cli):
    hour_s = int(time.time()) // 3600 * 3600
    rows = [
        f"{datetime.fromtimestamp(hour_s + 3600 * n, UTC).isoformat()},0.5,2" for n in range(24)
    ]
    (site.folder / "ahead.csv").write_text("\n".join(["time,price,rain_mm", *rows]))
    for kind in ("prices", "rain"):
        done = cli("publish", site.login(PUBLISHER), kind, "ahead.csv", NAMES[0], "--expires", "2h")
        assert done.status == 0, done.err
    refused = cli("publish", site.login(COLLECTOR), "prices", "ahead.csv", NAMES[0])
    assert "Not authorized" in refused.err
    (site.folder / "bare.csv").write_text("\n".join(["time,price,x", *rows]).replace("+00:00", ""))
    bare = ("publish", site.login(PUBLISHER), "prices", "bare.csv", NAMES[1])
    assert ("no zone" in cli(*bare).err, cli(*bare, "--zone", "UTC").status) == (True, 0)
    station = site.station()
    controller, later_s = station.runtime.controller, hour_s + 10 * 3600
    site.play_until(lambda: controller.prices.day_ahead.updates and controller.rain_ahead.updates)
    assert (controller.prices.at(later_s), controller.rain_ahead.at(later_s)) == (0.5, 2)
    assert sorted(each[:2] for each in commands(station)) == [("mqtt", "prices"), ("mqtt", "rain")]
    run(station, 7300)
    assert controller.prices.at(later_s) == pytest.approx(0.2)  # the tariff again
    assert controller.rain_ahead.at(later_s) is None


def test_a_flood_is_dropped_and_counted_while_records_still_arrive(site):
    site.collector("fleet.db")
    station, flooder = site.station(), site.client(PUBLISHER)
    site.settle()
    service, collector = telemetry(station), site.client(COLLECTOR)
    for payload in [b"x" * 20_000, *[b"{"] * 300]:
        flooder.say(f"{MINE}/prices", payload)
        assert len(service.channel._inbox) <= 16
    eventually(lambda: service.channel.dropped == 301 - 16)
    receipt = {"log": station.station.recorder.ring.identity, "number": 0, "next": 1}
    collector.say(f"{MINE}/stored", json.dumps(receipt))
    eventually(lambda: service.channel._receipts)  # though the inbox is full
    site.play_until(lambda: service.dropped() == 301)
    run(station, 300)
    site.settle()
    assert commands(station) == []


@pytest.mark.parametrize("reply", [None, b"HTTP/1.1 400 Bad Request\r\n\r\n"])
def test_control_goes_on_beside_a_broker_that_hangs_or_babbles(here, reply):
    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(30)
        login = f'host = "{LOOPBACK}"\nport = {server.getsockname()[1]}\n'
        (here / "login.toml").write_text(login + 'user = "Mill Lane"\npassword = "x"\n')
        station = make_station(here / "a.toml", '[mqtt]\nlogin = "login.toml"\n')
        with server.accept()[0] as peer:
            assert peer.recv(1) == b"\x16"  # TLS has begun, on a thread aside
            if reply:
                peer.sendall(reply)
            run(station, 3600)
            assert any(thread.name == "mqtt" for thread in threading.enumerate())
            station.close()
    assert station.plant.pumped_m3 > 100
    assert station.plant.overflow_m3 == telemetry(station).channel.session == 0


class Mailbox:
    session, dropped = 1, 0

    def __init__(self):
        self.inbox, self.sent = [], []

    def take(self):
        return self.inbox.pop(0) if self.inbox else None

    def send(self, leaf, payload, retain=False):
        self.sent += [json.loads(payload)] * (leaf == "log")

    def take_trouble(self):
        return ""


@pytest.fixture
def station(here):
    made = make_station(here / "a.toml", "")
    made.runtime.services.append(Telemetry(made.station, Mailbox()))
    return made


def test_only_sound_and_current_outlooks_are_taken(station):
    service, now_s = telemetry(station), station.utc_s()
    sound = {"from_s": now_s - now_s % 3600, "values": [1, None, 2.5], "expires_s": now_s + 9000}
    changes = [{"expires_s": now_s}, {"expires_s": None}, {"expires_s": now_s + 10**7}]
    changes += [{"from_s": 0}, {"values": [-1]}, {"values": [float("nan")]}, {"values": [0] * 49}]
    payloads = [json.dumps(sound | change).encode() for change in changes]
    payloads += [b"[]", b"\xff", b"[" * 8000, json.dumps({"ask": "inhibit", "for_s": 99}).encode()]
    for payload in payloads:
        service.channel.inbox.append(("rain", payload))
        run(station, 2)
    assert (service.dropped(), commands(station)) == (len(payloads), [])
    for turn in range(100):  # sound, but far too often; and no message can choose its command
        changed = sound | {"values": [turn], "ask": "inhibit", "for_s": 99}
        service.channel.inbox.append(("rain", json.dumps(changed).encode()))
        station.step()
    run(station, 60)
    assert commands(station) == [("mqtt", "rain", "1 hours")] * 3
    assert station.runtime.controller.rain_ahead.at(sound["from_s"]) == 99
    assert station.runtime.service_error == ""


def test_it_sends_one_message_a_sample_and_no_backlog_to_a_deaf_broker(station):
    channel = telemetry(station).channel
    station.inflow_m3h = 10.0
    run(station, 1800)
    assert 20 < len(channel.sent) < 40
    assert not any(message["records"] for message in channel.sent)
    mark, channel.sent = 1, channel.sent[-1:]
    for _ in range(1800):
        last = channel.sent[-1]
        if not last.setdefault("answered", False):
            last["answered"], mark = True, last["next"] if last["first"] <= mark else mark
            receipt = {"log": last["log"], "number": last["number"], "next": mark}
            channel.inbox.append(("stored", json.dumps(receipt).encode()))
        station.step()
    assert 30 <= len(channel.sent) <= 35
    assert mark >= station.station.recorder.ring.end - 1
