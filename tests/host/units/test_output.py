"""What people read follows `units` and `currency`. JSON and CSV stay metric."""

import html
import pickle
import re
import shutil
import threading
import time

import pytest

import pumphouse_host as ph
from pumphouse_host.fleet.feeds import receive
from pumphouse_host.fleet.messages import parse
from pumphouse_host.fleet.simulated import HARDWARE, SimulatedStation
from pumphouse_host.station.logins import user_name
from pumphouse_host.store.database import open_store
from pumphouse_host.units.measures import FLOW, LENGTH, VOLUME, money
from pumphouse_host.units.style import Style, join, say
from testbed.fleet.site import WELL, message
from tests.support import desk

METRIC = re.compile(
    r"m³|m3\b|\b(?:mm|km|metres?|litres?)\b|(?<=[\d,] )m\b|\bm/|^ *m *$", re.MULTILINE
)
IN_US = 'units = "us"\ncurrency = "USD"\n'


def words_of(report):
    """The page's text, and its charts' labels."""
    page = report.read_text(encoding="utf-8").partition("</head>")[2]
    labels = re.findall(r'"(?:text|name|label)":"((?:[^"\\]|\\.)*)"', page)
    text = re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page)
    return html.unescape(text) + " ".join(labels).replace("\\u00b3", "³").replace("\\u002f", "/")


def shown(cli, folder, *arguments):
    done = cli(*arguments, "--report", folder / "r.html")
    assert done.status == 0, done.err
    return (done.out + done.err).replace(str(folder), ""), words_of(folder / "r.html")


def assert_us(texts, *expected):
    for text in texts:
        assert not METRIC.findall(text), text
        assert all(re.search(rf"\b{word}\b", text) for word in expected), text


def test_a_message_is_metric_as_a_string_and_follows_the_reader():
    text = "Well 3 m: " + say("{} at {}, for {}", VOLUME(10, 1), LENGTH(0.762), money(-1234.5, 2))
    text = pickle.loads(pickle.dumps(join("; ", [text, FLOW(100.01, 1, up=True)])))
    assert text == "Well 3 m: 10.0 m³ at 0.762 m, for -1,234.50; 100.1 m³/h"
    assert Style("us", "$")(text) == "Well 3 m: 2,642 gal at 2.5 ft, for -$1,234.50; 440.4 gpm"


def test_the_check_for_metric_units_finds_them(cli, tmp_path):
    for text in shown(cli, tmp_path, "simulate", *desk.write(tmp_path), *desk.QUICK_OPTIONS):
        assert "m³" in METRIC.findall(text)


def test_simulate_and_plan(cli, tmp_path):
    frame = desk.series()
    frame.iloc[-8:, 0] = 3000  # so that there are spills to tell of
    files = desk.write(tmp_path, IN_US + desk.STATION, frame)
    texts = shown(cli, tmp_path, "simulate", *files, *desk.QUICK_OPTIONS)
    assert_us(texts, "gal", "ft", "USD")
    spilled_m3 = cli("simulate", *files, *desk.QUICK_OPTIONS, "--json").json["overflow_m3"]
    assert f"The well spilled {spilled_m3 / 0.003785411784:,.0f} gal." in texts[0]
    assert_us(
        shown(cli, tmp_path, "plan", *files, "--rows-from", "2025-04-01"), "gpm", "gal", "USD"
    )
    checked = cli("check", *files)
    assert_us([checked.out + checked.err], "gpm")
    assert "m³/h" in cli("check", *files, "--units", "metric").out


def test_json_and_csv_stay_metric(cli, tmp_path):
    found = []
    for top in ("", IN_US):
        files, out = desk.write(tmp_path, top + desk.STATION), tmp_path / "out.csv"
        planned = cli("plan", *files, "--rows-from", "2025-04-01", "--out", out, "--json").json
        checked = cli("check", files[0], "--peak-gpm", 9000, "--json").json
        found.append([planned, out.read_text(), checked])
    assert found[0] == found[1]
    assert "2,044 m³/h" in str(found[1][2]["warnings"])


def test_audit(cli, examples, tmp_path):
    folder = shutil.copytree(examples / "audit", tmp_path / "a")
    station = folder / "station.toml"
    station.write_text(IN_US + station.read_text())
    texts = shown(cli, tmp_path, "audit", station, folder / "log.csv", "--replay-days", 1)
    assert_us(texts, "gal", "gpm", "USD")


