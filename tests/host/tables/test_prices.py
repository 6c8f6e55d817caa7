"""Day-ahead prices as markets publish them. All figures are invented."""

import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import pumphouse_host as ph
from pumphouse_host.errors import InputError
from pumphouse_host.link.outlook import read_outlook
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series

ZONE = ZoneInfo("Europe/Berlin")
HOUR = datetime.timedelta(hours=1)
SPRING, SUMMER, AUTUMN = "2024-03-30", "2024-07-13", "2024-10-26"


def hours(first_day):
    """Each hour of three days in Berlin: its start, its end, and a price that no other has."""
    first = datetime.datetime.fromisoformat(first_day).replace(tzinfo=ZONE)
    utc = [first.astimezone(datetime.UTC) + n * HOUR for n in range(75)]
    local = [moment.astimezone(ZONE) for moment in utc]
    return [
        (start, end, 80.5 + n)
        for n, (start, end) in enumerate(pairwise(local))
        if (start.date() - first.date()).days < 3
    ]


def days(rows):
    dates = sorted({start.date() for start, _, _ in rows})
    return [(date, [row for row in rows if row[0].date() == date]) for date in dates]


def by_the_clock(rows):
    """With a blank for the hour that the clocks skip."""
    for start, end, price in rows:
        wall = start.replace(tzinfo=None)
        yield wall, price
        if end.utcoffset() > start.utcoffset():
            yield wall + HOUR, ""


def labelled_at_changes(rows):
    def spell(moment):
        near = moment.day in (31, 27) and 1 <= moment.hour <= 3
        return f"{moment:%d/%m/%Y %H:%M:%S}" + (f" ({moment:%Z})" if near else "")

    return ['"Period (CET/CEST)","Area","Price (EUR/MWh)"'] + [
        f'"{spell(start)} - {spell(end)}","BZN|X","{price}"' for start, end, price in rows
    ]


def with_hour_3b(rows):
    lines = []
    for date, own in days(rows)[::-1]:
        prices = [price for _, price in by_the_clock(own)]
        prices[3:3] = [""] * (25 - len(prices))
        lines.append(",".join(map(str, [f"{date:%d/%m/%Y}", *prices, 999])))
    names = ["1", "2", "3A", "3B", *range(4, 25)]
    heads = ",".join(f"Hour {name}" for name in names)
    return ["# Auction prices (EUR/MWh)", f"Delivery day,{heads},Baseload", *lines]


MARKETS = {
    "zone glued on": lambda rows: (
        ["HourUTC;HourLocal;PriceArea;Price EUR/MWh"]
        + [f"{s.astimezone(datetime.UTC):%F %R};{s:%F %R};X1;{p}" for s, _, p in rows[::-1]]
    ),
    "24 rows in every day": lambda rows: (
        ['"MTU (CET/CEST)","Price [EUR/MWh]"']
        + [f'"{t:%d.%m.%Y %R} - {t + HOUR:%d.%m.%Y %R}","{p}"' for t, p in by_the_clock(rows)]
    ),
    "zones only at the change": labelled_at_changes,
    "hour spans under a title": lambda rows: (
        ["Spot prices in EUR/MWh;;", ";Hours;North"]
        + [f"{t:%d-%m-%Y;%H}\xa0-\xa0{t + HOUR:%H};{p}" for t, p in by_the_clock(rows)]
    ),
    "numbered hours": lambda rows: (
        ["Data;Ora;price_eur_mwh"]
        + [f"{d:%Y%m%d};{n};{row[2]}" for d, own in days(rows) for n, row in enumerate(own, 1)]
    ),
    "numbered quarter hours": lambda rows: (
        ["Date,Period,Price (€/MWh)"]
        + [f"{d},{n + 1},{own[n // 4][2]}" for d, own in days(rows) for n in range(4 * len(own))]
    ),
    "headed as ends": lambda rows: (
        ["Interval ending,LMP ($/MWhr)"] + [f"{end.isoformat()},{p}" for _, end, p in rows]
    ),
    "a row for each day": lambda rows: (
        ["Prices in EUR/MWh", "Date," + ",".join(map(str, range(1, 26)))]
        + [f"{date}," + ",".join(str(row[2]) for row in own) for date, own in days(rows)]
    ),
    "newest day first, with hour 3B": with_hour_3b,
}


@pytest.fixture
def priced(saved):
    def read(rows, lines, station_zone="Europe/Berlin", **options):
        flows = saved("time,inflow_m3h\n" + "".join(f"{row[0]:%F %R},300\n" for row in rows))
        prices = saved("\n".join(lines), "prices.csv")
        return read_series(flows, TableOptions(price_file=prices, **options), station_zone)

    return read


