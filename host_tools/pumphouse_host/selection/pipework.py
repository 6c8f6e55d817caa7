"""A study's `[main]` and `[suction]`: the lifts, and the pipes on either side of the pumps."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pumphouse_host.files.settings import Section, SettingError
from pumphouse_host.hydraulics.suction import surface_npsh_m
from pumphouse_host.hydraulics.system import FITTINGS, Pipe, SystemCurve
from pumphouse_host.station.pumps import Main
from pumphouse_host.units.factors import FACTORS
from pumphouse_host.units.keys import Spelling

MAX_PIPES = 100
_LIFTS = ("min_static_head_m", "max_static_head_m")


class PipeRun(Section):
    length_m: float = Field(ge=0.01, le=1e6)
    diameter_mm: float = Field(ge=15, le=10_000)  # inside
    roughness_mm: float | None = Field(default=None, ge=0, le=50)
    hazen_williams_c: float | None = Field(default=None, ge=30, le=170)
    fittings: dict[str, Annotated[int, Field(ge=0, le=10_000)]] = Field(default={})
    minor_loss: float = Field(default=0.0, ge=0, le=1e5)

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        # Not a rule for every `_mm` key: elsewhere one names a table whose own keys are diameters.
        return super().spellings() | {
            f"{stem}_{unit}": Spelling(f"{stem}_mm", (FACTORS[unit] / FACTORS["mm"],))
            for stem in ("diameter", "roughness")
            for unit in ("m", "cm", "in", "ft")
        }

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.roughness_mm is None) == (self.hazen_williams_c is None):
            cause = "its roughness is " + ("given twice" if self.hazen_williams_c else "missing")
            raise SettingError("", cause, "Give either roughness_mm or hazen_williams_c.")
        if (self.roughness_mm or 0) > self.diameter_mm / 10:
            cause = "it is over a tenth of the diameter"
            raise SettingError("roughness_mm", cause, "Check the units of both.")
        for name in self.fittings:
            if name not in FITTINGS:
                remedy = f"The fittings are {', '.join(FITTINGS)}. Add any other to minor_loss."
                raise SettingError("fittings", f"{name!r:.40} is not known", remedy)
        return self

    @property
    def pipe(self) -> Pipe:
        return Pipe(
            self.length_m,
            self.diameter_mm * FACTORS["mm"],
            (self.roughness_mm or 0) * FACTORS["mm"],
            self.hazen_williams_c,
            self.minor_loss + sum(FITTINGS[name] * n for name, n in self.fittings.items()),
        )


class MainPipe(PipeRun):
    per_pump: bool = False  # each pump has one of its own, before they join


class StudyMain(Main):
    min_static_head_m: float | None = Field(default=None, ge=0, le=2000)
    max_static_head_m: float | None = Field(default=None, ge=0, le=2000)
    pipes: list[MainPipe] = Field(default=[], max_length=MAX_PIPES)

    @classmethod
    def in_our_units(cls, table: dict[str, Any]) -> dict[str, Any]:
        converted = super().in_our_units(table)
        if converted.get("pipes"):
            converted.setdefault("friction", 0.0)
        if all(key in converted for key in _LIFTS):
            # A lift that is not allowed is left for its own key to refuse.
            lifts = [converted[key] for key in _LIFTS]
            usable = all(type(lift) in (int, float) and 0 <= lift <= 2000 for lift in lifts)
            converted.setdefault("static_head_m", sum(lifts) / 2 if usable else 0.0)
        return converted

    @model_validator(mode="after")
    def _needs_head(self) -> Self:
        if not self.static_head_m and not self.friction and not self.curve().pipes:
            raise SettingError("", "it needs no head at any flow", "Give its lift or friction.")
        if not self.lowest_m <= self.static_head_m <= self.highest_m:
            remedy = "Make min_static_head_m the least, and max_static_head_m the greatest."
            raise SettingError("", "its lifts are out of order", remedy)
        return self

    @property
    def has_lifts(self) -> bool:
        return self.min_static_head_m is not None or self.max_static_head_m is not None

    @property
    def lowest_m(self) -> float:
        return self.static_head_m if self.min_static_head_m is None else self.min_static_head_m

    @property
    def highest_m(self) -> float:
        return self.static_head_m if self.max_static_head_m is None else self.max_static_head_m

    def curve(self, lift_m: float | None = None) -> SystemCurve:
        """What the pumps share, at the usual lift unless another is given."""
        shared = tuple(run.pipe for run in self.pipes if not run.per_pump)
        return SystemCurve(self.static_head_m if lift_m is None else lift_m, self.friction, shared)


class Suction(Section):
    static_head_m: float | None = Field(default=None, ge=-10, le=2000)  # lowest level over inlet
    npsh_available_m: float | None = Field(default=None, gt=0, le=2000)
    altitude_m: float = Field(default=0.0, ge=-500, le=6000)
    temperature_c: float | None = Field(default=None, ge=0, le=95)
    temperature_f: float | None = Field(default=None, ge=32, le=203)
    margin_m: float = Field(default=1.0, ge=0, le=50)
    pipes: list[PipeRun] = Field(default=[], max_length=MAX_PIPES)  # each pump's own

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.npsh_available_m is not None:
            for key in sorted(self.model_fields_set - {"npsh_available_m", "margin_m"})[:1]:
                raise SettingError(key, "npsh_available_m already allows for it", "Keep one.")
        elif self.static_head_m is None:
            remedy = "Give the lowest water level above the pump's inlet, or npsh_available_m."
            raise SettingError("static_head_m", "this is missing", remedy)
        if self.temperature_c is not None and self.temperature_f is not None:
            raise SettingError("temperature_f", "temperature_c is given too", "Keep one.")
        return self

    def available_m(self, flow_m3h: Any) -> Any:
        """The NPSH at the inlet of one pump that draws this flow, with the water at its lowest."""
        celsius = 20.0 if self.temperature_c is None else self.temperature_c
        if self.temperature_f is not None:
            celsius = (self.temperature_f - 32) / 1.8
        still_m = self.npsh_available_m
        if still_m is None:
            still_m = surface_npsh_m(self.altitude_m, celsius) + (self.static_head_m or 0)
        return still_m - SystemCurve(0, 0, tuple(run.pipe for run in self.pipes)).loss_m(flow_m3h)
