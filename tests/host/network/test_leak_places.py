"""Leaks at one place: the weighing of places, and the intervals and warnings that follow."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pumphouse_host as ph
from pumphouse_host.network.leaks.areas import form_areas
from pumphouse_host.network.leaks.confusion import rival_areas
from pumphouse_host.network.leaks.findings import interpret
from pumphouse_host.network.leaks.fit import fit_leaks
from pumphouse_host.network.leaks.intervals import area_intervals, shortest_interval
from pumphouse_host.network.leaks.places import Layout, allow_for_places
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.readings import tie
from pumphouse_host.network.sensors import locate
from testbed.networks.concentrated import trial
from testbed.networks.examples import write_model
from testbed.networks.town import Town
from testbed.networks.truth import Scenario, leaky_case, wntr_model, write_measurements


def layout(areas, each, demand_m3h=100.0):
    area, within = np.repeat(np.arange(areas), each), np.full(areas * each, 1 / each)
    return Layout(area, np.full(areas, 1 / areas), within, 0.3 * within, demand_m3h)


def test_wide_mains_leave_the_place_open_and_say_so(tmp_path):
    """With next to no demand there is next to no head loss, and only the meter sees the leak."""
    network = write_model(tmp_path / "m.inp", Town(demand_scale=0.1))
    sensors = ["flow:Feed", *(f"pressure:J{n}" for n in (3, 6, 13, 16, 25, 28, 30))]
    scenario = Scenario(places=1, step_s=1800)
    case = leaky_case(network, sensors, np.zeros(network.junctions, int), scenario, 0)
    result = ph.leaks(tmp_path / "m.inp", write_measurements(tmp_path / "r.csv", case.measured))
    found, node = result.figures, network.node_names[case.nodal_leak_m3h.argmax()]
    (area,) = (area for area in found["areas"] if node in area["nodes"])
    assert area["low_m3d"] <= 24 * case.nodal_leak_m3h.sum() <= area["high_m3d"]
    open_areas = [each for each in found["areas"] if each["name"] in found["rival_areas"]]
    for each in open_areas:
        assert each["low_m3d"] == 0
        assert each["high_m3d"] > found["total_low_m3d"]
    first, second = found["rival_areas"][:2]
    assert [first, second] in found["confused_areas"]
    assert any("cannot tell" in text and first in text for text in found["warnings"])
    result.write_report(tmp_path / "r.html")
    assert "The leak may be in" in (tmp_path / "r.html").read_text()


def test_the_shared_cases(shared):
    def run(model, readings):
        return ph.leaks(*(shared / "cases" / "networks" / name for name in (model, readings)))

    wide = run("wide-mains.inp", "wide-mains.csv").areas.loc["A4"]
    assert wide["low_m3d"] <= 94.3 <= wide["high_m3d"]
    assert run("base.inp", "base-readings.csv").figures["total_m3d"] == pytest.approx(69.8, rel=0.1)
    assert run("base.inp", "tight-readings.csv").figures["verdict"] == "tight"


@pytest.mark.parametrize("seed", [1, 2], ids=["demand", "emitter"])
def test_a_leak_that_the_gauges_see_gets_a_narrow_interval(seed):
    one = trial("Net1", seed)
    readings = tie(one.network, one.case.measured)
    fit = fit_leaks(one.network, readings, one.areas)
    findings = interpret(one.network, readings, one.areas, fit)
    true_m3d = 24 * np.bincount(one.areas.of_junction, one.case.nodal_leak_m3h)
    for area, m3d in zip(findings.areas, true_m3d, strict=True):
        assert area.low_m3d <= m3d <= area.high_m3d
        assert area.high_m3d - area.low_m3d < 0.5 * true_m3d.sum()
    assert findings.areas[true_m3d.argmax()].chance_leakiest > 0.9
    assert not findings.rival_areas
    assert fit.nodal_m3h.argmax() == one.case.nodal_leak_m3h.argmax()


@pytest.mark.parametrize("leaks_m3h", [{7: 10.0}, {7: 6.0, 1: 4.0}], ids=["one", "two"])
def test_a_meter_at_every_junction_finds_the_leaks_and_their_error(leaks_m3h):
    effects, leak_m3h = np.eye(12) / 0.1, np.bincount([*leaks_m3h], [*leaks_m3h.values()], 12)
    spread_m3h = np.full((4000, 3), 10 / 3)
    draws, placed_m3h = allow_for_places(effects, effects @ leak_m3h, layout(3, 4), spread_m3h)
    assert placed_m3h == pytest.approx(leak_m3h, abs=0.3)
    assert draws.mean(axis=0) == pytest.approx(leak_m3h.reshape(3, 4).sum(axis=1), abs=0.2)
    assert 0.1 < draws[:, 1].std() < 0.4


def test_leakage_that_is_seen_to_be_spread_keeps_its_draws():
    effects, spread_m3h = np.eye(60) / 0.01, np.full((4000, 3), 4.0)
    draws, _ = allow_for_places(effects, effects @ np.full(60, 0.2), layout(3, 20), spread_m3h)
    assert draws.mean(axis=0) == pytest.approx(4.0, abs=0.1)
    assert (draws == spread_m3h).all(axis=1).mean() > 0.8


def test_one_meter_leaves_the_chances_as_they_were():
    effects, spread_m3h = np.full((1, 40), 10.0), np.full((4000, 4), 2.5)
    draws, _ = allow_for_places(effects, np.array([100.0]), layout(4, 10), spread_m3h)
    assert (draws == spread_m3h).all(axis=1).mean() == pytest.approx(0.25, abs=0.05)
    assert draws.mean(axis=0) == pytest.approx(2.5, rel=0.1)
    assert draws.sum(axis=1) == pytest.approx(10, abs=0.5)


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 6), st.floats(-6, 3), st.floats(-50, 50))
def test_any_evidence_gives_draws_of_zero_or_more(seed, areas, power, leak_m3h):
    random = np.random.default_rng(seed)
    effects = random.normal(size=(8, 3 * areas)) * 10**power
    residual = effects[:, 0] * leak_m3h + random.normal(size=8)
    spread_m3h = random.exponential(size=(500, areas))
    for each in allow_for_places(effects, residual, layout(areas, 3), spread_m3h):
        assert np.isfinite(each).all()
        assert (each >= 0).all()


def test_an_area_with_a_small_chance_of_the_whole_leak_is_not_ruled_out():
    draws = 10 * np.eye(3)[np.repeat([0, 1, 2], [960, 38, 2])]
    assert shortest_interval(draws[:, 1]) == (0, 0)
    assert area_intervals(draws)[1:] == [(0, 10), (0, 0)]


def test_areas_that_are_known_to_leak_alike_are_no_rivals():
    random = np.random.default_rng(0)
    assert rival_areas(random.normal([50, 50, 5], 3, (1000, 3)), 500) == []
    assert rival_areas(100 * np.eye(3)[random.choice([0, 2], 1000)], 500) == [0, 2]


def test_a_poor_fit_is_never_called_tight(tmp_path):
    network = write_model(tmp_path / "m.inp", Town())
    sensors = ["flow:Feed", *(f"pressure:J{n}" for n in (6, 16, 25, 30))]
    scenario = Scenario(leakage=0.0, step_s=1800)
    case = leaky_case(network, sensors, np.zeros(network.junctions, int), scenario, 0)
    readings = tie(network, case.measured)
    areas = form_areas(network, readings.sensors)
    fit = fit_leaks(network, readings, areas)
    assert interpret(network, readings, areas, fit).verdict == "tight"
    doubted = interpret(network, readings, areas, replace(fit, fault_sizes={"friction": 2.0}))
    assert doubted.verdict == "unclear"
    assert any("poorly" in warning for warning in doubted.warnings)


def test_several_middling_leaks_are_not_taken_for_two():
    """Net3 has a few large customers, so its spread leakage lies at a few places."""
    network = load_network(wntr_model("Net3"))
    sensors = [f"pressure:{n}" for n in (111, 147, 185, 213, 247)]
    sensors += ["flow:10", "flow:60", "level:1", "level:2", "level:3"]
    areas = form_areas(network, locate(network, sensors, "")[0], 3)
    case = leaky_case(network, sensors, areas.of_junction, Scenario(as_emitters=False), 5)
    readings = tie(network, case.measured)
    found = interpret(network, readings, areas, fit_leaks(network, readings, areas)).areas
    true_m3d = 24 * np.bincount(areas.of_junction, case.nodal_leak_m3h)
    for area, m3d in zip(found, true_m3d, strict=True):
        assert area.low_m3d <= m3d <= area.high_m3d
