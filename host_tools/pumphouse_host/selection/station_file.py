"""The winner as a station file."""

import json
import math
import os
import re
import tomllib
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import numpy as np
from pydantic import ValidationError

from pumphouse_host.errors import InputError
from pumphouse_host.hydraulics.curves import PumpCurve
from pumphouse_host.hydraulics.driven import DrivenPumps
from pumphouse_host.selection.operation import Design, time_shares
from pumphouse_host.selection.problem import Problem
from pumphouse_host.selection.study import Study
from pumphouse_host.station.model import Station
from pumphouse_host.units.measures import FLOW, LENGTH, VOLUME
from pumphouse_host.units.style import say

_MARGIN_M, _US_MARGIN_M = 0.5, 1.5 * LENGTH.us_in_metric  # below and above the working band


def _text(text: str) -> str:
    """A TOML string. JSON's escapes are TOML's too, and keep a name on its one line."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return _text(value) if isinstance(value, str) else str(value)


def _pairs(table: dict) -> list[str]:
    return [
        f"{key if re.fullmatch('[a-z_]+', key) else _text(key)} = {_value(value)}"
        for key, value in table.items()
        if value is not None
    ]


def station_text(problem: Problem, design: Design, name: str, path: Path = Path("out")) -> str:
    """Checked as a station file is, since a study may go beyond what a controller takes."""
    text = _compose(problem, design, name, path)
    content = {key: value for key, value in tomllib.loads(text).items() if key != "version"}
    Station.read_named_files(content, path)
    try:
        Station.model_validate(content)
    except ValidationError as error:
        cause = f"a station file cannot hold the winner: {error.errors()[0]['msg']}"
        remedy = "Lower max_types or tank_m3 in the study."
        raise InputError("out", cause.replace("Value error, ", ""), remedy) from error
    return text


def _compose(problem: Problem, design: Design, name: str, path: Path) -> str:
    study, limits = problem.study, problem.limits
    style, us = study.style, study.style.us
    m, margin_m = style(LENGTH.unit), _US_MARGIN_M if us else _MARGIN_M
    high_m, top_m = margin_m + study.band_m, 2 * margin_m + study.band_m
    volume = VOLUME.convert(study.tank_m3 / study.band_m * top_m, style)

    def length(length_m: float) -> str:
        return repr(float(f"{LENGTH.convert(length_m, style):.10g}"))

    friction, remark = study.main.friction, ""
    if problem.main.pipes:
        flow_m3h = _usual_flow_m3h(problem, design)
        friction = float(problem.main.friction_at(flow_m3h))
        remark = style(say("  # the study's pipes, at {}", FLOW(flow_m3h, digits=4)))
    lines = [
        "# Written by `pumphouse select`. The study gives only the working volume, so the levels",
        "# are those of a plain upright vessel: put in the real ones before flashing a board.",
        "version = 1",
        f"name = {_text(name)}",
        f'duty = "{problem.demand.duty}"',
        *(['units = "us"'] if us else []),
        *([f"currency = {_text(study.currency)}"] if study.currency else []),
        *_pairs({"timezone": study.timezone, "tariff": _record_from(study, path)}),
        "",
        "[well]",
        f"level_volume{f'_{m}_gal' * us} = [[0.0, 0], [{length(top_m)}, {volume:.9g}]]",
        f"low_level_{m} = {length(margin_m)}",
        f"high_level_{m} = {length(high_m)}",
        f"overflow_level_{m} = {length(top_m)}",
        f"start_level_{m} = {length(top_m / 2)}",
        "",
        "[floats]",
        f"low_{m} = {length(margin_m / 2)}",
        f"high_{m} = {length(high_m + margin_m / 2)}",
        "",
        "[main]",
        f"static_head_{m} = {length(study.main.static_head_m)}",
        f"friction{'_ft_gpm' * us} = {length(friction / FLOW.convert(1, style) ** 2)}{remark}",
    ]
    drive, main = problem.drive, study.main
    for key, least_m3h in (("min_flow", main.min_flow_m3h), ("scour_flow", main.scour_flow_m3h)):
        if drive and least_m3h:
            lines.append(f"{key}_{'gpm' if us else 'm3h'} = {FLOW.convert(least_m3h, style):.8g}")
    if drive and main.scour_every_h:
        lines += [f"scour_every_h = {main.scour_every_h:g}", f"scour_for_s = {main.scour_for_s}"]
    for letter, (offer, count) in zip(ascii_uppercase, problem.counted(design.picks), strict=False):
        lines += [
            "",
            f"[[pumps]]  # {_text(offer.label)}",
            f'name = "{letter}"',
            f"count = {count}",
            *(
                ["# The loss in its own pipes is taken off this curve."]
                * bool(study.own_pipes.pipes)
            ),
            f"curve{'_gpm_ft' * us} = [  # {style(FLOW.unit)}, {m}, % wire to water",
        ]
        for flow_m3h, head_m, pct in offer.curve.points():
            flow, head = FLOW.convert(flow_m3h, style), LENGTH.convert(max(head_m, 0), style)
            lines.append(f"  [{flow:.8g}, {head:.8g}, {pct:.8g}],")
        lines.append("]")
        if drive:
            least_pct = max(drive.min_speed_pct, _lifting_pct(problem, offer.curve, friction))
            lines += ["", "[pumps.drive]", f"efficiency_pct = {drive.efficiency_pct:g}"]
            lines.append(f"min_speed_pct = {least_pct:g}")
    settings = []
    if limits.standby:
        running = design.points.running[list(time_shares(problem, design))].sum(axis=1)
        most = max(len(design.picks) - limits.standby, running.max(initial=0))
        settings.append(f"max_running = {most}")
    if limits.max_starts_per_hour:
        settings.append(f"max_starts_per_hour = {limits.max_starts_per_hour}")
    if settings:
        lines += ["", "[limits]", *settings]
    lines += [] if study.record else _tariff(study.seasons)
    for key, given in study.bill_tables.items():
        for table in given if isinstance(given, list) else [given]:
            lines += ["", f"[[{key}]]" if isinstance(given, list) else f"[{key}]", *_pairs(table)]
    return "\n".join([*lines, "", "[objective]", 'minimise = "cost"', ""])


def _record_from(study: Study, path: Path) -> str | None:
    """Where the study's record lies, as seen from the file at `path`."""
    if not (study.record and study.record.path):
        return None
    record = study.record.path.resolve()
    try:
        return Path(os.path.relpath(record, path.parent.resolve())).as_posix()
    except ValueError:  # on another of Windows's drives
        return record.as_posix()


