"""The forecaster on real ulab, on numpy and on plain arrays."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from pumphouse_host.deploy.bundle import FIRMWARE
from tests.station.tools import need, run_micropython

HERE = Path(__file__).parent
TOLERANCE = 0.001  # of the mean flow, in any hour of any forecast

SCRIPT = """
import json
from pumphouse.station.calendar import Zone
from pumphouse.forecast import least_squares
from pumphouse.forecast.forecaster import Forecaster

def forecast(model, series, plain):
    make = least_squares.Bank if plain else least_squares.best_bank
    print(json.dumps(type(make(1, 1)).__name__))
    forecaster = Forecaster(Zone([]), model, True, make)
    for hour, (flow, rain) in enumerate(series[:-24]):
        for ahead in range(24):
            forecaster.rain_ahead_mm[ahead] = series[hour + 1 + ahead][1]
        for _ in forecaster.observe(1_800_000_000 + hour * 3600, flow, rain):
            pass
        print(json.dumps(list(forecaster.flow_m3h)))
        yield True

hours, more = forecast({!r}, {!r}, {!r}), True
"""


def stormy_weeks():
    chance, hours = np.random.default_rng(3), np.arange(24 * 15)
    rain = chance.exponential(3, len(hours)) * (chance.random(len(hours)) < 0.05)
    flow = 300 + 120 * np.sin(hours * np.pi / 12) + chance.normal(0, 12, len(hours))
    flow += 60 * np.convolve(rain, 0.7 ** np.arange(12))[: len(hours)]
    return [
        (None if 200 <= hour < 204 else round(float(flow[hour]), 1), round(float(rain[hour]), 1))
        for hour in hours
    ]


def script(model, plain=False):
    return SCRIPT.format(model, stormy_weeks(), plain)


def results(printed):
    bank, *forecasts = map(json.loads, printed.splitlines())
    return bank, np.array(forecasts)


def assert_alike(printed, bank, model, capsys):
    exec(script(model) + "list(hours)", {})
    (usual_bank, usual), (its_bank, its) = results(capsys.readouterr().out), results(printed)
    assert (usual_bank, its_bank) == ("NumpyBank", bank)
    difference = np.abs(its - usual).max() / usual.mean()
    print(f"{bank}, {model}: {difference:.1e} of the mean flow")
    assert difference < TOLERANCE


@pytest.mark.parametrize("model", ["adaptive", "case1"])
def test_real_ulab_agrees_with_numpy(tmp_path, capsys, model):
    node = need(shutil.which("node"), "Node.js")
    need((HERE / "node_modules").is_dir(), "ulab (npm install --prefix tests/firmware/ulab)")
    (tmp_path / "script.py").write_text(script(model))
    command = [node, HERE / "run.mjs", FIRMWARE, tmp_path / "script.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr[-1500:]
    assert_alike(done.stdout, "UlabBank", model, capsys)


@pytest.mark.parametrize("model", ["adaptive", "case1"])
def test_plain_arrays_under_micropython_agree_with_numpy(tmp_path, capsys, model):
    (tmp_path / "script.py").write_text(script(model, plain=True) + "list(hours)")
    assert_alike(run_micropython(tmp_path, tmp_path / "script.py"), "Bank", model, capsys)
