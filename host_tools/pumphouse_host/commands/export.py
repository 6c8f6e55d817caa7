"""`pumphouse export` and `pumphouse report`: what `sync` has stored."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import out_option, result_option
from pumphouse_host.commands._station_options import (
    STORE,
    BeforeOption,
    FromOption,
    NameOption,
    StoreOption,
    ZoneOption,
)
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.files.output import check_output
from pumphouse_host.units.style import described_style


class Kind(StrEnum):
    samples = "samples"
    switches = "switches"
    alarms = "alarms"
    overflows = "overflows"
    events = "events"
    abstraction = "abstraction"
    gaps = "gaps"


def export(
    kind: Annotated[Kind, typer.Argument(case_sensitive=False, help="Which records.")],
    out: Annotated[Path, out_option("the records, as CSV")],
    store: StoreOption = STORE,
    station: NameOption = None,
    since: FromOption = None,
    before: BeforeOption = None,
    zone: ZoneOption = None,
) -> None:
    """Write one kind of stored record as CSV."""
    from pumphouse_host.station.words import COUNTED
    from pumphouse_host.store.caveats import caveats
    from pumphouse_host.store.database import open_store
    from pumphouse_host.store.export import write_csv
    from pumphouse_host.store.gaps import Coverage
    from pumphouse_host.store.history import select_history

    check_output(out, [Path(store.removeprefix("sqlite:///"))])
    with terminal.progress("Exporting") as told, open_store(store, create=False) as opened:
        history = select_history(opened, station, since, before, zone, told)
        coverage = Coverage(history)
        warnings = caveats(history, coverage)
        rows = write_csv(out, kind.value, history, coverage)
    print(f"Wrote {rows:,} rows to {out}.", flush=True)
    for text in warnings:
        terminal.note(text)
    if kind is Kind.abstraction:
        print(f"{COUNTED} A day with no record is marked unknown, and has no figures.")


@with_units
def report(
    out: Annotated[Path, result_option("Write the HTML report.", "--report", "--out")],
    store: StoreOption = STORE,
    station: NameOption = None,
    since: FromOption = None,
    before: BeforeOption = None,
    zone: ZoneOption = None,
) -> None:
    """Report on a station from its stored log: levels, pumps, alarms and overflows."""
    from pumphouse_host.reports.station import write_report
    from pumphouse_host.store.database import open_store
    from pumphouse_host.store.history import select_history

    check_output(out, [Path(store.removeprefix("sqlite:///"))])
    with terminal.progress("Reading the log") as told, open_store(store, create=False) as opened:
        history = select_history(opened, station, since, before, zone, told)
        warnings = write_report(
            out, history, terminal.speak(described_style(history.description.get("style")))
        )
    print(f"Wrote {out}.", flush=True)
    for text in warnings:
        terminal.note(text)


def register(app: typer.Typer) -> None:
    app.command()(export)
    app.command()(report)
