"""The tariffs of 100 US wastewater plants, as a station's compiled `tariff` and `bill`.

Saturday takes Sunday's energy prices. An hour that a tariff leaves out takes its lowest price.
Standing charges are left out, since no control changes them.
"""

import calendar
import csv
from collections import defaultdict
from itertools import groupby

from testbed.records import record

_LIMIT, _CHARGE = "basic_charge_limit (metric)", "charge (metric)"


def real_tariffs():
    plants = defaultdict(list)
    with record("tariffs/wwtp_electric_tariffs.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if row["type"] != "customer":
                plants[row["cwns"]].append(row)
    return {plant: _compiled(rows) for plant, rows in sorted(plants.items())}


def _range(row, name, last_counts=True):
    first, last = (int(float(row[f"{name}_{end}"])) for end in ("start", "end"))
    return range(first, last + last_counts)


def _ladder(rows, join):
    prices = defaultdict(list)
    for row in rows:
        prices[float(row[_LIMIT])].append(float(row[_CHARGE]))
    return [[bound, join(prices[bound])] for bound in sorted(prices)]


def _compiled(rows):
    energy = [row for row in rows if row["type"] == "energy"]
    lowest, ladders = min(float(row[_CHARGE]) for row in energy), []

    def step(month, day, hour):
        applying = [
            row
            for row in energy
            if month in _range(row, "month")
            and day in _range(row, "weekday")
            and hour in _range(row, "hour", False)
        ]
        ladder = _ladder(applying, sum) or [[0, lowest]]
        tiers = [False, False, [[bound, price - ladder[0][1]] for bound, price in ladder[1:]]]
        if tiers not in ladders:
            ladders.append(tiers)
        return [ladder[0][1], ladders.index(tiers)]

    def steps(month, day):
        runs = groupby(range(24), lambda hour: step(month, day, hour))
        return [[3600 * next(hours), *price] for price, hours in runs]

    tariff = [
        [100 * m + 1, 100 * m + calendar.monthrange(2000, m)[1], steps(m, 0), steps(m, 6)]
        for m in range(1, 13)
    ]
    periods = defaultdict(list)
    for row in rows:
        if row["type"] == "demand":
            periods[row["period"]].append(row)
    bill = {"demand": [_charge(name, its) for name, its in periods.items()], "ladders": ladders}
    return {"tariff": tariff, "bill": bill}


def _charge(name, rows):
    spans = set()
    for row in rows:
        months = sum(1 << month - 1 for month in _range(row, "month"))
        days, hours = sum(1 << day for day in _range(row, "weekday")), _range(row, "hour", False)
        spans.add((months, days, 3600 * hours.start, 3600 * hours.stop))
    by_month = [[row for row in rows if month + 1 in _range(row, "month")] for month in range(12)]
    tiers = [[1 << month, _ladder(its, max)] for month, its in enumerate(by_month) if its]
    return {"name": name, "spans": sorted(map(list, spans)), "window_s": 900, "tiers": tiers}
