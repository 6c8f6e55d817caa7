"""Spills across restarts and holes, and the report that a regulator gets."""

import csv
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumphouse_host.store.database import Batch
from pumphouse_host.store.returns import count_12_24
from tests.support.logs import DAY, HOUR, NOON, YEAR, Writer, exported

NEW_YEAR_S = 1_704_067_200  # 2024, UTC


@pytest.mark.parametrize(
    ("hours", "count"),
    [
        ([(0, 11)], 1),
        ([(0, 12)], 1),
        ([(0, 13)], 2),
        ([(0, 37)], 3),
        ([(0, 0.1), (11, 11.1)], 1),
        ([(0, 0.1), (13, 13.1)], 2),
        ([(0, 0.1), (13, 13.1), (35, 35.1)], 2),
        ([(0, 0.1), (40, 40.1), (51, 51.1)], 2),
    ],
)
def test_the_12_24_count_gives_the_known_answers(hours, count):
    assert sum(count_12_24((round(a * HOUR), round(b * HOUR)) for a, b in hours)) == count


@given(st.sets(st.integers(0, 200), max_size=25))
def test_the_12_24_count_agrees_with_counting_block_by_block(wet_hours):
    count, at = 0, 0
    while later := [hour for hour in wet_hours if hour >= at]:
        count, at = count + 1, min(later) + 12
        while wet_hours & set(range(at, at + 24)):
            count, at = count + 1, at + 24
    assert sum(count_12_24((h * HOUR, (h + 1) * HOUR) for h in sorted(wet_hours))) == count


@pytest.mark.parametrize("logged_l", [1, 0], ids=["this firmware", "the release"])
def test_a_spill_across_a_restart_is_one_with_its_volume(store, cli, tmp_path, logged_l):
    log = Writer().live(3 * HOUR).spill(3 * HOUR, ends=False)
    log.overflow_l -= 300  # what had not been saved
    log.restart(30).spill(2 * HOUR, logged_l=logged_l).live(3 * HOUR)
    if not logged_l:  # so its total stood still too
        for record in log.records:
            if record.kind == "totals":
                record.data["totals"]["overflow_l"] = min(
                    record.data["totals"]["overflow_l"], 10_500
                )
    store.add([Batch("A", "1", log.records)])
    [row], _ = exported(cli, tmp_path, "overflows")
    assert (row["duration_s"], row["unseen_s"], row["ending"]) == ("18030", "30", "seen")
    assert (float(row["volume_m3"]), row["volume_basis"]) == (pytest.approx(18.03), "estimated")


def test_a_spill_found_at_a_start_has_no_volume_rather_than_none_spilled(store, cli, tmp_path):
    log = Writer().live(HOUR).restart(DAY).spill(HOUR, logged_l=0).live(HOUR)
    store.add([Batch("A", "1", log.records)])
    [row], warned = exported(cli, tmp_path, "overflows")
    assert (row["volume_m3"], row["beginning"], row["gap_before_s"]) == ("", "restart", "86400")
    assert "24 h (station off)" in warned
    [found] = cli("spills", "--json").json["stations"]
    assert (found["events"], found["volume_m3"], found["at_least"]) == (1, None, True)


def test_a_spill_goes_on_while_the_samples_stay_at_the_weir(store, cli, tmp_path):
    log = Writer().spill(600, ends=False).live(600, 1)
    log.note("overflow", duration_s=600, volume_m3=0.0, peak_mm=5000, ended_ago_s=600)
    store.add([Batch("A", "1", log.live(HOUR, 1).live(HOUR).records)])
    [row], _ = exported(cli, tmp_path, "overflows")
    assert (row["duration_s"], row["ending"]) == ("4800", "level lost")


def test_a_spill_among_lost_records_shows_by_the_stations_total(store, cli, tmp_path):
    log = Writer().live(3 * HOUR)
    kept = len(log.records)
    lost = len(log.live(HOUR).spill(2 * HOUR).live(HOUR).records) - kept
    log.live(3 * HOUR).spill(HOUR).live(3 * HOUR)
    store.add([Batch("A", "1", log.records[:kept] + log.records[kept + lost :])])
    rows, _ = exported(cli, tmp_path, "overflows")
    assert [(r["duration_s"], r["volume_m3"], r["ending"]) for r in rows] == [
        ("", "7.2", "records lost"),
        ("3600", "3.6", "seen"),
    ]
    for kind in ("samples", "switches", "alarms", "events", "gaps"):
        assert f"{lost} records never reached the store" in exported(cli, tmp_path, kind)[1]
    assert exported(cli, tmp_path, "overflows", "--from", "2023-11-15T20:00")[1] == ""


