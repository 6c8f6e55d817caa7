"""The `[hardware]` table."""

from typing import Literal

from pydantic import Field

from pumphouse_host.boards.profiles import (
    Address,
    Baud,
    Pair,
    Parity,
    Pin,
    Registers,
    Serial,
    Timeout,
)
from pumphouse_host.files.settings import Section

STATION_CONTACTS = (
    "low_float", "high_float", "lead_float", "lag_float", "suction_dry", "mains_failed",
    "acknowledge",
)  # fmt: skip
PUMP_CONTACTS = ("hand", "off", "tripped", "hot", "seal_wet", "contactor")
Contact = Literal[
    "low_float", "high_float", "lead_float", "lag_float", "suction_dry", "mains_failed",
    "acknowledge", "hand", "off", "tripped", "hot", "seal_wet", "contactor",
]  # fmt: skip


class Sensor(Registers):
    """What is not given here comes from the device's profile."""

    device: str = Field(max_length=500)
    address: Address | None = None
    baud: Baud | None = None
    parity: Parity | None = None
    stop_bits: Literal[1, 2] | None = None
    timeout_ms: Timeout | None = None
    channel: int = Field(1, ge=1, le=64)
    range: Pair | None = None  # at 4 mA and at 20 mA


class LevelSensor(Sensor):
    mounted_m: float | None = Field(None, ge=-1000, le=9100)
    density: float = Field(1000, ge=700, le=1500)  # kg/m³


class PumpWiring(Section):
    relay: int | None = Field(None, ge=1, le=32)
    hand: Pin | None = None
    off: Pin | None = None
    tripped: Pin | None = None
    hot: Pin | None = None
    seal_wet: Pin | None = None
    contactor: Pin | None = None
    current: Sensor | None = None


class Inputs(Section):
    low_float: Pin | None = None
    high_float: Pin | None = None
    lead_float: Pin | None = None
    lag_float: Pin | None = None
    mains_failed: Pin | None = None
    suction_dry: Pin | None = None
    acknowledge: Pin | None = None
    normally_closed: list[Contact] = Field([], max_length=20)


class Hardware(Section):
    board: str = Field(max_length=500)
    tick_ms: int = Field(1000, ge=500, le=2000)
    alarm_relay: int | None = Field(None, ge=1, le=32)
    alarm_opens: bool = False  # so that a dead controller raises the alarm too
    bus: Serial = Serial()
    level: LevelSensor | None = None
    second_level: LevelSensor | None = None
    rain: Sensor | None = None
    meter: Sensor | None = None
    inputs: Inputs = Inputs()
    pumps: dict[str, PumpWiring] = Field({}, max_length=16)
