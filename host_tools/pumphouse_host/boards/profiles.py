"""Board and device profiles: data files, shipped or the user's own."""

import difflib
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from pumphouse_host.boards.folder import boards_folder
from pumphouse_host.files.settings import Section, SettingError, load_settings

Pin = Annotated[int, Field(ge=0, le=63)]
Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Address = Annotated[int, Field(ge=1, le=247)]
Baud = Literal[1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200]
_UPPER = BeforeValidator(lambda given: given.strip().upper() if isinstance(given, str) else given)
_LOWER = BeforeValidator(lambda given: given.strip().lower() if isinstance(given, str) else given)
Parity = Annotated[Literal["N", "E", "O"], _UPPER]
Type = Annotated[Literal["int16", "uint16", "int32", "uint32", "float32"], _LOWER]
Order = Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA"], _UPPER]
Measures = Annotated[Literal["depth", "distance"], _LOWER]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Write = Annotated[list[Word], Field(min_length=2, max_length=2)]
Timeout = Annotated[int, Field(ge=20, le=500)]
Quantity = Literal["level", "rain", "power", "current", "signal"]


class Profile(Section):
    title: str
    notes: list[str] = Field([])
    unverified: list[str] = Field([])


class Serial(Section):
    """A board's RS-485 line: `path` on Linux, the others on a microcontroller."""

    path: str | None = Field(None, min_length=1, max_length=200)
    uart: int | None = Field(None, ge=0, le=7)
    tx: Pin | None = None
    rx: Pin | None = None
    direction_pin: Pin | None = None
    echo: bool | None = None


class Board(Profile):
    platform: Literal["linux", "rp2", "esp32"]
    chip: str
    relays: list[Pin] = Field(min_length=1, max_length=32)
    relay_on: Literal["low", "high"]
    free_pins: list[Pin] = Field(max_length=64)  # for contacts, in the order that `init` uses them
    serial_pins: list[Pin] = Field([])  # wired to RS-485 drivers, so not for contacts
    taken: dict[str, list[Pin]] = Field({})  # what the board itself uses other pins for
    bus: Serial
    uart_pins: list[Annotated[list[Pin], Field(min_length=3, max_length=3)]] = Field([])

    @model_validator(mode="after")
    def _check(self) -> Self:
        uses = {"relays": self.relays, "free_pins": self.free_pins}
        uses |= {"serial_pins": self.serial_pins} | self.taken
        owners: dict[int, str] = {}
        for use, pins in uses.items():
            for pin in pins:
                if pin in owners:
                    cause = f"pin {pin} is listed for both {owners[pin]} and {use}"
                    raise SettingError("", cause, "Give each pin one use.")
                owners[pin] = use
        return self


class Status(Section):
    register_: Word = Field(alias="register")
    type: Literal["uint16", "uint32"] = "uint16"
    mask: int = Field(ge=1, le=2**30 - 1)


class Registers(Section):
    """Where a value is, and what it means. A station file may override any of these."""

    function: Literal[3, 4] | None = None
    register_: Word | None = Field(None, alias="register")
    type: Type | None = None
    order: Order | None = None
    unit: str | None = None
    scale: float | None = Field(None, gt=0, le=1e9)  # units for each count
    measures: Measures | None = None
    decimals_register: Word | None = None
    invalid: list[int] | None = Field(None, max_length=16)
    valid: Pair | None = None
    status: Status | None = None
    trigger: Write | None = None
    setup: list[Write] | None = Field(None, max_length=4)
    wrap: int | None = Field(None, ge=256, le=2**32)


class Value(Registers):
    channels: int = Field(1, ge=1, le=64)  # alike, in the registers that follow


class Device(Profile):
    address: Address | None = None
    baud: Baud = 9600
    parity: Parity = "N"
    stop_bits: Literal[1, 2] = 1
    reply_ms: int = Field(100, ge=1, le=400)
    values: dict[Quantity, Value] = Field(min_length=1)


Kind = TypeVar("Kind", Board, Device)


def profile_folder(kind: type[Profile]) -> Path:
    return boards_folder() if kind is Board else boards_folder() / "devices"


def profile_names(kind: type[Profile]) -> list[str]:
    return sorted(path.stem for path in profile_folder(kind).glob("*.toml"))


def shipped(kind: type[Kind]) -> dict[str, Kind]:
    return {name: load_profile(kind, name, Path(), "") for name in profile_names(kind)}


def load_profile(kind: type[Kind], name: str, beside: Path, key: str) -> Kind:
    """`name` is a shipped profile, or a file ending in .toml, relative to `beside`."""
    if name.lower().endswith(".toml"):
        return load_settings(beside / name, kind)
    names = profile_names(kind)
    if name.strip().lower() not in names:
        close = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.75)
        remedy = f"Use one of {', '.join(names)}, or the path of your own profile."
        raise SettingError(
            key, f"{name!r:.60} is unknown", f"Did you mean {close[0]}?" if close else remedy
        )
    return load_settings(profile_folder(kind) / f"{name.strip().lower()}.toml", kind)
