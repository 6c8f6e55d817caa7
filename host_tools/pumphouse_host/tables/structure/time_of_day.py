"""The time of day, where it has columns of its own: clock times, spans or numbered periods."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from pumphouse_host.tables.structure.layout import Layout
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.cells import Kind, kind_of, read_cell
from pumphouse_host.tables.text.units import split_unit
from pumphouse_host.tables.times.counted import LETTERED

_SPAN_END = re.compile(r"(?<=[0-9]:[0-9]{2})[-–][0-9]{1,2}:[0-9]{2}$")
_HOUR_SPAN = re.compile(r"([0-9]{1,2})[^0-9]{0,2}[-–][^0-9]{0,2}([0-9]{1,2})")
_NUMBERED = re.compile(r"([0-9]{1,3})(?:[.,]0+| ?([ABXabx*]))?")
PART_JOINS = {"year": "", "month": "-", "day": "-", "hour": " ", "minute": ":", "second": ":"}


@dataclass(frozen=True)
class Part:
    column: int
    join: str = " "  # what comes before it
    respell: Callable[[str], str] | None = None
    repeats: bool = False  # an empty cell means the same as the one above
    counts: str = ""  # it numbers the day's "hours", "hour ends" or "periods"


def clock_parts(
    layout: Layout,
    cells: list[list[str]],
    kinds: list[Kind],
    parts: dict[str, int],
    given: dict[str, int],
    taken: list[Part],
) -> list[Part]:
    free = [i for i in range(len(cells)) if cells[i] and i not in [part.column for part in taken]]
    clocks = [
        index
        for index in free
        if kinds[index] == Kind.CLOCK or are_spans(cells[index]) or _are_hour_spans(cells[index])
    ]
    numbered = (numbered_periods(layout, cells, index, taken[-1].column) for index in free)
    periods = {part.column: part for part in numbered if part}
    if "time" in given and given["time"] in free:
        clocks = [given["time"]]
    elif "hour" in parts and (not clocks or "hour" in given) and "minute" in parts:
        names = [name for name in ("hour", "minute", "second") if name in parts]
        return [Part(parts[name], PART_JOINS[name], whole_number) for name in names]
    elif "hour" in given and given["hour"] in free:
        clocks = [given["hour"]]
    elif not clocks:
        # "Time" or "Uhrzeit" in figures alone, but not "Run time" or a level headed "h [m]".
        clocks = [
            index
            for index in free
            if abs(index - taken[-1].column) == 1
            and (index == parts.get("hour") or _names_a_clock(layout.headings[index]))
            and (not (unit := split_unit(layout.names[index])[1]) or unit.kind == "duration")
        ]
    dates = cells[taken[-1].column]
    if not clocks and len(set(dates)) < len(layout.sample):
        minute = parts.get("minute")
        if minute is not None and words.key(layout.headings[minute]) == "minute":
            return [Part(minute, respell=_minute_of_day)]
        clocks = list(periods)
    if not clocks:
        return []
    index = clocks[0]
    if index + 1 in periods and (within := _within_hours(cells[index], cells[index + 1])):
        return [Part(index, respell=_hour_before), Part(index + 1, ":", within)]
    if index + 1 in periods and _count_up(cells[index]):  # an hour, and the day's quarter hour
        index = max(index, index + 1, key=lambda each: len(set(cells[each])))
    if _are_hour_spans(cells[index]):
        return [Part(index, respell=first_hour)]
    if are_spans(cells[index]):
        return [Part(index, respell=span_start)]
    if words.key(layout.headings[index]) == "hourending":
        return [Part(index, respell=_hour_ending, counts="hour ends")]
    headed_hour = words.key(layout.headings[index]) in words.TIME_PARTS["hour"]
    if index in periods:
        return [periods[index]]
    respell = None if kinds[index] == Kind.CLOCK else _speller(cells[index])
    if respell is whole_number or (
        _count_up(cells[index]) and (headed_hour or len(set(cells[index])) < 26)
    ):
        return [Part(index, respell=_as_seconds, counts="hours")]
    return [Part(index, respell=respell)]


def numbered_periods(
    layout: Layout, cells: list[list[str]], index: int, dates: int | None
) -> Part | None:
    """By its heading, as in "Delivery hour", or by counting through a day beside the `dates`."""
    heading = layout.headings[index]
    names = {words.key(heading)}
    if _run_on(cells[index]) and not split_unit(heading)[1]:  # and so are no pump's "Run hr"
        names.add(words.fold(heading).rpartition(" ")[2])
    hours = names & (words.TIME_PARTS["hour"] - {"h"})
    unheaded = not heading and index - 1 == dates and len(set(cells[index])) >= 23
    figures = [cell for cell in cells[index] if dates is not None or kind_of(cell) != Kind.WORD]
    if not (hours or names & words.PERIODS or unheaded) or not _count_up(figures):
        return None
    return Part(index, respell=_as_seconds, counts="hours" if hours else "periods")


def _run_on(cells: list[str]) -> bool:
    """Whether each change is one step the same way, but for those at each midnight or hour."""
    numbers = [read_cell(cell).value for cell in cells]
    steps = [after - before for before, after in pairwise(numbers) if after != before]
    return max(steps.count(1), steps.count(-1)) > 0.7 * len(steps)


def _within_hours(hours: list[str], periods: list[str]) -> Callable[[str], str] | None:
    """The minute at which each of an hour's numbered periods starts, if that is what they are."""
    count = len(set(periods))
    if count not in (4, 12) or "0" in (*hours, *periods) or hours[0] != hours[1]:
        return None
    return lambda cell: f"{(int(cell) - 1) * 60 // count:02}" if _is_small(cell) else cell


