"""The `[well]` and `[floats]` tables."""

import math
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from pumphouse_host.files.settings import Section, SettingError
from pumphouse_host.units.measures import LENGTH, VOLUME
from pumphouse_host.units.style import say

MOST_POINTS = 2000
Level = Annotated[float, Field(ge=-1000, le=9000)]
Size = Annotated[float, Field(ge=0.01, le=1000)]
_SHAPE = ("diameter_m", "length_m", "width_m", "depth_m", "floor_level_m")


class Well(Section):
    level_volume: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(
        [], min_length=2, max_length=MOST_POINTS
    )
    # In place of that table, an upright well's shape.
    diameter_m: Size | None = Field(None, exclude=True)
    length_m: Size | None = Field(None, exclude=True)
    width_m: Size | None = Field(None, exclude=True)
    depth_m: Size | None = Field(None, exclude=True)
    floor_level_m: Level | None = Field(None, exclude=True)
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
        order = ["low_level_m", "reserve_level_m", "high_level_m", "overflow_level_m"]
        given = [(key, getattr(self, key)) for key in order if getattr(self, key) is not None]
        for (lower_key, lower_m), (key, level_m) in pairwise(given):
            if round(level_m * 1000) <= round(lower_m * 1000):
                cause = _not_above(level_m, lower_key, lower_m)
                raise SettingError(key, cause, "Put the levels in order: low, high, overflow.")
        shaped = self._take_shape()
        self._check_table()
        bottom_m, top_m = self.level_volume[0][0], self.level_volume[-1][0]
        for key, level_m in given:
            if not bottom_m <= level_m <= top_m:
                cause = _outside(level_m, "the well" if shaped else "level_volume", bottom_m, top_m)
                remedy = (
                    "Check its depth and the level of its floor," if shaped else "Extend the table"
                )
                raise SettingError(key, cause, f"{remedy} or correct the level.")
        start_m = self.start_level_m
        if start_m is not None and not bottom_m <= start_m <= self.overflow_level_m:
            cause = _outside(start_m, "the well", bottom_m, self.overflow_level_m)
            raise SettingError("start_level_m", cause, "Correct the level.")
        most_m = 0.8 * (self.high_level_m - self.low_level_m)
        if (freeboard_m := self.storm_freeboard_m or 0) > most_m:
            cause = LENGTH(freeboard_m) + " leaves under a fifth of the working band"
            remedy = say("Use at most {}.", LENGTH(most_m, digits=3))
            raise SettingError("storm_freeboard_m", cause, remedy)
        if self.volume_m3(self.high_level_m) - self.volume_m3(given[-3][1]) < 0.01:
            cause = say("it holds under {} in the working band", VOLUME(0.01, digits=2))
            raise SettingError("" if shaped else "level_volume", cause, "Check its size and units.")
        return self

    def _take_shape(self) -> bool:
        """Works the table out, if the well is given by its shape."""
        shape = [key for key in _SHAPE if getattr(self, key) is not None]
        if "level_volume" in self.model_fields_set:
            if shape:
                cause = f"the well is given twice, by level_volume and by {shape[0]}"
                raise SettingError("", cause, "Keep one.")
            return False
        sides = [key for key in shape if key in ("length_m", "width_m")]
        if self.diameter_m and sides:
            cause = f"the well is given twice, by diameter_m and by {sides[0]}"
            raise SettingError("", cause, "Keep one.")
        if self.diameter_m:
            area_m2 = math.pi * self.diameter_m**2 / 4
        elif self.length_m and self.width_m:
            area_m2 = self.length_m * self.width_m
        elif sides:
            raise SettingError(sides[0], "the other side is missing", "Give a length and a width.")
        else:
            remedy = "Add it, or give the well's diameter, or its length and its width."
            raise SettingError("level_volume", "this is missing", remedy)
        floor_m = self.floor_level_m or 0.0
        top_m = round(floor_m + self.depth_m, 9) if self.depth_m else self.overflow_level_m
        top_m = max(top_m, floor_m + 0.002)  # so that a level below the floor is what is named
        vars(self)["level_volume"] = [[floor_m, 0.0], [top_m, area_m2 * (top_m - floor_m)]]
        return True

    def _check_table(self) -> None:
        for number, (below, above) in enumerate(pairwise(self.level_volume), 2):
            key = f"level_volume[{number}]"
            if round(above[0] * 1000) <= round(below[0] * 1000):
                levels = LENGTH(above[0]), LENGTH(below[0])
                cause = say("the level {} is not above the one before, {}", *levels)
                raise SettingError(key, cause, "List [level, volume] pairs from the bottom up.")
            if above[1] < below[1]:
                cause = say(
                    "the volume falls from {} to {}", VOLUME.bare(below[1]), VOLUME(above[1])
                )
                raise SettingError(key, cause, "Give the total volume held at each level.")
        if max(abs(value) for point in self.level_volume for value in point) > 1e8:
            raise SettingError("level_volume", "a figure is beyond any well", "Check its units.")


def _not_above(level_m: float, lower_key: str, lower_m: float) -> str:
    return say("{} is not above {}, which is {}", LENGTH(level_m), lower_key, LENGTH(lower_m))


def _outside(level_m: float, what: str, from_m: float, to_m: float) -> str:
    return say(
        "{} is outside {}, {} to {}", LENGTH(level_m), what, LENGTH.bare(from_m), LENGTH(to_m)
    )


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
                cause = _not_above(level_m, lower_key, lower_m)
                remedy = f"From the bottom up, the floats are {', '.join(order)}."
                raise SettingError(f"floats.{key}", cause, remedy)

    def check(self, well: Well) -> None:
        bottom_m = well.level_volume[0][0]
        key = "low_level_m" if well.reserve_level_m is None else "reserve_level_m"
        if self.low_m is not None and not bottom_m <= self.low_m <= getattr(well, key):
            levels = LENGTH(self.low_m), key, LENGTH(getattr(well, key))
            cause = say("{} is not between the floor and {}, {}", *levels)
            raise SettingError("floats.low_m", cause, "A float backs a level up from beyond it.")
        if self.high_m is not None and not well.high_level_m <= self.high_m < well.overflow_level_m:
            cause = say(
                "{} is not between high_level_m, {}, and overflow_level_m, {}",
                *map(LENGTH, (self.high_m, well.high_level_m, well.overflow_level_m)),
            )
            raise SettingError("floats.high_m", cause, "A float backs a level up from beyond it.")
