"""The price of a kWh in each row."""

import numpy as np

from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.quantities.roles import candidates, unit_kind, with_unit
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.structure.layout import list_names
from pumphouse_host.tables.table import Table
from pumphouse_host.tables.text import words

_DEAREST_USUAL_PRICE = 2.0  # of a kWh, in euros, dollars, pounds or francs


def find_price(table: Table, options: TableOptions, notes: list[str]) -> Column | None:
    """Not every command needs a price, so a doubt about which column holds it is only a note."""
    found = candidates(
        table,
        options,
        "price",
        lambda column: unit_kind(column) == "price",
        lambda column: words.PRICE.within(column.name) and not column.measure,
    )
    if len(found) > 1:
        notes.append(
            f"Several columns could be the price, so none was used: "
            f"{list_names([column.name for column in found])}. "
            "Choose with `columns={'price': 'HEADING'}`."
        )
    return with_unit(table, options, "price", found[0]) if len(found) == 1 else None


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
