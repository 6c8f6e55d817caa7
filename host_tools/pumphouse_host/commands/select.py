"""`pumphouse select`: the pumps of least lifetime cost."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import pumphouse_host as ph
from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption, ReportOption, out_option
from pumphouse_host.commands._results import finish
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.files.output import check_outputs
from pumphouse_host.tables.options import TableOptions


class Method(StrEnum):
    WIDENED = "widened"
    PUBLISHED = "published"


def register(app: typer.Typer) -> None:
    app.command("select")(select_pumps)


@with_table_options
@with_units
def select_pumps(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")],
    table_options: TableOptions,
    report: ReportOption = None,
    station: Annotated[
        Path | None, out_option("the winner, as a station file", "--station")
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", help="How many sets to rank.")] = 10,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop searching after this many seconds.")
    ] = 45.0,
    method: Annotated[
        Method, typer.Option(help="Published stops after the filter and the two stages.")
    ] = Method.WIDENED,
    types: Annotated[
        bool, typer.Option("--types", help="List every type, with its fit and its fate.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Choose a station's pumps at least lifetime cost."""
    with terminal.progress("Searching") as progress:
        from pumphouse_host.selection.load import input_files, load_study

        loaded = load_study(study)
        check_outputs((report, station), [*input_files(study, loaded), table_options.mapping])
        result = ph.select(
            study,
            top=top,
            time_limit=time_limit,
            method=method,
            sensitivity=bool(report),
            progress=progress,
            **vars(table_options),
        )
        if station:
            result.write_station(station)
    finish(result, as_json, report, station, summary=result.summary(types))
    if not (types or as_json):
        print("Add --types for each type's fit, and why it was not chosen.")
