import re
import tomllib

import numpy as np
import pytest

from pumphouse_host.files.settings import load_settings
from pumphouse_host.hydraulics.curves import PumpCurve
from pumphouse_host.hydraulics.operating import operating_point
from pumphouse_host.selection.study import Study

HEADER = "model,flow_m3h,head_m,efficiency_pct,price\n"


def rows(model, flow=100, head=40, price=1000, efficiency=80):
    """A pump whose best point is `flow` at `head`."""
    return "".join(
        f"{model},{flow * x:g},{head * (1.25 - x * x / 4):g},"
        f"{efficiency * (1 - (x - 1) ** 2):g},{price}\n"
        for x in (0.4, 0.7, 1, 1.2, 1.4)
    )


# With no friction, pump A gives 100 m³/h for 13.625 kW however many run.
KWH_PER_M3 = 9.81 * 40 / 3600 / 0.8
YEAR_KWH = 50 * 8760 * KWH_PER_M3


@pytest.fixture
def study(tmp_path):
    def write(catalogue=None, flows=(50,) * 24, column="demand_m3h", top="", **tables):
        (tmp_path / "pumps.csv").write_text(catalogue or HEADER + rows("A"), encoding="utf-8")
        lines = [f"2025-01-06T{hour:02}:00,{flow}" for hour, flow in enumerate(flows)]
        (tmp_path / "day.csv").write_text("\n".join([f"time,{column}", *lines, ""]))
        tables = {
            "main": "static_head_m = 40\nfriction = 0",
            "cost": "years = 10" + ("" if "tariff" in tables else "\nenergy_price = 0.1"),
            "limits": "min_pumps = 1",
            **tables,
        }
        text = 'catalogue = "pumps.csv"\n' + (top or 'demand = "day.csv"\ntank_m3 = 200')
        text += "".join(f"\n[{name}]\n{body}" for name, body in tables.items())
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return tmp_path / "study.toml"

    return write


@pytest.fixture
def winner(cli, study):
    return lambda **parts: cli("select", study(**parts), "--json").json["ranking"][0]


def test_costs_match_a_hand_calculation(winner):
    best = winner()
    assert best["pumps"] == {"A": 1}
    assert (best["initial_cost"], best["running_cost"]) == pytest.approx((1000, YEAR_KWH))
    assert best["total_cost"] == pytest.approx(1000 + YEAR_KWH)


def test_running_costs_are_discounted_and_fixed_parts_added(winner):
    fixed = "fixed_initial = 500\nfixed_yearly = 70"
    best = winner(cost=f"energy_price = 0.1\nyears = 2\ndiscount_pct = 10\n{fixed}")
    assert best["initial_cost"] == 1500
    assert best["running_cost"] == pytest.approx((0.1 * YEAR_KWH + 70) * (1 / 1.1 + 1 / 1.21))


def test_the_tank_moves_pumping_to_cheap_hours_that_start_within_a_row(winner):
    # 5.5 cheap hours: their own 275 m³, and the 200 m³ of the tank.
    best = winner(tariff='"00:00" = 0.1\n"05:30" = 0.3')
    assert best["running_cost"] == pytest.approx((47.5 + 725 * 0.3) * KWH_PER_M3 * 3650)


def test_one_repeating_day_meets_weekends_and_seasons(winner):
    weekend = winner(tariff='"00:00" = 0.2\n[tariff.weekend]\n"00:00" = 0.06')
    assert weekend["running_cost"] == pytest.approx(YEAR_KWH * 10 * (0.2 * 5 + 0.06 * 2) / 7)
    season = '"00:00" = 0.1\n[[tariff.season]]\nfrom = "06-01"\nto = "06-30"\n"00:00" = 0.5'
    assert winner(tariff=season)["running_cost"] == pytest.approx(YEAR_KWH * (1 + 4 * 30 / 364))


def test_part_of_a_day_repeats_through_all_its_prices(winner):
    tariff = '"00:00" = 0.1\n"12:00" = 0.3'
    whole_day = winner(tariff=tariff)["total_cost"]
    assert winner(flows=[50] * 6, tariff=tariff)["total_cost"] == pytest.approx(whole_day)


def test_prices_follow_the_local_clock_of_a_zoned_series(cli, study):
    path = study(
        flows=[100] * 6 + [0] * 18,
        top='demand = "day.csv"\ntank_m3 = 0',
        tariff='"00:00" = 0.1\n"06:00" = 0.9',
    )
    day = path.with_name("day.csv")
    day.write_text(day.read_text().replace(":00,", ":00+05:30,"))
    best = cli("select", path, "--json").json["ranking"][0]
    assert best["running_cost"] == pytest.approx(60 * KWH_PER_M3 * 3650)


