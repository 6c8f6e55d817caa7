"""What the jobs accept, and the checks that name a wrong parameter."""

from __future__ import annotations

import datetime
import difflib
import math
import numbers
import sys
from collections.abc import Collection, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from pumphouse_host.errors import ParameterError
from pumphouse_host.progress import Progress, quiet
from pumphouse_host.tables.options import Frame, Source, TableOptions

if TYPE_CHECKING:
    from pandas import DataFrame
else:
    DataFrame = Any  # pandas is slow to load, and the commands never need it

FilePath: TypeAlias = str | PathLike[str]
Table: TypeAlias = FilePath | DataFrame
Moment: TypeAlias = str | datetime.date


class Reading(TypedDict, total=False):
    """How to read a table, where it does not say so itself."""

    columns: Mapping[str, str]  # role: heading
    units: Mapping[str, str]  # role or heading: unit
    missing: Iterable[str]
    date_order: str
    decimal: str
    separator: str
    encoding: str
    sheet: str | int
    header_line: int
    zone: str
    newest_first: bool
    rows_from: Moment
    rows_before: Moment
    rain_file: Table
    rain_kind: str
    mapping: FilePath
    stamped: str
    rain_zone: str
    rain_stamped: str
    rain_mapping: FilePath
    price_file: Table
    price_zone: str
    price_stamped: str
    price_mapping: FilePath


def table_options(reading: Mapping[str, Any]) -> TableOptions:
    values: dict[str, Any] = {}
    for name, value in reading.items():
        if name not in Reading.__optional_keys__:
            close = difflib.get_close_matches(name, Reading.__optional_keys__, n=1)
            remedy = f"Did you mean {close[0]}?" if close else "See help() on this function."
            raise ParameterError(name, "there is no such parameter", remedy)
        if value is not None:
            values[name] = _READERS.get(name, _text)(name, value)
    return TableOptions(**values)


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | PathLike) or "\0" in str(value):
        raise ParameterError(name, f"{_shown(value)} is no path", "Give a file's name.")
    return Path(value)


def table(name: str, value: object) -> Source:
    if isinstance(value, str | PathLike):
        return path(name, value)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(value, pandas.Series):
        return Frame(name, value.to_frame())
    if pandas and isinstance(value, pandas.DataFrame):
        return Frame(name, value)
    raise ParameterError(name, f"{_shown(value)} is no table", "Give a path or a DataFrame.")


def number(name: str, value: Any, least: float, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ParameterError(name, f"{_shown(value)} is no number", "Give one.")
    if not least <= float(value) <= most or math.isinf(value):
        remedy = (
            f"Give {least:g} or more." if math.isinf(most) else f"Give from {least:g} to {most:g}."
        )
        raise ParameterError(name, f"{float(value):g} is out of range", remedy)
    return float(value)


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if not isinstance(value, int) and number(name, value, least, most) % 1:
        raise ParameterError(name, f"{value:g} is not a whole number", "Round it.")
    number(name, value if isinstance(value, bool) else max(min(value, 1e300), -1e300), least, most)
    return int(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    chosen = value.strip().lower() if isinstance(value, str) else ""
    if chosen not in choices:
        raise ParameterError(name, f"{_shown(value)} is unknown", f"Use {', '.join(choices)}.")
    return chosen


def texts(name: str, values: object) -> tuple[str, ...]:
    """One text is taken as a list of one."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [] if values is None else [values]
    return tuple(_text(name, value) for value in values)


def moment(name: str, value: object) -> str:
    return value.isoformat() if isinstance(value, datetime.date) else _text(name, value)


def reporter(progress: Progress | None) -> Progress:
    """The caller's callback, given plain shares that never fall."""
    if progress is None:
        return quiet
    if not callable(progress):
        remedy = "Give a function that takes the share done, from 0 to 1."
        raise ParameterError("progress", f"{_shown(progress)} cannot be called", remedy)
    reached = 0.0

    def report(share: float) -> None:
        nonlocal reached
        reached = max(reached, min(float(share), 1.0))
        progress(reached)

    return report


def _text(name: str, value: object) -> str:
    if not isinstance(value, str | numbers.Real | datetime.tzinfo):
        raise ParameterError(name, f"{_shown(value)} is no text", "Give a string.")
    return str(value)


def _pairs(name: str, value: Any) -> tuple[tuple[str, str], ...]:
    try:
        pairs = value.items() if isinstance(value, Mapping) else value
        return tuple((_text(name, left), _text(name, right)) for left, right in pairs)
    except (TypeError, ValueError):
        example = "L/s" if name == "units" else "FT101"
        remedy = f"Write {{'inflow': '{example}'}}."
        raise ParameterError(name, f"{_shown(value)} is no dict", remedy) from None


def _shown(value: object) -> str:
    plain = value is None or isinstance(value, str | numbers.Real)
    return f"{value!r:.60}" if plain else f"an object of type {type(value).__name__}"


_READERS: dict[str, Any] = {
    "columns": _pairs,
    "units": _pairs,
    "missing": texts,
    "header_line": lambda name, value: whole(name, value, -(10**9)),
    "newest_first": lambda name, value: bool(value),
    "rows_from": moment,
    "rows_before": moment,
    "rain_file": table,
    "price_file": table,
    "mapping": path,
    "rain_mapping": path,
    "price_mapping": path,
}
