"""Sums records up into hours, and hours into stretches.

Both are unbroken: one run of the station, no record missing, and no step of its clock. A reader
finds its period among the few stretches, and so need not read the rest of the log.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from pumphouse_host.store.paging import Row
from pumphouse_host.store.records import figure

SPILL = "overflow"  # a key of `Stretch.open`. The others begin with "run:" or "alarm:"
COUNTERS = ("cost_milli", "saving_milli", "overflow_l")
_STEP_S = 30
_MOST_OPEN = 400  # more than any station has alarms and pumps


@dataclass(slots=True)
class Stretch:
    """Its fields are stored by name, so add to them but change none."""

    log: int
    first: int
    last: int
    boot: int
    first_up_s: int
    last_up_s: int
    first_clock_s: int | None
    last_clock_s: int | None
    setting: str | None = None  # who set the clock, if it begins with that
    name: str | None = None  # the station's, if it begins with a start that gives one
    levels: int = 0  # samples that have one
    blind_s: int = 0
    sampled: list[Any] | None = None  # the run's last sample: uptime, and whether it had a level
    open: dict[str, list[int]] = field(default_factory=dict)  # at its end: sequence and uptime
    unbegun: dict[str, int] = field(default_factory=dict)  # where each first ended, if not open
    totals: list[dict[str, Any]] = field(default_factory=list)  # the first and the last

    def runs_on_to(self, first: int, boot: int, up_s: int) -> bool:
        return first == self.last + 1 and boot == self.boot and up_s >= self.last_up_s

    def take(self, hour: "Hour") -> bool:
        """Grows by the hour, unless that begins another stretch."""
        if hour.setting is not None or not self.runs_on_to(hour.first, hour.boot, hour.first_up_s):
            return False
        if _stepped(self.last_clock_s, self.last_up_s, hour.first_clock_s, hour.first_up_s):
            return False
        self.last, self.last_up_s, self.last_clock_s = hour.last, hour.last_up_s, hour.last_clock_s
        self.levels, self.sampled, self.open = self.levels + hour.levels, hour.sampled, hour.open
        self.blind_s += hour.blind_s
        if hour.unbegun and len(self.unbegun) < _MOST_OPEN:
            self.unbegun = hour.unbegun | self.unbegun
        if hour.totals:
            self.totals = [(self.totals or hour.totals)[0], hour.totals[-1]]
        return True


@dataclass(slots=True)
class Hour(Stretch):
    """At most one hour of the station's clock, or of its uptime."""

    samples: int = 0
    lowest_mm: int | None = None
    highest_mm: int | None = None
    sum_mm: int = 0
    flows: int = 0
    sum_m3h: float = 0.0
    rain_mm: float = 0.0
    running: list[int] = field(default_factory=list)  # for each pump, samples in which it ran
    mode: str | None = None  # at the last sample
    reserve_s: int = 0
    spills: int = 0  # that were logged in it
    blind: list[list[int]] = field(default_factory=list)  # from and to what uptime it had no level
    thinned: bool = False

    def as_stretch(self) -> Stretch:
        return Stretch(*(getattr(self, each.name) for each in fields(Stretch)))

    def as_sample(self) -> dict[str, Any]:
        return {
            "level_mm": round(self.sum_mm / self.levels) if self.levels else None,
            "inflow_m3h": round(self.sum_m3h / self.flows, 2) if self.flows else None,
            "rain_mm": round(self.rain_mm, 2),
            "running": [at for at, count in enumerate(self.running) if 2 * count > self.samples],
            "mode": self.mode,
        }


def _stepped(clock_s: int | None, up_s: int, next_clock_s: int | None, next_up_s: int) -> bool:
    if clock_s is None or next_clock_s is None:
        return clock_s != next_clock_s
    return abs(next_clock_s - next_up_s - clock_s + up_s) > _STEP_S


def _text(value: object) -> str:
    return str(value)[:194].encode(errors="replace").decode()


def changes(kind: str, data: dict[str, Any]) -> list[tuple[str, bool]]:
    """What a record begins or ends."""
    if kind == "switch":
        return [("run:" + _text(data["pump"]), bool(data["on"]))]
    if kind == "alarm":
        found = [("alarm:" + _text(data["alarm"]), bool(data["raised"]))]
        return found + [(SPILL, True)] * (found[0] == ("alarm:overflow", True))
    return [(SPILL, False)] if kind == "overflow" else []


