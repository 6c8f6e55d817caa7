"""The `[scada]` and `[mqtt]` tables."""

import ipaddress
from typing import Literal, Self

from pydantic import Field, model_validator

from pumphouse_host.boards.profiles import Address, Baud, Parity, Serial
from pumphouse_host.files.settings import Section, SettingError

Reading = Literal["level", "floats"]
Order = Literal["mode", "inhibit", "acknowledge", "reset", "clock", "pause"]


class Rtu(Serial):
    baud: Baud = 19200
    parity: Parity = "E"
    stop_bits: Literal[1, 2] = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.direction_pin is not None and self.baud < 9600:
            cause = "with a direction pin, a long reply would not fit between two ticks"
            remedy = "Use 9600 or more, or an adapter that turns round by itself."
            raise SettingError("baud", cause, remedy)
        return self


class Tcp(Section):
    listen: str = Field(max_length=100)
    port: int = Field(1502, ge=1, le=65535)
    allow: list[str] = Field([], max_length=64)

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            version = ipaddress.ip_address(self.listen).version
        except ValueError:
            remedy = "Give the Pi's own address, or 0.0.0.0 for all of them."
            raise SettingError("listen", f"{self.listen!r:.60} is no IP address", remedy) from None
        for text in self.allow:
            try:
                usable = ipaddress.ip_network(text).version == version
            except ValueError:
                usable = False
            if not usable:
                cause = f"{text!r:.60} is no IPv{version} address or network"
                raise SettingError("allow", cause, 'Write "192.0.2.7" or "192.0.2.0/24".')
        return self


class Scada(Section):
    address: Address = 1
    writes: list[Literal[Order, Reading]] = Field([], max_length=16)
    lasts_s: int = Field(3600, ge=60, le=86_400)
    rtu: Rtu | None = None
    tcp: Tcp | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rtu is None and self.tcp is None:
            raise SettingError("", "it names no line", "Add [scada.rtu] or [scada.tcp].")
        if self.writes and self.tcp and not self.tcp.allow:
            cause = "Modbus has no password, so anyone on the network could write"
            raise SettingError("tcp.allow", cause, "List the addresses of your SCADA servers.")
        return self


class Mqtt(Section):
    login: str = Field(min_length=1, max_length=500)  # a file, so that no secret stands here
    readings: list[Reading] = Field([], max_length=4)
