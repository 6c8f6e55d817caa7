"""The winner as a station file."""

import json
import tomllib
from string import ascii_uppercase

from pydantic import ValidationError

from pumphouse_host.errors import InputError
from pumphouse_host.selection.operation import Design, time_shares
from pumphouse_host.selection.problem import Problem
from pumphouse_host.station.model import Station

_MARGIN_M = 0.5  # below and above the working band


def _text(text: str) -> str:
    """A TOML string. JSON's escapes are TOML's too, and keep a name on its one line."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def station_text(problem: Problem, design: Design, name: str) -> str:
    """Checked as a station file is, since a study may go beyond what a controller takes."""
    text = _compose(problem, design, name)
    try:
        Station.model_validate({k: v for k, v in tomllib.loads(text).items() if k != "version"})
    except ValidationError as error:
        cause = f"a station file cannot hold the winner: {error.errors()[0]['msg']}"
        remedy = "Lower max_types or tank_m3 in the study."
        raise InputError("--station", cause.replace("Value error, ", ""), remedy) from error
    return text


def _compose(problem: Problem, design: Design, name: str) -> str:
    study, limits = problem.study, problem.limits
    high_m, top_m = _MARGIN_M + study.band_m, 2 * _MARGIN_M + study.band_m
    lines = [
        "# Written by `pumphouse select`. The study gives only the working volume, so the levels",
        "# are those of a plain upright vessel: put in the real ones before flashing a board.",
        "version = 1",
        f"name = {_text(name)}",
        f'duty = "{problem.demand.duty}"',
        "",
        "[well]",
        f"level_volume = [[0.0, 0], [{top_m:g}, {study.tank_m3 / study.band_m * top_m:.9g}]]",
        f"low_level_m = {_MARGIN_M}",
        f"high_level_m = {high_m:g}",
        f"overflow_level_m = {top_m:g}",
        f"start_level_m = {top_m / 2:g}",
        "",
        "[floats]",
        f"low_m = {_MARGIN_M / 2}",
        f"high_m = {high_m + _MARGIN_M / 2:g}",
        "",
        "[main]",
        f"static_head_m = {study.main.static_head_m!r}",
        f"friction = {study.main.friction!r}",
    ]
    for letter, (offer, count) in zip(ascii_uppercase, problem.counted(design.picks), strict=False):
        lines += [
            "",
            f"[[pumps]]  # {_text(offer.label)}",
            f'name = "{letter}"',
            f"count = {count}",
        ]
        lines.append("curve = [  # flow_m3h, head_m, wire-to-water efficiency_pct")
        lines += [f"  [{q:.8g}, {max(h, 0):.8g}, {e:.8g}]," for q, h, e in offer.curve.points()]
        lines.append("]")

    settings = []
    if limits.standby:
        running = design.points.running[list(time_shares(problem, design))].sum(axis=1)
        most = max(len(design.picks) - limits.standby, running.max(initial=0))
        settings.append(f"max_running = {most}")
    if limits.max_starts_per_hour:
        settings.append(f"max_starts_per_hour = {limits.max_starts_per_hour}")
    if settings:
        lines += ["", "[limits]", *settings]
    return "\n".join([*lines, *_tariff(study.seasons), "", "[objective]", 'minimise = "cost"', ""])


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
