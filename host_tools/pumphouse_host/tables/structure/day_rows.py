"""Tables with a row for each day and a column for each hour, turned into a row for each hour."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from pumphouse_host.tables.formats.sheet import Block, Row, Sheet
from pumphouse_host.tables.options import NO_COLUMN, TableOptions
from pumphouse_host.tables.structure.layout import Layout, find_layout
from pumphouse_host.tables.structure.legend import date_in_titles
from pumphouse_host.tables.structure.time_columns import NoTimeError, find_time_columns
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.cells import Kind, kind_of
from pumphouse_host.tables.text.stamps import read_stamps
from pumphouse_host.tables.text.units import split_unit, unit_within

_WORD = "|".join(sorted(words.TIME_PARTS["hour"] | words.PERIODS | {"hourending", "uhr"}))
_TIME = r"([0-9]{1,3})(?:[:.h]([0-9]{2})(?::00)?|\.0)?"
_HEADING = re.compile(rf"(?:{_WORD})?{_TIME}([ap]m)?(?:{_WORD})?([abx*])?(-{_TIME}(?:{_WORD})?)?")
_LABELS = words.SITES | words.MARKETS | words.TAGS | words.UNITS | words.DESCRIPTIONS
_QUANTITIES = (words.FLOW, words.INFLOW, words.DEMAND, words.RAIN, words.PRICE, words.LEVEL)


@dataclass(frozen=True)
class _Periods:
    columns: list[int]
    numbers: list[int]  # from 0 where the headings are starts, and from 1 where they are ends
    spare: list[bool]  # filled only on the day that the clocks go back


def unfold_days(sheet: Sheet, options: TableOptions) -> tuple[Sheet, Layout] | None:
    """None if this is no such table."""
    if ("hour", NO_COLUMN) in ((role.lower(), text.lower()) for role, text in options.columns):
        return None
    for row in sheet.head:
        if len(row.cells) > 23 and options.header_line in (None, row.line):
            if any(kind_of(cell) == Kind.DATE for cell in row.cells[:8]):
                return None
            if periods := _periods(row):
                wide = find_layout(sheet, row.line)
                try:
                    return _unfolded(sheet, wide, periods, options)
                except NoTimeError:
                    if not (date := date_in_titles(wide)):
                        raise
                    return _unfolded(*_dated(sheet, wide, periods, date), periods, options)
    return None


def _dated(sheet: Sheet, wide: Layout, periods: _Periods, date: str) -> tuple[Sheet, Layout]:
    """One day's report, whose title has the date and whose rows are signals, gains two columns."""
    width, first = len(wide.names), periods.columns[0]

    def tag(cells: Sequence[str]) -> str:
        return " ".join(cell.strip() for cell in cells[:first]).strip()

    def blocks(first_line: int, _width: int) -> Iterator[Block]:
        for lines, columns in sheet.blocks(first_line, width):
            tags = [tag(row) for row in zip(*columns, strict=True)]
            yield Block(lines, [*columns, tags, [date if name else "" for name in tags]])

    blank = [""] * first
    layout = replace(
        wide,
        names=[*blank, *wide.names[first:], "tag", "date"],
        headings=[*blank, *wide.headings[first:], "tag", "date"],
        units=[*wide.units, "", ""],
        sample=[[*row, tag(row), date] for row in wide.sample],
    )
    return replace(sheet, blocks=blocks), layout


