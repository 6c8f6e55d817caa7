"""Dates and times as text, cut into fields.

Rows that differ only in their digits have one shape. Each shape is matched once, and the digits of
all its rows are then picked out together, which is what makes millions of rows quick.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pumphouse_host.tables.text import words

NO_OFFSET = 99_999
# Hours east of UTC. Names with several meanings, such as IST, are left out; CST is Chicago's.
ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1},
    **{"mesz": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9, "awst": 8, "aest": 10},
    **{"aedt": 11, "nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7},
    **{"mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10},
}
# How the names begin. The longest beginning counts: Finnish "marraskuu" is not March.
_MONTHS = (
    "jan ene gen tammi sty oca янв",
    "feb fev helmi lut sub фев",
    "mar mrz mrt maa mae мар",
    "apr avr abr huhti kwi nis апр",
    "may mai mei mag maj touko маи мая",
    "jun juin giu kesa cze haz июн",
    "jul juil lug heina lip tem июл",
    "aug aou ago elo sie agu авг",
    "sep set szep syys wrz eyl сен",
    "oct okt ott out loka paz eki окт",
    "nov marras lis kas ноя",
    "dec dez dic des joulu gru ara дек",
)
_MONTH_STEMS = {stem: month for month, stems in enumerate(_MONTHS, 1) for stem in stems.split()}
_EPOCH = 19700101
_SERIAL_EPOCH_DAYS = 25569
_ZEROS = str.maketrans("123456789", "000000000")

_GAP = r"(?: ?[-/.年月년월] ?| | del? )"
_NAME = r"(?P<name>[a-zа-яı]{3,12})\.?"
_DAY = r"(?P<d>00?)(?:st|nd|rd|th)?"
_DATES = (
    rf"(?P<y>0000){_GAP}(?P<m>00?){_GAP}(?P<d>00?)[日일.]?",
    r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)[-/.] ?(?P<c>0000|00)\.?",
    rf"{_DAY}{_GAP}?{_NAME},?{_GAP}?(?P<y>0000|00)",
    rf"{_NAME}{_GAP}{_DAY},?{_GAP}(?P<y>0000|00)",
    rf"(?P<y>0000|00){_GAP}{_NAME}{_GAP}(?P<d>00?)",
    r"(?P<y>00)[年년] ?(?P<m>00?)[月월] ?(?P<d>00?)[日일]",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
    r"(?P<serial>00000)",
)
_CLOCK = (
    r"(?:(?P<before>午前|午後|上午|下午|오전|오후|[ap]m) ?)?(?P<h>00?)"
    r"(?:(?: ?[:.h時时시] ?|-(?=00-))(?P<min>00?)(?:(?: ?[:.分분] ?|-(?=00$))(?P<s>00?)"
    r"(?:[.,:](?P<part>0{1,9}))?秒?|[分분])?|[h時时시])?(?: ?(?P<half>[ap])\.? ?m\.?| uhr)?"
)
_PACKED_CLOCK = r"(?P<h>00)(?P<min>00)(?P<s>00)?"
_ZONE = (
    rf"(?: ?\(?(?P<zone>{'|'.join(ZONE_HOURS)})?"
    r"(?: ?(?P<sign>[-+])(?P<zh>00?)(?::?(?P<zm>00))?)?\)?)?"
)
_WEEKDAY = r"(?:[a-zа-я-]{2,13}\.?,? )?"
_BEFORE_CLOCK = "-|at|a|as|a las|alle|um|om|klo?|godz|в|mon|tue|wed|thu|fri|sat|sun"
_JOIN = rf"(?:[t_:]|(?: ?[гr]\.)?,? (?:(?:{_BEFORE_CLOCK})\.? )?)"
_FORMS = [
    re.compile(form)
    for form in (
        *(f"{_WEEKDAY}{date}(?:{_JOIN}{_CLOCK}{_ZONE})?" for date in _DATES),
        *(f"{date}[t_ ]{_PACKED_CLOCK}{_ZONE}" for date in _DATES),
        *(f"{_CLOCK},? {date}" for date in _DATES[:4]),
        f"{_WEEKDAY}{_NAME} {_DAY} {_CLOCK}{_ZONE} (?P<y>0000)",
        f"{_DATES[6]}{_PACKED_CLOCK}{_ZONE}",
        r"(?P<serial>00000)[.,](?P<share>0{1,15})0*",
        r"(?P<unix>0{9,10})(?:[.,](?P<part>0{1,9}))?",
        r"(?P<unix>0{10})(?P<part>(?:000){1,3})(?:[.,]0+)?",
    )
]
# "08:00 - 09:00" is a span, and a row holds from its start.
_SPAN = re.compile(r'0:00(?: ?[ap]m)?(?: ?\(?[a-z]{1,4}\)?)?( [-–~] |~)0+[-/.:](?:[^,;|\t"]|, )*$')
_NUMERIC = ("y", "m", "d", "a", "b", "c", "h", "min", "s", "zh", "zm", "serial", "share", "unix")


@dataclass(frozen=True)
class _Shape:
    spans: dict[str, tuple[int, int]]
    month: int
    half: str
    zone_s: int | None
    sign: int
    dotted: bool


@dataclass
class Stamps:
    """`date` is yyyymmdd; where the order is still open it is -(aabbcccc); 0 is no date."""

    date: np.ndarray
    seconds: np.ndarray
    offset_s: np.ndarray
    dotted: bool = False  # written as 31.01.2024
    subsecond: bool = False

    def take(self, rows: np.ndarray | slice) -> "Stamps":
        fields = (self.date[rows], self.seconds[rows], self.offset_s[rows])
        return Stamps(*fields, self.dotted, self.subsecond)


def _month(name: str) -> int:
    return _MONTH_STEMS.get(max(filter(name.startswith, _MONTH_STEMS), key=len, default=""), 0)


@lru_cache(maxsize=4096)
def _match_shape(shape: str) -> _Shape | None:
    if len(shape) > 80:
        return None
    start = len(shape) - len(shape.lstrip(" '\t\v=\"["))
    whole = shape.rstrip().rstrip("'\"]")
    spans = _SPAN.search(whole)
    end = spans.start(1) if spans else len(whole)
    for form in _FORMS:
        match = form.fullmatch(shape, start, end)
        found = {k: v for k, v in match.groupdict().items() if v} if match else {}
        if match and ("name" not in found or _month(found["name"])):
            before = found.get("before", "")
            half = "p" if before in ("午後", "下午", "오후", "pm") else "a" if before else ""
            return _Shape(
                {name: match.span(name) for name in (*_NUMERIC, "part") if name in found},
                _month(found.get("name", "")),
                found.get("half", half),
                ZONE_HOURS[found["zone"]] * 3600 if "zone" in found else None,
                -1 if found.get("sign") == "-" else 1,
                found.get("mark") == ".",
            )
    return None


def _tidy(text: str) -> str:
    text = words.plain(text)
    if not text.isascii():
        text = re.sub(r" ?\([月火水木金土日]\) ?", " ", text)
    return re.sub(" {2,}", " ", text) if "  " in text else text


def is_date(cell: str) -> bool:
    """Whether a cell is written as a date. Bare numbers can be dates too, but do not count."""
    shape = _tidy(cell[:100]).translate(_ZEROS)
    return bool(shape.strip("0., \v") or shape.count(".") > 1) and _match_shape(shape) is not None


def is_span(cell: str) -> bool:
    return bool(_SPAN.search(_tidy(cell[:100]).translate(_ZEROS)))


def is_clock(cell: str) -> bool:
    return bool(re.search("[:h時时시]|[ap]m|[0-9][.][0-9]+[.]", cell.lower())) and is_date(
        f"2000-01-01 {cell}"
    )


def read_stamps(cells: Sequence[str]) -> Stamps:
    count = len(cells)
    text = "\n".join(cells)
    if text.count("\n") != count - 1:
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    text = _tidy(text) + "\n"
    shapes = text.translate(_ZEROS)
    if text.isascii():
        chars = np.frombuffer(text.encode(), np.uint8)
    else:
        chars = np.frombuffer(text.encode("utf-32-le", "replace"), np.uint32)
    starts = np.concatenate(([0], np.flatnonzero(chars == ord("\n"))[:-1] + 1))
    stamps = Stamps(
        np.zeros(count, np.int32), np.zeros(count, np.int64), np.full(count, NO_OFFSET, np.int32)
    )
    first = shapes[: shapes.index("\n") + 1]
    groups: dict[str, list[int] | slice] = {first[:-1]: slice(None)}
    if len(shapes) != len(first) * count or shapes != first * count:
        listed: dict[str, list[int]] = {}
        for row, shape in enumerate(shapes[:-1].split("\n")):
            listed.setdefault(shape, []).append(row)
        groups = {**listed}
    for shape, rows in groups.items():
        if matched := _match_shape(shape):
            _fill(
                stamps, rows if isinstance(rows, slice) else np.array(rows), matched, chars, starts
            )
    return stamps


def _fill(
    stamps: Stamps, rows: np.ndarray | slice, shape: _Shape, chars: np.ndarray, starts: np.ndarray
) -> None:
    starts = starts[rows]
    zero = np.zeros(len(starts), np.int64)
    found = {}
    for name, (begin, end) in shape.spans.items():
        found[name] = zero
        for place in range(begin, end):
            found[name] = found[name] * 10 + (chars[starts + place] - ord("0"))
    digits = {name: end - begin for name, (begin, end) in shape.spans.items()}
    hour, minute, second = (found.get(name, zero) for name in ("h", "min", "s"))
    valid = (minute < 60) & (second <= 60) & (hour * 3600 + minute * 60 + second <= 86400)
    if shape.half:
        hour = np.where(hour > 12, hour, hour % 12 + (12 if shape.half == "p" else 0))
    seconds = hour * 3600 + minute * 60 + second
    offset_s: np.ndarray | int = NO_OFFSET if shape.zone_s is None else shape.zone_s
    if "zh" in found:
        offset_s = shape.sign * (found["zh"] * 3600 + found.get("zm", zero) * 60)
        valid &= found["zh"] <= 14
    if "part" in found:
        seconds += found["part"] * 2 >= 10 ** digits["part"]
        stamps.subsecond |= bool(found["part"].any())
    if digits.get("unix") == 10 and "part" not in found and _are_packed_hours(found["unix"]):
        date, seconds = found["unix"] // 100, found["unix"] % 100 * 3600
    elif "unix" in found:
        date, seconds, offset_s = zero + _EPOCH, seconds + found["unix"], 0
    elif "serial" in found:
        date, seconds = zero + _EPOCH, seconds + (found["serial"] - _SERIAL_EPOCH_DAYS) * 86400
        seconds += _serial_seconds(found.get("share", zero), digits.get("share", 0))
    elif "a" in found:
        date = -(found["a"] * 10**6 + found["b"] * 10**4 + found["c"])
        stamps.dotted |= shape.dotted
    else:
        year = full_year(found["y"]) if digits["y"] == 2 else found["y"]
        date = year * 10**4 + found.get("m", zero + shape.month) * 100 + found["d"]
    stamps.date[rows] = np.where(valid, date, 0)
    stamps.seconds[rows] = seconds
    stamps.offset_s[rows] = offset_s


def _are_packed_hours(numbers: np.ndarray) -> bool:
    """2024013123 is yyyymmddhh, as weather services write it, and not a Unix time in 2034."""
    month, day, hour = numbers // 10**4 % 100, numbers // 100 % 100, numbers % 100
    fit = (numbers > 19 * 10**8) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool((fit & (hour <= 24)).all())


def _serial_seconds(share: np.ndarray, digits: int) -> np.ndarray:
    """A day's fraction, moved to the whole minute if that lies within its last digit."""
    exact_s = share / 10**digits * 86400
    minute_s = np.round(exact_s / 60) * 60
    near = np.abs(minute_s - exact_s) <= 86400 / 10**digits / 2
    return np.where(near, minute_s, np.round(exact_s)).astype(np.int64)


def full_year(year: np.ndarray) -> np.ndarray:
    return np.where(year >= 100, year, np.where(year >= 70, year + 1900, year + 2000))
