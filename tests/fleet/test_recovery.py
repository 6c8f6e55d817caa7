"""Readers hold up no writer, and a collector outlives a replaced file or a silent server."""

import json
import mmap
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest
import sqlalchemy as sa

from pumphouse_host.errors import InputError
from pumphouse_host.fleet.collector import Collector
from pumphouse_host.store import postgres_server, schema, sqlite_file
from pumphouse_host.store.backup import back_up
from pumphouse_host.store.database import open_store
from pumphouse_host.store.engine import Service, open_engine
from pumphouse_host.store.restore import restore
from testbed.fleet.postgres import Relay
from testbed.fleet.site import NAMES, message, stop
from testbed.waiting import eventually
from tests.fleet.stores import count, fill, first_version, is_sound, pragma
from tests.fleet.test_outages import check_exact
from tests.scada.stations import run

READER = """import sqlite3, sys
reader = sqlite3.connect(sys.argv[1])
reader.execute(sys.argv[2])
for _ in range(2):
    print(reader.execute("SELECT count(*) FROM records").fetchall()[0][0], flush=True)
    sys.stdin.readline()
"""


@contextmanager
def somebody_reading(path, first="BEGIN"):
    """Another program. What it saw at first, it must still see at the end."""
    command = [sys.executable, "-c", READER, str(path), first]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        saw = reader.stdout.readline()
        yield
        assert reader.communicate(b"\n\n")[0] == saw


@contextmanager
def collecting(place):
    """A collector whose turns the test takes, with a station that sends what it is asked for."""
    with open_store(place) as store, Service(store.engine) as service:
        said, receipts = [], []
        collector = Collector(store, said.append)
        broker = SimpleNamespace(publish=lambda topic, receipt: receipts.append(receipt))

        def turn(first=None, records=0):
            receipts.clear()
            if first:
                payload = message(first, [b"[]"] * records)
                arrival = SimpleNamespace(topic="pumphouse/1/M/log", payload=payload)
                collector._arrived(None, None, arrival)
            collector._turn(service, broker)
            return json.loads(receipts[0])["next"] if receipts else None

        yield SimpleNamespace(turn=turn, said=said, engine=store.engine)


def told(collector, words):
    return sum(words in line for line in collector.said)


def test_a_reader_holds_up_no_writer(place, monkeypatch):
    monkeypatch.setattr(sqlite_file, "LOCK_WAIT_S", 0)
    fill(place, "A", 10)
    with open_engine(place) as engine, engine.connect() as connection:
        rows = connection.execute(schema.records.select().execution_options(yield_per=2))
        rows.fetchone()
        fill(place, "B", 5)
        assert len(rows.all()) == 9
    assert count(place) == 15


def test_nor_does_another_program_once_a_released_store_has_been_opened(here, monkeypatch):
    monkeypatch.setattr(sqlite_file, "LOCK_WAIT_S", 0)
    first_version("s.db", 10)
    with somebody_reading("s.db"):
        assert pragma("s.db", "journal_mode") == "delete"
    count("s.db")
    with collecting("s.db") as collector:
        with somebody_reading("s.db"):
            assert collector.turn(1, 5) == 6
            fill("s.db", "B", 5)
        assert count("s.db") == 20


def test_a_plain_copy_between_writes_is_whole(here):
    with open_engine("s.db") as engine, engine.connect() as other:
        other.scalar(schema.versions.select())
        fill("s.db", "A", 10)
        subprocess.run(["cp", "s.db", "during.db"], check=True)
    with collecting("s.db") as collector:
        collector.turn(1, 5)
        shutil.copy("s.db", "between.db")
    assert sorted(os.listdir()) == ["between.db", "during.db", "s.db"]
    assert (count("during.db"), count("between.db")) == (10, 15)


def by_copy(source, target):
    shutil.copyfile(source, target)


@pytest.mark.parametrize("put", [os.replace, by_copy])
@pytest.mark.parametrize("size", [3, 3000])
@pytest.mark.parametrize("make", [first_version, lambda path, size: fill(path, "A", size)])
def test_a_file_put_in_the_stores_place_is_taken_up_whole(here, put, size, make):
    make("other.db", size)
    with collecting("s.db") as collector:
        assert collector.turn(1, 200) == 201
        put("other.db", "s.db")
        assert collector.turn(201, 1) == 1
        assert collector.turn(1, 201) == 202
        assert told(collector, "replaced") == len(collector.said) == 1
    assert (count("s.db"), is_sound("s.db")) == (size + 201, True)


@pytest.mark.parametrize("holding", ["BEGIN", "SELECT 1"])
def test_the_old_files_log_is_not_applied_to_one_moved_over_it(here, holding):
    fill("other.db", "A", 3000)
    with collecting("s.db") as collector, somebody_reading("s.db", holding):
        if holding == "BEGIN":
            collector.turn(1, 200)
            assert Path("s.db-wal").stat().st_size
        collector.turn()
        os.replace("other.db", "s.db")
        collector.turn()
        assert told(collector, "replaced") == 1
        assert collector.turn(1, 7) == 8
    assert (count("s.db"), is_sound("s.db")) == (3007, True)


