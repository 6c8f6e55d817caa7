"""`[[demand_charges]]`: a price on the highest power of each billing period."""

import re
from functools import partial
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from pumphouse.station.calendar import DAY_S
from pumphouse_host.files.settings import Section, SettingError

MOST_CHARGES = 16
MOST_TIERS = 8
MOST_LOOK_BACK = 36
EVERY_MONTH, EVERY_DAY, WEEKDAYS, WEEKEND = 0xFFF, 0x7F, 0x1F, 0x60
WINDOWS_MIN = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekday": "mon-fri", "weekend": "sat-sun"}

Price = Annotated[float, Field(ge=0, le=1e9)]


def _second(text: Any) -> int:
    match = isinstance(text, str) and re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])", text.strip())
    if not match or int(match[1]) * 60 + int(match[2]) > 1440:
        raise SettingError("", f"{text!s:.40} is no time of day", 'Write it in quotes, as "17:00".')
    return int(match[1]) * 3600 + int(match[2]) * 60


def _bits(names: tuple[str, ...], example: str, given: Any) -> int:
    """From names, their first three letters or more, and ranges of them. Months have numbers."""

    def place(word: str) -> int:
        if names is MONTHS and re.fullmatch(r"0?[1-9]|1[012]", word):
            return int(word) - 1
        for index, name in enumerate(names):
            if len(word) >= 3 and name.startswith(word):
                return index
        raise SettingError("", f"{word!r:.40} is not understood", f"Write it as {example}.")

    bits = 0
    for item in given if isinstance(given, list) else str(given).split(","):
        text = str(item).strip().lower()
        text = _GROUPS.get(text.removesuffix("s"), text) if names is DAYS else text
        first, dash, last = (part.strip() for part in text.replace("–", "-").partition("-"))
        start = place(first)
        for step in range((place(last if dash else first) - start) % len(names) + 1):
            bits |= 1 << (start + step) % len(names)
    if not bits:
        raise SettingError("", "it is empty", f"Remove it, or write it as {example}.")
    return bits


def spell_bits(bits: int, names: tuple[str, ...]) -> str:
    """Such as "Nov to Apr"."""
    count, runs = len(names), []
    for first in range(count):
        if bits >> first & 1 and not bits >> (first - 1) % count & 1:
            last = first
            while bits >> (last + 1) % count & 1:
                last = (last + 1) % count
            runs.append(" to ".join(names[at][:3].title() for at in dict.fromkeys((first, last))))
    return ", ".join(runs)


def spell_second(second: int) -> str:
    return f"{second // 3600:02}:{second // 60 % 60:02}"


def spell_hours(spans: list) -> str:
    """A name for a charge that has none."""
    if name := _few_hours(spans):
        return name
    others: dict[tuple[int, int], int] = {}
    for day in range(7):
        ends = sorted(end for span in spans if span[1] >> day & 1 for end in span[2:])
        for between in zip([0, *ends[1::2]], [*ends[::2], DAY_S], strict=True):
            if between[0] < between[1]:
                others[between] = others.get(between, 0) | 1 << day
    name = _few_hours([[0, days, *between] for between, days in others.items()])
    return f"Outside {name}" if name else "Certain hours"


def _few_hours(spans: list) -> str:
    hours = sorted({(from_s, until_s) for _, _, from_s, until_s in spans})
    if len(hours) > 1 and hours[0][0] == 0 and hours[-1][1] == DAY_S:
        hours = [*hours[1:-1], (hours[-1][0], hours[0][1])]
    days = {span[1] for span in spans}
    if len(hours) > 2 or len(days) != 1:
        return ""
    text = ", ".join(f"{spell_second(begin)}–{spell_second(end)}" for begin, end in hours)
    parts = [spell_bits(days.pop(), DAYS), "" if hours == [(0, DAY_S)] else text]
    return " ".join(filter(None, parts)) or "All hours"


