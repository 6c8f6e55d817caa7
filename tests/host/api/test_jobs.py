"""Each job gives the same through the API, from a file or a DataFrame, as through its command."""

import inspect
import json
import pickle
import runpy
import shutil
import subprocess
import sys
import typing

import numpy as np
import pandas as pd
import pytest

import pumphouse_host as ph
from tests.support import desk


@pytest.fixture
def files(tmp_path):
    return desk.write(tmp_path)


@pytest.fixture
def job(capfd):
    """Runs a job, and holds it to what is promised of every one."""

    def run(function, *arguments, **named):
        capfd.readouterr()
        shares = []
        result = function(*arguments, progress=shares.append, **named)
        assert capfd.readouterr() == ("", "")
        assert shares == sorted(shares) and shares[0] >= 0 and shares[-1] == 1
        assert json.loads(json.dumps(result.figures)) == result.figures
        return result

    return run


@pytest.fixture
def command(capfd):
    from pumphouse_host.cli import main

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments), "--json"])
        out, err = capfd.readouterr()
        assert not stop.value.code, err
        return json.loads(out)

    return run


def test_simulate(job, command, files, tmp_path):
    out = tmp_path / "out.csv"
    printed = command("simulate", *files, *desk.QUICK_OPTIONS, "--compare", "--out", out)
    for series in (files[1], desk.series()):
        result = job(ph.simulate, ph.load_station(files[0]), series, compare=True, **desk.QUICK)
        assert result.figures == printed
    written, switches = pd.read_csv(out, parse_dates=["time"]), result.switches
    assert len(switches) > 4
    assert switches["time"].dt.tz_localize(None).tolist() == written["time"].tolist()
    assert switches["pump"].tolist() == written["pump"].tolist()
    assert switches["on"].tolist() == (written["on"] == 1).tolist()
    assert result.levels["level_m"].iloc[-1] == pytest.approx(printed["end_level_m"], abs=1e-4)
    assert result.comparison.loc["level", "starts"] == printed["baselines"]["level"]["starts"]
    assert list(result.alarms.columns[:2]) == ["time", "alarm"]


def test_forecast(job, command, files, tmp_path):
    printed = command("forecast", files[1], "--out", tmp_path / "out.csv", "--intervals")
    for series in (files[1], desk.series()):
        result = job(ph.forecast, series, intervals=True)
        assert result.figures == printed
    written = pd.read_csv(tmp_path / "out.csv", index_col=0)
    assert list(result.forecasts.columns) == list(written.columns)
    np.testing.assert_allclose(result.forecasts, written, rtol=1e-5)
    assert result.forecasts.index.tolist() == desk.series().index.tolist()


def test_plan(job, command, tmp_path):
    files = desk.write(tmp_path, frame=desk.series(hours=30))
    printed = command(
        "plan", *files, "--planner", "dp", "--step", "1h", "--out", tmp_path / "o.csv"
    )
    for series in (files[1], desk.series(hours=30)):
        result = job(ph.plan, files[0], series, planner="dp", step=3600)
        assert result.figures == printed
    written = pd.read_csv(tmp_path / "o.csv")
    assert result.segments["flow_m3h"].tolist() == written["flow_m3h"].tolist()
    assert len(written) == len(printed["segments"]) > 1


def test_audit(job, command, examples):
    station, log = examples / "audit/station.toml", examples / "audit/log.csv"
    printed = command("audit", station, log, "--replay-days", 1)
    assert job(ph.audit, station, log, replay_days=1).figures == printed
    result = job(ph.audit, station, ph.read_table(log), replay_days=1)
    for key in ("starts", "pumped_m3", "pumps", "year", "saving_per_year", "verdict"):
        assert result.figures[key] == printed[key]
    assert result.pumps["starts"].sum() == printed["starts"]
    assert result.year.loc["plan", "starts"] == printed["year"]["plan"]["starts"]
    assert ph.forecast(result.inflow).figures["rows"] == len(result.inflow) > 100


