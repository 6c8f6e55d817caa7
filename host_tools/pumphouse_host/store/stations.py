"""Which logs make a station. A station is neither its board nor the name in its station file.

A board that changes its name has renamed its station, unless either name is in use elsewhere: then
the board has moved. What users have said, in `naming`, comes before both rules.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any

import sqlalchemy as sa

from pumphouse_host.errors import ParameterError
from pumphouse_host.store.records import figure
from pumphouse_host.store.schema import LOG_END, aliases, boards, feeds, logs


@dataclass(frozen=True, slots=True)
class Log:
    id: int  # users know it as the board's number
    name: str  # in its station file
    identity: str
    heard_s: int  # when anything last arrived, by the host's clock
    description: dict[str, Any] | None  # see `pumphouse.storage.recorder.describe`
    first: int
    follows: int | None
    moved_to: str | None
    retired_s: int | None
    settled: bool | None
    # See `schema.feeds`, which has no row for it if the store has had no status.
    mark: int | None
    log_end: int
    fed_s: int | None
    by_mqtt: bool | None
    fed: dict[str, Any] | None

    @property
    def is_publishing(self) -> bool:
        """It was last heard by MQTT. Only a collector notes what a station has dropped."""
        return "dropped" in (self.status or {})

    @property
    def status(self) -> dict[str, Any] | None:
        """The release's `sync` asked for none, so a later visit of its has outdated this."""
        return self.fed if self.fed and self.heard_s <= (self.fed_s or 0) + 60 else None


@dataclass(frozen=True)
class StationEntry:
    name: str
    logs: list[Log]  # in the order first heard

    @property
    def heard_s(self) -> int:
        return max(log.heard_s for log in self.logs)

    @property
    def description(self) -> dict[str, Any]:
        return next((log.description for log in self.logs[::-1] if log.description), {})

    @property
    def former_names(self) -> list[str]:
        return list(dict.fromkeys(log.name for log in self.logs if log.name != self.name))


def read_stations(engine: sa.Engine) -> list[StationEntry]:
    about = logs.c.id, logs.c.station, logs.c.identity, logs.c.heard_s, logs.c.description
    placed = sa.func.coalesce(boards.c.first, 1), boards.c.follows, boards.c.station
    fed = feeds.c.next, LOG_END, feeds.c.heard_s, feeds.c.by_mqtt, feeds.c.status
    same = (feeds.c.station == logs.c.station) & (feeds.c.identity == logs.c.identity)
    joined = logs.outerjoin(boards, boards.c.log == logs.c.id).outerjoin(feeds, same)
    query = sa.select(*about, *placed, boards.c.retired_s, boards.c.settled, *fed).select_from(
        joined
    )
    with engine.connect() as connection:
        every = list(starmap(Log, connection.execute(query.order_by(logs.c.id))))
        given = {row[0]: row[1] for row in connection.execute(sa.select(aliases))}
    names = _names(every, given)
    found: dict[str, list[Log]] = defaultdict(list)
    by_id, homes = {log.id: log for log in every}, dict[int, str]()
    for log in every:
        home = homes.get(log.follows or 0)
        if home == log.name:  # its station file has caught up with the store
            names[log.name] = log.name
        kept = home if home and by_id[log.follows or 0].name == log.name else None
        homes[log.id] = log.moved_to or kept or names.get(log.name, log.name)
        found[homes[log.id]].append(replace(log, description=_sound(log.description)))
    return [StationEntry(name, found[name]) for name in sorted(found)]


def _sound(description: Any) -> dict[str, Any] | None:
    """It is whatever its station wrote, and one station must not stop a report on all."""

    def fits(key: str, value: Any) -> bool:
        if key in ("pump_names", "style"):
            return isinstance(value, list) and all(isinstance(v, str | None) for v in value)
        if key.endswith("_mm"):
            return figure(value) is not None or (key, value) == ("reserve_mm", None)
        return key != "timezone" or isinstance(value, str)

    if not isinstance(description, dict):
        return None
    return {key: value for key, value in description.items() if fits(key, value)}


def _names(every: list[Log], given: dict[str, str]) -> dict[str, str]:
    """The station of each name that is not simply its own."""
    by_id, users = {log.id: log for log in every}, defaultdict(list)
    chains: dict[int, list[Log]] = {}  # each log, after those that it carries on
    heirs: dict[int, set[str]] = defaultdict(set)
    for log in every:
        users[log.name].append(log.id)
        heirs[log.follows or 0].add(log.name)
        chains[log.id] = [*chains.get(log.follows or 0, []), log]
    groups: dict[str, list[str]] = {}  # the names of one station, the latest last
    for new in every:
        old = by_id.get(new.follows or 0)
        if old is None or old.name == new.name or old.moved_to or new.moved_to:
            continue
        before = {log.id for log in chains[new.id]}
        was_used = any(log < new.id and log not in before for log in users[new.name])
        used_since = any(
            log > old.id and all(c.id != new.id for c in chains[log]) for log in users[old.name]
        )
        parted = len({given[name] for name in (old.name, new.name) if name in given}) > 1
        copied = len(heirs[old.id] - {old.name}) > 1  # its disk became several stations'
        if not (was_used or used_since or parted or copied):
            group = groups.get(old.name, [old.name])
            group[:] = [name for name in group if name != new.name] + [new.name]
            groups[old.name] = groups[new.name] = group
    names = {}
    for name, group in groups.items():
        names[name] = next((given[each] for each in group[::-1] if each in given), group[-1])
    return names | given


def choose(
    stations: list[StationEntry], name: str | None, parameter: str = "station"
) -> StationEntry:
    """A former name will do, unless another station now has it."""
    if not stations:
        raise ParameterError("store", "it holds no station", "Run `pumphouse sync` first.")
    if name is None and len(stations) == 1:
        return stations[0]
    found = [each for each in stations if each.name == name]
    found = found or [each for each in stations if name in each.former_names]
    if len(found) == 1:
        return found[0]
    cause = f"the store holds no {name!r:.200}" if name is not None else "the store holds several"
    cause = f"several stations have had the name {name!r:.200}" if found else cause
    choices = ", ".join(each.name for each in (found or stations)[:20])
    raise ParameterError(parameter, cause, f"Choose from {choices}.")
