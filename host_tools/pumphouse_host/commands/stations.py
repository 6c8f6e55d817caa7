"""`pumphouse stations list`, `rename`, `merge` and `retire`"""

import time
from typing import Annotated

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption
from pumphouse_host.commands._station_options import STORE, StoreOption
from pumphouse_host.summary import plain

BoardOption = Annotated[
    int | None, typer.Option("--board", help="Only this board, by its number in `stations list`.")
]

_ADVICE = """\
If a board belongs to another station, or its records were only a test, move it:
  pumphouse stations rename OLD NEW --board N
and give its station file that name too. If one that is listed as in service has gone:
  pumphouse stations retire NAME --board N"""


def list_(store: StoreOption = STORE, as_json: JsonOption = False) -> None:
    """Show each station with the boards and names that it has had."""
    from pumphouse_host.fleet.roster import as_table, roster
    from pumphouse_host.store.database import open_store

    with terminal.progress("Reading the store") as told, open_store(store, create=False) as opened:
        rows = roster(opened, int(time.time()), told)
    if as_json:
        terminal.print_json({"boards": rows})
        return
    terminal.print_table(*as_table(rows))
    if len({row["station"] for row in rows}) < len(rows):
        print(_ADVICE)


def rename(
    old: Annotated[str, typer.Argument(help="The station.")],
    new: Annotated[str, typer.Argument(help="Its new name.")],
    board: BoardOption = None,
    store: StoreOption = STORE,
) -> None:
    """Give a station another name in the store. With --board, move one board's records."""
    from pumphouse_host.store import naming
    from pumphouse_host.store.database import open_store

    with open_store(store, create=False) as opened:
        was = plain(naming.rename(opened, old, new, board).name)
    if board is None:
        print(f"{was} is now {new}. Its station file and its login need not change.")
    else:
        print(f"Board {board} has left {was}, and its records are now those of {new}.")


def merge(
    source: Annotated[str, typer.Argument(metavar="FROM", help="The station whose name goes.")],
    into: Annotated[str, typer.Argument(help="The station whose name stays.")],
    store: StoreOption = STORE,
) -> None:
    """Make one station of two, as after a new board was given another name."""
    from pumphouse_host.store import naming
    from pumphouse_host.store.database import open_store

    with open_store(store, create=False) as opened:
        one, other = (plain(each.name) for each in naming.merge(opened, source, into))
    print(f"{one} is now part of {other}. `pumphouse stations rename --board` would part them.")


def retire(
    name: Annotated[str, typer.Argument(help="The station.")],
    board: BoardOption = None,
    undo: Annotated[bool, typer.Option("--undo", help="Put it back in service.")] = False,
    store: StoreOption = STORE,
) -> None:
    """Take a station or a board off the fleet's list. Its records stay."""
    from pumphouse_host.store import naming
    from pumphouse_host.store.database import open_store

    with open_store(store, create=False) as opened:
        station = naming.retire(opened, name, board, None if undo else int(time.time()))
    what = plain(station.name) if board is None else f"Board {board} of {plain(station.name)}"
    if undo:
        print(f"{what} is no longer retired.")
    else:
        print(f"{what} is retired. It returns to the list if it goes on measuring a level.")


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="List, rename, merge and retire stations.")
    group.command("list")(list_)
    for command in (rename, merge, retire):
        group.command()(command)
    app.add_typer(group, name="stations")
