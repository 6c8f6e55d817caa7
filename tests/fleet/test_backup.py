"""A backup is one whole moment, and a restore happens wholly or not at all."""

import os
import random
import resource
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from pumphouse_host.store import copying, schema
from pumphouse_host.store.backup import back_up
from pumphouse_host.store.engine import latest_version, open_engine
from pumphouse_host.store.restore import restore
from tests.fleet.stores import count, fill, first_version, is_sound, plainly, pragma

BACKUP = Path("backup.db")
TABLES = schema.metadata.sorted_tables


def everything(place):
    with open_engine(place, create=False) as engine, engine.connect() as connection:
        return {t.name: sorted(map(repr, connection.execute(t.select()))) for t in TABLES}


def fill_every_table(place, seed):
    chance, texts = random.Random(seed), ["", "\\N", "a\tb\nc\\", "Åby'\"%s", "007"]

    def value(column, row):
        if column.primary_key or column.foreign_keys or column.name == "identity":
            return str(row) if isinstance(column.type, sa.String) else row
        if column.nullable and chance.random() < 0.3:
            return sa.null()
        choices = {
            sa.JSON: [sa.JSON.NULL, {"\0": ["\ud800", 0.1, 2**70]}, texts],
            sa.Boolean: [True, False],
            sa.BigInteger: [0, -(2**62), 2**62],
            sa.Integer: [1, 2],
            sa.String: texts,
            sa.Float: [0.1, -1e300],
            sa.LargeBinary: [b"", b"\0\xff\\"],
        }
        return chance.choice(next(v for k, v in choices.items() if isinstance(column.type, k)))

    with open_engine(place) as engine, engine.begin() as connection:
        for table in TABLES:
            for row in range(1, 13) if table is not schema.versions else ():
                connection.execute(table.insert().values({c: value(c, row) for c in table.c}))


@pytest.mark.parametrize("into", ["new file", "empty file", "postgresql"])
def test_every_table_comes_back_the_same_in_either_kind_of_store(place, request, cli, into):
    fill_every_table(place, into)
    target = "new.db"
    if into == "postgresql":
        target = request.getfixturevalue("postgres").new_database()
    elif into == "empty file":
        Path(target).touch()
    contents = {"file": "backup.db", "schema_version": latest_version(), "logs": 12, "records": 12}
    made = cli("store", "backup", BACKUP, "--store", place, "--json").json
    assert made == contents | {"bytes": BACKUP.stat().st_size}
    assert pragma(BACKUP, "journal_mode") == "delete"
    done = cli("store", "restore", BACKUP, "--store", target, "--json")
    assert done.json == contents | {"lost": []}
    assert everything(target) == everything(place)
    fill(target, "needs a new id", 1)


def test_a_backup_is_one_moment_while_others_write(place):
    fill(place, "A", 50)
    before, written = everything(place), []

    def write(*_):
        if not written:
            written.append("now")
            fill(place, "B", 5)

    def after_the_first_count(connection, cursor, statement, *_):
        if "count(*)" in statement:
            write()

    sa.event.listen(sa.Engine, "after_cursor_execute", after_the_first_count)
    try:
        back_up(place, BACKUP)
    finally:
        sa.event.remove(sa.Engine, "after_cursor_execute", after_the_first_count)
    assert (everything(BACKUP), count(place)) == (before, 55)


def test_an_older_store_is_backed_up_as_it_is_and_restored_up_to_date(place, cli):
    first_version(place, 10)
    assert back_up(place, BACKUP).schema_version == 1
    with plainly(place) as connection:
        assert connection.scalar(schema.versions.select()) == 1
    before, upgraded = BACKUP.read_bytes(), everything(place)
    fill(place, "B", 3)
    for target in (place, "new.db"):
        assert cli("store", "restore", BACKUP, "--store", target, "--replace").status == 0
        assert everything(target) == upgraded
        fill(target, "C", 1)
    assert BACKUP.read_bytes() == before


def test_a_store_that_holds_anything_is_replaced_only_on_request(place, cli, monkeypatch):
    monkeypatch.setattr("pumphouse_host.store.restore._ROWS_AT_ONCE", 7)
    fill(place, "A", 30)
    back_up(place, BACKUP)
    assert "has all of its records" in cli("store", "restore", BACKUP, "--store", place).err
    with plainly(BACKUP) as connection:
        connection.exec_driver_sql("DELETE FROM records WHERE sequence IN (1, 8, 14, 30)")
    fill(place, "B", 5)
    refused = cli("store", "restore", BACKUP, "--store", place)
    assert (refused.status, count(place)) == (2, 35)
    assert "5 of 'B', 4 of 'A'. Back it up, and then give --replace" in refused.err
    lost = cli("store", "restore", BACKUP, "--store", place, "--replace", "--json").json["lost"]
    assert lost == [{"station": "A", "records": 4}, {"station": "B", "records": 5}]
    assert count(place) == 26


