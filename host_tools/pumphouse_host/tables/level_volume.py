"""A well's level-volume table from a file."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.files.settings import read_settings
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.records import Records, read_records
from pumphouse_host.tables.structure.layout import list_names
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.units import bracketed_unit
from pumphouse_host.units.measures import LENGTH, VOLUME
from pumphouse_host.units.style import say


def named_table(station_path: Path) -> Path | None:
    """The file that a station file takes its volumes from, which no output may replace."""
    try:
        well = read_settings(station_path)["well"]
        name = next(well[key] for key in well if key.startswith("level_volume"))
    except (InputError, LookupError, TypeError, AttributeError, StopIteration):
        return None  # loading the station will say what is wrong
    return station_path.parent / name if isinstance(name, str) else None


def read_level_volume(
    path: Path, factors: Sequence[float] = (1.0, 1.0)
) -> list[tuple[float, float]]:
    """(m, m³) by rising level. The volume may stay level, but never falls.

    `factors` are those of the level and the volume, for a column whose heading has no unit.
    """
    try:
        return _read_points(path, None, factors)
    except InputError as doubt:
        if "`decimal" not in doubt.remedy:
            raise
        # No option reaches this file, but in the wrong reading of 2,300 the table falls.
        readings = []
        for decimal in ("point", "comma"):
            with suppress(InputError):
                readings.append(_read_points(path, decimal, factors))
        if len(readings) != 1:
            remedy = "Write the numbers without thousands marks, and not with three decimals."
            raise InputError(path, doubt.cause, remedy, doubt.place) from doubt
        return readings[0]


def _read_points(
    path: Path, decimal: str | None, factors: Sequence[float]
) -> list[tuple[float, float]]:
    records = read_records(path, TableOptions(decimal=decimal), ("level", "volume"))
    levels_m = _column(records, "level", "length", words.LEVEL, 0, factors[0])
    volumes_m3 = _column(records, "volume", "volume", words.VOLUME, 1, factors[1])
    rows = list(zip(records.lines, levels_m.tolist(), volumes_m3.tolist(), strict=True))
    rows = [row for row in rows if not np.isnan(row[1:]).all()]
    if rows and rows[0][1] > rows[-1][1]:  # written from the top down
        rows.reverse()
    points: list[tuple[float, float]] = []
    for line, level_m, volume_m3 in rows:
        if np.isnan([level_m, volume_m3]).any():
            remedy = "Fill it in. If it is a formula, open and save the workbook to work it out."
            raise records.sheet.error(line, "the level or the volume is missing", remedy)
        if points and (level_m, volume_m3) == points[-1]:
            continue
        if points and level_m <= points[-1][0]:
            levels = LENGTH(level_m), LENGTH(points[-1][0])
            cause: str = say("the level {} does not rise above {}", *levels)
            raise records.sheet.error(line, cause, "Put the rows in order, one for each level.")
        if points and volume_m3 < points[-1][1]:
            volumes = VOLUME.bare(points[-1][1]), VOLUME(volume_m3)
            cause = say("the volume falls from {} to {} as the level rises", *volumes)
            raise records.sheet.error(line, cause, "Give the whole volume below each level.")
        points.append((level_m, volume_m3))
    if len(points) < 2:
        raise InputError(
            path, "it has fewer than two levels", "Give at least the floor and the top."
        )
    return points


def _column(
    records: Records, what: str, kind: str, says: words.Words, place: int, factor: float
) -> np.ndarray:
    units = {name: records.unit(name) for name in records.names}
    measured = [name for name, unit in units.items() if unit and unit.kind == kind]
    named = [name for name in records.names if says.within(name)]
    unheaded = len(records.names) == 2 and records.names[0].startswith("column ")
    found = [name for name in measured if name in named] or measured or named
    found = [records.names[place]] if unheaded else found
    if len(found) != 1:
        cause = f"{'several columns could be' if found else 'no column holds'} the {what}"
        remedy = f"Keep two, headed level_m and volume_m3. It has {list_names(records.names)}."
        raise InputError(records.sheet.path, cause, remedy)
    name, unit = found[0], units[found[0]]
    stated = unit.name if unit else bracketed_unit(name) or name.partition("(")[2].rstrip(")")
    if stated and not (unit and unit.kind == kind):
        remedy = "Use m, cm, mm, ft or in for levels, and m3, L, gal or ft3 for volumes."
        cause = f"{stated} is not a known unit of {what}"
        raise InputError(records.sheet.path, cause, remedy, f"column {name!r}")
    return records.numbers(name) * (unit.factor if unit else factor)
