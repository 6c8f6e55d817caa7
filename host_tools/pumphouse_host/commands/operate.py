"""`pumphouse mode`, `inhibit`, `pause`, `acknowledge` and `reset`: a panel, from afar."""

from enum import StrEnum
from typing import Annotated

import typer

from pumphouse_host.commands._station_options import TIMEOUT_S, TargetText, TimeoutOption
from pumphouse_host.errors import InputError


class Mode(StrEnum):
    hand = "hand"
    off = "off"
    auto = "auto"


PumpName = Annotated[str, typer.Argument(metavar="PUMP", help="The pump, such as P1.")]
ForOption = Annotated[
    str, typer.Option("--for", metavar="DURATION", help="How long the order lasts. At most 7d.")
]


def mode(
    target: TargetText,
    pump: PumpName,
    wanted: Annotated[Mode, typer.Argument(case_sensitive=False, help="The mode.")],
    lasts: ForOption = "1h",
    timeout_s: TimeoutOption = TIMEOUT_S,
    force: Annotated[
        bool, typer.Option("--force", help="Switch off even the last pump that can run.")
    ] = False,
) -> None:
    """Ask for a pump to run, to stay off, or to return to automatic control."""
    from pumphouse.link.commands import LAST_PUMP

    order = {"pump": pump, "mode": wanted.value, "for_s": _span_s(lasts, 1), "force": force}
    try:
        _ask(target, timeout_s, "mode", **order)
    except InputError as error:
        if LAST_PUMP not in str(error):
            raise
        cause = f"{pump} is the last pump that can run, so nothing would pump"
        raise InputError(target, cause, "To switch it off anyway, add --force.") from error
    if wanted is Mode.auto:
        print(f"{pump} is in auto.")
    else:
        print(f"{pump} is in {wanted.value} for {lasts}, within the guard's limits.")
    if wanted is Mode.off:
        print("This is no isolation: lock the pump off before you work on it.")


def inhibit(
    target: TargetText, lasts: ForOption = "1h", timeout_s: TimeoutOption = TIMEOUT_S
) -> None:
    """Ask a station to hold back its pumping for a while. --for 0s ends it."""
    for_s = _span_s(lasts, 0)
    _ask(target, timeout_s, "inhibit", for_s=for_s)
    print(
        f"Inhibited for {lasts}, unless the level forces a start."
        if for_s
        else "No longer inhibited."
    )


def pause(
    target: TargetText,
    lasts: Annotated[
        str, typer.Option("--for", metavar="DURATION", help="From 1m to 24h, or 0s to cancel.")
    ],
    begins: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="Within 30 days, on the station's clock: 16:00, 2027-03-09T16:00, or that with "
            "an offset such as +01:00.",
        ),
    ] = None,
    timeout_s: TimeoutOption = TIMEOUT_S,
) -> None:
    """Book a pause in pumping. Before it, a tank fills and a well empties. --for 0s cancels it."""
    from pumphouse.plan.pause import LONGEST_S, SHORTEST_S
    from pumphouse_host.durations import duration_s
    from pumphouse_host.link.booking import book_pause, cancel_pause
    from pumphouse_host.link.client import connect
    from pumphouse_host.link.target import parse_target

    for_s = duration_s(lasts, "--for")
    if for_s and not SHORTEST_S <= for_s <= LONGEST_S:
        raise InputError("--for", f"{lasts} is out of range", "Give from 1m to 24h, or 0s.")
    if for_s and begins is None:
        remedy = "Give its start, such as 16:00. To hold pumps back now, use `pumphouse inhibit`."
        raise InputError("--from", "this is missing", remedy)
    with connect(parse_target(target, timeout_s)) as client:
        if not for_s:
            old = cancel_pause(client)
            print(f"The pause {old} is cancelled." if old else "No pause was booked.")
            return
        new, old = book_pause(client, begins or "", for_s, "--from")
    print(f"A pause is booked {new}." + (f" It replaces the one {old}." if old else ""))
    print("It is no isolation: a pump still starts if the level forces it.")


def acknowledge(target: TargetText, timeout_s: TimeoutOption = TIMEOUT_S) -> None:
    """Acknowledge a station's alarms."""
    _ask(target, timeout_s, "acknowledge")
    print("Acknowledged.")


def reset(target: TargetText, pump: PumpName, timeout_s: TimeoutOption = TIMEOUT_S) -> None:
    """Clear a pump's latched fault, so that it may run again."""
    _ask(target, timeout_s, "reset", pump=pump)
    print(f"{pump} is reset. A fault that is still there will latch again.")


def _span_s(text: str, least_s: int) -> int:
    from pumphouse.link.commands import LONGEST_S
    from pumphouse_host.durations import duration_s

    if not least_s <= (span_s := duration_s(text, "--for")) <= LONGEST_S:
        raise InputError("--for", f"{text} is out of range", f"Give from {least_s}s to 7d.")
    return span_s


def _ask(target: str, timeout_s: float, name: str, **fields: object) -> None:
    from pumphouse_host.link.client import connect
    from pumphouse_host.link.target import parse_target

    with connect(parse_target(target, timeout_s)) as client:
        client.ask(name, 3, **fields)


def register(app: typer.Typer) -> None:
    for command in (mode, inhibit, pause, acknowledge, reset):
        app.command()(command)
