"""The leak fit against EPANET runs of networks that differ from its model."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pumphouse_host.network.leaks.areas import Areas, form_areas
from pumphouse_host.network.leaks.findings import interpret
from pumphouse_host.network.leaks.fit import fit_leaks
from pumphouse_host.network.leaks.intervals import draw_leakage, shortest_interval
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.readings import tie
from pumphouse_host.network.sensors import locate
from testbed.networks.examples import TOWN_SENSORS, write_model
from testbed.networks.town import Town
from testbed.networks.truth import Scenario, l_town_sensors, leaky_case, wntr_model

SENSORS = [*TOWN_SENSORS, *(f"pressure:J{n}" for n in (5, 17, 30, 41, 45, 58, 61))]
USUAL = Scenario(leakage=0.12, lead=0.06, step_s=900)


@pytest.fixture(scope="module")
def network(town):
    return load_network(town[0])


def solve(network, scenario, seed=1, sensors=SENSORS, count=3, spoil=None, **options):
    """The findings, the fit, and the true leakage of each area in m³/d."""
    areas = form_areas(network, locate(network, sensors, "")[0], count)
    case = leaky_case(network, sensors, areas.of_junction, scenario, seed)
    readings = tie(network, spoil(case.measured) if spoil else case.measured)
    fit = fit_leaks(network, readings, areas, **options)
    true_m3d = 24 * np.bincount(areas.of_junction, case.nodal_leak_m3h)
    return interpret(network, readings, areas, fit), fit, true_m3d


def check(findings, true_m3d, error=0.015):
    found_m3d = np.array([area.leak_m3d for area in findings.areas])
    assert findings.verdict == "leaking"
    assert found_m3d.argmax() == true_m3d.argmax()
    assert np.abs(found_m3d - true_m3d).mean() < error * findings.supply_m3d
    assert findings.total_m3d == pytest.approx(true_m3d.sum(), abs=error * findings.supply_m3d)


@pytest.mark.parametrize(
    "scenario",
    [
        USUAL,
        USUAL.but(as_emitters=False),
        USUAL.but(step_s=3600),
        USUAL.but(gaps=0.3),
        USUAL.but(unmeasured=("level:Tower",)),
    ],
    ids=["emitters", "demands", "hourly", "gaps", "no level"],
)
def test_the_leakiest_area_is_found(network, scenario):
    findings, _, true_m3d = solve(network, scenario)
    check(findings, true_m3d)
    assert not findings.biased_sensors


def test_an_unmetered_pump_is_followed_by_the_pressures(network):
    _, metered, _ = solve(network, USUAL)
    findings, fit, true_m3d = solve(network, USUAL.but(unmeasured=("flow:Feed",)))
    assert np.diff(metered.run.is_on, axis=0).sum() >= 4
    assert (fit.run.is_on == metered.run.is_on).all()
    check(findings, true_m3d, error=0.025)


def test_a_bypass_follows_its_metered_pump():
    network = load_network(wntr_model("Net3"))
    sensors = ["pressure:111", "pressure:213", "flow:10", "flow:60", "flow:335"]
    findings, fit, true_m3d = solve(network, USUAL.but(step_s=1800), sensors=sensors, count=2)
    slots = np.searchsorted(network.operated, [network.link_names.index(n) for n in ("335", "330")])
    running, bypassed = fit.run.is_on[:, slots].T
    assert 0 < running.mean() < 1
    assert (running != bypassed).all()
    assert not findings.biased_sensors
    assert findings.total_low_m3d < true_m3d.sum() < findings.total_high_m3d


def test_a_biased_gauge_is_named_and_spikes_are_left_out(network):
    def spoil(measured):
        measured.values[:, SENSORS.index("pressure:J37")] += 1.5
        measured.values[::40, SENSORS.index("pressure:J9")] = 0.0
        return measured

    findings, _, true_m3d = solve(network, USUAL, spoil=spoil)
    check(findings, true_m3d)
    assert [(each["sensor"], round(each["bias"] * 2) / 2) for each in findings.biased_sensors] == [
        ("pressure:J37", 1.5)
    ]


def test_a_stuck_gauge_is_left_out(network):
    def spoil(measured):
        measured.values[60:, SENSORS.index("pressure:J45")] = 47.5
        return measured

    findings, _, true_m3d = solve(network, USUAL, spoil=spoil)
    check(findings, true_m3d)
    assert (
        "132 readings of pressure:J45 are stuck or far out, and are left out" in findings.warnings
    )


def test_readings_may_start_at_any_time_of_day(network):
    findings, _, true_m3d = solve(network, USUAL, spoil=lambda measured: measured.from_row(53))
    check(findings, true_m3d)


def months_apart(measured):
    time_s = measured.time_s + 200 * 86400 * (np.arange(len(measured.time_s)) >= 60)
    return replace(measured, time_s=time_s, labels=time_s.astype("M8[s]").astype(str).tolist())


@pytest.mark.parametrize(
    ("hours", "step_s", "spoil"), [(30, 900, months_apart), (96, 86400, None)], ids=["gap", "daily"]
)
def test_a_tanks_water_is_not_counted_between_rows_that_are_far_apart(hours, step_s, spoil):
    network, sensors = load_network(wntr_model("Net1")), ["pressure:22", "flow:9", "level:2"]
    scenario = USUAL.but(lead=None, step_s=step_s, hours=hours)
    findings, _, true_m3d = solve(network, scenario, sensors=sensors, count=1, spoil=spoil)
    assert findings.total_low_m3d <= true_m3d.sum() <= findings.total_high_m3d


def test_a_tight_network_is_called_tight(network):
    findings, _, _ = solve(network, USUAL.but(leakage=0.0, lead=None))
    assert findings.verdict == "tight"
    assert findings.total_m3d < 0.01 * findings.supply_m3d
    assert [area.low_m3d for area in findings.areas] == [0, 0, 0]


def test_intervals_cover_where_the_published_ones_do_not(network):
    def covered(**options):
        runs = [solve(network, USUAL.but(step_s=1800), seed, **options) for seed in range(5)]
        return sum(
            area.low_m3d <= true <= area.high_m3d
            for findings, _, true_m3d in runs
            for area, true in zip(findings.areas, true_m3d, strict=True)
        )

    assert covered() >= 13
    assert covered(published=True) <= 10


def test_the_published_method_is_exact_on_an_exact_model(network):
    exact = USUAL.but(roughness_error=0, demand_error=0, leaky_share=1.0)
    findings, _, true_m3d = solve(network, exact, published=True)
    check(findings, true_m3d, error=0.01)


def test_areas_that_look_alike_are_warned_of(network):
    areas = Areas(["odd", "even"], np.arange(network.junctions) % 2)
    readings = tie(network, leaky_case(network, TOWN_SENSORS, areas.of_junction, USUAL, 1).measured)
    findings = interpret(network, readings, areas, fit_leaks(network, readings, areas))
    assert findings.confused_areas == [["odd", "even"]]


def test_l_town(public):
    network = load_network(public("networks/L-TOWN.inp"))
    findings, _, true_m3d = solve(network, Scenario(lead=0.03), 7, l_town_sensors(), 5)
    check(findings, true_m3d, error=0.006)


def test_a_truth_that_wntr_made_in_us_units(cli, tmp_path, monkeypatch):
    import wntr

    monkeypatch.chdir(tmp_path)
    truth = wntr.network.WaterNetworkModel(str(wntr_model("Net1")))
    truth.options.time.duration, truth.options.time.report_timestep = 47 * 3600, 900
    truth.add_pattern("steady", [1.0])
    truth.get_node("32").add_demand(20 / 3600, "steady")
    results = wntr.sim.EpanetSimulator(truth).run_sim()
    pressure_m = results.node["pressure"]
    table = pressure_m[["11", "13", "22", "31", "32"]].add_prefix("pressure:")
    table["level:2"], table["flow:9"] = pressure_m["2"], results.link["flowrate"]["9"] * 3600
    table.index = pd.to_datetime(table.index, unit="s", origin="2026-03-02")
    table.to_csv("readings.csv", index_label="time")
    result = cli("leaks", wntr_model("Net1"), "readings.csv", "--json").json
    worst = max(result["areas"], key=lambda area: area["leak_m3d"])
    assert "32" in worst["nodes"]
    assert worst["leak_m3d"] == pytest.approx(480, rel=0.15)
    assert result["total_m3d"] == pytest.approx(480, rel=0.1)


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), count=st.integers(1, 6), tank=st.booleans())
def test_areas_are_connected_and_hold_a_gauge(tmp_path_factory, seed, count, tank):
    network = write_model(tmp_path_factory.mktemp("town") / "m.inp", Town(seed=seed, tank=tank))
    gauges = np.random.default_rng(seed).choice(network.junctions, 6, replace=False)
    sensors = locate(network, [f"pressure:J{node + 1}" for node in gauges], "")[0]
    label = form_areas(network, sensors, count).of_junction
    graph = nx.Graph(zip(network.start.tolist(), network.end.tolist(), strict=True))
    assert set(label[gauges]) == set(label) == set(range(count))
    for area in range(count):
        assert nx.is_connected(graph.subgraph(np.flatnonzero(label == area).tolist()))


def test_far_from_zero_the_draws_are_the_likelihoods_own():
    mean, covariance = np.array([500.0, 300.0]), np.array([[4.0, -3.8], [-3.8, 4.0]])
    draws = draw_leakage(mean, covariance, np.array([0.5, 0.5]), 1.0)
    assert np.cov(draws.T) == pytest.approx(covariance, rel=0.05)
    assert shortest_interval(draws[:, 0]) == pytest.approx(
        stats.norm.interval(0.95, 500, 2), abs=0.3
    )


@settings(max_examples=10)
@given(st.lists(st.floats(-1e4, 1e4), min_size=1, max_size=4), st.floats(1e-3, 1e3))
def test_draws_are_never_negative(mean, spread):
    count = len(mean)
    draws = draw_leakage(np.array(mean), spread**2 * np.eye(count), np.full(count, 1 / count), 1.0)
    assert np.isfinite(draws).all()
    assert (draws >= 0).all()