def test_select_and_the_station_that_it_writes(cli, examples, tmp_path):
    shutil.copytree(examples / "select", tmp_path, dirs_exist_ok=True)
    study = """catalogue = "catalogue.csv"\ndemand = "ordinary-day.csv"\ntank_gal = 240000
        [main]\nstatic_head_ft = 125\nfriction_ft_gpm = 1e-5\n[cost]\nyears = 20\nenergy_price = 0.2
        [limits]\nmax_pumps = 2\nmax_types = 1"""
    stations = []
    for top in ("", IN_US):
        (tmp_path / "us.toml").write_text(top + study)
        done = cli("select", tmp_path / "us.toml", "--top", 1, "--out", tmp_path / "s.toml")
        stations.append(ph.load_station(tmp_path / "s.toml"))
    assert "curve_gpm_ft" in (tmp_path / "s.toml").read_text(encoding="utf-8"), done.err
    metric, us = ([s.band_m3, s.main.friction, *s.pumps[0].curve[3]] for s in stations)
    assert us == pytest.approx(metric, rel=1e-6)
    assert_us(
        shown(cli, tmp_path, "select", tmp_path / "us.toml", "--types", "--top", 2), "ft", "USD"
    )
    (tmp_path / "us.toml").write_text(IN_US + study.replace("= 125", "= 1250"))
    assert_us([cli("select", tmp_path / "us.toml").err], "ft", "gpm")


def test_jobs_with_no_station_file(cli, examples, tmp_path, monkeypatch):
    monkeypatch.setenv("PUMPHOUSE_UNITS", "us")
    network, series = examples / "network", desk.write(tmp_path)[1]
    assert_us(shown(cli, tmp_path, "forecast", series), "gpm")
    town = network / "town.inp", network / "town-readings.csv"
    assert_us(
        shown(cli, tmp_path, "leaks", *town, "--pipes", network / "town-pipes.csv"), "gpd", "mi"
    )
    village = network / "village.inp", tmp_path / "village.csv"
    ph.read_table(network / "village-readings.csv").iloc[:20].to_csv(village[1])
    assert_us(shown(cli, tmp_path, "demand", *village), "gpm", "psi")


@pytest.mark.parametrize("level", ["qdy30a", "waveshare-ai8", "urm15"])
def test_init_writes_a_us_station(cli, tmp_path, level):
    assert cli("init", tmp_path / "s.toml", "--units", "us", "--level", level).status == 0
    assert not re.search(r"_m(3h?)? =", (tmp_path / "s.toml").read_text(encoding="utf-8"))
    assert cli("check", tmp_path / "s.toml", "--json").json["warnings"] == []


def test_a_fleet_never_adds_two_currencies(cli, tmp_path):
    with open_store(tmp_path / "f.db") as store:
        for name, currency in (("A", "USD"), ("B", "USD"), ("C", "CAD")):
            status = {"level_mm": 4000, "totals": {"saving_milli": 1500}}
            sent = message(1, [], status=status, description=WELL | {"style": ["us", currency]})
            receive(store, [parse(user_name(name), sent)], int(time.time()))
    texts = shown(cli, tmp_path, "fleet", "--store", tmp_path / "f.db", "--out", tmp_path / "f.csv")
    assert_us(texts, "ft")
    assert all("3.00 USD + 1.50 CAD" in text and "1.64 ft" in text for text in texts)
    assert ",4000,0.0,0.0,1.5,CAD," in (tmp_path / "f.csv").read_text().splitlines()[3]


def test_the_us_duplex_against_the_same_station_worked_out_by_hand(cli, shared, tmp_path):
    us, by_hand = (
        shared / "stations/us-duplex.toml",
        shared / "cases/stations/us-duplex-by-hand.toml",
    )
    series = desk.write(tmp_path, frame=desk.series(30, 36))[1]
    ours, theirs = (ph.simulate(path, series, tick_s=3).figures for path in (us, by_hand))
    for key in ("starts", "energy_kwh", "energy_cost", "pumped_m3", "highest_level_m"):
        assert ours[key] == pytest.approx(theirs[key], rel=0.01), key
    options = "--from", "2025-03-29T00:00", "--tick-s", 3
    assert_us(shown(cli, tmp_path, "simulate", us, series, *options), "gal", "ft", "USD")


def test_a_running_station_carries_its_units(cli, tmp_path):
    path, store = tmp_path / "s.toml", tmp_path / "s.db"
    path.write_text(
        IN_US + desk.STATION.replace("[floats]\nlow_m = 0.4\nhigh_m = 4.5", "") + HARDWARE
    )
    station, stop = SimulatedStation(path, int(time.time()) - 600), threading.Event()
    station.boot()
    for _ in range(60):
        station.step(10)

    def serve():
        while not stop.wait(0.002):
            station.work()

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        status = cli("status", tmp_path / "s/link", "--timeout", 60).out
        cli("sync", tmp_path / "s/link", "--timeout", 60, "--store", store)
    finally:
        stop.set()
        thread.join()
        station.close()
    assert_us([status], "Level 6.5\\d+ ft", "gpm")
    assert_us(shown(cli, tmp_path, "report", "--store", store)[1:], "ft", "gpm")
    assert_us(shown(cli, tmp_path, "fleet", "--store", store), "ft", "USD")