def _periods(row: Row) -> _Periods | None:
    spelt = (words.plain(split_unit(cell)[0]).replace("–", "-") for cell in row.cells[:400])
    matches = [_HEADING.fullmatch(re.sub(r"[\s_]", "", text)) for text in spelt]
    runs = (list(run) for found, run in groupby(enumerate(matches), lambda m: bool(m[1])) if found)
    run = [(index, match) for index, match in max(runs, key=len, default=[]) if match]
    if len(run) < 23:
        return None
    marks = [
        (int(m[1]) % 12 + 12 * (m[3] == "pm") if m[3] else int(m[1])) * 60 + int(m[2] or 0)
        for _, m in run
    ]
    marks[-1] = marks[-1] or 1440
    step = marks[1] - marks[0]
    if step <= 0 or marks[0] not in (0, step) or not set(np.diff(marks)) <= {0, step}:
        return None
    numbers = [mark // step for mark in marks]
    count = len(set(numbers))
    if count not in ((23, 24, 25, 48, 50, 96, 100) if step == 60 else (1440 / step,)):
        return None
    usual = {25: 24, 50: 48, 100: 96}.get(count, count)
    spare = [n == before or n - numbers[0] >= usual for before, n in pairwise([-1, *numbers])]
    return _Periods([index for index, _ in run], numbers, spare)


def _unfolded(
    sheet: Sheet, wide: Layout, periods: _Periods, options: TableOptions
) -> tuple[Sheet, Layout] | None:
    others = [index for index in range(len(wide.names)) if index not in periods.columns]
    if not others or not wide.sample:
        return None
    date_options = replace(options, columns=tuple(c for c in options.columns if c[0] != "hour"))
    time = find_time_columns(sheet, _narrowed(wide, others), date_options)[0]
    cells = [[row[index] for row in wide.sample] for index in others]
    if (read_stamps(time.join(cells)).seconds % 86400).any():
        return None  # the rows have times of their own, so the headings number something else
    # Daily totals and means are left out: they would pass for readings.
    kept = [
        index
        for place, index in enumerate(others)
        if place in time.columns or words.key(wide.names[index]) in _LABELS
    ]
    name, unit = _quantity(wide, periods, kept)
    days = _narrowed(wide, kept)
    first = _unfold(
        Block(np.arange(len(wide.sample)), list(zip(*wide.sample, strict=True))), kept, periods
    )
    layout = replace(
        days,
        names=[*days.names, "hour", name],
        headings=[*days.headings, "hour", name],
        units=[*days.units, "", unit],
        sample=[list(row) for row in zip(*(c[:300] for c in first.columns), strict=True)],
    )
    note = (
        f"The columns {wide.names[periods.columns[0]]!r} to {wide.names[periods.columns[-1]]!r} "
        f"were read as the times of each day, into one column {name!r}."
    )
    sheet.notes.append(note)
    blocks = partial(_blocks, sheet.blocks, len(wide.names), kept, periods)
    return replace(sheet, blocks=blocks), layout


def _narrowed(layout: Layout, columns: list[int]) -> Layout:
    def pick(cells: list[str]) -> list[str]:
        return [cells[index] for index in columns]

    return replace(
        layout,
        names=pick(layout.names),
        headings=pick(layout.headings),
        units=pick(layout.units),
        sample=[pick(row) for row in layout.sample],
    )


def _quantity(wide: Layout, periods: _Periods, kept: list[int]) -> tuple[str, str]:
    """No heading says what the cells hold, so the titles must."""
    header = " ".join(wide.headings).strip()
    titles = [
        " ".join(title.strip("#/ ").split()) for title in wide.titles if title.strip() != header
    ]
    first = periods.columns[0]
    texts = (
        wide.headings[first],
        f"({wide.units[first]})",
        *titles,
        *(wide.names[i] for i in kept),
    )
    unit = next(filter(None, (unit_within(t) or split_unit(t)[1] for t in texts)), None)
    named = (t for t in titles if any(each.within(t[:80]) for each in _QUANTITIES))
    tagged = any(words.key(wide.names[index]) in words.TAGS for index in kept)
    return "value" if tagged else next(named, "value")[:80], unit.name if unit else ""


def _blocks(
    read: Callable[[int, int], Iterator[Block]],
    width: int,
    kept: list[int],
    periods: _Periods,
    first_line: int,
    _unfolded_width: int,
) -> Iterator[Block]:
    for block in read(first_line, width):
        yield _unfold(block, kept, periods)


def _unfold(block: Block, kept: list[int], periods: _Periods) -> Block:
    def column(cells: Sequence[str]) -> np.ndarray:
        return np.array(cells, object)

    values = np.column_stack([column(block.columns[index]) for index in periods.columns])
    wanted = np.ones(values.shape, bool)
    for place in np.flatnonzero(periods.spare):
        wanted[:, place] = [kind_of(cell) != Kind.EMPTY for cell in values[:, place]]
    rows, places = np.nonzero(wanted)
    numbers = column([str(number) for number in periods.numbers])[places]
    columns = [*(column(block.columns[index])[rows] for index in kept), numbers, values[wanted]]
    return Block(block.lines[rows], [cells.tolist() for cells in columns])
