"""`pumphouse collect`"""

import math
import signal
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host.commands._arguments import JsonOption
from pumphouse_host.commands._station_options import STORE, StoreOption
from pumphouse_host.errors import InputError
from pumphouse_host.terminal import note, print_json

_REPORT_S = 600


def collect(
    login: Annotated[Path, typer.Argument(metavar="LOGIN", help="The collector's login file.")],
    store: StoreOption = STORE,
    lasts: Annotated[
        str | None,
        typer.Option(
            "--for", metavar="DURATION", help="How long to run. Without it, until stopped."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Store what stations publish. Several collectors with one login share the load."""
    from pumphouse_host.fleet.collector import Collector
    from pumphouse_host.station.logins import COLLECTOR, load_login
    from pumphouse_host.store.database import open_store

    end_s = math.inf
    if lasts is not None:
        from pumphouse_host.durations import duration_s

        end_s = time.monotonic() + duration_s(lasts, "--for")
    loaded, report_s = load_login(login), time.monotonic() + _REPORT_S
    if loaded.user != COLLECTOR:  # a broker would accept it, and then deliver nothing
        raise InputError(login, f"its user is not {COLLECTOR}", "Give logins/collector.toml.")
    with open_store(store) as opened:
        collector = Collector(opened, note)

        def summary() -> str:
            return ", ".join(
                f"{name} {count:,}" for name, count in asdict(collector.counts).items()
            )

        def each_turn() -> None:
            nonlocal report_s
            if time.monotonic() >= end_s:
                collector.stop.set()
            elif time.monotonic() >= report_s:
                report_s = time.monotonic() + _REPORT_S
                note(f"So far: {summary()}.")

        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            collector.run(loaded, login, each_turn)
        except KeyboardInterrupt:
            pass  # what had no receipt yet is sent again
        finally:
            signal.signal(signal.SIGTERM, before)
    if as_json:
        print_json(asdict(collector.counts))
    else:
        print(f"In all: {summary()}.")


def register(app: typer.Typer) -> None:
    app.command()(collect)
