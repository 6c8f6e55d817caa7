"""Each kind of quantity that people are shown, with its metric and its US unit."""

import math
from dataclasses import dataclass
from typing import Any

from pumphouse_host.units.factors import FACTORS
from pumphouse_host.units.style import Style, Text


@dataclass(frozen=True)
class Measure:
    metric: str
    us: str
    us_in_metric: float

    def __call__(
        self, value: float, places: int | None = None, *, digits: int = 6, up: bool = False
    ) -> Text:
        """The figure and its unit, to `places` of the metric unit or else to `digits` in all.

        `up` rounds upwards, so that a user who types the figure in has enough.
        """
        return Text(_Figure(self, value, places, digits, up), " ", self.unit)

    def bare(self, value: float | None, places: int | None = None, *, digits: int = 6) -> Text:
        """Without the unit, for a cell or the start of a range."""
        return Text() if value is None else Text(_Figure(self, value, places, digits, False))

    @property
    def unit(self) -> Text:
        return Text(self)

    def heading(self, label: str) -> Text:
        return Text(label, ", ", self)

    def spell(self, style: Style) -> str:
        return self.us if style.us else self.metric

    def convert(self, values: Any, style: Style) -> Any:
        """A number or an array, in the reader's unit."""
        return values / self.us_in_metric if style.us else values


@dataclass(frozen=True)
class _Figure:
    measure: Measure
    value: float
    places: int | None
    digits: int
    up: bool

    def spell(self, style: Style) -> str:
        value, places = self.measure.convert(self.value, style), self.places
        if places is None or not math.isfinite(value):
            rounded = float(f"{value:.{self.digits}g}")
            return f"{rounded:,.8g}"
        if style.us:  # about as fine as the metric figure
            places = max(0, places + math.ceil(math.log10(self.measure.us_in_metric)))
        if self.up:
            value = math.ceil(value * 10**places - 1e-6) / 10**places
        return f"{value:z,.{places}f}"


def _measure(metric: str, us: str) -> Measure:
    return Measure(metric, us, FACTORS[us] / FACTORS[metric])


LENGTH = _measure("m", "ft")  # levels and heads too
SMALL_LENGTH = _measure("mm", "in")
DISTANCE = _measure("km", "mi")
PRESSURE = _measure("m", "psi")
VOLUME = _measure("m³", "gal")
FLOW = _measure("m³/h", "gpm")
DAILY_FLOW = _measure("m³/d", "gpd")
SPEED = _measure("m/s", "ft/s")
SHAFT_POWER = _measure("kW", "hp")  # electrical power is in kW everywhere
RAIN_RATE = _measure("mm/h", "in/h")
SPECIFIC_ENERGY = Measure("kWh/m³", "kWh/kgal", 1 / FACTORS["kgal"])
LEAK_DENSITY = Measure("m³/d a km", "gpd a mile", DAILY_FLOW.us_in_metric / FACTORS["mi"] * 1000)
FAILURE_RATE = Measure("a km a year", "a mile a year", 1000 / FACTORS["mi"])


@dataclass(frozen=True)
class _Money:
    figure: str

    def spell(self, style: Style) -> str:
        return style.money(self.figure)


class _Currency:
    def spell(self, style: Style) -> str:
        return f", {style.currency}" if style.currency else ""


def money(amount: float, places: int | None = 0) -> Text:
    return Text(_Money(f"{amount:,g}" if places is None else f"{amount:z,.{places}f}"))


def money_heading(label: str) -> Text:
    return Text(label, _Currency())
