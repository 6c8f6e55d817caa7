"""`pumphouse fleet`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption, ReportOption, out_option
from pumphouse_host.commands._results import tell_written
from pumphouse_host.commands._station_options import STORE, StoreOption
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_outputs
from pumphouse_host.terminal import print_json


@with_units
def fleet(
    store: StoreOption = STORE,
    silent_after: Annotated[
        str,
        typer.Option(
            metavar="DURATION", help="When a station that publishes by MQTT counts as silent."
        ),
    ] = "10m",
    everything: Annotated[
        bool, typer.Option("--all", help="Show every station, not only the 50 most urgent.")
    ] = False,
    out: Annotated[Path | None, out_option("a row for each station, as CSV")] = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show which stations need a visit, and what each has saved."""
    from pumphouse_host.durations import duration_s
    from pumphouse_host.fleet.summary import summarise, write_csv
    from pumphouse_host.fleet.visits import survey
    from pumphouse_host.store.database import open_store

    silent_s = duration_s(silent_after, "--silent-after")
    with terminal.progress("Reading the store") as told, open_store(store, create=False) as opened:
        url = opened.engine.url
        check_outputs(
            (out, report), [Path(str(url.database))] if url.drivername == "sqlite" else []
        )
        found = survey(opened, int(time.time()), silent_s, told)
    if not found.entries:
        remedy = "Run `pumphouse collect` or `pumphouse sync` first."
        raise InputError("--store", "it holds no station in service", remedy)
    style = terminal.speak(found.style)
    if out:
        write_csv(out, found)
    if report:
        from pumphouse_host.reports.fleet import write_fleet_report

        write_fleet_report(report, found, style)
    if as_json:
        print_json(found.as_json())
    else:
        terminal.show(summarise(found, everything))
        tell_written(out, report)


def register(app: typer.Typer) -> None:
    app.command()(fleet)
