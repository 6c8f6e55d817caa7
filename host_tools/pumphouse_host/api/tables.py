"""Users' tables as DataFrames."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from pumphouse_host.api import arguments, frames
from pumphouse_host.api.arguments import DataFrame, Reading, Table
from pumphouse_host.errors import InputError
from pumphouse_host.tables import series, table
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.records import read_records
from pumphouse_host.tables.structure.time_columns import NoTimeError
from pumphouse_host.tables.text.units import Unit, same_unit, split_unit


def read_series(path: Table, **reading: Unpack[Reading]) -> DataFrame:
    """A record of inflow or demand, under the usual names and in metric units.

    The index holds the times. The columns are `inflow_m3h` or `demand_m3h` (`flow_m3h` if the file
    does not say which), and any of `rain_mm`, `rain_forecast_mm` and `price`. `attrs["notes"]` says
    what was assumed.
    """
    read = series.read_series(arguments.table("path", path), arguments.table_options(reading))
    columns = {f"{read.flow_name}_m3h": read.flow_m3h, "rain_mm": read.rain_mm}
    columns |= {"rain_forecast_mm": read.rain_forecast_mm, "price": read.price}
    found = {name: values for name, values in columns.items() if values is not None}
    frame = frames.from_columns(found, frames.times(read.clock, read.time_s))
    frame.attrs["notes"] = read.notes
    return frame


def read_table(path: Table, **reading: Unpack[Reading]) -> DataFrame:
    """Any table, with its own headings and in its own units.

    If it has times they are the index, and columns of text are left out. A unit that the file
    gives elsewhere is added to the heading, so any job can take the result. `attrs["notes"]` says
    what was assumed.
    """
    source = arguments.table("path", path)
    options = settle_options(arguments.table_options(reading))
    try:
        read = table.read_table(source, options)
    except NoTimeError as error:
        if error.expected:
            raise
        return _without_times(source, options)
    columns = {_heading(each.name, each.measure): each.values for each in read.columns}
    frame = frames.from_columns(columns, frames.times(read.clock, read.time_s))
    frame.attrs["notes"] = read.notes
    return frame


def _heading(name: str, unit: Unit | None) -> str:
    stem, headed = split_unit(name)
    if unit is None or (headed and same_unit(headed, unit)):
        return name
    return f"{stem.rstrip(' _,')} ({unit.name})"


def _without_times(source: Source, options: TableOptions) -> DataFrame:
    records, columns = read_records(source, options), dict[str, Any]()
    for name in records.names:
        texts = records.text(name)
        try:
            values = records.numbers(name)
        except InputError as error:
            if "`decimal" in error.remedy:
                raise
            values = np.full(len(texts), np.nan)
        is_name = any(text[:1] == "0" and text[1:2].isdigit() for text in texts)  # as in 007
        if is_name or np.isnan(values).all():
            columns[name] = texts
        else:
            columns[_heading(name, records.unit(name))] = values
    frame = frames.from_columns(columns)
    frame.attrs["notes"] = records.notes
    return frame
