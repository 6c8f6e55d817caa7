"""Publishes the log until a collector says that it is stored.

The ring log is the only queue. The store remembers how far it has come, and tells the station in
each receipt, so neither the station nor the broker keeps any state that could be lost.
"""

import json
import os
from binascii import b2a_base64

from pumphouse.storage.recorder import describe
from pumphouse.telemetry.outlooks import Outlooks
from pumphouse.telemetry.topics import (
    ALARMS,
    LOG,
    MOST_INBOUND_BYTES,
    MOST_RECORD_BYTES,
    READINGS,
    STORED,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from pumphouse.boot.loop import Runtime
    from pumphouse.boot.start import Station

    class Channel(Protocol):
        """Never waits."""

        session: int  # 0 while there is no connection; another number for each one
        dropped: int

        def take(self) -> tuple[str, bytes] | None: ...
        def send(self, leaf: str, payload: bytes, retain: bool = False) -> None: ...
        def take_trouble(self) -> str: ...


QUIET_MS = 75_000  # a little over a minute, so that a sample a minute makes one message a minute
FIRST_WAIT_MS, LONGEST_WAIT_MS = 5000, 60_000


def _encode(message: dict) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode()


def _takes_readings(station: "Station") -> bool:
    return "mqtt" in getattr(station.runtime.settings, "received", {}).values()


class Telemetry:
    def __init__(self, station: "Station", channel: "Channel") -> None:
        self.channel = channel
        self.stored: int | None = None  # the first record that the store lacks, once it has said
        self.malformed = 0
        self._ring, self._outlooks = station.recorder.ring, Outlooks(station)
        self._session = self._due_ms = 0
        self._number = self._exchange = 0  # of the last message, and the last that was no reminder
        self._wait_ms = FIRST_WAIT_MS
        self._unanswered = self._fresh = self._news = False
        self._alarms: tuple | None = None
        self._controller, self._readings = station.runtime.controller, None
        if _takes_readings(station):
            from pumphouse.telemetry.readings import ReadingMessages

            settings = station.runtime.settings
            fitted = {"low_float": settings.start_float_mm, "high_float": settings.stop_float_mm}
            floats = [name for name in fitted if fitted[name] is not None]
            self._readings = ReadingMessages(station.received, floats)

    def after_tick(self, runtime: "Runtime", events: list) -> None:
        self._fresh = True

    def work(self, runtime: "Runtime") -> bool:
        if self._fresh:  # reading the log is the one long step, so it comes straight after a tick
            self._fresh = False
            self._publish(runtime)
            self._outlooks.review()
            if trouble := self.channel.take_trouble():
                raise OSError("MQTT: " + trouble)  # `status` shows this
        taken = self.channel.take()
        if taken:
            self._receive(taken[0], taken[1], runtime.controller.now_ms)
        return bool(taken)

    def dropped(self) -> int:
        return self.malformed + self.channel.dropped + self._outlooks.dropped

    def report(self) -> dict:
        connected = bool(self.channel.session)
        backlog = self.stored and self._ring.end - self.stored
        return {"mqtt": {"connected": connected, "backlog": backlog, "dropped": self.dropped()}}

    def _receive(self, leaf: str, payload: bytes, now_ms: int) -> None:
        try:
            message = json.loads(payload) if len(payload) <= MOST_INBOUND_BYTES else None
        except (ValueError, RuntimeError):  # the second is nesting too deep
            message = None
        if not isinstance(message, dict):
            self.malformed += 1
        elif leaf == READINGS and self._readings:
            self.malformed += not self._readings.take(message, self._controller.utc_s, now_ms)
        elif leaf != STORED:
            self._outlooks.offer(leaf, message)
        elif message.get("log") != self._ring.identity or not (
            type(message.get("next")) is type(message.get("number")) is int
        ):
            self.malformed += 1
        elif self._unanswered and message["number"] >= self._exchange:
            # Not a late answer to earlier reminders, which would send the same records again.
            self.stored = max(1, min(message["next"], self._ring.end))
            self._unanswered, self._wait_ms = False, FIRST_WAIT_MS
            self._due_ms = now_ms + QUIET_MS

    def _publish(self, runtime: "Runtime") -> None:
        now, session = runtime.controller.status(), self.channel.session
        now_ms = now.up_ms
        if session != self._session:
            self._session, self._alarms = session, None
            self._due_ms, self._wait_ms = now_ms, FIRST_WAIT_MS
        if not session:
            return
        alarms = (sorted(now.alarms.active), sorted(now.alarms.unacknowledged))
        if alarms != self._alarms:
            self._alarms, self._news = alarms, True
            message = {"utc_s": now.utc_s, "active": alarms[0], "unacknowledged": alarms[1]}
            self.channel.send(ALARMS, _encode(message), True)
        behind = self._news or (self.stored or 0) < self._ring.end
        if now_ms >= self._due_ms or (behind and not self._unanswered):
            # Up to a quarter longer, at random, so that a fleet does not try again in step.
            self._due_ms = now_ms + self._wait_ms + self._wait_ms * os.urandom(1)[0] // 1024
            self._wait_ms = min(2 * self._wait_ms, LONGEST_WAIT_MS)
            self._number += 1
            # While nobody answers, only remind: a metered line should not carry a backlog in vain.
            first = self._ring.end
            if not self._unanswered:
                first, self._exchange = self.stored or first, self._number
            self._unanswered, self._news = True, False
            self.channel.send(LOG, _encode(self._message(runtime, first)))

    def _message(self, runtime: "Runtime", first: int) -> dict:
        ring, now = self._ring, runtime.controller.status().as_dict()
        data, following = ring.read(first, MOST_RECORD_BYTES)
        now["forecast_m3h"] = [round(flow_m3h) for flow_m3h in now["forecast_m3h"]]
        return {
            "log": ring.identity,
            "number": self._number,
            "oldest": ring.oldest(),
            "first": first,
            "next": following,
            "end": ring.end,
            "records": b2a_base64(data).decode().strip(),
            "description": describe(runtime.settings),
            "status": now,
            "dropped": self.dropped(),
            "up_s": runtime.controller.now_ms // 1000,
        }


def add_telemetry(station: "Station", table: dict) -> None:
    from pumphouse.telemetry.linux_mqtt import MqttChannel

    service = Telemetry(station, MqttChannel(table, _takes_readings(station)))
    station.runtime.services.append(service)
    station.reporters.append(service.report)
