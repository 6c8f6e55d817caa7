"""The `[well]` and `[floats]` tables."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from pumphouse_host.files.settings import Section, SettingError

MOST_POINTS = 2000
Level = Annotated[float, Field(ge=-1000, le=9000)]


class Well(Section):
    level_volume: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(
        min_length=2, max_length=MOST_POINTS
    )
    low_level_m: Level
    high_level_m: Level
    overflow_level_m: Level
    start_level_m: Level | None = None
    reserve_level_m: Level | None = None
    weir_width_m: float | None = Field(None, gt=0, le=200)
    storm_freeboard_m: float | None = Field(None, ge=0, le=1000)  # below high_level_m, in rain

    def volume_m3(self, level_m: float) -> float:
        levels_m, volumes_m3 = np.array(self.level_volume).T
        return float(np.interp(level_m, levels_m, volumes_m3))

    @model_validator(mode="after")
    def _check(self) -> Self:
        for number, (below, above) in enumerate(pairwise(self.level_volume), 2):
            key = f"level_volume[{number}]"
            if round(above[0] * 1000) <= round(below[0] * 1000):
                cause = f"the level {above[0]:g} m is not above the one before, {below[0]:g} m"
                raise SettingError(key, cause, "List [level, volume] pairs from the bottom up.")
            if above[1] < below[1]:
                cause = f"the volume falls from {below[1]:g} to {above[1]:g} m³"
                raise SettingError(key, cause, "Give the total volume held at each level.")
        if max(abs(value) for point in self.level_volume for value in point) > 1e8:
            raise SettingError("level_volume", "a figure is over 100 million", "Use m and m³.")
        order = ["low_level_m", "reserve_level_m", "high_level_m", "overflow_level_m"]
        given = [(key, getattr(self, key)) for key in order if getattr(self, key) is not None]
        for (lower_key, lower_m), (key, level_m) in pairwise(given):
            if round(level_m * 1000) <= round(lower_m * 1000):
                cause = f"{level_m:g} m is not above {lower_key}, which is {lower_m:g} m"
                raise SettingError(key, cause, "Put the levels in order: low, high, overflow.")
        bottom_m, top_m = self.level_volume[0][0], self.level_volume[-1][0]
        for key, level_m in given:
            if not bottom_m <= level_m <= top_m:
                cause = f"{level_m:g} m is outside level_volume, {bottom_m:g} to {top_m:g} m"
                raise SettingError(key, cause, "Extend the table or correct the level.")
        start_m = self.start_level_m
        if start_m is not None and not bottom_m <= start_m <= self.overflow_level_m:
            cause = (
                f"{start_m:g} m is outside the well, {bottom_m:g} to {self.overflow_level_m:g} m"
            )
            raise SettingError("start_level_m", cause, "Correct the level.")
        most_m = 0.8 * (self.high_level_m - self.low_level_m)
        if (self.storm_freeboard_m or 0) > most_m:
            cause = f"{self.storm_freeboard_m:g} m leaves under a fifth of the working band"
            raise SettingError("storm_freeboard_m", cause, f"Use at most {most_m:.3g} m.")
        if self.volume_m3(self.high_level_m) - self.volume_m3(given[-3][1]) < 0.01:
            cause = "it holds under 10 litres in the working band"
            raise SettingError("level_volume", cause, "Check the volumes, which are in m³.")
        return self


class Floats(Section):
    low_m: Level | None = None
    high_m: Level | None = None
    lead_m: Level | None = None
    lag_m: Level | None = None
    only: bool = False  # there is no level sensor; a lead float, or the hardware table, says so too

    def check_alone(self, fill: bool) -> None:
        """For a station with no level sensor."""
        for key in ("low_m", "high_m"):
            if getattr(self, key) is None:
                cause = "this is missing, and a station with no level sensor needs both end floats"
                raise SettingError(f"floats.{key}", cause, "Add it, or add a level sensor.")
        if self.lead_m is None and self.lag_m is not None:
            raise SettingError("floats.lag_m", "there is no lead float", "Call it lead_m.")
        order = ["low_m", *(["lag_m", "lead_m"] if fill else ["lead_m", "lag_m"]), "high_m"]
        given = [(key, getattr(self, key)) for key in order if getattr(self, key) is not None]
        for (lower_key, lower_m), (key, level_m) in pairwise(given):
            if level_m <= lower_m:
                cause = f"{level_m:g} m is not above {lower_key}, which is {lower_m:g} m"
                remedy = f"From the bottom up, the floats are {', '.join(order)}."
                raise SettingError(f"floats.{key}", cause, remedy)

    def check(self, well: Well) -> None:
        bottom_m = well.level_volume[0][0]
        if self.low_m is not None and not bottom_m <= self.low_m <= well.low_level_m:
            cause = (
                f"{self.low_m:g} m is not between the floor and low_level_m, {well.low_level_m:g} m"
            )
            raise SettingError("floats.low_m", cause, "A float backs a level up from beyond it.")
        if self.high_m is not None and not well.high_level_m <= self.high_m < well.overflow_level_m:
            cause = (
                f"{self.high_m:g} m is not between high_level_m, {well.high_level_m:g} m, "
                f"and overflow_level_m, {well.overflow_level_m:g} m"
            )
            raise SettingError("floats.high_m", cause, "A float backs a level up from beyond it.")
