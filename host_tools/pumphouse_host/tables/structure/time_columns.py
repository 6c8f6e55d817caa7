"""Which columns hold the time, and how their cells join into one date and time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pumphouse_host.errors import InputError
from pumphouse_host.tables.formats.sheet import Sheet
from pumphouse_host.tables.options import NO_COLUMN, TableOptions
from pumphouse_host.tables.structure.layout import Layout, find_heading, list_names, no_such_heading
from pumphouse_host.tables.structure.legend import date_in_titles
from pumphouse_host.tables.structure.time_of_day import (
    PART_JOINS,
    Part,
    are_spans,
    clock_parts,
    first_hour,
    numbered_periods,
    span_start,
    whole_number,
)
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.cells import Kind, kind_of
from pumphouse_host.tables.text.stamps import NO_OFFSET, ZONE_HOURS, is_span, read_stamps
from pumphouse_host.tables.times.zones import zone_named_in

TIME_ROLES = ("time", "date", *words.TIME_PARTS)
_TIME_HEADINGS = ("time", "timestamp", "datetime", "date")
_DUMMY_DATE = re.compile(r"\b(?:1899|1900)\b")
_END = words.Words("_end_ _ending_ _stop_ _to_ _until_ _bis_ _ende_ _fin_ 終了 结束")


class NoTimeError(InputError):
    """No column holds dates. `expected` is whether a heading promises them."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        promised = [i for i, name in enumerate(layout.names) if words.key(name) in _TIME_HEADINGS]
        self.expected = bool(promised)
        cause, place = "no column holds a date", ""
        remedy = "Name it with `columns={'time': 'HEADING'}`. "
        remedy += f"The columns are {list_names(layout.names)}."
        if not layout.sample:
            cause, remedy = "it has no rows with a time and a number", "Check the export."
        elif promised:
            cause = f"{layout.sample[0][promised[0]]!r:.60} is not a date and time"
            remedy, place = "Write it as 2024-01-31 13:00.", f"column {layout.names[promised[0]]!r}"
        super().__init__(sheet.path, cause, remedy, place)


@dataclass
class TimeColumns:
    parts: list[Part]
    date_order: str | None = None
    _last_date: str = ""
    spans: bool = False  # each cell gives its row's start and end
    stamped: str | None = None  # "start" or "end", if the headings say which the times are

    @property
    def counts(self) -> str:
        """If so, `join` gives each row's number in the place of its seconds."""
        return next((part.counts for part in self.parts if part.counts), "")

    @property
    def columns(self) -> list[int]:
        return [part.column for part in self.parts]

    def join(self, columns: Sequence[Sequence[str]]) -> Sequence[str]:
        pieces = []
        for part in self.parts:
            cells = columns[part.column]
            if part.respell:
                spelt = {cell: part.respell(cell.strip()) for cell in set(cells)}
                cells = [spelt[cell] for cell in cells]
            if part.repeats:
                cells = self._filled_down(cells, columns[self.parts[1].column])
            pieces.append(cells)
        if len(pieces) == 1:
            return pieces[0]
        form = "{}" + "".join(f"{part.join}{{}}" for part in self.parts[1:])
        return list(map(form.format, *pieces))

    def _filled_down(self, dates: Sequence[str], clocks: Sequence[str]) -> Sequence[str]:
        filled = []
        for date, clock in zip(dates, clocks, strict=True):
            self._last_date = date or self._last_date
            filled.append(self._last_date if clock else date)
        return filled


