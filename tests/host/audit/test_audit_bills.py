"""The log and its replays on a whole bill, and on several tariffs."""

import json
import tomllib

import numpy as np
import pytest

import pumphouse_host as ph
from pumphouse_host.auditing.costs import Meter
from pumphouse_host.auditing.replay import Replayer
from pumphouse_host.auditing.study import run_audit
from testbed.logged_plant import START, TICK_S, log_columns, run_plant, write_log

STATION = """
[well]
level_volume = [[0, 5], [0.3, 5], [5, 900]]
low_level_m = 0.6
high_level_m = 4.0
overflow_level_m = 5.0
[[pumps]]
count = 2
flow_m3h = [600, 1100]
power_kw = [30, 62]
[tariff]
"00:00" = 0.2
"""
DEMAND = {"demand_charges": [{"price_per_kw": 10}]}
START_S = int(START.astype(np.int64))


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    path = tmp_path_factory.mktemp("bills") / "station.toml"
    path.write_text(STATION)
    return path


@pytest.fixture(scope="module")
def truth(station):
    """One pump copes, but for a storm around noon of the second day."""
    flows_m3h = np.full(48, 250.0)
    flows_m3h[34:38] = 900
    return run_plant(station, flows_m3h, 3600)


@pytest.fixture
def audited(truth, tmp_path):
    def audit(tables, columns=None, replay_days=0, **options):
        log = write_log(tmp_path / "log.csv", columns or log_columns(truth, "states", 60))
        described = ph.load_station(tomllib.loads(STATION) | tables)
        return run_audit(described, log, replay_days=replay_days, **options)

    return audit


def replayer(audit):
    return Replayer(audit.history, audit.compiled, audit.record, audit.record.start_s)


@pytest.mark.parametrize("day", [1, START.item().day + 1], ids=["one period", "two periods"])
def test_a_few_days_make_a_year_of_such_months(audited, day):
    terms = {"day": day, "fixed_per_month": 40, "fixed_per_day": 1}
    terms["energy_tiers"] = [{"above_kwh": 5000, "price": 0.1}]
    audit = audited(DEMAND | {"bill": terms, "other_load": {"kw": 3}})
    found, year = audit.summary(), replayer(audit).logged()
    assert found["energy_cost"] == pytest.approx(0.2 * (found["energy_kwh"] + 3 * 48))
    assert found["demand_cost"] == pytest.approx(650 + 330 * (day > 1))
    assert (year.demand_cost, year.fixed_cost) == pytest.approx((12 * 650, 12 * 40 + 365))
    assert year.energy_cost == pytest.approx(0.1 * (year.energy_kwh + 3 * 8760) + 6000, rel=0.005)
    idle = 0.2 * 3 * 8760 + 12 * 30 + year.fixed_cost
    assert year.pumping_cost == pytest.approx(year.bill - idle)


def test_solar_is_netted_at_each_moment(audited, truth):
    audit = audited({"solar": {"kw": 20, "export_price": 0.05}})
    net_kwh = (truth.power_kw.sum(axis=0) - 20) * TICK_S / 3600
    wanted = 0.2 * net_kwh[net_kwh > 0].sum() + 0.05 * net_kwh[net_kwh < 0].sum()
    assert audit.energy_cost == pytest.approx(wanted, rel=0.02)


def hourly_means(truth):
    columns = log_columns(truth, "states", 3600)
    for pump, on in enumerate(truth.on, 1):
        columns[f"P{pump}_on"] = on.reshape(48, -1).mean(axis=1).round(3)
    return columns


def without_the_storm(truth):
    hours = np.arange(48 * 60) / 60
    columns = log_columns(truth, "states", 60)
    return {name: values[(hours < 33) | (hours > 41)] for name, values in columns.items()}


@pytest.mark.parametrize(
    ("export", "drawn", "peak_kw", "note"),
    [
        (hourly_means, (10.5, 10.75), 25, "seem to be means"),
        (lambda truth: log_columns(truth, "states", 3600), (10.5, 10.75), 0, "single readings"),
        (lambda truth: log_columns(truth, "states", 3600), (10, 10.1), 100, "single readings"),
        (without_the_storm, (35, 36), 0, "fallen in one of the log's gaps"),
        (without_the_storm, (10.5, 10.75), 100, "fallen in one of the log's gaps"),
    ],
)
def test_a_replay_is_measured_as_the_log_was(audited, truth, export, drawn, peak_kw, note):
    audit = audited(DEMAND, export(truth))
    assert any(note in each for each in audit.notes)
    meter = Meter(audit.history.log, slice(None), replayer(audit).pricing)
    edges_s = START_S + (3600 * np.array([0, *drawn, 48])).astype(int)
    burst = edges_s, np.array([0, 100 * (drawn[1] - drawn[0]), 0])
    assert meter.year(burst, 1).peaks_kw == pytest.approx({0: peak_kw})


