"""The price of a kWh, from the record's own column or from a market's table."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.quantities.amounts import rebin, spans_s
from pumphouse_host.tables.quantities.roles import (
    candidates,
    choose,
    is_given,
    is_reading,
    role_key,
    unit_kind,
    with_given_unit,
    with_unit,
)
from pumphouse_host.tables.quantities.second_file import SecondFile
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.structure.layout import list_names
from pumphouse_host.tables.structure.legend import names_a_price
from pumphouse_host.tables.structure.signals import usual_step_s
from pumphouse_host.tables.table import Table
from pumphouse_host.tables.times.clock import Clock, spell_span, spell_time

_DEAREST_USUAL_PRICE = 2.0  # of a kWh, in euros, dollars, pounds or francs
_DEAREST_PLAIN_PRICE = 10.0  # the heading `price` promises a kWh, perhaps in crowns or rupees


class DoubtfulPriceError(InputError):
    """The column could be misread, and the user has not said how it is meant."""


@dataclass(frozen=True)
class Prices:
    """Row k costs `kwh[k]` from `from_s[k]` until `until_s[k]`. NaN is a gap."""

    heading: str
    from_s: np.ndarray
    until_s: np.ndarray
    kwh: np.ndarray

    def means(self, edges_s: np.ndarray, least_share: float = 0.0) -> np.ndarray:
        """Between each two edges; NaN where prices cover no more than `least_share` of that."""
        known_s = (self.until_s - self.from_s) * ~np.isnan(self.kwh)
        sums, seen_s = (
            rebin(self.from_s, self.until_s, amounts, edges_s)
            for amounts in (np.nan_to_num(self.kwh) * known_s, known_s)
        )
        covered = seen_s > np.maximum(least_share * np.diff(edges_s), 0.5)
        return np.where(covered, np.round(sums / np.maximum(seen_s, 0.5), 8), np.nan)


def find_price(table: Table, options: TableOptions, notes: list[str]) -> Column | None:
    """Not every command needs a price, so a doubt about which column holds it is only a note."""
    tests = (lambda column: unit_kind(column) == "price", names_a_price)
    if table.sheet.path == options.price_file:
        column = choose(table, options, "price", *tests, lambda c: is_reading(c) and not c.measure)
        return _vouched(table, options, column) if column else None
    found = candidates(table, options, "price", *tests)
    if len(found) > 1:
        notes.append(
            f"Several columns could be the price, so none was used: "
            f"{list_names([column.name for column in found])}. "
            "Choose with `columns={'price': 'HEADING'}`."
        )
    return _vouched(table, options, found[0]) if len(found) == 1 else None


def _vouched(table: Table, options: TableOptions, column: Column) -> Column:
    column = with_given_unit(options, "price", column)
    sizes = np.abs(column.readings[~np.isnan(column.readings)])
    if column.measure is None and len(sizes):
        plain = role_key(column.name) == "price"
        usual = float(np.quantile(sizes, 0.75))
        if usual > (_DEAREST_PLAIN_PRICE if plain else _DEAREST_USUAL_PRICE):
            cause = f"it has no known unit, and {usual:.4g} is not a likely price for a kWh"
            remedy = (
                "Give its unit, as in `units={'price': 'EUR/MWh'}`, ct/kWh or JPY/kWh, or leave "
                "it out with `columns={'price': 'none'}`."
            )
            raise DoubtfulPriceError(table.sheet.path, cause, remedy, f"column {column.name!r}")
    return with_unit(table, options, "price", column)


def kwh_prices(column: Column, notes: list[str]) -> np.ndarray | None:
    assert column.measure
    prices = column.values * column.measure.factor
    notes += column.notes
    if np.isnan(prices).all():
        notes.append(f"{column.name!r} holds no prices.")
        return None
    usual = np.nanmedian(prices)
    currency = column.measure.name.partition("/")[0]
    if currency in ("EUR", "€", "USD", "$", "GBP", "£", "CHF") and usual > _DEAREST_USUAL_PRICE:
        notes.append(
            f"{column.name!r} is usually {usual:.3g} {currency} for a kWh, which is very dear. "
            "If these are cents, give `units={'price': 'ct/kWh'}`."
        )
    return prices


def own_prices(table: Table, options: TableOptions, notes: list[str]) -> Prices | None:
    """A column of the record itself, whose every row holds until the next."""
    column = find_price(table, options, notes)
    kwh = kwh_prices(column, notes) if column else None
    if column is None or kwh is None:
        return None
    until_s = table.time_s + spans_s(table.time_s, table.step_s)
    return Prices(column.name, table.time_s, until_s, kwh)


def market_prices(table: Table, options: TableOptions, clock: Clock, notes: list[str]) -> Prices:
    """A table of prices, on `clock`. A row holds until the next, but not across a hole."""
    column = find_price(table, options, notes)
    if column is None:
        remedy = "Head it price, or give `columns={'price': 'HEADING'}`."
        raise InputError(table.sheet.path, "no single column holds the price", remedy)
    # Hourly rows may look so too, when a market's day is shown on the next zone's clock.
    if table.stamped == "doubtful" and table.step_s < 3600:
        cause = "its times run from a step after midnight to midnight, so they may end their rows"
        remedy = "Give `stamped='end'` or `stamped='start'`."
        raise DoubtfulPriceError(table.sheet.path, cause, remedy)
    kwh = kwh_prices(column, notes)
    if kwh is None:
        raise InputError(
            table.sheet.path, "it holds no prices", "Check the download.", f"column {column.name!r}"
        )
    rows = slice(None) if column.own_rows is None else column.own_rows
    own_s = table.time_s[rows]
    step_s, from_s = usual_step_s(own_s), clock.adopt(table.clock, own_s)
    longest_s = max(step_s, 3600) + 3600 * (step_s >= 86400)  # a day may have 25 hours
    last_s = min(int(own_s[-1] - own_s[-2]), step_s) if len(own_s) > 1 else step_s
    held_s = spans_s(from_s, last_s)
    held_s = np.where(held_s > longest_s, step_s, held_s)
    return Prices(column.name, from_s, from_s + held_s, kwh[rows])


def second_file_prices(
    file: SecondFile, main: Table, edges_s: np.ndarray, notes: list[str]
) -> Prices | None:
    """On the main table's clock. They must cover some of `edges_s`."""
    table = file.table
    with file.speaking(notes) as own:
        if is_given(file.options, "price") and not find_price(table, file.options, []):
            return None
        prices = market_prices(table, file.options, main.clock, own)
        first_s, last_s = edges_s[[0, -1]]
        held_s = np.clip(prices.until_s, first_s, last_s) - np.clip(prices.from_s, first_s, last_s)
        covered_s = int(held_s[~np.isnan(prices.kwh)].sum())
        if not covered_s:
            span = " to ".join(table.format_times(table.time_s[[0, -1]]))
            cause = f"its prices ({span}) cover none of {main.sheet.path.name}"
            raise InputError(table.sheet.path, cause, "Download the same period.")
        if unpriced_s := last_s - first_s - covered_s:
            own.append(
                f"It gives no price for {spell_span(unpriced_s)} of the record. There the tariff "
                "counts, or without one the last price before, else the first."
            )
    return prices


