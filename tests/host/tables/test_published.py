"""Forms met in the downloads of markets and weather services. All figures are invented."""

import datetime
import random
from pathlib import Path

import numpy as np
import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_bytes
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from pumphouse_host.tables.table import read_table

DAY = range(24)
PRICES = [40.5 + hour for hour in DAY]
KWH = [price / 1000 for price in PRICES]
RAIN = [1.5 if hour == 6 else 0.0 for hour in DAY]
IN_EUROS = (("price", "EUR/MWh"),)


def rows(form, values=PRICES):
    return [form.format(h=hour, n=hour + 1, v=value) for hour, value in enumerate(values)]


def quarters(form):
    return [
        form.format(n=n // 4 + 1, quarter=n % 4 + 1, period=n + 1, v=PRICES[n // 4])
        for n in range(96)
    ]


@pytest.fixture
def beside(saved):
    """A second file, beside a log of hours that starts at `day`'s midnight."""

    def read(role, lines, day="2024-07-20", hours=24, zone="Europe/Berlin", **options):
        first = datetime.datetime.fromisoformat(day + "T00:00")
        times = (first + datetime.timedelta(hours=hour) for hour in range(hours))
        log = saved("time,inflow_m3h\n" + "".join(f"{time},90\n" for time in times))
        options[f"{role}_file"] = saved("\n".join(lines) + "\n", "second.csv")
        return read_series(log, TableOptions(**options), zone)

    return read


@pytest.fixture
def table(saved):
    return lambda lines, zone=None: read_table(saved("\n".join(lines) + "\n"), None, zone)


MARKETS = {
    "units within a second row of headings": (
        [
            "Date,Wind,Auction",
            ',Power (MW),"Price (EUR/MWh, EUR/t)"',
            *rows("2024-07-20 {h}:00,9,{v}"),
        ],
        {},
    ),
    "a heading that is only a unit": (["Data;Ora;€/MWh", *rows("20/07/2024;{n};{v}")], {}),
    "a heading by its words before the unit": (
        ["time;North [€/MWh] original;South [€/MWh] original", *rows("2024-07-20 {h}:00;1;{v}")],
        {"columns": (("price", "South"),)},
    ),
    "stray offsets": (
        [
            "time,EUR/MWh",
            *(
                f"2024-07-20T{hour:02}:00+0{3 if hour in (3, 4) else 2}:00,{PRICES[hour]}"
                for hour in DAY
            ),
        ],
        {},
    ),
    "no headings": (["REPORT;", *rows("2024;07;20;{n};{v};"), "*"], {"units": IN_EUROS}),
    "delivery hours": (["DeliveryDate,DeliveryHour,EUR/MWh", *rows("2024-07-20,{n},{v}")], {}),
    "quarters of each hour": (
        ["Date,Delivery Hour,Delivery Interval,EUR/MWh", *quarters("2024-07-20,{n},{quarter},{v}")],
        {},
    ),
    "quarters of the day beside hours": (
        ["Data;Ora;Periodo;€/MWh", *quarters("20/07/2024;{n};{period};{v}")],
        {},
    ),
    "a date above rows of hours": (
        ["Results - 20.07.2024", "Hour;Price (EUR/MWh);Volume (MWh)", *rows("{n};{v};900")],
        {},
    ),
    "a date above columns of hours": (
        [
            "Market;Issued :19/07/2024 - 13:20;;20/07/2024;Daily price (EUR/MWh)",
            ";" + ";".join(rows("{n}")),
            "Marginal price (EUR/MWh);" + ";".join(rows("{v}")),
            "Energy traded (MWh);" + ";".join(rows("900")),
        ],
        {},
    ),
    "nodes under any heading": (
        ["Time,Pnode,LBMP ($/MWHr)", *rows("2024-07-20 {h}:00,EAST,7\n2024-07-20 {h}:00,WEST,{v}")],
        {"columns": (("price", "WEST LBMP"),)},
    ),
    "a plain time beside an end in GMT": (
        [
            "Interval,GMTIntervalEnd,EUR/MWh",
            *(
                f"{end},{end - datetime.timedelta(hours=2)},{PRICES[hour]}"
                for hour in DAY
                if (end := datetime.datetime(2024, 7, 20, 1) + datetime.timedelta(hours=hour))
            ),
        ],
        {},
    ),
    "hours in no order": (
        ["time,EUR/MWh", *random.Random(1).sample(rows("2024-07-20 {h}:00,{v}"), 24)],
        {},
    ),
}


@pytest.mark.parametrize(("lines", "options"), MARKETS.values(), ids=MARKETS)
def test_each_hour_has_its_own_price(beside, lines, options):
    assert beside("price", lines, **options).price == pytest.approx(KWH)


@pytest.mark.parametrize(
    ("day", "zone", "numbers"),
    [
        ("20241027", "Europe/Warsaw", [1, 2, "2A", *range(3, 25)]),
        ("20241027", "Europe/Berlin", [1, 2, "3A", "3B", *range(4, 25)]),
        ("20241103", "America/New_York", [1, 2, "02X", *range(3, 25)]),
        ("20240331", "Europe/Warsaw", [1, *range(3, 25)]),
        ("20240331", "Europe/Warsaw", [1, 2, *range(4, 25)]),
    ],
)
@pytest.mark.parametrize("heading", ["Hour", "Time", "Hour ending"])
def test_hours_numbered_by_the_clock_through_its_change(table, day, zone, numbers, heading):
    lines = [f"{day};{number};{40 + row}" for row, number in enumerate(numbers)]
    found = table([f"Date;{heading};EUR/MWh", *lines], zone)
    assert found.format_times(found.time_s[:1])[0].endswith("T00:00:00")
    assert set(np.diff(found.time_s)) == {3600}
    assert found.columns[0].values.tolist() == [40 + row for row in range(len(numbers))]


def test_a_market_on_winter_time_is_told_its_own_offset(beside):
    lines = ["Date,Hour,USD/MWh", *rows("2024-03-10,{n},{v}")]
    with pytest.raises(InputError, match="price_zone='UTC-05:00'"):
        beside("price", lines, "2024-03-11", zone="America/Toronto")


SITE = "latitude,utc_offset_seconds,timezone"
GAUGES = {  # the rain is stamped 06:00, and falls in this hour in Berlin
    "an offset above the table": (
        [
            SITE,
            "50.1,3600,Europe/Berlin",
            "",
            "time,rain (mm)",
            *rows("2024-07-20 {h}:00,{v}", RAIN),
        ],
        7,
    ),
    "a zone above the table": (
        [
            "lat,lon,timezone",
            "5.1,2.5,Europe/London",
            "time,rain (mm)",
            *rows("2024-07-20 {h}:00,{v}", RAIN),
        ],
        7,
    ),
    "a column of zones": (
        ["time,rain (mm),tz_cd", *rows("2024-07-20 {h}:00,{v},Europe/London", RAIN)],
        7,
    ),
    "local standard time": (["Date/Time (LST),Rain (mm)", *rows("2024-07-20 {h}:00,{v}", RAIN)], 7),
    "utc in a legend": (
        [
            "date: - Date and Time (utc)",
            "rain: - Amount (mm)",
            "date,rain",
            *rows("20-jul-2024 {h}:00,{v}", RAIN),
        ],
        8,
    ),
    "the last hour among longer sums": (
        [
            "time;Rain (last 6 hours) [mm];Rain (last hour) [mm]",
            *rows("2024-07-20 {h}:00;2;{v}", RAIN),
        ],
        5,
    ),
    "dates above the headings": (
        [
            "From;To;Height;Latitude",
            "2013-01-01 00:00:00;2024-09-30 23:59:59;23.0;59.5",
            "Datum;Tid (UTC);Nederbörd (mm);Kvalitet",
            *rows("2024-07-20;{h:02}:00:00;{v};G", RAIN),
        ],
        8,
    ),
    "minutes of the day": (
        ["YEAR,MONTH,DAY,MINUTE,Rain (mm)", *(f"2024,7,20,{h * 60},{RAIN[h]}" for h in DAY)],
        6,
    ),
    "a placeholder": (
        ["time,Rain (mm)", *rows("2024-07-20 {h}:00,{v}", [*RAIN[:-1], 999.99])],
        6,
    ),
}


@pytest.mark.parametrize(("lines", "hour"), GAUGES.values(), ids=GAUGES)
def test_rain_falls_in_its_own_hour(beside, lines, hour):
    rain_mm = beside("rain", lines).rain_mm
    assert (rain_mm[hour], np.nansum(rain_mm)) == (1.5, 1.5)


def test_rain_that_may_end_its_rows_says_how_it_was_read(beside):
    lines = ["time,rain (mm)", *rows("2024-07-20 {h}:00,{v}", RAIN)]
    assert any("rain_stamped='end'" in note for note in beside("rain", lines).notes)
    ended = beside("rain", lines, rain_stamped="end")
    assert ended.rain_mm[5] == 1.5
    assert not any("rain_stamped" in note for note in ended.notes)


@pytest.mark.parametrize(
    ("form", "years"), [("%d-%b-%y", range(1958, 2011)), ("%F", range(1880, 1910))]
)
def test_a_long_record_keeps_its_century(table, form, years):
    found = table(["date,rain_mm", *(f"{datetime.date(year, 5, 20):{form}},1" for year in years)])
    assert found.format_times(found.time_s) == [f"{year}-05-20T00:00:00" for year in years]


def test_a_spreadsheets_empty_date_is_still_no_date(table):
    with pytest.raises(InputError, match="1899-12-30 is not a date"):
        table(["date,rain_mm", "1899-12-30,1", "2024-05-20,1", "2024-05-21,1"])


def test_two_plain_headings_fit_equally(series):
    export = "\n".join(["time,inflow_m3h,inflow_m3h", *rows("2024-07-20 {h}:00,{v},7")])
    with pytest.raises(InputError, match=r"several columns could be the inflow.*#2"):
        series(export)
    assert series(export, columns=(("inflow", "inflow_m3h #2"),)).flow_m3h[0] == 7


def test_a_name_that_no_file_can_have():
    with pytest.raises(InputError, match="holds a character"):
        read_bytes(Path("log\0.csv"), 100)


@pytest.mark.parametrize(
    ("lines", "verdict"),
    [
        (
            ["time,SpotPriceEUR", *rows("2024-07-20 {h}:00,{v}")],
            "Not ready to use as prices: column",
        ),
        (["time,TOTALDEMAND,RRP", *rows("2024-07-20 {h}:00,9,{v}")], "Not ready to use as prices"),
        (["time,Rain (mm)", *rows("2024-07-20 {h}:00,{v}", RAIN)], "Ready to use as rain: 1.5 mm"),
        (["time,Rain", *rows("2024-07-20 {h}:00,{v}", RAIN)], "Not ready to use as rain: column"),
        (
            ["time,Rain (mm)", "2024-07-20 1:00,0.2", "2024-07-20 1:00,0.4", "2024-07-20 1:07,0.2"],
            "Ready to use as rain: 0.8 mm",
        ),
        (["time,Flow,Rain (mm)", *rows("2024-07-20 {h}:00,{v},0")], "Not ready to use as a series"),
    ],
    ids=["no unit", "a grid's demand", "rain", "rain without a unit", "tips", "a log"],
)
def test_inspect_judges_a_file_as_what_it_holds(cli, saved, lines, verdict):
    assert verdict in " ".join(cli("inspect", saved("\n".join(lines))).out.split())


def test_a_pumps_run_hours_are_no_time_of_day(table):
    hours = [3, 0, 2, 1, 1, 3]
    lines = [f"2024-07-{20 + n // 2},{'AB'[n % 2]},{run}" for n, run in enumerate(hours)]
    found = table(["Date,Site,Run hr", *lines])
    assert [column.values.tolist() for column in found.columns] == [[3, 2, 1], [0, 1, 3]]
