"""`pumphouse broker init`, `add` and `remove`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="The broker's folder.")]
Names = Annotated[
    list[str], typer.Argument(metavar="NAME...", help="Each as `name` in its station file.")
]
Transmitter = Annotated[
    bool,
    typer.Option("--transmitter", help="The login that sends each tank its level, not its own."),
]
_RELOAD = "Now reload the broker: sudo systemctl reload mosquitto"


def init(
    folder: Folder,
    host: Annotated[str, typer.Option(help="The name or address by which stations reach it.")],
    port: Annotated[int, typer.Option(min=1, max=65535, help="Its TLS port.")] = 8883,
) -> None:
    """Write a Mosquitto configuration, its certificate, and logins for the desk tools."""
    from pumphouse_host.fleet.broker import create

    create(folder, host, port)
    print(f"Start it with: mosquitto -c {shlex.quote(str(folder / 'mosquitto.conf'))}")
    print(f"Give each station a login with: pumphouse broker add {shlex.quote(str(folder))} NAME")


def add(
    folder: Folder,
    names: Names,
    renew: Annotated[bool, typer.Option("--renew", help="Replace a login that exists.")] = False,
    transmitter: Transmitter = False,
) -> None:
    """Give stations a login each, which can write only that station's topics."""
    from pumphouse_host.fleet.broker import add_stations

    for path in add_stations(folder, names, renew, transmitter):
        print(path)
    if transmitter:
        print(f"Give each transmitter the user, password and certificate in its file. {_RELOAD}")
    else:
        print(f"Name each file as `login` under [mqtt] in its station file. {_RELOAD}")


def remove(folder: Folder, names: Names, transmitter: Transmitter = False) -> None:
    """Withdraw stations' logins. Their stored records stay."""
    from pumphouse_host.fleet.broker import remove_stations

    remove_stations(folder, names, transmitter)
    print(_RELOAD)


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Set up a fleet's MQTT broker and its logins.")
    for command in (init, add, remove):
        group.command()(command)
    app.add_typer(group, name="broker")
