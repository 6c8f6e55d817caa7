import csv
import datetime
import subprocess
import sys

import numpy as np
import pytest

from testbed import weather


@pytest.fixture
def files(tmp_path, examples):
    station = tmp_path / "station.toml"
    station.write_text((examples / "stations/sewer.toml").read_text())
    return station, weather.write_csv(tmp_path / "series.csv", weather.sewer(3, 300, 3))


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize("control", ["plan", "level", "staged", "clock"])
def test_the_figures_follow_from_the_switch_list(cli, files, tmp_path, control):
    options = ["--control", control, "--from", "2025-05-06T12:00", "--json"]
    result = cli("simulate", *files, *options, "--switches", tmp_path / "s.csv").json
    change = np.zeros(3 * 86400)
    for row in rows(tmp_path / "s.csv"):
        at = datetime.datetime.fromisoformat(row["time"]) - datetime.datetime(2025, 5, 5)
        change[int(at.total_seconds())] += 1 if row["on"] == "1" else -1
    seconds = np.arange(36 * 3600, 3 * 86400)
    running, hour = np.cumsum(change).astype(int)[seconds], seconds // 3600
    kwh = np.array([0, 30, 61, 93])[running] / 3600
    price = np.select([hour % 24 < 7, hour % 24 // 4 == 4], [0.10, 0.34], 0.22)
    net_m3h = weather.sewer(3, 300, 3).flow_m3h[hour] - np.array([0, 600, 1130, 1560])[running]
    volume_m3 = 900 + np.cumsum(net_m3h) / 3600
    assert result["starts"] == sum(row["on"] == "1" for row in rows(tmp_path / "s.csv")) > 0
    assert result["energy_kwh"] == pytest.approx(kwh.sum(), abs=0.01)
    assert result["energy_cost"] == pytest.approx(kwh @ price, abs=0.01)
    assert 149 < volume_m3.min() < volume_m3.max() < 2400
    assert (result["overflow_m3"], result["alarms"]) == (0, [])


def test_runs_repeat_and_a_fault_is_listed(cli, files):
    arguments = ["simulate", *files, "--from", "2025-05-07", "--json"]
    faulty = [*arguments, "--fault", "level-stuck@2025-05-07T03:00+2h"]
    faulty += ["--fault", "pump-trip:P2@2025-05-07 09:00+1h30m"]
    result = cli(*faulty).json
    assert result == cli(*faulty).json
    stuck, tripped = result["alarms"]
    assert (stuck["alarm"], stuck["time"][:13]) == ("level-stuck", "2025-05-07T03")
    assert (tripped["subject"], tripped["cleared"][:16]) == ("P2", "2025-05-07T10:30")


def test_gaps_are_bridged_and_mentioned(cli, files):
    record = weather.hourly([100, np.nan, np.nan, 400])
    outcome = cli("simulate", files[0], weather.write_csv(files[1], record), "--json")
    assert "2 rows have no flow" in outcome.err
    assert outcome.json["end_level_m"] == pytest.approx(2 + 1000 / 700, abs=0.001)


def test_pumps_too_small_are_a_result_and_not_an_error(cli, files):
    outcome = cli("simulate", files[0], weather.write_csv(files[1], weather.hourly([5000] * 3)))
    assert outcome.status == 0
    assert "The well spilled 8," in outcome.out


def test_the_report_is_offline_and_names_stay_text(cli, files, tmp_path):
    edit(files[0], "Riverside", "<script>alert(1)</script>")
    edit(files[0], 'name = "P"', 'name = "=</script><b>"')
    paths = ["--report", tmp_path / "r.html", "--switches", tmp_path / "s.csv"]
    assert cli("simulate", *files, "--from", "2025-05-07", *paths).status == 0
    page = (tmp_path / "r.html").read_text()
    body = page[page.rindex("<body>") :]
    assert "alert(1)</script>" not in page
    assert "</script><b>" not in page
    assert '"showSendToCloud": false' in body
    assert "<script src" not in page[:2000] + body
    assert all(part in body for part in ("Forecast against actual", "corridor", "Staged", "Rain"))
    assert rows(tmp_path / "s.csv")[0]["pump"].startswith("'=")


def test_forecast_columns_line_up_with_later_rows(cli, tmp_path):
    flow_m3h = np.tile(100 + 10 * np.arange(24.0), 40)
    series = weather.write_csv(tmp_path / "in.csv", weather.hourly(flow_m3h))
    assert cli("forecast", series, "--out", tmp_path / "f.csv").status == 0
    written = rows(tmp_path / "f.csv")
    assert list(written[0]) == ["time", *(f"h{hour}" for hour in range(1, 25))]
    assert (len(written), written[-30]["time"]) == (960, "2025-06-12T18:00:00")
    forecast = [float(value) for value in list(written[-30].values())[1:]]
    assert forecast == pytest.approx(flow_m3h[-29:-5].tolist(), abs=3)


def test_a_quarter_hourly_series_has_a_row_for_each_of_its_rows(cli, tmp_path):
    flow_m3h = np.tile(100 + 10 * np.arange(24.0), 30).repeat(4)
    series = weather.write_csv(tmp_path / "in.csv", weather.hourly(flow_m3h, step_s=900))
    assert cli("forecast", series, "--out", tmp_path / "f.csv", "--intervals").status == 0
    written = rows(tmp_path / "f.csv")
    assert [row["h1"] for row in written[:4]] == ["", "", "", "100"]
    for at in range(-104, -96):
        assert float(written[at]["h3"]) == pytest.approx(flow_m3h[at + 12], abs=4.9)
        assert float(written[at]["low3"]) < float(written[at]["h3"]) < float(written[at]["high3"])


@pytest.mark.parametrize("planner", ["qrs", "dp"])
def test_a_plan_stays_in_the_band(cli, files, planner):
    result = cli("plan", *files, "--planner", planner, "--step", "30m", "--json").json
    seconds = np.arange(3 * 86400)
    at = np.searchsorted([s["start_s"] for s in result["segments"]], seconds, "right") - 1
    pumped_m3h = np.array([segment["flow_m3h"] for segment in result["segments"]])[at]
    volume_m3 = (
        900 + np.cumsum(weather.sewer(3, 300, 3).flow_m3h[seconds // 3600] - pumped_m3h) / 3600
    )
    assert 149 < volume_m3.min() < volume_m3.max() < 2347.7
    running = np.array([len(segment["pumps"]) for segment in result["segments"]])
    assert result["starts"] == np.maximum(np.diff(running, prepend=0), 0).sum()
    assert result["energy_cost"] < 0.19 * result["energy_kwh"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("low_level_m", "low_levl_m", ["well.low_levl_m", "unknown key", "low_level_m?"]),
        (
            "high_level_m = 4.2",
            "high_level_m = 0.5",
            ["well.high_level_m", "not above low_level_m"],
        ),
        ("[3.5, 1950]", "[3.5, 800]", ["level_volume[4]", "volume falls"]),
        ("[3.5, 1950]", "[1.5, 1950]", ["level_volume[4]", "not above"]),
        ("high_m = 4.45", "high_m = 5.5", ["floats.high_m"]),
        ("[600, 1130, 1560]", "[600, 1130]", ["pumps[1].flow_m3h", "2 totals for 3"]),
        ("[600, 1130, 1560]", "[600, 530, 430]", ["must add flow"]),
        ("[600, 1130, 1560]", '"600"', ["pumps[1].flow_m3h", "not a number"]),
        ("min_run_s = 240", "min_run_s = nan", ["limits.min_run_s"]),
        ("min_run_s = 240", "min_running = 4", ["limits.min_running", "only 3"]),
        ("min_run_s = 240", "max_power_kw = 20", ["limits.max_power_kw", "30 kW"]),
        ('"16:00"', '"25:00"', ["tariff.25:00"]),
        ('"cost"', '"cheap"', ["objective.minimise", "no objective"]),
        ('"cost"', '"run_time"', ["objective.pump"]),
        ("version = 1", "version = 2", ["Upgrade"]),
        ("version = 1", 'timezone = "Mars/Base"', ["timezone"]),
        ("count = 3", "count = 3,0", ["not valid TOML", "line"]),
        ("[objective]", '[[alarms.rule]]\nname = "flood"\n[objective]', ["alarms.rule[1].name"]),
        ('duty = "drain"', 'duty = "fill"', ["series.csv", "demand_m3h"]),
    ],
)
def test_a_bad_station_gets_one_message(cli, files, tmp_path, old, new, words):
    edit(files[0], old, new)
    outcome = cli("simulate", *files, "--json", "--switches", tmp_path / "s.csv")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert all(word in outcome.err for word in words), outcome.err
    assert not (tmp_path / "s.csv").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--from", "2030-01-01"], "outside the series"),
        (["--fault", "gremlins@2025-05-06+1h"], "'gremlins' is unknown"),
        (["--fault", "level-stuck"], "KIND@TIME+DURATION"),
        (["--fault", "level-stuck@2025-05-06+long"], "not a duration"),
        (["--fault", "pump-trip:P9@2025-05-06+1h"], "P1, P2, P3"),
        (["--objective", "joy"], "no objective"),
        (["--report", "/no/such/folder/r.html"], "does not exist"),
    ],
)
def test_a_bad_option_gets_one_message(cli, files, options, words):
    outcome = cli("simulate", *files, *options)
    assert outcome.status == 2
    assert words in outcome.err


def test_a_choice_may_be_in_any_letter_case(cli, files):
    expected = cli("plan", *files, "--json").json
    edit(files[0], '"drain"', '"Drain"')
    edit(files[0], '"cost"', '"COST"')
    assert cli("plan", *files, "--json").json == expected


def test_times_that_go_backwards_and_an_output_over_an_input(cli, files):
    before = files[1].read_text()
    assert "also an input" in cli("simulate", *files, "--switches", files[1]).err
    assert files[1].read_text() == before
    edit(files[1], "2025-05-06 10:00", "2025-05-05 10:00")
    outcome = cli("simulate", *files)
    assert outcome.status == 2
    assert "line 36" in outcome.err


def test_the_shipped_examples_can_be_copied_and_run(cli, tmp_path):
    folder = tmp_path / "copy"
    assert cli("examples", folder).status == 0
    assert "exists already" in cli("examples", folder).err
    tank = [folder / "stations/tank.toml", folder / "stations/tank.csv"]
    result = cli("simulate", *tank, "--from", "2025-05-23", "--json").json
    assert (result["shortfall_m3"], result["alarms"]) == (0, [])
    assert 1.78 < result["lowest_level_m"] < 2.2
    assert result["peak_kw"] <= 80


def test_help_loads_no_heavy_library():
    code = "import sys, pumphouse_host.cli as c; c.build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "typer" in loaded.stdout.split()
    assert not {"numpy", "pandas", "scipy", "plotly", "wntr", "sqlalchemy"} & set(
        loaded.stdout.split()
    )


@pytest.mark.parametrize("control", ["level", "staged", "clock", "plain"])
def test_a_baseline_meets_a_fault_through_its_own_sensors(cli, files, control):
    arguments = ["simulate", *files, "--from", "2025-05-07", "--control", control, "--json"]
    sound = cli(*arguments).json
    blind = cli(*arguments, "--fault", "level-silent@2025-05-07T00:00+2d").json
    assert blind["highest_level_m"] > sound["highest_level_m"] + 0.2
    assert blind["overflow_m3"] == 0


def test_realistic_changes_the_plant_and_raises_no_alarm(cli, files):
    arguments = ["simulate", *files, "--from", "2025-05-07", "--json"]
    ideal, real = cli(*arguments).json, cli(*arguments, "--realistic").json
    assert real["energy_kwh"] / real["pumped_m3"] > ideal["energy_kwh"] / ideal["pumped_m3"]
    assert (real["alarms"], real["overflow_m3"]) == ([], 0)
