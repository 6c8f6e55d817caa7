"""A desk tool's connection to the broker."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client

from pumphouse.telemetry.linux_mqtt import connect_options, explain, make_client
from pumphouse_host.errors import InputError
from pumphouse_host.station.logins import Login

_PATIENCE_S = 20


@contextmanager
def connected(
    login: Login, source: Path, prepare: Callable[[Client], object] = lambda client: None
) -> Iterator[Client]:
    """The first try must work. After that it connects again by itself, and calls `prepare` anew."""
    client, answered, refusals = make_client(login.model_dump()), threading.Event(), []

    def on_connect(client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            refusals.append(str(reason))
        else:
            prepare(client)
        answered.set()

    client.on_connect = on_connect
    client.reconnect_delay_set(1, 10)
    broker = f"the broker at {login.host}, port {login.port}"
    try:
        client.connect(login.host, login.port, **connect_options())
    except OSError as error:
        remedy = "Check that it runs, and that this file is its login."
        raise InputError(source, f"{broker}, cannot be used: {explain(error)}", remedy) from None
    client.loop_start()
    try:
        if not answered.wait(_PATIENCE_S) or refusals:
            cause = f"refuses the login ({refusals[0]})" if refusals else "does not answer"
            remedy = "After a login is added or renewed, the broker must be reloaded."
            raise InputError(source, f"{broker}, {cause}", remedy)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()