def test_standby_meets_demand_with_the_largest_out(winner):
    catalogue = HEADER + rows("A") + rows("small", flow=20, price=600)
    assert winner(catalogue=catalogue, limits="standby = 1")["pumps"] == {"A": 2}


def test_a_permitted_range_rules_out_a_pump_far_from_its_best(cli, study):
    catalogue = HEADER + rows("A", price=9e5) + rows("high", head=48)
    free = cli("select", study(catalogue), "--json").json
    held = cli("select", study(catalogue, limits="max_flow_pct = 120"), "--json").json
    assert list(free["ranking"][0]["pumps"]) == ["high"]
    assert list(held["ranking"][0]["pumps"]) == ["A"]
    assert "too much head" in held["types"][1]["reason"]


def test_a_trim_brings_a_pump_to_its_best_point(winner):
    best = winner(catalogue=HEADER + rows("A", head=40 / 0.81), limits="max_trim_pct = 15")
    assert best["trim_pct"] == {"A": 10}
    assert best["running_cost"] == pytest.approx(YEAR_KWH, rel=1e-4)


def test_a_small_wet_well_rules_out_pumps_that_would_start_too_often(cli, study):
    catalogue = HEADER + rows("A") + rows("small", flow=30, price=900)
    parts = {"column": "inflow_m3h", "top": 'demand = "day.csv"\ntank_m3 = 2'}
    limits = "min_pumps = 1\nmax_starts_per_hour = 10"
    result = cli("select", study(catalogue, limits=limits, **parts), "--json").json
    assert result["ranking"][0]["pumps"] == {"small": 2}
    assert "need 2.5 m³" in result["types"][0]["reason"]
    assert "12 times an hour" in cli("select", study(catalogue, **parts)).err


def test_a_winner_that_cannot_run_one_pump_at_a_time_says_so(cli, study):
    main, limits = "static_head_m = 5\nfriction = 5e-4", "max_starts_per_hour = 5"
    path = study(flows=[130] * 24, top='demand = "day.csv"\ntank_m3 = 8', main=main, limits=limits)
    notes = " ".join(cli("select", path, "--json").json["notes"])
    assert "A is within its range only while other pumps run" in notes
    assert "up to 8 times an hour. It switches several pumps at once" in notes


def test_the_usual_choice_is_sized_for_the_peak(cli, study):
    result = cli("select", study(flows=[40] * 23 + [250]), "--json").json
    assert (result["ranking"][0]["pumps"], result["usual_choice"]["pumps"]) == ({"A": 1}, {"A": 3})


def test_published_coefficients_give_the_same_as_points(winner):
    catalogue = (
        "model,best_flow_m3h,best_head_m,best_efficiency_pct,b1,b2,d1,d2,d3,price\n"
        "A,100,40,80,-0.001,-0.2,0,-0.008,0,1000\n"
    )
    main = "static_head_m = 30\nfriction = 5e-4"
    by_points = winner(main=main)["total_cost"]
    assert winner(catalogue=catalogue, main=main)["total_cost"] == pytest.approx(by_points)


def test_assumed_prices_and_motors_are_used_and_declared(cli, study):
    assume = "motor_efficiency_pct = 90\nprice_base = 100\nprice_per_kw = 90"
    result = cli("select", study(HEADER + rows("A", price=""), assume=assume), "--json").json
    best = result["ranking"][0]
    assert (best["initial_cost"], best["running_cost"]) == pytest.approx((1462.5, YEAR_KWH / 0.9))
    assert "assumed, not quoted" in result["notes"][0]
    assert "90% is assumed" in result["notes"][1]


