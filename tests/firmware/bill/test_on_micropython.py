import json
import subprocess
import sys
from pathlib import Path

import pytest

from pumphouse_sim.hil.process import micropython_command
from testbed import weather
from testbed.stations import SEWER, scenario, station

# Six hours across a month's end, with an inflow that one pump cannot carry.
SCRIPT = """
import json, sys
sys.path.insert(0, sys.argv[1])
from pumphouse.controller import Controller
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse.storage.state import recall, remember
settings, from_s = Settings(json.load(open(sys.argv[2]))), 1_748_725_200
controller, readings, level_mm = Controller(settings), Readings(3), 3000.0
for hour in range(-30, 0):
    list(controller.forecaster.observe(from_s + 3600 * hour, 700.0 + 20 * (hour % 5), 0.0))
for readings.utc_s in range(from_s, from_s + 6 * 3600, 30):
    level_mm += (740 - controller.pumping.flow_m3h) / 72
    readings.level_mm = round(level_mm)
    controller.step(readings, 30_000)
    while controller.work():
        pass
again = Controller(settings)
recall(again, json.loads(json.dumps(remember(controller))), 0)
status = again.status().as_dict()
print(json.dumps([controller.crash, controller.pilot.plans, status["last_bill"], status["bill"]]))
"""


def test_micropython_plans_for_a_bill_and_keeps_it_as_cpython_does(tmp_path):
    described = station(
        SEWER,
        demand_charges=[{"price_per_kw": 12.0, "ratchet_pct": 60}],
        bill={"holidays": "DK", "energy_tiers": [{"above_kwh": 50, "extra_price": -0.02}]},
        other_load={"kw": {"23:00": 8, "02:00": 3}},
        solar={"kw": {"08:00": 20, "16:00": 0}},
    )
    compiled = scenario(described, weather.hourly([0.0] * 48)).compiled
    (tmp_path / "settings").write_text(json.dumps(compiled))
    (tmp_path / "run.py").write_text(SCRIPT)
    words = [tmp_path / "run.py", Path(sys.modules["pumphouse"].__file__).parents[1]]
    there, here = (
        json.loads(subprocess.check_output([*runtime, *words, tmp_path / "settings"]))
        for runtime in (micropython_command(), [sys.executable])
    )
    assert there[0] == here[0] == ""
    assert there[1] >= 6
    for its, ours in zip(there[2:], here[2:], strict=True):
        assert its["month"] == ours["month"]
        assert 0 < its["peaks"][0]["kw"] < 75
        for key in ("energy_milli", "demand_milli"):
            assert its[key] == pytest.approx(ours[key], rel=0.01)