def counters(totals: Any, pumps: Any = None, up_s: int = 0) -> dict[str, Any] | None:
    """`fresh` means that they began from nothing in this run, as on a new board."""
    if not isinstance(totals, dict):
        return None
    found = {name: figure(totals.get(name, 0)) for name in COUNTERS}
    run_s = pumps.get("run_s") if isinstance(pumps, dict) else None
    fresh = isinstance(run_s, list) and all((figure(s) or 0) <= up_s + 1 for s in run_s)
    # Only a loss of the saved state makes it fall. The release's collector did not keep it.
    more = {"fresh": fresh, "pumped_l": figure(totals.get("pumped_l"))}
    return None if None in found.values() else found | more


def fell(one_l: float | None, later_l: float | None) -> bool:
    return one_l is not None and later_l is not None and later_l < one_l


def sum_up(
    log: int, rows: Iterable[Row], before: Stretch | None, reserve_mm: float | None
) -> Iterator[Hour]:
    """The last one may grow when more records come."""
    hour: Hour | None = None
    number = 0
    for sequence, boot, up_s, clock_s, kind, data in rows:
        if (
            hour is None
            or kind == "clock"
            or (up_s if clock_s is None else clock_s) // 3600 != number
            or not hour.runs_on_to(sequence, boot, up_s)
            or _stepped(hour.last_clock_s, hour.last_up_s, clock_s, up_s)
        ):
            if hour:
                yield hour
            before, number = hour or before, (up_s if clock_s is None else clock_s) // 3600
            hour = Hour(log, sequence, sequence, boot, up_s, up_s, clock_s, clock_s)
            if before and before.runs_on_to(sequence, boot, up_s):
                hour.sampled, hour.open = before.sampled, dict(before.open)
        hour.last, hour.last_up_s, hour.last_clock_s = sequence, up_s, clock_s
        if kind == "sample":
            _add_sample(hour, up_s, data, reserve_mm)
        else:
            _add_event(hour, sequence, up_s, kind, data)
    if hour:
        yield hour


def _add_sample(hour: Hour, up_s: int, data: dict[str, Any], reserve_mm: float | None) -> None:
    level_mm, flow_m3h = data.get("level_mm"), data.get("inflow_m3h")
    since_s, saw = hour.sampled or (hour.first_up_s, True)
    hour.sampled = [up_s, level_mm is not None]
    if level_mm is None or not saw:
        hour.blind_s += up_s - since_s
        if hour.blind and hour.blind[-1][1] == since_s:
            since_s = hour.blind.pop()[0]
        hour.blind.append([since_s, up_s])
    if level_mm is not None:
        hour.levels += 1
        hour.sum_mm += level_mm
        if hour.lowest_mm is None or level_mm < hour.lowest_mm:
            hour.lowest_mm = level_mm
        if hour.highest_mm is None or level_mm > hour.highest_mm:
            hour.highest_mm = level_mm
        if reserve_mm is not None and level_mm < reserve_mm:
            hour.reserve_s += up_s - since_s
    if flow_m3h is not None:
        hour.flows += 1
        hour.sum_m3h += flow_m3h
    for pump in data.get("running", ()):
        if pump >= len(hour.running):
            hour.running += [0] * (pump + 1 - len(hour.running))
        hour.running[pump] += 1
    hour.samples += 1
    hour.rain_mm += data.get("rain_mm", 0)
    hour.mode = data.get("mode")


def _add_event(hour: Hour, sequence: int, up_s: int, kind: str, data: dict[str, Any]) -> None:
    hour.spills += kind == "overflow"
    if kind == "clock":
        hour.setting = str(data["source"])[:40]
    elif kind == "boot" and isinstance(data["description"], dict):
        name = data["description"].get("name")
        hour.name = _text(name) if isinstance(name, str) else None
    elif kind == "totals" and (found := counters(data["totals"], data["pumps"], up_s)):
        hour.totals = [(hour.totals or [found])[0], found]
    for key, begins in changes(kind, data):
        if not begins:
            if hour.open.pop(key, None) is None and len(hour.unbegun) < _MOST_OPEN:
                hour.unbegun.setdefault(key, sequence)
        elif len(hour.open) < _MOST_OPEN:
            hour.open.setdefault(key, [sequence, up_s])
