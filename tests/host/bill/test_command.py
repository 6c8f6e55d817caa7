"""`pumphouse bill` on the loads that users bring."""

import json

import numpy as np
import pandas as pd
import pytest

TARIFF = """
timezone = "Europe/Copenhagen"
[tariff]
"00:00" = 0.1
"12:00" = 0.3
[[demand_charges]]
name = "=<b>Peak"
price_per_kw = 5
[solar]
export_price = 0.05
"""
TIMES = pd.date_range("2025-01-06", periods=96, freq="15min")
POWER_KW = np.where(np.arange(96) == 50, 48.0, 8.0)
TOTAL = 96 * 0.1 + 106 * 0.3 + 240


@pytest.fixture
def bill(cli, tmp_path):
    def run(columns, *options, times=TIMES, as_json=True):
        (tmp_path / "tariff.toml").write_text(TARIFF)
        pd.DataFrame({"time": times, **columns}).to_csv(tmp_path / "load.csv", index=False)
        files = tmp_path / "tariff.toml", tmp_path / "load.csv"
        done = cli("bill", *files, *options, *["--json"] * as_json)
        return json.loads(done.out) if as_json and not done.status else done

    return run


@pytest.mark.parametrize(
    "columns",
    [
        {"power_kw": POWER_KW},
        {"kW": POWER_KW},
        {"kWh": POWER_KW / 4},
        {"kWh Delivered": POWER_KW / 4, "kWh Export": 0, "kVARh": 1},
        {"Power (W)": POWER_KW * 1000, "Voltage (V)": 400},
        {"Consumption (kWh)": POWER_KW / 4, "Reactive (kVArh)": 1},
        {"Usage (kWh)": POWER_KW / 4, "Demand (kW)": POWER_KW},
        {"Import (Wh)": POWER_KW * 250, "Export (Wh)": 0},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_any_unit_gives_one_bill(columns, bill):
    found = bill(columns)
    assert found["total"] == found["months"][0]["total"] == pytest.approx(TOTAL)
    assert found["months"][0]["peaks"][0]["time"] == "2025-01-06T12:30:00"


def test_a_running_total(bill):
    times = pd.date_range("2025-01-06", periods=97, freq="15min")
    found = bill({"Meter (kWh)": 5000 + np.append(0, POWER_KW.cumsum() / 4)}, times=times)
    assert (found["total"], found["gaps"]) == (pytest.approx(TOTAL), [])


def test_times_that_end_their_rows(bill):
    times = TIMES + pd.Timedelta(minutes=15)
    assert bill({"kWh": POWER_KW / 4}, "--stamped", "end", times=times)["total"] == TOTAL


@pytest.mark.parametrize(("heading", "share"), [("power_kw", 1), ("kWh", 0.25)])
def test_missing_rows_and_empty_cells_are_named_and_not_billed(heading, share, bill):
    values, kept = np.where(np.arange(96) == 4, np.nan, POWER_KW * share), np.r_[:51, 59:96]
    found = bill({heading: values[kept]}, times=TIMES[kept])
    assert found["total"] == pytest.approx(TOTAL - 2 * 0.1 - 16 * 0.3)
    assert found["gaps"][1] == {"start": "2025-01-06T12:45:00", "end": "2025-01-06T14:45:00"}
    assert "2 h from 2025-01-06 12:45, 15 min from 2025-01-06 01:00" in " ".join(found["notes"])


def test_a_record_of_changes_holds_each_row(bill):
    rows = [0, 50, 51, 94, 95]
    found = bill({"power_kw": POWER_KW[rows]}, times=TIMES[rows])
    assert (found["total"], found["gaps"]) == (pytest.approx(TOTAL), [])


@pytest.mark.parametrize("count", [2, 6, 7, 10])
def test_a_row_for_each_month_ends_with_its_month(count, bill):
    found = bill({"kWh": 720}, times=pd.date_range("2025-01-01", periods=count, freq="MS"))
    assert [(each["import_kwh"], each["whole"]) for each in found["months"]] == [
        (720, True)
    ] * count


def test_the_last_change_does_not_run_into_another_month(bill):
    times = pd.to_datetime(["2025-01-01 00:00", "2025-01-11 00:00", "2025-01-31 12:00"])
    (month,) = bill({"power_kw": [10, 20, 10]}, times=times)["months"]
    assert month["import_kwh"] == 240 * 10 + 492 * 20 + 12 * 10


def test_a_stray_row_in_another_month_is_pointed_out(bill):
    times = pd.date_range("2025-01-30", "2025-02-01", freq="15min")
    said = bill({"power_kw": 8}, times=times, as_json=False).err
    assert "only 15 min of the period of 2025-02, which adds 40.20" in said
    assert "--stamped" in said and "--rows-before" in said
    cut = bill({"power_kw": 8}, "--rows-before", "2025-02-01", times=times)
    assert len(cut["months"]) == 1 and "adds" not in " ".join(cut["notes"])


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_clock_changes(day, hours, zone, bill):
    times = pd.date_range(day, periods=4 * hours, freq="15min", tz="Europe/Copenhagen")
    times = times.tz_convert(zone) if zone else times.tz_localize(None)
    (month,) = bill({"power_kw": 10}, times=times)["months"]
    assert (month["energy_cost"], month["days"]) == (hours - 12 + 36, 1)


def test_export_earns_its_price_and_sets_no_peak(bill):
    taken, sent = np.where(TIMES.hour < 12, 8, 0), np.where(TIMES.hour < 12, 0, 100)
    for columns in ({"power_kw": taken - sent}, {"Import, kW": taken, "Export, kW": sent}):
        found = bill(columns)
        assert (found["energy_cost"], found["demand_cost"]) == (9.6 - 60, 40)


def test_prices_finer_than_the_load_and_a_load_coarser_than_the_window(bill, tmp_path):
    prices = pd.DataFrame({"time": TIMES, "price": np.tile([0.0, 0.0, 0.0, 0.8], 24)})
    prices.to_csv(tmp_path / "prices.csv", index=False)
    found = bill({"power_kw": 10}, "--prices", tmp_path / "prices.csv", times=TIMES[::4])
    assert found["energy_cost"] == 48 == bill({"power_kw": 10, "price": 0.2})["energy_cost"]
    assert "step of 1 h is longer than the demand window of 15 min" in " ".join(found["notes"])


def test_the_lines_add_up_and_a_name_stays_text(bill, tmp_path):
    files = ("--out", tmp_path / "lines.csv", "--report", tmp_path / "bill.html")
    done = bill({"power_kw": POWER_KW}, *files, as_json=False)
    assert "Demand: =<b>Peak 01-06 12:30 48.0 kW 5 240.00" in " ".join(done.out.split())
    assert pd.read_csv(tmp_path / "lines.csv")["cost"].sum() == pytest.approx(TOTAL)
    assert "Demand: =&lt;b&gt;Peak" in (tmp_path / "bill.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("columns", "options", "named"),
    [
        ({"inflow_m3h": 1}, (), "no column holds the power"),
        ({"power": 1}, (), "--unit power=UNIT"),
        ({"A (kW)": 1, "B (kW)": 2}, (), "several columns"),
        ({"kWh Delivered": 1, "kWh Received": 2}, (), "several columns"),
        ({"power_kw": 1e9}, (), "too large"),
        ({"power_kw": 1}, ("--earlier-peak", "310"), "MONTH=KW"),
        ({"power_kw": 1}, ("--earlier-peak", "2024-08=3"), "--earlier-peak: the tariff has no"),
    ],
)
def test_bad_input(columns, options, named, bill):
    done = bill(columns, *options)
    assert (done.status, done.out) == (2, "") and named in done.err