def price_figures(prices: Prices, clock: Clock, first_s: int, end_s: int) -> dict[str, Any] | None:
    """What shows a wrong unit or zone at a glance. None if that period has no price."""
    used = (prices.until_s > first_s) & (prices.from_s < end_s) & ~np.isnan(prices.kwh)
    start_s = first_s - int(clock.wall_s(np.array(first_s))) % 3600
    edges_s = np.arange(start_s, end_s + 3600, 3600)
    means = prices.means(np.clip(edges_s, first_s, end_s))
    known = ~np.isnan(means)
    if not known.any():
        return None
    means, wall_s = means[known], clock.wall_s(edges_s[:-1][known])
    hours = wall_s // 3600 % 24
    counts = np.bincount(hours)
    by_hour = np.where(counts, np.bincount(hours, means) / np.maximum(counts, 1), np.inf)
    return {
        "column": prices.heading,
        "min": float(f"{prices.kwh[used].min():.10g}"),
        "mean": float(f"{means.mean():.10g}"),
        "max": float(f"{prices.kwh[used].max():.10g}"),
        "cheapest_hour": str(np.datetime64(int(wall_s[means.argmin()]), "s")),
        "cheapest_hour_of_day": int(by_hour.round(8).argmin()) if len(means) > 48 else None,
        "zone": clock.name if clock.is_utc else None,
    }


def tell_prices(figures: dict[str, Any] | None) -> list[str]:
    """The note that goes before any use of prices."""
    if figures is None:
        return []
    if figures["min"] == figures["max"]:
        return [f"The price is {figures['min']:.4g} for a kWh throughout."]
    start = spell_time(int(np.datetime64(figures["cheapest_hour"]).astype(int)))
    text = (
        f"Prices run from {figures['min']:.4g} to {figures['max']:.4g} for a kWh. The cheapest "
        f"hour starts at {start} ({figures['zone'] or 'local time'})."
    )
    if (hour := figures["cheapest_hour_of_day"]) is not None:
        text += f" On average, the day's cheapest starts at {hour:02}:00."
    return [text]
