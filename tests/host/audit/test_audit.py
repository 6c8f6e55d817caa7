import csv
import shutil

import numpy as np
import pytest

from pumphouse_host.auditing.level_span import parse_span
from pumphouse_host.auditing.study import run_audit
from pumphouse_host.errors import InputError
from pumphouse_host.tables.series import read_series
from testbed.logged_plant import START, WEAR, hourly_error, log_columns, run_plant, write_log
from testbed.records import STATIONS

STATION = """
name = "{name}"
duty = "{duty}"
[well]
level_volume = [[0, 5], [0.3, 5], [5, {volume_m3}]]
low_level_m = 0.6
high_level_m = 4.0
overflow_level_m = 5.0
[[pumps]]
name = "{block}"
count = 2
flow_m3h = [600, 1100]
power_kw = [30, 62]
[tariff]
"00:00" = 0.1
"08:00" = 0.3
"""


def station_file(folder, volume_m3=600, duty="drain", name="Test", block="P"):
    path = folder / f"{duty}-{volume_m3}.toml"
    path.write_text(STATION.format(volume_m3=volume_m3, duty=duty, name=name, block=block))
    return path


def flows_m3h(days):
    hours = np.arange(days * 96) / 4
    return 300 + 120 * np.sin(hours * np.pi / 12) + 500 * np.exp(-(((hours - 30) / 3) ** 2))


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return station_file(tmp_path_factory.mktemp("audit"))


@pytest.fixture(scope="module")
def truth(station):
    return run_plant(station, flows_m3h(4), 900)


@pytest.fixture
def audited(station, tmp_path):
    return lambda columns: run_audit(
        station, write_log(tmp_path / "log.csv", columns), replay_days=0
    )


def error_of(truth, audit):
    return hourly_error(truth, audit.record.edges_s, audit.record.flow_m3h)


@pytest.mark.parametrize(
    ("form", "step_s"),
    [("states", 60), ("states", 300), ("events", 900), ("flows", 300), ("mean flows", 300)],
)
def test_the_inflow_and_the_worn_pump_are_found(truth, audited, form, step_s):
    audit = audited(log_columns(truth, form, step_s))
    found = audit.summary()
    assert error_of(truth, audit) < 0.015
    assert found["starts"] == pytest.approx(truth.starts, abs=1)
    capacities_m3h = [pump["capacity_m3h"] for pump in found["pumps"]]
    assert capacities_m3h == pytest.approx([600 * share for share in WEAR[:2]], rel=0.02)
    assert found["pumps"][1]["kwh_per_m3"] == pytest.approx(30 / 510, rel=0.05)
    assert found["run_hours"] == pytest.approx(truth.on.mean(axis=1).sum() * 96, rel=0.02)
    assert any("P2 gives 8" in note for note in audit.notes)


def test_the_pumped_flow_alone(truth, audited):
    audit = audited(log_columns(truth, "outflow", 60))
    assert error_of(truth, audit) < 0.015
    assert (audit.summary()["starts"], audit.summary()["pumps"]) == (truth.starts, [])


def test_a_count_of_running_pumps(truth, audited):
    found = audited(log_columns(truth, "count", 60)).summary()
    assert found["starts"] == truth.starts
    assert found["mean_flow_m3h"] == pytest.approx(truth.inflow_m3h.mean(), rel=0.03)


