"""The real firmware through wraps, wrong laptops, renames, new boards and disk images."""

import json
import shutil
import time
from collections import deque
from types import SimpleNamespace
from unittest import mock

import pytest

from pumphouse.link import frames
from pumphouse.telemetry.service import Telemetry
from pumphouse_host.fleet.feeds import receive
from pumphouse_host.fleet.messages import parse
from pumphouse_host.fleet.simulated import SimulatedStation
from pumphouse_host.link import client
from pumphouse_host.store.database import open_store
from testbed.fleet.stations import TRIP_PIN, station_text
from tests.support.logs import DAY, HOUR, NOON, YEAR, exported


class Desk:
    """True time passes only while a station lives, or where a test adds to it."""

    def __init__(self, here, cli, place, monkeypatch):
        self.here, self.cli, self.place, self.now_s, self.laptop_s = here, cli, place, NOON, 0
        self.stations, self._patch = [], monkeypatch
        monkeypatch.setenv("PUMPHOUSE_STORE", place)
        monkeypatch.setattr(time, "time", lambda: float(self.now_s + self.laptop_s))

    def start(self, card, name="Mill Lane", wired=True, **log):
        (self.here / f"{card}.toml").write_text(station_text("", name))
        self.now_s += 30
        made = SimulatedStation(self.here / f"{card}.toml", self.now_s, **log)
        made.inflow_m3h = 150.0
        if not wired:
            made.read = mock.Mock(side_effect=OSError("no answer"))
        made.boot()
        made.runtime.controller.work = lambda: False  # no plan
        self.stations.append(made)
        return made

    def live(self, span_s, *stations, inflow_m3h=150.0):
        for _ in range(span_s // 10):
            self.now_s += 10
            for station in stations:
                station.inflow_m3h = inflow_m3h
                station.step(10)

    def storm(self, station):
        self.live(1200, station)
        self.live(HOUR, station, inflow_m3h=1300.0)
        self.live(1800, station)

    def sync(self, station, *options, requests=10**6, until=None):
        link, replies = station.runtime.services[3], deque()

        def write(data):
            nonlocal requests
            if (requests := requests - 1) < 0:
                raise OSError("unplugged")
            request = json.loads(frames.checked_body(data.strip()))
            requests *= request["ask"] != until
            replies.append(b"\n" + frames.encode(link.reply_to(request)))
            station.station.recorder.commit()

        stream = SimpleNamespace(write=write, read=replies.popleft, close=lambda: None)
        self._patch.setattr(client, "open_stream", lambda target: stream)
        return self.cli("sync", "/dev/ttyACM0", *options)

    def collect(self, station):
        """Until it has caught up. Returns what the collector would have said."""
        sent, inbox, news = deque(), deque(), []
        channel = SimpleNamespace(session=1, dropped=0, take_trouble=str)
        channel.take = lambda: inbox.popleft() if inbox else None
        channel.send = lambda leaf, payload, *_: sent.append(payload) if leaf == "log" else None
        service = Telemetry(station.station, channel)
        station.runtime.services.append(service)
        with open_store(self.place) as store:
            for _ in range(150):
                self.now_s += 1
                station.step(1)
                while sent:
                    found = parse(station.values["name"], sent.popleft())
                    [mark] = receive(store, [found], self.now_s, news.append)[1]
                    receipt = {"log": found.message.log, "number": found.message.number}
                    inbox.append(("stored", json.dumps(receipt | {"next": mark}).encode()))
        station.runtime.services.remove(service)
        return " ".join(each.text for each in news)

    def fleet(self):
        return self.cli("fleet", "--json").json["stations"]

    def spills(self, *options):
        return exported(self.cli, self.here, "overflows", *options)[0]


@pytest.fixture
def desk(here, cli, place, monkeypatch):
    made = Desk(here, cli, place, monkeypatch)
    yield made
    for station in made.stations:
        station.close()


@pytest.fixture(params=["sync", "collect"])
def fetch(request, desk):
    return desk.collect if request.param == "collect" else lambda station: desk.sync(station).err


def test_a_wrong_laptop_sets_no_clock_unless_told_to_and_then_moves_no_history(desk):
    station = desk.start("a")
    desk.storm(station)
    desk.sync(station)
    before, desk.laptop_s = desk.spills(), -200 * DAY
    refused = desk.sync(station, "--json")
    assert (refused.json["clock_refused"], "--force-clock" in refused.err) == (True, True)
    assert station.utc_s() == desk.now_s
    desk.laptop_s = 0
    assert (desk.spills(), desk.fleet()[0]["age_s"] < 120) == (before, True)
    for desk.laptop_s in (-200 * DAY, 0):
        desk.live(600, station)
        assert "It is right now" in desk.sync(station, "--force-clock").out
    assert desk.spills("--before", "2023-12-01") == before


def test_a_board_with_no_clock_refuses_a_time_before_its_records(desk, monkeypatch):
    station = desk.start("a")
    desk.live(HOUR, station)
    desk.sync(station)
    monkeypatch.setattr(station, "utc_s", lambda: None)
    desk.laptop_s = -YEAR
    assert desk.sync(station, "--json").json["clock_refused"]


def test_the_fleet_has_the_stations_own_alarms_after_a_wrap(desk, fetch):
    station = desk.start("a", size_kb=16, sample_s=10)
    desk.live(1200, station)
    desk.live(HOUR, station, inflow_m3h=1300.0)
    fetch(station)
    assert "overflow" in desk.fleet()[0]["alarms"]
    station.closed_contacts.add(TRIP_PIN)
    desk.live(3 * HOUR, station)
    fetch(station)
    [found] = desk.fleet()
    assert (found["alarms"], found["lost"] > 500) == (["pump-tripped:P1"], True)
    alarms, _ = exported(desk.cli, desk.here, "alarms")
    assert [alarms[-1][key] for key in ("alarm", "beginning", "ending")] == [
        *("pump-tripped:P1", "records lost", "open")
    ]


def test_a_sync_that_is_cut_short_shows_the_state_the_backlog_and_later_the_loss(desk):
    station = desk.start("a", size_kb=32, sample_s=10)
    desk.sync(station)
    desk.live(3 * HOUR, station)
    station.closed_contacts.add(TRIP_PIN)
    desk.live(60, station)
    assert desk.sync(station, requests=9).status == 2
    [found] = desk.fleet()
    assert (found["alarms"], found["backlog"] > 300) == (["pump-tripped:P1"], True)
    assert "have not been fetched" in exported(desk.cli, desk.here, "overflows")[1]
    done = desk.sync(station, "--json").json
    assert done["lost"] == done["lost_in_all"] == found["lost"] > 0
    assert "Its history lacks" in desk.sync(station).out


def test_a_renamed_station_on_a_new_board_has_one_history(desk, fetch):
    old = desk.start("old")
    desk.storm(old)
    fetch(old)
    [first], spills = desk.fleet(), desk.spills()
    old.close()
    renamed = desk.start("old", "Mill Lane PS")
    desk.live(600, renamed)
    assert "Mill Lane is now called Mill Lane PS" in fetch(renamed)
    new = desk.start("new", "Mill Lane PS")
    new.closed_contacts.add(TRIP_PIN)
    desk.storm(new)
    assert "begun a new log" in fetch(new)
    assert "no longer runs" in desk.sync(renamed, "--no-set-clock").err
    [found] = desk.fleet()
    assert (found["name"], found["alarms"]) == (
        "Mill Lane PS",
        sorted(new.runtime.controller.alarms.active),
    )
    totals = [each.runtime.controller.accounts.totals for each in (renamed, new)]
    assert found["overflow_m3"] == sum(each.overflow_l for each in totals) / 1000
    assert found["energy_cost"] == pytest.approx(sum(t.cost_milli for t in totals) / 1000, abs=0.3)
    assert first["overflow_m3"] > 100
    both = desk.spills("--station", "Mill Lane")
    assert (len(both), both[0]["start"]) == (2, spills[0]["start"])


def test_a_board_that_moves_leaves_its_history_behind(desk, fetch):
    fetch(desk.start("harbour", "Harbour"))
    board = desk.start("a")
    fetch(board)
    desk.storm(board)
    board.close()
    moved = desk.start("a", "Harbour")
    desk.live(600, moved)
    assert "has moved to Harbour" in fetch(moved)
    assert [len(desk.spills("--station", name)) for name in ("Harbour", "Mill Lane")] == [0, 1]
    assert {each["name"]: each["overflow_m3"] for each in desk.fleet()}["Harbour"] == 0


@pytest.mark.parametrize("offline_s", [0, 5 * HOUR], ids=["behind the store", "past it"])
def test_a_board_restored_from_an_image_loses_nothing_and_repeats_nothing(desk, fetch, offline_s):
    station = desk.start("a")
    desk.storm(station)
    shutil.copytree("a", "image", ignore=shutil.ignore_patterns("link"))
    desk.storm(station)
    desk.live(HOUR, station)
    fetch(station)
    station.close()
    restored = desk.start("image")
    desk.storm(restored)
    desk.live(offline_s, restored)
    assert "restored from an image" in fetch(restored)
    desk.live(600, restored)
    fetch(restored)
    volumes_m3, [found] = [float(row["volume_m3"]) for row in desk.spills()], desk.fleet()
    assert (len(volumes_m3), found["lost"], found["backlog"]) == (3, 0, 0)
    assert found["overflow_m3"] == pytest.approx(sum(volumes_m3))
    times = [row["time"] for row in exported(desk.cli, desk.here, "samples")[0]]
    assert times == sorted(set(times))


@pytest.mark.parametrize("cloned", [False, True])
def test_two_boards_under_one_name_are_both_shown_until_they_are_parted(desk, fetch, cloned):
    quiet = desk.start("a")
    if cloned:
        shutil.copytree("a", "b", ignore=shutil.ignore_patterns("link"))
    desk.live(60, quiet)
    tripped = desk.start("b")
    tripped.closed_contacts.add(TRIP_PIN)
    for _ in range(2):
        desk.live(1200, quiet, tripped)
        for station in (quiet, tripped):
            fetch(station)
    found = sorted(desk.fleet(), key=lambda each: each["board"])
    assert [sorted(each["needs"]) for each in found] == [["same-name"], ["alarming", "same-name"]]
    assert "at the same time" in exported(desk.cli, desk.here, "samples")[1]
    assert "--board N" in desk.cli("stations", "list").out
    assert desk.cli("stations", "rename", "Mill Lane", "Harbour", "--board", 2).status == 0
    assert [(s["name"], list(s["needs"])) for s in desk.fleet()] == [
        ("Harbour", ["alarming"]),
        ("Mill Lane", []),
    ]


@pytest.mark.parametrize("laptop_s", [0, -20 * DAY])
def test_a_twin_is_not_hidden_by_a_sync_that_is_cut_short(desk, laptop_s):
    tripped = desk.start("a", sample_s=10)
    desk.sync(tripped)
    desk.live(600, tripped)
    quiet = desk.start("b")
    tripped.closed_contacts.add(TRIP_PIN)
    desk.live(3 * HOUR, quiet, tripped)
    desk.sync(tripped, until="status")
    desk.laptop_s = laptop_s
    desk.sync(quiet)
    desk.laptop_s = 0
    found = sorted(desk.fleet(), key=lambda each: each["board"])
    assert [each["alarms"] for each in found] == [["pump-tripped:P1"], []]
    assert found[0]["backlog"] > 1000
    assert "counted apart" in found[1]["caveats"]["totals"]


def test_a_twin_that_falls_silent_leaves_a_gap(desk):
    both = desk.start("a"), desk.start("b")
    desk.live(HOUR, *both)
    desk.sync(both[0])
    desk.live(2 * HOUR, *both)
    desk.sync(both[1])
    [gap], _ = exported(desk.cli, desk.here, "gaps")
    assert (gap["cause"], gap["duration_s"], gap["board"]) == ("no record", "7200", "1")


def test_a_board_that_was_tried_on_a_bench_is_no_twin_of_the_one_it_replaces(desk):
    old, new = desk.start("old", sample_s=10), desk.start("new", wired=False)
    desk.live(HOUR, old, new)
    desk.sync(old)
    desk.sync(new)
    new.close()
    desk.live(HOUR, old)
    desk.sync(old, until="status")
    new = desk.start("new")
    desk.live(HOUR, new)
    desk.sync(new)
    assert [each["needs"] for each in desk.fleet()] == [{}]


def test_a_board_whose_records_never_came_leaves_a_gap(desk):
    old = desk.start("old")
    desk.storm(old)
    desk.sync(old, until="status")
    desk.now_s += DAY
    new = desk.start("new")
    desk.live(HOUR, new)
    desk.sync(new)
    gaps, _ = exported(desk.cli, desk.here, "gaps")
    assert [gap["cause"] for gap in gaps] == ["not fetched", "no record"]
    assert int(gaps[1]["duration_s"]) == pytest.approx(DAY, abs=60)


def test_stations_are_renamed_merged_and_retired(desk):
    def names():
        return sorted(each["name"] for each in desk.fleet())

    def order(*words):
        return desk.cli("stations", *words).status

    for card, name in (("a", "Mill Lane"), ("b", "Mill Ln"), ("c", "Harbour")):
        station = desk.start(card, name)
        desk.storm(station)
        desk.sync(station)
    assert [order("rename", "Mill Ln", new) for new in ("Mill Lane", " ", "a\nb")] == [2] * 3
    assert order("merge", "Harbour", "Harbour") == order("retire", "Harbour", "--board", 1) == 2
    assert order("merge", "Mill Ln", "Mill Lane") == order("rename", "Mill Lane", "Mill") == 0
    assert (names(), len(desk.spills("--station", "Mill"))) == (["Harbour", "Mill"], 2)
    assert order("retire", "Harbour") == 0
    assert (names(), len(desk.spills("--station", "Harbour"))) == (["Mill"], 1)
    desk.live(HOUR, station)
    desk.sync(station)
    assert names() == ["Harbour", "Mill"]  # it is still at work, so it is not hidden
    desk.sync(desk.start("d", "Mill Ln"))
    boards = desk.cli("stations", "list", "--json").json["boards"]
    assert [(each["station"], each["board"], each["state"]) for each in boards] == [
        ("Harbour", 3, "in service"),
        *[("Mill", 1, "replaced"), ("Mill", 2, "replaced"), ("Mill", 4, "in service")],
    ]


def test_a_copy_that_is_read_first_does_not_take_its_originals_history(desk, fetch):
    original = desk.start("a")
    desk.storm(original)
    shutil.copytree("a", "b", ignore=shutil.ignore_patterns("link"))
    copy = desk.start("b", "Harbour")
    desk.live(1200, original, copy)
    fetch(copy)
    assert "copies of one disk" in fetch(original)
    assert [len(desk.spills("--station", name)) for name in ("Harbour", "Mill Lane")] == [0, 1]
    assert {each["name"]: each["overflow_m3"] > 0 for each in desk.fleet()} == {
        "Harbour": False,
        "Mill Lane": True,
    }


def test_copies_of_one_master_are_stations_of_their_own(desk):
    master = desk.start("master", "Master")
    desk.sync(master)
    for name in "ABC":
        shutil.copytree("master", name, ignore=shutil.ignore_patterns("link"))
        desk.sync(desk.start(name, name))
    assert sorted(each["name"] for each in desk.fleet()) == ["A", "B", "C", "Master"]


def test_a_renamed_station_counts_once_while_it_is_half_fetched(desk):
    old = desk.start("a")
    desk.storm(old)
    desk.live(3 * HOUR, old)
    desk.sync(old)
    renamed = desk.start("a", "Mill Lane PS")
    assert desk.sync(renamed, requests=15).status == 2
    assert sum(each["events"] or 0 for each in desk.cli("spills", "--json").json["stations"]) == 1
    desk.sync(renamed)
    assert ([each["name"] for each in desk.fleet()], len(desk.spills())) == (["Mill Lane PS"], 1)


def test_a_board_that_is_restored_and_later_renamed_is_one_station(desk):
    station = desk.start("a")
    desk.live(600, station)
    shutil.copytree("a", "image", ignore=shutil.ignore_patterns("link"))
    desk.live(600, station)
    desk.sync(station)
    station.close()
    restored = desk.start("image", size_kb=16, sample_s=10)
    desk.live(2 * HOUR, restored)
    desk.sync(restored)
    restored.close()
    renamed = desk.start("image", "Mill Lane PS", size_kb=16, sample_s=10)
    desk.live(600, renamed)
    desk.sync(renamed)
    assert [(each["name"], each["needs"]) for each in desk.fleet()] == [("Mill Lane PS", {})]


def test_two_stations_may_swap_names(desk):
    for card in "AB":
        desk.sync(desk.start(card, card))
    for old, new in ("AC", "BA", "CB"):
        assert desk.cli("stations", "rename", old, new).status == 0
    desk.sync(desk.start("B", "A"))
    spilling = desk.start("A", "B")
    desk.storm(spilling)
    desk.sync(spilling)
    assert [len(desk.spills("--station", name)) for name in "AB"] == [0, 1]
