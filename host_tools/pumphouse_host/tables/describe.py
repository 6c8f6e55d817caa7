"""How a table was understood, for `inspect`."""

from dataclasses import replace
from typing import Any

import numpy as np

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.tables.formats.sheet import Sheet
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.quantities.prices import market_prices, price_figures, tell_prices
from pumphouse_host.tables.quantities.rain import find_rain, rain_depths_mm
from pumphouse_host.tables.quantities.roles import FLOW_ROLES, role_key, unit_kind
from pumphouse_host.tables.records import read_records
from pumphouse_host.tables.series import Series, series_of
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.structure.legend import names_a_price
from pumphouse_host.tables.structure.signals import RepeatedTimeError
from pumphouse_host.tables.structure.time_columns import NoTimeError
from pumphouse_host.tables.table import Table, load_table
from pumphouse_host.tables.text import words


def describe(path: Source, options: TableOptions) -> dict[str, Any]:
    options = settle_options(options)
    try:
        table = _load(path, options)
    except NoTimeError as error:
        return _without_time(path, options, error)
    notes = table.notes + [note for column in table.columns for note in column.notes]
    series, problem = None, None
    try:
        series = series_of(table, options)
        notes += series.notes
    except InputError as error:
        # A file may be no series, but the user's own options must fit it.
        second = options.rain_file or options.price_file
        if second or isinstance(error, ParameterError) or "headed" in error.cause:
            raise
        problem = _without_source(error)
    prices, rain, other_use = None, None, None
    use = None if series else _other_use(table, options)
    try:
        if use == "rain":
            rain = _rain(path, options, notes)
        else:
            prices = _prices(table, options, series, notes)
        other_use = {"as": use, "problem": None} if use else None
    except ParameterError:
        raise
    except InputError as error:
        if use:
            other_use = {"as": use, "problem": _without_source(error)}
        else:
            notes.append("Not ready to use as prices: " + _without_source(error))
    found = {"price": prices, "rain": rain}
    sources = series.sources if series else {role: f["column"] for role, f in found.items() if f}
    start, end = table.format_times(table.time_s[[0, -1]])
    return {
        "rows": len(table.time_s),
        "start": start,
        "end": end,
        "step_s": table.step_s if len(table.time_s) > 1 else None,
        "zone": table.clock.name,
        "time_columns": table.time_names,
        "columns": [_column(column, options, sources) for column in table.columns],
        "series": _series(series) if series else None,
        "not_a_series": problem,
        "prices": prices,
        "rain": rain,
        "other_use": other_use,
        **_form(table.sheet, table.header_line),
        "notes": list(dict.fromkeys(notes)),
    }


def _load(path: Source, options: TableOptions) -> Table:
    try:
        return load_table(path, options)
    except RepeatedTimeError:
        table = _load_as_rain(path, options)
        if _other_use(table, options) != "rain":
            raise
        return table


def _load_as_rain(path: Source, options: TableOptions) -> Table:
    """Two reports, or two tips of a bucket, may share a time."""
    return load_table(path, options, repeats="keep")


def _other_use(table: Table, options: TableOptions) -> str | None:
    """What a table that is no series was downloaded for: "prices" or "rain"."""
    said = {role_key(role) for role, _ in (*options.columns, *options.units)}
    if said & set(FLOW_ROLES) or any(unit_kind(c) in ("flow", "volume") for c in table.columns):
        return None
    flows = sum(map(_names_a_flow, table.columns))
    # Among a market's many nodes, one may be called Sunflower.
    if "price" in said or sum(map(names_a_price, table.columns)) > flows:
        return "prices"
    if flows and "rain" not in said:
        return None
    texts = (f"{column.name} {column.meaning}" for column in table.columns)
    return "rain" if "rain" in said or any(map(words.RAIN.within, texts)) else None


def _names_a_flow(column: Column) -> bool:
    named = words.FLOW.within(column.name) or words.INFLOW.within(column.name)
    named |= role_key(column.name) == "demand"
    return named and not column.measure and not column.meaning


