"""A restart at the weir, where the level cannot show the inflow."""

import os

import pytest

from pumphouse.storage import saved
from pumphouse.storage.disk import Folder
from pumphouse_host.fleet.simulated import HARDWARE, SimulatedStation
from testbed.fleet.towers import TOWER
from tests.scada.stations import logged
from tests.station.rig import STATION, Rig


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda handle: None)


@pytest.fixture
def spilling(tmp_path):
    rig = Rig(tmp_path)
    rig.inflow_m3h = 1500.0
    rig.run(1500)
    assert rig.plant.overflow_m3 > 50
    return rig


def rest_of_the_spill(rig):
    """(logged, true) m³ from now on."""
    before_m3 = rig.plant.overflow_m3
    rig.run(1800)
    rig.inflow_m3h = 100.0
    rig.run(900)
    (spill,) = [each.data for each in logged(rig) if each.kind == "overflow"]
    return spill["volume_m3"], rig.plant.overflow_m3 - before_m3


@pytest.mark.parametrize("cuts", [1, 3])
@pytest.mark.parametrize("clock_survives", [False, True])
def test_the_rest_of_a_spill_is_counted_after_a_restart(spilling, clock_survives, cuts):
    for _ in range(cuts):
        spilling.run(30)
        spilling.cut_power(30, clock_survives)
    logged_m3, true_m3 = rest_of_the_spill(spilling)
    assert logged_m3 == pytest.approx(true_m3, rel=0.15)


@pytest.mark.parametrize("cut_s", [30, 2400])
def test_a_restart_at_the_weir_stops_no_pump_to_try_the_sensor(spilling, cut_s):
    spilling.cut_power(cut_s, clock_survives=True)
    spilling.switches.clear()
    spilling.run(2400)
    assert [on for _, _, on in spilling.switches] == [True, True]
    assert "overflow" in spilling.runtime.controller.alarms.active


def test_an_inflow_from_before_a_long_cut_is_not_used(spilling):
    spilling.cut_power(2400, clock_survives=True)
    assert spilling.runtime.controller.accounts.before_m3h == 0


def test_a_state_saved_without_the_inflow_still_loads(spilling):
    folder = Folder(str(spilling.data))
    state = saved.load(folder, "state")
    del state["controller"]["inflow_m3h"], state["controller"]["levels_mm"]
    list(saved.save(folder, "state", state))
    spilling.cut_power(1)
    assert spilling.station.saver.error == ""
    assert spilling.runtime.controller.accounts.totals.overflow_l > 10_000


@pytest.mark.parametrize(
    ("name", "fits"), [("Mølle Å", True), ("Ж" * 200, True), ("💧" * 200, False)]
)
def test_a_start_is_logged_with_the_whole_name_or_none(tmp_path, name, fits):
    rig = Rig(tmp_path, station=STATION.replace("Mill Lane", name))
    described = logged(rig)[0].data["description"]
    assert described.get("name") == (name if fits else None)
    assert described["pump_names"] == ["P1", "P2"]


def test_a_tank_goes_on_counting_what_a_welded_pump_spills(tmp_path):
    path = tmp_path / "tower.toml"
    wired = TOWER.format(name="Hill").split("[level]")[0] + HARDWARE
    path.write_text(wired.replace("[floats]\nlow_m = 2.0\nhigh_m = 5.85\n", ""))
    tower = SimulatedStation(path, 1_800_000_000)
    tower.inflow_m3h = 30.0
    tower.boot()

    def run(hours):
        totals = tower.runtime.controller.accounts.totals
        counted_l, true_m3 = totals.overflow_l, tower.plant.overflow_m3
        for _ in range(hours * 180):
            tower.step(20)
        return (totals.overflow_l - counted_l) / 1000, tower.plant.overflow_m3 - true_m3

    run(30)
    switch = tower.plant.set_pumps
    tower.plant.set_pumps = lambda on: switch([True, on[1]])
    tower.plant.set_pumps(tower.plant.on)
    run(12)
    before_m3, true_m3 = run(6)
    assert before_m3 == pytest.approx(true_m3, rel=0.25)
    tower.close()
    tower.boot()
    assert [run(1)[0] for _ in range(8)] == pytest.approx([before_m3 / 6] * 8, rel=0.1)
    assert tower.runtime.controller.alarms.active == {"overflow", "pump-runs-on"}
    assert true_m3 > 200
    tower.close()
