"""The bill against sums worked by hand, and against a calculator that walks minute by minute."""

import datetime
import random
from collections import defaultdict
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import pumphouse_host as ph
from pumphouse.station.settings import Settings
from pumphouse_host.station.tariffs import load_tariff
from pumphouse_sim.billing import bill_for
from pumphouse_sim.energy import EnergyLog
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.record import Record

FLAT = {"00:00": 0.1}
DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def load(start, end, base_kw=0.0, step="15min", **more):
    index = pd.date_range(start, end, freq=step, inclusive="left", name="time")
    return pd.DataFrame({"power_kw": base_kw, **more}, index)


def monthly_peaks(peaks_kw):
    frame = load("2025-01-01", f"2025-{len(peaks_kw) + 1:02}-01")
    for month, peak_kw in enumerate(peaks_kw, 1):
        frame.loc[f"2025-{month:02}-10 12:00"] = peak_kw
    return frame


def pricing_for(tariff, from_s, to_s, price=None, zone=()):
    billed = load_tariff(tariff)
    rules = billed.compiled_bill((from_s, to_s))
    settings = Settings({"tariff": billed.tariff, "zone": list(zone), "bill": rules})
    edges_s = np.linspace(from_s, to_s, 2 if price is None else len(price) + 1).astype(int)
    return Pricing(settings, Record(edges_s, np.zeros(len(edges_s) - 1), price=price), from_s)


@pytest.mark.parametrize(
    ("keys", "earlier", "billed_kw"),
    [
        ({}, None, [100, 80, 90, 80, 80]),
        # April looks back at February's own 50 kW, and not at the 80 that it was billed.
        ({"ratchet_periods": 2}, None, [100, 80, 90, 72, 72]),
        ({"ratchet_periods": 1}, None, [100, 80, 90, 72, 8]),
        ({"ratchet_months": "feb"}, None, [100, 50, 90, 40, 40]),
        ({"ratchet_periods": 3}, {"2024-11": 200}, [160, 160, 90, 80, 72]),
        ({"months": [4, 5], "ratchet_months": [1]}, None, [0, 0, 0, 80, 80]),
    ],
)
def test_ratchets_by_hand(keys, earlier, billed_kw):
    tariff = {"demand_charges": [{"price_per_kw": 2, "ratchet_pct": 80} | keys]}
    months = ph.bill(tariff, monthly_peaks([100, 50, 90, 10, 0]), earlier_peaks=earlier).months
    assert months["demand_cost"].tolist() == [2 * kw for kw in billed_kw]


@pytest.mark.parametrize(
    ("terms", "cost"),
    [
        ({}, 100 + 0.06 * 6440),
        ({"energy_tiers_per": "day", "above_kwh": 100}, 310 + 0.06 * 4340),
        ({"energy_tiers_per": "kw", "above_kwh": 300}, 300 + 0.06 * 4440),
        ({"energy_tiers_per": "kw-day", "above_kwh": 12}, 372 + 0.06 * 3720),
    ],
)
def test_energy_tiers(terms, cost):
    terms = dict(terms)
    terms["energy_tiers"] = [{"above_kwh": terms.pop("above_kwh", 1000), "price": 0.06}]
    found = ph.bill({"tariff": FLAT, "bill": terms}, load("2025-01-01", "2025-02-01", 10))
    assert found.figures["energy_cost"] == pytest.approx(cost)


def test_part_of_a_period_pays_monthly_charges_whole_and_daily_ones_by_the_day():
    terms = {"day": 20, "fixed_per_month": 30, "fixed_per_day": 2, "minimum_per_month": 150}
    tariff = {"tariff": FLAT, "bill": terms, "demand_charges": [{"price_per_kw": 5}]}
    found = ph.bill(tariff, load("2024-12-18", "2025-01-20", 10))
    assert found.months.index.tolist() == ["2024-11", "2024-12"]
    assert found.months["whole"].tolist() == [False, True]
    assert found.months["total"].tolist() == [150, 744 + 50 + 30 + 62]
    assert found.lines["cost"][:4].tolist() == [48, 50, 34, 18]
    assert "Only part of the billing period of 2024-11" in " ".join(found.notes)


