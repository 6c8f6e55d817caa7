"""Stores deliveries, and keeps for each log how far it has been received without a break."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from pumphouse_host.fleet.messages import Delivery
from pumphouse_host.store.database import Batch, Store
from pumphouse_host.store.schema import feeds


def receive(store: Store, deliveries: Sequence[Delivery], now_s: int) -> tuple[int, list[int]]:
    """At most one delivery for each station. Returns how many records were new, and for each
    delivery the record that its station should send next.

    Records are committed before their mark moves, so a failure between the two loses nothing.
    """
    query = sa.select(feeds.c.station, feeds.c.identity, feeds.c.next)
    query = query.where(feeds.c.station.in_([each.station for each in deliveries]))
    with store.engine.connect() as connection:
        marks = {(row[0], row[1]): row[2] for row in connection.execute(query)}
    rows: list[dict[str, Any]] = []
    for each in deliveries:
        message, key = each.message, (each.station, each.message.log)
        if key not in marks:  # its boot record may have left the ring
            store.describe(*key, message.end - 1, message.description.model_dump())
        mark = max(marks.get(key, 1), message.oldest)
        status = message.status.model_dump() | {"dropped": message.dropped}
        rows.append(
            {
                "station": each.station,
                "identity": message.log,
                "next": max(mark, message.next) if message.first <= mark else mark,
                "log_end": message.end,
                "heard_s": now_s,
                "status": status,
            }
        )
    added = store.add((Batch(d.station, d.message.log, d.records) for d in deliveries), now_s)
    dialect: Any = sqlite if store.engine.dialect.name == "sqlite" else postgresql
    insert = dialect.insert(feeds)
    new = insert.excluded
    changes = {name: new[name] for name in ("log_end", "heard_s", "status")}
    changes["next"] = sa.case((new["next"] > feeds.c.next, new["next"]), else_=feeds.c.next)
    upsert = insert.on_conflict_do_update(index_elements=["station", "identity"], set_=changes)
    with store.engine.begin() as connection:
        # In one order, so that two collectors cannot deadlock.
        connection.execute(upsert, sorted(rows, key=lambda row: row["station"]))
    return added, [row["next"] for row in rows]
