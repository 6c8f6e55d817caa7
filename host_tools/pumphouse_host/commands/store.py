"""`pumphouse store backup`, `restore` and `thin`"""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption
from pumphouse_host.commands._station_options import STORE, StoreOption
from pumphouse_host.durations import duration_s, span
from pumphouse_host.errors import InputError


@contextmanager
def _tidy_if_stopped() -> Iterator[None]:
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The SQLite file to write.")],
    store: StoreOption = STORE,
    replace: Annotated[bool, typer.Option("--replace", help="Write over FILE.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Copy the store to one file, and check the copy. Other programs may carry on meanwhile."""
    with _tidy_if_stopped(), terminal.progress("Backing up") as progress:
        from pumphouse_host.store.backup import back_up

        contents = back_up(store, file, replace, progress)
    if as_json:
        terminal.print_json({"file": str(file), "bytes": file.stat().st_size} | asdict(contents))
    else:
        print(f"Wrote {file} and checked it. Records: {contents.records:,}.")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup, or any SQLite store.")],
    store: StoreOption = STORE,
    replace: Annotated[
        bool, typer.Option("--replace", help="Discard whatever the store holds.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Fill a store from a backup, wholly or not at all. A collector may keep running."""
    with _tidy_if_stopped(), terminal.progress("Restoring") as progress:
        from pumphouse_host.store import restore as restoring

        done = restoring.restore(file, store, replace, progress)
    if as_json:
        lost = [{"station": name, "records": count} for name, count in done.lost.items()]
        terminal.print_json({"file": str(file)} | asdict(done.contents) | {"lost": lost})
        return
    print(f"Restored {file}. Records: {done.contents.records:,}.")
    if done.lost:
        print(f"The store had {restoring.lost_words(done.lost)}.")
        print("`collect` and `sync` fetch again those that the stations still have.")


def thin(
    after: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="The age at which to thin samples, such as 400d."),
    ] = None,
    never: Annotated[bool, typer.Option("--never", help="Stop thinning.")] = False,
    store: StoreOption = STORE,
    as_json: JsonOption = False,
) -> None:
    """Thin old samples to hourly figures, now and from now on. Every event is kept."""
    from pumphouse_host.store import thinning
    from pumphouse_host.store.database import open_store

    if (after is None) != never:
        raise InputError("--after", "give either this or --never", "Try --after 400d.")
    after_s, removed = None if after is None else duration_s(after, "--after"), 0
    with terminal.progress("Thinning") as progress, open_store(store, create=False) as opened:
        thinning.set_thin_after(opened.engine, after_s)
        stations = opened.stations() if after_s else []
        for done, station in enumerate(stations):
            progress(done / len(stations))
            removed += opened.keep_up([log.id for log in station.logs], int(time.time()))
    if as_json:
        terminal.print_json({"after_s": after_s, "removed": removed})
    elif after_s is None:
        print("Samples are kept from now on. Those that were thinned do not come back.")
    else:
        print(f"Removed {removed:,} samples that were over {span(after_s)} old, and kept their")
        print("hours' figures. `sync` and `collect` will thin the rest as they reach that age.")


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Back up, restore and look after the store.")
    for command in (backup, restore, thin):
        group.command()(command)
    app.add_typer(group, name="store")
