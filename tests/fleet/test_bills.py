"""A station's bill, as `status` and the fleet show it."""

import csv
import time

import pytest

from pumphouse.health.status import Status
from pumphouse_host.fleet.feeds import receive
from pumphouse_host.fleet.messages import parse
from pumphouse_host.station.logins import user_name
from pumphouse_host.store.database import Batch, open_store
from testbed.fleet.site import WELL, message
from tests.station.rig import STATION, Rig

ODD = "<b>Evening</b> {0} `x`\x1b[2J"
BILL = {"month": "2024-09", "energy_kwh": 12_345, "metered": True}
BILL |= {"energy_milli": 2_100_500, "demand_milli": 1_601_000, "fixed_milli": 50_000}
BILL["peaks"] = [
    {"name": "All hours", "kw": 160.1, "cap_kw": 246.7},
    {"name": ODD, "kw": 0, "cap_kw": None},
]
LAST = BILL | {"month": "2024-08", "fixed_milli": 1_000_000, "metered": False}
CLOCK = {"utc_s": 1_726_000_000}
# name: (status, seconds since it was heard)
STATIONS = {
    "Billed": (CLOCK | {"bill": BILL, "last_bill": LAST, "totals": {"cost_milli": 9000}}, 60),
    "Stale": (CLOCK | {"bill": BILL}, 40 * 86400),
    "No clock": ({"bill": None}, 0),
    "Garbled": (CLOCK | {"bill": BILL | {"month": "=1+1"}, "alarms": ["high-level"]}, 0),
    "Plain": (CLOCK, 0),
}


def collect(place):
    with open_store(place) as store:
        for name, (status, age_s) in STATIONS.items():
            said = message(1, [], status=status, description=WELL | {"style": ["us", "$"]})
            receive(store, [parse(user_name(name), said)], int(time.time()) - age_s)


def by_name(cli, *options):
    return {each["name"]: each for each in cli("fleet", "--json", *options).json["stations"]}


def test_a_bill_is_kept_apart_from_the_energy_cost_and_says_when_it_is_in_doubt(place, cli):
    collect(place)
    found = by_name(cli, "--store", place)
    billed, costs = found["Billed"], ("energy_cost", "demand_cost", "fixed_cost", "total")
    assert [billed["bill"][key] for key in costs] == [2100.5, 1601, 50, 3751.5]
    assert (billed["energy_cost"], billed["last_bill"]["total"]) == (9, 4701.5)
    assert billed["bill"]["peaks"] == BILL["peaks"] and 60 <= billed["bill_age_s"] < 600
    assert {name: each["caveats"].get("bill") for name, each in found.items()} == {
        "Billed": None,
        "Stale": "Its bill is out of date: this is how it stood 40 days ago.",
        "No clock": "Its bill is unknown: its clock is not set.",
        "Garbled": "Its bill is unknown: it gave none that could be read.",
        "Plain": None,
    }
    assert found["Garbled"]["alarms"] == ["high-level"]
    assert (found["Plain"]["bill"], found["Plain"]["bill_age_s"]) == (None, None)


def test_the_table_the_page_and_the_csv(here, cli):
    collect("pumphouse.db")
    shown = cli("fleet", "--report", "fleet.html", "--out", "fleet.csv").out
    page = (here / "fleet.html").read_text("utf-8")
    for text in ("$3,751.50", "$4,701.50 (2024-08)", "40 days ago.", "energy alone"):
        assert text in shown and text in page
    assert "2024-09, stale" in shown
    assert "160.1 kW (the plan allows 246.7)" in page and "&lt;b&gt;Evening" in page
    with open("fleet.csv", encoding="utf-8-sig") as file:
        totals = {row["name"]: row["bill_total"] for row in csv.DictReader(file)}
    assert totals == dict.fromkeys(STATIONS, "") | {"Billed": "3751.5", "Stale": "3751.5"}


def test_a_later_visit_that_brought_no_status_does_not_make_the_bill_look_fresh(here, cli):
    collect("pumphouse.db")
    with open_store("pumphouse.db") as store:
        store.add([Batch("Stale", "ab", [])], int(time.time()))
    stale = by_name(cli)["Stale"]
    assert stale["age_s"] < 600 and "40 days ago" in stale["caveats"]["bill"]


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        (
            {"bill": BILL, "last_bill": LAST},
            [
                "The bill so far, for 2024-09, is 3,751.50 (from the meter).",
                "2,100.50 for 12,345 kWh, 1,601.00 for demand and 50.00 fixed.",
                "Peak, All hours: 160.1 kW (the plan allows 246.7)",
                "Peak, <b>Evening</b> {0} 'x'?[2J: 0.0 kW\n",
                "The last bill, for 2024-08, is 4,701.50 (estimated, with no meter).",
            ],
        ),
        ({"bill": None, "utc_s": None}, ["The bill so far is unknown: its clock is not set."]),
        ({}, []),
    ],
)
def test_status_and_sync(here, cli, monkeypatch, keys, wanted):
    as_dict = Status.as_dict
    monkeypatch.setattr(Status, "as_dict", lambda status: as_dict(status) | keys)
    with Rig(here) as rig:
        monkeypatch.setattr(time, "time", lambda: rig.true_s)
        rig.run(10)
        shown = cli("status", rig.socket).out
        assert cli("sync", rig.socket).status == 0
    assert [line for line in wanted if line not in shown] == []
    assert ("bill" in shown) == bool(keys)
    [found] = by_name(cli).values()
    assert (found["bill"] or {}).get("total") == (3751.5 if keys.get("bill") else None)


def test_the_firmwares_own_bill_is_read(here, cli, monkeypatch):
    text = STATION + "[[demand_charges]]\nprice_per_kw = 10\n[bill]\nfixed_per_month = 25\n"
    with Rig(here, station=text) as rig:
        monkeypatch.setattr(time, "time", lambda: rig.true_s)
        assert cli("sync", rig.socket).status == 0  # which sets its clock
        rig.run(3600)
        shown = cli("status", rig.socket).out
        assert cli("sync", rig.socket).status == 0
    [found] = by_name(cli).values()
    [peak] = found["bill"]["peaks"]
    assert peak["kw"] > 1 and f"All hours: {peak['kw']:.1f} kW" in shown
    assert found["bill"]["demand_cost"] == pytest.approx(10 * peak["kw"], abs=1)
    assert found["bill"]["fixed_cost"] == 25
