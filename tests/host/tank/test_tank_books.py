"""A tank's log, from the firmware to `export`, `report`, `fleet` and `status`."""

import csv
import json
import re
import time

import pytest

from pumphouse.health.status import Status
from pumphouse.storage import records as wire
from pumphouse_host.fleet.feeds import receive
from pumphouse_host.fleet.messages import parse
from pumphouse_host.fleet.simulated import HARDWARE, SimulatedStation
from pumphouse_host.station.logins import user_name
from pumphouse_host.store.database import Batch, open_store
from pumphouse_host.store.records import Record, decode
from testbed.fleet.site import WELL, message
from tests.scada.stations import logged
from tests.station.rig import Rig
from tests.support.tower import LICENSED

DAY = 20_100  # 2025-01-12
OLD_TANK = WELL | {"fill": True, "stop_mm": 4400, "start_mm": 2000, "fail_mm": 0}
TANK = OLD_TANK | {"reserve_mm": 2000}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def closed(day, pumped_m3, year_m3=None, lowest_mm=2500, reserve_s=0, at=None):
    fields = [day and DAY + day, 1000 * pumped_m3, 1000 * (year_m3 or pumped_m3), 700, None]
    return at or day + 1, wire.DAY, [*fields, lowest_mm, reserve_s, 20]


def store_log(*entries, description=TANK, change=lambda record: record):
    """Each entry is (days after DAY, kind, fields)."""
    data = b""
    for sequence, (at, kind, fields) in enumerate(
        [(1.5, wire.BOOT, ["start", description]), *entries], 1
    ):
        clock_s, up_s = round(86400 * (DAY + at)), round(86400 * (at - 1.5))
        data += wire.pack(kind, sequence, 1, up_s, clock_s, json.dumps(fields).encode())
    with open_store("pumphouse.db") as store:
        store.add([Batch("Hill", "1", [*map(change, decode(data))])])


def exported(cli, *options, keys=("day", "pumped_m3", "licence_passed")):
    done = cli("export", "abstraction", "--out", "out.csv", *options)
    assert "not metered" in done.out, done.err
    with open("out.csv", encoding="utf-8") as file:
        return [",".join(row[key] for key in keys) for row in csv.DictReader(file)]


def reported(cli, *options):
    assert cli("report", "--report", "out.html", *options).status == 0
    with open("out.html", encoding="utf-8") as file:
        body = re.sub(r"(?s)<script.*?</script>", "", file.read().partition("<body>")[2])
    return " ".join(re.sub("<.*?>", " ", body).split())


def test_the_firmwares_books_agree_with_the_water(cli, tmp_path):
    (tmp_path / "hill.toml").write_text(LICENSED + HARDWARE)
    station = SimulatedStation(tmp_path / "hill.toml", 86400 * DAY - 3600, 300)  # local midnight
    station.boot()
    reserve_s = 0
    for second in range(0, 86400, 20):
        station.inflow_m3h = 160 if 6 <= second / 3600 < 10 else 25
        station.step(20)
        reserve_s += 20 * (station.plant.level_m < 2)
    pumped_m3, lowest_m = station.plant.pumped_m3, station.plant.lowest_m
    for _ in range(20):
        station.step(20)
    with open_store("pumphouse.db") as store:
        store.add([Batch("Hill", "1", logged(station))])
    station.close()
    keys = ("day", "licence_m3", "licence_passed", "pumped_m3", "lowest_level_m", "reserve_h")
    [row] = (each.split(",") for each in exported(cli, keys=keys))
    true = pytest.approx([pumped_m3, lowest_m, reserve_s / 3600], rel=0.05)
    assert reserve_s > 3600
    assert (row[:3], [*map(float, row[3:])]) == (["2025-01-12", "700.0", "yes"], true)
    [tank] = cli("fleet", "--json").json["stations"]
    assert [pumped_m3, tank["lowest_level_mm"] / 1000, tank["reserve_h"]] == true
    # A period that cuts the day has only the samples to go by.
    for options in ([], ["--from", "2025-01-12T01:00"]):
        said = re.search(r"lowest level (\S+) m, (\S+) h in the reserve", reported(cli, *options))
        assert [pumped_m3, *map(float, said.groups())] == true
    assert " 0.0 h in the reserve" in reported(cli, "--before", "2025-01-12T05:00")


