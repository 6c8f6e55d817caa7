import csv
import json
import re

import numpy as np
import pandas as pd
import pytest

from pumphouse_host.files.settings import load_settings
from pumphouse_host.network.leaks import ageing
from pumphouse_host.network.leaks.breaks import fit_breaks
from pumphouse_host.network.loading import load_network


@pytest.fixture
def pipes(town):
    return town[0].with_name("town-pipes.csv")


def test_the_example_and_its_files(cli, town, pipes, tmp_path):
    survey, geojson, report, saved = (
        tmp_path / name for name in ("s.csv", "g.json", "r.html", "c")
    )
    files = ("--survey", survey, "--geojson", geojson, "--crs", "EPSG:25832", "--report", report)
    rating = ("--pipes", pipes, "--breaks", pipes.with_name("town-breaks.csv"))
    result = cli("leaks", *town, *rating, "--save-coefficients", saved, *files, "--json").json
    # The truth that examples/network/README.md gives.
    for area, true_m3d in zip(result["areas"], (106, 386, 132), strict=True):
        assert area["low_m3d"] <= true_m3d <= area["high_m3d"]
    assert result["total_m3d"] == pytest.approx(sum(area["leak_m3d"] for area in result["areas"]))
    assert sorted(node for area in result["areas"] for node in area["nodes"]) == sorted(
        f"J{number}" for number in range(1, 71)
    )
    table = pd.read_csv(survey)
    assert table["area"][0] == "A2"
    assert table["area_leak_m3d"].is_monotonic_decreasing
    assert all(
        rates.is_monotonic_decreasing for _, rates in table.groupby("area")["failures_km_year"]
    )
    collection = json.loads(geojson.read_text())
    assert [each["properties"]["pipe"] for each in collection["features"]] == table["pipe"].tolist()
    assert collection["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::25832"
    assert {each["geometry"]["type"] for each in collection["features"]} == {"LineString"}
    assert "Start in A2" in report.read_text()
    assert not re.search(r"<script[^>]* src=|<link ", report.read_text()[:2000])

    again = tmp_path / "again.csv"
    assert not cli(
        "leaks", *town, "--pipes", pipes, "--coefficients", saved, "--survey", again
    ).status
    assert again.read_text() == survey.read_text()


def test_default_coefficients_are_called_illustrative(cli, town, pipes, tmp_path):
    outcome = cli("leaks", *town, "--pipes", pipes, "--survey", tmp_path / "s.csv")
    assert "illustrative" in outcome.err
    assert set(pd.read_csv(tmp_path / "s.csv")["rating"]) == {"illustrative"}


def test_other_units_order_and_case_give_the_same_result(cli, town, tmp_path):
    table = pd.read_csv(town[1])
    table["Pressure:j9 (bar)"] = table.pop("pressure:J9") / 10.19716
    table["flow:Feed [L/s]"] = table.pop("flow:Feed") / 3.6
    table.to_csv(tmp_path / "other.csv", index=False, sep=";", decimal=",")
    plain, other = (
        cli("leaks", town[0], path, "--json").json for path in (town[1], tmp_path / "other.csv")
    )
    assert other["areas"] == plain["areas"]


def test_own_areas_and_hostile_names(cli, town, write, tmp_path):
    name = "=<script>x</script>"
    areas = write("areas.csv", f"node,area\nJ1,{name}\nJ70,North\n")
    survey, report = tmp_path / "s.csv", tmp_path / "r.html"
    result = cli(
        "leaks", *town, "--area-file", areas, "--survey", survey, "--report", report, "--json"
    ).json
    assert [area["name"] for area in result["areas"]] == [name, "North"]
    assert "J2" in result["areas"][0]["nodes"]
    assert "J69" in result["areas"][1]["nodes"]
    assert {row["area"] for row in csv.DictReader(survey.read_text().splitlines())} == {
        f"'{name}",
        "North",
    }
    assert "<script>x" not in report.read_text()


def test_what_was_passed_over_in_each_table_is_said(cli, town, pipes, write, tmp_path):
    files = {
        "--area-file": write("areas.csv", "node,area\nJ1,West\nJ70,East\nJ2,WEST.\n# draft\n"),
        "--pipes": write("pipes.csv", pipes.read_text() + "Total,,,,\n"),
        "--breaks": write("breaks.csv", pipes.with_name("town-breaks.csv").read_text() + "# end\n"),
        "--report": tmp_path / "r.html",
    }
    result = cli("leaks", *town, *(part for pair in files.items() for part in pair), "--json").json
    said = [note.partition(":")[0] for note in result["notes"] if "passed over" in note]
    assert sorted(said) == ["areas.csv", "breaks.csv", "pipes.csv"]
    assert files["--report"].read_text().count("were passed over") == 3
    assert [area["name"] for area in result["areas"]] == ["West", "East"]


@pytest.mark.parametrize(("command", "option"), [("leaks", "--survey"), ("demand", "--out")])
def test_the_mapping_file_is_not_written_over(cli, town, write, command, option):
    mapping = write("map.toml", "version = 1\n")
    assert "also an input" in cli(command, *town, "--mapping", mapping, option, mapping).err


def test_a_model_without_coordinates_still_gets_a_report(cli, town, write, tmp_path):
    model = write("bare.inp", town[0].read_text().partition("[COORDINATES]")[0])
    outcome = cli(
        "leaks", model, town[1], "--report", tmp_path / "r.html", "--geojson", tmp_path / "g"
    )
    assert "have no coordinates" in outcome.err
    assert "there is no map" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("pressure:J9", "pressure:J999", (), "has no node 'J999'. Did you mean J9"),
        ("flow:Feed", "flow:J1", (), "has no link 'J1'"),
        ("pressure:J9", "presure:J9", (), "Did you mean pressure:J9"),
        ("level:Tower", "level:J1", (), "J1 is not a tank"),
        ("pressure:J9", "pressure:j23", (), "two columns hold this sensor"),
        ("pressure:J9", "pressure:J9 (L/s)", (), "L/s is not a unit of pressure"),
        ("", "", ("--areas", 6), "6 areas need as many pressure sensors, and there are 5"),
        ("", "", ("--breaks", "b.csv"), "it needs --pipes"),
        ("", "", ("--length-share", "nan"), "--length-share: nan is out of range"),
    ],
)
def test_bad_input_gets_one_message(cli, town, write, old, new, options, message):
    outcome = cli("leaks", town[0], write("r.csv", town[1].read_text().replace(old, new)), *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_ageing_formula(town, write):
    table = (
        "pipe,material,year,ground,specification\nP1,Cast Iron,1976,clay,lined\nP2,cast-iron,,,\n"
    )
    own = """[material]\ncast_iron = { a = 0.0001, b = 2 }\n[specification]\nlined = 0.5
    [ground]\nclay = 3\n[diameter_mm]\n100 = 2\n900 = 2"""
    pipes = ageing.read_pipes(write("p.csv", table), load_network(town[0]))
    rates = ageing.failure_rates(
        pipes, load_settings(write("c.toml", own), ageing.Coefficients), 2026
    )
    assert rates[0] == pytest.approx(0.5 * 2 * 3 * 0.0001 * 50**2)
    assert np.isnan(rates[1])


def test_a_long_history_gives_back_the_coefficients_that_made_it(town, pipes, write):
    network, random = load_network(town[0]), np.random.default_rng(0)
    table = ageing.read_pipes(pipes, network)
    truth = ageing.Coefficients(
        material={
            "cast iron": ageing.Curve(a=0.002, b=1.8),
            "ductile iron": ageing.Curve(a=0.03, b=1.0),
            "PVC": ageing.Curve(a=0.3, b=0.3),
        },
        ground={"clay": 2.0, "sand": 1.0},
        diameter_mm={"100": 2.0, "400": 0.5},
    )
    rows = ["pipe,date", "abandoned,36903"]
    for year in range(1990, 2026):
        expected = ageing.failure_rates(table, truth, year) * network.length_m[table.link] / 1000
        for link in np.repeat(table.link, random.poisson(expected * (year > table.year))):
            rows.append(f"{network.link_names[link]},28.02.{year}")
    fitted, notes = fit_breaks(write("b.csv", "\n".join(rows)), network, table)
    rates = ageing.failure_rates(table, fitted, 2026)
    assert rates == pytest.approx(ageing.failure_rates(table, truth, 2026), rel=0.3)
    assert fitted.material["cast_iron"].b == pytest.approx(1.8, abs=0.2)
    assert notes[0].startswith("1 of the breaks")


def test_the_report_names_the_commands_option(cli, examples, tmp_path):
    files = examples / "network/town.inp", examples / "network/town-readings.csv"
    assert cli("leaks", *files, "--report", tmp_path / "r.html").status == 0
    assert "Give --pipes to draw" in (tmp_path / "r.html").read_text("utf-8")
