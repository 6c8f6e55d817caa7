"""A simulated tank's reserve, licence and water, as tables and warnings."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pumphouse_host.station.model import Station
from pumphouse_host.station.words import hours
from pumphouse_host.summary import Rows
from pumphouse_host.units.measures import LENGTH, VOLUME
from pumphouse_host.units.style import say

DAY_KEYS = ("day", "pumped_m3", "licence_m3", "lowest_level_m")


def share_below(first: ArrayLike, last: ArrayLike, mark: float) -> np.ndarray:
    """How much of a straight line from `first` to `last` is under `mark`."""
    low, high = np.minimum(first, last), np.maximum(first, last)
    return np.clip((mark - low) / np.maximum(high - low, 1e-12), 0, 1)


def is_over(day: dict) -> bool:
    return day["licence_m3"] is not None and day["pumped_m3"] > day["licence_m3"]


def water_rows(station: Station, runs: dict[str, dict]) -> Rows:
    """`runs` are by the name that people read."""
    licensed = station.water_source.daily_licence_m3 is not None
    header = ["Control", LENGTH.heading("Lowest level"), "In reserve, h", "Water age, h"]
    rows = [
        [
            name,
            LENGTH.bare(run["lowest_level_m"], 2),
            hours(run["reserve_h"]),
            f"{run['water_age_h']:,.0f}",
            *[f"{sum(map(is_over, run['abstraction'])):,}"] * licensed,
        ]
        for name, run in runs.items()
    ]
    return Rows("The water in the tank", header + ["Days over licence"] * licensed, rows)


def tank_warnings(station: Station, run: dict) -> Iterator[str]:
    source, reserve_m = station.water_source, station.well.reserve_level_m
    if run["reserve_h"] and reserve_m is not None:
        yield say(
            "The reserve was drawn on for {} h. It begins at {}, and the level fell to {}.",
            hours(run["reserve_h"]),
            *(LENGTH(level_m, 3) for level_m in (reserve_m, run["lowest_level_m"])),
        )
    if over := [day for day in run["abstraction"] if is_over(day)]:
        worst = max(over, key=lambda day: day["pumped_m3"])
        yield say(
            "The daily licence of {} was passed on {:,} of {:,} days. The most was {}, on {}.",
            VOLUME(worst["licence_m3"], 1),
            len(over),
            len(run["abstraction"]),
            VOLUME(worst["pumped_m3"], 1),
            worst["day"],
        )
    years_m3: dict[int, float] = defaultdict(float)
    for day in run["abstraction"]:
        year, month, date = map(int, day["day"].split("-"))
        years_m3[year - (100 * month + date < source.year_starts)] += day["pumped_m3"]
    most_m3 = max(years_m3.values(), default=0)
    if source.yearly_licence_m3 and most_m3 > source.yearly_licence_m3:
        yield say(
            "The yearly licence of {} was passed: {} was pumped in one of its years.",
            *(VOLUME(each_m3, 0) for each_m3 in (source.yearly_licence_m3, most_m3)),
        )
    if (limit_h := station.care.max_age_h) and run["water_age_h"] > limit_h:
        yield f"The water's age reached {run['water_age_h']:,.1f} h, and its limit is {limit_h:g}."
