"""The `[level]` and `[water_source]` tables, which only a tank has."""

import datetime
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from pumphouse.sensing.signals import OLDEST_READING_S
from pumphouse_host.files.settings import Section, SettingError
from pumphouse_host.station.well import Floats, Level
from pumphouse_host.units.measures import LENGTH
from pumphouse_host.units.style import say

_MISSED_REPORTS = 2.5  # periods: one report may be lost, and the next may be late


class LevelSignal(Section):
    period_s: int | None = Field(None, ge=1, le=3600)
    silent_between: bool = False
    lost_after_s: int | None = Field(None, ge=60, le=14_400)
    when_lost: Literal["forecast", "stop", "run"] = "forecast"
    friction_m: float | None = Field(None, ge=0.01, le=200)  # with the smallest pump running

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.silent_between and self.period_s is None:
            cause = "this is missing, and silent_between needs it"
            raise SettingError("period_s", cause, "Give the time between two reports.")
        if self.period_s and self.lost_after_s and self.lost_after_s < 1.1 * self.period_s:
            cause = f"it is {self.lost_after_s}, and reports come every {self.period_s} s"
            remedy = f"Use at least {self.period_s * 11 // 10 + 1}."
            raise SettingError("lost_after_s", cause, remedy)
        if self.period_s and self.friction_m:
            cause = "a gauge at the pump house is wired, but period_s says that the level is sent"
            raise SettingError("friction_m", cause, "Remove one or the other.")
        return self

    def check(self, floats: Floats) -> None:
        if self.when_lost == "run" and floats.high_m is None:
            cause = 'with "run", only a high float would stop the pump, and there is none'
            raise SettingError("level.when_lost", cause, 'Add floats.high_m, or use "forecast".')

    def compiled(self) -> dict[str, Any]:
        period_s = self.period_s or OLDEST_READING_S
        usual_s = max(OLDEST_READING_S, round(_MISSED_REPORTS * period_s))
        return {
            "period_s": self.period_s,
            "silent_between": self.silent_between or None,
            "lost_after_s": self.lost_after_s or usual_s,
            "when_lost": None if self.when_lost == "forecast" else self.when_lost,
            "friction_mm": self.friction_m and round(1000 * self.friction_m),
        }


class WaterSource(Section):
    stop_level_m: Level | None = None
    restart_level_m: Level | None = None
    rest_s: int = Field(1200, ge=60, le=14_400)  # after the probe or the stop level
    daily_licence_m3: float | None = Field(None, ge=0.1, le=1e8)
    yearly_licence_m3: float | None = Field(None, ge=1, le=1e10)
    licence_year_starts: str = Field("01-01", max_length=20)
    licence_margin_pct: float = Field(5, ge=0, le=50)

    @property
    def year_starts(self) -> int:
        """As month × 100 + day."""
        try:
            day = datetime.datetime.strptime("2001-" + self.licence_year_starts.strip(), "%Y-%m-%d")
        except ValueError:
            cause = f"{self.licence_year_starts!r} is no month and day"
            remedy = 'Write "04-01" for 1 April.'
            raise SettingError("licence_year_starts", cause, remedy) from None
        return 100 * day.month + day.day

    @model_validator(mode="after")
    def _check(self) -> Self:
        stop_m, restart_m = self.stop_level_m, self.restart_level_m
        if (stop_m is None) != (restart_m is None):
            key = "stop_level_m" if stop_m is None else "restart_level_m"
            raise SettingError(key, "this is missing", "Give both of the source's levels.")
        if stop_m is not None and restart_m is not None and restart_m < stop_m + 0.0095:
            cause = say(
                "{} is not above stop_level_m, which is {}", *map(LENGTH, (restart_m, stop_m))
            )
            raise SettingError("restart_level_m", cause, "Pumps restart at the higher level.")
        self.year_starts  # noqa: B018  (refuses a date that is none)
        return self

    def compiled(self) -> dict[str, Any]:
        levels_m = self.stop_level_m, self.restart_level_m
        return {
            "source_mm": [round(1000 * each) for each in levels_m if each is not None] or None,
            "rest_s": self.rest_s,
            "day_m3": self.daily_licence_m3,
            "year_m3": self.yearly_licence_m3,
            "year_starts": self.year_starts,
            "licence_share": 1 - self.licence_margin_pct / 100,
        }
