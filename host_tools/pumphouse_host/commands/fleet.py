"""`pumphouse fleet`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host.commands._arguments import JsonOption
from pumphouse_host.commands._station_options import STORE, StoreOption
from pumphouse_host.errors import InputError
from pumphouse_host.terminal import note, print_json


def fleet(
    store: StoreOption = STORE,
    silent_after: Annotated[
        str, typer.Option(metavar="DURATION", help="For a station that publishes by MQTT.")
    ] = "10m",
    everything: Annotated[bool, typer.Option("--all", help="Not only the 50 most urgent.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="An HTML page.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Show which stations need a visit, and what each has saved."""
    from pumphouse_host.files.output import check_output
    from pumphouse_host.fleet.display import show
    from pumphouse_host.fleet.visits import survey
    from pumphouse_host.simulation.study import duration_s
    from pumphouse_host.store.database import open_store

    silent_s = duration_s(silent_after, "--silent-after")
    with open_store(store, create=False) as opened:
        url = opened.engine.url
        check_output(report, [Path(str(url.database))] if url.drivername == "sqlite" else [])
        found = survey(opened, int(time.time()), silent_s)
    if not found.entries:
        remedy = "Run `pumphouse collect` or `pumphouse sync` first."
        raise InputError("--store", "it holds no station", remedy)
    if report:
        from pumphouse_host.reports.fleet import write_fleet_report

        write_fleet_report(report, found)
        note(f"The page is {report}.")
    if as_json:
        print_json(found.as_json())
    else:
        show(found, everything)


def register(app: typer.Typer) -> None:
    app.command()(fleet)
