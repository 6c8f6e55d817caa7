"""A user's table of day-ahead prices or forecast rain, as the request that a station takes."""

from pathlib import Path
from typing import Any

import numpy as np

from pumphouse.bill.prices import PRICE_STEP_S
from pumphouse.link.commands import MOST_PRICE, MOST_RAIN_MM
from pumphouse_host.errors import InputError, argument
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.quantities.prices import find_price, kwh_prices
from pumphouse_host.tables.quantities.rain import find_rain, rain_depths_mm
from pumphouse_host.tables.quantities.roles import check_roles
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.table import Table, load_table

_AHEAD_S = 2 * 86400


def read_outlook(
    kind: str, path: Path, options: TableOptions, zone: str | None, now_s: int, notes: list[str]
) -> dict[str, Any]:
    """`from_s` and `values`. Times without a zone are in `zone`, or else UTC."""
    options = settle_options(options)
    table = load_table(path, options, zone or "UTC")
    check_roles(options, [table])
    notes += table.notes
    step_s = PRICE_STEP_S if kind == "prices" else 3600
    edges_s = now_s - now_s % step_s + np.arange(0, _AHEAD_S + 1, step_s)
    if table.time_s[-1] + table.step_s <= edges_s[0] or table.time_s[0] >= edges_s[-1]:
        span = " to ".join(table.format_times(table.time_s[[0, -1]]))
        raise InputError(
            path, f"it covers {span}, and none of the next 48 hours", "Get a newer one."
        )
    values = (_prices if kind == "prices" else _rain)(table, options, edges_s, notes)
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        raise InputError(path, "it has no value for the next 48 hours", "Get a newer one.")
    most = MOST_PRICE if kind == "prices" else MOST_RAIN_MM
    if (largest := np.nanmax(np.abs(values))) > most:
        raise InputError(path, f"{largest:g} is beyond the limit of {most:,}", "Check its unit.")
    sent = [None if np.isnan(value) else float(f"{value:.5g}") for value in values[: known[-1] + 1]]
    return {"from_s": int(edges_s[0]), "values": sent}


def _found(table: Table, column: Column | None, role: str, heading: str) -> Column:
    if column is None:
        remedy = f"Head it {heading}, or give {argument('columns', {role: 'HEADING'})}."
        raise InputError(table.sheet.path, f"no single column holds the {role}", remedy)
    return column


def _prices(
    table: Table, options: TableOptions, edges_s: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The mean of each quarter hour. A row holds until the next, but not across a hole."""
    prices = kwh_prices(_found(table, find_price(table, options, notes), "price", "price"), notes)
    minutes_s = np.arange(edges_s[0] + 30, edges_s[-1], 60)
    rows = np.searchsorted(table.time_s, minutes_s, side="right") - 1
    spans_s = np.minimum(np.append(np.diff(table.time_s), table.step_s), max(table.step_s, 3600))
    held = (rows >= 0) & (minutes_s < table.time_s[rows] + spans_s[rows])
    by_minute = np.where(held, np.nan if prices is None else prices[rows], np.nan)
    return by_minute.reshape(len(edges_s) - 1, -1).mean(axis=1)


def _rain(table: Table, options: TableOptions, edges_s: np.ndarray, notes: list[str]) -> np.ndarray:
    column = find_rain(table, options, "rain_forecast") or find_rain(table, options)
    column = _found(table, column, "rain", "rain_mm")
    return rain_depths_mm(table, column, options.rain_kind or "depth", edges_s, table, notes)
