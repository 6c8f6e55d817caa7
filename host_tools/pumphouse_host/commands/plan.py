"""`pumphouse plan`"""

from pathlib import Path
from typing import Annotated

import typer

import pumphouse_host as ph
from pumphouse_host import terminal
from pumphouse_host.commands._arguments import (
    JsonOption,
    ObjectiveOption,
    PlannerOption,
    ReportOption,
    SeriesFile,
    StationFile,
    out_option,
)
from pumphouse_host.commands._results import finish
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.files.output import check_outputs
from pumphouse_host.tables.options import TableOptions


@with_table_options
@with_units
def plan(
    station: StationFile,
    series: SeriesFile,
    table_options: TableOptions,
    planner: PlannerOption = None,
    objective: ObjectiveOption = None,
    step: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="The dp planner's step: 1h, or less if the well needs it."
        ),
    ] = None,
    out: Annotated[Path | None, out_option("the segments, as CSV")] = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make one plan, taking the series as certain."""
    with terminal.progress("Planning") as progress:
        from pumphouse_host.api.stations import input_files

        loaded = ph.load_station(station)
        check_outputs((out, report), input_files(loaded, series, table_options))
        result = ph.plan(
            loaded,
            series,
            planner=planner,
            objective=objective,
            step=step,
            progress=progress,
            **vars(table_options),
        )
        if out:
            result.write_csv(out)
    finish(result, as_json, report, out)


def register(app: typer.Typer) -> None:
    app.command()(plan)
