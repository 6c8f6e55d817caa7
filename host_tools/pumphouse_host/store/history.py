"""One station's stored records, over a chosen period and in a chosen zone."""

import zoneinfo
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Any

from pumphouse_host.errors import ParameterError
from pumphouse_host.store.database import Placed, Store


@dataclass(frozen=True)
class History:
    store: Store
    name: str
    description: dict[str, Any]
    zone: tzinfo
    from_s: int | None
    before_s: int | None

    @property
    def pump_names(self) -> list[str]:
        return self.description.get("pump_names", [])

    @property
    def own_zone(self) -> tzinfo:
        """That of the station's clock, whichever was chosen for showing times."""
        try:
            return _zone(self.description.get("timezone"))
        except ParameterError:
            return self.zone

    def read(self, kinds: Sequence[str] | None = None) -> Iterator[Placed]:
        """Whatever the period: an event that it holds may have begun outside it."""
        return self.store.read(self.name, kinds)

    def holds(self, from_s: int | None, to_s: int | None = None) -> bool:
        """Whether a moment or a span touches the period. What has no time is in no set period."""
        if from_s is None:
            return self.from_s is None and self.before_s is None
        late_enough = self.from_s is None or max(from_s, to_s or 0) >= self.from_s
        return late_enough and (self.before_s is None or from_s < self.before_s)

    def iso(self, utc_s: int | None) -> str:
        return "" if utc_s is None else datetime.fromtimestamp(utc_s, self.zone).isoformat()

    def wall(self, utc_s: int | None) -> str:
        return self.iso(utc_s)[:19].replace("T", " ")

    def lost(self) -> int:
        identities = self.store.identities(self.name)
        return sum(len(gap) for each in identities for gap in self.store.missing(self.name, each))


def select_history(
    store: Store, name: str | None, since: str | None, before: str | None, zone: str | None
) -> History:
    stations = {each.name: each for each in store.stations()}
    if not stations:
        raise ParameterError("store", "it holds no station", "Run `pumphouse sync` first.")
    if name is None and len(stations) == 1:
        name = next(iter(stations))
    if name is None or name not in stations:
        cause = "the store holds several" if name is None else f"the store holds no {name!r}"
        raise ParameterError("station", cause, f"Choose from {', '.join(list(stations)[:20])}.")
    description = stations[name].description
    clock = _zone(zone or description.get("timezone"))
    from_s, before_s = _time_s(since, clock, "start"), _time_s(before, clock, "before")
    if from_s is not None and before_s is not None and before_s <= from_s:
        raise ParameterError("before", "it is not after `start`", "Choose a later time.")
    return History(store, name, description, clock, from_s, before_s)


def _zone(name: str | None) -> tzinfo:
    try:
        return zoneinfo.ZoneInfo(name) if name else UTC
    except (ValueError, OSError, zoneinfo.ZoneInfoNotFoundError) as error:
        remedy = "Use a name such as Europe/Copenhagen."
        raise ParameterError("zone", f"{name!r:.60} is unknown", remedy) from error


def _time_s(text: str | None, zone: tzinfo, option: str) -> int | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text.strip())
        return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
    except (ValueError, OverflowError) as error:
        remedy = "Write it as 2026-01-01 or 2026-01-01T06:30."
        raise ParameterError(option, f"{text!r:.60} is not a time", remedy) from error
