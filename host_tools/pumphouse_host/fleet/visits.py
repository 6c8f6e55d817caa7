"""Which stations need a visit, and why."""

from dataclasses import asdict, dataclass
from typing import Any

from pumphouse.health.alarms import HIGH, KINDS, MEDIUM
from pumphouse_host.fleet.latest import Latest, latest
from pumphouse_host.station.words import alarm_label, words
from pumphouse_host.store.database import Store
from pumphouse_host.units.measures import (
    LENGTH,
    money,
)
from pumphouse_host.units.style import Style, described_style

SYNC_WITHIN_S = 31 * 86400  # for a station with no network
NEEDS = {  # most urgent first
    "near-spill": words(False).near_failure,
    "overflowing": "Overflowing",  # a tank
    "silent": "Silent",
    "alarming": "Alarming",
    "losing-capacity": "Losing capacity",
}
_NEAR_SHARE = 0.5  # of the way from the start level to the spill


@dataclass(frozen=True, slots=True)
class Entry:
    """Its fields are the keys of the fleet's JSON."""

    name: str
    needs: dict[str, str]  # a key of NEEDS, and the evidence
    source: str  # "mqtt" or "sync"
    heard_s: int
    age_s: int
    mode: str | None
    level_mm: int | None
    time_to_spill_s: int | None
    alarms: list[str]
    capacity: dict[str, float]
    energy_cost: float
    saving: float
    overflow_m3: float
    backlog: int
    dropped: int
    units: str = "metric"
    currency: str | None = None
    fill: bool = False
    lowest_level_mm: int | None = None  # of a tank, over `latest.LOW_DAYS` and today
    reserve_h: float | None = None

    @property
    def reasons(self) -> dict[str, str]:
        """The needs, as a person reads them."""
        shown = self.needs
        if "alarming" in shown:
            labels = (alarm_label(alarm, self.fill) for alarm in _alarming(self.alarms))
            shown = shown | {"alarming": ", ".join(labels)}
        return {need_label(need, self.fill): why for need, why in shown.items()}


@dataclass(frozen=True)
class Fleet:
    now_s: int
    entries: list[Entry]  # most urgent first

    @property
    def visits(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.needs]

    @property
    def tanks(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.fill]

    def count(self, need: str) -> int:
        return sum(need in entry.needs for entry in self.entries)

    def total(self, field: str) -> float:
        return round(sum(getattr(entry, field) for entry in self.entries), 3)

    @property
    def style(self) -> Style:
        """That of most stations, with a currency only if all agree on it."""
        currencies = {entry.currency for entry in self.entries}
        us = 2 * sum(entry.units == "us" for entry in self.entries) > len(self.entries)
        return Style("us" if us else "metric", currencies.pop() if len(currencies) == 1 else None)

    def money(self, field: str) -> str:
        """A total for each currency, since they cannot be added."""
        totals: dict[str | None, float] = {}
        for entry in self.entries:
            totals[entry.currency] = totals.get(entry.currency, 0) + getattr(entry, field)
        return " + ".join(in_currency(total, name) for name, total in totals.items()) or "0.00"

    def as_json(self) -> dict[str, Any]:
        return {
            "utc_s": self.now_s,
            "visits": len(self.visits),
            "energy_cost": self.total("energy_cost"),
            "saving": self.total("saving"),
            "stations": [asdict(entry) for entry in self.entries],
        }


def need_label(need: str, fill: bool) -> str:
    return words(fill).near_failure if need == "near-spill" else NEEDS[need]


def _alarming(alarms: list[str]) -> list[str]:
    return [alarm for alarm in alarms if not alarm.startswith("capacity-lost")]


def in_currency(amount: float, currency: str | None) -> str:
    return Style(currency=currency)(money(amount, 2))


def span(span_s: int) -> str:
    for unit, size_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if span_s >= 2 * size_s:
            return f"{span_s // size_s:,} {unit}"
    return f"{span_s} s"


def survey(store: Store, now_s: int, silent_s: int) -> Fleet:
    entries = [_entry(each, now_s, silent_s) for each in latest(store)]
    return Fleet(now_s, sorted(entries, key=_urgency))


def _urgency(entry: Entry) -> tuple:
    grave = any(KINDS.get(each.partition(":")[0], (MEDIUM,))[0] == HIGH for each in entry.alarms)
    return (
        "near-spill" not in entry.needs,
        not grave,
        [n not in entry.needs for n in NEEDS],
        entry.name,
    )


def _entry(station: Latest, now_s: int, silent_s: int) -> Entry:
    status, age_s = station.status, max(0, now_s - station.heard_s)
    capacity = {pump.name: round(pump.capacity, 3) for pump in status.pumps}
    style = described_style(station.description and station.description.style)
    # The station judges its own pumps, since it knows how far to trust each estimate.
    worn = [each.partition(":")[2] for each in status.alarms if each.startswith("capacity-lost")]
    late = age_s > (silent_s if station.by_mqtt else SYNC_WITHIN_S)
    well, lows = station.description, station.lows
    fill = bool(well and well.fill)
    reserved = bool(well and well.reserve_mm is not None)
    needs = {
        "near-spill": _near_spill(station),
        "overflowing": "water is running to waste" if fill and "overflow" in status.alarms else "",
        "silent": f"last heard {span(age_s)} ago" if late else "",
        "alarming": ", ".join(_alarming(status.alarms)),
        "losing-capacity": ", ".join(
            f"{name} gives {capacity[name]:.0%}" if name in capacity else name for name in worn
        ),
    }
    return Entry(
        name=station.name,
        needs={need: evidence for need, evidence in needs.items() if evidence},
        source="mqtt" if station.by_mqtt else "sync",
        heard_s=station.heard_s,
        age_s=age_s,
        mode=status.mode,
        level_mm=status.level_mm,
        time_to_spill_s=status.time_to_spill_s,
        alarms=status.alarms,
        capacity=capacity,
        energy_cost=status.totals.cost_milli / 1000,
        saving=status.totals.saving_milli / 1000,
        overflow_m3=status.totals.overflow_l / 1000,
        backlog=station.backlog,
        dropped=station.dropped,
        units=style.units,
        currency=style.currency,
        fill=fill,
        lowest_level_mm=lows.lowest_mm if lows else None,
        reserve_h=round(lows.in_reserve_s / 3600, 3) if lows and reserved else None,
    )


def _near_spill(station: Latest) -> str:
    alarms, level_mm, well = station.status.alarms, station.status.level_mm, station.description
    fill = bool(well and well.fill)
    if "tank-empty" in alarms or ("overflow" in alarms and not fill):
        return "empty" if fill else "spilling"
    warnings = ("spill-soon", "reserve-drawn", "low-level" if fill else "high-level")
    warned = any(alarm in alarms for alarm in warnings)
    if well is None or level_mm is None or well.fail_mm == well.start_mm:
        return "its level alarm is on" if warned else ""
    if warned or (level_mm - well.start_mm) / (well.fail_mm - well.start_mm) >= _NEAR_SHARE:
        return (
            LENGTH(abs(well.fail_mm - level_mm) / 1000, 2)
            + f" from {'empty' if fill else 'the weir'}"
        )
    return ""