def test_a_command_whose_file_is_replaced_in_a_write_says_so_and_spoils_nothing(here):
    fill("other.db", "A", 3000)
    fill("s.db", "B", 10)

    def command():
        with open_engine("s.db") as engine:
            with engine.begin() as connection:
                connection.execute(schema.records.delete())
                os.replace("other.db", "s.db")
            engine.connect()

    with pytest.raises(InputError, match="replaced or restored"):
        command()
    assert (count("s.db"), is_sound("s.db")) == (3000, True)


def test_the_collector_waits_while_its_file_is_missing_half_copied_or_foreign(here):
    fill("other.db", "A", 3000)
    whole, store = Path("other.db").read_bytes(), Path("s.db")
    with closing(sqlite3.connect("foreign.db")) as foreign:
        foreign.execute("CREATE TABLE accounts (x)")
    with collecting(store) as collector:
        collector.turn(1, 5)
        store.rename("away.db")
        assert (collector.turn(6, 1), store.exists()) == (None, False)
        for content in (b"", whole[: len(whole) // 2], Path("foreign.db").read_bytes()):
            store.write_bytes(content)
            assert (collector.turn(6, 1), store.read_bytes()) == (None, content)
        store.write_bytes(whole)
        assert collector.turn(1, 6) == 7
        assert [told(collector, each) for each in ("is missing", "is back", "replaced")] == [1] * 3
    assert (count("away.db"), count(store), is_sound(store)) == (5, 3006, True)


def test_nothing_read_before_a_restore_is_written_after_it(place):
    """Else a mark from before would pass over the records that the restore took away."""
    with collecting(place) as collector:
        collector.turn(1, 5)
        back_up(place, Path("backup.db"))
        collector.turn(6, 5)

        def late_write():
            with collector.engine.begin() as connection:
                connection.execute(schema.feeds.update().values(next=11))

        restore(Path("backup.db"), place, replace=True)
        with pytest.raises(sa.exc.OperationalError, match="replaced or restored"):
            late_write()
        assert collector.turn(11, 1) == 6
        assert told(collector, "replaced or restored") == 1


@pytest.mark.parametrize("how", ["move", "restore"])
def test_stations_refill_a_store_that_went_back_under_a_real_collector(site, request, cli, how):
    place = "fleet.db" if how == "move" else request.getfixturevalue("postgres").new_database()
    collector, station = site.collector(place), site.station(NAMES[0], sample_s=10)
    site.settle()
    assert cli("store", "backup", "backup.db", "--store", place).status == 0
    run(station, 1800)
    site.settle()
    if how == "move":
        os.replace("backup.db", place)
    else:
        assert cli("store", "restore", "backup.db", "--store", place, "--replace").status == 0
    run(station, 600)
    check_exact(site, place)
    assert collector.said().count("The store was replaced") == 1
    stop(collector)


@contextmanager
def only_reading(folder, folder_mode=0o555):
    for each in folder.iterdir():
        each.chmod(0o444)
    folder.chmod(folder_mode)
    if is_root := os.geteuid() == 0:
        os.setresuid(65534, 65534, 0)
    try:
        yield
    finally:
        if is_root:
            os.setresuid(0, 0, 0)
        folder.chmod(0o755)
        for each in folder.iterdir():
            each.chmod(0o644)


@pytest.fixture
def public():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
@pytest.mark.parametrize("make", [first_version, lambda path, size: fill(path, "A", size)])
def test_a_store_that_cannot_be_written_is_read_and_left_alone(public, here, folder_mode, make):
    make(store := public / "s.db", 10)
    before = store.read_bytes()
    count(shutil.copy(store, "warm.db"))  # another user may not be able to load modules
    with only_reading(public, folder_mode):
        assert count(store) == 10
        with pytest.raises(InputError, match="readonly"):
            fill(store, "B", 1)
    assert (os.listdir(public), store.read_bytes()) == (["s.db"], before)


def test_a_reader_without_permission_is_locked_beside_a_collector_and_else_warned(public):
    store = public / "s.db"

    def read_across(write):
        with ExitStack() as stack:
            with only_reading(public):
                engine = stack.enter_context(open_engine(store, create=False))
            write()
            with engine.connect() as connection:
                return connection.scalar(sa.select(sa.func.count()).select_from(schema.records))

    with collecting(store) as collector:
        collector.turn(1, 5)
        with only_reading(public):
            assert count(store) == 5
        assert Path(f"{store}-shm").exists()
    with pytest.raises(InputError, match="another program wrote"):
        read_across(lambda: fill(store, "B", 300))


@pytest.mark.parametrize("lack", ["shared memory", "one computer"])
def test_a_disk_that_does_not_suit_a_log_does_without(here, monkeypatch, lack):
    def refuse(*_):
        raise OSError("no such device")

    fill("brought.db", "A", 10)
    if lack == "shared memory":
        monkeypatch.setattr(mmap, "mmap", refuse)
    else:
        Path("mounts").write_text(f"a / ext4 rw 0 0\n//nas/x {Path.cwd()} cifs rw 0 0\n")
        monkeypatch.setattr(sqlite_file, "_MOUNTS", Path("mounts"))
    for path, expected in (("brought.db", 15), ("new.db", 5)):
        fill(path, "B", 5)
        assert (count(path), pragma(path, "journal_mode")) == (expected, "delete")


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
@pytest.mark.parametrize("suits", [True, False])
def test_a_foreign_database_keeps_every_byte(here, monkeypatch, journal, suits):
    monkeypatch.setattr(sqlite_file, "_suits_log", lambda folder: suits)
    with closing(sqlite3.connect("x.db")) as foreign:
        foreign.executescript(f"PRAGMA journal_mode = {journal}; CREATE TABLE logs (x)")
    before = Path("x.db").read_bytes()
    with pytest.raises(InputError, match="not a Pumphouse store"):
        fill("x.db", "A", 1)
    assert (os.listdir(), Path("x.db").read_bytes()) == (["x.db"], before)


def test_several_programs_may_create_one_store_at_once(here):
    with ThreadPoolExecutor(4) as pool:
        for path in (f"odd ?#%41 {n}.db" for n in range(10)):
            list(pool.map(fill, [path] * 4, "ABCD", [5] * 4))
            assert (count(path), pragma(path, "journal_mode")) == (20, "wal")


@pytest.fixture
def line(postgres, monkeypatch):
    monkeypatch.setattr(postgres_server, "QUIET_S", 0.1)
    with Relay(postgres) as relay:
        relay.direct = postgres.new_database()
        relay.place = relay.url(relay.direct) + "?connect_timeout=2"
        yield relay


def test_the_collector_leaves_a_connection_that_hangs(line):
    with collecting(line.place) as collector:
        assert collector.turn(1, 5) == 6
        line.cut()
        assert collector.turn(6, 5) == 11


def test_the_collector_waits_for_a_frozen_server(line, monkeypatch):
    monkeypatch.setattr(postgres_server, "_DOUBTS", 1)
    with collecting(line.place) as collector:
        collector.turn(1, 5)
        line.cut(new_ones_too=True)
        assert collector.turn(6, 5) is None
        line.mend()
        assert collector.turn(6, 5) == 11
        assert (told(collector, "is away"), told(collector, "is back")) == (1, 1)


def test_a_command_may_work_and_pause_for_long_but_ends_when_its_line_hangs(line, monkeypatch):
    monkeypatch.setattr(postgres_server, "SERVICE_WAIT_S", 0.1)
    done = []

    def command():
        with open_engine(line.place) as engine, engine.begin() as connection:
            connection.exec_driver_sql("SELECT pg_sleep(1)")
            time.sleep(0.3)
            done.append(connection.exec_driver_sql("SELECT 1").scalar())
            line.cut()
            connection.exec_driver_sql("SELECT 2")

    with pytest.raises(InputError, match="has not answered"):
        command()
    assert done == [1]


def test_a_service_gives_up_on_work_that_never_ends(line, monkeypatch):
    monkeypatch.setattr(postgres_server, "SERVICE_WAIT_S", 0.3)
    with (
        collecting(line.place) as collector,
        pytest.raises(sa.exc.OperationalError, match="has not answered"),
        collector.engine.connect() as connection,
    ):
        connection.exec_driver_sql("SELECT pg_sleep(20)")


@pytest.mark.parametrize("in_a_batch", [False, True])
def test_a_collector_that_vanishes_lets_go_of_its_locks(line, monkeypatch, in_a_batch):
    monkeypatch.setattr(postgres_server, "SERVICE_WAIT_S", 1)
    monkeypatch.setattr(postgres_server, "LOCK_WAIT_S", 20)
    fill(line.direct, "A", 1)
    update = "UPDATE logs SET heard_s = 1"
    with open_engine(line.place) as engine, Service(engine), engine.connect() as connection:
        if in_a_batch:
            server = connection.connection.dbapi_connection.pgconn
            server.enter_pipeline_mode()
            server.send_query_params(update.encode(), None)
            server.send_flush_request()
            server.flush()
            with psycopg.connect(line.direct, autocommit=True) as watcher:
                locked = "SELECT 1 FROM logs WHERE xmax::text <> '0'"
                eventually(lambda: watcher.execute(locked).fetchall())
        else:
            connection.exec_driver_sql(update)
        line.cut()
        with open_engine(line.direct) as other, other.begin() as writer:
            assert writer.exec_driver_sql(update).rowcount == 1
        connection.invalidate()


def test_sigterm_stops_a_collector_whose_server_is_frozen(site, line):
    collector, station = site.collector(line.place), site.station()
    site.settle()
    line.cut(new_ones_too=True)
    run(station, 600)
    site.play_until(line.has_swallowed)
    assert stop(collector)["stored"]
    assert "Traceback" not in collector.said()
