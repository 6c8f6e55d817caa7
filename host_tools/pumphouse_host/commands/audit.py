"""`pumphouse audit`: what an existing station did, and what Pumphouse would save."""

from pathlib import Path
from typing import Annotated

import typer

import pumphouse_host as ph
from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption, ReportOption, out_option, result_option
from pumphouse_host.commands._results import finish
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.files.output import check_outputs
from pumphouse_host.tables.options import TableOptions

Output = Path | None


def register(app: typer.Typer) -> None:
    app.command("audit")(audit)


@with_table_options
@with_units
def audit(
    station: Annotated[Path, typer.Argument(help="The station file.")],
    log: Annotated[Path, typer.Argument(help="The level, with pump states, speeds or flows.")],
    report: ReportOption = None,
    inflow: Annotated[Output, out_option("the rebuilt inflow, as a series", "--inflow")] = None,
    pumps: Annotated[Output, result_option("Write each pump's figures, as CSV.")] = None,
    objective: Annotated[
        str | None, typer.Option(metavar="NAME", help="Override the station file's objective.")
    ] = None,
    replay_days: Annotated[
        int, typer.Option(metavar="N", help="Replay the log's last N days.")
    ] = 28,
    level_span: Annotated[
        str | None,
        typer.Option(
            metavar="LOW..HIGH",
            help="For a level in % or mA: its two ends, as in 0.2..4.2m or 0..15ft.",
        ),
    ] = None,
    full_speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="The logged speed that is full, as in 60 or 1470."),
    ] = None,
    payback_years: Annotated[
        float, typer.Option(metavar="N", help="The years in which new drives must pay back.")
    ] = 5,
    tariffs: Annotated[
        list[Path] | None,
        typer.Option(
            "--tariff",
            metavar="FILE",
            help="Rank this tariff too: a TOML file or a Utility Rate Database record. Repeatable.",
        ),
    ] = None,
    as_json: JsonOption = False,
    *,
    table_options: TableOptions,
) -> None:
    """Work out from a station's own log what its pumps did, and what Pumphouse would save."""
    with terminal.progress("Auditing") as progress:
        from pumphouse_host.api.audit import load_tariffs, tariff_files
        from pumphouse_host.api.stations import input_files

        loaded, others = ph.load_station(station), load_tariffs(tariffs)
        inputs = input_files(loaded, log, table_options) + tariff_files(others)
        check_outputs((report, inflow, pumps), inputs)
        result = ph.audit(
            loaded,
            log,
            objective=objective,
            replay_days=replay_days,
            level_span=level_span,
            full_speed=full_speed,
            payback_years=payback_years,
            tariffs=others,
            progress=progress,
            **vars(table_options),
        )
        if inflow:
            result.write_csv(inflow)
        if pumps:
            result.write_pumps(pumps)
    finish(result, as_json, report, inflow, pumps)
    if not (report or as_json):
        print("--report FILE adds charts and the assumptions.")