def test_a_missing_day_is_unknown_and_an_idle_one_is_zero(cli):
    store_log(closed(1, 700), closed(3, 701), closed(4, 0), (7.2, wire.ALARM, ["spill-soon", True]))
    assert exported(cli) == [
        "2025-01-13,700.0,no",
        "2025-01-14,,unknown",
        "2025-01-15,701.0,yes",
        "2025-01-16,0.0,no",
        "2025-01-17,,unknown",
        "2025-01-18,,unknown",
    ]
    assert exported(cli, "--from", "2025-01-12", "--before", "2025-01-14") == [
        "2025-01-12,,unknown",
        "2025-01-13,700.0,no",
    ]
    page = reported(cli)
    assert "2025-01-14 unknown" in page and "Total ≥ 1,401.0 3 days unknown" in page
    assert "passed on 1 of the 3 recorded days" in page and "not metered" in page
    assert "empty-soon At this rate the tank" in page and "spill-soon" not in page
    assert "2025-01-15 185,185 184,920 yes" in reported(cli, "--units", "us")


@pytest.mark.parametrize(
    ("again", "row"),
    [(closed(1, 395, 895, at=2.01), "400.0,no"), (closed(1, 350, 1250, at=2.5), "750.0,yes")],
    ids=["from a saved state", "with more water"],
)
def test_a_day_that_closes_twice(cli, again, row):
    store_log(closed(1, 400, 900), again)
    assert exported(cli) == ["2025-01-13," + row]


@pytest.mark.parametrize("day", [None, 9000, 10**12])
def test_water_with_no_true_date_is_listed_apart(cli, day):
    store_log(closed(day, 800, at=2.5))
    assert exported(cli) == ["2025-01-13,,unknown", ",800.0,yes"]


def test_a_day_that_an_older_release_stored_as_unknown_is_read(cli):
    def as_it_did(record):
        body = {"kind": 9, "hex": json.dumps([*record.data.values()]).encode().hex()}
        kept = (record.sequence, record.boot, record.up_s, record.clock_s)
        return Record(*kept, "unknown", body) if record.kind == "day" else record

    store_log(closed(1, 640), change=as_it_did)
    assert exported(cli) == ["2025-01-13,640.0,no"]


def test_nonsense_in_a_day_is_unknown(cli):
    store_log((2, wire.DAY, [DAY + 1, "=1+1", [], {}, True, "low", "x", 1e300]), (2, wire.DAY, []))
    assert exported(cli) == ["2025-01-13,,unknown", ",,unknown"]
    assert "Total unknown" in reported(cli)
    assert cli("fleet", "--json").json["stations"][0]["lowest_level_mm"] is None


def test_older_firmware_is_not_said_to_have_had_no_overflow(cli):
    store_log((2.5, wire.SWITCH, ["P1", True, "start level", 1900]), description=OLD_TANK)
    page = reported(cli)
    assert "lowest level 1.90 m." in page and "records neither" in page
    assert "No overflow" not in page
    assert exported(cli) == ["2025-01-13,,unknown"]


def test_a_tanks_overflow_is_in_its_report(cli):
    store_log((1.6, wire.ALARM, ["overflow", True]), (1.7, wire.OVERFLOW, [1800, 21.5, 4800, 600]))
    page = reported(cli)
    assert "1 overflow event" in page and "0:30:00 21.5 4.800" in page
    assert "running to waste" in page and "inflow" not in page


def test_a_well_has_no_abstraction(cli, tmp_path):
    store_log(description=WELL)
    done = cli("export", "abstraction", "--out", "out.csv")
    assert (done.status, "only a tank" in done.err) == (2, True)
    assert not (tmp_path / "out.csv").exists()


