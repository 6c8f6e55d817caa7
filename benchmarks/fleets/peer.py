"""The collector that one would write first: Paho, and a transaction for each message."""

import json
import sys
from pathlib import Path

from pumphouse.telemetry import topics
from pumphouse.telemetry.linux_mqtt import connect_options, make_client
from pumphouse_host.fleet.messages import parse
from pumphouse_host.station.logins import load_login
from pumphouse_host.store.database import Batch, open_store


def main(path: str, place: str) -> None:
    login = load_login(Path(path))
    with open_store(place) as store:

        def arrived(client, _, message) -> None:
            each = parse(message.topic.split("/")[2], message.payload)
            store.add([Batch(each.station, each.message.log, each.records)])
            receipt = json.dumps({"next": each.message.next})
            client.publish(topics.topic(each.user, topics.STORED), receipt)

        client = make_client(login.model_dump())
        client.on_connect = lambda *_: client.subscribe(topics.topic("+", topics.LOG))
        client.on_subscribe = lambda *_: print("Collecting", file=sys.stderr, flush=True)
        client.on_message = arrived
        client.connect(login.host, login.port, **connect_options())
        client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
