"""Utility Rate Database records."""

import json

import numpy as np
import pandas as pd
import pytest

import pumphouse_host as ph
from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.tariffs import load_tariff, with_tariff
from testbed.stations import SEWER
from tests.support import desk

NOON = [[0] * 12 + [1] * 6 + [0] * 6] * 12
NEVER = [[0] * 24] * 12
RECORD = {
    "name": "Invented",
    "energyratestructure": [[{"rate": 0.08, "adj": 0.02}], [{"rate": 0.2}]],
    "energyweekdayschedule": NOON,
    "energyweekendschedule": NEVER,
    "demandratestructure": [[{"rate": 0}], [{"rate": 7}]],
    "demandweekdayschedule": NOON,
    "demandweekendschedule": NEVER,
    "flatdemandstructure": [[{"rate": 3}]],
    "flatdemandmonths": [0] * 12,
    "demandwindow": 30,
}
TIMES = pd.date_range("2018-01-01", periods=35040, freq="15min", name="time")
WEEK = pd.DataFrame({"power_kw": 10.0}, TIMES[: 7 * 96])


@pytest.mark.parametrize(
    ("name", "costs", "noted"),
    [
        ("pge_e19", (46178.70, 20135.43 + 12916.80, 7195.07), "from 500 up to 999 kW"),
        ("sce_gs2_tou_b", (35654.82, 13609.20 + 7491.20, 3110.40), "ended on 2015-12-31"),
        ("entergy_pst", (13337.72, 22049.17, 5623.20), "usenetmetering"),
        ("southcentral_lp1", (17633.45, 14887.30, 0), "minimum that is only in its description"),
    ],
)
def test_real_records_give_pysams_figures(name, costs, noted, public):
    quarters, path = np.arange(35040), public(f"tariffs/urdb_{name}.json")
    load = pd.DataFrame({"power_kw": 20 + 37 * quarters % 61 + 40 * (quarters % 9973 == 5000)})
    found = ph.bill(path, load.set_index(TIMES)).figures
    assert [found[f"{k}_cost"] for k in ("energy", "demand", "fixed")] == pytest.approx(
        costs, abs=0.011
    )
    assert noted in " ".join(found["notes"])
    tariff = load_tariff(path)
    assert len(json.dumps([tariff.tariff, tariff.compiled_bill()])) < 1200


