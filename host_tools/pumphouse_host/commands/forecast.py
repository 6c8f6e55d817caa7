"""`pumphouse forecast`"""

import csv
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host.commands._arguments import JsonOption, SeriesFile
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_output, replacing
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.terminal import note, print_json, print_table, progress


class ModelName(StrEnum):
    adaptive = "adaptive"
    case1 = "case1"
    case2 = "case2"


@with_table_options
def forecast(
    series: SeriesFile,
    table_options: TableOptions,
    out: Annotated[Path, typer.Option(help="The CSV to write: time, h1 to h24, in m³/h.")],
    model: Annotated[
        ModelName,
        typer.Option(case_sensitive=False, help="Ours, or one of the published regressions."),
    ] = ModelName.adaptive,
    intervals: Annotated[
        bool, typer.Option("--intervals", help="Add the 90% interval: low1 to high24.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Run the firmware's forecaster through a series."""
    import numpy as np

    from pumphouse_host.simulation.forecasting import run_forecaster
    from pumphouse_host.simulation.study import record_of
    from pumphouse_host.tables.series import read_series

    check_output(out, (series, table_options.rain_file, table_options.mapping))
    table = read_series(series, table_options)
    record, notes = record_of(table, series)
    if model == "case1" and record.rain_forecast_mm is None:
        cause = "case1 needs a rain forecast"
        raise InputError(series, cause, "Add a rain_forecast_mm column, or use case2.")
    if gaps := int(record.gaps.sum()):
        notes.append(f"{gaps:,} rows have no flow. Nothing is learned from these gaps.")
    for text in notes:
        note(text)
    with progress("Forecasting") as on_progress:
        made = run_forecaster(record, table.utc_offsets, model.value, intervals, on_progress)

    named = {"h": made.flow_m3h, "low": made.low_m3h, "high": made.high_m3h}
    parts = {name: made.for_rows(record, part) for name, part in named.items() if part is not None}
    with replacing(out) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["time", *(f"{name}{hour}" for name in parts for hour in range(1, 25))])
        for time, row in zip(
            table.format_times(table.time_s), np.hstack([*parts.values()]), strict=True
        ):
            writer.writerow(
                [time, *("" if cell != cell else f"{cell:.6g}" for cell in row.tolist())]
            )

    scores = {hours: made.scores(hours, made.first_s + 86400) for hours in (1, 6, 12, 24)}
    if as_json:
        print_json({"rows": len(table.time_s), "errors": {f"h{h}": s for h, s in scores.items()}})
        return
    rows = [
        [f"{hours} h", *("" if value is None else f"{value:,.2f}" for value in score.values())]
        for hours, score in scores.items()
    ]
    print_table("Mean error after the first day", ["Ahead", "m³/h", "Against “same as now”"], rows)
    print(f"Forecasts: {out}")


def register(app: typer.Typer) -> None:
    app.command()(forecast)
