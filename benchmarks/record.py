"""The record"""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, chdir, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np

from benchmarks.results import Row, Rows
from pumphouse_host.fleet.local_broker import find_mosquitto
from testbed.fleet import grown
from testbed.fleet.postgres import Postgres, find_postgres
from testbed.fleet.site import Site, stop, telemetry
from testbed.fleet.stations import make_station
from testbed.histories.judge import MISMETERED, OUTCOMES, UNPRICED, WRONG
from testbed.records import ROOT, Lacking

RELEASE = "b0427fd"
FIRST_SEED, HISTORIES = 3_000_000, 1000
SHORT_DAYS, LONG_DAYS = 365, 3652
SUBJECTS = (
    *("spill", "spill count", "total duration", "a period's export"),
    *("cost", "overflow volume", "present alarms", "list of stations"),
)
FAULTS = {
    "time": "At a wrong time",
    "duration": "Wrong duration",
    "volume": "Wrong volume",
    "missing": "Missing",
    "split": "Split by a short restart",
    "twice": "Reported twice",
    "never happened": "Never happened",
}
PUMPHOUSE = [sys.executable, "-m", "pumphouse_host"]
# A child's peak memory is at least its parent's, so a small parent stands between.
METER = """
import resource, subprocess, sys, time
began_s = time.monotonic()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.monotonic() - began_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""
CREATE = """
import sys
from pumphouse_host.store.database import open_store
with open_store(sys.argv[1]): pass
"""


@contextmanager
def bench() -> Iterator[tuple[Postgres, dict[str, str]]]:
    """In a scratch folder: a server, and the environment in which Python finds the release."""
    if not (programs := find_postgres()) or sys.platform != "linux":
        raise Lacking("it needs Linux and PostgreSQL.")
    parts = ("firmware", "sim", "host_tools")
    command = ["git", "archive", RELEASE, *parts, "boards"]
    packed = subprocess.run(command, cwd=ROOT, capture_output=True)
    if packed.returncode:
        raise Lacking(f"its peer is commit {RELEASE}, which this checkout lacks.")
    with TemporaryDirectory() as folder, chdir(folder), Postgres(programs) as server:
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall("release", filter="data")
        paths = [str(Path(folder, "release", part)) for part in parts]
        yield server, {"PYTHONPATH": os.pathsep.join(paths)}


def histories() -> Rows:
    """1,000 random histories against the truth

    Each is the real firmware on a simulated well for 24 to 40 hours, with storms. Drawn at random
    are clocks that are unset, stale or set wrong, syncs from wrong laptops, syncs that are killed,
    outages of the collector, power cuts, wraps of the ring, a silent sensor, renames, changes of
    board, restored images and two boards under one name. Every tenth history has none of these.
    The judge reads only the exports and the fleet's JSON. The peer is the first release.

    A sure time must be right to 5 minutes and a duration to 2. A volume must be within 5% and 15 m³
    of the truth, or of the firmware's estimate if that watched the whole spill. A cost must be
    within 2%, and ten minutes' pumping for each restart, of the truth or of what the firmware
    counted, which is nothing while it has no time. Figures that pass only by the firmware's count
    are also counted apart. A wrong time is unknowable if nothing that a host holds contradicts it.
    """

    def tally(environment: dict[str, str], *url: str) -> dict[str, dict]:
        command = [sys.executable, "-m", "testbed.histories.tally", str(FIRST_SEED), str(HISTORIES)]
        options = {"cwd": ROOT, "env": os.environ | environment, "stdout": subprocess.PIPE}
        return json.loads(subprocess.run([*command, *url], check=True, **options).stdout)

    with bench() as (server, release), ThreadPoolExecutor(1) as pool:
        peer = pool.submit(tally, release)
        tallies = tally({}, server.new_database())
        for database, found in tallies.items():
            if found["seeds"]:
                print(f"On {database}, see python -m testbed.histories", *found["seeds"])
        tallies["The first release, SQLite"] = peer.result()["SQLite"]
    counted = {store: Counter(found["counts"]) for store, found in tallies.items()}
    for store, counts in counted.items():
        yield {
            "Store": store,
            "Histories": counts["histories"] + counts["failed"],
            "With anything silently wrong": counts["wrong"],
            "Ended in an error": counts["failed"],
            "Undisturbed": counts["undisturbed"],
            "Of those, marked or wrong": counts["undisturbed but marked"],
            "Costs low for want of a clock, unmarked": counts[f"fault/{UNPRICED}"],
            "Sure volumes that the firmware misjudged": counts[f"fault/{MISMETERED}"],
        }
    for store, counts in counted.items():
        for subject in SUBJECTS:
            outcomes = {each.capitalize(): counts[f"{subject}/{each}"] for each in OUTCOMES}
            needless = {"Uncertain, yet right": counts[f"{subject}/needless"]}
            yield {"Store": store, "Figure": subject.capitalize()} | outcomes | needless
    for store, counts in counted.items():
        faults = {label: counts[f"fault/{fault}"] for fault, label in FAULTS.items()}
        assert sum(faults.values()) == counts[f"spill/{WRONG}"] + counts[f"extra row/{WRONG}"]
        yield {"Silently wrong spills": store} | faults
    for store, found in tallies.items():
        if off_pct := [100 * abs(share) for share in found["estimates_off"]]:
            yield {
                "Store": store,
                "Estimated volumes": len(off_pct),
                "Median error, %": round(np.median(off_pct), 1),
                "Nine in ten within, %": round(np.percentile(off_pct, 90), 1),
                "Worst, %": round(max(off_pct), 1),
            }


def measure(arguments: list[str], place: str, tries: int) -> tuple[float, int]:
    """The best time, and the most memory in MB, of a whole command."""
    command = [*PUMPHOUSE, *arguments, "--store", place, "--station", grown.NAME]
    runs = []
    for _ in range(tries):
        done = subprocess.run(
            [sys.executable, "-S", "-c", METER, *command], capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"pumphouse {' '.join(arguments)} failed: {done.stderr}")
        runs.append([float(figure) for figure in done.stdout.split()])
    return round(min(run[0] for run in runs), 2), round(max(run[1] for run in runs) * 1024 / 1e6)


class Writers(ExitStack):
    """Two more stations in real time. One publishes to a collector, and one is synced on end."""

    def __init__(self) -> None:
        super().__init__()
        folder = Path(self.enter_context(TemporaryDirectory(dir="."))).resolve()
        self.site = self.enter_context(Site(folder.relative_to(Path.cwd())))
        self.site.enter_context(self.site.broker)
        self.publishing = self.site.station(sample_s=1)
        self.visited = make_station(self.site.folder / "visited.toml", "", "Ferry Road", sample_s=1)
        self.callback(self.visited.close)

    def beside(self, place: str, job: Callable[[], tuple]) -> tuple[tuple, Row]:
        collector, stations = self.site.collector(place), (self.publishing, self.visited)
        self.site.settle()
        command = [*PUMPHOUSE, "sync", str(self.visited.data / "link"), "--store", place]
        ring, logged_s, syncs, longest_s = self.publishing.station.recorder.ring, {}, [], 0.0

        def sync_on_end() -> None:
            while not running.done():
                began_s = time.monotonic()
                failed = subprocess.run(command, capture_output=True).returncode != 0
                syncs.append((failed, time.monotonic() - began_s))

        with ThreadPoolExecutor(2) as pool:
            running, tick_s = pool.submit(job), time.monotonic()
            syncing = pool.submit(sync_on_end)
            while not syncing.done():
                for station in stations:
                    station.work()
                if (now_s := time.monotonic()) >= tick_s:
                    tick_s += 1
                    for station in stations:
                        station.set_clock(int(time.time()) - 1)
                        station.step(1)
                logged_s.setdefault(ring.end, now_s)
                stored = telemetry(self.publishing).stored or 0
                logged_s = {end: at_s for end, at_s in logged_s.items() if end > stored}
                longest_s = max(longest_s, now_s - min(logged_s.values(), default=now_s))
                time.sleep(0.01)
            syncing.result()
        counts = stop(collector)
        return running.result(), {
            "Syncs": len(syncs),
            "Failed": sum(failed for failed, _ in syncs),
            "Longest sync, s": round(max(took_s for _, took_s in syncs), 1),
            "Messages collected": counts["messages"],
            "Put off or refused": counts["deferred"] + counts["unstorable"],
            "Longest wait for a receipt, s": round(longest_s, 1),
        }


def one_day(middle_s: int) -> dict[str, list[str]]:
    start, before = (datetime.fromtimestamp(middle_s + s, UTC).isoformat() for s in (0, 86400))
    period = ["--from", start, "--before", before]
    return {
        "export samples": ["export", "samples", "--out", "samples.csv", *period],
        "export overflows": ["export", "overflows", "--out", "overflows.csv", *period],
        "report": ["report", "--out", "day.html", *period],
    }


def check_one_day() -> None:
    """A quick export that is empty would prove nothing."""
    for name, wanted in (("samples.csv", 1440), ("overflows.csv", 1)):
        if (rows := len(Path(name).read_text("utf-8").splitlines()) - 1) != wanted:
            sys.exit(f"One day's {name} has {rows:,} rows.")
        Path(name).unlink()


def long() -> Rows:
    """Ten years in the store

    One simulated day with a storm, at a sample a minute, is repeated into a store of the first
    release. That release is the peer, and runs each command once. Today's Pumphouse then opens the
    same store, which is upgraded and indexed once. Times are of whole commands, and the best of
    three. The day asked for is in the middle. Memory is the command's own, without PostgreSQL's.

    While the whole record is reported, one station logs a sample a second to a real collector, and
    another is synced again and again. All share this machine's cores. A receipt takes up to a
    second even with nothing in its way, since a station publishes after a tick.
    """
    if not find_mosquitto():
        raise Lacking("Mosquitto is not installed.")
    day, end_s = grown.simulate_day(), int(time.time()) - 3600
    openings, daily, whole = [], [], []
    report, spills = ["report", "--out", "all.html"], ["spills", "--report", "spills.html"]

    def carry_on(about: Row, arguments: list[str], tries: int) -> None:
        (took_s, peak_mb), row = writers.beside(place, lambda: measure(arguments, place, tries))
        whole.append(about | {"Command": arguments[0], "Time, s": took_s, "MB": peak_mb} | row)

    with bench() as (server, release), Writers() as writers:
        for database in ("SQLite", "PostgreSQL"):
            for days in (SHORT_DAYS, LONG_DAYS):
                place = f"{days}.db" if database == "SQLite" else server.new_database()
                about = {"Store": database, "Days stored": days}
                commands = one_day(end_s - days // 2 * 86400)
                with mock.patch.dict(os.environ, release):
                    subprocess.run([sys.executable, "-c", CREATE, place], check=True)
                    count = grown.grow(place, day, days, end_s)
                    peers = {name: measure(each, place, 1) for name, each in commands.items()}
                    check_one_day()
                    if days == LONG_DAYS:
                        carry_on({"Store": f"{database}, the first release"}, report, 1)
                took_s, peak_mb = measure(commands["export overflows"], place, 1)
                first = {"Records": count, "First opening, s": took_s, "MB": peak_mb}
                openings.append(about | first)
                for name, arguments in commands.items():
                    headings = ("Time, s", "MB", "The first release, s", "Its MB")
                    figures = (*measure(arguments, place, 3), *peers[name])
                    row = dict(zip(headings, figures, strict=True))
                    daily.append(about | {"One day's": name} | row)
                check_one_day()
                if days == LONG_DAYS:
                    carry_on({"Store": database}, report, 3)
                    carry_on({"Store": database}, spills, 3)
    yield from daily + whole + openings


PARTS = (histories, long)
