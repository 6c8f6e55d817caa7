"""The `[protection]`, `[care]` and `[alarms]` tables."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pumphouse.health.alarms import HIGH, KINDS, LOW, MEDIUM
from pumphouse_host.files.settings import Section, SettingError
from pumphouse_host.station.words import TANK_LABELS
from pumphouse_host.units.measures import LENGTH
from pumphouse_host.units.style import say

PRIORITIES = {"high": HIGH, "medium": MEDIUM, "low": LOW}
Priority = Literal["high", "medium", "low"]


def _seconds(hours: float | None) -> int:
    return round((hours or 0) * 3600)


class Protection(Section):
    auto_resets: int = Field(3, ge=0, le=20)  # in a day, for each pump
    reset_after_s: int = Field(600, ge=10, le=86_400)
    start_check_s: int = Field(10, ge=1, le=300)
    seal_stops: bool = False
    capacity_alarm_pct: float = Field(10, ge=3, le=70)
    energy_alarm_pct: float = Field(15, ge=3, le=200)
    exercise_after_h: float | None = Field(None, ge=1, le=720)
    exercise_for_s: int = Field(30, ge=5, le=3600)
    # The most that the controller allows for.
    spin_up_s: int = Field(20, ge=0, le=300)
    level_damping_s: int = Field(15, ge=0, le=300)
    float_differential_m: float = Field(0.3, ge=0.02, le=2)
    contact_delay_s: int = Field(3, ge=1, le=30)

    def compiled(self) -> dict[str, Any]:
        return self.model_dump(include={"auto_resets", "reset_after_s", "start_check_s"}) | {
            "spin_up_s": self.spin_up_s,
            "damping_s": self.level_damping_s,
            "float_differential_mm": round(self.float_differential_m * 1000),
            "contact_delay_s": self.contact_delay_s,
            "seal_stops": self.seal_stops,
            "least_capacity": 1 - self.capacity_alarm_pct / 100,
            "most_energy": 1 + self.energy_alarm_pct / 100,
            "exercise_after_s": _seconds(self.exercise_after_h),
            "exercise_for_s": self.exercise_for_s,
        }


class Care(Section):
    empty_every_h: float | None = Field(None, ge=0.25, le=720)
    clean_every_h: float | None = Field(None, ge=1, le=720)
    clean_for_s: int = Field(15, ge=1, le=600)
    max_retention_h: float | None = Field(None, ge=0.1, le=168)
    start_spread_m: float = Field(0, ge=0, le=10)
    # For a tank.
    max_age_h: float | None = Field(None, ge=1, le=2160)
    deep_cycle_every_days: float | None = Field(None, ge=0.5, le=90)

    def compiled(self) -> dict[str, Any]:
        rules = {
            "empty_every_s": _seconds(self.empty_every_h),
            "clean_every_s": _seconds(self.clean_every_h),
            "max_retention_s": _seconds(self.max_retention_h),
            "start_spread_mm": round(self.start_spread_m * 1000),
        }
        return {"care": rules | {"clean_for_s": self.clean_for_s} if any(rules.values()) else None}

    def check(self, fill: bool, band_m: float) -> None:
        for key in ("empty_every_h", "clean_every_h", "max_retention_h"):
            if fill and getattr(self, key):
                remedy = "Remove it. A tank has max_age_h and deep_cycle_every_days."
                raise SettingError(f"care.{key}", "this is for a wet well, not a tank", remedy)
        for key in ("max_age_h", "deep_cycle_every_days"):
            if not fill and getattr(self, key):
                remedy = "Remove it. A well has max_retention_h and empty_every_h."
                raise SettingError(f"care.{key}", "this is for a tank, not a wet well", remedy)
        if self.start_spread_m > band_m / 2:
            cause = LENGTH(self.start_spread_m) + " is over half the working band"
            remedy = say("Use at most {}.", LENGTH(band_m / 2))
            raise SettingError("care.start_spread_m", cause, remedy)


class AlarmRule(Section):
    name: str
    priority: Priority | None = None
    delay_s: int | None = Field(None, ge=0, le=86_400)
    clear_s: int | None = Field(None, ge=0, le=86_400)

    @field_validator("name")
    @classmethod
    def _as_on_the_wire(cls, name: str) -> str:
        return next((own for own, label in TANK_LABELS.items() if label == name), name)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name not in KINDS:
            known = ", ".join([*KINDS, *TANK_LABELS.values()])
            raise SettingError("name", f"{self.name!r:.60} is no alarm", f"Use {known}.")
        return self

    def compiled(self) -> list[int]:
        given = (self.priority and PRIORITIES[self.priority], self.delay_s, self.clear_s)
        return [
            usual if own is None else own
            for own, usual in zip(given, KINDS[self.name], strict=True)
        ]


class Alarms(Section):
    relay_priority: Priority = "high"
    spill_warning_s: int = Field(900, ge=0, le=86_400)
    rule: list[AlarmRule] = Field([], max_length=len(KINDS))

    def compiled(self) -> dict[str, Any]:
        return {
            "relay_priority": PRIORITIES[self.relay_priority],
            "spill_warning_s": self.spill_warning_s,
            "alarm_rules": {rule.name: rule.compiled() for rule in self.rule},
        }