@pytest.mark.parametrize(
    ("fields", "costs"),
    [
        ({}, (198, 100, 0)),
        ({"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, (198, 100, 14)),
        ({"fixedchargefirstmeter": 120, "fixedchargeunits": "$/year"}, (198, 100, 10)),
        ({"fixedmonthlycharge": "9.5", "mincharge": None}, (198, 100, 9.5)),
        ({"minmonthlycharge": 300}, (198, 100, 2)),
        ({"mincharge": 50, "minchargeunits": "$/day"}, (198, 100, 52)),
        ({"flatdemandunit": "kW daily"}, (198, 70 + 30 * 31, 0)),
        ({"flatdemandunit": "hp"}, (198, 70 + 30 / 0.7457, 0)),
        # Of the week's 1,680 kWh, 980 lie above 100 a day. The dear hours take their share.
        (
            {
                "energyratestructure": [
                    [{"rate": 0.1}],
                    [{"rate": 0.2, "max": 100, "unit": "kWh daily"}, {"rate": 0.5}],
                ]
            },
            (198 + 0.3 * 980 * 300 / 1680, 100, 0),
        ),
    ],
)
def test_fields(fields, costs):
    found = ph.bill({"items": [RECORD | fields]}, WEEK).figures
    assert [found[f"{k}_cost"] for k in ("energy", "demand", "fixed")] == pytest.approx(
        costs, abs=0.001
    )
    assert "Not modelled" not in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("fields", "billed_kw"),
    [
        ({"lookbackpercent": 0.8, "lookbackrange": 1}, [100, 80, 16]),
        ({"lookbackpercent": 0.8, "lookbackmonths": [False, True] + [False] * 10}, [100, 20, 16]),
        ({"lookbackpercent": "0.8", "lookbackmonths": ["0"] * 12}, [100, 80, 80]),
        ({"demandratchetpercentage": [0.9, 0.5, 0.7] + [0] * 9}, [100, 50, 70]),
    ],
)
def test_ratchets_by_hand(fields, billed_kw):
    times = TIMES[: 90 * 96]
    load = pd.DataFrame({"power_kw": np.array([100, 20, 10])[times.month - 1]}, times)
    peaks = ph.bill(RECORD | fields, load).peaks
    assert peaks["billed_kw"][::2].tolist() == billed_kw
    assert peaks["billed_kw"][1::2].tolist() == [100, 20, 10]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"demandrateunit": "kVA"}, "kVA"),
        ({"flatdemandunit": "furlongs"}, "furlongs"),
        ({"demandreactivepowercharge": 0.5}, "reactive power"),
        ({"coincidentratestructure": [[{"rate": 4}]]}, "coincidentratestructure"),
        ({"fueladjustmentsmonthly": [0.01] * 12}, "fuel adjustments"),
        ({"energyratestructure": [[{"rate": 1, "sell": 0.1}]] * 2}, "sell rates"),
        ({"mincharge": 900, "minchargeunits": "$/year"}, "$/year"),
        ({"annualmincharge": 900}, "yearly minimum"),
        ({"demandwindow": 45}, "45 minutes"),
        ({"lookbackpercent": 0.8, "flatdemandstructure": None}, "a ratchet"),
        ({"moon\x1b[2Jcharge": 1}, "unknown fields (moon?[2jcharge)"),
    ],
)
def test_what_is_not_modelled_is_named(fields, named):
    (note,) = (note for note in load_tariff(RECORD | fields).notes if "Not modelled" in note)
    assert named in note


