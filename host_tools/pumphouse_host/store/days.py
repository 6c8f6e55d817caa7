"""A tank's books, a row for each day. A day that has no record is unknown, and never zero."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

from pumphouse_host.store import paging
from pumphouse_host.store.history import History
from pumphouse_host.store.records import figure, reread
from pumphouse_host.store.timeline import Placed

_EPOCH = date(1970, 1, 1)
_WRONG_CLOCK_S = 3600


@dataclass(frozen=True)
class Day:
    """What is unknown is None. So is a licence that the station does not have."""

    day: date | None  # on the station's clock; None for 24 hours of running with no true time
    pumped_m3: float | None = None
    licence_m3: float | None = None
    year_m3: float | None = None  # of the licence's year, to the end of this day
    year_licence_m3: float | None = None
    lowest_level_m: float | None = None
    reserve_h: float | None = None
    water_age_h: float | None = None  # at the day's end
    timing: str = "unknown"
    restarts: int = 0  # what a backup pumped while the station was off is not counted
    doubt_s: int | None = None

    @property
    def passed(self) -> bool | None:
        return _over(self.pumped_m3, self.licence_m3)

    @property
    def year_passed(self) -> bool | None:
        return _over(self.year_m3, self.year_licence_m3)


def _over(taken_m3: float | None, licence_m3: float | None) -> bool | None:
    return None if taken_m3 is None or licence_m3 is None else taken_m3 > licence_m3


def local_day(utc_s: int, zone: tzinfo) -> date:
    return datetime.fromtimestamp(max(utc_s, 0), zone).date()


class _DayBook:
    def __init__(self, history: History) -> None:
        self._history, self._zone = history, history.own_zone
        self._dated: dict[date, Day] = {}
        self._undated: list[Day] = []
        self._boots: Counter[date] = Counter()
        times_s = [
            t for each in history.placings for t in (each.from_s, each.to_s) if t is not None
        ]
        self._times_s = [min(times_s), max(times_s)] if times_s else []

    def add(self, placed: Placed) -> None:
        record, utc_s = reread(placed.record), placed.utc_s
        if utc_s is not None and record.kind == "boot":
            self._boots[local_day(utc_s, self._zone)] += 1
        if record.kind != "day":
            return
        data, day = record.data, self._date(record.data["day"], placed)
        reserved = self._history.description.get("reserve_mm") is not None
        timing = "doubtful" if placed.timing == "doubtful" else "clock"
        timing = timing if record.clock_s else "estimated"
        found = Day(
            day,
            figure(data["pumped_l"], 1000),
            figure(data["licence_m3"]),
            figure(data["year_l"], 1000),
            figure(data["year_licence_m3"]),
            figure(data["lowest_mm"], 1000),
            figure(data["reserve_s"], 3600) if reserved or data["reserve_s"] else None,
            figure(data["water_age_h"]),
            "unknown" if day is None else timing,
            doubt_s=placed.placing.doubt_s,
        )
        if day is not None:
            self._dated[day] = _joined(self._dated[day], found) if day in self._dated else found
        elif self._history.holds(utc_s):
            self._undated.append(found)

    def _date(self, number: Any, placed: Placed) -> date | None:
        """None also if the station's clock has since proved wrong."""
        utc_s, clock_s = placed.utc_s, placed.record.clock_s
        if type(number) is not int or not 0 < number < 2**32 // 86400:
            return None
        day = _EPOCH + timedelta(number)
        if utc_s is None:
            return day
        wrong = clock_s is not None and abs(clock_s - utc_s) > _WRONG_CLOCK_S
        return None if wrong or (clock_s and day > local_day(utc_s, self._zone)) else day

    def days(self) -> list[Day]:
        """Every day that the period touches, then those with no date.

        A period with no end stops before the last record's day, whose books are still open.
        """
        history, ends = self._history, [local_day(each, self._zone) for each in self._times_s]
        first = min([*ends[:1], *self._dated], default=None)
        last = max([*(end - timedelta(1) for end in ends[1:]), *self._dated], default=None)
        if history.from_s is not None:
            first = local_day(history.from_s, history.zone)
        if history.before_s is not None:
            now_s = max([history.now_s, *self._times_s])
            last = local_day(min(history.before_s - 1, now_s), history.zone)
        if first is None or last is None:
            return list(self._undated)
        dates = (first + timedelta(n) for n in range((last - first).days + 1))
        dated = [replace(self._dated.get(d) or Day(d), restarts=self._boots[d]) for d in dates]
        return dated + self._undated


def _joined(earlier: Day, later: Day) -> Day:
    """Two records of one day. A restart from a state saved before midnight closes the day again,
    with the same water. A clock that was set back gives it more, as the year's count then shows.
    """
    if None in (earlier.pumped_m3, earlier.year_m3, later.pumped_m3, later.year_m3):
        return earlier if later.pumped_m3 is None else later
    first_m3, second_m3 = earlier.pumped_m3 or 0, later.pumped_m3 or 0
    if (later.year_m3 or 0) - second_m3 < (earlier.year_m3 or 0) - 0.0005:
        return later if second_m3 > first_m3 else earlier
    levels_m = [each.lowest_level_m for each in (earlier, later) if each.lowest_level_m is not None]
    return replace(
        later,
        pumped_m3=round(first_m3 + second_m3, 3),
        lowest_level_m=min(levels_m, default=None),
        reserve_h=None if later.reserve_h is None else later.reserve_h + (earlier.reserve_h or 0),
    )


def read_days(history: History) -> list[Day]:
    book = _DayBook(history)
    for board in history.boards:  # a day is closed at the next start, however late that comes
        for placed in board.read(board.placings, 1, paging.END, ["boot", "day", "unknown"]):
            book.add(placed)
    return book.days()
