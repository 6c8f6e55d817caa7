"""A tank in `simulate`, `plan`, `audit`, `check` and `init`, and on the operator's page."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import pumphouse_host as ph
from pumphouse.health.alarms import KINDS
from pumphouse_host.station.words import TANK_ADVICE, alarm_label
from tests.manual.pages import ROOT
from tests.support.tower import LICENSED, TOWER


def station(text=TOWER, **changes):
    return ph.load_station(
        tomllib.loads(text), {k.replace("__", "."): v for k, v in changes.items()}
    )


def demand(flows_m3h):
    times = pd.date_range("2025-05-05", periods=len(flows_m3h), freq="h", name="time")
    return pd.DataFrame({"demand_m3h": np.array(flows_m3h, float)}, times)


def page(result, tmp_path):
    result.write_report(tmp_path / "out.html")
    return (tmp_path / "out.html").read_text("utf-8").partition("<body>")[2]


def test_a_simulated_fire_is_told_in_a_tanks_words(tmp_path):
    flows = demand([25] * 30 + [200] * 4 + [25] * 14)
    result = ph.simulate(station(LICENSED, care__max_age_h=5), flows, tick_s=30, compare=True)
    figures, (tables, lines) = result.figures, result.summary()
    runs = [figures, *figures["baselines"].values()]
    assert [row[1:3] for row in tables[1].rows] == [
        [f"{run['lowest_level_m']:.2f}", f"{run['reserve_h']:.1f}"] for run in runs
    ]
    said = " ".join(lines)
    assert f"reserve was drawn on for {figures['reserve_h']:.1f} h" in said
    assert "licence of 700.0 m³ was passed on 1 of 2 days" in said
    assert "yearly licence of 1,500 m³ was passed" in said and "its limit is 5" in said
    assert "spill-soon" in set(result.alarms["alarm"])
    html = page(result, tmp_path)
    for text in (said, html):
        assert "empty-soon" in text and "spill-soon" not in text
    assert '"text":"reserve"' in html and "<td>2025-05-06</td>" in html
    days = result.abstraction
    assert days["pumped_m3"].sum() == pytest.approx(figures["pumped_m3"], abs=0.01)
    assert days["passed"].to_dict() == {
        pd.Timestamp("2025-05-05"): False,
        pd.Timestamp("2025-05-06"): True,
    }


def test_a_quiet_tank_with_no_reserve_gets_no_warning():
    result = ph.simulate(station(well__reserve_level_m=None), demand([25] * 12), tick_s=60)
    tables, lines = result.summary()
    assert (tables[1].rows[0][2], lines) == ("–", [])
    assert result.abstraction["licence_m3"].isna().all()


@pytest.mark.parametrize("planner", ["dp", "qrs"])
def test_a_plan_gives_its_time_in_the_reserve(planner):
    """With every pump on, the level falls 0.5 m an hour from 3 m, and the reserve is at 2 m."""
    short = ph.plan(station(), demand([150] * 4), planner=planner)
    assert short.figures["lowest_level_m"] == pytest.approx(1.0, abs=0.02)
    assert short.figures["reserve_h"] == pytest.approx(2.0, abs=0.04)
    assert "2.0 h in the reserve" in short.summary().lines[0]
    ample = ph.plan(station(LICENSED), demand([30] * 48), planner=planner)
    assert (ample.figures["reserve_h"], ample.figures["lowest_level_m"] > 1.99) == (0, True)
    assert "no account of the licence" in ample.notes[-1]


def test_a_plan_refills_the_reserve_after_a_fire_and_stays_out_of_it():
    """From full, the fire takes 60 m³ of the reserve in 0.6 h, and 70 m³/h puts that back."""
    priced = station(tariff={"00:00": 0.1, "07:00": 0.3})
    figures = ph.plan(priced, demand([30] * 30 + [200] * 3 + [30] * 63), planner="dp").figures
    assert figures["reserve_h"] == pytest.approx(0.6 + 60 / 70, abs=0.02)
    assert figures["end_level_m"] >= 1.99


def test_an_audit_gives_the_logs_time_in_the_reserve_and_the_replays(tmp_path):
    """The level goes between 1.4 m and 3.8 m at 0.3 m an hour: a quarter of it is under 2 m."""
    hours = np.arange(32 * 12) / 12
    columns = {"level_m": 1.4 + 0.3 * abs(hours % 16 - 8), "P1": hours % 16 >= 8, "P2": False}
    log = pd.DataFrame(
        columns, pd.Timestamp("2025-05-05") + pd.to_timedelta(np.arange(32 * 12) * 5, "min")
    )
    result = ph.audit(station(), log.astype(float))
    figures = result.figures
    for lows in (figures, figures["year"]["logged"]):
        assert (lows["lowest_level_m"], lows["reserve_h"]) == (1.4, pytest.approx(8, abs=0.1))
    assert result.year.loc["plan", "lowest_level_m"] >= 2
    assert result.year.loc["plan", "reserve_h"] == 0
    assert result.summary().tables[-1].rows[0] == ["As logged", "1.40", "8.0"]
    assert "lowest level 1.40 m, 8.0 h in the reserve" in page(result, tmp_path)


def test_empty_soon_is_another_spelling_of_spill_soon():
    rules = [
        station(alarms={"rule": [{"name": name, "priority": "high"}]}).alarms.compiled()
        for name in ("empty-soon", "spill-soon")
    ]
    assert rules[0] == rules[1] and rules[0]["alarm_rules"] == {"spill-soon": [1, 60, 600]}


def test_the_operators_page_has_the_advice_that_status_gives():
    text = (ROOT / "docs/operator.md").read_text("utf-8")
    for alarm, advice in TANK_ADVICE.items():
        assert alarm.partition(":")[0] in KINDS
        row = rf"\| \**`{alarm_label(alarm, True)}`.*?\| " + re.escape(" | ".join(advice))
        assert re.search(row, text), alarm
        assert not re.search(r"\b(spill|well|inflow)", " ".join(advice))


FLOATS = "[floats]\nlow_m = 2.0\nhigh_m = 4.6\n"


@pytest.fixture
def warnings(cli, tmp_path):
    def check(text, *options):
        (tmp_path / "station.toml").write_text(text, "utf-8")
        result = cli("check", tmp_path / "station.toml", *options, "--json").json
        return {warning["code"]: warning["message"] for warning in result["warnings"]}

    return check


@pytest.mark.parametrize(
    ("table", "enough", "short", "code", "figures"),
    [
        (
            "[water_source]\ndaily_licence_m3 = {}",
            758,
            757,
            "daily-licence",
            ["719 m³/d", "720 m³/d", "758 m³"],
        ),
        (
            "[water_source]\nyearly_licence_m3 = {}",
            276_632,
            200_000,
            "yearly-licence",
            ["521 m³/d", "276,632 m³"],
        ),
        (
            "[level]\nperiod_s = {}",
            1440,
            1800,
            "level-period",
            ["50.0 m³", "40.0 m³", "1,440 s", "4.30 m"],
        ),
        ("[care]\nmax_age_h = {}", 9, 8, "water-age", ["248 m³", "about 9 h"]),
    ],
)
def test_a_limit_that_cannot_be_kept_is_warned_of(warnings, table, enough, short, code, figures):
    assert warnings(TOWER + FLOATS + table.format(enough), "--mean-m3h", 30) == {}
    found = warnings(TOWER + FLOATS + table.format(short), "--mean-m3h", 30)
    assert list(found) == [code]
    assert [each for each in figures if each not in found[code]] == []


def test_check_asks_for_the_mean_that_a_licence_needs_and_speaks_us_units(cli, tmp_path):
    (tmp_path / "a.toml").write_text('units = "us"' + LICENSED + "[level]\nperiod_s = 1800")
    assert "--mean-gpm to have the licence" in cli("check", tmp_path / "a.toml").err
    said = cli("check", tmp_path / "a.toml", "--mean-gpm", 200).out
    assert "The mean demand is 288,000 gpd" in said and "m³" not in said


def test_sensing_that_cannot_serve_the_tank(warnings):
    alone = FLOATS.replace("[floats]", "[floats]\nonly = true")
    assert "reserve-float" not in warnings(TOWER + alone)
    assert "0.8" in warnings(TOWER + alone.replace("2.0", "0.8"))["reserve-float"]
    gauged = TOWER + FLOATS + "[level]\nfriction_m = 1.0"
    assert warnings(gauged) == {}
    assert "friction-gauge" in warnings(gauged.replace("high_level_m = ", "high_level_m = 2.1 #"))


def test_a_tanks_floats(warnings):
    bare = warnings(TOWER + '[level]\nwhen_lost = "stop"')
    assert list(bare) == ["high-float", "low-float", "when-lost"]
    assert "by radio" in bare["high-float"] and "the pumps stop" in bare["low-float"]
    assert warnings(TOWER + FLOATS + '[level]\nwhen_lost = "stop"') == {}
    at_the_low_level = TOWER + FLOATS.replace("2.0", "0.8")
    assert warnings(at_the_low_level) == {}
    assert list(warnings(at_the_low_level.replace("reserve_level_m = 2.0", ""))) == ["low-float"]


@pytest.mark.parametrize("units", ["metric", "us"])
def test_every_example_in_a_towers_file_loads(cli, tmp_path, warnings, units):
    cli("init", tmp_path / "new.toml", "--duty", "fill", "--units", units)
    text = (tmp_path / "new.toml").read_text("utf-8")
    assert ph.load_station(tmp_path / "new.toml").well.reserve_level_m

    def uncommented(part):
        return re.sub(r'(?m)^# (?=\[|[\w":]+ = )', "", part)

    tables = [
        re.search(rf"(?s)# \[{name}\].*?\n\n", text)[0]
        for name in ("level", "water_source", "care")
    ]
    gauge = "[level]\n" + re.search(r"friction_\w+ = .*", text)[0] + "\n"
    texts = [text.replace(table, uncommented(table)) for table in tables]
    # A Pico has no room for a tank's demand charges, so those are only loaded.
    (tmp_path / "all.toml").write_text(uncommented(text), "utf-8")
    assert ph.load_station(tmp_path / "all.toml").demand_charges
    others = uncommented(re.sub(r"(?s)# \[\[demand_charges.*?\n\n", "", text))
    for each in (text, *texts, others, text.replace(tables[0], gauge)):
        assert set(warnings(each, "--mean-m3h", 30)) <= {"no-clock"}  # a licence needs one
    assert len({text, *texts}) == 4


def test_a_sensor_in_the_source_need_not_reach_the_tanks_levels(cli, tmp_path, warnings):
    cli("init", tmp_path / "new.toml", "--duty", "fill")
    source = """
[water_source]
stop_level_m = -32.0
restart_level_m = -31.0
[hardware.source_level]
device = "urm12"
address = 5
baud = 9600
mounted_m = -28.0
"""
    assert "sensor-range" not in warnings((tmp_path / "new.toml").read_text("utf-8") + source)
