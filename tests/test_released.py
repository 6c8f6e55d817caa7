"""Programs and files from the first release keep working."""

import csv
import gzip
import importlib
import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

from pumphouse.controller import Controller
from pumphouse.linux_moved import MOVED
from pumphouse.station.readings import Readings
from pumphouse.station.settings import unpack
from pumphouse_host.fleet.simulated import SimulatedStation
from pumphouse_host.station.model import load_station
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from tests.host.swmm.conftest import SMALL

# Each top-level module of the release, and a name that a program could have taken from it.
NAMES = """
accounts.Accounts alarms.KINDS buffers.floats calendar.Zone care.Care combos.Combos
conditions.Conditions controller.Controller diagnosis.Capacities duty.Duty guard.Guard guard.Request
guard.View launcher.Releases memory.recall prices.Prices readings.Readings rota.Rota runtime.Runtime
settings.unpack shed.SPENT start.Station status.status supervision.Operator tariff.tariff_price
turns.TakingTurns well.Well storage.keeper.Keeper sensing.senses.Senses ports.EARLIEST_UTC_S
forecast.least_squares.Bank scada.server.DROPPED
"""


@pytest.mark.parametrize("name", NAMES.split())
def test_a_released_import_path_works(name):
    module, _, attribute = name.rpartition(".")
    assert hasattr(importlib.import_module("pumphouse." + module), attribute)


def test_a_moved_module_is_the_same_module_by_either_path():
    for old, (new, _) in MOVED.items():
        assert importlib.import_module(old) is importlib.import_module(new)


@pytest.mark.parametrize("case", ["echo-at-high-float", "float-differential", "dips", "reboots"])
def test_the_outside_rig_runs_unedited(shared, case):
    command = [sys.executable, "-B", shared / "rig.py", case]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (result["falls_short"], result["pumphouse"].get("crash")) == ([], None)


@pytest.fixture
def released(shared, tmp_path):
    folder = shutil.copytree(shared / "released", tmp_path / "r", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    for packed in folder.glob("*.db.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    with tarfile.open(folder / "board.tar.gz") as archive:
        for member in archive:
            if member.isfile():
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def test_a_station_file_and_its_settings(released, cli):
    assert cli("check", released / "station.toml", "--json").json["name"] == "Newcomer Road"
    settings = unpack((released / "6a436bdc.settings").read_bytes())
    controller, readings = Controller(settings), Readings(len(settings.pump_names))
    readings.level_mm = settings.start_mm + 10
    assert sum(controller.step(readings, 1000)) == 1
    assert controller.crash == ""


def test_a_boards_log_state_and_forecaster(released):
    path = released / "Old-Tannery.toml"
    assert load_station(path).mqtt  # whose login is not among the samples
    path.write_text(path.read_text().partition("[mqtt]")[0])
    station = SimulatedStation(path, 1_900_000_000)
    station.boot()
    try:
        ring, first, count = station.station.recorder.ring, 1, 0
        while first < 657:
            data, first = ring.read(first)
            count += bool(data)
        assert (ring.oldest(), count > 1, ring.end > 657) == (1, True, True)
        controller = station.runtime.controller
        assert controller.status().pumps[0].fault == "pump-tripped"
        assert controller.status().totals.pumped_l > 0
        assert controller.forecaster.is_ready()
        assert station.station.saver.error == ""
    finally:
        station.close()


@pytest.mark.parametrize(
    ("store", "options", "rows"),
    [
        ("synced.db", ["switches"], 26),
        ("synced.db", ["events"], 52),
        ("synced.db", ["alarms"], 1),
        ("fleet.db", ["samples", "--station", "Harbour"], 577),
    ],
)
def test_a_store(released, cli, store, options, rows):
    done = cli(
        "export",
        options[0],
        "--out",
        released / "out.csv",
        "--store",
        released / store,
        *options[1:],
    )
    assert done.status == 0, done.err
    with open(released / "out.csv", encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == rows


def test_a_fleet(released, cli):
    stations = cli("fleet", "--store", released / "fleet.db", "--json").json["stations"]
    assert len(stations) == 5
    assert sum(each["energy_cost"] for each in stations) == pytest.approx(351.48, abs=0.02)


def test_a_mapping(released):
    series = read_series(released / "export.csv", TableOptions(mapping=released / "mapping.toml"))
    assert (len(series.flow_m3h), np.nanmean(series.flow_m3h)) == (
        4,
        pytest.approx(27.255, abs=0.001),
    )


def test_a_script_written_for_the_release(tmp_path):
    folder = Path(__file__).parent / "released"
    (tmp_path / "small.inp").write_text(SMALL, encoding="utf-8")
    command = [sys.executable, folder / "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found, expected = json.loads(done.stdout), json.loads((folder / "expected.json").read_text())
    gone = set(expected["names"]) - set(found["names"])
    # A table may gain columns at its end.
    assert not [old for old in gone if not any(n.startswith(old + ",") for n in found["names"])]
    for name, figure in expected["figures"].items():
        close = pytest.approx(figure, rel=1e-3) if isinstance(figure, float) else figure
        assert found["figures"][name] == close, name