@pytest.mark.parametrize(
    ("heading", "off", "on"),
    [
        ("P{}", "0", "1"),
        ("Pump {} Status", "Stopped", "Running"),
        ("Pump {} state", "Tripped", "Run"),
        ("PS4_PUMP0{}_RUN", "False", "True"),
        ("Pumpe {} Strom [A]", "0.1", "55"),
        ("No.{}ポンプ運転", "停止", "運転"),
        ("pump {} kW", "0", "30"),
        ("Pump {} status", "Not running", "Running"),
        ("Bomba {} estado", "Parada", "Marcha"),
        ("Pumpe {}", "FALSCH", "WAHR"),
        ("Pump {}", "", "1"),
        ("Inlet pump {} running", "0", "1"),
        ("雨水ポンプ{}運転", "0", "1"),
        ("Pump Station 7 Pump {} Run/Stop", "0", "1"),
        ("P12 Pump {} Run", "0", "1"),
    ],
)
def test_other_ways_to_log_a_running_pump(truth, audited, heading, off, on):
    columns = log_columns(truth, "states", 60)
    for pump in (1, 2):
        columns[heading.format(pump)] = np.where(columns.pop(f"P{pump}_on"), on, off)
        columns[f"Pump {pump} fault"] = np.zeros(len(columns["time"]), int)
    columns["Depth (ft)"] = (columns.pop("level_m") / 0.3048).round(3)
    audit = audited(columns)
    assert audit.summary()["starts"] == truth.starts
    assert error_of(truth, audit) < 0.015


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Pump 01 power (kW)", lambda truth: truth.power_kw[0]),
        ("Pump station 4 outflow (m3/h)", lambda truth: truth.flow_m3h.sum(axis=0)),
        ("Pumpwerk 1 Leistung (kW)", lambda truth: truth.power_kw.sum(axis=0)),
        ("Pumps 1+2 (kW)", lambda truth: truth.power_kw.sum(axis=0)),
        ("Pump 3 enabled", lambda truth: np.ones(len(truth.level_m))),
        ("Pump 1 stopped", lambda truth: 1 - truth.on[0]),
        ("Pump 1 run hours", lambda truth: truth.on[0] / 60),
    ],
)
def test_further_columns_add_no_pump_and_no_energy(truth, audited, heading, values):
    found = audited(log_columns(truth, "states", 60) | {heading: values(truth)[::12]}).summary()
    assert ([pump["name"] for pump in found["pumps"]], found["starts"]) == (
        ["P1", "P2"],
        truth.starts,
    )
    assert found["energy_kwh"] == pytest.approx(truth.power_kw.sum() / 720, rel=0.01)


@pytest.mark.parametrize("form", ["states", "flows"])
def test_cells_that_are_filled_only_on_a_change(truth, audited, form):
    columns = log_columns(truth, form, 60)
    whole = audited(columns).summary()
    for name in list(columns)[2:]:
        # The states lack even their first value.
        changed = np.append(form == "flows", np.diff(columns[name]) != 0)
        columns[name] = np.where(changed, columns[name].astype(str), "")
    found = audited(columns).summary()
    for key in ("starts", "run_hours", "pumped_m3"):
        assert found[key] == pytest.approx(whole[key])


def test_a_long_failure_of_a_state_is_a_gap(truth, audited):
    columns = log_columns(truth, "states", 60)
    columns["P1_on"] = np.where(np.arange(5760) < 2160, columns["P1_on"].astype(str), "Bad")
    assert audited(columns).summary()["days"] == pytest.approx(1.5)


def test_an_outage_in_a_log_of_events_is_a_gap(truth, audited):
    columns = log_columns(truth, "events", 900)
    kept = (columns["time"] <= START + 30 * 3600) | (columns["time"] >= START + 54 * 3600)
    found = audited({name: values[kept] for name, values in columns.items()}).summary()
    assert found["days"] == pytest.approx(3, abs=0.01)


def test_switches_timed_to_the_minute_are_pointed_out(truth, audited):
    columns = log_columns(truth, "events", 900)
    assert not any("to the minute" in note for note in audited(columns).notes)
    columns["time"] = columns["time"].astype("datetime64[m]")
    assert any("to the minute" in note for note in audited(columns).notes)


def test_a_historians_list_of_changes(truth, station, tmp_path):
    columns = log_columns(truth, "states", 60)
    rows = [(t, "Level", v, "m") for t, v in zip(columns["time"], columns["level_m"], strict=True)]
    for pump, on in enumerate(truth.on, 1):
        ticks = np.append(0, np.flatnonzero(np.diff(on)) + 1)
        rows += [
            (START + 5 * tick, f"P{pump} run", "ON" if on[tick] else "OFF", "") for tick in ticks
        ]
    named = dict(
        zip(("time", "tag", "value", "unit"), map(np.array, zip(*rows, strict=True)), strict=True)
    )
    audit = run_audit(station, write_log(tmp_path / "log.csv", named), replay_days=0)
    assert audit.summary()["starts"] == truth.starts
    assert error_of(truth, audit) < 0.015


