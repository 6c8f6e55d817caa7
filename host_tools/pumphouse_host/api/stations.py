"""A station as the jobs take it."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from pumphouse_host.api import arguments
from pumphouse_host.api.arguments import FilePath, Table
from pumphouse_host.errors import errors_in
from pumphouse_host.simulation.study import Study, load_study
from pumphouse_host.station.model import Station, load_station, station_files
from pumphouse_host.tables.options import Source, TableOptions

AnyStation: TypeAlias = Station | FilePath | Mapping[str, Any]


def input_files(station: Station, table: Source, options: TableOptions) -> list[object]:
    """What no result may be written over."""
    record = station.record and station.record.path  # a dict or a change may have named it
    return [*station_files(station.source), record, table, *options.files]


def study_of(
    station: AnyStation,
    series: Table,
    objective: str | None,
    planner: str | None,
    reading: Mapping[str, Any],
) -> tuple[Study, list[object]]:
    """And its input files."""
    options, source = arguments.table_options(reading), arguments.table("series", series)
    planner = None if planner is None else arguments.choice("planner", planner, ("qrs", "dp"))
    loaded = load_station(station)
    with errors_in(loaded.style):
        study = load_study(loaded, source, options, objective, planner)
    return study, input_files(loaded, source, options)