def find_time_columns(sheet: Sheet, layout: Layout, options: TableOptions) -> list[TimeColumns]:
    """Usually one; more where each signal has a time column of its own."""
    if not layout.sample:
        raise NoTimeError(sheet, layout)
    given = {}
    for role, heading in options.columns:
        if role.lower() in TIME_ROLES and heading.lower() != NO_COLUMN:
            index = find_heading(layout.names, heading)
            if index is None:
                raise no_such_heading(sheet, layout.names, heading)
            given[role.lower()] = index
    cells = [[cell for cell in column if cell] for column in zip(*layout.sample, strict=True)]
    kinds = [_usual_kind(column) for column in cells]
    parts = _named_parts(layout, kinds) or _unheaded_date(layout, cells, kinds)
    parts |= {role: index for role, index in given.items() if role in PART_JOINS}
    dates = [index for index, kind in enumerate(kinds) if kind == Kind.DATE]
    if "date" in given or ("time" in given and _reads_as_dates(cells[given["time"]])):
        dates = [given.get("date", given.get("time", 0))]
    elif {"year", "month", "day"} <= parts.keys() and (
        "year" in given or not any(words.TIME.within(layout.names[index]) for index in dates)
    ):
        date = [
            Part(parts[name], PART_JOINS[name], whole_number) for name in ("year", "month", "day")
        ]
        found = date + clock_parts(layout, cells, kinds, parts, given, date)
        return [_described(layout, cells, found, "ymd")]
    else:
        timed = [index for index, name in enumerate(layout.names) if words.TIME.within(name)]
        dates = [i for i in timed if _reads_as_dates(cells[i])] or dates
    if not dates:
        return [TimeColumns([_on_titled_day(sheet, layout, cells)])]
    dates = [index for index in dates if not _DUMMY_DATE.search(cells[index][0])] or dates
    # Not the time of the export, which is the same in each row, nor the end of the row's span.
    main = min(
        [index for index in dates if _has_clock(cells[index])] or dates[:1],
        key=lambda index: (len(set(cells[index])) == 1, _END.within(layout.names[index])),
    )
    if not _is_explicit(layout, cells, main) and not given:
        ends = (i for i in dates if _END.within(layout.names[i]) and _has_clock(cells[i]))
        main = next((index for index in ends if zone_named_in(layout.names[index])), main)
    twins = [index for index in dates if _stem(layout, index) == _stem(layout, main)]
    if len(twins) > 1 and _has_clock(cells[main]) and twins[1] > twins[0] + 1:
        return [_described(layout, cells, [Part(i)], _headed_order(layout, i)) for i in twins]
    if _has_clock(cells[main]) and not ("date" in given and "time" in given):
        found = [Part(main, respell=span_start if are_spans(cells[main]) else None)]
    else:
        clock = clock_parts(layout, cells, kinds, parts, given, [Part(main)])
        sparse = len(cells[main]) < len(layout.sample)
        found = [Part(main, respell=_date_alone, repeats=sparse), *clock] if clock else [Part(main)]
        if not clock and not given and (finer := _finer_time(cells, kinds, main)) is not None:
            main, found = finer, [Part(finer)]
    return [_described(layout, cells, found, _headed_order(layout, main))]


def _on_titled_day(sheet: Sheet, layout: Layout, cells: list[list[str]]) -> Part:
    """One day's report numbers its rows, and has the date in its title."""
    date = date_in_titles(layout)
    part = numbered_periods(layout, cells, 0, None)
    if not date or not part or len(set(cells[0])) < 23:
        raise NoTimeError(sheet, layout)
    sheet.notes.append(f"The rows were taken to be of {date}, the date above the table.")
    spell = part.respell or str
    return replace(
        part, respell=lambda cell: cell if spell(cell) == cell else f"{date} {spell(cell)}"
    )


def _described(
    layout: Layout, cells: list[list[str]], parts: list[Part], date_order: str | None
) -> TimeColumns:
    last = parts[-1]
    spans = last.respell in (span_start, first_hour) or any(map(is_span, cells[last.column][:3]))
    heading = " ".join(layout.headings[part.column] for part in parts)
    stamped = "start" if words.START.within(heading) else None
    if not stamped and words.END.within(layout.headings[last.column]):
        stamped = "end"
    parts = parts + _suffixes(cells, parts)
    if last.counts and parts[-1] is not last and not _is_zone(cells, parts[-1]):
        parts[parts.index(last)] = Part(
            last.column, respell=whole_number
        )  # 1 to 12, with AM and PM
    return TimeColumns(parts, date_order, spans=spans, stamped=stamped)


