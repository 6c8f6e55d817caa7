"""What one cell holds."""

import math
import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.stamps import is_clock, is_date
from pumphouse_host.tables.text.units import Unit, parse_unit

# Put before a workbook's true numbers, whose point is always decimal. It is white space, so
# float() and strip() pass over it.
STORED_NUMBER = "\v"


class Kind(IntEnum):
    NUMBER = 0
    EMPTY = 1
    BAD = 2  # a word for a failed reading
    GOOD = 3  # a word for a sound one
    STATE = 4  # on or off
    WORD = 5
    UNCLEAR = 6  # digits, but not a number
    POINT_OR_THOUSANDS = 7  # 1.234
    COMMA_OR_THOUSANDS = 8  # 1,234
    DATE = 9
    CLOCK = 10


class Reading(NamedTuple):
    kind: Kind
    value: float = math.nan
    decimal: str = ""  # the decimal mark that this cell proves
    unit: Unit | None = None


_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?[$€£¥]? ?(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)"
    r"(?P<power>[eE][-+]?[0-9]{1,3})? ?(?P<tail>.*)"
)
_GROUPED = {
    ".": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:(?:,[0-9]{2})*[,' ][0-9]{3})+)(?:\.[0-9]*)?"),
    ",": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:[.' ][0-9]{3})+)(?:,[0-9]*)?"),
}
_MONEY = re.compile(r"[$€£¥]|EUR|USD|GBP|CHF|[DSN][KEO]K|kr\.?|円")
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "’": "'"})


@lru_cache(maxsize=16_384)
def read_cell(cell: str) -> Reading:
    text = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS).strip()
    text = text.removeprefix("'").removeprefix('="').removesuffix('"' if text[:2] == '="' else "")
    match = _NUMBER.fullmatch(text) if len(text) < 60 else None
    if not match:
        return _read_word(text)
    unit = parse_unit(match["tail"]) if match["tail"] else None
    unit = None if unit and unit.kind == "duration" else unit  # "8h" may be a time of day
    if match["tail"] and not unit and not _MONEY.fullmatch(match["tail"]):
        return _read_word(text)
    values = {
        mark: float(
            match["sign"]
            + re.sub(f"[^0-9{mark}]", "", match["digits"]).replace(",", ".")
            + (match["power"] or "")
        )
        for mark in ("." if cell.startswith(STORED_NUMBER) else ".,")
        if _GROUPED[mark].fullmatch(match["digits"])
    }
    if not values:
        return Reading(Kind.UNCLEAR)
    if len(values) == 1:
        ((mark, value),) = values.items()
        return Reading(Kind.NUMBER, value, mark, unit)
    mark = "." if "." in match["digits"] else "," if "," in match["digits"] else ""
    if not mark or match["power"]:
        return Reading(Kind.NUMBER, values[mark or "."], mark, unit)
    kind = Kind.POINT_OR_THOUSANDS if mark == "." else Kind.COMMA_OR_THOUSANDS
    return Reading(kind, values[mark], "", unit)


def _read_word(text: str) -> Reading:
    word = words.key(text)
    if (
        not word
        or word in words.EMPTY
        or re.fullmatch(r"#-[0-9]+|-?1\.#\w+|#[^0-9 ]+|Err:[0-9]+", text)
    ):
        return Reading(Kind.EMPTY)
    if (
        word in words.BAD
        or word in words.FAULT
        or re.match(r"(?i)bad(?![a-z])|\[-[0-9]+\] [a-z]", text)
    ):
        return Reading(Kind.BAD, 0.0 if word in words.FAULT else math.nan)
    if word in words.ON or word in words.OFF:
        return Reading(Kind.STATE, float(word in words.ON))
    if word in words.GOOD:
        return Reading(Kind.GOOD)
    return Reading(Kind.UNCLEAR if re.search("[0-9]", text) else Kind.WORD)


@lru_cache(maxsize=16_384)
def kind_of(cell: str) -> Kind:
    """For finding the table in a file: any number is NUMBER, and times are told from text."""
    kind = read_cell(cell).kind
    if kind in (Kind.POINT_OR_THOUSANDS, Kind.COMMA_OR_THOUSANDS):
        return Kind.NUMBER
    if kind == Kind.UNCLEAR:
        return Kind.DATE if is_date(cell) else Kind.CLOCK if is_clock(cell) else Kind.WORD
    return kind