def test_a_holiday_takes_weekend_prices_and_sundays_hours():
    tariff = {
        "tariff": {"00:00": 0.3, "weekend": FLAT},
        "demand_charges": [{"price_per_kw": 1, "days": "mon-sat"}],
    }

    def total(day, **terms):
        frame = load(day, pd.Timestamp(day) + pd.Timedelta(days=1), 10)
        return ph.bill(tariff | {"bill": terms}, frame).figures["total"]

    assert total("2011-07-04") == total("2011-07-04", holidays="DK") == 82
    assert total("2011-07-04", holidays="us") == 24
    assert total("2011-07-05", holiday_dates=["2011-07-05"]) == 24
    assert [total("2025-01-06", holidays=place) for place in ("DE-HH", "de-by")] == [82, 24]


def test_fees_and_tax_go_on_day_ahead_prices_alone_and_are_not_sent():
    tariff = {"tariff": FLAT, "day_ahead": {"fees": {"00:00": 0.1, "01:00": 0.3}, "tax_pct": 25}}
    pricing = pricing_for(tariff, 0, 3 * 3600, np.array([0.7, -0.1, np.nan]))
    assert pricing.price_hours(np.arange(4) * 3600) == pytest.approx([1.0, 0.25, 0.1])
    assert pricing.day_ahead(0)[:12:4] == [pytest.approx(0.7), pytest.approx(-0.1), None]


def test_solar_is_netted_as_it_falls():
    tariff = {
        "tariff": {"00:00": 0.2},
        "demand_charges": [{"price_per_kw": 1}],
        "other_load": {"kw": 2},
        "solar": {"kw": {"10:00": 25, "14:00": 0}, "export_price": 0.05},
    }
    edges_s = np.array([0, 11, 12, 24]) * 3600
    made = bill_for(edges_s, np.array([0, 47, 0]), pricing_for(tariff, 0, 86400))
    assert (made.kwh, made.export_kwh) == pytest.approx((40 + 24, 3 * 23))
    assert (made.energy_cost, made.demand_cost) == pytest.approx((12.8 - 3.45, 24))
    assert made.months[0].peaks[0].at_s == 11 * 3600


def test_the_log_keeps_every_minutes_energy_in_two_marks():
    powers_kw = np.random.default_rng(0).choice([0, 30.5, 61.0], 3600)
    log = EnergyLog(17)
    for power_kw in powers_kw:
        log.add(1, power_kw)
    edges_s, kwh = log.intervals()
    minutes_s = np.array([*range(60, 3617, 60), 3617])
    totals_kwh = np.interp(minutes_s, edges_s, np.append(0, kwh.cumsum()))
    assert totals_kwh == pytest.approx(powers_kw.cumsum()[minutes_s - 18] / 3600)
    assert len(edges_s) <= 2 * 61


def drawn_tariff(chance):
    def timetable(most):
        times = chance.sample(range(0, 1440, 5), 3)
        return {f"{m // 60}:{m % 60:02}": round(chance.uniform(0, most), 3) for m in times}

    def charge():
        window = chance.choice([5, 15, 30, 60])
        ends = [f"{m // 60}:{m % 60:02}" for m in chance.sample(range(0, 1440, window), 2)]
        return {
            "price_per_kw": chance.uniform(1, 20),
            "tiers": [{"above_kw": chance.uniform(10, 80), "price_per_kw": 3}],
            "window_min": window,
            "from": ends[0],
            "until": ends[1],
            "days": chance.sample(DAYS, 4),
            "months": chance.sample(range(1, 13), 9),
        }

    return {
        "tariff": timetable(0.4) | {"weekend": timetable(0.2)},
        "demand_charges": [charge() for _ in range(3)],
        "other_load": {"kw": timetable(9)},
        "solar": {"kw": timetable(40), "export_price": 0.04},
    }


