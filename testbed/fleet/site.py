"""Real Mosquitto with the shipped configuration, simulated stations, and real collectors."""

import base64
import itertools
import json
import queue
import subprocess
import sys
import time
from contextlib import ExitStack

from pumphouse.storage import records as wire
from pumphouse_host.fleet import broker
from pumphouse_host.fleet.connection import connected
from pumphouse_host.fleet.local_broker import LocalBroker
from pumphouse_host.station.logins import COLLECTOR, load_login, user_name
from testbed.fleet.stations import make_station
from testbed.waiting import eventually

NAMES = ["Mill Lane", "Åby/Øst #2: 100%", "collector"]
WELL = {"pump_names": ["P1"], "fill": False, "stop_mm": 600, "start_mm": 3000, "fail_mm": 4500}


def message(first, bodies, kind=wire.COMMAND, /, **changes):
    data = b"".join(wire.pack(kind, first + n, 1, n, 0, body) for n, body in enumerate(bodies))
    end = first + len(bodies)
    made = {"log": "ab", "oldest": 1, "first": first, "next": end, "end": end, "status": {}}
    made |= {"records": base64.b64encode(data).decode(), "description": WELL}
    return json.dumps(made | changes).encode()


class Site(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.stations, self._numbers = folder, [], itertools.count()
        self.broker = LocalBroker(folder / "broker")
        broker.add_stations(self.broker.folder, NAMES)

    def login(self, user):
        return broker.login_path(self.broker.folder, user)

    def station(self, name=NAMES[0], **options):
        table = f'[mqtt]\nlogin = "broker/logins/{self.login(user_name(name)).name}"\n'
        made = make_station(self.folder / f"{NAMES.index(name)}.toml", table, name, **options)
        self.callback(made.close)
        self.stations.append(made)
        return made

    def collector(self, store):
        command = [sys.executable, "-m", "pumphouse_host", "collect", str(self.login(COLLECTOR))]
        remarks = self.folder / f"collector{next(self._numbers)}.txt"
        with remarks.open("w") as file:
            process = subprocess.Popen(
                [*command, "--store", str(store), "--json"], stdout=subprocess.PIPE, stderr=file
            )
        self.enter_context(process)
        self.callback(process.kill)
        process.said = remarks.read_text
        eventually(process.said)
        assert "Collecting" in process.said()
        return process

    def client(self, user, *topics):
        """Its `heard` is a queue of messages, and `say` returns the broker's verdict."""
        path = self.login(user)
        client = self.enter_context(connected(load_login(path), path))
        client.heard, answers = queue.SimpleQueue(), queue.SimpleQueue()
        client.on_message = lambda client, _, message: client.heard.put(message)
        client.on_publish = client.on_subscribe = lambda *given: answers.put(given[3])
        for topic in topics:
            client.subscribe(topic)
            answers.get(timeout=30)

        def say(topic, payload, retain=False):
            client.publish(topic, payload, 1, retain)
            return str(answers.get(timeout=30))

        client.say = say
        return client

    def play_until(self, condition, step_s=1):
        """Stations run some hundred times faster than life."""
        for _ in range(20_000):
            if condition():
                return
            for station in self.stations:
                station.step(step_s)
            time.sleep(0.005)
        raise AssertionError([station.runtime.service_error for station in self.stations])

    def settle(self):
        """Until each station has a receipt for all that it has logged so far."""
        ends = [(each, each.station.recorder.ring.end) for each in self.stations]
        self.play_until(lambda: all((telemetry(each).stored or 0) >= end for each, end in ends))
        return [end for _, end in ends]


def telemetry(station):
    return station.runtime.services[-1]


def stop(collector):
    collector.terminate()
    out, _ = collector.communicate(timeout=60)
    assert collector.returncode == 0, collector.said()
    return json.loads(out)
