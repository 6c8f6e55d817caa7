"""`pumphouse demand`: every demand, flow and pressure of a network, one reading ahead."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import pumphouse_host as ph
from pumphouse_host import terminal
from pumphouse_host.commands import _network_options as shared
from pumphouse_host.commands._arguments import JsonOption, ReportOption, out_option, result_option
from pumphouse_host.commands._results import finish
from pumphouse_host.commands._station_options import STORE, StoreOption
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.files.output import check_outputs
from pumphouse_host.tables.options import TableOptions


class Method(StrEnum):
    POOLED = "pooled"
    PUBLISHED = "published"


def register(app: typer.Typer) -> None:
    app.command("demand")(demand)


@with_table_options
@with_units
def demand(
    model: shared.Model,
    measured: shared.Measured = None,
    *,
    out: Annotated[Path | None, out_option("the predictions, as CSV")] = None,
    report: ReportOption = None,
    intervals: Annotated[
        Path | None, result_option("Write the predictions' 95% intervals.")
    ] = None,
    flags: Annotated[Path | None, result_option("Write the readings that were far out.")] = None,
    threshold: Annotated[float, typer.Option(help="Standard deviations that raise a flag.")] = 5.0,
    state: Annotated[
        Path | None, typer.Option(help="Carry on from this file if it exists, and save to it.")
    ] = None,
    ahead: Annotated[int, typer.Option(help="Rows to forecast past the last reading.")] = 0,
    rank_sensors: Annotated[
        bool, typer.Option("--rank-sensors", help="Rank the places for one more sensor.")
    ] = False,
    method: Annotated[
        Method | None, typer.Option(show_default="pooled", help="Ours, or the published filter.")
    ] = None,
    groups: Annotated[
        int | None,
        typer.Option(show_default="40", help="The most groups of junctions."),
    ] = None,
    boundary: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE", help="Water crosses to a neighbour here. Repeatable."),
    ] = None,
    log: shared.Logs = None,
    store: StoreOption = STORE,
    model_day: shared.ModelDay = 1,
    model_encoding: shared.ModelEncoding = None,
    as_json: JsonOption = False,
    table_options: TableOptions,
) -> None:
    """Predict a network's demands, flows and pressures, and flag possible bursts."""
    inputs = (model, measured, Path(store), table_options.mapping)
    check_outputs((out, intervals, flags, state, report), inputs)
    with terminal.progress("Predicting") as progress:
        result = ph.demand(
            model,
            measured,
            intervals=intervals or False,
            threshold=threshold,
            ahead=ahead,
            rank_sensors=rank_sensors,
            method=method,
            groups=groups,
            boundaries=boundary or (),
            state=state,
            out=out or os.devnull,
            flags=flags,
            logs=log or (),
            store=store,
            model_day=model_day,
            model_encoding=model_encoding,
            progress=progress,
            **vars(table_options),
        )
    finish(result, as_json, report, out, intervals, flags)