@pytest.mark.parametrize("first_day", [SPRING, SUMMER, AUTUMN])
@pytest.mark.parametrize("market", MARKETS)
def test_each_hour_gets_its_own_price(priced, market, first_day):
    rows = hours(first_day)
    assert priced(rows, MARKETS[market](rows)).price * 1000 == pytest.approx([r[2] for r in rows])


@pytest.mark.parametrize("first_day", [SPRING, AUTUMN])
@pytest.mark.parametrize("market", ["24 rows in every day", "numbered hours", "a row for each day"])
def test_local_prices_fit_a_station_without_a_zone(priced, market, first_day):
    rows = hours(first_day)
    read = priced(rows, MARKETS[market](rows), station_zone=None)
    assert read.price * 1000 == pytest.approx([row[2] for row in rows])


ROWS = hours(SUMMER)
IN_UTC = [f"{start.astimezone(datetime.UTC):%F %R},{price}" for start, _, price in ROWS]
HALF_HOUR_ENDS = [f"{end - n * HOUR / 2:%F %R},{price}" for _, end, price in ROWS for n in (1, 0)]
AREAS = [
    f"{start:%F %R},{area},{price + n}" for start, _, price in ROWS for n, area in enumerate("NS")
]


@pytest.mark.parametrize(
    ("lines", "refusal", "options"),
    [
        (["time UTC,SpotPriceEUR", *IN_UTC], "no known unit", {"units": (("price", "EUR/MWh"),)}),
        (["time UTC,price", *IN_UTC], "no known unit", {"units": (("price", "EUR/MWh"),)}),
        (["time,RRP $/MWh", *HALF_HOUR_ENDS], "price_stamped='end'", {"price_stamped": "end"}),
        (["time,Area,P (€/MWh)", *AREAS], "several", {"columns": (("price", "N P"),)}),
        (
            ["time,Auction,P (€/MWh)", *(a.replace("N", "1").replace("S", "2") for a in AREAS)],
            "'price.tag'",
            {"columns": (("price.tag", "Auction"), ("price", "1 P"))},
        ),
    ],
    ids=["no unit", "plain heading", "ends", "two areas", "two auctions"],
)
def test_a_doubt_is_refused_and_its_option_settles_it(priced, lines, refusal, options):
    with pytest.raises(InputError, match=refusal):
        priced(ROWS, lines)
    assert priced(ROWS, lines, **options).price * 1000 == pytest.approx([r[2] for r in ROWS])


def test_a_price_file_has_its_own_zone(priced, saved):
    lines, wanted = (
        ["time,Price (EUR/MWh)", *IN_UTC],
        pytest.approx([row[2] / 1000 for row in ROWS]),
    )
    assert "`price_zone` says otherwise" in priced(ROWS, lines).notes[0]
    assert priced(ROWS, lines, price_zone="UTC").price == wanted
    assert priced(ROWS, lines, None, zone="Europe/Berlin", price_zone="UTC").price == wanted
    assert priced(ROWS, lines, price_mapping=saved('zone = "UTC"', "p.toml")).price == wanted
    with pytest.raises(InputError, match=r"export.csv: its times have no zone"):
        priced(ROWS, lines, None, price_zone="UTC")
    with pytest.raises(InputError, match=r"^price_zone"):
        priced(ROWS, lines, price_zone="Mars/Tharsis")


def test_prices_do_not_hold_across_a_hole_or_fit_another_period(priced):
    lines = MARKETS["zones only at the change"](ROWS)
    read = priced(ROWS, lines[:11] + lines[16:])
    assert np.flatnonzero(np.isnan(read.price)).tolist() == [10, 11, 12, 13, 14]
    assert "no price for 5 h" in read.notes[0]
    with pytest.raises(InputError, match="cover none"):
        priced(hours(AUTUMN), lines)


def test_a_price_in_the_skipped_hour_is_not_taken_for_winter_time(priced):
    rows = hours(SPRING)
    lines = [line.replace('""', '"1"') for line in MARKETS["24 rows in every day"](rows)]
    with pytest.raises(InputError, match="never came in CET"):
        priced(rows, lines)


def test_a_rate_in_a_title_is_no_unit(series):
    text = "Tariff: 0.15 EUR/kWh\ntime,inflow_m3h,FT2\n2024-01-01 00:00,1,2\n2024-01-01 01:00,1,2\n"
    assert series(text).price is None
    assert series(text.replace("0.15 ", "")).price is None


