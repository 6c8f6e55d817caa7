"""Every table that says what electricity costs. A station, a study and a tariff file share them."""

import datetime
import os
import zoneinfo
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pumphouse_host.errors import InputError
from pumphouse_host.files.charges import (
    MOST_CHARGES,
    MOST_TIERS,
    DemandCharge,
    Price,
    check_rising,
)
from pumphouse_host.files.document import Document
from pumphouse_host.files.holidays import check_place, holiday_days
from pumphouse_host.files.settings import Section, SettingError
from pumphouse_host.files.tariff import Fees, Kilowatts, RecordSeasons, Tariff
from pumphouse_host.files.urdb.record import RateRecord, read_record

_TIER_SCALES = {"month": [0, 0], "day": [1, 0], "kw": [0, 1], "kw-day": [1, 1]}

SignedPrice = Annotated[float, Field(ge=-1e6, le=1e6)]


def _date(given: Any) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(given))
    except ValueError as error:
        raise SettingError("", f"{given!s:.40} is no date", "Write it as 2027-12-24.") from error


class EnergyTier(Section):
    above_kwh: float = Field(gt=0, le=1e12)
    price: SignedPrice | None = None
    extra_price: SignedPrice | None = None  # on top of a price that varies

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if (self.price is None) == (self.extra_price is None):
            cause = "this is missing" if self.price is None else "it is given beside extra_price"
            raise SettingError("price", cause, "Give either price or extra_price.")
        return self


class Terms(Section):
    day: int = Field(1, ge=1, le=28)
    fixed_per_month: Price = 0
    fixed_per_day: Price = 0
    minimum_per_month: Price = 0
    minimum_per_day: Price = 0
    energy_tiers: list[EnergyTier] = Field([], max_length=MOST_TIERS)
    energy_tiers_per: Literal["month", "day", "kw", "kw-day"] = "month"
    holidays: Annotated[str, AfterValidator(check_place)] | None = None
    holiday_dates: list[Annotated[datetime.date, BeforeValidator(_date)]] = Field(
        [], max_length=400
    )

    @model_validator(mode="after")
    def _tiers_rise(self) -> Self:
        check_rising([tier.above_kwh for tier in self.energy_tiers], "energy_tiers", "above_kwh")
        return self


class DayAhead(Section):
    fees: Fees | None = None
    tax_pct: float = Field(0, ge=0, le=200)


class OtherLoad(Section):
    kw: Kilowatts


class Solar(Section):
    kw: Kilowatts | None = None
    export_price: SignedPrice = 0


class Billed(Document):
    describes_a_site: ClassVar[bool] = True
    timezone: str | None = None
    tariff: Tariff | None = None
    demand_charges: list[DemandCharge] = Field([], max_length=MOST_CHARGES)
    bill: Terms = Terms()
    day_ahead: DayAhead = DayAhead()
    other_load: OtherLoad | None = None
    solar: Solar | None = None

    @classmethod
    def read_named_files(cls, content: dict[str, Any], path: Path) -> None:
        if isinstance(content.get("tariff"), str):
            record = path.parent / content["tariff"]
            if not os.path.isfile(record):
                remedy = "Name a record by its path from this file, or write a [tariff] table."
                raise InputError(path, f"there is no file {str(record)!r:.200}", remedy, "tariff")
            content["tariff"] = read_record(record)

    @property
    def record(self) -> RateRecord | None:
        """The Utility Rate Database record that `tariff` names."""
        return self.tariff.record if isinstance(self.tariff, RecordSeasons) else None

    @property
    def notes(self) -> list[str]:
        return super().notes + (self.record.notes if self.record else [])

    @property
    def charges(self) -> list[dict]:
        """Every demand charge, compiled: the record's, then the file's."""
        recorded = self.record.rules.get("demand", []) if self.record else []
        return [*recorded, *(charge.compiled() for charge in self.demand_charges)]

    @property
    def has_demand_charges(self) -> bool:
        return bool(self.charges)

    @property
    def priced(self) -> bool:
        """Whether the time of pumping changes the bill, even with no day-ahead prices."""
        return self.tariff is not None or self.has_demand_charges or self.solar is not None

    @model_validator(mode="after")
    def _check_bill(self) -> Self:
        if self.timezone is not None and self.timezone not in zoneinfo.available_timezones():
            cause = f"{self.timezone!r:.60} is unknown"
            raise SettingError("timezone", cause, 'Use a name such as "Europe/Copenhagen".')
        if self.describes_a_site and self.solar and self.solar.kw is None:
            raise SettingError("solar.kw", "this is missing", "Give the array's kW by time of day.")
        if len(self.charges) > MOST_CHARGES:
            cause = f"with the record's there are {len(self.charges)}"
            raise SettingError("demand_charges", cause, f"The most is {MOST_CHARGES}.")
        if self._ladder() and self.record and "ladders" in self.record.rules:
            raise SettingError("bill.energy_tiers", "the record has its own", "Remove these.")
        return self

    def _ladder(self) -> list:
        prices = {step[1] for season in self.tariff or () for day in season[2:] for step in day}
        ladder = []
        for number, tier in enumerate(self.bill.energy_tiers, 1):
            extra = tier.extra_price
            if tier.price is not None:
                if len(prices) != 1:
                    cause = "it replaces the price of a [tariff] that has only one"
                    remedy = "Give extra_price instead: what the tier adds to a kWh, or takes off."
                    raise SettingError(f"bill.energy_tiers[{number}].price", cause, remedy)
                extra = round(tier.price - min(prices), 12)
            ladder.append([tier.above_kwh, extra])
        return ladder

    def compiled_bill(self, span_s: tuple[int, int] | None = None) -> dict:
        """`Settings.bill`, which is empty if a price for each kWh says it all.

        Holidays are those of the years of `span_s`, or else of the coming years.
        """
        terms, ladder = self.bill, self._ladder()
        recorded = self.record.rules if self.record else {}
        each, daily = recorded.get("fixed", (0.0, 0.0))
        fixed = [each + terms.fixed_per_month, daily + terms.fixed_per_day]
        minimum = [terms.minimum_per_month, terms.minimum_per_day]
        rules = {
            "day": terms.day > 1 and terms.day,
            "holidays": holiday_days(terms.holidays, terms.holiday_dates, span_s),
            "demand": self.charges,
            "ladders": ladder and [[*_TIER_SCALES[terms.energy_tiers_per], [[0.0, 0.0], *ladder]]],
            "fixed": any(fixed) and fixed,
            "minimum": any(minimum) and minimum,
            "fees": self.day_ahead.fees,
            "tax": self.day_ahead.tax_pct / 100,
            "other": self.other_load and self.other_load.kw,
            "solar": self.solar and self.solar.kw,
            "export": self.solar and self.solar.export_price,
        }
        return recorded | {key: value for key, value in rules.items() if value}
