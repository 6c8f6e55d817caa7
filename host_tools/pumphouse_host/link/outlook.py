"""A user's table of day-ahead prices or forecast rain, as the request that a station takes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pumphouse.bill.prices import PRICE_STEP_S
from pumphouse.link.commands import MOST_PRICE, MOST_RAIN_MM
from pumphouse_host.errors import InputError
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.quantities.prices import market_prices, price_figures, tell_prices
from pumphouse_host.tables.quantities.rain import find_rain, rain_depths_mm
from pumphouse_host.tables.quantities.roles import check_roles
from pumphouse_host.tables.table import Table, load_table

_AHEAD_S = 2 * 86400


def read_outlook(
    kind: str, path: Path, options: TableOptions, zone: str | None, now_s: int, notes: list[str]
) -> dict[str, Any]:
    """`from_s` and `values`. Times without a zone are in `zone`, or else UTC."""
    options = replace(settle_options(options), price_file=path if kind == "prices" else None)
    table = load_table(path, options, zone, presumed_zone=zone or "UTC")
    check_roles(options, [table])
    notes += table.notes
    if not table.clock.stated:
        notes.append(
            f"The times name no zone, and were read as {table.clock.name}. `zone` says otherwise."
        )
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


def _prices(
    table: Table, options: TableOptions, edges_s: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The mean of each quarter hour that has a price throughout."""
    prices = market_prices(table, options, table.clock, notes)
    notes += tell_prices(price_figures(prices, table.clock, int(edges_s[0]), int(edges_s[-1])))
    return prices.means(edges_s, least_share=0.95)


def _rain(table: Table, options: TableOptions, edges_s: np.ndarray, notes: list[str]) -> np.ndarray:
    column = find_rain(table, options, "rain_forecast") or find_rain(table, options)
    if column is None:
        remedy = "Head it rain_mm, or give `columns={'rain': 'HEADING'}`."
        raise InputError(table.sheet.path, "no single column holds the rain", remedy)
    return rain_depths_mm(table, column, options.rain_kind or "depth", edges_s, table, notes)
