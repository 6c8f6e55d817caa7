"""Date fields to seconds, which means settling whether the day or the month comes first."""

from collections.abc import Callable

import numpy as np

from pumphouse_host.errors import InputError, argument
from pumphouse_host.tables.text.stamps import Stamps, full_year

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

Refusal = Callable[[int, str, str], InputError]  # takes the row's index, a cause and a remedy


def wall_seconds(
    stamps: Stamps, order: str | None, refuse: Refusal, notes: list[str]
) -> np.ndarray:
    # Each date is worked out once, however many rows it has.
    firsts = np.flatnonzero(np.diff(stamps.date, prepend=0))
    dates = stamps.date[firsts].astype(np.int64)
    counts = np.diff(firsts, append=len(stamps.date))
    tried = [order] if order else list(_ORDERS) if (dates < 0).any() else ["ymd"]
    readings = {each: _days(dates, each) for each in tried}
    possible = {each: days for each, (days, valid) in readings.items() if valid.all()}
    if not possible:
        best = max(readings, key=lambda each: readings[each][1].sum())
        bad = int(np.argmin(readings[best][1]))
        how = f" with the {_ORDERS[best]}" if dates[bad] < 0 else ""
        remedy = "Correct it, or give `date_order`." if how else "Correct it."
        raise refuse(firsts[bad], f"{_spell(dates[bad])} is not a date{how}", remedy)
    days = next(iter(possible.values()))
    if any((other != days).any() for other in possible.values()):
        chosen = _likeliest(possible, stamps, several_a_day=np.median(counts) > 1)
        if chosen is None:
            row = int(np.argmax(np.ptp(list(possible.values()), axis=0) > 0))
            meanings = " or ".join(str(np.datetime64(int(d[row]), "D")) for d in possible.values())
            remedy = f"Give {' or '.join(argument('date_order', each) for each in possible)}."
            raise refuse(firsts[row], f"{_spell(dates[row])} could be {meanings}", remedy)
        days = possible[chosen]
        notes.append(f"Dates were read with the {_ORDERS[chosen]}. `date_order` says otherwise.")
    return np.repeat(days * 86400, counts) + stamps.seconds


def _likeliest(possible: dict[str, np.ndarray], stamps: Stamps, several_a_day: bool) -> str | None:
    """A record runs on from day to day; in the wrong order it leaps a month at each midnight."""
    leaps = {each: int(np.abs(np.diff(days)).sum()) for each, days in possible.items()}
    best, second = sorted(leaps, key=lambda each: leaps[each])[:2]
    rows = len(possible[best])
    if (several_a_day or rows > 12) and leaps[second] > 3 * leaps[best]:
        return best
    # Nobody writes the month first with points.
    if stamps.dotted and "dmy" in possible:
        return "dmy"
    return None


def _days(dates: np.ndarray, order: str) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970, and whether each date exists."""
    fields = dict(zip(order, (-dates // 10**6, -dates // 10**4 % 100, -dates % 10**4), strict=True))
    settled = dates > 0
    year = np.where(settled, dates // 10**4, full_year(fields["y"]))
    year = _one_run_of_years(year)
    month = np.where(settled, dates // 100 % 100, fields["m"])
    day = np.where(settled, dates % 100, fields["d"])
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, after = ((months + step).astype("datetime64[D]").astype(np.int64) for step in (0, 1))
    # Rain gauges go back further than 1900, but alone it is a spreadsheet's date for "no date".
    earliest = 1800 if (year == 1901).any() else 1901
    valid = (year >= earliest) & (year < 2200) & (month >= 1) & (month <= 12)
    return first + day - 1, valid & (day >= 1) & (day <= after - first)


def _one_run_of_years(year: np.ndarray) -> np.ndarray:
    """Two-digit years that pass from 69 to 70 began in the 1900s, and not in the 2000s."""
    years = set(np.unique(year).tolist())
    if not {2069, 1970} <= years:
        return year
    first = 2069
    while first - 1 in years and first > 2000:
        first -= 1
    return np.where(year >= first, year - 100, year)


def _spell(date: int) -> str:
    if date > 0:
        return f"{date // 10**4:04}-{date // 100 % 100:02}-{date % 100:02}"
    return f"{-date // 10**6:02}/{-date // 10**4 % 100:02}/{-date % 10**4:02}"
