"""Records are placed by the weight of the clocks that were seen beside their uptime."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumphouse_host.store.spans import sum_up
from pumphouse_host.store.timeline import place
from pumphouse_host.store.witnesses import PERSON, Sighting
from tests.support.logs import DAY, HOUR, NOON, YEAR, Writer

NOW_S = NOON + 30 * DAY


def placed(log, *sightings):
    """For each stretch: how wrong its time is, its timing, and its doubt."""
    stretches = []
    rows = [(r.sequence, r.boot, r.up_s, r.clock_s, r.kind, r.data) for r in log.records]
    for hour in sum_up(1, rows, None, None):
        if not (stretches and stretches[-1].take(hour)):
            stretches.append(hour.as_stretch())
    return [
        (each.from_s - log.times_s[each.stretch.first], each.timing, each.doubt_s)
        for each in place(stretches, sightings, NOW_S)
    ]


def seen(log, source="link", error_s=0):
    return Sighting(len(log.records), source, log.true_s + error_s, log.up_s)


errors_s = st.integers(1600, 10 * YEAR).flatmap(lambda size: st.sampled_from([size, -size]))
sources = st.sampled_from(["link", "scada 10.0.0.1", "jump"])


@given(errors_s, sources, sources, st.integers(1, 40), st.booleans())
def test_one_wrong_setting_that_is_undone_moves_nothing(error_s, wrong, right, hours, has_clock):
    log = Writer(error_s=0 if has_clock else None, sample_s=HOUR)
    if not has_clock:
        log.set_clock(0, right)
    log.live(hours * HOUR).set_clock(error_s, wrong).live(HOUR).set_clock(0, right).live(HOUR)
    found = placed(log)[-3:]
    assert [each[:2] for each in found] == [(0, "clock"), (0, "uptime"), (0, "clock")]


@given(errors_s, sources, st.integers(2, 40))
def test_one_wrong_setting_that_stands_moves_nothing_and_is_doubted(error_s, source, hours):
    log = Writer(sample_s=HOUR).live(hours * HOUR).set_clock(error_s, source).live(HOUR)
    before, after = placed(log)
    assert before == (0, "doubtful", abs(error_s))
    assert after[1:] == ("doubtful", abs(error_s))


def test_a_second_kind_of_witness_settles_it_either_way():
    log = Writer().live(5 * HOUR)
    early = seen(log, "collector")
    log.set_clock(3 * DAY, "jump").live(HOUR)
    assert placed(log, early) == [(0, "clock", None), (0, "uptime", None)]
    stale = Writer(error_s=-3 * DAY).live(5 * HOUR).set_clock(0, "jump").live(HOUR)
    assert placed(stale, seen(stale)) == [(0, "uptime", None), (0, "clock", None)]


def test_a_laptop_is_one_witness_however_often_it_speaks():
    log, sightings = Writer().live(5 * HOUR).set_clock(-YEAR), []
    for _ in range(5):
        sightings.append(seen(log.live(DAY), error_s=-YEAR))
    assert placed(log, *sightings)[0] == (0, "doubtful", YEAR)


def test_a_host_that_disagrees_raises_a_doubt_and_a_person_can_end_it():
    log = Writer(error_s=None).set_clock(0).live(HOUR)
    wrong = seen(log, error_s=2 * HOUR)
    assert placed(log, wrong)[1] == (0, "clock", 2 * HOUR)
    assert placed(log.live(HOUR), wrong, seen(log, PERSON))[1] == (0, "clock", None)


def test_a_host_places_a_run_that_had_no_clock():
    log = Writer(error_s=None).live(HOUR)
    assert placed(log, seen(log)) == [(0, "uptime", None)]


def test_a_pi_that_wakes_stale_and_is_soon_put_right_is_not_doubted():
    log = Writer().live(HOUR)
    sighting = seen(log, "collector")
    log.restart(DAY, -DAY).live(600).set_clock(0, "jump").live(HOUR)
    assert placed(log, sighting)[1:] == [(0, "uptime", None), (0, "clock", None)]


def test_a_run_that_nobody_saw_shares_the_error_of_the_next():
    log = Writer().live(HOUR)
    sighting = seen(log, "collector")
    log.restart(DAY, -DAY).live(HOUR).restart(60, -DAY - 60).live(600).set_clock(0, "jump")
    assert placed(log, sighting)[1] == (-DAY, "clock", DAY + 60)


@pytest.mark.parametrize("error_s", [-2 * YEAR, 2 * YEAR])
def test_a_run_cannot_lie_outside_its_neighbours(error_s):
    log, sightings = Writer(error_s=None), []
    for run_error_s in (0, error_s, 0):
        log.set_clock(run_error_s).live(HOUR)
        sightings += [] if run_error_s else [seen(log, "collector")]
        log.restart(60, None)
    assert [(abs(off_s) <= 60, timing) for off_s, timing, _ in placed(log, *sightings)[:6]] == [
        *[(True, "uptime"), (True, "clock")],
        *[(True, "doubtful"), (True, "doubtful")],
        *[(True, "uptime"), (True, "clock")],
    ]
