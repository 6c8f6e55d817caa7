import os
from pathlib import Path

import pytest

from pumphouse_host.fleet.local_broker import find_mosquitto
from testbed.fleet.postgres import Postgres, find_postgres
from testbed.fleet.site import Site
from tests.station.tools import need


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A relative folder keeps the paths of stations' sockets short."""
    monkeypatch.setattr(os, "fsync", lambda handle: None)
    monkeypatch.delenv("PUMPHOUSE_STORE", raising=False)
    monkeypatch.chdir(tmp_path)
    return Path()


@pytest.fixture
def site(here):
    need(find_mosquitto(), "Mosquitto")
    with Site(here) as made:
        made.enter_context(made.broker)
        yield made


@pytest.fixture(scope="session")
def postgres():
    with Postgres(need(find_postgres(), "PostgreSQL")) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, here):
    if request.param == "sqlite":
        return "fleet.db"
    return request.getfixturevalue("postgres").new_database()