def _is_explicit(layout: Layout, cells: list[list[str]], index: int) -> bool:
    """If not, a column of ends that names its zone is the surer one to go by."""
    name, offset_s = layout.names[index], read_stamps(cells[index][:1]).offset_s[0]
    return words.START.within(name) or bool(zone_named_in(name)) or offset_s != NO_OFFSET


def _is_zone(cells: list[list[str]], part: Part) -> bool:
    return cells[part.column][0].lower() in ZONE_HOURS


def _finer_time(cells: list[list[str]], kinds: list[Kind], dates: int) -> int | None:
    """Beside dates that repeat, a column of whole times, whatever its heading."""
    days = len(set(cells[dates]))
    for index, kind in enumerate(kinds):
        finer = kind == Kind.DATE and len(set(cells[index])) > days and _has_clock(cells[index])
        if finer and not _DUMMY_DATE.search(cells[index][0]):
            return index
    return None


def _stem(layout: Layout, index: int) -> str:
    return words.key(layout.headings[index]).rstrip("0123456789")


def _usual_kind(cells: list[str]) -> Kind:
    kinds = [kind_of(cell) for cell in cells]
    return max(sorted(set(kinds)), key=kinds.count, default=Kind.EMPTY)


def _named_parts(layout: Layout, kinds: list[Kind]) -> dict[str, int]:
    found: dict[str, int] = {}
    for index, heading in enumerate(layout.headings):
        name = words.key(re.sub(r"\(.*|\[.*", "", heading))
        for part, spellings in words.TIME_PARTS.items():
            named = name in spellings or name in (f"{part}s", f"{part}ending")
            if named and part not in found and (kinds[index] == Kind.NUMBER or part == "month"):
                found[part] = index
                break
    return found


def _unheaded_date(layout: Layout, cells: list[list[str]], kinds: list[Kind]) -> dict[str, int]:
    """Rows that begin with a year, a month and a day, under no headings."""
    forms = {"year": "(?:19|20)[0-9]{2}", "month": "0?[1-9]|1[0-2]", "day": "[0-3]?[0-9]"}
    if any(layout.headings[1:]) or len(cells) < 4 or Kind.DATE in kinds:
        return {}
    for form, column in zip(forms.values(), cells, strict=False):
        if not column or not all(re.fullmatch(form, cell) for cell in column):
            return {}
    return {part: index for index, part in enumerate(forms)}


def _reads_as_dates(cells: list[str]) -> bool:
    """True also for spreadsheet day numbers, Unix times and 20240131."""
    if not cells:
        return False
    if _usual_kind(cells) == Kind.DATE:
        return True
    stamps = read_stamps(cells)
    # 36000 and 39600 are seconds into a run, and not days ten years apart.
    close = int(stamps.seconds.max() - stamps.seconds.min()) < len(cells) * 40 * 86400
    return close and (stamps.date > 19000000).mean() > 0.9


def _has_clock(cells: list[str]) -> bool:
    return bool((read_stamps(cells).seconds % 86400).any())


def _date_alone(cell: str) -> str:
    return re.sub(r"(?i)[ t][0-9]{1,2}:[0-9]{2}.*", "", cell)


def _suffixes(cells: list[list[str]], parts: list[Part]) -> list[Part]:
    """AM and PM, or the zone, in the columns that follow."""
    found = []
    index = max(part.column for part in parts) + 1
    for allowed in ({"am", "pm"}, ZONE_HOURS.keys()):
        if index < len(cells) and cells[index] and {c.lower() for c in cells[index]} <= allowed:
            found.append(Part(index))
            index += 1
    return found


def _headed_order(layout: Layout, index: int) -> str | None:
    """The order in a heading such as "Date (DD/MM/YYYY)"."""
    text = f"{layout.headings[index]} {layout.units[index]}".lower()
    match = re.search(r"\b([dmytja])\1{0,3}[-/.]([dm])\2{0,2}[-/.]([dytja])\3{0,3}\b", text)
    order = "".join(match.groups()) if match else ""
    order = {"tmj": "dmy", "jma": "dmy", "dma": "dmy", "dmj": "dmy"}.get(order, order)
    return order if order in ("dmy", "mdy", "ymd") else None
