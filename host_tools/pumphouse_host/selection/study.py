"""The study file."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pumphouse_host.files.bill import Billed
from pumphouse_host.files.settings import Section, SettingError
from pumphouse_host.files.tariff import Tariff
from pumphouse_host.hydraulics.curves import TrimLaw
from pumphouse_host.hydraulics.system import SystemCurve
from pumphouse_host.selection.pipework import StudyMain, Suction
from pumphouse_host.units.factors import FACTORS
from pumphouse_host.units.keys import Spelling

MAX_PUMPS = 12
MAX_TRIMS = 20

Money = Annotated[float, Field(ge=0, le=1e12)]
FileName = Annotated[str, Field(min_length=1, max_length=4000, pattern=r"^[^\x00]*$")]


class Cost(Section):
    energy_price: float | None = Field(default=None, ge=0, le=1e6)
    tariff: Tariff | None = None
    years: float = Field(gt=0, le=200)
    discount_pct: float = Field(default=0.0, ge=-20, le=100)
    fixed_initial: Money = 0.0
    fixed_yearly: Money = 0.0

    @property
    def present_years(self) -> float:
        """What 1 a year, paid at each year's end, is worth today."""
        rate = self.discount_pct / 100
        return -math.expm1(-self.years * math.log1p(rate)) / rate if rate else self.years


class Limits(Section):
    min_pumps: int = Field(default=2, ge=1, le=MAX_PUMPS)
    max_pumps: int = Field(default=4, ge=1, le=MAX_PUMPS)
    max_types: int = Field(default=2, ge=1, le=MAX_PUMPS)
    standby: int = Field(default=0, ge=0, le=3)
    max_trim_pct: float = Field(default=0.0, ge=0, le=30)
    trim_step_pct: float = Field(default=2.5, ge=0.1, le=30)
    trim_law: TrimLaw = "slide"
    min_flow_pct: float | None = Field(default=None, ge=0, le=100)
    max_flow_pct: float | None = Field(default=None, ge=100, le=1000)
    max_starts_per_hour: int | None = Field(default=None, ge=1, le=60)
    motor_margin_pct: float = Field(default=10.0, ge=0, le=100)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_pumps > self.max_pumps:
            cause = f"{self.min_pumps} is more than max_pumps, which is {self.max_pumps}"
            raise SettingError("min_pumps", cause, "Lower it, or raise max_pumps.")
        if self.standby >= self.max_pumps:
            cause = f"{self.standby} on standby leaves none of {self.max_pumps} pumps on duty"
            raise SettingError("standby", cause, "Lower it, or raise max_pumps.")
        if len(self.trims_pct) > MAX_TRIMS + 1:
            cause = f"it makes more than {MAX_TRIMS} trims of each pump"
            raise SettingError("trim_step_pct", cause, "Raise it.")
        return self

    @property
    def trims_pct(self) -> list[float]:
        steps = math.ceil(self.max_trim_pct / self.trim_step_pct - 1e-9)
        return [*(round(n * self.trim_step_pct, 6) for n in range(steps)), self.max_trim_pct]


class Assume(Section):
    """What the catalogue leaves out."""

    motor_efficiency_pct: float | None = Field(default=None, ge=10, le=100)
    price_base: Money | None = None
    price_per_kw: Money | None = None
    price_exponent: float = Field(default=1.0, gt=0, le=2)

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        return {"price_per_hp": Spelling("price_per_kw", (1 / FACTORS["hp"],))}

    @classmethod
    def in_our_units(cls, table: dict[str, Any]) -> dict[str, Any]:
        converted, exponent = super().in_our_units(table), table.get("price_exponent", 1)
        in_hp = "price_per_kw" in converted and "price_per_kw" not in table
        if in_hp and type(exponent) in (int, float) and 0 < exponent <= 2:
            rest = Spelling("price_per_kw", (FACTORS["hp"] ** (1 - exponent),))
            converted["price_per_kw"] = rest.convert(converted["price_per_kw"])
        return converted

    @property
    def has_price_rule(self) -> bool:
        return self.price_base is not None or self.price_per_kw is not None

    def price(self, power_kw: float) -> float:
        return (self.price_base or 0) + (self.price_per_kw or 0) * power_kw**self.price_exponent


