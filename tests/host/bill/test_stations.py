"""The bill's keys in a station file, and the whole bill in a simulation and a plan."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import pumphouse_host as ph
from pumphouse.station.settings import Settings
from pumphouse_host.station.compile import compile_station
from pumphouse_sim.faults import Schedule
from pumphouse_sim.instruments import Instruments
from pumphouse_sim.plant import Plant
from testbed.stations import SEWER, SUMP
from tests.support import desk

PEAK = {"price_per_kw": 10}
BILL = """
[[demand_charges]]
price_per_kw = 10
[bill]
fixed_per_day = 3
[other_load]
kw = 4
"""


def compiled(base=SEWER, **tables):
    return compile_station(ph.load_station(base | tables), "station")


def test_a_station_with_only_a_tariff_has_no_bill_in_its_settings():
    assert compiled(bill={"day": 1}, day_ahead={}).values == compiled().values
    assert "bill" not in compiled().values


def test_hours_may_run_over_midnight_and_share_a_peak():
    hours = {"from": "22:00", "until": "6:00", "days": "Fri-Mon", "months": "nov-feb"}
    also = [
        {"from": "12:00", "until": "24:00", "days": ["Wednesday"]},
        {"from": "9:00", "until": "10:00"},
    ]
    (charge,) = compiled(demand_charges=[PEAK | hours | {"also": also}]).values["bill"]["demand"]
    winter = 0b110000000011
    assert charge["spans"] == [
        [winter, 0b1110001, 0, 21600],
        [winter, 0b1110001, 79200, 86400],
        [winter, 0b100, 43200, 86400],
        [winter, 0b1110001, 32400, 36000],
    ]


def test_a_board_is_sent_the_coming_years_holidays():
    days = compiled(bill={"holidays": "DK"}).values["bill"]["holidays"]
    years = {(datetime.date(1970, 1, 1) + datetime.timedelta(day)).year for day in days}
    assert years == set(range(datetime.date.today().year, datetime.date.today().year + 12))


@pytest.mark.parametrize("tables", [{"demand_charges": [PEAK]}, {"solar": {"kw": [1] * 24}}])
def test_charges_or_solar_make_cost_the_objective(tables):
    assert (compiled(SUMP).objective, compiled(SUMP, **tables).objective) == ("starts", "cost")


@pytest.mark.parametrize(
    ("base", "tables", "remedy"),
    [
        (SEWER, {}, None),
        (SEWER, {"objective": {"minimise": "energy"}}, "includes cost"),
        (SUMP, {}, 'planner.method = "dp"'),
    ],
)
def test_a_user_is_told_when_nothing_keeps_peaks_down(base, tables, remedy):
    notes = [n for n in compiled(base, demand_charges=[PEAK], **tables).notes if "peaks" in n]
    assert [remedy in note for note in notes] == [True] * bool(remedy)


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        *(
            ({"demand_charges": [PEAK | keys]}, f"demand_charges[1].{named}")
            for keys, named in (
                ({"price_per_kw": -1}, "price_per_kw"),
                ({"from": "17:00"}, "until: this is missing"),
                ({"from": "17:00", "to": "21:00"}, "to: unknown key"),
                ({"from": "17:00", "until": "17:00"}, "until: it is the same"),
                ({"from": "25:00", "until": "17:00"}, "from: 25:00 is no time"),
                ({"from": "17:10", "until": "21:00"}, "from: 17:10 falls within"),
                ({"days": [1]}, "days: '1' is not understood"),
                ({"months": [13]}, "months: '13' is not understood"),
                ({"months": []}, "months: it is empty"),
                ({"window_min": 45}, "window_min"),
                ({"ratchet_periods": 3}, "ratchet_pct: this is missing"),
                ({"ratchet_pct": 0.8}, "ratchet_pct"),
                ({"tiers": [PEAK | {"above_kw": 5}] * 2}, "tiers[2].above_kw"),
            )
        ),
        ({"demand_charges": [PEAK] * 17}, "at most 16"),
        ({"bill": {"day": 31}}, "bill.day"),
        ({"bill": {"holidays": "Narnia"}}, "bill.holidays: no holidays are known"),
        ({"bill": {"holidays": "US-ZZ"}}, "US has no part 'ZZ'"),
        ({"bill": {"holiday_dates": ["24/12"]}}, "is no date"),
        ({"bill": {"energy_tiers": [{"above_kwh": 9, "price": 1}]}}, "Give extra_price"),
        ({"solar": {"export_price": 0.1}}, "solar.kw: this is missing"),
        ({"solar": {"kw": [1, 2]}}, "it has 2 numbers"),
        ({"other_load": {"kw": {"08:00": -4}}}, "other_load.kw.08:00"),
        ({"tariff": "none.json"}, "tariff: there is no file 'none.json'"),
    ],
)
def test_a_bad_key_is_named(tables, named):
    with pytest.raises(ph.InputError) as raised:
        ph.load_station(SEWER | tables)
    assert named in str(raised.value)


def test_the_simulated_meter_shows_the_whole_supply():
    made = compiled(other_load={"kw": 4}, solar={"kw": {"10:00": 50, "14:00": 0}})
    plant = Plant(made.works)
    plant.set_pumps([True, False, False])
    meter = Instruments(Settings(made.values), Schedule([]), 0, 0, ("meter",))
    shown_kw = [meter.read(hour * 3600, plant, None, False).power_kw for hour in (9, 11)]
    assert shown_kw == pytest.approx([34, -16], rel=0.04)


def test_a_released_program_still_gets_its_plants_cost():
    plant = Plant(compiled().works)
    plant.set_pumps([True, False, False])
    plant.advance(60, 0.0, 0.2 / 60)
    assert plant.energy_cost == pytest.approx(0.1)


def test_a_simulations_bill_follows_from_its_switches(tmp_path):
    result = ph.simulate(*desk.write(tmp_path, desk.STATION + BILL), control="level", **desk.QUICK)
    minutes = pd.date_range("2025-03-31", periods=2940, freq="min", tz="Europe/Copenhagen")
    running = np.zeros(len(minutes), int)
    for switch in result.switches.itertuples():
        running[minutes >= switch.time] += 1 if switch.on else -1
    power_kw = pd.Series(np.array([0, 30, 62])[running] + 4, minutes)
    peaks_kw = power_kw.resample("15min").mean().resample("MS").max()
    figures = result.figures
    assert [month["demand_cost"] for month in figures["months"]] == (10 * peaks_kw).tolist()
    costs = (power_kw @ np.where(minutes.hour < 7, 0.1, 0.3) / 60, 10 * peaks_kw.sum(), 3 * 49 / 24)
    assert [figures[f"{k}_cost"] for k in ("energy", "demand", "fixed")] == pytest.approx(
        costs, abs=0.001
    )
    assert figures["total_cost"] == pytest.approx(sum(costs) + 0.5 * figures["starts"], abs=0.001)
    assert figures["import_kwh"] - figures["energy_kwh"] == pytest.approx(4 * 49)
    assert "whole meter's, with its other load" in " ".join(result.notes)
    result.write_report(tmp_path / "report.html")
    assert "2025-04, All hours" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("bill", "demand_cost"), [("", 0), (BILL, 340)], ids=["none", "charges"])
def test_a_plan_is_billed(bill, demand_cost, cli, tmp_path):
    files = desk.write(tmp_path, desk.STATION + bill, desk.series(150, 24))
    found = json.loads(cli("plan", *files, "--planner", "qrs", "--json").out)
    assert found["demand_cost"] == demand_cost
    assert ("knows nothing of peaks" in " ".join(found["notes"])) == bool(bill)
