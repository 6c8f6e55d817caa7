"""MQTT 5 over TLS, by Paho. Name look-ups, handshakes and sockets all stay on one thread aside."""

import os
import ssl
import threading
import time
from collections import deque
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from pumphouse.telemetry import topics

KEEPALIVE_S = 120
_MOST_WAITING = 16
_LONGEST_PAUSE_S = 60


def make_client(login: dict) -> Client:
    """The desk tools use this too. Its name is random, so that nobody can take over its session."""
    name = "pumphouse" + os.urandom(7).hex()
    client = Client(CallbackAPIVersion.VERSION2, name, protocol=MQTTProtocolVersion.MQTTv5)
    client.username_pw_set(login["user"], login["password"])
    client.tls_set_context(ssl.create_default_context(cadata=login["certificate"]))
    client.connect_timeout = 10
    return client


def connect_options() -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)
    properties.MaximumPacketSize = topics.MOST_PACKET_BYTES
    return {"keepalive": KEEPALIVE_S, "clean_start": True, "properties": properties}


def explain(error: BaseException | None) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message})"
    return getattr(error, "strerror", None) or str(error or "no connection")


class MqttChannel:
    """The control thread touches only the mailboxes, and takes no lock."""

    def __init__(self, login: dict, readings: bool = False) -> None:
        self.session = self.dropped = self._sessions = 0
        self._login, self._trouble = login, ""
        self._inbox: deque[tuple[str, bytes]] = deque()
        # Apart, so that a flood of prices stops neither the log nor the level. The latest matter.
        self._receipts: deque[tuple[str, bytes]] = deque(maxlen=1)
        self._readings: deque[tuple[str, bytes]] = deque(maxlen=_MOST_WAITING // 2)
        self._leaves = [topics.STORED, topics.PRICES, topics.RAIN] + [topics.READINGS] * readings
        self._outbox: dict[str, tuple[bytes, bool]] = {}
        self._closed = threading.Event()
        threading.Thread(target=self._serve, name="mqtt", daemon=True).start()

    def take(self) -> tuple[str, bytes] | None:
        box = self._receipts or self._readings or self._inbox
        return box.popleft() if box else None

    def send(self, leaf: str, payload: bytes, retain: bool = False) -> None:
        """One of each topic waits, so a broker that stops reading costs no memory.

        Of a retained state it is the latest. Of the log it is the first, since what follows is
        only a reminder.
        """
        if retain or leaf not in self._outbox:
            self._outbox[leaf] = (payload, retain)

    def take_trouble(self) -> str:
        trouble, self._trouble = self._trouble, ""
        return trouble

    def close(self) -> None:
        self._closed.set()

    def _serve(self) -> None:
        pause_s = 1
        while not self._closed.is_set():
            began_s = time.monotonic()
            try:
                self._converse()
            except Exception as error:  # Paho raises many kinds on bytes that are not MQTT
                self._trouble = explain(error)
            lasted = self.session and time.monotonic() - began_s > 1
            self.session, pause_s = 0, 1 if lasted else min(2 * pause_s, _LONGEST_PAUSE_S)
            self._closed.wait(pause_s * (0.5 + os.urandom(1)[0] / 512))

    def _converse(self) -> None:
        login, client = self._login, make_client(self._login)
        client.on_connect, client.on_message = self._connected, self._arrived
        try:
            client.connect(login["host"], login["port"], **connect_options())
            while not self._closed.is_set() and not client.loop(0.05):
                if self.session and self._outbox and not client.want_write():
                    for leaf in list(self._outbox):
                        payload, retain = self._outbox.pop(leaf)
                        client.publish(topics.topic(login["user"], leaf), payload, 0, retain)
        finally:
            if peer := client.socket():
                peer.close()

    def _connected(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            raise ConnectionError(f"the broker refuses the login ({reason})")
        client.subscribe([(topics.topic(self._login["user"], leaf), 0) for leaf in self._leaves])
        self._outbox.clear()  # it is old; each session begins by sending both topics afresh
        self.session = self._sessions = self._sessions + 1

    def _arrived(self, client: Client, _: Any, message: MQTTMessage) -> None:
        leaf = message.topic.rpartition("/")[2]
        box = {topics.STORED: self._receipts, topics.READINGS: self._readings}.get(
            leaf, self._inbox
        )
        if len(box) >= _MOST_WAITING or len(message.payload) > topics.MOST_INBOUND_BYTES:
            self.dropped += 1
        elif message.payload:  # an empty one only clears what the broker retains
            box.append((leaf, bytes(message.payload)))
        time.sleep(0.002)  # a flood must leave the interpreter to control
