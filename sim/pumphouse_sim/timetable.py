"""The firmware's timetables, read at many times at once."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np

from pumphouse.bill.rates import is_holiday, measuring, month_of, period_at
from pumphouse.bill.tariff import tariff_step
from pumphouse.station.calendar import DAY_S, HOUR_S, month_day, weekday


def local_times_s(zone: list, times_s: np.ndarray) -> np.ndarray:
    if not zone:
        return times_s
    since_s, offsets_s = np.array(zone).T
    return times_s + offsets_s[np.searchsorted(since_s[1:], times_s, "right")]


def change_seconds(seasons: list | None) -> set[int]:
    return {step[0] for season in seasons or () for day in season[2:] for step in day}


def span_seconds(bill: dict) -> set[int]:
    spans = (span for charge in bill.get("demand", ()) for span in charge["spans"])
    return {second % DAY_S for span in spans for second in span[2:]}


def grid_s(zone: list, seconds: Iterable[int], from_s: int, to_s: int) -> np.ndarray:
    """Even times that hold every hour of the station's clock, and these seconds of each day."""
    step_s = int(np.gcd.reduce([HOUR_S, *seconds, *(offset for _, offset in zone)]))
    return np.arange(from_s + -from_s % step_s, to_s, step_s)


def values_at(seasons: list, bill: dict, local_s: np.ndarray) -> np.ndarray:
    """Of a tariff, or of anything that is shaped like one."""
    return _steps_at(seasons, bill, local_s, lambda step: step[1])


def ladders_at(seasons: list, bill: dict, local_s: np.ndarray) -> np.ndarray:
    return _steps_at(seasons, bill, local_s, lambda step: step[2] if len(step) > 2 else 0)


def measuring_at(bill: dict, local_s: np.ndarray) -> np.ndarray:
    def kind(day_s: int) -> Hashable:
        return month_of(bill, period_at(bill, day_s)), weekday(day_s), is_holiday(bill, day_s)

    return _look_up(lambda at_s: measuring(bill, at_s), kind, span_seconds(bill), local_s)


def _steps_at(
    seasons: list, bill: dict, local_s: np.ndarray, item: Callable[[list], float]
) -> np.ndarray:
    def kind(day_s: int) -> Hashable:
        rest = weekday(day_s) >= 5 or is_holiday(bill, day_s)
        return len(seasons) > 1 and month_day(day_s), rest

    def value(at_s: int) -> float:
        return item(tariff_step(seasons, at_s, is_holiday(bill, at_s)))

    return _look_up(value, kind, change_seconds(seasons), local_s)


def _look_up(
    value: Callable[[int], float],
    kind: Callable[[int], Hashable],
    seconds: set[int],
    local_s: np.ndarray,
) -> np.ndarray:
    """`value` changes only at `seconds`, and is asked about one day of each `kind`."""
    if not len(local_s):
        return np.zeros(0)
    changes_s = sorted({0, *seconds})
    days, in_day_s = np.divmod(local_s.astype(np.int64, copy=False), DAY_S)
    first = int(days.min())
    kinds: dict[Hashable, tuple[int, int]] = {}
    rows = [
        kinds.setdefault(kind(day_s), (len(kinds), day_s))[0]
        for day_s in range(first * DAY_S, int(days.max()) * DAY_S + 1, DAY_S)
    ]
    table = np.array([[value(day_s + s) for s in changes_s] for _, day_s in kinds.values()])
    return table[np.array(rows)[days - first], np.searchsorted(changes_s, in_day_s, "right") - 1]
