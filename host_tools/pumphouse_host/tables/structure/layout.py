"""Where the headings, units and data lie among a sheet's first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.sheet import Row, Sheet
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.cells import Kind, kind_of
from pumphouse_host.tables.text.units import parse_unit, split_unit

_SAMPLE_ROWS = 60
_DATA = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)
_LEGEND_ENTRY = re.compile(r"[#/ ]*\S+ +[=:] +\S")  # such as "RH = Rain, in 0.1 mm"
_NO_UNIT = ("", "-", "–", "[-]", "(-)", "[]")


@dataclass(frozen=True)
class Layout:
    names: list[str]  # each is different
    headings: list[str]  # as written; may repeat or be empty
    units: list[str]  # the cells of the row of units
    header_line: int | None
    first_line: int
    sample: list[list[str]]  # the first rows of data
    titles: list[str]  # the text above the data
    merit: tuple[int, int]  # expected names found, and rows of data: the best sheet has the most
    facts: list[str] = field(default_factory=list)  # "name: value", from a small table above


def find_layout(
    sheet: Sheet, header_line: int | None, expect: Sequence[str] = (), timed: bool = True
) -> Layout:
    header_line = 1 if sheet.is_frame else header_line
    rows, kinds = _survey(sheet.head, header_line or 0)
    limits.check_size(sheet.path, max(map(len, kinds)), limits.MAX_COLUMNS, "columns")
    wanted = {words.key(split_unit(name)[0]) for name in expect}
    hits = [len(wanted & _keys(row)) if wanted else 0 for row in rows]
    if header_line is not None:
        header = next((i for i, row in enumerate(rows) if row.line == header_line), None)
        if header is None:
            cause = f"line {header_line} is empty or too far down to hold the headings"
            raise InputError(sheet.path, cause, "Check `header_line`.")
    else:
        header = hits.index(max(hits)) if max(hits) > 1 else None
    data = _data_rows(kinds, 0 if header is None else header + 1)
    if header is None:
        header = _likeliest_header(rows, kinds, data, hits)
    sample = [rows[index].cells for index in data]
    width = max(map(_filled_width, sample), default=1)
    titles = [" ".join(row.cells) for row in rows[: data[0] if data else None]]
    merit = (max(hits), len(sample))
    if header is None:
        blank = [""] * width
        first_line = rows[_first_alike(kinds, data[0]) if data else 0].line
        sample = [_padded(cells, width) for cells in sample]
        return Layout(_names(blank, [], []), blank, blank, None, first_line, sample, titles, merit)

    above = rows[max(header - 2, 0) : header][::-1]
    below = list(takewhile(_is_text, rows[header + 1 : data[0]])) if data else []
    widest = max(len(row.cells) for row in (rows[header], *below))
    width = widest if sheet.name is None else max(widest, width)
    headings, sample = _padded(rows[header].cells, width), [_padded(c, width) for c in sample]
    units_row = _units_row(below, above, sample)
    if not timed:  # a row of text under the headings is then a record, unless it holds units
        below = below[:1] if units_row in below[:1] else []
    units = _padded(units_row.cells if units_row else [], width)
    if timed and below and not units_row:  # such as "Price (EUR/MWh)" under "Day-ahead auction"
        named = (split_unit(cell)[1] for cell in _padded(below[0].cells, width))
        units = [unit.name if unit else "" for unit in named]
    beside = [[row for row in side if row is not units_row][:1] for side in (above, below)]
    return Layout(
        _names(headings, *beside),
        headings,
        ["" if cell in _NO_UNIT else cell for cell in units],
        rows[header].line,
        (below or [rows[header]])[-1].line + 1,
        sample,
        titles,
        merit,
        _facts(rows[:header]),
    )


def _facts(rows: list[Row]) -> list[str]:
    return [
        f"{name}: {value}"
        for names, values in pairwise(rows)
        if len(names.cells) == len(values.cells) > 2 and _is_text(names)
        for name, value in zip(names.cells, values.cells, strict=True)
    ]


def _keys(row: Row) -> set[str]:
    return {words.key(split_unit(cell)[0]) for cell in row.cells}


def _is_text(row: Row) -> bool:
    return not any(kind_of(cell) in _DATA for cell in row.cells)


def _survey(head: list[Row], header_line: int) -> tuple[list[Row], list[list[Kind]]]:
    """The rows up to a fair way into the data, and what their cells hold."""
    kinds: list[list[Kind]] = []
    numeric = 0
    for row in head:
        kinds.append([kind_of(cell) for cell in row.cells])
        if row.cells[0].startswith(("#", "//")) and kinds[-1][0] == Kind.WORD:
            kinds[-1] = [Kind.WORD] * len(row.cells)  # a remark's numbers are not data
        counts = Counter(kinds[-1])
        dated = Kind.DATE in counts or Kind.CLOCK in counts
        numbers = sum(counts[kind] for kind in _DATA) > counts[Kind.WORD]
        numeric += row.line > header_line and (dated or numbers)
        if numeric >= _SAMPLE_ROWS:
            break
    return head[: len(kinds)], kinds


def _data_rows(kinds: list[list[Kind]], start: int) -> list[int]:
    """The rows that have numbers and times in the columns where most rows have them."""
    kinds = [[] for _ in kinds[:start]] + kinds[start:]
    rows = [row for row in kinds if any(kind in _DATA for kind in row)][-_SAMPLE_ROWS:]
    counts = Counter((i, kind) for row in rows for i, kind in enumerate(row) if kind in _DATA)
    usual = [place for place, count in counts.most_common() if count * 2 >= len(rows)]
    times = [
        place
        for place, count in counts.most_common()
        if place[1] != Kind.NUMBER and (place in usual or count * 4 >= max(len(rows), 8))
    ]

    def holds(row: list[Kind], column: int, kind: Kind) -> bool:
        return column < len(row) and row[column] == kind

    if times:
        dated = [index for index, row in enumerate(kinds) if holds(row, *times[0])]
        # A date alone above the headings is a title.
        full = (i for i in dated if Kind.NUMBER in kinds[i] or Kind.STATE in kinds[i])
        first = next(full, dated[0])
        # A small table about the site may have dates too, but fewer, and headings after it.
        needed = [place for place in times if place in usual]
        whole = next((i for i in dated[:20] if all(holds(kinds[i], *each) for each in needed)), 0)
        if whole > first and kinds[whole - 1].count(Kind.WORD) > len(needed):
            first = first if set(kinds[whole - 1]) & set(_DATA) else whole
        return [index for index in dated if index >= first]
    return [
        index
        for index, row in enumerate(kinds)
        if sum(holds(row, *place) for place in usual) * 2 > len(usual)
    ]


def _first_alike(kinds: list[list[Kind]], first: int) -> int:
    while first and any(kind in _DATA for kind in kinds[first - 1]):
        first -= 1
    return first


def _likeliest_header(
    rows: list[Row], kinds: list[list[Kind]], data: list[int], hits: list[int]
) -> int | None:
    used = {i for index in data for i, cell in enumerate(rows[index].cells) if cell}
    dated = {i for index in data[:1] for i, kind in enumerate(kinds[index]) if kind == Kind.DATE}
    scores = {}
    for index, row in enumerate(rows[: data[0] if data else 20]):
        cells = [(i, cell) for i, cell in enumerate(row.cells) if cell and (i in used or not data)]
        text = [cell for i, cell in cells if kinds[index][i] not in _DATA]
        labels = [cell for cell in text if not parse_unit(cell) and cell not in _NO_UNIT]
        timed = any(words.TIME.within(cell) for i, cell in cells if i in dated or not dated)
        if any(kinds[index][i] == Kind.DATE for i, _ in cells) or not text:
            continue
        if len(cells) == 1 and len(row.cells) < len(used):  # a title
            continue
        if _LEGEND_ENTRY.match(row.cells[0][:100]) and data and index + 1 < data[0]:
            continue
        score = len(labels) + (len(cells) - len(labels)) / 4 + hits[index]
        known = sum(bool(split_unit(cell)[1]) for cell in labels)
        scores[index] = score + 1.5 * timed + known / 10 - (len(row.cells) < len(used))
    # Of equals, the one nearest the data; in a table of text alone, the first.
    return max(scores, key=lambda i: (scores[i], i if data else -i), default=None)


def _units_row(below: list[Row], above: list[Row], sample: list[list[str]]) -> Row | None:
    numeric = {i for row in sample for i, cell in enumerate(row) if kind_of(cell) == Kind.NUMBER}
    best, most = None, 0.0
    for row in (*below, *above):
        cells = [cell for i, cell in enumerate(row.cells) if i in numeric and cell not in _NO_UNIT]
        known = sum(bool(parse_unit(cell)) for cell in cells)
        score = known + 0.5 * all(cell in _NO_UNIT for cell in row.cells)
        if score > most and (row in below or known * 2 >= len(cells)):
            best, most = row, score
    return best


def _names(headings: list[str], above: list[Row], below: list[Row]) -> list[str]:
    """Headings that repeat, are empty or only say "Value" are completed from the row beside."""
    names = [" ".join(heading.split()) for heading in headings]
    names[0] = re.sub(r"^(#|//) *(?=\w)", "", names[0])
    counts = Counter(names)
    vague = [not n or counts[n] > 1 or words.key(split_unit(n)[0]) in words.VALUES for n in names]
    if any(vague) and below:
        lower = _padded(below[0].cells, len(names))
        for i, group in enumerate(_spread(names)):
            merged = i + 1 < len(names) and not names[i + 1] and lower[i + 1]
            if lower[i] and (vague[i] or merged):
                names[i] = f"{group} {lower[i]}".strip()
    elif any(vague) and above and any(above[0].cells[1:]):
        upper = _padded(above[0].cells, len(names))
        for i, group in enumerate(_spread(upper)):
            if vague[i] and (names[i] or upper[i]):
                names[i] = f"{group} {names[i]}".strip()
    seen: Counter[str] = Counter()
    for index, name in enumerate(names):
        seen[name] += 1
        if not name or seen[name] > 1:
            names[index] = f"{name} #{seen[name]}" if name else f"column {index + 1}"
    return names


def unnumbered(name: str) -> str:
    """Without the "#2" that tells a repeated heading from the first."""
    return re.sub(r" #[0-9]+$", "", name)


def _spread(cells: list[str]) -> list[str]:
    """A merged cell is saved in its first column alone."""
    spread: list[str] = []
    for cell in cells:
        spread.append(cell or (spread[-1] if spread else ""))
    return spread


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=1)


def _padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))


def find_heading(names: Sequence[str], wanted: str) -> int | None:
    """The column that a user means: by its heading, that without its unit, or its number."""
    shortened = (
        lambda name: words.key(split_unit(name)[0]),
        lambda name: words.key(re.split(r"[(\[]", name)[0]),
    )
    for spell in (str, str.casefold, words.key, *shortened):
        aim = words.key(wanted) if spell in shortened else spell(wanted)
        found = [index for index, name in enumerate(names) if aim and spell(name) == aim]
        if len(found) == 1:
            return found[0]
    if re.fullmatch("[0-9]{1,5}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    return None


def list_names(names: Sequence[str]) -> str:
    shown = ", ".join(f"{name!r:.60}" for name in names[:12])
    return shown + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def no_such_heading(sheet: Sheet, names: Sequence[str], wanted: str) -> InputError:
    remedy = f"The columns are {list_names(names)}."
    return InputError(sheet.path, f"no single column is headed {wanted!r}", remedy)
