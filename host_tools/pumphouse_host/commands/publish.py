"""`pumphouse publish`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands.send import Outlook
from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.terminal import note


@with_table_options
def publish(
    login: Annotated[Path, typer.Argument(metavar="LOGIN", help="The publisher's login file.")],
    kind: Annotated[Outlook, typer.Argument(case_sensitive=False, help="What the file holds.")],
    table: Annotated[Path, typer.Argument(metavar="FILE", help="Time, and price or rain_mm.")],
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="The stations.")],
    table_options: TableOptions,
    expires: Annotated[
        str, typer.Option(metavar="DURATION", help="How long stations keep it. At most 48h.")
    ] = "48h",
) -> None:
    """Leave day-ahead prices or a rain forecast with the broker, for stations to take."""
    from pumphouse_host.durations import duration_s
    from pumphouse_host.fleet.publisher import publish_outlook
    from pumphouse_host.link.outlook import read_outlook

    lasts_s, now_s = duration_s(expires, "--expires"), int(time.time())
    if not 60 <= lasts_s <= 2 * 86400:
        raise InputError("--expires", f"{expires} is out of range", "Give from 1m to 48h.")
    notes: list[str] = []
    outlook = read_outlook(kind.value, table, table_options, None, now_s, notes)
    # The broker knows no station's zone, and prices that are an hour out are worse than none.
    if outlook != read_outlook(kind.value, table, table_options, "UTC+01:00", now_s, []):
        raise InputError(table, "its times have no zone", "Give --zone, such as Europe/Rome.")
    for text in notes:
        note(text)
    publish_outlook(login, kind.value, outlook | {"expires_s": now_s + lasts_s}, names, lasts_s)
    print(
        f"The broker holds the {kind.value} for {expires}. A station logs it once it has taken it."
    )


def register(app: typer.Typer) -> None:
    app.command()(publish)