def _rain(path: Source, options: TableOptions, notes: list[str]) -> dict[str, Any] | None:
    """As `rain_file` would read it."""
    options = replace(options, rain_file=path)
    table = _load_as_rain(path, options)
    # One span, wide enough for a report of the hour before the first.
    edges_s = table.time_s[[0, -1]] + [-3600, max(table.step_s, 3600)]
    column = find_rain(table, options)
    if column is None:
        return None
    depths_mm = rain_depths_mm(table, column, options.rain_kind, edges_s, table, notes)
    return {"column": column.name, "total_mm": round(float(np.nansum(depths_mm)), 6)}


def _prices(
    table: Table, options: TableOptions, series: Series | None, notes: list[str]
) -> dict[str, Any] | None:
    """The series' prices, or else those of a market's table."""
    prices = series.prices if series else None
    said = any(role_key(role) == "price" for role, _ in (*options.columns, *options.units))
    if not series and (said or any(map(names_a_price, table.columns))):
        as_prices = replace(options, price_file=table.sheet.path)
        prices = market_prices(table, as_prices, table.clock, notes)
    if prices is None:
        return None
    end_s = series.end_s if series else int(prices.until_s[-1])
    figures = price_figures(prices, table.clock, int(table.time_s[0]), end_s)
    notes += tell_prices(figures)
    return figures


def _without_source(error: InputError) -> str:
    return str(error).removeprefix(error.source).lstrip(":, ")


def _form(sheet: Sheet, header_line: int | None) -> dict[str, Any]:
    return {
        "encoding": sheet.encoding,
        "separator": sheet.separator,
        "sheet": sheet.name,
        "header_line": header_line,
    }


def _figures(values: np.ndarray) -> dict[str, Any]:
    known = values[~np.isnan(values)]
    return {
        "gaps": len(values) - len(known),
        "min": float(known.min()) if len(known) else None,
        "mean": float(f"{known.mean():.10g}") if len(known) else None,
        "max": float(known.max()) if len(known) else None,
    }


def _column(column: Column, options: TableOptions, sources: dict[str, str]) -> dict[str, Any]:
    role = next((role for role, name in sources.items() if name == column.name), None)
    for subject, unit in options.units:
        if role and role_key(subject) == role:
            column = column.in_unit(unit)
    fault = column.unit_fault or (column.fault if column.holds != "text" else None)
    return {
        "name": column.name,
        "unit": column.unit,
        "holds": column.holds,
        "role": role,
        **_figures(column.readings),
        "problem": _without_source(fault) if fault else None,
    }


def _series(series: Series) -> dict[str, Any]:
    return {
        "flow": series.flow_name,
        "flow_m3h": _figures(series.flow_m3h),
        "rain_mm": None if series.rain_mm is None else round(float(np.nansum(series.rain_mm)), 6),
        "price": None if series.price is None else _figures(series.price),
    }


def _without_time(path: Source, options: TableOptions, no_time: NoTimeError) -> dict[str, Any]:
    records = read_records(path, options)
    if len(records.names) < 2 or not records.lines or no_time.expected:
        raise no_time
    columns = []
    for name in records.names:
        try:
            unit, values, holds = records.unit(name), records.numbers(name), "numbers"
        except InputError:
            unit, values, holds = None, np.empty(0), "text"
        columns.append(
            {"name": name, "unit": unit.name if unit else None, "holds": holds, "role": None}
            | _figures(values)
            | {"problem": None}
        )
    return {
        "rows": len(records.lines),
        **dict.fromkeys(("start", "end", "step_s", "zone")),
        "time_columns": [],
        "columns": columns,
        "series": None,
        **dict.fromkeys(("prices", "rain", "other_use")),
        "not_a_series": "no column holds a date. If one does, give `columns={'time': 'HEADING'}`.",
        **_form(records.sheet, records.header_line),
        "notes": records.notes,
    }
