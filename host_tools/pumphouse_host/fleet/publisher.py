"""Prices and rain forecasts, retained by the broker until they expire."""

import json
import queue
from pathlib import Path
from typing import Any

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from pumphouse.telemetry.topics import topic
from pumphouse_host.errors import InputError
from pumphouse_host.fleet.connection import connected
from pumphouse_host.station.logins import load_login, station_name, user_name

_PATIENCE_S = 30
_AT_ONCE = 100


def publish_outlook(
    path: Path, kind: str, message: dict[str, Any], names: list[str], lasts_s: int
) -> None:
    users = [user_name(name) for name in names]
    if not all(map(station_name, users)):
        raise InputError("NAME", "one is empty or too long", "Give each station's name.")
    properties = Properties(PacketTypes.PUBLISH)
    properties.MessageExpiryInterval = lasts_s
    payload = json.dumps(message, separators=(",", ":"))
    answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with connected(load_login(path), path) as client:
        client.on_publish = lambda client, _, number, reason, more: answers.put(reason)
        for at in range(0, len(users), _AT_ONCE):
            part = users[at : at + _AT_ONCE]
            for user in part:
                client.publish(topic(user, kind), payload, 1, True, properties)
            for _ in part:
                try:
                    reason = answers.get(timeout=_PATIENCE_S)
                except queue.Empty:
                    raise InputError(path, "the broker stopped answering", "Try again.") from None
                if reason.is_failure:
                    cause = f"the broker refuses the message ({reason})"
                    raise InputError(path, cause, "Give logins/publisher.toml.")
