"""The logged level, checked against the well and freed of spikes."""

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.station.words import words
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.table import Table
from pumphouse_host.units.measures import LENGTH
from pumphouse_host.units.style import say
from pumphouse_sim.plant import Works

_LONGEST_BRIDGE_S = 3600


def cleaned_levels_m(
    table: Table, column: Column, works: Works, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The levels, with NaN where they are not known, and which of them were really read."""
    assert column.measure
    level_m = column.values * column.measure.factor
    if column.own_rows is not None:
        level_m[~column.own_rows] = np.nan
    floor_m, top_m = works.levels_m[0], works.levels_m[-1]
    slack_m = (top_m - floor_m) / 20
    outside = (level_m < floor_m - slack_m) | (level_m > top_m + slack_m)
    count = int((~np.isnan(level_m)).sum())
    place, vessel = f"column {column.name!r}", words(works.fill).vessel
    if count < 3:
        raise InputError(
            table.sheet.path, "it has fewer than three levels", "Check the export.", place
        )
    if outside.sum() > count / 5:
        cause = say(
            "its levels run from {} to {}, but the station file's {} runs from {} to {}",
            *map(LENGTH, (np.nanmin(level_m), np.nanmax(level_m))),
            vessel,
            *map(LENGTH, (floor_m, top_m)),
        )
        remedy = "Measure both from the same datum, and check `units={'level': 'UNIT'}`."
        raise InputError(table.sheet.path, cause, remedy, place)
    level_m[outside] = np.nan
    known = np.flatnonzero(~np.isnan(level_m))
    spikes = known[_spikes(table.time_s[known], level_m[known], works)]
    level_m[spikes] = np.nan
    if dropped := int(outside.sum()) + len(spikes):
        notes.append(
            f"Levels that spike or lie outside the {vessel} were left out: {dropped:,} in all."
        )
    read = ~np.isnan(level_m)
    return _bridged(table.time_s, level_m), read


def _spikes(time_s: np.ndarray, level_m: np.ndarray, works: Works) -> np.ndarray:
    """Single readings that leap away and back, further than the pumps could move the level."""
    moved_m3 = np.diff(np.interp(level_m, works.levels_m, works.volumes_m3))
    most_m3s = max(max(flows_m3h) for flows_m3h, _ in works.pumping.values()) / 3600
    leaps = np.abs(moved_m3) > 1.5 * most_m3s * np.diff(time_s)
    leaps &= np.abs(np.diff(level_m)) > 0.05  # less is a sensor's ordinary noise
    return np.flatnonzero(leaps[:-1] & leaps[1:] & (moved_m3[:-1] * moved_m3[1:] < 0)) + 1


def _bridged(time_s: np.ndarray, level_m: np.ndarray) -> np.ndarray:
    gaps = np.isnan(level_m)
    if not gaps.any():
        return level_m
    known_s = time_s[~gaps]
    after = np.searchsorted(known_s, time_s[gaps])
    inside = (after > 0) & (after < len(known_s))
    after = np.clip(after, 1, len(known_s) - 1)
    short = inside & (known_s[after] - known_s[after - 1] <= _LONGEST_BRIDGE_S)
    level_m[gaps] = np.where(short, np.interp(time_s[gaps], known_s, level_m[~gaps]), np.nan)
    return level_m
