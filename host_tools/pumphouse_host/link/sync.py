"""Fetches what the store lacks of a station's log."""

import base64
import time
from collections.abc import Callable
from dataclasses import dataclass

from pumphouse_host.link.client import Client
from pumphouse_host.store.database import Batch, Store
from pumphouse_host.store.records import DamagedRecordError, Record, decode

_RECORDS_AT_ONCE = 500


@dataclass(frozen=True)
class Synced:
    station: str
    added: int
    lost: int  # since the last sync: overwritten by the ring, or never safely written
    lost_in_all: int
    clock_was_set: bool
    clock_error_s: int | None  # how far ahead the station's clock was
    new_log: bool  # the station was known, but with another log


def sync(
    client: Client, store: Store, set_clock: bool, on_progress: Callable[[float], None]
) -> Synced:
    hello = client.ask("hello")
    clock_s = hello["utc_s"]
    error_s = None if clock_s is None else clock_s - round(time.time())
    if set_clock:
        client.set_clock()  # first, so that the record which places earlier ones is fetched too
    hello = _once_committed(client)
    name, log = hello["name"], hello["log"]
    identity, end, known = log["identity"], log["end"], store.identities(name)
    lost_before = _count(store.missing(name, identity))
    store.describe(name, identity, end - 1, hello["description"])
    wanted = [
        range(max(gap.start, log["oldest"]), gap.stop) for gap in store.missing(name, identity, end)
    ]
    added, done, total = 0, 0, _count(wanted)
    fetched: list[Record] = []
    try:
        for gap in wanted:
            at = gap.start
            while at < gap.stop:
                found, following = _fetch(client, at)
                fetched += found
                done, at = done + min(following, gap.stop) - at, following
                on_progress(done / total)
                if len(fetched) >= _RECORDS_AT_ONCE:
                    added, fetched = added + store.add([Batch(name, identity, fetched)]), []
    finally:
        added += store.add([Batch(name, identity, fetched)])
    lost = _count(store.missing(name, identity))
    new_log = bool(known) and identity not in known
    return Synced(
        name, added, max(0, lost - lost_before), lost, clock_s is not None, error_s, new_log
    )


def _count(gaps: list[range]) -> int:
    return sum(map(len, gaps))


def _once_committed(client: Client) -> dict:
    deadline = time.monotonic() + client.target.timeout_s
    while (hello := client.ask("hello"))["log"]["waiting"] and time.monotonic() < deadline:
        time.sleep(0.1)
    return hello


def _fetch(client: Client, at: int) -> tuple[list[Record], int]:
    reply = client.ask("log", first=at)
    try:
        return decode(base64.b64decode(reply["data"])), max(reply["next"], at + 1)
    except DamagedRecordError as error:
        raise client.target.error(f"its log is damaged: {error}", "Try again.") from error
