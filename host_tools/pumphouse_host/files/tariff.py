"""The `[tariff]` table of station and study files, and the tables that are shaped like it."""

import datetime
import re
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from pumphouse_host.files.settings import SettingError
from pumphouse_host.files.urdb.record import RateRecord


class RecordSeasons(list):
    """The seasons of a tariff that is a record, which may charge for more than a kWh."""

    record: RateRecord


@dataclass(frozen=True)
class _Quantity:
    name: str
    example: str
    least: float = -1e6


_PRICE = _Quantity("price", 'Write lines such as "06:00" = 0.20.')
_POWER = _Quantity("power", 'Write lines such as "09:00" = 12.5, in kW and not below 0.', 0)


def _steps(quantity: _Quantity, table: Any, key: str) -> list:
    example = quantity.example
    if not isinstance(table, dict) or not table:
        raise SettingError(key, f"it gives no {quantity.name}s", example)
    steps: dict[int, float] = {}
    for time, value in table.items():
        place = f"{key}.{time}".lstrip(".")
        match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", time)
        if not match:
            raise SettingError(place, "unknown key: it is no time from 00:00 to 23:59", example)
        second = int(match[1]) * 3600 + int(match[2]) * 60
        if second in steps:
            raise SettingError(place, "this time is given twice", "Keep one.")
        steps[second] = _value(quantity, value, place)
    return [list(step) for step in sorted(steps.items())]


def _value(quantity: _Quantity, value: Any, place: str) -> float:
    if type(value) not in (int, float) or not quantity.least <= value <= 1e6:
        raise SettingError(place, f"{value!r:.40} is not a {quantity.name}", quantity.example)
    return float(value)


def _week(quantity: _Quantity, table: dict, key: str, other_keys: tuple[str, ...]) -> list:
    times = {name: value for name, value in table.items() if name not in ("weekend", *other_keys)}
    weekdays = _steps(quantity, times, key)
    if "weekend" not in table:
        return [weekdays, weekdays]
    return [weekdays, _steps(quantity, table["weekend"], f"{key}.weekend".lstrip("."))]


def _month_day(season: dict, key: str, name: str) -> int:
    try:
        date = datetime.datetime.strptime(f"2000-{season[name]}", "%Y-%m-%d")
    except (KeyError, ValueError) as error:
        remedy = 'Give from and to as "month-day", such as "11-01".'
        raise SettingError(f"{key}.{name}", "it is missing or not a date", remedy) from error
    return date.month * 100 + date.day


def _seasons(quantity: _Quantity, heading: str, table: dict) -> list:
    blocks = table.get("season", [])
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        remedy = f"Start each [[{heading}.season]]." if heading else "Start each with [[ and ]]."
        raise SettingError("season", "it is not a list of tables", remedy)
    seasons = []
    for number, block in enumerate(blocks, 1):
        key = f"season[{number}]"
        dates = [_month_day(block, key, "from"), _month_day(block, key, "to")]
        seasons.append(dates + _week(quantity, block, key, ("from", "to")))
    return [*seasons, [101, 1231, *_week(quantity, table, "", ("season",))]]


def _compile(table: Any) -> list:
    if isinstance(table, RateRecord):
        seasons = RecordSeasons(table.seasons)
        seasons.record = table
        return seasons
    if isinstance(table, str):
        remedy = "To name a record, move this line to the top of the file, before any table."
        raise SettingError("", "it is not a table", remedy)
    if not isinstance(table, dict):
        raise SettingError("", "it is not a table", f"Start it with [tariff]. {_PRICE.example}")
    return _seasons(_PRICE, "tariff", table)


def _timetable(quantity: _Quantity, heading: str, given: Any) -> list:
    """From a table like `[tariff]`, one number, or a number for each hour."""
    if isinstance(given, dict):
        return _seasons(quantity, heading, given)
    if isinstance(given, list) and len(given) != 24:
        raise SettingError("", f"it has {len(given)} numbers", "Give one for each hour from 00:00.")
    hours = [_value(quantity, each, "") for each in (given if isinstance(given, list) else [given])]
    steps = [[3600 * at, each] for at, each in enumerate(hours) if not at or each != hours[at - 1]]
    return [[101, 1231, steps, steps]]


# The checked value is the list of seasons that `pumphouse.bill.tariff.tariff_price` takes.
Tariff = Annotated[list, PlainValidator(_compile)]
Fees = Annotated[list, BeforeValidator(partial(_timetable, _PRICE, "day_ahead.fees"))]
Kilowatts = Annotated[list, BeforeValidator(partial(_timetable, _POWER, ""))]
