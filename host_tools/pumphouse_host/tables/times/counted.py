"""Hours and market periods that are numbered through the day, as 1 to 24 or 1 to 96."""

from collections.abc import Sequence

import numpy as np

from pumphouse_host.tables.times.clock import spell_span
from pumphouse_host.tables.times.dates import Refusal
from pumphouse_host.tables.times.zones import clock_changes

_DAY_S = 86400
LETTERED = 1000  # added to the number of an hour such as 2A or 02X


def period_s(numbers: np.ndarray, are_hours: bool, refuse: Refusal) -> int:
    """How long each is, from how many a day has. A day of clock change has an hour more or less."""
    most = int(numbers.max())
    if most <= 25 and (are_hours or most >= 23):
        return 3600
    dense = len(np.unique(numbers)) > 0.9 * most
    for step_s in (1800, 900, 300):
        if dense and _DAY_S - 3600 <= most * step_s <= _DAY_S + 3600:
            return step_s
    remedy = "Give whole days of hours, half hours or quarter hours, or write times as 13:30."
    raise refuse(int(numbers.argmax()), f"period {most} cannot be a day's last", remedy)


def counted_from_one(
    day_s: np.ndarray,
    numbers: np.ndarray,
    step_s: int,
    blank: np.ndarray,
    zones: Sequence[str],
    refuse: Refusal,
) -> tuple[np.ndarray, np.ndarray]:
    """When each period starts on the wall clock, and which are blanks beyond their day's end."""
    seconds = (numbers - 1) * step_s
    days_s, day_of_row = np.unique(day_s, return_inverse=True)
    lengths_s = np.zeros(len(days_s), np.int64)
    np.maximum.at(lengths_s, day_of_row[~blank], seconds[~blank] + step_s)
    odd = np.abs(lengths_s - _DAY_S) == 3600
    odd_days = dict(zip(days_s[odd].tolist(), lengths_s[odd].tolist(), strict=True))
    # Markets number straight through a clock change, so that day ends with hour 23 or 25.
    for low_s, high_s, forward in clock_changes(zones, days_s[odd]):
        midnight_s = low_s - low_s % _DAY_S
        shift_s = high_s - low_s if forward else low_s - high_s
        if odd_days.get(midnight_s) == _DAY_S - shift_s:
            del odd_days[midnight_s]
            later = seconds >= (low_s if forward else high_s) - midnight_s
            seconds[later & (day_s == midnight_s)] += shift_s
    _end_before_skipped_hours(day_s, seconds, blank, zones)
    beyond = seconds >= _DAY_S
    for row in np.flatnonzero(beyond & ~blank)[:1]:
        cause = f"this day has no {spell_span(step_s)} period numbered {numbers[row]}"
        raise refuse(row, cause, "Correct it, or if the clocks went back, give `zone`.")
    return day_s + seconds, beyond


def _end_before_skipped_hours(
    day_s: np.ndarray, seconds: np.ndarray, blank: np.ndarray, zones: Sequence[str]
) -> None:
    """The hour from 01:00 ends at 03:00 in spring, so some markets number that day 1, 3, 4."""
    starts_s = day_s + seconds
    each_s = np.unique(starts_s[~blank])
    after_hole_s = each_s[1:][np.diff(each_s) == 7200]
    for low_s, high_s, forward in clock_changes(zones, after_hole_s):
        if forward and low_s in after_hole_s:
            seconds[starts_s == low_s] -= high_s - low_s


def in_repeated_hours(wall_s: np.ndarray, zones: Sequence[str]) -> np.ndarray:
    """Hours with a letter are the one that the clocks repeat, whichever number they borrow."""
    moved_s = wall_s.copy()
    for low_s, _, forward in reversed(list(clock_changes(zones, wall_s))):
        if not forward:
            moved_s[np.abs(wall_s - low_s) <= 3600] = low_s
    return moved_s
