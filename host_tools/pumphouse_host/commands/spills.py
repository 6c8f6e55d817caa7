"""`pumphouse spills`"""

from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption, ReportOption, out_option, result_option
from pumphouse_host.commands._results import tell_written
from pumphouse_host.commands._station_options import (
    STORE,
    BeforeOption,
    FromOption,
    StoreOption,
    ZoneOption,
)
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_outputs
from pumphouse_host.units.style import described_style


@with_units
def spills(
    store: StoreOption = STORE,
    station: Annotated[
        str | None, typer.Option(metavar="NAME", help="One station. Without it, every wet well.")
    ] = None,
    year: Annotated[
        int | None, typer.Option(min=2000, max=2200, help="One calendar year, on its own clock.")
    ] = None,
    since: FromOption = None,
    before: BeforeOption = None,
    zone: ZoneOption = None,
    out: Annotated[Path | None, out_option("a row for each spill, as CSV")] = None,
    totals: Annotated[
        Path | None, result_option("Write a row for each station, as CSV.", "--totals")
    ] = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report spills for a regulator: events, totals, time monitored and the 12/24 count."""
    from pumphouse_host.reports import spills as shown
    from pumphouse_host.store.database import open_store
    from pumphouse_host.store.history import histories
    from pumphouse_host.store.returns import in_service, make_return
    from pumphouse_host.store.stations import choose

    if year is not None:
        if since or before:
            raise InputError("--year", "it contradicts --from and --before", "Give one period.")
        since, before = f"{year}-01-01", f"{year + 1}-01-01"
    check_outputs((out, totals, report), [Path(store.removeprefix("sqlite:///"))])
    with terminal.progress("Reading the log") as told, open_store(store, create=False) as opened:
        stations = opened.stations()
        wells = [each for each in stations if not each.description.get("fill")]
        chosen = wells if station is None and stations else [choose(stations, station)]
        found = histories(opened, chosen, since, before, zone, told)
        returns = [make_return(each) for each in found if station is not None or in_service(each)]
    if not returns:
        cause = "it holds no wet well that was in service in that period"
        raise InputError("--store", cause, "Name a tank or a retired station with --station.")
    style = terminal.speak(described_style(returns[0].history.description.get("style")))
    if out:
        shown.write_events(out, returns)
    if totals:
        shown.write_totals(totals, returns)
    if report:
        shown.write_spill_report(report, returns, style)
    if as_json:
        terminal.print_json(shown.as_json(returns))
        return
    terminal.show(shown.summarise(returns))
    tell_written(out, totals, report)


def register(app: typer.Typer) -> None:
    app.command()(spills)
