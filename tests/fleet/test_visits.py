import json
import time

import pytest

from pumphouse_host.fleet.feeds import receive
from pumphouse_host.fleet.local_broker import find_mosquitto
from pumphouse_host.fleet.messages import parse
from pumphouse_host.station.logins import user_name
from pumphouse_host.store.database import Batch, open_store
from testbed.fleet.site import WELL, message
from testbed.fleet.stations import TRIP_PIN, make_station
from tests.scada.stations import logged, run
from tests.station.tools import need

TANK = WELL | {"fill": True, "stop_mm": 4000, "start_mm": 2000, "fail_mm": 0}
ODD = "<script>alert(1)</script>[red]"
WORN = {"alarms": ["capacity-lost:P1"], "pumps": [{"name": "P1", "capacity": 0.62}]}
# name: (status, description, seconds since it was heard, what it needs)
STATIONS = {
    "Brimming": ({"level_mm": 4000}, WELL, 0, {"near-spill": "0.50 m from the weir"}),
    "Low tank": ({"level_mm": 900}, TANK, 0, {"near-spill": "0.90 m from empty"}),
    "Tripped": ({"alarms": ["pump-tripped:P1"]}, WELL, 0, {"alarming": "pump-tripped:P1"}),
    "Quiet": ({}, WELL, 7300, {"silent": "last heard 2 h ago"}),
    "Worn": (WORN, WELL, 0, {"losing-capacity": "P1 gives 62%"}),
    ODD: ({"level_mm": 3100, "totals": {"saving_milli": 12_500}}, WELL, 500, {}),
    "Full tank": ({"level_mm": 4000, "totals": {"saving_milli": -2000}}, TANK, 0, {}),
}


def test_each_need_is_found_and_ranked(place, cli, here):
    with open_store(place) as store:
        for name, (status, well, age_s, _) in STATIONS.items():
            delivery = parse(user_name(name), message(1, [], status=status, description=well))
            receive(store, [delivery], int(time.time()) - age_s)
    found = cli("fleet", "--store", place, "--json").json
    assert [(each["name"], each["needs"]) for each in found["stations"]] == [
        (name, given[3]) for name, given in STATIONS.items()
    ]
    assert (found["visits"], found["saving"]) == (5, 10.5)
    assert cli("fleet", "--store", place, "--silent-after", "3h", "--json").json["visits"] == 4
    shown = cli("fleet", "--store", place, "--report", "fleet.html").out
    assert "5 of 7 stations need a visit" in shown
    page = (here / "fleet.html").read_text("utf-8")
    assert "P1 gives 62%" in page and "&lt;script&gt;alert(1)" in page and ODD not in page


def test_a_station_with_no_network_is_judged_by_its_synced_records(here, cli):
    station = make_station(here / "a.toml", "")
    station.closed_contacts.add(TRIP_PIN)
    run(station, 3800)
    with open_store("pumphouse.db") as store:
        store.add([Batch("Mill Lane", "ab", logged(station))], int(time.time()) - 5 * 86400)
    [found] = cli("fleet", "--json").json["stations"]
    assert (found["source"], found["needs"]) == ("sync", {"alarming": "pump-tripped:P1"})
    assert found["energy_cost"] == pytest.approx(station.plant.energy_kwh * 0.2, rel=0.2)
    assert list(found["capacity"]) == ["P1", "P2"]


def test_no_store_an_empty_store_and_a_report_over_the_store_are_refused(here, cli):
    assert "no such store" in cli("fleet").err
    with open_store("pumphouse.db"):
        pass
    assert "holds no station" in cli("fleet").err
    assert "also an input" in cli("fleet", "--report", "pumphouse.db").err


def test_the_trial_shows_what_befalls_its_stations_and_leaves_nothing_running(here, cli):
    need(find_mosquitto(), "Mosquitto")
    done = cli("trial", "--stations", 4, "--past", "36h", "--for", "0s")
    assert done.status == 0, done.err
    found = cli("fleet", "--store", "trial/fleet.db", "--json").json
    needs = {each["name"]: each["needs"] for each in found["stations"]}
    assert needs["Mill Lane"] == {}
    assert "near-spill" in needs["Harbour"]
    assert needs["Old Tannery"] == {"alarming": "pump-tripped:P1"}
    assert list(needs["North Field"]) == ["losing-capacity"]
    logins = [path.read_text() for path in here.glob("trial/broker/logins/*")]
    passwords = [json.loads(text.split("password = ")[1].split("\n")[0]) for text in logins]
    made = [
        path for path in here.glob("trial/**/*") if path.is_file() and "logins" not in path.parts
    ]
    seen = b"".join(path.read_bytes() for path in made) + (done.out + done.err).encode()
    assert len(passwords) == 6 and not any(password.encode() in seen for password in passwords)
    assert "Connection refused" in cli("collect", "trial/broker/logins/collector.toml").err
    assert "not an empty folder" in cli("trial").err