@pytest.mark.parametrize(
    ("content", "named"),
    [
        *((RECORD | {key: None}, key) for key in RECORD if key.endswith("schedule")),
        (RECORD | {"energyratestructure": []}, "energyratestructure: this is missing"),
        (RECORD | {"energyratestructure": [[{"unit": "kWh"}]] * 2}, "it holds no rates"),
        (RECORD | {"energyratestructure": [[{"rate": 1}]]}, "names period 1"),
        (RECORD | {"energyratestructure": [[{"rate": 1}, {"rate": 2}]]}, "[0][0].max"),
        (RECORD | {"energyweekendschedule": NEVER[:11]}, "list of 12 months"),
        (RECORD | {"flatdemandstructure": [[{"rate": float("nan")}]]}, "nan is not a number"),
        (RECORD | {"demandratestructure": None}, "demandratestructure: this is missing"),
        (RECORD | {"flatdemandstructure": [], "flatdemandmonths": [1] * 12}, "structure: this is"),
        (RECORD | {"flatdemandstructure": [[{"rate": True}]]}, "rate: it is not a number"),
        (RECORD | {"fixedmonthlycharge": 1e39}, "fixedmonthlycharge: 1e+39 is no charge"),
        (RECORD | {"lookbackpercent": 80}, "Write 80% as 0.8"),
        ({"items": [RECORD, RECORD]}, "2 records"),
        ({"items": []}, "no records"),
        ('{"name": ', "not valid JSON"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_a_bad_record_gets_one_error(content, named, cli, tmp_path):
    path = tmp_path / "rate.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    done = cli("bill", path, tmp_path / "load.csv")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert "rate.json" in done.err and named in done.err


def test_a_missing_rate_is_named():
    notes = load_tariff(RECORD | {"flatdemandstructure": [[{"adj": 1}]]}).notes
    assert notes == ["The tariff: A missing rate was read as 0, in flatdemandstructure[0][0]."]


def test_a_field_that_no_charge_depends_on_is_named_if_it_cannot_be_read():
    [note] = load_tariff(RECORD | {"enddate": "2019-03-01", "voltageminimum": "480 V"}).notes
    assert "enddate" in note
    assert "voltageminimum" in note


def test_any_damage_is_read_or_refused():
    refused = 0
    for key in [*RECORD, "lookbackpercent", "mincharge", "enddate", "voltageminimum", "country"]:
        for junk in ("x", -1, 1e300, 1e20, True, {"a": 1}, [1], [[]], [[None]], [[{"rate": []}]]):
            try:
                assert np.isfinite(ph.bill(RECORD | {key: junk}, WEEK[:8]).figures["total"])
            except ph.InputError:
                refused += 1
    assert refused > 80


def test_a_station_names_a_record_and_adds_to_it(tmp_path, cli):
    (tmp_path / "rate.json").write_text(json.dumps(RECORD | {"usenetmetering": True}), "utf-16")
    text = desk.STATION.replace('[tariff]\n"00:00" = 0.1\n"07:00" = 0.3\n', "")
    more = "[bill]\nminimum_per_month = 400\n[[demand_charges]]\nprice_per_kw = 1\n"
    station, series = desk.write(tmp_path, f'tariff = "rate.json"\n{text}{more}')
    found = ph.bill(station, WEEK).figures
    assert (found["demand_cost"], found["total"]) == (110, 400)
    assert "net metering" in cli("check", station).err
    assert cli("plan", station, series, "--out", tmp_path / "rate.json").status == 2


@pytest.mark.parametrize("name", ["rate.json", "well.csv"])
@pytest.mark.parametrize("line", ["check s.toml", "swmm m.inp s.toml", "bill s.toml load.csv"])
def test_no_report_replaces_a_file_that_the_station_names(line, name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rate.json").write_text(json.dumps(RECORD))
    (tmp_path / "well.csv").write_text("level_m,volume_m3\n0,0\n5,500\n")
    (tmp_path / "s.toml").write_text(
        'tariff = "rate.json"\n[[pumps]]\nflow_m3h = [60]\npower_kw = [3]\n[well]\n'
        'level_volume = "well.csv"\nlow_level_m = 1\nhigh_level_m = 4\noverflow_level_m = 5\n'
    )
    done = cli(*line.split(), "--report", name)
    assert done.status == 2 and f"{name}: this is also an input file" in done.err


def test_a_record_named_under_cost_is_sent_to_the_top():
    with pytest.raises(ph.InputError, match=r"cost\.tariff: .* top of the file"):
        study = {
            "catalogue": "c.csv",
            "demand": "d.csv",
            "main": {"static_head_m": 9, "friction": 1e-5},
        }
        ph.select(study | {"tank_m3": 9, "cost": {"years": 1, "tariff": "rate.json"}})


def test_a_records_notes_follow_the_bill_in_its_report(tmp_path):
    ph.bill(RECORD | {"usenetmetering": True}, WEEK).write_report(tmp_path / "bill.html")
    page = (tmp_path / "bill.html").read_text("utf-8")
    assert page.index("Only part of") < page.index("Demand: All") < page.index("Not modelled")


def test_a_station_on_another_tariff_keeps_what_belongs_to_its_site():
    site = {"bill": {"day": 5, "fixed_per_month": 9}, "solar": {"kw": 3, "export_price": 0.1}}
    station = ph.load_station(SEWER | site | {"demand_charges": [{"price_per_kw": 99}]})
    values = compile_station(with_tariff(station, load_tariff(RECORD)), "x").values
    assert values["bill"].keys() == {"day", "demand", "solar", "export"}
    assert [charge["tiers"][0][1][0][1] for charge in values["bill"]["demand"]] == [3, 7]
    assert values["tariff"] == [[101, 1231, [[0, 0.1], [43200, 0.2], [64800, 0.1]], [[0, 0.1]]]]
