"""Stored records as CSV. Times bear their offset; `timing` says how each is known."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

from pumphouse_host.errors import InputError
from pumphouse_host.files.output import replacing, spreadsheet_text
from pumphouse_host.store.database import Placed
from pumphouse_host.store.days import Day, read_days
from pumphouse_host.store.episodes import Episode, find_episodes
from pumphouse_host.store.history import History

Rows = Iterator[list[object]]

_CAVEATS = ("ending", "timing", "found_at_start")


def write_csv(path: Path, kind: str, history: History) -> int:
    count = -1
    with replacing(path) as stream:
        writer = csv.writer(stream)
        for row in _TABLES[kind](history):
            writer.writerow(spreadsheet_text(c) if isinstance(c, str) else c for c in row)
            count += 1
    return count


def _metres(level_mm: int | None) -> float | None:
    return None if level_mm is None else level_mm / 1000


def _within(history: History, *kinds: str) -> Iterator[Placed]:
    return (each for each in history.read(kinds) if history.holds(each.utc_s))


def _samples(history: History) -> Rows:
    flow, names = "demand" if history.description.get("fill") else "inflow", history.pump_names
    pumps = [f"{name}.state" for name in names]
    yield ["time", "level_m", f"{flow}_m3h", "rain_mm", *pumps, "mode", "timing"]
    for each in _within(history, "sample"):
        data = each.record.data
        figures = [_metres(data["level_mm"]), data["inflow_m3h"], data["rain_mm"]]
        states = [int(pump in data["running"]) for pump in range(len(names))]
        yield [history.iso(each.utc_s), *figures, *states, data["mode"], each.timing]


def _switches(history: History) -> Rows:
    yield ["time", "pump", "on", "reason", "level_m", "timing"]
    for each in _within(history, "switch"):
        data = each.record.data
        switch = [data["pump"], int(data["on"]), data["reason"], _metres(data["level_mm"])]
        yield [history.iso(each.utc_s), *switch, each.timing]


def _span(history: History, episode: Episode) -> list[object]:
    return [history.iso(episode.from_s), history.iso(episode.to_s), episode.duration_s]


def _alarms(history: History) -> Rows:
    yield ["start", "end", "duration_s", "alarm", "ending", "timing"]
    for each in find_episodes(history.read()).alarms:
        if history.holds(each.from_s, each.to_s):
            yield [*_span(history, each), each.subject, each.ending, each.timing]


def _overflows(history: History) -> Rows:
    yield ["station", "start", "end", "duration_s", "volume_m3", "peak_level_m", *_CAVEATS]
    for each in find_episodes(history.read()).overflows:
        if history.holds(each.from_s, each.to_s):
            figures = [each.volume_m3, _metres(each.peak_mm), each.ending, each.timing]
            figures.append(int(each.found_at_start))
            yield [history.name, *_span(history, each), *figures]


def _events(history: History) -> Rows:
    yield ["time", "kind", "detail", "log", "sequence", "timing"]
    for each in _within(history, "boot", "clock", "command", "totals", "unknown"):
        record = each.record
        detail = json.dumps(record.data, ensure_ascii=False)
        yield [
            history.iso(each.utc_s),
            record.kind,
            detail,
            each.identity,
            record.sequence,
            each.timing,
        ]


def _abstraction(history: History) -> Rows:
    if not history.description.get("fill"):
        remedy = "Choose a station that fills a tank, or another kind of record."
        raise InputError(history.name, "only a tank keeps a record of abstraction", remedy)
    volumes = ["pumped_m3", "licence_m3", "licence_passed"]
    volumes += ["year_pumped_m3", "year_licence_m3", "year_licence_passed"]
    water = ["lowest_level_m", "reserve_h", "water_age_h"]
    yield ["station", "day", *volumes, *water, "basis", "restarts", "timing"]
    for day in read_days(history):
        yield [
            history.name,
            day.day and day.day.isoformat(),
            *(day.pumped_m3, day.licence_m3, _passed(day, day.passed)),
            *(day.year_m3, day.year_licence_m3, _passed(day, day.year_passed)),
            *(day.lowest_level_m, day.reserve_h and round(day.reserve_h, 3), day.water_age_h),
            "unknown" if day.pumped_m3 is None else "run time",
            day.restarts,
            day.timing,
        ]


def _passed(day: Day, passed: bool | None) -> str:
    """Empty where there is no licence."""
    return "unknown" if day.pumped_m3 is None else {True: "yes", False: "no", None: ""}[passed]


_TABLES = {
    "samples": _samples,
    "switches": _switches,
    "alarms": _alarms,
    "overflows": _overflows,
    "events": _events,
    "abstraction": _abstraction,
}
