"""A login file: where the broker is, how to know it, and one user's password."""

import json
import re
import ssl
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote, unquote

from pydantic import Field, model_validator

from pumphouse_host.errors import InputError
from pumphouse_host.files.settings import Section, SettingError, load_settings

COLLECTOR, PUBLISHER = "collector", "publisher"
TRANSMITTER = "%transmitter"  # after a station's user. No station's own name is encoded like this
HOST = re.compile(
    r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*|[0-9A-Fa-f]*:[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*"
)


class Login(Section):
    host: str = Field(max_length=253)
    port: int = Field(8883, ge=1, le=65535)
    user: str = Field(min_length=1, max_length=2400)
    password: str = Field(repr=False)
    certificate: str | None = Field(None, repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not HOST.fullmatch(self.host):
            cause = "it is not a plain host name or address"
            raise SettingError("host", cause, "Leave out any scheme, user or port.")
        if self.certificate is not None:
            try:
                ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(
                    cadata=self.certificate
                )
            except (ssl.SSLError, ValueError, TypeError):
                remedy = "Paste the text that begins -----BEGIN CERTIFICATE-----."
                raise SettingError("certificate", "it cannot be read", remedy) from None
        return self

    def text(self) -> str:
        lines = ["# Keep this file secret.", "version = 1"]
        for key, value in self.model_dump(exclude={"certificate"}).items():
            lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
        if self.certificate:
            lines.append(f"certificate = '''\n{self.certificate}'''")
        return "\n".join(lines) + "\n"


def load_login(path: Path) -> Login:
    def check_password(content: dict[str, Any]) -> None:
        """Here, because the usual message quotes the value."""
        password = content.get("password", "absent")
        if not isinstance(password, str) or not 0 < len(password) <= 1000:
            cause = "it is not a text of 1 to 1,000 characters"
            raise InputError(path, cause, "Put it in quotes.", "password")

    return load_settings(path, Login, prepare=check_password)


def user_name(station: str) -> str:
    """The station's name, except what a topic or a password file cannot hold. It is reversible,
    so the broker's check of the user is also a check of the name under which records are stored."""
    last = len(station) - 1
    reserved = station in (COLLECTOR, PUBLISHER)
    return "".join(
        "".join(f"%{byte:02X}" for byte in letter.encode())
        if letter in "%/+#:"
        or not letter.isprintable()
        or (letter == " " and at in (0, last))
        or (reserved and at == 0)
        else letter
        for at, letter in enumerate(station)
    )


def station_name(user: str) -> str | None:
    name = unquote(user)
    return name if 0 < len(name) <= 200 and "\0" not in name and user_name(name) == user else None


def file_name(user: str) -> str:
    """Safe on every system."""
    if user.endswith(TRANSMITTER):
        return file_name(user.removesuffix(TRANSMITTER)).removesuffix("toml") + "transmitter.toml"
    return re.sub(r"[^\w-]", lambda m: quote(m[0], safe=""), user.replace(" ", "-")) + ".toml"