def test_select(job, command, examples, tmp_path):
    folder = shutil.copytree(examples / "select", tmp_path / "select")
    study = """catalogue = "catalogue.csv"\ndemand = "ordinary-day.csv"\ntank_m3 = 900
        [main]\nstatic_head_m = 38\nfriction = 6e-5\n[cost]\nyears = 20\nenergy_price = 0.2
        [limits]\nmax_pumps = 3\nmax_types = 1"""
    (folder / "small.toml").write_text(study)
    printed = command("select", folder / "small.toml", "--top", 3)
    assert job(ph.select, folder / "small.toml", top=3).figures == printed
    settings = {"tank_m3": 1, "main": {"static_head_m": 38, "friction": 6e-5}}
    settings |= {
        "cost": {"years": 20, "energy_price": 0.2},
        "limits": {"max_pumps": 3, "max_types": 1},
    }
    result = job(
        ph.select,
        settings,
        catalogue=pd.read_csv(folder / "catalogue.csv"),
        demand=ph.read_series(folder / "ordinary-day.csv"),
        changes={"tank_m3": 900},
        top=3,
    )
    assert result.figures["ranking"] == printed["ranking"]
    assert result.ranking["total_cost"].is_monotonic_increasing
    assert (result.types["status"] == "chosen").sum() == 1


def test_leaks(job, command, examples):
    model, readings, pipes = (
        examples / f"network/town{e}" for e in (".inp", "-readings.csv", "-pipes.csv")
    )
    printed = command("leaks", model, readings, "--pipes", pipes)
    frame = pd.read_csv(readings, index_col=0, parse_dates=True)
    result = job(ph.leaks, model, frame, pipes=ph.read_table(pipes))
    assert result.figures == printed
    assert result.areas["leak_m3d"].sum() == pytest.approx(printed["total_m3d"], abs=0.01)
    assert result.survey["year"].notna().any()


def test_demand(job, command, examples, tmp_path):
    model, readings = examples / "network/village.inp", tmp_path / "readings.csv"
    frame = ph.read_table(examples / "network/village-readings.csv").iloc[:40]
    frame.to_csv(readings)
    printed = command("demand", model, readings, "--out", tmp_path / "out.csv")
    result = job(ph.demand, model, frame, intervals=True)
    assert result.figures == printed
    written = pd.read_csv(tmp_path / "out.csv", index_col=0)
    np.testing.assert_array_equal(result.predictions, written)
    assert result.predictions.index.tolist() == frame.index.tolist()
    assert result.intervals.shape == (40, 2 * written.shape[1])
    assert len(result.flags) == len(printed["flags"])


def test_read_series(command, tmp_path):
    path = tmp_path / "export.csv"
    path.write_text("Pump 3\n\nDate;Flow (L/s)\n31.01.2025 23:00;10,5\n01.02.2025 00:00;20\n")
    frame = ph.read_series(path, zone="Europe/Rome")
    assert frame["flow_m3h"].tolist() == pytest.approx([37.8, 72])
    assert frame.index[0] == pd.Timestamp("2025-01-31 22:00", tz="UTC")
    assert frame["flow_m3h"].max() == command("inspect", path)["series"]["flow_m3h"]["max"]
    assert frame.attrs["notes"] == ["The flow is the column 'Flow (L/s)', in L/s."]


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame.reset_index(),
        lambda frame: frame.tz_convert("UTC"),
        lambda frame: frame.tz_localize(None),
        lambda frame: frame.rename_axis(None).astype("Float64"),
        lambda frame: frame.set_axis(frame.index.astype(str)),
        lambda frame: frame.assign(site="A road", ok=True),
    ],
)
def test_a_dataframe_as_users_have_it(files, form):
    plain, other = (
        ph.simulate(files[0], frame, control="level", **desk.QUICK).figures
        for frame in (desk.series(), form(desk.series()))
    )
    assert other == plain


def test_times_with_offsets_keep_their_local_hours(files):
    station = ph.load_station(files[0], {"timezone": None})
    from_file, from_frame = (
        ph.simulate(station, series, control="level", **desk.QUICK).figures
        for series in (files[1], ph.read_series(files[1]))
    )
    assert from_frame == from_file


def swapped(frame):
    return frame.iloc[[0, 2, 1, *range(3, len(frame))]]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda frame: frame[["rain_mm"]], "series: no column holds the inflow.*inflow_m3h"),
        (lambda frame: frame["inflow_m3h"].rename("x"), "series: no column holds the inflow"),
        (lambda frame: frame[["inflow_m3h"] * 2], "two columns are headed 'inflow_m3h'"),
        (swapped, "series, row 2: its times are not sorted"),
        (lambda frame: frame.iloc[::-1], "series, row 1: its times are not sorted"),
        (lambda frame: frame.reset_index(drop=True), "series: no column holds a date"),
        (lambda frame: frame.iloc[:0], "series: it has no rows"),
        (lambda frame: frame.set_axis([pd.NaT, *frame.index[1:]]), "row 0: its time is missing"),
        (lambda frame: frame.assign(inflow_m3h="1 2x"), "series, row 0, column 'inflow_m3h'"),
        (lambda frame: frame.to_numpy(), "series: an object of type ndarray is no table"),
    ],
)
def test_a_wrong_dataframe_gets_one_error(files, change, named):
    with pytest.raises(ph.InputError, match=named):
        ph.simulate(files[0], change(desk.series()))


