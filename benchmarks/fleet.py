"""1,000 stations on one collector, and the control tick beside bad peers. About eight minutes.

Mosquitto, PostgreSQL, the collector and the stations all share this computer's cores.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, chdir
from pathlib import Path

import sqlalchemy as sa

from benchmarks.fleets import ticks
from benchmarks.fleets.crowd import Crowd
from pumphouse.telemetry.service import Telemetry
from pumphouse_host.fleet import broker
from pumphouse_host.fleet.local_broker import LocalBroker, find_mosquitto
from pumphouse_host.fleet.visits import survey
from pumphouse_host.station.logins import COLLECTOR
from pumphouse_host.store.database import open_store
from pumphouse_host.store.schema import records
from tests.fleet.postgres import Postgres, find_postgres
from tests.scada.stations import make_station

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


def load(crowd: Crowd, command: list[str], servers: dict[str, int], phases: list[tuple]) -> None:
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
                used = [
                    f"{name} {1000 * (cpu_s(pid) - before[name]) / len(waits_s):.2f}"
                    for name, pid in pids.items()
                ]
                rate = len(waits_s) * count / took_s
                print(
                    f"  {label}: {rate:,.1f} records/s ({rate / NEEDED_PER_S:.1f} times); receipt"
                    f" in {statistics.median(waits_s):.2f} s, at worst {max(waits_s):.2f} s;"
                    f" CPU ms a message: {', '.join(used)}; {crowd.message_bytes:,} bytes each;"
                    f" collector {memory_mb(process.pid):.0f} MB"
                )
        finally:
            process.kill()


def check(crowd: Crowd, place: str) -> None:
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
    print(
        f"  {stored:,} stored of {sent:,} sent; {size / stored:.0f} bytes a record;"
        f" the fleet's list takes {listed_s:.2f} s of CPU"
    )
    if stored != sent:
        sys.exit("Records were lost or stored twice.")


def collectors(stack: ExitStack) -> None:
    server = LocalBroker(Path("crowd"))
    logins = broker.add_stations(server.folder, [f"Station {n}" for n in range(STATIONS)])
    servers = {"broker": stack.enter_context(server).process.pid}
    empty_mb, crowd = memory_mb(servers["broker"]), Crowd(logins, real_message())
    stack.callback(crowd.close)
    each_kb = 1000 * (memory_mb(servers["broker"]) - empty_mb) / STATIONS
    print(f"{STATIONS:,} stations are connected. The broker holds {each_kb:.0f} kB for each.")
    stores = {"SQLite": ("ours.db", "peer.db", servers)}
    if programs := find_postgres():
        postgres = stack.enter_context(Postgres(programs))
        both = servers | {"database": postgres.process.pid}
        stores["PostgreSQL"] = (postgres.new_database(), postgres.new_database(), both)
    else:
        print("PostgreSQL is skipped: it is not installed.")
    login = str(broker.login_path(server.folder, COLLECTOR))
    phases = [("a record a minute", NEEDED_PER_S, 60, 1), ("tenfold", 10 * NEEDED_PER_S, 20, 1)]
    phases += [("flat out", FLAT_OUT, 15, 1), ("catching up", FLAT_OUT, 0.5, 100)]
    for name, (ours, theirs, pids) in stores.items():
        print(name)
        load(crowd, ["pumphouse_host", "collect", login, "--store", ours], pids, phases)
        check(crowd, ours)
        peer = ["benchmarks.fleets.peer", login, theirs]
        load(crowd, peer, pids, [("the peer, flat out", FLAT_OUT, 10, 1)])


def main() -> None:
    if not find_mosquitto() or sys.platform != "linux":
        raise SystemExit("Cannot run: it needs Linux and Mosquitto.")
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192), most))
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
    print(f"{os.cpu_count()} cores, under a load of {os.getloadavg()[0]:.1f} at the start.")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        with ExitStack() as stack:
            collectors(stack)
        print("The control tick, once a second")
        for case, delay_ms, slice_ms, seen in ticks.measure(Path()):
            print(
                f"  {case}: at worst {delay_ms} ms late; longest slice {slice_ms:.1f} ms of CPU;"
                f" {seen:,} requests, drops or records"
            )


if __name__ == "__main__":
    main()
