import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from pumphouse_host.errors import InputError


def record(zone, start, step_s=900, count=40, form="%Y-%m-%d %H:%M", heading="time"):
    """UTC seconds, and a file of them on the zone's clock."""
    first_s = int(datetime.datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).timestamp())
    utc_s = [first_s + row * step_s for row in range(count)]
    times = [datetime.datetime.fromtimestamp(second, ZoneInfo(zone)) for second in utc_s]
    lines = [f"{time:{form}},{row}\n" for row, time in enumerate(times)]
    return utc_s, f"{heading},inflow_m3h\n" + "".join(lines)


CHANGES = [
    ("Europe/Rome", "2024-03-30 22:00"),
    ("Europe/Rome", "2024-10-26 22:00"),
    ("Europe/Helsinki", "2024-10-26 22:00"),
    ("America/Chicago", "2024-03-09 22:00"),
    ("America/Chicago", "2024-11-02 22:00"),
    ("Australia/Adelaide", "2024-04-06 22:00"),
]


@pytest.mark.parametrize("step_s", [900, 3600])
@pytest.mark.parametrize(("zone", "start"), CHANGES)
def test_clock_changes(series, zone, start, step_s):
    utc_s, text = record(zone, start, step_s)
    written = [line[:16].replace(" ", "T") + ":00" for line in text.splitlines()[1:]]
    for read in (series(text, zone=zone), series(text, station_zone=zone)):
        assert read.time_s.tolist() == utc_s
        assert read.format_times(read.time_s) == written
    unaided = series(text)
    assert set(np.diff(unaided.time_s)) == {step_s}
    assert unaided.format_times(unaided.time_s) == written


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M %Z"])
def test_a_zone_in_each_row(series, form):
    utc_s, text = record("Europe/Rome", "2024-10-26 22:00", form=form)
    read = series(text)
    assert read.time_s.tolist() == utc_s
    assert [offset for _, offset in read.utc_offsets] == [7200, 3600]


def test_both_passings_of_the_repeated_hour_sorted_together(series):
    utc_s, text = record("Europe/Rome", "2024-10-26 22:00")
    header, *lines = text.splitlines()
    read = series("\n".join([header, *sorted(lines, key=lambda line: line[:16])]))
    assert read.flow_m3h.tolist() == list(range(len(utc_s)))


@pytest.mark.parametrize("step_s", [900, 3600])
@pytest.mark.parametrize(("zone", "start"), CHANGES[:2])
def test_rows_reversed_or_doubled_across_a_clock_change(series, zone, start, step_s):
    header, *lines = record(zone, start, step_s)[1].splitlines()
    for rows in (lines[::-1], [line for line in lines for _ in range(2)]):
        read = series("\n".join([header, *rows]))
        assert read.flow_m3h.tolist() == list(range(40))
        assert set(np.diff(read.time_s)) == {step_s}


def test_a_file_in_utc_is_shown_on_the_stations_clock(series):
    utc_s, text = record("UTC", "2024-07-01 00:00", heading="Time (UTC)")
    read = series(text, station_zone="Europe/Rome")
    assert read.time_s.tolist() == utc_s
    assert read.format_times(read.time_s[:1]) == ["2024-07-01T02:00:00"]
    assert read.parse_time("2024-07-01T02:00", "--from") == utc_s[0]
    assert read.parse_time("2024-07-01T00:00Z", "--from") == utc_s[0]


def test_a_logger_that_ignores_summer_time(series):
    utc_s, text = record("Etc/GMT-1", "2024-03-30 22:00")
    read = series(text, station_zone="Europe/Rome")
    assert read.time_s.tolist() == utc_s
    assert "winter time" in read.notes[0]
    assert series(text).utc_offsets == []
    with pytest.raises(InputError, match="never came in Europe/Rome"):
        series(text, zone="Europe/Rome")


def test_an_hour_repeated_on_an_ordinary_night_is_refused(series):
    _, text = record("Europe/Rome", "2024-10-26 22:00")
    with pytest.raises(InputError, match=r"line 22.*backwards"):
        series(text.replace("10-26", "10-15").replace("10-27", "10-16"))


@pytest.mark.parametrize("text", ["soon", "2024-13-01", "01/02/2024", "12345", "2024-01-01T00:00Z"])
def test_a_bad_time_in_an_option(series, text):
    with pytest.raises(InputError, match=r"^--from"):
        series(record("UTC", "2024-07-01 00:00")[1]).parse_time(text, "--from")
