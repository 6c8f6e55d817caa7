from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pumphouse_host as ph
from pumphouse_host.network.loading import load_network
from testbed.networks.demand_bursts import try_bursts, usual_sensors
from testbed.networks.demand_truth import Habits, demand_case, with_bursts
from testbed.networks.truth import wntr_model, write_measurements

STREET = """[JUNCTIONS]
a 10 12
b 14 9
c 11 15
d 16 6
[RESERVOIRS]
R 60
[PIPES]
feed R a 300 150 120
ab a b 400 125 120
bc b c 500 100 120
cd c d 300 100 120
ad a d 900 80 120
[OPTIONS]
Units CMH
"""
BURST_ROW = 100


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """Steady demand, then 10% more at c."""
    model = tmp_path_factory.mktemp("street") / "m.inp"
    model.write_text(STREET)
    steady = Habits(shape="model", scale=1.0, own_noise=0, common_noise=0, hours=26, step_s=900)
    case = demand_case(load_network(model), replace(steady, burst=("c", BURST_ROW / 4, 4.2)), 1)
    sensors = ["flow:feed", "pressure:b", "pressure:c", "pressure:d"]
    return model, pd.read_csv(write_measurements(model.with_suffix(".csv"), case.readings(sensors)))


def test_a_step_that_no_one_reading_shows_is_flagged_at_once(street):
    model, table = street
    result = ph.demand(model, table, intervals=True)
    first = result.figures["flags"][0]
    assert (first["time"], first["possible_burst"]) == (table["time"][BURST_ROW], True)
    alone_m3h = (result.intervals["high:flow:feed"] - result.predictions["flow:feed"]) / 1.96
    assert 5 * alone_m3h.iloc[BURST_ROW] > 4.2
    assert ph.demand(model, table, threshold=20).flags.empty


def test_a_saved_state_flags_as_an_unbroken_run_does(street, tmp_path):
    model, table = street
    state = tmp_path / "state.json"
    ph.demand(model, table[:BURST_ROW], state=state)
    flags = ph.demand(model, table[: BURST_ROW + 1], state=state).figures["flags"]
    flags += ph.demand(model, table, state=state).figures["flags"]
    assert flags == ph.demand(model, table).figures["flags"] != []


def test_less_demand_and_a_high_gauge_are_no_burst(street):
    model, table = street
    table = table[:BURST_ROW].copy()
    table.loc[60, "pressure:b"] += 8
    table.iloc[90:, 1:] += (
        table.iloc[80:90, 1:].mean() - street[1].iloc[-4:, 1:].mean()
    ).to_numpy()
    flags = ph.demand(model, table).flags
    assert "pressure:b" in flags["sensor"].tolist()
    assert not flags["possible_burst"].any()


@pytest.mark.parametrize("share", [0.4, 1.6])
def test_a_metered_inflow_that_changes_is_no_burst(tmp_path, share):
    well = "[JUNCTIONS]\nwell 10 -20 P\n[PIPES]\nin well c 50 100 120\n[PATTERNS]\nP {}\n"
    (tmp_path / "true.inp").write_text(STREET + well.format("1 " * 15 + f"{share} " * 9))
    (tmp_path / "m.inp").write_text(STREET + well.format(1))
    steady = Habits(shape="model", scale=1.0, own_noise=0, common_noise=0, hours=20, step_s=900)
    case = demand_case(load_network(tmp_path / "true.inp"), steady, 1)
    readings = case.readings(["demand:well", "flow:feed", "pressure:c"])
    flags = ph.demand(tmp_path / "m.inp", write_measurements(tmp_path / "m.csv", readings)).flags
    assert "pressure:c" in flags["sensor"].tolist()
    assert not flags["possible_burst"].any()


def test_a_full_tank_is_looked_for_at_every_row(tmp_path, monkeypatch):
    """However large the network is, and so however few trials a leak fit would allow itself."""
    monkeypatch.setattr("pumphouse_host.network.switches._NODES_TRIED_A_ROW", 0)
    monkeypatch.setattr("pumphouse_host.network.switches._FIRST_TRIALS", 0)
    tank = "[TANKS]\nT 45 2 0 {} 8 0\n[PIPES]\nfill c T 100 100 120\n"
    (tmp_path / "true.inp").write_text(STREET + tank.format(3.9))
    (tmp_path / "m.inp").write_text(STREET + tank.format(4))
    habits = Habits("model", 1.0, hours=16, step_s=900)
    case = demand_case(load_network(tmp_path / "true.inp"), habits, 1)
    readings = case.readings(["flow:feed", "flow:fill", "pressure:c", "level:T"])
    assert ph.demand(
        tmp_path / "m.inp", write_measurements(tmp_path / "m.csv", readings)
    ).flags.empty


def test_bursts_on_a_network_with_a_pump_and_a_tank():
    network = load_network(wntr_model("Net1"))
    case = demand_case(network, Habits(shape="model", scale=1.0, hours=36), 2)
    unchanged = with_bursts(network, case, dict.fromkeys(range(5, 400, 40), 0), 0.0, 2, 2)
    assert np.abs(unchanged.exact - case.exact).max() < 0.05
    tally = try_bursts(network, case, usual_sensors(network, 2), 0.15, 20, 2)
    assert sum(tally.found.values()) >= 18
    assert tally.alarms + tally.first_day_alarms == 0


def test_the_shared_step_at_a_main_meter(shared):
    folder = shared / "cases" / "networks"
    first = ph.demand(folder / "flat.inp", folder / "flat-burst.csv").figures["flags"][0]
    assert (first["time"], first["possible_burst"]) == ("2025-03-04T12:00:00", True)