@pytest.mark.parametrize(
    "wrong",
    [
        {"control": "fuzzy"},
        {"start": "2031-01-01"},
        {"start": "soon"},
        {"objective": "joy"},
        {"planner": 3},
        {"faults": ["level-stuck"]},
        {"noise_mm": float("nan")},
        {"tick_s": 2.5},
        {"seed": True},
        {"fitted": "radar"},
        {"progress": True},
        {"date_order": "ydm"},
        {"zone": "Mars/Olympus"},
        {"columns": ["inflow"]},
        {"colums": {}},
    ],
)
def test_an_error_names_its_parameter(files, wrong):
    with pytest.raises(ph.ParameterError) as caught:
        ph.simulate(files[0], desk.series().tz_localize(None), **wrong)
    assert caught.value.source == next(iter(wrong))
    assert "--" not in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_remedy_names_the_parameter_and_the_command_its_option(cli, tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("time,Flow A (L/s),Flow B (L/s)\n2025-01-01,1,2\n2025-01-02,1,2\n")
    with pytest.raises(ph.InputError, match=r"`columns=\{'inflow': 'Flow A \(L/s\)'\}`"):
        ph.forecast(path)
    assert '--column "inflow=Flow A (L/s)"' in cli("forecast", path).err
    assert ph.forecast(path, columns={"inflow": "Flow A (L/s)"}).figures["rows"] == 2


def test_changes_to_a_station(files):
    station = ph.load_station(files[0])
    changes = {"well.high_level_ft": np.float64(10), "pumps.count": np.int64(1), "floats": None}
    changed = ph.load_station(station, changes | {"pumps[1].flow_m3h": 9, "pumps.power_kw": (3,)})
    assert (changed.well.high_level_m, changed.pump_names) == (3.048, ["P1"])
    assert (changed.floats.high_m, station.well.high_level_m) == (None, 4.2)
    with pytest.raises(ph.InputError, match=r"station.toml, well.hihg_level_m: unknown key"):
        ph.load_station(station, {"well.hihg_level_m": 3})
    with pytest.raises(ph.ParameterError, match=r"there is no 'pumps\[2\].count'"):
        ph.load_station(station, {"pumps[2].count": 3})


def test_a_result_is_never_written_over_its_input(files):
    result = ph.simulate(*files, control="level", **desk.QUICK)
    for write in (result.write_csv, result.write_report):
        for path in files:
            with pytest.raises(ph.InputError, match="also an input"):
                write(path)


def test_the_public_names_are_typed_and_documented(examples):
    manual = (examples.parent / "docs/python.md").read_text(encoding="utf-8")
    for name in ph.__all__:
        public = getattr(ph, name)
        assert name in manual
        if inspect.isfunction(public):
            assert public.__doc__
            assert set(typing.get_type_hints(public)) == {
                *inspect.signature(public).parameters,
                "return",
            }


def test_the_released_audit_package_does_not_hide_the_job(examples):
    script = (
        "import sys, pumphouse_host as ph, pumphouse_host.audit.study\n"
        "assert ph.audit.study.run_audit\n"
        "print(ph.audit(*sys.argv[1:], replay_days=0).figures['station'])"
    )
    files = examples / "audit/station.toml", examples / "audit/log.csv"
    done = subprocess.run([sys.executable, "-c", script, *files], capture_output=True, text=True)
    assert done.stdout == "Mill Lane\n", done.stderr


def test_the_example_with_its_own_plant(examples, capsys):
    left = runpy.run_path(examples / "python/own_plant.py")
    out = capsys.readouterr().out
    assert "running, by plan" in out and out.endswith("Alarms: none\n")
    assert 0.5 < left["level_m"] < 4.3


def test_the_example_sweep(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = runpy.run_path(examples / "python/sweep.py")["table"]
    costs = table[table["control"] == "plan"]["cost_with_end_level"].tolist()
    assert costs[-1] < costs[0]
    assert "Start level" in (tmp_path / "sweep.html").read_text(encoding="utf-8")
