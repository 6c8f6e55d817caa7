"""A small station and series of our own, on which every desk job is quick."""

import numpy as np
import pandas as pd

STATION = """
name = "Low Road"
timezone = "Europe/Copenhagen"
[well]
level_volume = [[0, 0], [5, 2500]]
low_level_m = 0.6
high_level_m = 4.2
overflow_level_m = 5.0
start_level_m = 2.0
[floats]
low_m = 0.4
high_m = 4.5
[[pumps]]
count = 2
flow_m3h = [600, 1100]
power_kw = [30, 62]
[tariff]
"00:00" = 0.1
"07:00" = 0.3
[objective]
start_cost = 0.5
"""
QUICK = {"start": "2025-03-31", "tick_s": 60}
QUICK_OPTIONS = ("--from", "2025-03-31", "--tick-s", 60)


def series(mean_m3h=250.0, hours=120):
    """Across a change of the clocks."""
    index = pd.date_range(
        "2025-03-28", periods=hours, freq="h", tz="Europe/Copenhagen", name="time"
    )
    wave = 1 - 0.4 * np.cos(2 * np.pi * np.arange(hours) / 24)
    rain_mm = np.where(np.arange(hours) == hours - 20, 1.5, 0.0)
    return pd.DataFrame({"inflow_m3h": (mean_m3h * wave).round(2), "rain_mm": rain_mm}, index)


def write(folder, station=STATION, frame=None):
    paths = folder / "station.toml", folder / "series.csv"
    paths[0].write_text(station, encoding="utf-8")
    (series() if frame is None else frame).to_csv(paths[1])
    return paths