def test_every_type_has_a_fit_error_a_fate_and_its_flags(cli, study):
    hump = "".join(f"hump,{q},{h},70,9e5\n" for q, h in [(20, 44), (50, 46), (80, 43), (110, 36)])
    rough = rows("rough", price=9e5).replace("100,40,", "100,44,")
    catalogue = HEADER + rows("A") + rows("weak", head=20) + rows("magic", efficiency=120)
    result = cli("select", study(catalogue + hump + rough), "--json", "--top", 1).json
    types = {pump["model"]: pump for pump in result["types"]}
    assert types["A"]["head_fit_error_pct"] == pytest.approx(0, abs=1e-6)
    assert "15.8 m less than the main needs" in types["weak"]["reason"]
    assert types["magic"]["status"] == "rejected"
    assert "impossible" in types["magic"]["flags"][0]
    assert "rises between 20 and 50" in types["hump"]["flags"][0]
    assert types["rough"]["head_fit_error_pct"] > 3
    assert types["rough"]["status"] == "dearer"


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"main": "static_head_m = 55\nfriction = 0"}, "head is short by 6.6 m"),
        ({"main": "static_head_m = 10\nfriction = 0"}, "ends 20.4 m above"),
        ({"flows": [430] * 24}, "flow is short by 30.0 m³/h"),
        ({"flows": [430] * 24, "limits": "standby = 1"}, "flow is short by 130.0 m³/h"),
        ({"flows": [0] * 22 + [650] * 2}, "tank is short by 300.0 m³, or the flow by 150.0"),
        (
            {"top": 'demand = "day.csv"\ntank_m3 = 1', "limits": "max_starts_per_hour = 6"},
            "tank is short by 3.2 m³",
        ),
    ],
)
def test_an_impossible_duty_says_what_falls_short(cli, study, parts, words):
    outcome = cli("select", study(**parts), "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_the_tank_that_is_advised_is_enough(winner):
    best = winner(flows=[0] * 22 + [650] * 2, top='demand = "day.csv"\ntank_m3 = 500.0')
    assert best["pumps"] == {"A": 4}


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"limits": "max_pump = 3"}, "Did you mean max_pumps"),
        ({"limits": "min_pumps = 5"}, "more than max_pumps"),
        ({"limits": "standby = 2\nmax_pumps = 2"}, "none of 2 pumps on duty"),
        ({"limits": "max_trim_pct = 30\ntrim_step_pct = 0.1"}, "more than 20 trims"),
        ({"cost": "years = 10"}, "cost.energy_price: this is missing"),
        ({"cost": "years = 1\nenergy_price = 1", "tariff": '"00:00" = 1'}, "priced twice"),
        ({"top": "tank_m3 = 5"}, "demand: this is missing"),
        ({"top": 'demand = "gone.csv"\ntank_m3 = 5'}, "gone.csv"),
        ({"flows": [0] * 24}, "no flow to pump"),
        ({"flows": [5] * 23 + [3e8]}, "3e+08 m³/h is impossible"),
        ({"catalogue": HEADER + rows("A", price="")}, "'A' has no price"),
        ({"catalogue": HEADER + rows("A") + "A,150,27,60,7\n"}, "line 7: 'A' costs 7 here"),
        ({"catalogue": HEADER + rows("A") + "A,150,,60,1000\n"}, "line 7: head_m has no value"),
        ({"catalogue": HEADER + rows("A", efficiency=0.8)}, "should be percentages"),
        ({"catalogue": HEADER.replace("head_m", "x") + rows("A")}, "no column head_m"),
    ],
)
def test_bad_input_gets_one_error_and_writes_nothing(cli, study, tmp_path, parts, words):
    outcome = cli("select", study(**parts), "--station", tmp_path / "out.toml")
    assert outcome.status == 2
    assert words in outcome.err
    assert outcome.err.count("\n") == 1
    assert not (tmp_path / "out.toml").exists()


def test_no_input_is_written_over(cli, study, tmp_path):
    assert "also an input" in cli("select", study(), "--station", tmp_path / "pumps.csv").err


def test_a_model_is_one_type_however_its_spaces_are_typed_or_its_cells_merged(cli, study):
    text = rows("A 1").replace("A 1", "A\xa0 1", 1).replace("A 1,140", ",140")
    result = cli("select", study(HEADER + text), "--json").json
    assert [pump["model"] for pump in result["types"]] == ["A 1"]


def test_a_catalogue_may_have_its_own_mapping(cli, study, tmp_path):
    (tmp_path / "map.toml").write_text('[columns]\nmodel = "Typ"\n')
    top = 'demand = "day.csv"\ntank_m3 = 200\ncatalogue_mapping = "map.toml"'
    path = study(HEADER.replace("model", "Typ") + rows("A"), top=top)
    assert cli("select", path, "--json").json["ranking"][0]["pumps"] == {"A": 1}


def test_a_winner_that_no_station_file_can_hold_is_refused(cli, study, tmp_path):
    path = study(top='demand = "day.csv"\ntank_m3 = 9e8')
    assert "cannot hold" in cli("select", path, "--station", tmp_path / "out.toml").err
    assert not (tmp_path / "out.toml").exists()


