"""Stores deliveries, and keeps for each log how far it has been received without a break."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pumphouse_host.fleet.messages import Delivery
from pumphouse_host.store import lineage
from pumphouse_host.store.database import Batch, Contact, Store
from pumphouse_host.store.lineage import Branch
from pumphouse_host.store.news import new_log_news
from pumphouse_host.store.schema import logs
from pumphouse_host.store.settling import settle_all
from pumphouse_host.store.witnesses import WRONG_CLOCK_S, Sighting
from pumphouse_host.summary import plain

_RECORDS_TO_INDEX = 256
_MOST_STEPS = 1  # of indexing and of thinning, for a log in one turn


@dataclass(frozen=True)
class News:
    text: str
    lost: int = 0  # records
    branched: str = ""  # the station, if it has just begun a branch: see `lineage`


def receive(
    store: Store,
    deliveries: Sequence[Delivery],
    now_s: int,
    tell: Callable[[News], object] = lambda news: None,
) -> tuple[int, list[int]]:
    """At most one delivery for each station. Returns how many records were new, and for each
    delivery the record that its station should send next.

    Records are committed before their mark moves, so a failure between the two loses nothing.
    """
    known = defaultdict(list)
    for branch in lineage.branches(
        store.engine, logs.c.station.in_([d.station for d in deliveries])
    ):
        known[branch.name].append(branch)
    batches, contacts, marks, news, due, unsettled = [], [], [], [], [], []
    for each in deliveries:
        message = each.message
        identity, log = lineage.route(
            store.engine, known[each.station], message.log, message.first, message.end, each.records
        )
        if log and not each.records and message.end <= log.last_sequence:
            # Its log ends before ours, as a restored one does. Its last record will show that.
            marks.append(max(message.oldest, message.end - 1))
            continue
        if log is None or log.mark is None:  # its boot record may have left the ring
            description = message.description.model_dump()
            store.describe(each.station, identity, message.end - 1, description, now_s)
        if log is None and identity != message.log:
            lineage.disown(store.engine, each.station, identity)
            news.append(News("", branched=each.station))
        was = (log and log.mark) or 1
        contact = _contact(each, identity, log, now_s)
        marks.append(max(contact.next, message.oldest))
        batches.append(Batch(each.station, identity, each.records))
        contacts.append(contact)
        held = max(was, log.last_sequence + 1 if log else 1)
        sent = sum(record.sequence >= held for record in each.records)
        if (lost := contact.next - held - sent) > 0:
            text = f"{plain(each.station)}: {lost:,} records were overwritten, or never written."
            news.append(News(text, lost))
        if (
            log
            and (was + log.id) // _RECORDS_TO_INDEX != (contact.next + log.id) // _RECORDS_TO_INDEX
        ):
            due.append(log.id)
        if not (log and log.settled):
            unsettled.append(each.station)
    added = store.add(batches, now_s)
    if contacts:
        store.hear(contacts)
    if unsettled:
        settled = settle_all(store.engine, logs.c.station.in_(unsettled))
        news += map(News, new_log_news(store, settled))
    for item in news:
        tell(item)
    store.keep_up(due, now_s, _MOST_STEPS)
    return added, marks


def _contact(delivery: Delivery, identity: str, log: Branch | None, now_s: int) -> Contact:
    message, before = delivery.message, log.status if log else {}
    mark = (log and log.mark) or 1
    if message.first < message.next and message.first <= max(mark, message.oldest):
        mark = max(mark, message.next)
    # The clocks are compared afresh whenever the station's may have changed. Older firmware gives
    # no uptime, and a station with no clock gives nothing else.
    clock_s, up_s, seen = message.status.utc_s, message.up_s, []
    shown_s, offset_s = up_s if clock_s is None else clock_s, before.get("offset_s")
    if shown_s is not None and (
        offset_s is None
        or abs(shown_s - now_s - offset_s) > WRONG_CLOCK_S
        or message.oldest > ((log and log.mark) or 1)
        or any(record.kind in ("boot", "clock") for record in delivery.records)
    ):
        offset_s = shown_s - now_s
        seen.append(Sighting(message.end - 1, "collector", now_s, up_s, clock_s))
    status = message.status.model_dump() | {"dropped": message.dropped, "offset_s": offset_s}
    return Contact(delivery.station, identity, mark, message.end, now_s, status, True, seen)
