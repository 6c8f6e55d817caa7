"""The last that the store knows of each station, whether it came by MQTT or by `sync`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import sqlalchemy as sa
from pydantic import BaseModel, ValidationError

from pumphouse_host.fleet.messages import Description, Lows, Pump, Status, Totals
from pumphouse_host.store.database import Store
from pumphouse_host.store.schema import feeds, logs, records

Model = TypeVar("Model", bound=BaseModel)

LOW_DAYS = 7  # before today, that a tank's lowest level and time in the reserve cover
_MOST_SAMPLES = 9000  # of one day, at one every 10 s


@dataclass(frozen=True, slots=True)
class Latest:
    name: str
    heard_s: int
    by_mqtt: bool
    description: Description | None
    status: Status
    backlog: int  # records that it has still to send
    dropped: int  # messages that it has refused since it started
    lows: Lows | None = None


def latest(store: Store) -> Iterator[Latest]:
    same = (feeds.c.station == logs.c.station) & (feeds.c.identity == logs.c.identity)
    columns = (logs.c.id, logs.c.station, logs.c.heard_s, logs.c.description, feeds.c.status)
    fed = (feeds.c.heard_s.label("fed_s"), (feeds.c.log_end - feeds.c.next).label("backlog"))
    query = sa.select(*columns, *fed).select_from(logs.outerjoin(feeds, same))
    with store.engine.connect() as connection:
        rows = connection.execute(query.order_by(logs.c.heard_s, logs.c.id))
        for row in {row.station: row for row in rows}.values():
            description, by_mqtt = _sound(Description, row.description), row.fed_s is not None
            live = row.status or {}
            # The two are stamped together by a collector, so a later stamp is a visit with `sync`.
            if by_mqtt and row.heard_s <= row.fed_s + 60:
                status = _sound(Status, live) or Status()
            else:
                status = _from_records(connection, row.id, description)
            backlog, dropped = max(0, row.backlog or 0), live.get("dropped", 0)
            lows = None
            if description and description.fill and (description.keeps_books or status.today):
                lows = _lows(connection, row.id, description, status.today)
            heard = (row.station, row.heard_s, by_mqtt)
            yield Latest(*heard, description, status, backlog, dropped, lows)


def _lows(connection: sa.Connection, log: int, tank: Description, today: Lows | None) -> Lows:
    def newest(kind: str, count: int, after: int = 0) -> list[sa.Row]:
        query = sa.select(records.c.sequence, records.c.boot, records.c.up_s, records.c.data)
        query = query.where(
            records.c.log == log, records.c.kind == kind, records.c.sequence > after
        )
        return list(connection.execute(query.order_by(records.c.sequence.desc()).limit(count)))

    closed, days = newest("day", LOW_DAYS), {}
    last_day = closed[0].data["day"] if closed else None
    for row in reversed(closed):
        day = row.data["day"]
        dated = isinstance(day, int) and isinstance(last_day, int)
        if not dated or day + LOW_DAYS > last_day:
            lows = {"lowest_mm": row.data["lowest_mm"], "in_reserve_s": row.data["reserve_s"]}
            days[day if dated else -row.sequence] = _sound(Lows, lows)  # a day may close twice
    if today is None:
        today = _sampled(newest("sample", _MOST_SAMPLES, closed[0].sequence if closed else 0), tank)
    parts = [today, *filter(None, days.values())]
    return Lows.model_construct(
        lowest_mm=min((p.lowest_mm for p in parts if p.lowest_mm is not None), default=None),
        in_reserve_s=sum(part.in_reserve_s for part in parts),
    )


def _sampled(samples: list[sa.Row], tank: Description) -> Lows:
    """`samples` are newest first."""
    levels_mm = [row.data["level_mm"] for row in samples if row.data["level_mm"] is not None]
    reserve_s = sum(
        row.up_s - before.up_s
        for row, before in pairwise(samples)
        if row.boot == before.boot
        and None not in (row.data["level_mm"], tank.reserve_mm)
        and row.data["level_mm"] < tank.reserve_mm
    )
    return Lows(lowest_mm=min(levels_mm, default=None), in_reserve_s=reserve_s)


def _sound(model: type[Model], content: Any) -> Model | None:
    """A record's fields are whatever its station wrote."""
    try:
        return model.model_validate(content)
    except ValidationError:
        return None


def _from_records(connection: sa.Connection, log: int, description: Description | None) -> Status:
    mine = records.c.log == log

    def last(column: sa.Column, *conditions: sa.ColumnElement[bool]) -> Any:
        query = sa.select(column).where(mine, *conditions)
        return connection.scalar(query.order_by(records.c.sequence.desc()).limit(1))

    sample = last(records.c.data, records.c.kind == "sample") or {}
    summed = last(records.c.data, records.c.kind == "totals") or {}
    # A station raises its alarms afresh after each start.
    since = records.c.sequence >= (last(records.c.boot) or 0)
    query = sa.select(records.c.data).where(mine, records.c.kind == "alarm", since)
    changes = connection.scalars(query.order_by(records.c.sequence))
    raised = {str(change["alarm"])[:200]: change["raised"] for change in changes}
    shares = summed["pumps"].get("capacity") if isinstance(summed.get("pumps"), dict) else None
    names = description.pump_names if description else []
    pairs = zip(names, shares if isinstance(shares, list) else [], strict=False)
    pumps = [_sound(Pump, {"name": name, "capacity": share}) for name, share in pairs]
    return Status(
        mode=sample.get("mode"),
        level_mm=sample.get("level_mm"),
        pumps=[pump for pump in pumps if pump],
        alarms=sorted(alarm for alarm in raised if raised[alarm])[:300],
        totals=_sound(Totals, summed.get("totals")) or Totals(),
    )