def naive_bill(tariff, zone, from_s, powers_kw):
    """It shares nothing with the model, and reads the file's own keys."""

    def minute(text):
        hours, minutes = text.split(":")
        return 60 * int(hours) + int(minutes)

    def value(table, now):
        steps = sorted((minute(key), each) for key, each in table.items() if key != "weekend")
        return [steps[-1][1], *(each for begins, each in steps if begins <= now)][-1]

    terms, energy, windows = tariff["bill"], 0.0, defaultdict(float)
    for index, pumps_kw in enumerate(powers_kw):
        at = datetime.datetime.fromtimestamp(from_s + 60 * index, zone)
        now, day = 60 * at.hour + at.minute, at.weekday()
        day = 6 if at.date() in terms["holiday_dates"] else day
        net_kw = pumps_kw + value(tariff["other_load"]["kw"], now)
        net_kw -= value(tariff["solar"]["kw"], now)
        price = value(tariff["tariff"]["weekend"] if day > 4 else tariff["tariff"], now)
        energy += net_kw / 60 * (price if net_kw > 0 else 0.04)
        month = (at.month - 1 - (at.day < terms["day"]) + (terms["day"] > 16)) % 12 + 1
        for which, charge in enumerate(tariff["demand_charges"]):
            begins, ends = minute(charge["from"]), minute(charge["until"])
            inside = begins <= now < ends if begins < ends else now >= begins or now < ends
            if inside and DAYS[day] in charge["days"] and month in charge["months"]:
                size = charge["window_min"]
                windows[which, month, index - now % size] += max(net_kw, 0) / size
    peaks, demand = defaultdict(float), 0.0
    for (which, month, _), mean_kw in windows.items():
        peaks[which, month] = max(peaks[which, month], mean_kw)
    for (which, _), peak_kw in peaks.items():
        charge = tariff["demand_charges"][which]
        bound_kw = charge["tiers"][0]["above_kw"]
        demand += min(peak_kw, bound_kw) * charge["price_per_kw"] + 3 * max(peak_kw - bound_kw, 0)
    return energy, demand


@pytest.mark.parametrize("seed", range(12))
def test_against_a_naive_calculator(seed):
    """Each run holds a change of billing period, and most a change of the clocks."""
    chance = random.Random(seed)
    name, start, day = [
        ("Europe/Copenhagen", "2024-10-25", 28),
        ("America/New_York", "2025-03-06", 8),
        ("Asia/Kathmandu", "2024-12-29", 1),
        ("America/Havana", "2020-10-29", 1),  # its clocks go back as the month begins
    ][seed % 4]
    first, zone = datetime.date.fromisoformat(start), ZoneInfo(name)
    terms = {"day": day, "holiday_dates": [first + datetime.timedelta(chance.randrange(5))]}
    tariff = drawn_tariff(chance) | {"bill": terms}
    from_s = int(pd.Timestamp(start, tz="UTC").timestamp()) + 60 * chance.randrange(1440)
    minutes = np.array([chance.randint(1, 90) for _ in range(160)])
    powers_kw = np.array([chance.choice([0, 0, 30, 61, 93]) for _ in minutes])
    edges_s = from_s + 60 * np.append(0, minutes.cumsum())
    changes = []
    for at_s in range(from_s - from_s % 900, edges_s[-1], 900):
        offset_s = int(datetime.datetime.fromtimestamp(at_s, zone).utcoffset().total_seconds())
        changes += [[at_s, offset_s]] * (not changes or changes[-1][1] != offset_s)
    pricing = pricing_for(tariff, from_s, edges_s[-1], zone=changes)
    made = bill_for(edges_s, powers_kw * minutes / 60, pricing)
    wanted = naive_bill(tariff, zone, from_s, powers_kw.repeat(minutes).tolist())
    assert (made.energy_cost, made.demand_cost) == pytest.approx(wanted)
    assert len(made.months) == 2
