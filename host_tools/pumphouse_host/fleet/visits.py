"""Which stations need a visit, and why."""

from dataclasses import asdict, dataclass, field
from typing import Any

from pumphouse.health.alarms import HIGH, KINDS, MEDIUM
from pumphouse_host.durations import span
from pumphouse_host.fleet.bills import bill_figures, why_unknown
from pumphouse_host.fleet.latest import Latest, latest
from pumphouse_host.progress import Progress, quiet
from pumphouse_host.station.words import alarm_label, words
from pumphouse_host.store.database import Store
from pumphouse_host.store.records import figure
from pumphouse_host.units.measures import (
    LENGTH,
    money,
)
from pumphouse_host.units.style import Style, described_style

SYNC_WITHIN_S = 31 * 86400  # for a station with no network
_BILL_STALE_S = 86400
NEEDS = {  # most urgent first
    "near-spill": words(False).near_failure,
    "overflowing": "Overflowing",  # a tank
    "silent": "Silent",
    "alarming": "Alarming",
    "losing-capacity": "Losing capacity",
    "state-unknown": "State unknown",
    "same-name": "Sharing a name",
}
_NEAR_SHARE = 0.5  # of the way from the start level to the spill


@dataclass(frozen=True, slots=True)
class Entry:
    """Its fields are the keys of the fleet's JSON."""

    name: str
    needs: dict[str, str]  # a key of NEEDS, and the evidence
    source: str  # "mqtt" or "sync"
    heard_s: int
    age_s: int  # of the state below
    mode: str | None
    level_mm: int | None
    time_to_spill_s: int | None
    alarms: list[str]
    capacity: dict[str, float]
    energy_cost: float | None
    saving: float | None
    overflow_m3: float | None
    backlog: int
    dropped: int
    units: str = "metric"
    currency: str | None = None
    fill: bool = False
    lowest_level_mm: int | None = None  # of a tank, over `latest.LOW_DAYS` and today
    reserve_h: float | None = None
    board: int = 0
    lost: int = 0
    caveats: dict[str, str] = field(default_factory=dict)
    bill: dict[str, Any] | None = None  # of the whole meter, for the billing period so far
    last_bill: dict[str, Any] | None = None
    bill_age_s: int | None = None  # None if the station keeps no bill

    @property
    def remarks(self) -> str:
        """The caveats that someone can act on. Those of totals and bills stand beside them."""
        return " ".join(text for key, text in self.caveats.items() if key not in ("totals", "bill"))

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

    @property
    def billed(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.bill_age_s is not None]

    def count(self, need: str) -> int:
        return sum(need in entry.needs for entry in self.entries)

    def doubted(self, caveat: str) -> list[Entry]:
        return [entry for entry in self.entries if caveat in entry.caveats]

    def total(self, field: str) -> float | None:
        """Of the stations that have said."""
        known = [value for entry in self.entries if (value := getattr(entry, field)) is not None]
        return round(sum(known), 3) if known or not self.entries else None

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
            if (value := getattr(entry, field)) is not None:
                totals[entry.currency] = totals.get(entry.currency, 0) + value
        each = (in_currency(total, name) for name, total in totals.items())
        return " + ".join(each) or "an unknown amount"

    def as_json(self) -> dict[str, Any]:
        return {
            "utc_s": self.now_s,
            "visits": len(self.visits),
            "energy_cost": self.total("energy_cost"),
            "saving": self.total("saving"),
            "totals_in_doubt": len(self.doubted("totals")),
            "stations": [asdict(entry) for entry in self.entries],
        }


def need_label(need: str, fill: bool) -> str:
    return words(fill).near_failure if need == "near-spill" else NEEDS[need]


def _alarming(alarms: list[str]) -> list[str]:
    return [alarm for alarm in alarms if not alarm.startswith("capacity-lost")]


def in_currency(amount: float | None, currency: str | None) -> str:
    return "unknown" if amount is None else Style(currency=currency)(money(amount, 2))


