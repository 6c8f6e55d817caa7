"""`pumphouse forecast`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import pumphouse_host as ph
from pumphouse_host import terminal
from pumphouse_host.commands._arguments import (
    JsonOption,
    ReportOption,
    SeriesFile,
    out_option,
)
from pumphouse_host.commands._results import finish
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.files.output import check_outputs
from pumphouse_host.tables.options import TableOptions


class ModelName(StrEnum):
    adaptive = "adaptive"
    case1 = "case1"
    case2 = "case2"


@with_table_options
@with_units
def forecast(
    series: SeriesFile,
    table_options: TableOptions,
    out: Annotated[Path | None, out_option("the forecasts as CSV: time, h1 to h24")] = None,
    model: Annotated[
        ModelName,
        typer.Option(case_sensitive=False, help="Ours, or one of the published regressions."),
    ] = ModelName.adaptive,
    intervals: Annotated[
        bool, typer.Option("--intervals", help="Add the 90% interval: low1 to high24.")
    ] = False,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the firmware's forecaster through a series."""
    check_outputs((out, report), (series, table_options.rain_file, table_options.mapping))
    with terminal.progress("Forecasting") as progress:
        result = ph.forecast(
            series, model=model, intervals=intervals, progress=progress, **vars(table_options)
        )
        if out:
            result.write_csv(out)
    finish(result, as_json, report, out)


def register(app: typer.Typer) -> None:
    app.command()(forecast)
