"""A record's fields, each checked as it is read."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_text

MAX_RECORD_BYTES = 1_000_000
MOST_PERIODS = 100
MOST_TIERS = 16
_WHOLE = "Download the whole record again, with its rates and schedules."


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path, MAX_RECORD_BYTES))
    except json.JSONDecodeError as error:
        cause = f"it is not valid JSON ({error.msg})"
        raise InputError(path, cause, _WHOLE, f"line {error.lineno}") from error
    except (RecursionError, ValueError) as error:
        cause = "it is nested too deeply or holds an enormous number"
        raise InputError(path, cause, "Check that it is the right file.") from error


def says_something(value: Any, depth: int = 0) -> bool:
    """Records often hold a field that is empty, or all zeros."""
    if depth < 4 and isinstance(value, list | dict):
        items = value.values() if isinstance(value, dict) else value
        return any(says_something(each, depth + 1) for each in items)
    if isinstance(value, str):  # some exports quote their numbers
        return bool(value.strip(" 0."))
    return bool(value)


class Fields:
    """`unread` holds the fields that nothing has asked for."""

    def __init__(self, content: Any, source: object) -> None:
        self._source = source
        if isinstance(content, Mapping) and "items" in content:
            content = content["items"]
        if isinstance(content, list):
            if len(content) != 1:
                cause = f"it holds {len(content) or 'no'} records"
                raise InputError(source, cause, "Download one record, by its label.", "items")
            content = content[0]
        if not isinstance(content, Mapping):
            raise InputError(source, "it is no Utility Rate Database record", _WHOLE)
        self._values = {str(k).lower(): v for k, v in content.items() if v not in (None, "", [])}
        self.unread = dict(self._values)
        self.other_tier_keys: set[str] = set()
        self.without_rate: list[str] = []

    def error(self, key: str, cause: str, remedy: str = _WHOLE) -> InputError:
        return InputError(self._source, cause, remedy, key)

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def get(self, key: str) -> Any:
        self.unread.pop(key, None)
        return self._values.get(key)

    def text(self, key: str) -> str:
        value = self.get(key)
        return " ".join(value.split()) if isinstance(value, str) else ""

    def number(self, key: str) -> float:
        return self._number(self.get(key), key)

    def remark(self, key: str) -> float:
        """A number that no charge depends on. Anything else is left unread, and so is named."""
        try:
            return self.number(key)
        except InputError:
            self.unread[key] = self._values[key]
            return 0.0

    def _number(self, value: Any, place: str) -> float:
        try:
            number = float(0 if value in (None, "") else value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) < 1e40:
            raise self.error(place, f"{value!r:.40} is not a number", "Correct it.")
        return number

    def _list(self, value: Any, place: str, least: int, most: int, of: str) -> list:
        if value is None:
            raise self.error(place, "this is missing")
        if not isinstance(value, list) or not least <= len(value) <= most:
            count = most if least == most else f"{least} to {most}"
            raise self.error(place, f"it is not a list of {count} {of}")
        return value

    def monthly(self, key: str) -> list[float]:
        return [
            self._number(each, key) for each in self._list(self.get(key), key, 12, 12, "months")
        ]

    def structure(self, key: str) -> list[tuple[list[list[float]], str]]:
        """For each period, its [from amount, price] pairs and their unit."""
        periods = self._list(self.get(key), key, 1, MOST_PERIODS, "periods")
        return [self._tiers(tiers, f"{key}[{at}]") for at, tiers in enumerate(periods)]

    def _tiers(self, tiers: Any, place: str) -> tuple[list[list[float]], str]:
        ladder: list[list[float]] = []
        bound, unit = 0.0, ""
        for at, tier in enumerate(self._list(tiers, place, 1, MOST_TIERS, "tiers")):
            if not isinstance(tier, dict):
                raise self.error(f"{place}[{at}]", "it is not a tier with a rate")
            if tier.get("rate") in (None, ""):
                self.without_rate.append(f"{place}[{at}]")
            if isinstance(tier.get("rate"), bool):
                raise self.error(f"{place}[{at}].rate", "it is not a number", "Correct it.")
            price = sum(self._number(tier.get(k), f"{place}[{at}].{k}") for k in ("rate", "adj"))
            if abs(price) > 1e6:
                raise self.error(f"{place}[{at}].rate", f"{price:g} is no price", "Correct it.")
            if not ladder or round(price, 10) != ladder[-1][1]:
                ladder.append([bound, round(price, 10)])
            unit = unit or str(tier.get("unit") or "")
            others = tier.keys() - {"rate", "adj", "max", "unit"}
            self.other_tier_keys |= {str(key) for key in others if tier[key]}
            if at + 1 < len(tiers):
                before, bound = bound, self._number(tier.get("max"), f"{place}[{at}].max")
                if bound <= before:
                    cause = "it is missing, or not above the tier before"
                    raise self.error(f"{place}[{at}].max", cause, "Correct it.")
        return ladder, unit

    def periods(self, values: Any, place: str, length: int, count: int) -> list[int]:
        """Numbers of periods, of which there are `count`."""
        listed = self._list(values, place, length, length, "numbers")
        numbers = [self._number(each, place) for each in listed]
        for number in numbers:
            if number not in range(count):
                raise self.error(place, f"it names period {number:g}, which has no rate")
        return [int(number) for number in numbers]

    def schedules(self, kind: str, count: int) -> list[list[list[int]]]:
        """For each month, the period of each hour of a weekday and of a weekend day."""
        both = [
            [
                self.periods(hours, f"{key}[{month}]", 24, count)
                for month, hours in enumerate(self._list(self.get(key), key, 12, 12, "months"))
            ]
            for key in (f"{kind}weekdayschedule", f"{kind}weekendschedule")
        ]
        return [list(days) for days in zip(*both, strict=True)]
