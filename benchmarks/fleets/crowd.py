"""Many stations, each with its own login and TLS connection, in one thread.

They run no controller. Each sends the message that a real simulated station sent, with its own
numbered records, and like the firmware sends no more until it has the receipt.
"""

import base64
import json
import selectors
import struct
import time
from collections import deque
from pathlib import Path

from pumphouse.storage import records as wire
from pumphouse.telemetry import topics
from pumphouse.telemetry.linux_mqtt import connect_options, make_client
from pumphouse_host.station.logins import load_login

_SAMPLE = struct.pack(wire.SAMPLE_BODY, 1834, 151.25, 0, 1, 1)


class Member:
    def __init__(self, crowd: "Crowd", path: Path) -> None:
        login = load_login(path)
        self.crowd, self.user, self.next, self.sent_s = crowd, login.user, 1, 0.0
        self._identity, self._start_s = login.user.encode().hex()[-24:], int(time.time())
        self.client = client = make_client(login.model_dump())
        client.on_connect = lambda *_: client.subscribe(topics.topic(self.user, topics.STORED))
        client.on_subscribe = lambda *_: crowd.idle.append(self)
        client.on_message = self._receipt
        client.connect(login.host, login.port, **connect_options())

    def send(self, count: int) -> int:
        first = self.next
        numbers = range(first, first + count)
        data = b"".join(
            wire.pack(wire.SAMPLE, n, 1, 60 * n, self._start_s + 60 * n, _SAMPLE) for n in numbers
        )
        own = {"oldest": 1, "first": first, "next": first + count, "end": first + count}
        own["log"] = self._identity
        own["records"] = base64.b64encode(data).decode()
        payload = json.dumps(self.crowd.template | own, separators=(",", ":"))
        self.sent_s = time.monotonic()
        self.client.publish(topics.topic(self.user, topics.LOG), payload)
        return len(payload)

    def _receipt(self, client, _, message) -> None:
        self.next = json.loads(message.payload)["next"]
        self.crowd.waits_s.append(time.monotonic() - self.sent_s)
        self.crowd.idle.append(self)


class Crowd:
    def __init__(self, logins: list[Path], template: dict) -> None:
        self.template, self.message_bytes = template, 0
        self.idle: deque[Member] = deque()
        self.waits_s: list[float] = []
        self.members: list[Member] = []
        self._selector = selectors.DefaultSelector()
        for path in logins:
            self.members.append(member := Member(self, path))
            self._selector.register(member.client.socket(), selectors.EVENT_READ, member.client)
            self._listen(0)
        self._drain()

    def run(self, per_s: float, for_s: float, records: int = 1) -> tuple[list[float], float]:
        """Each message's wait for its receipt, and the seconds until the last."""
        self.waits_s, sent, began_s = [], 0, time.monotonic()
        while (elapsed_s := time.monotonic() - began_s) < for_s:
            for _ in range(min(len(self.idle), int(elapsed_s * per_s) + 1 - sent, 50)):
                self.message_bytes, sent = self.idle.popleft().send(records), sent + 1
            self._listen(0.002)
        self._drain()
        return self.waits_s, time.monotonic() - began_s

    def close(self) -> None:
        for member in self.members:
            member.client.disconnect()

    def _listen(self, for_s: float) -> None:
        for key, _ in self._selector.select(for_s):
            key.data.loop_read()
            key.data.loop_write()

    def _drain(self) -> None:
        deadline_s = time.monotonic() + 120
        while len(self.idle) < len(self.members):
            if time.monotonic() > deadline_s:
                raise RuntimeError(f"{len(self.members) - len(self.idle)} stations had no answer")
            self._listen(0.01)
        for member in self.members:
            member.client.loop_misc()
