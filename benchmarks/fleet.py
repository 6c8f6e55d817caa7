"""A fleet"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

import sqlalchemy as sa

from benchmarks.fleets import ticks
from benchmarks.fleets.crowd import Crowd
from benchmarks.results import Row, Rows
from pumphouse.telemetry.service import Telemetry
from pumphouse_host.fleet import broker
from pumphouse_host.fleet.local_broker import LocalBroker, find_mosquitto
from pumphouse_host.fleet.visits import survey
from pumphouse_host.station.logins import COLLECTOR
from pumphouse_host.store.database import open_store
from pumphouse_host.store.schema import records
from testbed.fleet.postgres import Postgres, find_postgres
from testbed.fleet.stations import make_station
from testbed.records import ROOT, Lacking

STATIONS = 1000
NEEDED_PER_S = STATIONS / 60
FLAT_OUT = 1e9


def real_message() -> dict:
    station = make_station(Path("template.toml"), "")
    for _ in range(26 * 180):  # until it has a forecast to send
        station.step(20)
    channel = type("Channel", (), {"dropped": 0})()
    return Telemetry(station.station, channel)._message(station.runtime, 1)


def cpu_s(pid: int) -> float:
    """With its children's, for PostgreSQL."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    own_s = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
    return own_s + sum(cpu_s(int(child)) for child in children)


def memory_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def load(crowd: Crowd, command: list[str], servers: dict[str, int], phases: list[tuple]) -> Rows:
    for member in crowd.members:
        member.next = 1
    with subprocess.Popen([sys.executable, "-m", *command], stderr=subprocess.PIPE) as process:
        try:
            process.stderr.readline()
            while any(member.next == 1 for member in crowd.members):  # each is enrolled once
                crowd.run(FLAT_OUT, 1)
            pids = {"collector": process.pid} | servers
            for label, per_s, for_s, count in phases:
                before = {name: cpu_s(pid) for name, pid in pids.items()}
                waits_s, took_s = crowd.run(per_s, for_s, count)
                spent_s = {name: cpu_s(pid) - before[name] for name, pid in pids.items()}
                own_s = spent_s.pop("collector")
                yield {
                    "Load": label,
                    "Records a second": round(len(waits_s) * count / took_s),
                    "Worst wait for a receipt, s": round(max(waits_s), 2),
                    "Collector's CPU a message, ms": round(1000 * own_s / len(waits_s), 2),
                    "Servers', ms": round(1000 * sum(spent_s.values()) / len(waits_s), 2),
                    "Collector, MB": round(memory_mb(process.pid)),
                }
        finally:
            process.kill()


def check(crowd: Crowd, place: str) -> Row:
    with open_store(place) as store, store.engine.connect() as connection:
        stored = connection.scalar(sa.select(sa.func.count()).select_from(records))
        sent = sum(member.next - 1 for member in crowd.members)
        if "://" in place:
            size = connection.scalar(sa.text("SELECT pg_total_relation_size('records')"))
        else:
            size = Path(place).stat().st_size
        began_s = time.process_time()
        json.dumps(survey(store, int(time.time()), 600).as_json())
        listed_s = time.process_time() - began_s
    if stored != sent:
        sys.exit(f"{sent:,} records were sent, and {stored:,} stored.")
    return {
        "Disk for a record, bytes": round(size / stored),
        "Listing the fleet, s": round(listed_s, 2),
    }


@contextmanager
def scratch() -> Iterator[ExitStack]:
    if not find_mosquitto() or sys.platform != "linux":
        raise Lacking("it needs Linux and Mosquitto.")
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192), most))
    os.environ["PYTHONPATH"] = str(ROOT)
    with tempfile.TemporaryDirectory() as folder, chdir(folder), ExitStack() as stack:
        yield stack


def collector() -> Rows:
    """1,000 stations on one collector

    Each stand-in station has its own login and TLS connection to Mosquitto, and sends a real
    station's message. A record a minute from each is 17 a second. The peer is a plain Paho
    subscriber that commits each message. The broker, the database, the collector and the stations
    share this machine's cores. The benchmark fails unless every record is stored once.
    """
    if not (programs := find_postgres()):
        raise Lacking("PostgreSQL is not installed.")
    with scratch() as stack:
        server = LocalBroker(Path("crowd"))
        logins = broker.add_stations(server.folder, [f"Station {n}" for n in range(STATIONS)])
        servers = {"broker": stack.enter_context(server).process.pid}
        crowd = Crowd(logins, real_message())
        stack.callback(crowd.close)
        postgres = stack.enter_context(Postgres(programs))
        both = servers | {"database": postgres.process.pid}
        stores = {
            "SQLite": ("ours.db", "peer.db", servers),
            "PostgreSQL": (postgres.new_database(), postgres.new_database(), both),
        }
        login = str(broker.login_path(server.folder, COLLECTOR))
        phases = [("a record a minute", NEEDED_PER_S, 60, 1), ("flat out", FLAT_OUT, 15, 1)]
        phases += [("catching up", FLAT_OUT, 0.5, 100)]
        sizes = []
        for name, (ours, theirs, pids) in stores.items():
            command = ["pumphouse_host", "collect", login, "--store", ours]
            yield from ({"Store": name} | row for row in load(crowd, command, pids, phases))
            sizes.append({"Store": name} | check(crowd, ours))
            peer, phase = ["benchmarks.fleets.peer", login, theirs], ("the peer", FLAT_OUT, 10, 1)
            yield from ({"Store": name} | row for row in load(crowd, peer, pids, [phase]))
        yield from sizes


def tick() -> Rows:
    """The control tick beside bad peers

    A station ticks once a second, in real time, for 20 ticks. Reading the log to catch up is the
    longest piece of work, so it is done straight after a tick. A Pi is slower than this machine.
    """
    with scratch():
        for case, delay_ms, slice_ms, seen in ticks.measure(Path()):
            yield {
                "Peers": case,
                "Latest tick, ms": delay_ms,
                "Longest work, ms": round(slice_ms),
                "Requests, drops or records": seen,
            }


PARTS = (collector, tick)
