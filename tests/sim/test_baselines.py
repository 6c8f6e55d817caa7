from dataclasses import replace

import pytest

from pumphouse_host.simulation.study import load_study
from pumphouse_sim.baselines import BASELINES
from pumphouse_sim.run import run
from testbed import weather
from testbed.records import STATIONS
from testbed.stations import SUMP, TANK, scenario


@pytest.mark.parametrize(("control", "share"), [("level", 1), ("staged", 5 / 9)])
def test_cycle_times_are_the_textbooks(control, share):
    outcome = run(scenario(SUMP, weather.hourly([60] * 48), step_s=1), BASELINES[control])
    assert outcome.starts == pytest.approx(48 / (share * (30 / 60 + 30 / 120)), abs=1)


def test_water_is_conserved_through_a_spill_and_an_empty_tank():
    well = run(scenario(SUMP, weather.hourly([100, 900, 100])), BASELINES["level"]).plant
    assert well.overflow_m3 > 300
    assert pytest.approx(well.volume_m3 + well.pumped_m3 + well.overflow_m3) == 22.5 + 1100
    tank = run(scenario(TANK, weather.hourly([100, 2000, 100])), BASELINES["level"]).plant
    assert tank.shortfall_m3 > 500
    assert 900 + tank.pumped_m3 == pytest.approx(tank.volume_m3 + 2200 - tank.shortfall_m3)


@pytest.mark.parametrize(
    ("control", "starts", "cost"),
    [("level", 262, 41_933), ("staged", 404, 41_920), ("clock", 943, 35_437)],
)
def test_the_interceptor_matches_its_reference_figures(public, control, starts, cost):
    study = load_study(STATIONS / "interceptor.toml", public("inflow/denmark.csv"))
    outcome = run(replace(study.scenario("2024-09-01"), step_s=120), BASELINES[control])
    assert outcome.starts == pytest.approx(starts, rel=0.05)
    assert outcome.bill.energy_cost == pytest.approx(cost, rel=0.01)
