"""`pumphouse sync`"""

from dataclasses import asdict
from typing import Annotated

import typer

from pumphouse_host.commands._arguments import JsonOption
from pumphouse_host.commands._station_options import (
    STORE,
    TIMEOUT_S,
    StoreOption,
    TargetText,
    TimeoutOption,
)
from pumphouse_host.terminal import note, print_json, progress


def sync(
    target: TargetText,
    store: StoreOption = STORE,
    set_clock: Annotated[bool, typer.Option(help="Give the station this computer's time.")] = True,
    timeout_s: TimeoutOption = TIMEOUT_S,
    as_json: JsonOption = False,
) -> None:
    """Fetch a station's new log records, and set its clock."""
    from pumphouse_host.link.client import connect
    from pumphouse_host.link.sync import sync as fetch
    from pumphouse_host.link.target import parse_target
    from pumphouse_host.store.database import open_store

    with (
        connect(parse_target(target, timeout_s)) as client,
        open_store(store) as opened,
        progress("Fetching") as on_progress,
    ):
        done = fetch(client, opened, set_clock, on_progress)
    if done.new_log:
        note(
            f"{done.station} has begun a new log, as a new or erased board does. "
            "If this is another station, give it a name of its own."
        )
    if as_json:
        print_json(asdict(done))
        return
    print(f"{done.station}: {done.added:,} new records.")
    if done.lost:
        print(f"{done.lost:,} records were lost: overwritten before this sync, or never written.")
    if not done.clock_was_set:
        print("Its clock was unset." + " It is set now." * set_clock)
    elif abs(error_s := done.clock_error_s or 0) > 2:
        way = "fast" if error_s > 0 else "slow"
        print(f"Its clock was {abs(error_s):,} s {way}." + " It is right now." * set_clock)


def register(app: typer.Typer) -> None:
    app.command()(sync)