def test_a_cut_spills_volume_is_not_pinned_on_the_hole_before_it(store, cli, tmp_path):
    log = Writer().live(2 * HOUR)
    kept = len(log.records)
    lost = len(log.live(DAY + 600).records) - kept
    log.live(600).spill(2 * HOUR, ends=False).restart(DAY).live(3 * HOUR)
    store.add([Batch("A", "1", log.records[:kept] + log.records[kept + lost :])])
    (hole, cut), _ = exported(cli, tmp_path, "overflows")
    assert (hole["volume_m3"], hole["end"], cut["volume_m3"]) == ("7.2", cut["end"], "")


def test_a_spill_that_ended_in_a_hole_is_not_placed_at_its_alarms_end(store, cli, tmp_path):
    log = Writer().live(HOUR).spill(HOUR, ends=False)
    ended_s, first = log.true_s, len(log.live(600).records)
    log.alarm("overflow", False).live(HOUR)
    store.add([Batch("A", "1", log.records[:5] + log.records[first:])])
    [row], _ = exported(cli, tmp_path, "overflows")
    assert datetime.fromisoformat(row["end"]).timestamp() == ended_s


def test_a_spill_whose_record_follows_a_hole_is_whole(store, cli, tmp_path):
    log = Writer().live(3 * HOUR).spill(5 * HOUR).live(3 * HOUR)
    store.add([Batch("A", "1", log.records[:55] + log.records[70:])])
    [row], _ = exported(cli, tmp_path, "overflows")
    assert (row["duration_s"], row["volume_m3"], row["ending"]) == ("18000", "18.0", "seen")


def test_time_with_no_level_is_not_monitored(store, cli, tmp_path):
    log = Writer().live(5 * HOUR)
    log.level_mm = None
    log.live(HOUR - 300).level_mm = 1000
    store.add([Batch("A", "1", log.live(4 * HOUR + 300).records)])
    [gap], _ = exported(cli, tmp_path, "gaps")
    assert (gap["start"][11:16], gap["duration_s"], gap["cause"]) == ("17:00", "3600", "no level")
    [found] = cli("spills", "--json", "--report", tmp_path / "s.html").json["stations"]
    assert (found["events"], found["monitored_pct"], found["at_least"]) == (0, 90.0, True)
    assert "No overflow" not in (tmp_path / "s.html").read_text()


def test_a_period_with_no_record_has_no_totals(store, cli):
    store.add([Batch("A", "1", Writer().live(HOUR).records)])
    [found] = cli("spills", "--year", 2022, "--json").json["stations"]
    figures = ("events", "count_12_24", "duration_h", "volume_m3", "monitored_pct")
    assert [found[name] for name in figures] == [None, None, None, None, 0]


def test_a_spill_that_a_wrong_clock_has_put_elsewhere_is_not_passed_over(store, cli, tmp_path):
    log = Writer().live(2 * HOUR).set_clock(-2 * YEAR).live(HOUR).spill(HOUR).live(HOUR)
    store.add([Batch("A", "1", log.records)])
    done = cli("report", "--from", "2023-11-01", "--report", tmp_path / "r.html")
    assert "1 spill with no sure time" in done.err
    assert "No overflow" not in (tmp_path / "r.html").read_text()


def test_the_report_for_each_year_adds_up_to_both(store, cli, tmp_path):
    log = Writer(NEW_YEAR_S - DAY).live(20 * HOUR).spill(20 * HOUR).live(DAY)
    tank = Writer(fill=True).spill(HOUR)
    store.add([Batch("=<b>A", "1", log.records), Batch("Tower", "2", tank.records)])
    years = [cli("spills", "--year", y, "--json").json["stations"] for y in (2023, 2024)]
    figures = [(s["duration_h"], s["volume_m3"], s["count_12_24"]) for [s] in years]
    assert figures == [(4, 14.4, 1), (16, 57.6, 2)]
    paths = [tmp_path / name for name in ("events.csv", "totals.csv", "page.html")]
    done = cli("spills", "--out", paths[0], "--totals", paths[1], "--report", paths[2])
    assert done.status == 0
    [event], [total] = (list(csv.DictReader(path.read_text().splitlines())) for path in paths[:2])
    assert (event["station"], event["duration_s"], event["adds_12_24"]) == ("'=<b>A", "72000", "2")
    assert list(total.values())[3:] == ["1", "2", "20.0", "72.0", "100.0", "0", "0", ""]
    assert "<b>A" not in paths[2].read_text()
    assert cli("spills", "--year", 2024, "--from", "2024-02-01").status == 2


