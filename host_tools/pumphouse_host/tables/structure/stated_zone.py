"""What a table says about the zone of its times, outside the cells that hold them."""

import re

from pumphouse_host.tables.structure.layout import Layout
from pumphouse_host.tables.structure.legend import meanings
from pumphouse_host.tables.times.zones import find_zone, spell_offset, zone_named_in

_ABOUT_ZONE = re.compile(
    r"(?i)time ?zone|zeitzone|fuseau|\btimes?(tamps?| stamps?)? (are )?in\b|\ball (times|hours)\b"
)
_OFFSET = re.compile(r"(?i)(?:utc|gmt)[ _]?offset[ _(]*s(?:ec(?:onds)?)?\)?: ([-+]?[0-9]{1,5})")
_STANDARD_TIME = re.compile(r"(?i)(?<![a-z])lst(?![a-z])|local standard time")


def stated_zone(layout: Layout, time_columns: list[int]) -> str | None:
    """From the times' headings, the lines above them, a column of its own, or the legend."""
    headed = map(zone_named_in, _headings(layout, time_columns))
    # An offset is what was added to the times. A zone's name beside it only says why.
    offsets = (spell_offset(int(m[1])) for m in map(_OFFSET.fullmatch, layout.facts) if m)
    named = (*headed, *filter(find_zone, offsets), *map(zone_named_in, _remarks(layout)))
    return next(filter(None, named), None) or _in_column(layout) or _in_legend(layout, time_columns)


def keeps_winter_time(layout: Layout, time_columns: list[int]) -> bool:
    return any(map(_STANDARD_TIME.search, _headings(layout, time_columns) + _remarks(layout)))


def _headings(layout: Layout, time_columns: list[int]) -> list[str]:
    return [f"{layout.names[index]} {layout.units[index]}" for index in time_columns]


def _remarks(layout: Layout) -> list[str]:
    return [text for text in (*layout.titles, *layout.facts) if _ABOUT_ZONE.search(text[:300])]


def _in_column(layout: Layout) -> str | None:
    for name, *cells in zip(layout.names, *layout.sample, strict=True):
        one = re.search("(?i)zone|tz", name) and len(set(cells)) == 1
        if one and re.fullmatch(r"[A-Z][a-z]+/[A-Za-z_/]{2,40}", cells[0]) and find_zone(cells[0]):
            return str(cells[0])
    return None


def _in_legend(layout: Layout, time_columns: list[int]) -> str | None:
    explained = meanings(layout)
    text = " ".join(explained.get(layout.names[index], "") for index in time_columns)
    universal = re.search(r"\b(?:UTC?|utc)\b(?! ?[-+] ?[0-9]{1,2}(?:[ ),:]|$))", text)
    return "UTC" if universal and not re.search("(?i)lo[ck]a", text) else None