def test_each_table_gets_its_own_columns(cli, study):
    path = study(HEADER.replace("model", "Typ") + rows("A"), column="FT101")
    options = ["--column", "model=Typ", "--column", "demand=FT101", "--unit", "demand=L/s"]
    assert cli("select", path, "--json", *options).json["ranking"][0]["pumps"] == {"A": 2}


def test_the_report_follows_price_and_demand_and_keeps_names_as_text(cli, study, tmp_path):
    name = "</script><b>x"
    catalogue = HEADER + rows(name, efficiency=70) + rows("good", price=1000 + YEAR_KWH / 7 * 1.2)
    path = study(catalogue, flows=[50] * 23 + [290])
    result = cli("select", path, "--json", "--report", tmp_path / "report.html").json
    winners = {
        (row["price_factor"], row["demand_factor"]): row["winner"]["pumps"]
        for row in result["sensitivity"]
    }
    assert (winners[0.5, 1], winners[2, 1]) == ({name: 1}, {"good": 1})
    assert sum(winners[1, 1.3].values()) == 2
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert name not in page
    assert "it falls short" in page
    assert not re.search(r"<script[^>]* src=", page)


def test_the_station_file_keeps_the_operating_points_and_the_tariff(cli, study, tmp_path):
    tariff = (
        '"00:00" = 0.1\n"07:15" = 0.2\n[tariff.weekend]\n"00:00" = 0.1\n'
        '[[tariff.season]]\nfrom = "11-01"\nto = "02-28"\n"00:00" = 0.4\n'
        '[tariff.season.weekend]\n"00:00" = 0.3'
    )
    main, limits = "static_head_m = 30\nfriction = 4e-4", "max_trim_pct = 5\nstandby = 1"
    path = study(
        HEADER + rows("A", head=44), flows=[130] * 24, main=main, limits=limits, tariff=tariff
    )
    result = cli("select", path, "--json", "--station", tmp_path / "out.toml").json
    station = tomllib.loads((tmp_path / "out.toml").read_text(encoding="utf-8"))
    assert station["tariff"] == tomllib.loads(path.read_text())["tariff"]
    well = station["well"]
    band_m3 = np.interp(
        [well["low_level_m"], well["high_level_m"]], *np.array(well["level_volume"]).T
    )
    assert np.diff(band_m3) == pytest.approx([load_settings(path, Study).tank_m3])
    curve = PumpCurve.from_points(station["pumps"][0]["curve"])
    for point in result["operating_points"]:
        again = operating_point([curve] * point["pumps"]["A"], **station["main"])
        assert again.power_kw == pytest.approx(point["power_kw"], rel=1e-6)


@pytest.mark.parametrize("column", ["demand_m3h", "inflow_m3h"])
def test_simulate_runs_the_winner_as_it_is_written(cli, study, tmp_path, column):
    main, limits = "static_head_m = 35\nfriction = 4e-4", "standby = 1\nmax_starts_per_hour = 6"
    path = study(column=column, main=main, limits=limits)
    best = cli("select", path, "--json", "--station", tmp_path / "out.toml").json["ranking"][0]
    run = cli("simulate", tmp_path / "out.toml", tmp_path / "day.csv", "--json").json
    assert (run["overflow_m3"], run["shortfall_m3"], run["alarms"]) == (0, 0, [])
    kwh_per_m3 = best["energy_kwh_per_year"] / (50 * 8760)
    assert run["energy_kwh"] / run["pumped_m3"] == pytest.approx(kwh_per_m3, rel=0.03)


def test_the_example_is_proved_and_beats_the_usual_choice(cli, examples):
    outcome = cli("select", examples / "select" / "study.toml", "--types")
    assert outcome.status == 0
    assert "No permitted set is cheaper" in outcome.out
    assert re.search(r"usual choice.*more\.", outcome.out)


@pytest.mark.parametrize(("name", "types"), [("grundfos-sp", 108), ("schneider", 58)])
def test_real_catalogues(cli, study, public, name, types):
    path = study(
        public(f"pumps/{name}.csv").read_text(encoding="utf-8"),
        main="static_head_m = 45\nfriction = 2e-3",
        limits="max_pumps = 5",
        assume="motor_efficiency_pct = 85\nprice_base = 500\nprice_per_kw = 250",
    )
    result = cli("select", path, "--json").json
    assert result["proved"]
    assert len(result["types"]) == types
    assert max(pump["head_fit_error_pct"] for pump in result["types"]) < 5
    lift_kwh = 50 * 8760 * 9.81 * 45 / 3600
    assert 0.4 < lift_kwh / result["ranking"][0]["energy_kwh_per_year"] < 0.75 * 0.85