def test_the_fleet_keeps_the_wires_names_and_shows_a_tanks(cli, tmp_path):
    low = {"level_mm": 300, "alarms": ["spill-soon"]}
    low["today"] = {"lowest_mm": 300, "in_reserve_s": 1800}
    days = [closed(1, 9, lowest_mm=5, reserve_s=9000), closed(8, 9, lowest_mm=250, reserve_s=3600)]
    stations = {
        "Low": (low, TANK, [json.dumps(day[2]).encode() for day in days]),
        "Full": ({"level_mm": 4800, "alarms": ["overflow"]}, OLD_TANK, []),
    }
    with open_store("pumphouse.db") as store:
        for name, (status, tank, bodies) in stations.items():
            sent = message(1, bodies, wire.DAY, status=status, description=tank)
            receive(store, [parse(user_name(name), sent)], int(time.time()))
        assert [each.description.get("reserve_mm", "old") for each in store.stations()] == [
            "old",
            2000,
        ]
    keys = ("needs", "lowest_level_mm", "reserve_h")
    assert [[each[key] for key in keys] for each in cli("fleet", "--json").json["stations"]] == [
        [{"near-spill": "0.30 m from empty", "alarming": "spill-soon"}, 250, 1.5],
        [{"overflowing": "water is running to waste", "alarming": "overflow"}, None, None],
    ]
    shown = cli("fleet", "--report", "out.html", "--out", "out.csv").out
    page = (tmp_path / "out.html").read_text("utf-8").partition("<body>")[2]
    for text in (shown, page):
        assert "1 low on water, 1 overflowing" in text and "empty-soon" in text
        assert not re.search(r"spill\b", text)
    assert re.search("Low,.*,spill-soon,.*,250,1.5,", (tmp_path / "out.csv").read_text())


@pytest.fixture
def hill(tmp_path):
    with Rig(
        tmp_path, station=LICENSED.replace("start_level_m = 3.0", "start_level_m = 0.1") + HARDWARE
    ) as rig:
        rig.inflow_m3h = 140.0
        rig.run(600)
        yield rig


def test_status_speaks_of_a_tank(cli, hill):
    now, said = cli("status", hill.socket, "--json").json, cli("status", hill.socket).out
    assert (now["fill"], now["reserve_mm"], now["in_reserve"]) == (True, 2000, True)
    assert "spill-soon" in now["alarms"] and "spill" not in said
    assert "ALARM empty-soon" in said and "Warn that supply may fail" in said
    assert re.search(r"Today: lowest level 0\.0\d m, 0\.2 h in the reserve", said)
    assert "of a licensed 184,920 gal today" in cli("status", hill.socket, "--units", "us").out


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({"level_mm": None}, "by radio"),
        ({"level_age_s": 420}, "last report is 7 min old"),
        ({"source_yield_m3h": 41.2}, "yields about 41 m³/h"),
        (
            {"utc_s": 1000, "pause": {"from_s": 1600, "for_s": 7200}},
            "2.0 h is booked, and begins in 10 min",
        ),
        (
            {"utc_s": 2200, "pause": {"from_s": 1600, "for_s": 1800}},
            "under way, and ends in 20 min",
        ),
    ],
)
def test_status_shows(cli, tmp_path, monkeypatch, changes, wanted):
    own = Status.as_dict
    monkeypatch.setattr(Status, "as_dict", lambda status: own(status) | changes)
    with Rig(tmp_path, station=LICENSED + HARDWARE) as rig:
        assert wanted in cli("status", rig.socket).out


def test_status_of_a_tank_with_older_firmware(cli, tmp_path, monkeypatch):
    with Rig(tmp_path, station=LICENSED + HARDWARE) as rig:
        for part in rig.runtime.controller.parts:
            monkeypatch.setattr(part, "show", lambda status: None)
        done = cli("status", rig.socket)
    assert (done.status, "demand" in done.out, "Today" in done.out) == (0, True, False)