def test_the_end_of_summer_time_shows_in_the_offsets(store, cli, tmp_path):
    change_s = NOON - 17 * DAY - 11 * HOUR
    log = Writer(change_s - 2 * HOUR, timezone="Europe/Copenhagen").live(4200).spill(3300)
    store.add([Batch("A", "1", log.records)])
    for command in ("report", "spills"):
        assert cli(command, "--report", tmp_path / "r.html").status == 0
        shown = "2023-10-29 02:10:00 +02:00</td><td>2023-10-29 02:05:00 +01:00</td><td>0:55:00"
        assert shown in (tmp_path / "r.html").read_text()


def test_what_began_among_lost_records_is_in_every_later_period(store, cli, tmp_path):
    log = Writer().live(2 * HOUR).alarm("pump-tripped:P1").spill(3 * DAY)
    log.alarm("pump-tripped:P1", False).live(HOUR)
    store.add([Batch("A", "1", log.records[:9] + log.records[60:])])
    day = ("--from", "2023-11-17", "--before", "2023-11-18")
    [found] = cli("spills", "--json", *day).json["stations"]
    assert (found["events"], found["duration_h"]) == (1, 24)
    alarms, _ = exported(cli, tmp_path, "alarms", *day)
    assert sorted(row["alarm"] for row in alarms) == ["overflow", "pump-tripped:P1"]


def test_a_blind_board_does_not_become_a_watchful_one_by_being_replaced(store, cli):
    old = Writer().live(DAY).restart(30)
    old.level_mm = None
    new = Writer(old.live(3 * DAY).true_s + 600).live(DAY)
    store.add([Batch("A", "1", old.records), Batch("A", "2", new.records)])
    day = ("--from", "2023-11-17", "--before", "2023-11-18")
    assert cli("spills", "--json", *day).json["stations"][0]["monitored_pct"] == 0


@pytest.mark.parametrize(("errors_s", "unknown"), [((None, 0), "start"), ((0, None), "end")])
def test_a_power_cut_of_unknown_length_is_a_gap(store, cli, tmp_path, errors_s, unknown):
    log = Writer(error_s=errors_s[0]).live(HOUR).restart(DAY, errors_s[1]).live(HOUR)
    store.add([Batch("A", "1", log.records)])
    [gap], _ = exported(cli, tmp_path, "gaps")
    assert (gap["cause"], gap[unknown], gap["duration_s"]) == ("station off", "", "")
    assert cli("spills", "--json").json["stations"][0]["at_least"]


def test_many_short_cuts_leave_the_totals_open(store, cli):
    log = Writer()
    for _ in range(5):
        log.live(HOUR).restart(500)
    store.add([Batch("A", "1", log.records)])
    assert cli("spills", "--json").json["stations"][0]["at_least"]


def test_a_spill_that_ends_as_the_period_begins_is_not_in_it(store, cli):
    store.add([Batch("A", "1", Writer().live(11 * HOUR).spill(HOUR).live(DAY).records)])
    assert cli("spills", "--json", "--from", "2023-11-16").json["stations"][0]["events"] == 0


def test_records_from_a_boards_earlier_place_are_pointed_out(store, cli):
    log = Writer(name="Workshop").live(HOUR).spill(HOUR)
    store.add([Batch("A", "1", log.records)])
    assert "called Workshop" in cli("spills").out


@pytest.mark.parametrize(
    "odd", [{"timezone": "Mars/Base"}, {"timezone": 5}, {"pump_names": None}, {"fail_mm": "x"}]
)
def test_one_stations_odd_words_stop_no_report(store, cli, tmp_path, odd):
    log = Writer(**odd).live(HOUR).alarm("\ud800").spill(HOUR, ends=False)
    log.note("switch", pump="P1", on=True, reason=None, level_mm=10**400)
    store.add([Batch("`zone`", "1", log.records)])
    for command in ("spills", "report", "fleet"):
        done = cli(command, "--report", tmp_path / "r.html")
        assert (done.status, "--zone" in done.out) == (0, False)
    for kind in ("samples", "switches", "alarms"):
        assert exported(cli, tmp_path, kind)[0]