def _is_small(cell: str) -> bool:
    return bool(re.fullmatch("[0-9]{1,4}", cell))


def _hour_before(cell: str) -> str:
    return str(int(cell) - 1) if _is_small(cell) else cell


def _minute_of_day(cell: str) -> str:
    return "{}:{:02}".format(*divmod(int(cell), 60)) if _is_small(cell) else cell


def _count_up(cells: list[str]) -> bool:
    """Whether these are the numbers of a day's periods, with none left out. 0, 15, 30 are not."""
    matches = [_NUMBERED.fullmatch(cell) for cell in cells]
    if not all(matches):
        return False
    numbers = {int(match[1]) for match in matches if match}
    return len(numbers) > 2 and min(numbers) <= 1 and max(numbers) <= len(numbers)


def _as_seconds(cell: str) -> str:
    match = _NUMBERED.fullmatch(cell)
    if not match:
        return cell
    return "0:{}:{}".format(*divmod(int(match[1]) + (LETTERED if match[2] else 0), 60))


def _names_a_clock(heading: str) -> bool:
    return words.TIME.within(heading) and not re.search("run|lauf|betrieb", words.fold(heading))


def _speller(cells: list[str]) -> Callable[[str], str] | None:
    """For times of day written as 0.25 (of a day), 13.5 (hours), 1330, 13.30 or 13."""
    numbers = [read_cell(cell).value for cell in cells]
    if not all(number >= 0 for number in numbers):
        return _clock_alone
    if all(re.fullmatch(r"[0-9]{1,2}\.[0-5][0-9]", cell) for cell in cells):
        return None
    if all(number % 1 == 0 for number in numbers):
        digits = max(map(len, cells))
        if digits > 2 or len(set(numbers)) > 25 or max(numbers) > 24:
            return lambda cell: cell.zfill(6 if digits > 4 else 4) if cell else cell
        return whole_number
    scale_s = 86400 if max(numbers) <= 1 else 3600

    def spell(cell: str) -> str:
        seconds = read_cell(cell).value * scale_s
        if not 0 <= seconds <= 86400:
            return cell
        minutes, second = divmod(round(seconds), 60)
        return f"{minutes // 60}:{minutes % 60}:{second}"

    return spell


def are_spans(cells: list[str]) -> bool:
    """In "08:00-09:00" the end looks like a zone, but a zone does not change with each row."""
    return len({end[0] for cell in cells if (end := _SPAN_END.search(cell))}) > 2


def _are_hour_spans(cells: list[str]) -> bool:
    spans = [_HOUR_SPAN.fullmatch(cell) for cell in cells]
    return sum(bool(s and (int(s[2]) - int(s[1])) % 24 == 1) for s in spans) > 0.9 * len(cells)


def first_hour(cell: str) -> str:
    span = _HOUR_SPAN.fullmatch(cell)
    return span[1] if span else cell


def span_start(cell: str) -> str:
    return _SPAN_END.sub("", cell)


def _hour_ending(cell: str) -> str:
    hour = re.fullmatch(r"([0-9]{1,2}?)(?::00|00|\.0)*", cell)
    return _as_seconds(hour[1] if hour else cell)


def whole_number(cell: str) -> str:
    return re.sub(r"[.,]0+$", "", cell)


def _clock_alone(cell: str) -> str:
    """Databases store a time of day under a dummy date."""
    return re.sub(r"^[0-9]+[-/.][0-9]+[-/.][0-9]+[ T]", "", cell)
