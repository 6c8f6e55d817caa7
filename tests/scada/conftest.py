import os

import pytest

from pumphouse_host.fleet.local_broker import free_port
from testbed.fleet.stations import make_station


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda handle: None)
    monkeypatch.chdir(tmp_path)  # for a short path to the link's socket
    made = []

    def start(tables):
        made.append(make_station(tmp_path.relative_to(tmp_path) / "station.toml", tables))
        return made[-1]

    yield start
    for station in made:
        station.close()
