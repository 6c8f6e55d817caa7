import datetime
import zoneinfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumphouse.bill.prices import Prices
from pumphouse.station.calendar import Zone, month_day, weekday
from pumphouse.station.settings import SettingsError, pack, unpack
from pumphouse_host.station.compile import zone_changes
from testbed.stations import SUMP, station

SYDNEY = zone_changes("Australia/Sydney")
SEASONAL = {
    "06:30": 0.2,
    "22:00": 0.1,
    "weekend": {"00:00": 0.05},
    "season": [{"from": "11-15", "to": "02-29", "00:00": 0.3, "17:00": 0.5}],
}


def seconds(text):
    return int(datetime.datetime.fromisoformat(text + "Z").timestamp())


@given(st.integers(0, 4_100_000_000))
def test_dates_agree_with_the_standard_library(second):
    date = datetime.datetime.fromtimestamp(second, datetime.UTC)
    assert (month_day(second), weekday(second)) == (date.month * 100 + date.day, date.weekday())


def test_a_boards_clock_changes_agree_with_the_zone_database():
    zone = Zone(SYDNEY)
    assert len(SYDNEY) > 20
    for utc_s in [at_s + nudge_s for at_s, _ in SYDNEY[:0:-1] for nudge_s in (-1, 0)]:
        local = datetime.datetime.fromtimestamp(utc_s, zoneinfo.ZoneInfo("Australia/Sydney"))
        assert zone.local_s(utc_s) - utc_s == local.utcoffset().total_seconds()


@pytest.mark.parametrize(
    ("time", "price"),
    [
        ("2025-06-04T06:29", 0.1),
        ("2025-06-04T06:30", 0.2),
        ("2025-06-07T12:00", 0.05),
        ("2025-11-14T18:00", 0.2),
        ("2025-11-15T18:00", 0.5),
        ("2028-02-29T03:00", 0.3),
        ("2028-03-01T03:00", 0.1),
    ],
)
def test_weekdays_weekends_and_seasons(time, price):
    assert Prices(station(SUMP, tariff=SEASONAL).tariff, Zone([])).at(seconds(time)) == price


def test_sent_prices_expire_into_the_tariff():
    prices, noon_s = (
        Prices(station(SUMP, tariff=SEASONAL).tariff, Zone([])),
        seconds("2025-06-04T12:00"),
    )
    prices.day_ahead.set(noon_s, [-0.5, None, 0.75])
    assert [prices.at(noon_s + 900 * slot) for slot in range(-1, 4)] == [0.2, -0.5, 0.2, 0.75, 0.2]


def test_settings_that_are_damaged_or_newer_are_refused():
    data = pack({"name": "Øster", "min_run_s": 60})
    assert unpack(data).name == "Øster"
    for spoilt in (
        data.replace(b"60", b"61"),
        data[:-3],
        b"",
        data.replace(b"settings 1", b"settings 2"),
    ):
        with pytest.raises(SettingsError):
            unpack(spoilt)