Second = Annotated[int, BeforeValidator(_second)]
Months = Annotated[int, BeforeValidator(partial(_bits, MONTHS, '[6, 7, 8] or "jun-aug"'))]
Days = Annotated[int, BeforeValidator(partial(_bits, DAYS, '"weekdays" or ["sat", "sun"]'))]


class Hours(Section):
    from_s: Second | None = Field(None, alias="from")
    until_s: Second | None = Field(None, alias="until")
    days: Days = EVERY_DAY

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        if (self.from_s is None) != (self.until_s is None):
            key = "from" if self.from_s is None else "until"
            raise SettingError(key, "this is missing", "Give both from and until, or neither.")
        if self.from_s is not None and self.from_s % DAY_S == self.until_s:
            raise SettingError("until", "it is the same as from", "For all day, remove both.")
        return self

    def spans(self, months: int, usual_days: int) -> list:
        days = self.days if "days" in self.model_fields_set else usual_days
        from_s, until_s = (self.from_s or 0) % DAY_S, self.until_s or DAY_S
        parts = [(from_s, until_s)] if from_s < until_s else [(0, until_s), (from_s, DAY_S)]
        return [[months, days, *part] for part in parts]


class DemandTier(Section):
    above_kw: float = Field(gt=0, le=1e9)
    price_per_kw: Price


class DemandCharge(Hours):
    name: str | None = Field(None, min_length=1, max_length=40, pattern=r"^[^\x00-\x1f\x7f]*$")
    price_per_kw: Price
    months: Months = EVERY_MONTH
    also: list[Hours] = Field([], max_length=8)  # further hours that share this charge's one peak
    window_min: int = 15
    tiers: list[DemandTier] = Field([], max_length=MOST_TIERS)
    ratchet_pct: float | None = Field(None, gt=1, le=100)  # so that 0.8 is not taken for 80
    ratchet_periods: int = Field(11, ge=1, le=MOST_LOOK_BACK)
    ratchet_months: Months = EVERY_MONTH

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.window_min not in WINDOWS_MIN:
            cause = f"{self.window_min} minutes do not divide an hour"
            raise SettingError("window_min", cause, "Use a window such as 15, 30 or 60.")
        listed: list[Hours] = [self, *self.also]
        for number, hours in enumerate(listed):
            for key, second in (("from", hours.from_s), ("until", hours.until_s)):
                if second and second % (60 * self.window_min):
                    cause = f"{spell_second(second)} falls within a {self.window_min}-minute window"
                    place = f"also[{number}].{key}" if number else key
                    raise SettingError(place, cause, "Move it, or change window_min.")
        check_rising([tier.above_kw for tier in self.tiers], "tiers", "above_kw")
        for key in ("ratchet_periods", "ratchet_months"):
            if key in self.model_fields_set and self.ratchet_pct is None:
                raise SettingError("ratchet_pct", f"this is missing, and {key} needs it", "Add it.")
        return self

    def compiled(self) -> dict:
        """As `pumphouse.bill.rates` takes it."""
        # A ratchet may look back at months in which the charge itself is not made.
        named = self.ratchet_months if "ratchet_months" in self.model_fields_set else 0
        months = self.months | named
        spans = [span for hours in (self, *self.also) for span in hours.spans(months, self.days)]
        ladder = [[0.0, self.price_per_kw], *([t.above_kw, t.price_per_kw] for t in self.tiers)]
        charge = {
            "name": self.name or spell_hours(spans),
            "spans": spans,
            "window_s": 60 * self.window_min,
            "tiers": [[self.months, ladder]],
        }
        if self.ratchet_pct:
            shares = [self.ratchet_pct / 100] * 12
            charge["ratchet"] = [shares, self.ratchet_periods, self.ratchet_months]
        return charge


def check_rising(bounds: list[float], table: str, key: str) -> None:
    for number in range(1, len(bounds)):
        if bounds[number] <= bounds[number - 1]:
            cause = "it is not above the tier before"
            raise SettingError(f"{table}[{number + 1}].{key}", cause, "List tiers from the lowest.")
