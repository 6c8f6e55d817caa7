import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import pumphouse_host as ph
from pumphouse_host.network.demand.belief import Belief
from pumphouse_host.network.demand.limits import Ceiling
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.simulation import Simulation
from testbed.networks.demand_truth import Habits, demand_case
from testbed.networks.truth import wntr_model, write_measurements

# Junction d lies behind a valve that holds 25 m at c, which is 4 m above it.
VALLEY = """[JUNCTIONS]
a 10 20 night
b 12 10 night
c 6 0
d 2 4 night
e 2 0
[RESERVOIRS]
R 70
[PIPES]
feed R a 500 150 120
ab a b 400 100 120
cd c d 200 100 120
de d e 100 100 120
[VALVES]
v b c 100 PRV 25 0
[PATTERNS]
night 1.6 1.0 0.3 0.01 0.0 0.01 1.2 1.9
[OPTIONS]
Units CMH
"""
SENSORS = ["flow:feed", "pressure:b", "pressure:d"]


def readings_of(model, folder, sensors=SENSORS, hours=8):
    habits = Habits(shape="model", scale=0.7, hours=hours, step_s=900)
    case = demand_case(load_network(model), habits, 1)
    return write_measurements(folder / "r.csv", case.readings(sensors))


@pytest.mark.parametrize("method", ["pooled", "published"])
def test_a_quiet_night_leaves_a_reducing_valve_at_its_setting(write, tmp_path, method):
    model = write("m.inp", VALLEY)
    result = ph.demand(model, readings_of(model, tmp_path), method=method, intervals=True)
    assert result.predictions["pressure:d"].to_numpy() == pytest.approx(29, abs=0.3)
    assert result.predictions["flow:v"].min() >= 0
    assert result.intervals["high:pressure:a"].max() == 60
    assert not any(result.flags["sensor"] == "pressure:d")


def test_an_inflow_with_nowhere_to_go_is_cut_back(write, tmp_path):
    measured = readings_of(write("true.inp", VALLEY), tmp_path)
    model = write("m.inp", VALLEY.replace("e 2 0", "e 2 -2"))
    predicted = ph.demand(model, measured).predictions
    assert predicted["pressure:d"].to_numpy() == pytest.approx(29, abs=0.3)
    assert (predicted["demand:d"] + predicted["demand:e"]).min() >= 0


def test_a_junction_may_give_water_where_its_pattern_says_so(write, tmp_path):
    text = VALLEY.replace("b 12 10 night", "b 12 10 well")
    model = write("m.inp", text.replace("[PATTERNS]", "[PATTERNS]\nwell 2 -1 2 2"))
    predicted = ph.demand(model, readings_of(model, tmp_path, hours=2)).predictions
    assert predicted["demand:b"].iloc[-1] == pytest.approx(-7, abs=2)


def test_a_gauge_above_what_the_source_can_give_is_not_followed_there(write, tmp_path):
    model = write("m.inp", VALLEY)
    table = pd.read_csv(readings_of(model, tmp_path, hours=16))
    table["pressure:b"] += 2
    result = ph.demand(model, table, intervals=True)
    assert result.predictions["pressure:b"].max() == 58
    assert result.intervals["high:pressure:b"].max() == 58
    assert any("at b, a pressure was held down" in note for note in result.figures["notes"])


@pytest.mark.parametrize("curve", ["k 30 45", "k 0 70\nk 30 55\nk 60 20", "k 0 50\nk 40 35"])
@pytest.mark.parametrize("speed", ["", "SPEED 1.2"])
def test_the_ceiling_is_what_epanet_gives_against_a_shut_main(write, curve, speed):
    """Two pumps side by side, then a booster."""
    model = write(
        "m.inp",
        "[JUNCTIONS]\na 5 0\nb 8 0.001\nc 20 0.001\n[RESERVOIRS]\nR 10\n[PIPES]\np a b 50 200 120\n"
        f"[PUMPS]\nx R a HEAD k\ny R a HEAD k\nz b c HEAD k {speed}\n[CURVES]\n{curve}\n"
        "[OPTIONS]\nUnits CMH\n",
    )
    network = load_network(model)
    with Simulation(network) as simulation:
        solution = simulation.solution()
    ceiling_m = Ceiling(network, np.zeros(0, int)).pressure_m(solution)
    assert ceiling_m == pytest.approx((solution.head_m - network.elevation_m)[:3], abs=0.05)


def test_pumps_of_constant_power_are_held_to_what_a_main_can_bear(write):
    model = write(
        "m.inp",
        "[JUNCTIONS]\na 5 0\nb 5 0\nc 5 10\n[RESERVOIRS]\nR 10\n[PIPES]\np a b 50 200 120\n"
        "[PUMPS]\nx R a POWER 10\ny b c POWER 10\n[OPTIONS]\nUnits CMH\n",
    )
    readings = write("r.csv", "time,flow:p\n2026-01-05T00:00,10\n2026-01-05T01:00,10\n")
    result = ph.demand(model, readings)
    assert result.predictions["pressure:c"].tolist() == [400, 400]
    assert any("held down" in note for note in result.figures["notes"])


@pytest.mark.parametrize("name", ["Net1", "Net3"])
def test_no_true_pressure_is_above_the_ceiling(name):
    network = load_network(wntr_model(name))
    case = demand_case(network, Habits(shape="model", scale=0.1, step_s=3600), 1)
    with Simulation(network) as simulation:
        ceiling_m = Ceiling(network, np.zeros(0, int)).pressure_m(simulation.solution())
    true_m = case.exact[:, [each.startswith("pressure") for each in case.headings]]
    assert (true_m <= ceiling_m).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_state_moves_to_the_likeliest_one_that_is_possible(seed):
    random = np.random.default_rng(seed)
    root, slopes = random.normal(size=(6, 9)), random.normal(size=(4, 6))
    margins, inverse = random.normal(-0.3, 1, 4), np.linalg.inv(root @ root.T)
    belief = Belief(np.zeros(6), root @ root.T, *(np.zeros(0),) * 5)
    belief.keep_above(slopes, margins)
    rule = {"type": "ineq", "fun": lambda x: margins + slopes @ x}
    best = minimize(lambda x: x @ inverse @ x, np.zeros(6), constraints=rule, tol=1e-12)
    assert belief.mean == pytest.approx(best.x, abs=1e-3)


def test_the_shared_quiet_night(shared):
    folder = shared / "cases" / "networks"
    result = ph.demand(folder / "prv-quiet-night.inp", folder / "prv-quiet-night.csv")
    night = result.predictions["pressure:G"].between_time("01:00", "03:45")
    assert night.to_numpy() == pytest.approx(32.0, abs=0.05)
    assert result.flags.empty