def test_an_energy_meter_is_shared_out_and_wear_is_no_saving(truth, station, tmp_path):
    columns = log_columns(truth, "states", 60)
    columns["Energy (kWh)"] = (
        9000 + np.cumsum(truth.power_kw.sum(axis=0))[::12] * 1.2 / 720
    ).round(2)
    found = run_audit(station, write_log(tmp_path / "log.csv", columns), replay_days=2).summary()
    assert found["energy_kwh"] == pytest.approx(truth.power_kw.sum() * 1.2 / 720, rel=0.01)
    year = found["year"]
    assert year["level"]["energy_kwh"] == pytest.approx(year["logged"]["energy_kwh"], rel=0.03)


def test_the_station_file_stands_in_for_one_missing_power_meter(truth, audited):
    columns = log_columns(truth, "states", 60) | {"P1_kw": 2 * truth.power_kw[0, ::12]}
    energies_kwh = [pump["energy_kwh"] for pump in audited(columns).summary()["pumps"]]
    assert energies_kwh == pytest.approx(truth.power_kw.sum(axis=1) / 720 * [2, 1], rel=0.02)


def test_spikes_and_gaps_are_left_out(truth, audited):
    columns = log_columns(truth, "states", 60)
    columns["level_m"][[600, 1215]] = [4.9, 0.0]
    kept = np.r_[:3000, 3360 : len(columns["time"])]
    audit = audited({name: values[kept] for name, values in columns.items()})
    flow_m3h = audit.record.flow_m3h
    assert np.isnan(flow_m3h).sum() == 24
    assert np.nanmax(np.abs(flow_m3h - flows_m3h(4))) < 30
    assert audit.summary()["days"] == pytest.approx(3.75, abs=0.01)


def test_a_step_too_long_for_the_runs_is_pointed_out(truth, audited):
    assert any("shorter step" in note for note in audited(log_columns(truth, "states", 3600)).notes)


def test_a_tank_gives_its_demand(cli, tmp_path):
    station = station_file(tmp_path, duty="fill")
    truth = run_plant(station, flows_m3h(2), 900)
    log = write_log(tmp_path / "log.csv", log_columns(truth, "states", 60))
    assert cli("audit", station, log, "--inflow", tmp_path / "out.csv", "--json").json["year"][
        "plan"
    ]
    series = read_series(tmp_path / "out.csv")
    assert series.flow_name == "demand"
    assert hourly_error(truth, np.append(series.time_s, series.end_s), series.flow_m3h) < 0.015


def test_a_small_well_is_called_too_small(cli, tmp_path):
    station = station_file(tmp_path, volume_m3=110)
    truth = run_plant(station, flows_m3h(1), 900)
    log = write_log(tmp_path / "log.csv", log_columns(truth, "states", 30))
    found = cli("audit", station, log, "--json").json
    assert found["too_small"] and found["planning_pays"] is False
    assert found["verdict"].startswith("The well is too small for planning to pay")


def test_the_example_saves_money(cli, examples):
    folder = examples / "audit"
    found = cli("audit", folder / "station.toml", folder / "log.csv", "--json").json
    costs = {name: year["total_cost"] for name, year in found["year"].items()}
    assert found["planning_pays"] and not found["too_small"]
    assert costs["plan"] < 0.95 * min(costs["level"], costs["logged"])
    assert found["saving_per_year"] == pytest.approx(costs["logged"] - costs["plan"])
    assert found["year"]["plan"]["overflow_m3"] == 0
    assert found["year"]["logged"]["energy_cost"] == pytest.approx(
        found["energy_cost"] * 365 / 7, rel=0.02
    )


def test_users_names_stay_text(cli, truth, tmp_path):
    station = station_file(tmp_path, name="<script>x()</script>", block="=A")
    columns = log_columns(truth, "states", 300)
    columns = {name.replace("P", "<img src=x> =A"): values for name, values in columns.items()}
    log, report, pumps = (
        write_log(tmp_path / "log.csv", columns),
        tmp_path / "r.html",
        tmp_path / "p.csv",
    )
    outcome = cli("audit", station, log, "--replay-days=1", "--report", report, "--pumps", pumps)
    assert outcome.status == 0
    page = report.read_text(encoding="utf-8")
    assert "&lt;script&gt;x()" in page and "&lt;img src=x&gt;" in page
    assert "<script>x()" not in page and "<img src=x>" not in page
    assert [row[0] for row in csv.reader(pumps.read_text().splitlines())] == [
        "name",
        "'=A1",
        "'=A2",
    ]


