"""Random histories against the simulator's truth, and proof that their judge can fail."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import pytest

from pumphouse_host.store.database import open_store
from testbed.fleet import grown
from testbed.histories.judge import LOST, RIGHT, UNCERTAIN, WRONG, judge
from testbed.histories.shown import Row
from testbed.histories.story import draw
from testbed.histories.trial import try_seed
from testbed.histories.truth import Run, Truth, unknowable_s

SEEDS = (2, 6, 11, 13, 27, 43)
DAY_S = 86400


@pytest.fixture(scope="module")
def calm():
    return try_seed(0)


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_silently_wrong(seed):
    """`python -m testbed.histories SEED` tells the story."""
    assert try_seed(seed).wrong("SQLite") == []


def test_postgresql_shows_what_sqlite_shows(postgres):
    trial = try_seed(SEEDS[0], postgres.new_database())
    assert trial.verdicts["PostgreSQL"] == trial.verdicts["SQLite"]


def test_the_seeds_hold_each_kind_of_event():
    def kinds(seeds):
        return {event.what for seed in seeds for event in draw(seed).events}

    assert kinds(SEEDS) == kinds(range(200))
    assert any(draw(seed).sites == 2 for seed in SEEDS)


def test_an_undisturbed_history_is_right_and_bears_no_mark(calm):
    assert len(calm.shown["SQLite"].spills) == 2
    assert calm.is_unmarked("SQLite")


def changed(row, later_s=0, **cells):
    moved = {
        key: (datetime.fromisoformat(row.cells[key]) + timedelta(seconds=later_s)).isoformat()
        for key in ("start", "end")
    }
    return Row(row.cells | moved | cells)


def verdicts(trial, subject, **shown):
    found = judge(trial.truths, replace(trial.shown["SQLite"], **shown), trial.now_s)
    return [(each.outcome, each.why) for each in found if each.subject == subject]


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, (RIGHT, "")),
        ({"later_s": 600}, (WRONG, "time")),
        ({"later_s": -730 * DAY_S}, (WRONG, "time")),
        ({"later_s": -730 * DAY_S, "timing": "doubtful"}, (UNCERTAIN, "")),
        ({"later_s": 3600, "doubt_s": "3600"}, (UNCERTAIN, "")),
        ({"duration_s": "600"}, (WRONG, "duration")),
        ({"duration_s": "600", "unseen_s": "60"}, (UNCERTAIN, "")),
        ({"later_s": DAY_S // 4, "unseen_s": "60"}, (WRONG, "time")),
        ({"volume_m3": "0.0"}, (WRONG, "volume")),
        ({"volume_m3": "0.0", "volume_basis": "estimated"}, (UNCERTAIN, "")),
    ],
)
def test_the_judge_holds_a_spill_to_what_it_claims(calm, change, verdict):
    first, second = calm.shown["SQLite"].spills
    found = verdicts(calm, "spill", spills=[changed(first, **change), second])
    assert found == [verdict, (RIGHT, "")]


def test_the_judge_excuses_a_missing_spill_only_by_a_gap_that_holds_it(calm):
    first, second = calm.shown["SQLite"].spills

    def with_gaps(*gaps):
        return verdicts(calm, "spill", spills=[second], gaps=list(gaps))[0]

    assert with_gaps(first) == (LOST, "")
    assert with_gaps() == with_gaps(changed(first, 3600)) == (WRONG, "missing")
    assert with_gaps(changed(first, DAY_S, timing="estimated")) == (WRONG, "missing")


def test_the_judge_finds_spills_that_are_doubled_split_or_invented(calm):
    first, second = calm.shown["SQLite"].spills
    assert verdicts(calm, "spill", spills=[first, first, second])[0] == (WRONG, "twice")
    halves = [
        changed(first, duration_s="60", **{end: "restart"}) for end in ("ending", "beginning")
    ]
    assert verdicts(calm, "spill", spills=[*halves, second])[0] == (WRONG, "split")
    invented = changed(first, DAY_S // 4, duration_s="60")
    found = verdicts(calm, "extra row", spills=[first, invented, second])
    assert found == [(WRONG, "never happened")]


@pytest.mark.parametrize(
    ("subject", "change", "outcome"),
    [
        ("cost", {"energy_cost": 50.0}, WRONG),
        ("cost", {"energy_cost": 50.0, "caveats": {"totals": "Low."}}, UNCERTAIN),
        ("cost", {"energy_cost": 180.0, "caveats": {"totals": "Low."}}, WRONG),
        ("overflow volume", {"overflow_m3": 0.0}, WRONG),
        ("overflow volume", {"overflow_m3": None}, UNCERTAIN),
        ("present alarms", {"alarms": ["overflow"]}, WRONG),
        ("present alarms", {"alarms": ["overflow"], "caveats": {"state": "Old."}}, UNCERTAIN),
        ("list of stations", {"name": "Another"}, WRONG),
    ],
)
def test_the_judge_holds_the_fleet_to_what_it_claims(calm, subject, change, outcome):
    stations = [calm.shown["SQLite"].stations[0] | change]
    assert verdicts(calm, subject, stations=stations)[0][0] == outcome


@pytest.mark.parametrize(
    ("witnesses_s", "error_s"),
    [
        ([set(), {-DAY_S}, set()], -DAY_S),
        ([set(), {-DAY_S, 0}, set()], None),
        ([{0}, {-DAY_S}, {0}], None),  # it would overlap the run before
        ([{0}, {-3000}, {0}], -3000),  # the power may have been off for less long
        ([{0}, {3000}, {3000, 0}], None),  # the same clock was found wrong later
        ([{0}, {7200}, {0}], None),
        ([set(), {400 * DAY_S}, set()], None),  # it would lie in the future
    ],
)
def test_a_wrong_time_is_unknowable_only_if_nothing_contradicts_it(witnesses_s, error_s):
    runs = [Run(0, 7200 * at, 3600, each) for at, each in enumerate(witnesses_s)]
    assert unknowable_s(Truth(runs=runs), runs[1], DAY_S) == error_s


def test_a_grown_store_has_a_sample_a_minute_and_counters_that_rise(here):
    with open_store("grown.db"):
        pass
    count = grown.grow("grown.db", grown.simulate_day(), 3, 1_900_000_000)
    with closing(sqlite3.connect("grown.db")) as connection:
        rows = connection.execute("SELECT kind, clock_s, data FROM records ORDER BY sequence")
        rows = rows.fetchall()
    assert len(rows) == count
    sampled_s = [clock_s for kind, clock_s, _ in rows if kind == "sample"]
    assert {later - earlier for earlier, later in pairwise(sampled_s)} == {60}
    assert 0 <= 1_900_000_000 - sampled_s[-1] < 60
    spills_m3 = [json.loads(data)["volume_m3"] for kind, _, data in rows if kind == "overflow"]
    totals = [json.loads(data)["totals"] for kind, _, data in rows if kind == "totals"]
    assert all(a["cost_milli"] <= b["cost_milli"] for a, b in pairwise(totals))
    assert len(spills_m3) == 3
    assert totals[-1]["overflow_l"] == pytest.approx(1000 * sum(spills_m3))
