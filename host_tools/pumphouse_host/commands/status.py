"""`pumphouse status`"""

import time
from typing import Any

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption
from pumphouse_host.commands._station_options import TIMEOUT_S, TargetText, TimeoutOption
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.terminal import print_json, print_table
from pumphouse_host.units.measures import (
    FLOW,
    LENGTH,
)
from pumphouse_host.units.style import described_style, say

_MODES = {
    "plan": "by the plan",
    "level": "by level",
    "floats": "by floats, with no level",
    "timed": "by time, with no level and no float",
}


@with_units
def status(
    target: TargetText, timeout_s: TimeoutOption = TIMEOUT_S, as_json: JsonOption = False
) -> None:
    """Show a running station's readings and alarms, and why each pump is on or off."""
    from pumphouse_host.link.client import connect
    from pumphouse_host.link.target import parse_target

    with connect(parse_target(target, timeout_s)) as client:
        hello = client.ask("hello")
        now: dict[str, Any] = client.ask("status") | {"health": client.ask("health")}
    now |= {key: hello[key] for key in ("up_s", "release", "log")}
    if as_json:
        print_json(now)
        return
    why = f" ({now['plan_note']})" if now["plan_note"] else ""
    print(f"{now['name']}: pumping {_MODES.get(now['mode'], now['mode'])}{why}.")
    terminal.speak(described_style(hello["description"].get("style")))
    terminal.tell(_readings(now, hello["description"]["fill"]))
    rows = [
        [
            pump["name"],
            "on" if pump["on"] else "off",
            pump["mode"],
            pump["fault"] or pump["reason"],
            f"{pump['starts']:,}",
            f"{pump['run_s'] / 3600:,.1f}",
            f"{pump['capacity']:.0%}",
        ]
        for pump in now["pumps"]
    ]
    print_table("", ["Pump", "Relay", "Mode", "Why", "Starts", "Run hours", "Capacity"], rows)
    for line in _alarms(now) + _lines(now["health"]) + _troubles(now, hello["utc_s"]):
        print(line)


def _span(span_s: int) -> str:
    return f"{span_s / 3600:.1f} h" if span_s >= 5400 else f"{span_s / 60:.0f} min"


def _readings(now: dict[str, Any], fill: bool) -> str:
    if now["level_mm"] is None:
        return (
            "No level. Check the sensor's power and wires, and its address with `pumphouse scan`."
        )
    text = say(
        "Level {}, {} {}, pumping {}.",
        LENGTH(now["level_mm"] / 1000, 3),
        "demand" if fill else "inflow",
        *(FLOW(now[key], 0) for key in ("inflow_m3h", "pumped_m3h")),
    )
    if now["time_to_spill_s"] is not None:
        fails = "be empty" if fill else "spill"
        text += f" With no pump it would {fails} in {_span(now['time_to_spill_s'])}."
    return text


def _alarms(now: dict[str, Any]) -> list[str]:
    active, unseen = now["alarms"], now["unacknowledged"]
    lines = [f"ALARM {each}" + " (not acknowledged)" * (each in unseen) for each in active]
    lines += [f"Cleared, not acknowledged: {each}" for each in unseen if each not in active]
    return lines or ["No alarms."]


def _lines(health: dict[str, Any]) -> list[str]:
    lines = []
    if scada := health.get("scada"):
        text = "{answered:,} requests answered, {dropped:,} dropped, {refused:,} writes refused."
        lines.append("SCADA: " + text.format(**scada))
    if mqtt := health.get("mqtt"):
        backlog = mqtt["backlog"]
        sent = "no collector has answered" if backlog is None else f"{backlog:,} records to send"
        state = "connected" if mqtt["connected"] else "not connected"
        lines.append(f"MQTT: {state}, {sent}, {mqtt['dropped']:,} messages dropped.")
    return lines


def _troubles(now: dict[str, Any], utc_s: int | None) -> list[str]:
    health, release, lines = now["health"], now["release"], []
    if now["inhibited_s"]:
        lines.append(f"Inhibited for another {_span(now['inhibited_s'])}.")
    if utc_s is None or abs(utc_s - time.time()) > 60:
        lines.append("Its clock is unset, or differs from this one. `pumphouse sync` sets it.")
    if release["state"] == "rolled-back":
        lines.append("The last update failed, so the release before it is running.")
    if release["crash"]:
        lines.append(f"It restarted {_span(now['up_s'])} ago, after {release['crash']}.")
    if health["storage_error"]:
        lines.append(f"Storage fails with {health['storage_error']}. Pumping is not affected.")
    if health["service_error"]:
        lines.append(f"A service beside control has failed with {health['service_error']}.")
    return lines


def register(app: typer.Typer) -> None:
    app.command()(status)