def test_wear_raises_the_replays_energy_but_not_its_peaks(audited):
    audit = audited(DEMAND, replay_days=2)
    years = audit.replay.years
    assert audit.history.energy_factor > 1.03
    assert audit.replay.from_s == START_S + 86400  # so that the first day only teaches
    for name in ("logged", "level"):
        assert years[name].peaks == [{"name": "All hours", "kw": pytest.approx(62)}]
        assert years[name].total_cost == pytest.approx(0.2 * years[name].energy_kwh + 12 * 620)
    assert "about 7,440 a year as logged" in audit.summary()["verdict"]


RECORD = {"name": "<i>Big</i>", "energyratestructure": [[{"rate": 0.05}]], "surcharge": 1}
RECORD |= dict.fromkeys(("energyweekdayschedule", "energyweekendschedule"), [[0] * 24] * 12)
RECORD |= {"flatdemandstructure": [[{"rate": 50}]], "flatdemandmonths": [0] * 12}


def test_tariffs_are_ranked(cli, station, truth, tmp_path):
    log = write_log(tmp_path / "log.csv", log_columns(truth, "states", 60))
    record, nights, report = (tmp_path / name for name in ("big.json", "nights.toml", "r.html"))
    record.write_text(json.dumps({"items": [RECORD]}))
    nights.write_text('[tariff]\n"00:00" = 0.02\n"02:00" = 0.2\n"05:00" = 0.02\n"07:00" = 0.2\n')
    options = "--tariff", record, "--tariff", nights, "--report"
    found = cli("audit", station, log, *options, report, "--json").json
    best, own, big = found["tariffs"]
    assert (best["name"], own["own"], big["name"]) == ("nights", True, "<i>Big</i>")
    assert own["plan"] == found["year"]["plan"] and own["logged"] == found["year"]["logged"]
    assert big["logged"]["bill"] == pytest.approx(0.05 * own["logged"]["energy_kwh"] + 600 * 62)
    assert best["plan"]["bill"] < 0.97 * best["logged"]["bill"]
    assert "the cheapest tariff is nights" in found["verdict"]
    assert "surcharge" in big["notes"][0] and big["notes"][0] in found["notes"]
    page = report.read_text("utf-8")
    assert "&lt;i&gt;Big" in page and "<i>Big" not in page
    assert "also an input" in cli("audit", station, log, *options, record).err


def test_a_tariffs_own_prices_count_unless_it_follows_the_logs(station, truth, tmp_path):
    columns = log_columns(truth, "states", 60)
    log = write_log(tmp_path / "log.csv", columns | {"price": np.full(48 * 60, 0.3)})
    flat = {"name": "Flat", "tariff": {"00:00": 0.1}}
    tariffs = [flat | {"name": "Spot", "day_ahead": {"fees": 0.05}}, flat]
    result = ph.audit(station, log, tariffs=tariffs, replay_days=0)
    kwh = result.figures["tariffs"][0]["logged"]["energy_kwh"]
    assert list(result.tariffs.index) == ["Flat", "The station file's", "Spot"]
    assert list(result.tariffs.logged_bill / kwh) == pytest.approx([0.1, 0.3, 0.35])
    assert "As the station was run, the cheapest tariff is Flat" in result.figures["verdict"]


@pytest.mark.parametrize(
    ("tariffs", "cause"),
    [
        (DEMAND, "no price for a kWh"),
        ([RECORD, {"currency": "EUR", "tariff": {"00:00": 1}}], "it is in EUR"),
        ([RECORD] * 21, "too many"),
        (7, "of type int"),
    ],
)
def test_tariffs_that_cannot_be_compared_are_refused(station, truth, tmp_path, tariffs, cause):
    log = write_log(tmp_path / "log.csv", log_columns(truth, "states", 300))
    with pytest.raises(ph.InputError, match=cause):
        ph.audit(station, log, tariffs=tariffs)