def test_an_interrupted_backup_or_restore_changes_nothing(place, monkeypatch):
    monkeypatch.setattr(copying, "_ROWS_AT_ONCE", 10)
    fill(place, "A", 100)
    back_up(place, BACKUP)
    fill(place, "B", 5)
    before = everything(place), BACKUP.read_bytes(), sorted(os.listdir())

    def interrupt(share):
        if share > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        back_up(place, BACKUP, True, interrupt)
    for target in (place, "new.db"):
        with pytest.raises(KeyboardInterrupt):
            restore(BACKUP, target, True, interrupt)
    assert (everything(place), BACKUP.read_bytes(), sorted(os.listdir())) == before
    fill(place, "C", 1)


def test_a_row_that_postgresql_refuses_undoes_the_restore(here, postgres, cli):
    fill(place := postgres.new_database(), "A", 5)
    fill(BACKUP, "B", 9)
    with plainly(BACKUP) as connection:
        connection.exec_driver_sql("UPDATE records SET data = '{' WHERE sequence = 8")
    done = cli("store", "restore", BACKUP, "--store", place, "--replace")
    assert (done.status, "json" in done.err, count(place)) == (2, True, 5)


def test_a_disk_that_fills_leaves_no_backup(place):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    fill(place, "A", 3000)
    before = os.listdir()
    command = [sys.executable, "-m", "pumphouse_host", "store", "backup", BACKUP, "--store", place]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=small_disk)
    assert (done.returncode, os.listdir()) == (2, before)
    assert "backup.db: cannot write it" in done.stderr


def spoil(path, how):
    whole = path.read_bytes()
    if how == "cut short":
        path.write_bytes(whole[: len(whole) // 2])
    elif how == "index":
        at = whole.rindex(b"unknown")
        path.write_bytes(whole[:at] + b"x" + whole[at + 1 :])
    elif how == "text":
        path.write_text("not a database " * 99)
    elif how == "absent":
        path.unlink()
    else:
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(how)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ("cut short", "malformed"),
        ("index", "damaged"),
        ("text", "not a database"),
        ("absent", "no such file"),
        ("DROP TABLE pumphouse_schema", "not a Pumphouse store"),
        ("DROP TABLE feeds", "no such table"),
        ("UPDATE pumphouse_schema SET version = 99", "newer Pumphouse"),
    ],
)
def test_a_bad_backup_is_refused_before_the_store_is_touched(here, cli, how, cause):
    fill("pumphouse.db", "A", 1000)
    back_up("pumphouse.db", BACKUP)
    spoil(BACKUP, how)
    before = Path("pumphouse.db").read_bytes()
    done = cli("store", "restore", BACKUP, "--replace")
    assert (done.status, done.err.startswith("error: backup.db: ")) == (2, True)
    assert cause in done.err
    assert Path("pumphouse.db").read_bytes() == before


def test_a_damaged_store_spoils_no_backup_and_can_be_restored(here, cli):
    fill(store := Path("pumphouse.db"), "A", 1000)
    back_up(store, BACKUP)
    spoil(store, "index")
    assert "damaged" in cli("store", "backup", BACKUP, "--replace").err
    spoil(store, "cut short")
    assert "Move it away" in cli("store", "restore", BACKUP, "--replace").err
    store.rename("damaged.db")
    assert cli("store", "restore", BACKUP).status == 0
    assert (count(store), is_sound(store)) == (1000, True)


def test_the_log_of_a_deleted_store_is_not_applied_to_its_restored_file(here):
    fill("s.db", "A", 1000)
    back_up("s.db", BACKUP)
    with closing(sqlite3.connect("s.db", isolation_level=None)) as connection:
        connection.execute("DELETE FROM records")
        log = Path("s.db-wal").read_bytes()
    Path("s.db").unlink()
    Path("s.db-wal").write_bytes(log)
    restore(BACKUP, "s.db")
    assert count("s.db") == 1000


def test_nothing_is_written_over_by_mistake(here, cli):
    fill("pumphouse.db", "A", 5)
    Path("notes.txt").write_text("mine " * 99)
    with open_engine("live.db") as engine, engine.connect() as connection:
        connection.scalar(schema.versions.select())
        for words, cause in [
            (["backup", "notes.txt"], "--replace"),
            (["backup", "pumphouse.db", "--replace"], "also an input"),
            (["backup", "pumphouse.db-wal"], "part of the store"),
            (["backup", "live.db", "--replace"], "in use"),
            (["backup", "no/folder.db"], "does not exist"),
            (["backup", "b.db", "--store", "none.db"], "no such store"),
            (["restore", "pumphouse.db", "--replace"], "also an input"),
            (["restore", "pumphouse.db", "--store", "notes.txt", "--replace"], "not a database"),
        ]:
            done = cli("store", *words)
            assert (done.status, cause in done.err) == (2, True), done.err
    assert sorted(os.listdir()) == ["live.db", "notes.txt", "pumphouse.db"]
    assert (count("pumphouse.db"), Path("notes.txt").read_text()) == (5, "mine " * 99)