def test_what_is_sent_is_shown_on_the_stations_clock(saved):
    path, notes = saved("\n".join(["HourUTC,SpotPriceEUR", *IN_UTC])), []
    now_s = int(ROWS[8][0].timestamp())
    with pytest.raises(InputError, match="no known unit"):
        read_outlook("prices", path, TableOptions(), "Europe/Berlin", now_s, [])
    options = TableOptions(units=(("price", "EUR/MWh"),), zone="Europe/Berlin")
    sent = read_outlook("prices", path, options, None, now_s, notes)
    assert sent["values"][:5] == [0.0885] * 4 + [0.0895]
    assert "0.0885 to 0.1355" in notes[-1] and "2024-07-13 08:00 (Europe/Berlin)" in notes[-1]


def test_inspect_shows_a_markets_prices(cli, saved):
    path = saved("\n".join(MARKETS["zone glued on"](ROWS)))
    assert cli("inspect", path, "--json").json["zone"] == "UTC"
    prices = cli("inspect", path, "--json", "--zone", "Europe/Berlin").json["prices"]
    assert (prices["min"], prices["cheapest_hour"]) == (0.0805, "2024-07-13T00:00:00")
    assert "--prices" in cli("inspect", path, "--price-zone", "UTC").err


STATION = """
name = "Test"
timezone = "Europe/Berlin"
[well]
level_volume = [[0.0, 0], [4.0, 1600]]
low_level_m = 0.5
high_level_m = 3.0
overflow_level_m = 4.0
[[pumps]]
name = "P"
count = 2
flow_m3h = [600, 1200]
power_kw = [30, 60]
"""


def test_simulate_costs_each_quarter_hour_though_the_rows_are_longer(cli, saved, tmp_path):
    station = saved(STATION, "station.toml")
    flows = saved("time,inflow_m3h\n2024-07-13 00:00,300\n2024-07-13 06:00,300\n")
    times = pd.date_range("2024-07-13", periods=48, freq="15min", tz=ZONE)
    kwh = np.random.default_rng(1).integers(1, 400, 48) / 1000
    rows = [
        f"{time.tz_convert('UTC'):%F %R},{price * 1000:g}"
        for time, price in zip(times, kwh, strict=True)
    ]
    prices = saved("\n".join(["TimeUTC,Price (EUR/MWh)", *rows]), "prices.csv")
    arguments = ("simulate", station, flows, "--control", "level", "--prices", prices)
    figures = cli(*arguments, "--json", "--switches", tmp_path / "on.csv").json
    running = np.zeros(12 * 3600)
    for switch in pd.read_csv(tmp_path / "on.csv", parse_dates=["time"]).itertuples():
        running[(switch.time - pd.Timestamp("2024-07-13")).seconds :] += 1 if switch.on else -1
    assert figures["energy_cost"] == pytest.approx(running @ kwh.repeat(900) * 30 / 3600, abs=0.02)
    cheapest = times[4 * kwh.reshape(12, 4).mean(axis=1).argmin()]
    assert any(f"{cheapest:%F %R} (Europe/Berlin)" in note for note in figures["notes"])
    frame = pd.DataFrame({"price": kwh}, times)
    by_frame = ph.simulate(station, flows, control="level", price_file=frame)
    assert by_frame.figures["energy_cost"] == figures["energy_cost"]
    assert cli(*arguments, "--switches", prices).status == 2


def test_an_unlikely_price_stops_only_the_jobs_that_use_it(cli, saved):
    flows = saved("time,inflow_m3h,price\n2024-07-13 00:00,300,110.5\n2024-07-13 01:00,300,90\n")
    read = read_series(flows)
    assert read.price is None and "left out" in read.notes[0]
    assert "--unit price=EUR/MWh" in cli("simulate", saved(STATION, "station.toml"), flows).err


def test_audit_takes_prices_from_a_file(cli, saved):
    minutes = np.arange(12 * 60)
    on, times = minutes // 60 % 2, np.datetime64("2024-07-13T00:00") + minutes
    levels_m = 1 + np.cumsum(np.where(on, -1, 1)) * 300 / 60 / 400
    rows = [
        f"{t},{level:.4f},{state},0" for t, level, state in zip(times, levels_m, on, strict=True)
    ]
    log = saved("\n".join(["time,level_m,P1 running,P2 running", *rows]))
    prices = saved("\n".join(["HourUTC,North", *IN_UTC]), "prices.csv")
    arguments = ("audit", saved(STATION, "station.toml"), log, "--prices", prices, "--json")
    figures = cli(*arguments, "--unit", "North=EUR/MWh").json
    wanted = 30 * sum(row[2] for row in ROWS[1:12:2]) / 1000
    assert figures["energy_cost"] == pytest.approx(wanted, rel=0.01)
    assert any("2024-07-13 00:00 (Europe/Berlin)" in note for note in figures["notes"])
