"""Units, totals and rain."""

import numpy as np
import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.tables.text.units import split_unit


def table(headings, *columns, step_min=15, start="2024-05-20T00:00"):
    times = np.datetime64(start) + np.arange(len(columns[0])) * step_min
    lines = (",".join(map(str, row)) for row in zip(times, *columns, strict=True))
    return "\n".join([f"time,{headings}", *lines])


@pytest.mark.parametrize(
    ("heading", "flow_m3h"),
    [
        ("Flow (L/s)", 3.6),
        ("inflow_lps", 3.6),
        ("Q [l s-1]", 3.6),
        ("Zulauf in m³/h", 1),
        ("Inflow m3/s", 3600),
        ("Inflow (m³/d)", 1 / 24),
        ("Inflow (m3/15 min)", 4),
        ("Inflow (m3)", 4),
        ("Flow_MGD", 157.7255),
        ('"Flow, gpm"', 0.227125),
        ("Discharge (cubic feet per second)", 101.9406),
        ("flow cfs", 101.9406),
        ("Flow (Ml/d)", 41.66667),
    ],
)
def test_flow_units(series, heading, flow_m3h):
    assert series(table(heading, [1, 1])).flow_m3h == pytest.approx([flow_m3h] * 2, rel=1e-5)


@pytest.mark.parametrize("heading", ["flow_in", "Pump A", "flow:m3", "Volume 1000 m3", "Batt_Min"])
def test_words_that_only_look_like_units(heading):
    assert split_unit(heading)[1] is None


def test_a_totaliser_becomes_a_flow(series):
    read = series(table("Inflow (m3)", [5000 + 10 * row for row in range(12)]))
    assert read.flow_m3h[:-1].tolist() == [40] * 11


def test_a_volume_before_missing_rows_is_still_one_steps(series):
    lines = table("Inflow (m3)", [10] * 12).split("\n")
    assert series("\n".join(lines[:5] + lines[8:])).flow_m3h.tolist() == [40] * 9


def test_prices(series):
    assert series(table("inflow_m3h,Spot (EUR/MWh)", [1], [-50])).price == pytest.approx([-0.05])
    assert "cents" in series(table("inflow_m3h,Price (EUR/kWh)", [1], [14])).notes[0]


def test_rain_and_its_forecast_are_told_apart(series):
    read = series(table("inflow_m3h,rain_forecast_mm,Rain (mm/h)", [1, 1], [3, 0], [4, 8]))
    assert (read.rain_mm.tolist(), read.rain_forecast_mm.tolist()) == ([1, 2], [3, 0])


COUNTER = [7, 7, 7.2, 7.6, 7.6, 8, 8, 8, 8.2, 9, 9, 9, 9, 9, 9, 9, 9, 0.4, 0.4]
FALLEN = [0, 0.2, 0.4, 0, 0.4, 0, 0, 0.2, 0.8, 0, 0, 0, 0, 0, 0, 0, 0.4, 0]


@pytest.mark.parametrize("heading", ["Rain counter [mm]", "Rain (mm)"])
def test_a_rain_counter_with_a_reset(series, heading):
    read = series(table(f"inflow_m3h,{heading}", [1] * len(COUNTER), COUNTER))
    assert read.rain_mm[:-1] == pytest.approx(FALLEN)


def test_rain_mm_that_climbs_must_be_settled(series):
    text = table("inflow_m3h,rain_mm", [1] * len(COUNTER), COUNTER)
    with pytest.raises(InputError, match="rain_kind"):
        series(text)
    assert series(text, rain_kind="depth").rain_mm.tolist() == COUNTER


def test_a_rain_file_with_shorter_steps(series, saved):
    rain = saved(table("Gauge (in)", [0.1] * 6, step_min=5, start="2024-05-20T00:15"), "rain.csv")
    read = series(table("inflow_m3h", [1] * 4), rain_file=rain)
    assert read.rain_mm == pytest.approx([np.nan, 7.62, 7.62, np.nan], nan_ok=True)


def test_a_rain_file_with_longer_steps_in_another_zone(series, saved):
    text = table("rain_mm", [4, 0, 8], step_min=60, start="2024-05-19T22:00")
    rain = saved(text.replace("time", "time UTC"), "rain.csv")
    read = series(table("inflow_m3h", [1] * 9), "Europe/Rome", rain_file=rain)
    assert read.rain_mm.tolist() == [1, 1, 1, 1, 0, 0, 0, 0, 2]


def test_a_rain_file_of_bucket_tips(series, saved):
    tips = ["00:01:00", "00:01:00", "00:02:10", "00:03:00", "00:50:00", "00:51:00"]
    rain = saved("time,Rain mm\n" + "".join(f"2024-05-20 {tip},0.2\n" for tip in tips), "rain.csv")
    read = series(table("inflow_m3h", [1] * 4), rain_file=rain)
    assert read.rain_mm == pytest.approx([0.8, 0, 0, 0.4])


def test_a_rain_file_from_another_year(series, saved):
    rain = saved(table("rain_mm", [1, 2], start="2020-01-01T00:00"), "rain.csv")
    with pytest.raises(InputError, match="covers none"):
        series(table("inflow_m3h", [1] * 4), rain_file=rain)