def survey(store: Store, now_s: int, silent_s: int, progress: Progress = quiet) -> Fleet:
    entries = [_entry(each, now_s, silent_s) for each in latest(store, now_s, progress)]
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
    status, age_s = station.status, max(0, now_s - station.state_s)
    log, counted = station.board.log, station.totals.counted or {}
    capacity = {pump.name: round(pump.capacity, 3) for pump in status.pumps}
    style = described_style(station.description and station.description.style)
    # The station judges its own pumps, since it knows how far to trust each estimate.
    worn = [each.partition(":")[2] for each in status.alarms if each.startswith("capacity-lost")]
    late = age_s > (silent_s if log.by_mqtt else SYNC_WITHIN_S)
    well, lows = station.description, station.lows
    fill = bool(well and well.fill)
    reserved = bool(well and well.reserve_mm is not None)
    billing, bill_age_s = station.billing, max(0, now_s - station.billing_s)
    needs = {
        "near-spill": _near_spill(station),
        "overflowing": "water is running to waste" if fill and "overflow" in status.alarms else "",
        "silent": f"last heard {span(age_s)} ago" if late else "",
        "alarming": ", ".join(_alarming(status.alarms)),
        "losing-capacity": ", ".join(
            f"{name} gives {capacity[name]:.0%}" if name in capacity else name for name in worn
        ),
        "state-unknown": "" if station.state_known else "alarms may be missing until it is synced",
        "same-name": f"this is board {log.id}, and another has its name" * station.shares_name,
    }
    return Entry(
        name=station.name,
        needs={need: evidence for need, evidence in needs.items() if evidence},
        source="mqtt" if log.by_mqtt else "sync",
        heard_s=log.heard_s,
        age_s=age_s,
        mode=status.mode,
        level_mm=status.level_mm,
        time_to_spill_s=status.time_to_spill_s,
        alarms=status.alarms,
        capacity=capacity,
        energy_cost=figure(counted.get("cost_milli"), 1000),
        saving=figure(counted.get("saving_milli"), 1000),
        overflow_m3=figure(counted.get("overflow_l"), 1000),
        backlog=station.board.backlog,
        dropped=(log.fed or {}).get("dropped", 0),
        units=style.units,
        currency=style.currency,
        fill=fill,
        lowest_level_mm=lows.lowest_mm if lows else None,
        reserve_h=round(lows.in_reserve_s / 3600, 3) if lows and reserved else None,
        board=log.id,
        lost=station.lost,
        caveats=_caveats(station, bill_age_s),
        bill=bill_figures(billing.bill),
        last_bill=bill_figures(billing.last_bill),
        bill_age_s=bill_age_s if billing.keeps_a_bill else None,
    )


def _caveats(station: Latest, bill_age_s: int) -> dict[str, str]:
    board, totals = station.board, station.totals
    last = board.placings[-1] if board.placings else None
    found = {
        "state": "" if station.state_known else "Its state comes from a log with a hole in it.",
        "twins": "Two boards have its name. See `pumphouse stations list`." * station.shares_name,
        "lost": f"{station.lost:,} of its records are lost." * bool(station.lost),
        "backlog": f"{board.backlog:,} of its records are still to come." * board.is_behind,
        "totals": f"Its totals may be too low: {'; '.join(totals.doubts)}." * bool(totals.doubts),
        "time": "",
    }
    if totals.counted is None:
        found["totals"] = "Its totals are unknown."
    if last and last.doubt_s and last.timing != "estimated":
        found["time"] = f"Its clock and another disagree by {span(last.doubt_s)}."
    if cause := why_unknown(station.billing):
        found["bill"] = f"Its bill is unknown: {cause}."
    elif station.billing.bill and bill_age_s > _BILL_STALE_S:
        found["bill"] = f"Its bill is out of date: this is how it stood {span(bill_age_s)} ago."
    return {key: text for key, text in found.items() if text}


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
