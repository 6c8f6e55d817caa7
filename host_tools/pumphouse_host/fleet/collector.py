"""From the broker to the store. A station gets its receipt only once its records are committed.

Whatever is dropped here, or lost in a crash, is still on its station, which sends it again.
"""

import hashlib
import itertools
import json
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from paho.mqtt.client import Client, MQTTMessage

from pumphouse.telemetry import topics
from pumphouse_host.fleet.connection import connected
from pumphouse_host.fleet.feeds import News, receive
from pumphouse_host.fleet.messages import Delivery, parse
from pumphouse_host.station.logins import Login
from pumphouse_host.store.database import Store
from pumphouse_host.store.engine import Service, cause_of
from pumphouse_host.store.schema import SchemaError

MOST_WAITING_BYTES = 200_000_000
_AT_ONCE, _BYTES_AT_ONCE = 500, 1_000_000
_GATHER_S = 0.1  # one transaction for many stations costs little more than one for each
_AFTER_FAILURE_S = 1.0


@dataclass
class Counts:
    messages: int = 0
    stored: int = 0  # records
    repeated: int = 0  # records that the store already had
    malformed: int = 0
    oversized: int = 0
    surplus: int = 0  # came while the same station's last one still waited
    overloaded: int = 0
    unstorable: int = 0
    deferred: int = 0  # while the database was away
    lost: int = 0  # records that their stations no longer had


class Collector:
    def __init__(self, store: Store, tell: Callable[[str], None]) -> None:
        self.counts, self.stop = Counts(), threading.Event()
        self._store, self._tell = store, tell
        self._lock = threading.Lock()
        # One place for each station, so a flood starves no other. The first message keeps it:
        # an impatient station follows its records with empty reminders.
        self._waiting: dict[str, bytes] = {}
        self._waiting_bytes = 0
        self._troubles = {"broker": "", "database": ""}
        self._receipts: dict[str, tuple[str, int]] = {}  # each station's last: its log and mark
        self._branched: set[str] = set()  # stations whose marks go back for a cause of their own

    def run(
        self, login: Login, source: Path, each_turn: Callable[[], object] | None = None
    ) -> None:
        """Until `stop` is set."""
        # Mosquitto lets any user join a group whose name it knows, and so swallow a share.
        group = hashlib.pbkdf2_hmac("sha256", login.password.encode(), b"group", 20_000, 12).hex()

        def prepare(client: Client) -> None:
            client.on_message, client.on_subscribe = self._arrived, self._subscribed
            client.subscribe(f"$share/{group}/{topics.topic('+', topics.LOG)}")

        with Service(self._store.engine) as service, connected(login, source, prepare) as client:
            while not self.stop.is_set():
                self._note("broker", "" if client.is_connected() else "no connection")
                self._turn(service, client)
                if each_turn:
                    each_turn()
                if self._troubles["database"]:
                    self.stop.wait(_AFTER_FAILURE_S)
                elif len(self._waiting) < _AT_ONCE and self._waiting_bytes < _BYTES_AT_ONCE:
                    self.stop.wait(_GATHER_S)

    def _turn(self, service: Service, client: Client) -> None:
        deliveries = self._take()
        try:
            if service.begin_turn(has_work=bool(deliveries)):
                self._note("database", "")
                self._note_replaced()
        except (sa.exc.SQLAlchemyError, SchemaError) as error:
            self.counts.deferred += len(deliveries)
            self._note("database", cause_of(error))
        else:
            self._deliver(deliveries, client)
        finally:
            service.end_turn()

    def _subscribed(self, client: Client, _: Any, number: int, reasons: Any, more: Any) -> None:
        if reasons[0].is_failure:
            self._tell(f"The broker refuses a shared subscription ({reasons[0]}). Check its rules.")
        else:
            self._tell(f"Collecting from {client.host}, port {client.port}.")

    def _arrived(self, client: Client, _: Any, message: MQTTMessage) -> None:
        counts, payload = self.counts, bytes(message.payload)
        counts.messages += 1
        user = message.topic.removeprefix(topics.ROOT + "/").rpartition("/")[0]
        with self._lock:
            if len(payload) > topics.MOST_LOG_BYTES:
                counts.oversized += 1
            elif self._waiting_bytes > MOST_WAITING_BYTES:
                counts.overloaded += 1
            elif user in self._waiting:
                counts.surplus += 1
            else:
                self._waiting_bytes += len(payload)
                self._waiting[user] = payload

    def _take(self) -> list[Delivery]:
        taken, size, deliveries = [], 0, []
        with self._lock:
            for user in list(itertools.islice(self._waiting, _AT_ONCE)):
                if size < _BYTES_AT_ONCE:
                    taken.append((user, self._waiting.pop(user)))
                    size += len(taken[-1][1])
            self._waiting_bytes -= size
        for user, payload in taken:
            try:
                deliveries.append(parse(user, payload))
            except ValueError:
                self.counts.malformed += 1
        return deliveries

    def _deliver(self, deliveries: list[Delivery], client: Client) -> None:
        if not deliveries:
            return
        try:
            added, marks = receive(self._store, deliveries, int(time.time()), self._pass_on)
        except (sa.exc.SQLAlchemyError, ValueError, RecursionError) as error:
            by_content = isinstance(error, sa.exc.DataError | sa.exc.IntegrityError)
            if isinstance(error, sa.exc.DBAPIError) and not by_content:
                self.counts.deferred += len(deliveries)
                self._note("database", cause_of(error))
            elif len(deliveries) == 1:
                self.counts.unstorable += 1
            else:  # one station's content must not hold up the others
                self._deliver(deliveries[::2], client)
                self._deliver(deliveries[1::2], client)
            return
        self._note("database", "")
        self.counts.stored += added
        self.counts.repeated += sum(len(each.records) for each in deliveries) - added
        for each, mark in zip(deliveries, marks, strict=True):
            # A copy over the file, or another tool's restore, shows only in what the store lacks.
            log, given = self._receipts.get(each.user, ("", 0))
            branched = each.station in self._branched
            if log == each.message.log and mark < given <= each.message.end and not branched:
                self._note_replaced()
            self._receipts[each.user] = each.message.log, mark
            receipt = {"log": each.message.log, "number": each.message.number, "next": mark}
            client.publish(topics.topic(each.user, topics.STORED), json.dumps(receipt))

    def _pass_on(self, news: News) -> None:
        self.counts.lost += news.lost
        if news.branched:
            self._branched.add(news.branched)
        else:
            self._tell(news.text)

    def _note_replaced(self) -> None:
        self._receipts.clear()
        self._tell("The store was replaced or restored. Stations send again what it lacks.")

    def _note(self, part: str, trouble: str) -> None:
        if trouble and not self._troubles[part]:
            self._tell(f"The {part} is away ({trouble}). Stations keep their records meanwhile.")
        elif self._troubles[part] and not trouble:
            self._tell(f"The {part} is back.")
        self._troubles[part] = trouble
