"""`pumphouse status`"""

import time
from typing import Any

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption
from pumphouse_host.commands._station_options import TIMEOUT_S, TargetText, TimeoutOption
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.station.words import alarm_advice, alarm_label, lowest_and_reserve, words
from pumphouse_host.summary import plain
from pumphouse_host.terminal import print_json, print_table
from pumphouse_host.units.measures import (
    FLOW,
    LENGTH,
    VOLUME,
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
    now["virtual"] = "virtual" in hello
    described = hello["description"]
    fill = described["fill"]
    now |= {"fill": fill} | ({"reserve_mm": described.get("reserve_mm")} if fill else {})
    if as_json:
        print_json(now)
        return
    now = _plainly(now)
    why = f" ({now['plan_note']})" if now["plan_note"] else ""
    print(f"{now['name']}: pumping {_MODES.get(now['mode'], now['mode'])}{why}.")
    if now["virtual"]:
        print("This is a virtual station: its well is simulated.")
    terminal.speak(described_style(described.get("style")))
    for line in [_readings(now, fill), *_tank(now), *_pause(now), *_bill(now)]:
        terminal.tell(line)
    driven = any("ordered_speed_pct" in pump for pump in now["pumps"])
    rows = [
        [
            pump["name"],
            "on" if pump["on"] else "off",
            *(_drive(pump) if driven else ()),
            pump["mode"],
            pump["fault"] or pump["reason"],
            f"{pump['starts']:,}",
            f"{pump['run_s'] / 3600:,.1f}",
            "unknown" if pump["capacity"] is None else f"{pump['capacity']:.0%}",
        ]
        for pump in now["pumps"]
    ]
    state = ["Run", "Speed", "kW"] if driven else ["Relay"]
    print_table("", ["Pump", *state, "Mode", "Why", "Starts", "Run hours", "Capacity"], rows)
    for line in _alarms(now) + _lines(now["health"]) + _troubles(now, hello):
        print(line)


def _drive(pump: dict[str, Any]) -> list[str]:
    """The speed, with the order if that differs, and the power."""
    speed, ordered, power_kw = (
        value if isinstance(value := pump.get(key), int | float) else None
        for key in ("speed_pct", "ordered_speed_pct", "power_kw")
    )
    if ordered is None:
        return ["fixed", ""]
    shown = "unknown" if speed is None else f"{speed:.0f}%"
    if speed is None or abs(speed - ordered) >= 2:
        shown += f", told {ordered:.0f}%"
    return [shown, "" if power_kw is None else f"{power_kw:,.1f}"]


def _plainly(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plainly(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plainly(each) for each in value]
    return plain(value) if isinstance(value, str) else value


def _span(span_s: int) -> str:
    return f"{span_s / 3600:.1f} h" if span_s >= 5400 else f"{span_s / 60:.0f} min"


def _readings(now: dict[str, Any], fill: bool) -> str:
    if now["level_mm"] is None and fill:
        return (
            "No level. If it comes by radio, SCADA or MQTT, check that link, and the power at the "
            "tank. If it is wired, check the sensor, and its address with `pumphouse scan`."
        )
    if now["level_mm"] is None:
        return (
            "No level. Check the sensor's power and wires, and its address with `pumphouse scan`."
        )
    text = say(
        "Level {}, {} {}, pumping {}.",
        LENGTH(now["level_mm"] / 1000, 3),
        words(fill).flow,
        *(
            "unknown" if now[key] is None else FLOW(now[key], 0)
            for key in ("inflow_m3h", "pumped_m3h")
        ),
    )
    if isinstance(now.get("metered_m3h"), int | float):
        text += say(" The meter shows {}.", FLOW(now["metered_m3h"], 0))
    if now["time_to_spill_s"] is not None:
        text += f" With no pump it would {words(fill).fails} in {_span(now['time_to_spill_s'])}."
    return text


def _tank(now: dict[str, Any]) -> list[str]:
    """A well, and older firmware, have none of these keys."""
    lines, reserve_mm = [], now.get("reserve_mm")
    if (age_s := now.get("level_age_s") or 0) >= 60:
        lines.append(
            f"The last report is {_span(age_s)} old. The level is carried forward from it."
        )
    if now.get("in_reserve") and reserve_mm is not None:
        lines.append(say("The level is IN THE RESERVE, below {}.", LENGTH(reserve_mm / 1000, 2)))
    if today := now.get("today"):
        lowest_m = None if today["lowest_mm"] is None else today["lowest_mm"] / 1000
        reserve_h = None if reserve_mm is None else today["in_reserve_s"] / 3600
        lines.append(say("Today: {}.", lowest_and_reserve(lowest_m, reserve_h)))
    if taken := now.get("abstraction"):
        day, year = (_taken(taken[f"{s}_l"], taken[f"{s}_licence_m3"]) for s in ("day", "year"))
        lines.append(
            say("Pumped {} today, and {} this year (by run time, not metered).", day, year)
        )
    if now.get("water_age_h") is not None:
        lines.append(f"The water's mean age is about {now['water_age_h']:,.0f} h.")
    if now.get("source_yield_m3h") is not None:
        lines.append(say("The source yields about {}.", FLOW(now["source_yield_m3h"], 0)))
    return lines


def _taken(taken_l: int, licence_m3: float | None) -> str:
    taken = VOLUME(taken_l / 1000, 0)
    return taken if licence_m3 is None else say("{} of a licensed {}", taken, VOLUME(licence_m3, 0))


def _pause(now: dict[str, Any]) -> list[str]:
    if not (pause := now.get("pause")):
        return []
    if now["utc_s"] is None:
        return [f"A pause of {_span(pause['for_s'])} is booked."]
    wait_s = pause["from_s"] - now["utc_s"]
    if wait_s > 0:
        return [f"A pause of {_span(pause['for_s'])} is booked, and begins in {_span(wait_s)}."]
    return [f"A booked pause is under way, and ends in {_span(max(0, wait_s + pause['for_s']))}."]


def _bill(now: dict[str, Any]) -> list[str]:
    if "bill" not in now:
        return []
    from pumphouse_host.fleet.bills import bill_lines
    from pumphouse_host.fleet.messages import Billing

    return list(bill_lines(Billing.model_validate(now)))


def _alarms(now: dict[str, Any]) -> list[str]:
    active, unseen, fill, lines = now["alarms"], now["unacknowledged"], now["fill"], []
    for each in active:
        lines.append(f"ALARM {alarm_label(each, fill)}" + " (not acknowledged)" * (each in unseen))
        lines += [f"  {sentence}." for sentence in alarm_advice(each, fill) or ()]
    cleared = (alarm_label(each, fill) for each in unseen if each not in active)
    lines += [f"Cleared, not acknowledged: {each}" for each in cleared]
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


def _troubles(now: dict[str, Any], hello: dict[str, Any]) -> list[str]:
    utc_s, true_s = hello["utc_s"], hello.get("virtual", {}).get("utc_s", time.time())
    health, release, lines = now["health"], now["release"], []
    if now["inhibited_s"]:
        lines.append(f"Inhibited for another {_span(now['inhibited_s'])}.")
    if utc_s is None or abs(utc_s - true_s) > 60:
        lines.append("Its clock is unset, or differs from this one. `pumphouse sync` sets it.")
    if release["state"] == "rolled-back":
        lines.append("The last update failed, so the release before it is running.")
    if release["crash"]:
        lines.append(f"It restarted {_span(now['up_s'])} ago, after {release['crash']}.")
    if health["storage_error"]:
        lines.append(f"Storage fails with {health['storage_error']}. Pumping is not affected.")
    # With no level, the plan's note does not hold it. Earlier firmware does not send it.
    if (error := health.get("planner_error")) and str(error) not in now["plan_note"]:
        lines.append(f"The planner has failed with {error}.")
    if health["service_error"]:
        lines.append(f"A service beside control has failed with {health['service_error']}.")
    return lines


def register(app: typer.Typer) -> None:
    app.command()(status)