class StudyDrive(Section):
    """A variable-speed drive for each pump."""

    efficiency_pct: float = Field(default=97.0, ge=50, le=100)
    min_speed_pct: float = Field(default=60.0, ge=20, le=100)
    price: Money | None = None
    price_per_kw: Money | None = None

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        return super().spellings() | {
            "price_per_hp": Spelling("price_per_kw", (1 / FACTORS["hp"],))
        }

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.price is None and self.price_per_kw is None:
            remedy = "Give the price of one drive, or price_per_kw, or both. It may be 0."
            raise SettingError("price", "this is missing", remedy)
        return self


class Day(Section):
    demand: FileName
    days_per_year: float = Field(gt=0, le=366)


class Study(Billed):
    name: str | None = Field(default=None, min_length=1, max_length=60)
    catalogue: FileName
    catalogue_mapping: FileName | None = None
    demand: FileName | None = None
    days: list[Day] = Field(default=[], max_length=366)
    duty: Literal["fill", "drain"] | None = None
    tank_m3: float = Field(ge=0, le=1e9)
    band_m: float = Field(default=2.0, ge=0.2, le=30)
    main: StudyMain
    suction: Suction | None = None
    cost: Cost
    limits: Limits = Limits()
    assume: Assume = Assume()
    drive: StudyDrive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.demand is None) == (not self.days):
            cause = "it is given beside [[days]]" if self.days else "this is missing"
            raise SettingError("demand", cause, "Give either one series or [[days]] blocks.")
        days = sum(day.days_per_year for day in self.days)
        if days > 366.001:
            cause = f"their days_per_year add up to {days:g}"
            raise SettingError("days", cause, "Make them add up to 365.")
        for key in ("min_flow_m3h", "scour_every_h"):
            if getattr(self.main, key) and not self.drive:
                raise SettingError(f"main.{key}", "it is for drives", "Add [drive], or remove it.")
        if "day_ahead" in self.model_fields_set:
            remedy = "Remove it, and count the fees and tax in the price of a kWh."
            raise SettingError("day_ahead", "a study has no day-ahead prices", remedy)
        ladders = (ladder for charge in self.charges for _, ladder in charge["tiers"])
        if any(price < 0 for ladder in ladders for _, price in ladder):
            remedy = "Write the tariff's tables in the study, without that credit."
            raise SettingError("tariff", "one of its demand charges is below zero", remedy)
        given = sum(p is not None for p in (self.cost.energy_price, self.cost.tariff, self.tariff))
        if given != 1:
            cause = "energy is priced twice" if given else "this is missing"
            raise SettingError("cost.energy_price", cause, "Give either it or one [tariff] table.")
        return self

    @property
    def checks_extremes(self) -> bool:
        """Whether a pump is ruled out by what it would do alone at the lowest lift."""
        return self.main.has_lifts or self.suction is not None

    @property
    def own_pipes(self) -> SystemCurve:
        """What each pump has to itself, on both its sides."""
        runs = [run for run in self.main.pipes if run.per_pump]
        suction = self.suction.pipes if self.suction else []
        return SystemCurve(0.0, 0.0, tuple(run.pipe for run in (*suction, *runs)))

    @property
    def seasons(self) -> list:
        """The tariff as `tariff_price` takes it; one price is a tariff of one step."""
        steps = [[0, self.cost.energy_price]]
        return self.tariff or self.cost.tariff or [[101, 1231, steps, steps]]

    @property
    def bill_tables(self) -> dict[str, Any]:
        """All but the price of a kWh, as they were written."""
        names = ("demand_charges", "bill", "other_load", "solar")
        content = {key.lower(): value for key, value in (self._origin.content or {}).items()}
        return {name: content[name] for name in names if content.get(name)}

    @property
    def demand_files(self) -> list[str]:
        return [self.demand] if self.demand else [day.demand for day in self.days]
