"""Laptops and the collector. Whatever a board says goes to every store."""

import base64
import inspect
import json
from contextlib import suppress
from unittest import mock

import sqlalchemy as sa

from pumphouse.link import frames
from pumphouse.telemetry import topics
from pumphouse_host.errors import InputError
from pumphouse_host.fleet.feeds import receive
from pumphouse_host.fleet.messages import parse
from pumphouse_host.link.client import Client
from pumphouse_host.link.sync import sync
from pumphouse_host.link.target import Target
from pumphouse_host.store.records import decode

_CAN_CONFIRM = "force_clock" in inspect.signature(sync).parameters  # the release cannot


class Killed(BaseException):
    pass


def host_clock(utc_s):
    return mock.patch("time.time", lambda: float(utc_s))


class Cable:
    """The first store's sync talks to the board. Each later one must ask the same, and is given
    the same replies, since a board's clock can be found wrong only once."""

    def __init__(self, board, tape, killed):
        self._board, self._tape = board, tape
        self._how, self._fetches_left = killed or (None, -1)
        self._asked, self._reply, self.broken = 0, b"", False
        # Until it has the status, sync only asks which log this is. The release asks for neither.
        self._fetching = not _CAN_CONFIRM

    def write(self, data):
        request = json.loads(frames.checked_body(data.strip()))
        self._fetching |= request["ask"] == "status"
        if request["ask"] == "log" and self._fetching:
            self.broken |= self._fetches_left == 0
            self._fetches_left -= 1
        if self.broken:
            raise OSError("unplugged") if self._how == "cable" else Killed
        asked = (request["ask"], request.get("first"))
        if self._board:
            self._tape.append((asked, self._board.link.reply_to(request)))
            self._board.station.recorder.commit()  # as it would within a second
        if self._asked >= len(self._tape) or self._tape[self._asked][0] != asked:
            raise AssertionError(f"only one of the stores made sync ask {asked}")
        self._reply = b"\n" + frames.encode(self._tape[self._asked][1] | {"id": request["id"]})
        self._asked += 1

    def read(self):
        reply, self._reply = self._reply, b""
        return reply

    def guard(self, *_):
        """A killed process writes nothing more, whatever its `finally` holds."""
        if self.broken and self._how == "process":
            raise Killed


def visit(board, stores, laptop_s, set_clock, confirms, killed):
    """Returns the records that the stores were sure to get."""
    tape, more = [], {}
    if confirms and _CAN_CONFIRM:
        more = {"force_clock": True}
    for store in stores:
        cable = Cable(board if store is stores[0] else None, tape, killed)
        client = Client(cable, Target("the cable", "serial", "", 1.0))
        sa.event.listen(store.engine, "before_cursor_execute", cable.guard)
        try:
            with host_clock(laptop_s), suppress(Killed):
                sync(client, store, set_clock, lambda share: None, **more)
        except InputError:
            if not cable.broken:
                raise
        finally:
            sa.event.remove(store.engine, "before_cursor_execute", cable.guard)
    if cable.broken and killed[0] == "process":
        return []
    fetched = [reply["result"]["data"] for asked, reply in tape if asked[0] == "log"]
    return [record for data in fetched for record in decode(base64.b64decode(data))]


def collect(name, payload, stores, now_s):
    """Returns the message's records, and the receipt."""
    with host_clock(now_s):
        marks = {receive(store, [parse(name, payload)], now_s)[1][0] for store in stores}
    if len(marks) > 1:
        raise AssertionError(f"the stores ask for different records: {marks}")
    delivery = parse(name, payload)
    receipt = {"log": delivery.message.log, "number": delivery.message.number, "next": marks.pop()}
    return delivery.records, (topics.STORED, json.dumps(receipt).encode())
