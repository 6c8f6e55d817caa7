"""What the lines above a table say about its columns: their meaning, unit and zone."""

import re
from dataclasses import replace

import numpy as np

from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.structure.layout import Layout
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.stamps import is_date
from pumphouse_host.tables.text.units import Unit, fraction_within, parse_unit, unit_within

_ENTRY = re.compile(r"[#/ ]*(\S{1,20}?) *[=:] +(.+)")
_NOT_PRICES = (words.FLOW, words.INFLOW, words.OUTFLOW, words.RAIN, words.LEVEL, words.PUMP)
_OF_WATER = ("flow", "volume", "length", "pressure")


def meanings(layout: Layout) -> dict[str, str]:
    """By heading, from lines such as "RH = Hourly precipitation (in 0.1 mm)"."""
    found, names = {}, set(layout.names)
    titles = [title[:400] for title in layout.titles]
    for title, after in zip(titles, [*titles[1:], ""], strict=False):
        if (entry := _ENTRY.match(title)) and entry[1] in names:
            goes_on = entry[2].rstrip().endswith("/")  # in another language
            found[entry[1]] = f"{entry[2]} {after}" if goes_on else entry[2]
    return found


def date_in_titles(layout: Layout) -> str | None:
    """The day that a report is about. A time of issue, with its hour, is not that."""
    texts = (
        re.sub(r"\S+ (?:- )?[0-9]{1,2}:[0-9]{2}\S*", "", title[:300]) for title in layout.titles
    )
    dates = {word for text in texts for word in text.split() if is_date(word)}
    return dates.pop() if len(dates) == 1 else None


def names_a_price(column: Column) -> bool:
    if column.measure:
        return column.measure.kind == "price"
    return words.PRICE.within(column.name)


def holds_only_prices(columns: list[Column], options: TableOptions) -> bool:
    """A market's table, and not a station's record with a price beside it."""
    if any((unit := parse_unit(text)) and unit.kind in _OF_WATER for _, text in options.units):
        return False
    return any(map(names_a_price, columns)) and not any(map(_is_of_water, columns))


def _is_of_water(column: Column) -> bool:
    if column.measure:
        return column.measure.kind in _OF_WATER
    return any(vocabulary.within(column.name) for vocabulary in _NOT_PRICES)


class Legend:
    def __init__(self, layout: Layout) -> None:
        self._meanings = meanings(layout)
        self._units = dict(zip(layout.names, layout.units, strict=True))
        header = " ".join(layout.headings).strip()
        titles = [title for title in layout.titles if title.strip() != header]
        named = (unit_within(title) for title in titles)
        prices = {unit for unit in named if unit and unit.kind == "price"}
        self._price_unit = prices.pop() if len(prices) == 1 else None
        remarks = (text for text in (*titles, *layout.headings) if words.TIPS.within(text[:300]))
        self._tip = next(filter(None, map(fraction_within, remarks)), None)

    def explain(self, columns: list[Column]) -> list[Column]:
        columns = [self._explained(column) for column in columns]
        if not self._price_unit:
            return columns
        bare = [c for c in columns if c.holds == "numbers" and not c.unit]
        priced = [column for column in bare if names_a_price(column)]
        if not any(map(names_a_price, columns)) and not any(map(_is_of_water, columns)):
            priced = [column for column in bare if words.key(column.name) not in words.SITES]
        chosen = set(map(id, priced))
        return [_in(c, self._price_unit) if id(c) in chosen else c for c in columns]

    def _explained(self, column: Column) -> Column:
        meaning = self._meanings.get(column.name, "")
        column = replace(column, meaning=meaning) if meaning else column
        text = f"{column.name} {self._units.get(column.name, '')} {meaning}"
        tips = words.TIPS.within(column.name)
        if (tips or words.RAIN.within(text)) and column.holds == "numbers":
            fraction = fraction_within(text) or (self._tip if tips and not column.unit else None)
            # Beside figures such as 0.3, "0.1 mm" is only the gauge's resolution.
            if fraction and not (np.nan_to_num(column.readings) % 1).any():
                note = f"{column.name!r} was read as a count of {fraction.name}."
                return replace(_in(column, fraction), notes=[*column.notes, note])
        unit = unit_within(meaning) if meaning and not column.unit else None
        return _in(column, unit) if unit else column


def _in(column: Column, unit: Unit) -> Column:
    return replace(column, unit=unit.name, measure=unit)