def _lifting_pct(problem: Problem, curve: PumpCurve, friction: float) -> int:
    """The least speed that a station file takes: one that lifts, where the lift is least."""
    study = problem.study
    pumps = DrivenPumps((curve,), (1.0,), study.main.static_head_m, 0, friction)
    return min(math.ceil(100 * float(pumps.speeds_on_curve([1], study.band_m / 2)[0]) + 0.01), 100)


def _usual_flow_m3h(problem: Problem, design: Design) -> float:
    """The flow at which the mean m³ is pumped. A station file has one friction for all flows."""
    shares = time_shares(problem, design)
    flows_m3h = design.points.flow_m3h[0, list(shares)]
    hours = np.array(list(shares.values())) @ (problem.demand.hours * problem.demand.repeats)
    return float(np.average(flows_m3h, weights=hours * flows_m3h))


def _tariff(seasons: list) -> list[str]:
    def week(season: list, table: str) -> list[str]:
        weekdays, weekend = (
            [f'"{second // 3600:02}:{second // 60 % 60:02}" = {price!r}' for second, price in steps]
            for steps in season[2:]
        )
        return weekdays if weekend == weekdays else [*weekdays, "", f"[{table}.weekend]", *weekend]

    lines = ["", "[tariff]", *week(seasons[-1], "tariff")]
    for season in seasons[:-1]:
        first, last = (f'"{date // 100:02}-{date % 100:02}"' for date in season[:2])
        lines += ["", "[[tariff.season]]", f"from = {first}", f"to = {last}"]
        lines += week(season, "tariff.season")
    return lines
