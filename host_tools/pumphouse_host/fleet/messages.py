"""What a station sends, checked. Unknown keys are passed over, so newer firmware may add some."""

import base64
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_serializer,
)

from pumphouse.telemetry.topics import MOST_LOG_BYTES
from pumphouse_host.station.logins import station_name
from pumphouse_host.store.records import Record, decode

Sequence = Annotated[int, Field(ge=1, le=2**32)]
Whole = Annotated[int, Field(ge=-(2**62), le=2**62)]
Name = Annotated[str, Field(max_length=200)]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class Description(_Part):
    pump_names: list[Name] = Field(max_length=16)
    fill: bool
    stop_mm: Whole
    start_mm: Whole
    fail_mm: Whole
    timezone: Name | None = None
    style: list[Name | None] | None = Field(None, max_length=2)  # units and currency
    reserve_mm: Whole | None = None

    @property
    def keeps_books(self) -> bool:
        """A tank with no reserve says so. Older firmware, and a well, leave the key out."""
        return "reserve_mm" in self.model_fields_set

    @model_serializer(mode="wrap")
    def _as_it_came(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {k: v for k, v in dump(self).items() if k != "reserve_mm" or self.keeps_books}


class Pump(_Part):
    name: Name
    capacity: float = Field(ge=0, le=100)


class Totals(_Part):
    pumped_l: Whole | None = None
    cost_milli: Whole = 0
    saving_milli: Whole = 0
    overflow_l: Whole = 0


class Lows(_Part):
    """A tank's, over some time."""

    lowest_mm: Whole | None = None
    in_reserve_s: Whole = 0


class Peak(_Part):
    name: Name
    kw: float
    cap_kw: float | None = None


class Bill(_Part):
    month: str = Field(pattern=r"^[0-9]{4}-[0-9]{2}$")
    energy_kwh: Whole
    energy_milli: Whole
    demand_milli: Whole
    fixed_milli: Whole
    metered: bool
    peaks: list[Peak] = Field(max_length=64)


class Billing(_Part):
    """The part of a status that tells of the bill."""

    utc_s: int | None = None
    bill: Bill | None = None
    last_bill: Bill | None = None

    @property
    def keeps_a_bill(self) -> bool:
        """A station that pays only for each kWh, and older firmware, leave the key out."""
        return "bill" in self.model_fields_set

    @field_validator("bill", "last_bill", mode="wrap")
    @classmethod
    def _or_unknown(cls, given: Any, check: ValidatorFunctionWrapHandler) -> Bill | None:
        """A fault in the bill must not cost us the station's alarms and records."""
        try:
            return check(given)
        except ValidationError:
            return None

    @model_serializer(mode="wrap")
    def _as_it_came(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        absent = {"bill", "last_bill"} - self.model_fields_set
        return {key: value for key, value in dump(self).items() if key not in absent}


class Status(Billing):
    """As much of `pumphouse.health.status.status` as the fleet's list needs."""

    utc_s: Annotated[int, Field(ge=0, le=2**40)] | None = None
    mode: Name | None = None
    level_mm: Whole | None = None
    time_to_spill_s: Whole | None = None
    pumps: list[Pump] = Field([], max_length=16)
    alarms: list[Name] = Field([], max_length=300)
    totals: Totals = Totals()
    today: Lows | None = None


class LogMessage(_Part):
    log: str = Field(pattern=r"^[0-9a-f]{1,32}$")
    number: Whole = 0
    oldest: Sequence
    first: Sequence
    next: Sequence
    end: Sequence
    records: str
    description: Description
    status: Status
    dropped: Whole = 0
    up_s: Annotated[int, Field(ge=0, le=2**32)] | None = None


@dataclass(frozen=True, slots=True)
class Delivery:
    user: str
    station: str
    message: LogMessage
    records: list[Record]


def parse(user: str, payload: bytes) -> Delivery:
    """Raises ValueError. The station is the one in the topic, which the broker has checked."""
    station = station_name(user)
    if station is None or len(payload) > MOST_LOG_BYTES:
        raise ValueError("no station's message")
    message = LogMessage.model_validate_json(payload)
    records = decode(base64.b64decode(message.records, validate=True))
    inside = all(message.first <= record.sequence < message.next for record in records)
    if not (inside and max(message.first, message.oldest) <= message.next <= message.end):
        raise ValueError("its numbers disagree")
    return Delivery(user, station, message, records)
