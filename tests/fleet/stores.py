"""Stores filled by hand, for tests of what carries them."""

import sqlite3
from contextlib import closing

import sqlalchemy as sa

from pumphouse_host.store import schema
from pumphouse_host.store.engine import open_engine, store_url

FIRST_VERSION = [
    "CREATE TABLE pumphouse_schema (version INTEGER NOT NULL)",
    "CREATE TABLE logs (id {id} PRIMARY KEY, station VARCHAR(200) NOT NULL,"
    " identity VARCHAR(32) NOT NULL, heard_s BIGINT NOT NULL, description JSON,"
    " described_at BIGINT NOT NULL, UNIQUE (station, identity))",
    "CREATE TABLE records (log INTEGER REFERENCES logs (id), sequence BIGINT,"
    " boot BIGINT NOT NULL, up_s BIGINT NOT NULL, clock_s BIGINT, kind VARCHAR(16) NOT NULL,"
    " data JSON NOT NULL, PRIMARY KEY (log, sequence))",
    "CREATE INDEX records_by_kind ON records (log, kind, sequence)",
    "INSERT INTO pumphouse_schema VALUES (1)",
]


def add_log(connection, station, size):
    new = schema.logs.insert().values(station=station, identity="cd", heard_s=1)
    log = connection.execute(new).inserted_primary_key[0]
    row = {"log": log, "boot": 1, "kind": "unknown", "data": {"text": "\0\ud800\t\\ø"}}
    rows = [row | {"sequence": n + 1, "up_s": n} for n in range(size)]
    connection.execute(schema.records.insert(), rows)


def fill(place, station, size):
    with open_engine(place) as engine, engine.begin() as connection:
        add_log(connection, station, size)


def plainly(place):
    return sa.create_engine(store_url(str(place)), poolclass=sa.NullPool).begin()


def first_version(place, size):
    with plainly(place) as connection:
        serial = "INTEGER" if connection.dialect.name == "sqlite" else "SERIAL"
        for statement in FIRST_VERSION:
            connection.exec_driver_sql(statement.format(id=serial))
        add_log(connection, "A", size)


def count(place):
    with open_engine(place, create=False) as engine, engine.connect() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(schema.records))


def pragma(path, name):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(f"PRAGMA {name}").fetchone()[0]


def is_sound(path):
    return pragma(path, "integrity_check") == "ok"
