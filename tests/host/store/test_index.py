"""The index and thinning change what reading costs, and never what it says."""

import random
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from pumphouse_host.store import index, paging
from pumphouse_host.store.database import Batch, open_store
from pumphouse_host.store.episodes import ALARMS, find_episodes
from pumphouse_host.store.history import select_history
from pumphouse_host.store.intervals import length_s, merged, without
from pumphouse_host.store.schema import records
from pumphouse_host.store.spills import find_spills
from tests.support.logs import DAY, HOUR, NOON, Writer, exported


def eventful(seed, days=3):
    chance, log = random.Random(seed), Writer(sample_s=600)
    while log.true_s < NOON + days * DAY:
        log.live(chance.randint(2, 12) * 600)
        what = chance.random()
        if what < 0.5:
            log.alarm(chance.choice("abc"), chance.random() < 0.5)
        elif what < 0.7:
            log.spill(chance.randint(1, 30) * 600)
        elif what < 0.8:
            log.spill(1200, ends=False).restart(chance.randint(1, HOUR)).spill(1800)
        elif what < 0.85:
            log.restart(chance.randint(1, HOUR))
    return log


def history(store, from_s=None, before_s=None):
    period = (s and datetime.fromtimestamp(s, UTC).isoformat() for s in (from_s, before_s))
    return select_history(store, "A", *period, "UTC")


def told(found):
    return (
        [(each.utc_s, each.utc_s) for each in found.samples()],
        [(e.from_s, e.to_s, e.subject, e.ending) for e in find_episodes(found, ALARMS)],
        [(s.from_s, s.to_s, s.volume_m3, s.ending) for s in find_spills(found)],
    )


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(0, 3 * DAY), st.integers(1, DAY), st.booleans())
def test_a_period_reads_as_the_whole_cut_to_it(tmp_path_factory, seed, start_s, span_s, indexed):
    from_s, log = NOON + start_s, eventful(seed)
    hole = random.Random(seed).randrange(len(log.records))
    with open_store(tmp_path_factory.mktemp("store") / "store.db") as store:
        store.add([Batch("A", "1", log.records[:hole] + log.records[hole + 9 :])])
        whole = told(history(store))
        store.keep_up([1] * indexed, log.true_s)
        cut = [[e for e in each if e[0] < from_s + span_s and e[1] >= from_s] for each in whole]
        assert list(told(history(store, from_s, from_s + span_s))) == cut


@settings(max_examples=6)
@given(st.permutations(range(5)))
def test_records_may_come_in_any_order_between_indexings(tmp_path_factory, order):
    log, found = eventful(1), []
    size = len(log.records) // 5 + 1
    for parts in (order, range(5)):
        with open_store(tmp_path_factory.mktemp("store") / "store.db") as store:
            for part in parts:
                store.add([Batch("A", "1", log.records[part * size :][:size])])
                store.keep_up([1], log.true_s)
            found.append((told(history(store)), index.load(store.engine, [1])[1].stretches))
    assert found[0] == found[1]


def test_a_hole_that_is_filled_while_it_is_being_indexed_is_not_kept(store, monkeypatch):
    log, fold = Writer().live(DAY), index._fold
    store.add([Batch("A", "1", log.records[:50] + log.records[60:])])

    def fill_then_fold(*arguments):
        store.add([Batch("A", "1", log.records)])
        fold(*arguments)

    monkeypatch.setattr(index, "_fold", fill_then_fold)
    store.keep_up([1], log.true_s)
    assert store.missing("A", "1") == []


def test_a_day_costs_the_same_however_much_is_stored(store, monkeypatch):
    read, rows, counts = [], paging.rows, []
    monkeypatch.setattr(
        paging, "rows", lambda *a, **k: (read.append(r) or r for r in rows(*a, **k))
    )
    for name, days in (("A", 8), ("B", 80)):
        log = Writer(sample_s=600).alarm("never-cleared")
        for _ in range(days):
            log.spill(HOUR).live(DAY - HOUR - 600)
        store.add([Batch(name, name, log.records)])
        store.keep_up([len(counts) + 1], log.true_s)
        day = [datetime.fromtimestamp(log.true_s - n * DAY, UTC).isoformat() for n in (4, 3)]
        read.clear()
        assert len(told(select_history(store, name, *day, "UTC"))[1]) > 1
        counts.append(len(read))
    assert counts[0] == counts[1]


def count(store, kind):
    with store.engine.connect() as connection:
        return connection.scalar(sa.select(sa.func.count()).where(records.c.kind == kind))


def test_thinning_keeps_every_event_and_each_hours_figures(store, cli, tmp_path):
    log = eventful(2, days=12)
    store.add([Batch("A", "1", log.records)])
    kinds = ("overflows", "alarms", "events", "gaps")
    before = [exported(cli, tmp_path, kind) for kind in kinds]
    samples, _ = exported(cli, tmp_path, "samples")
    removed = cli("store", "thin", "--after", "7d", "--json").json["removed"]
    assert removed == len(samples) - count(store, "sample") > 200
    assert [exported(cli, tmp_path, kind) for kind in kinds] == before
    thinned, _ = exported(cli, tmp_path, "samples")
    hours = [row for row in thinned if row["lowest_level_m"]]
    assert sum(int(row["samples"]) for row in hours) == removed
    assert sum(float(row["rain_mm"]) for row in thinned) == pytest.approx(len(samples) / 10)
    assert max(row["time"] for row in hours) < history(store).iso(log.true_s - 7 * DAY)
    at_weir = [
        [row["time"] for row in each if row["level_m"] == "5.0"] for each in (samples, thinned)
    ]
    assert at_weir[0] == at_weir[1]
    first = samples[: int(hours[0]["samples"])]
    assert hours[0]["highest_level_m"] == max((row["level_m"] for row in first), key=float)
    assert store.add([Batch("A", "1", log.records)]) == 0
    assert cli("report", "--report", tmp_path / "r.html").status == 0


def test_thinning_goes_on_until_it_is_stopped_and_no_clock_hurries_it(store, cli):
    log = Writer(sample_s=1200).live(2 * DAY)
    store.add([Batch("A", "1", log.records)])
    assert cli("store", "thin", "--after", "7d", "--json").json["removed"] == 0
    store.add([Batch("A", "1", log.set_clock(400 * DAY).live(DAY).records)])
    assert store.keep_up([1], log.true_s + 999 * DAY) == 0
    store.add([Batch("A", "1", log.live(6 * DAY).records)])
    assert 130 < store.keep_up([1], log.true_s) <= 144
    cli("store", "thin", "--never")
    store.add([Batch("A", "1", log.live(DAY).records)])
    assert store.keep_up([1], log.true_s) == 0
    for options in (["--after", "6d"], [], ["--after", "9d", "--never"]):
        assert cli("store", "thin", *options).status == 2


spans = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6).map(merged)


@given(spans, spans)
def test_intervals_behave_as_sets(one, other):
    def points(each):
        return {at for from_s, to_s in each for at in range(from_s, to_s)}

    assert points(without(one, other)) == points(one) - points(other)
    assert length_s(one) == len(points(one))