def test_columns_can_be_named(cli, truth, station, tmp_path):
    values = log_columns(truth, "states", 300).values()
    log = write_log(
        tmp_path / "log.csv", dict(zip(("time", "LT", "XA", "XB"), values, strict=True))
    )
    assert "--column level=" in cli("audit", station, log).err
    options = ["--column=level=LT", "--unit=level=m", "--replay-days=0", "--json"]
    assert "--column P1.state=" in cli("audit", station, log, *options).err
    options += ["--column=P1.state=XA", "--column=p2.state=XB"]
    assert cli("audit", station, log, *options).json["starts"] == truth.starts


@pytest.mark.parametrize(
    ("name", "change", "named"),
    [
        ("level_m", lambda m: m + 40, "datum"),
        ("P1_on", lambda on: on + 1, "not on or off"),
        ("P1_on", lambda on: np.where(on, "Running", "Waiting"), "'Waiting' is not ON or OFF"),
    ],
)
def test_a_log_that_does_not_fit(cli, truth, station, tmp_path, name, change, named):
    columns = log_columns(truth, "states", 300)
    columns[name] = change(columns[name])
    outcome = cli("audit", station, write_log(tmp_path / "log.csv", columns))
    assert outcome.status == 2 and named in outcome.err


@pytest.mark.parametrize("name", ["log.csv", "level-volume.csv"])
def test_no_input_is_written_over(cli, examples, tmp_path, name):
    folder = shutil.copytree(examples / "audit", tmp_path / "audit")
    before = (folder / name).read_bytes()
    outcome = cli("audit", folder / "station.toml", folder / "log.csv", "--inflow", folder / name)
    assert (outcome.status, (folder / name).read_bytes()) == (2, before)


def test_the_real_tunnel_log(cli, public):
    files = STATIONS / "tunnel.toml", public("tunnel/log.xlsx")
    found = cli("audit", *files, "--replay-days=0", "--json").json
    totals = [found[key] for key in ("starts", "energy_kwh", "pumped_m3")]
    assert totals == pytest.approx([158, 292_800, 2_400_000], rel=0.02)


@pytest.mark.parametrize(
    ("heading", "logged", "span"),
    [
        ("Wet well level (%)", lambda level_m: (level_m - 0.2) * 25, "0.2..4.2"),
        ("Niveau [mA]", lambda level_m: 4 + level_m * 3.2, "0 m .. 5,0 m"),
        ("Level %", lambda level_m: 100 - level_m * 20, "5..0"),
    ],
)
def test_a_level_as_a_share_of_its_range(truth, station, tmp_path, heading, logged, span):
    columns = log_columns(truth, "states", 60)
    columns[heading] = logged(columns.pop("level_m")).round(3)
    log = write_log(tmp_path / "log.csv", columns)
    audit = run_audit(station, log, replay_days=0, level_span=parse_span(span))
    assert error_of(truth, audit) < 0.015
    assert audit.summary()["pumps"][0]["capacity_m3h"] == pytest.approx(600, rel=0.02)
    assert any("was read as" in note for note in audit.notes)
    with pytest.raises(InputError, match="level_span"):
        run_audit(station, log, replay_days=0)


def test_a_span_is_refused_where_it_cannot_apply(truth, station, tmp_path):
    log = write_log(tmp_path / "log.csv", log_columns(truth, "states", 60))
    with pytest.raises(InputError, match="this one is in m"):
        run_audit(station, log, replay_days=0, level_span=parse_span("0..5"))
    for text in ("5", "0,5", "2..2", "0..15yd", ""):
        with pytest.raises(InputError, match="two different levels"):
            parse_span(text)
    assert parse_span("1..15 FT") == pytest.approx((0.3048, 4.572))
    assert parse_span("6in..2m") == pytest.approx((0.1524, 2))
