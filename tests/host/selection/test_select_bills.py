"""Studies with more on their bill than a price for each kWh."""

import json

import numpy as np
import pandas as pd
import pytest

import pumphouse_host as ph
from pumphouse.station.settings import Settings
from pumphouse_host.selection import operation
from pumphouse_host.station.compile import compile_station
from pumphouse_sim.billing import bill_for
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.record import Record

KW_PER_M3H = 9.81 * 40 / 3600 / 0.8
# With no friction each gives its best flow. The large one is the cheaper to buy.
CATALOGUE = "model,flow_m3h,head_m,efficiency_pct,price\n" + "".join(
    f"{model},{flow * x:g},{40 * (1.25 - x * x / 4):g},{80 * (1 - (x - 1) ** 2):g},{price}\n"
    for model, flow, price in (("Large", 300, 1000), ("Small", 100, 2000))
    for x in (0.4, 0.7, 1, 1.2, 1.4)
)
STUDY = {
    "catalogue": "pumps.csv",
    "demand": "flows.csv",
    "tank_m3": 500,
    "main": {"static_head_m": 40, "friction": 0},
    "cost": {"years": 10},
    "tariff": {"00:00": 0.1},
    "limits": {"min_pumps": 1, "max_pumps": 2},
}
EVENING = {"price_per_kw": 15, "from": "17:00", "until": "21:00"}
RECORD = {
    "energyratestructure": [[{"rate": 0.1, "max": 4000}, {"rate": 0.07}], [{"rate": 0.2}]],
    "energyweekdayschedule": [[0] * 24] * 5 + [[0] * 12 + [1] * 6 + [0] * 6] * 4 + [[0] * 24] * 3,
    "energyweekendschedule": [[0] * 24] * 12,
    "flatdemandstructure": [[{"rate": 5}], [{"rate": 12}]],
    "flatdemandmonths": [0] * 5 + [1] * 4 + [0] * 3,
    "fixedchargefirstmeter": 30,
    "surcharge": 1,
}


@pytest.fixture
def select(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pumps.csv").write_text(CATALOGUE)
    (tmp_path / "rate.json").write_text(json.dumps(RECORD))

    def run(flows_m3h=(80,) * 24, step="h", **tables):
        times = pd.date_range("2025-01-01", periods=len(flows_m3h), freq=step, name="time")
        pd.DataFrame({"demand_m3h": flows_m3h}, times).to_csv("flows.csv")
        return ph.select(STUDY | tables)

    return run


def test_a_demand_charge_lets_a_small_pump_win(select):
    assert select().figures["ranking"][0]["pumps"] == {"Large": 1}
    result = select(demand_charges=[{"price_per_kw": 10}, EVENING])
    bills = {each["label"]: each["yearly_bill"] for each in result.figures["ranking"]}
    winner = result.figures["ranking"][0]
    assert winner["pumps"] == {"Small": 1}
    assert winner["running_cost"] == pytest.approx(10 * KW_PER_M3H * (80 * 876 + 120 * 100))
    # The tank carries the evening for either.
    assert [peak["kw"] for peak in bills["1 × Large"]["peaks"]] == pytest.approx([40.875, 0])
    assert any("however briefly" in note for note in result.notes)


@pytest.mark.parametrize(
    "tables",
    [
        {"tariff": "rate.json", "other_load": {"kw": 2}},
        {"solar": {"kw": [0] * 9 + [20] * 6 + [0] * 9, "export_price": 0.03}},
        {"bill": {"minimum_per_month": 5000, "fixed_per_day": 2}},
        {
            "tariff": {"00:00": 0.3, "weekend": {"00:00": 0.05}},
            "bill": {"holidays": "US"},
            "demand_charges": [EVENING | {"months": "jun-aug", "days": "weekdays"}],
        },
    ],
    ids=["record", "solar", "minimum", "holidays"],
)
def test_a_pump_that_never_stops_has_the_bill_of_the_station_that_is_written(
    select, tmp_path, tables
):
    result = select([100] * 24, tank_m3=0.5, limits={"min_pumps": 1, "max_pumps": 1}, **tables)
    winner = next(each for each in result.figures["ranking"] if each["pumps"] == {"Small": 1})
    (tmp_path / "out").mkdir()
    result.write_station("out/station.toml")
    station = ph.load_station("out/station.toml")
    edges_s = np.array(["2025-01-01", "2026-01-01"], "M8[s]").astype(int)
    settings = Settings(compile_station(station, station.source, span_s=tuple(edges_s)).values)
    pricing = Pricing(settings, Record(edges_s, np.zeros(1), None, None), edges_s[0])
    bill = bill_for(edges_s, np.array([100 * KW_PER_M3H * 8760]), pricing)
    for key in ("energy_cost", "demand_cost", "fixed_cost", "total"):
        assert winner["yearly_bill"][key] == pytest.approx(getattr(bill, key), rel=0.012), key


@pytest.mark.parametrize(("ratchet", "other_months_kw"), [({}, 100), ({"ratchet_pct": 80}, 160)])
def test_a_long_record_has_a_peak_for_each_month(select, ratchet, other_months_kw):
    flows_m3h = np.full(365, 90)
    flows_m3h[190] = 190
    result = select(flows_m3h, "D", demand_charges=[{"price_per_kw": 10} | ratchet])
    winner = result.figures["ranking"][0]
    assert winner["pumps"] == {"Small": 2}
    wanted = 10 * KW_PER_M3H * (200 + 11 * other_months_kw)
    assert winner["yearly_bill"]["demand_cost"] == pytest.approx(wanted, rel=0.003)
    assert any("includes ratchets" in note for note in result.notes) == bool(ratchet)


def test_a_drive_lowers_the_peak_and_a_search_cut_short_says_so(select, monkeypatch):
    tables = {"demand_charges": [{"price_per_kw": 10}, EVENING], "drive": {"price": 0}}
    tables |= {"main": {"static_head_m": 20, "friction": 1e-3}, "tank_m3": 100}
    tables |= {"limits": {"min_pumps": 1, "max_pumps": 1}}
    found = select(**tables).figures
    fixed, driven = (each["ranking"][0]["yearly_bill"] for each in (found, found["drives"]))
    assert driven["demand_cost"] < 0.6 * fixed["demand_cost"]
    assert not any("too many ways" in note for note in found["notes"])
    search = operation.cheapest_caps
    monkeypatch.setattr(operation, "cheapest_caps", lambda run, costs, _: search(run, costs, 1))
    assert any("too many ways" in note for note in select(**tables).notes)


def test_what_cannot_be_honoured_is_named_or_refused(select, tmp_path):
    result = select(tariff="rate.json")
    assert any("surcharge" in note for note in result.notes)
    with pytest.raises(ph.InputError, match="also an input"):
        result.write_station("rate.json")
    with pytest.raises(ph.InputError, match="no day-ahead prices"):
        select(day_ahead={"fees": 0.05})
    credit = RECORD | {"flatdemandstructure": [[{"rate": 5}], [{"rate": -1}]]}
    (tmp_path / "rate.json").write_text(json.dumps(credit))
    with pytest.raises(ph.InputError, match="below zero"):
        select(tariff="rate.json")
