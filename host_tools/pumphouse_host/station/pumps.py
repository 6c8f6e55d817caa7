"""The `[[pumps]]` and `[main]` tables."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from pumphouse_host.files.settings import Section, SettingError
from pumphouse_host.hydraulics.curves import PumpCurve

MOST_PUMPS = 16


def _figures(value: Any) -> Any:
    """One figure or a list, with one message for both."""
    figures = value if isinstance(value, list) else [value]
    if not figures or not all(type(f) in (int, float) and 0 <= f <= 1e6 for f in figures):
        cause = "it is not a number from 0 to a million, or a list of them"
        raise SettingError(
            "", cause, "Give one figure for each pump, or totals for 1, 2, 3 running."
        )
    return value


Figures = Annotated[float | list[float], BeforeValidator(_figures)]


class Pumps(Section):
    name: str = Field("P", min_length=1, max_length=40, pattern=r"^[^\x00-\x1f]*$")
    count: int = Field(1, ge=1, le=MOST_PUMPS)
    standby: int = Field(0, ge=0, le=MOST_PUMPS)  # how many of them, counted from the last
    flow_m3h: Figures | None = None
    power_kw: Figures | None = None
    fuel_lh: Figures | None = None
    curve: list[Annotated[list[float], Field(min_length=3, max_length=3)]] | None = Field(
        None, max_length=200
    )

    @property
    def names(self) -> list[str]:
        return [f"{self.name}{number}" for number in range(1, self.count + 1)]

    def total(self, key: str, running: int) -> float:
        figures = getattr(self, key) or 0.0
        if isinstance(figures, list):
            return figures[running - 1] if running else 0.0
        return figures * running

    def pump_curve(self) -> PumpCurve:
        return PumpCurve.from_points([(flow, head, pct) for flow, head, pct in self.curve or []])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.standby > self.count:
            raise SettingError("standby", f"the block has only {self.count}", "Lower it.")
        for key in ("flow_m3h", "power_kw", "fuel_lh"):
            figures = getattr(self, key)
            if isinstance(figures, list) and len(figures) != self.count:
                cause = f"it lists {len(figures)} totals for {self.count} pumps"
                raise SettingError(key, cause, "Give a total for each number running.")
        for key in ("flow_m3h", "power_kw"):
            if (getattr(self, key) is None) == (self.curve is None):
                cause = "this is missing" if self.curve is None else "the block also has a curve"
                raise SettingError(key, cause, "Give flow_m3h and power_kw, or else a curve.")
        if self.curve is not None:
            try:
                self.pump_curve()
            except ValueError as error:
                remedy = "Give [flow, head, efficiency in %] points from the maker's curve."
                raise SettingError("curve", str(error), remedy) from error
            return self
        totals = [self.total("flow_m3h", running) for running in range(self.count + 1)]
        if any(more < fewer + 0.001 for fewer, more in pairwise(totals)):
            cause = "each further pump must add flow"
            raise SettingError("flow_m3h", cause, "A list holds totals with 1, 2, 3 running.")
        return self


class Main(Section):
    static_head_m: float = Field(ge=0, le=2000)  # with the level in the middle of the band
    friction: float = Field(ge=0, le=1000)
