"""The `[tariff]` table of station and study files."""

import datetime
import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from pumphouse_host.files.settings import SettingError

_EXAMPLE = 'Write lines such as "06:00" = 0.20.'


def _steps(table: Any, key: str) -> list:
    if not isinstance(table, dict) or not table:
        raise SettingError(key, "it gives no prices", _EXAMPLE)
    steps: dict[int, float] = {}
    for time, price in table.items():
        place = f"{key}.{time}".lstrip(".")
        match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", time)
        if not match:
            raise SettingError(place, "unknown key: it is no time from 00:00 to 23:59", _EXAMPLE)
        if type(price) not in (int, float) or not math.isfinite(price) or abs(price) > 1e6:
            raise SettingError(place, f"{price!r:.40} is not a price", _EXAMPLE)
        second = int(match[1]) * 3600 + int(match[2]) * 60
        if second in steps:
            raise SettingError(place, "this time is given twice", "Keep one.")
        steps[second] = float(price)
    return [list(step) for step in sorted(steps.items())]


def _week(table: dict, key: str, other_keys: tuple[str, ...]) -> list:
    times = {name: price for name, price in table.items() if name not in ("weekend", *other_keys)}
    weekdays = _steps(times, key)
    if "weekend" not in table:
        return [weekdays, weekdays]
    return [weekdays, _steps(table["weekend"], f"{key}.weekend".lstrip("."))]


def _month_day(season: dict, key: str, name: str) -> int:
    try:
        date = datetime.datetime.strptime(f"2000-{season[name]}", "%Y-%m-%d")
    except (KeyError, ValueError) as error:
        remedy = 'Give from and to as "month-day", such as "11-01".'
        raise SettingError(f"{key}.{name}", "it is missing or not a date", remedy) from error
    return date.month * 100 + date.day


def _compile(table: Any) -> list:
    if not isinstance(table, dict):
        raise SettingError("", "it is not a table", f"Start it with [tariff]. {_EXAMPLE}")
    blocks = table.get("season", [])
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise SettingError("season", "it is not a list of tables", "Start each [[tariff.season]].")
    seasons = []
    for number, block in enumerate(blocks, 1):
        key = f"season[{number}]"
        dates = [_month_day(block, key, "from"), _month_day(block, key, "to")]
        seasons.append(dates + _week(block, key, ("from", "to")))
    return [*seasons, [101, 1231, *_week(table, "", ("season",))]]


# The checked value is the list of seasons that `pumphouse.bill.tariff.tariff_price` takes.
Tariff = Annotated[list, BeforeValidator(_compile)]
