"""Measurements from the store of synced logs."""

import numpy as np
import pandas as pd
import pytest

from pumphouse_host.network.stored import load_stored
from pumphouse_host.store.database import Batch, open_store
from pumphouse_host.store.records import Record
from pumphouse_host.tables.options import TableOptions

LOGS = ("--log", "level:Tower=Hill", "--log", "status:Feed=Hill/P2")


@pytest.fixture
def store(town, tmp_path):
    """The example's tank and pump, as a station in Tokyo would have logged them."""
    table = pd.read_csv(town[1])
    records = []
    for row, (time, level_m, flow_m3h) in enumerate(
        table[["time", "level:Tower", "flow:Feed"]].values
    ):
        utc_s = int(pd.Timestamp(time, tz="Asia/Tokyo").timestamp())
        data = {
            "level_mm": round(level_m * 1000),
            "inflow_m3h": 7.0,
            "running": [1] * (flow_m3h > 0),
        }
        if not 100 <= row < 110:
            records.append(Record(row + 1, 1, 900 * row, utc_s, "sample", data))
    with open_store(tmp_path / "logs.db") as opened:
        opened.add([Batch("Hill", "board", records)])
        opened.describe("Hill", "board", 0, {"pump_names": ["P1", "P2"], "timezone": "Asia/Tokyo"})
    return tmp_path / "logs.db"


def test_samples_are_put_on_even_rows_and_silence_is_a_gap(store, town):
    measured = load_stored(str(store), ["level:Tower=Hill", "flow:Riser=Hill"], TableOptions())
    level_m = pd.read_csv(town[1])["level:Tower"]
    assert measured.labels[1] == "2026-01-05T00:05:00+09:00"
    assert measured.values[1] == pytest.approx([(2 * level_m[0] + level_m[1]) / 3, 7.0])
    assert np.flatnonzero(np.isnan(measured.values[:, 0])).tolist() == list(range(298, 330))


def test_logs_join_a_file_of_pressures(cli, town, store, tmp_path):
    pd.read_csv(town[1]).drop(columns="level:Tower").to_csv(tmp_path / "rest.csv", index=False)
    joined = cli("leaks", town[0], tmp_path / "rest.csv", "--store", store, *LOGS, "--json").json
    plain = cli("leaks", *town, "--json").json
    assert joined["total_m3d"] == pytest.approx(plain["total_m3d"], rel=0.02)


def test_demand_runs_on_logs_alone(cli, town, store, tmp_path):
    options = ("--store", store, *LOGS, "--rows-before", "2026-01-05T04:00", "--groups", 4)
    result = cli("demand", town[0], *options, "--out", tmp_path / "out.csv", "--json").json
    assert result["rows"] == 46
    assert result["sensors"][0]["error"] < 0.1


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("level:Tower=Dale", "--log: the store holds no 'Dale'"),
        ("status:Feed=Hill/P3", "Its pumps are P1, P2"),
        ("Tower", "is incomplete"),
    ],
)
def test_a_wrong_log_gets_a_message(cli, town, store, log, message):
    outcome = cli("leaks", town[0], "--store", store, "--log", log)
    assert outcome.status == 2
    assert message in outcome.err
