"""A folder that holds a broker's configuration, and a login for each of its users."""

import base64
import hashlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pumphouse.telemetry.topics import READINGS, topic
from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.fleet.certificate import make_certificate
from pumphouse_host.station.logins import (
    COLLECTOR,
    HOST,
    PUBLISHER,
    TRANSMITTER,
    Login,
    file_name,
    load_login,
    user_name,
)

_SHIPPED = Path(__file__).parent / "mosquitto"
_ROUNDS = 101  # Mosquitto's own choice; these passwords are 192 random bits, and need no more


def login_path(folder: Path, user: str) -> Path:
    return folder / "logins" / file_name(user)


def create(folder: Path, host: str, port: int, local: bool = False) -> None:
    """A `local` broker listens on `host` alone, and runs as whoever made it."""
    if not HOST.fullmatch(host) or len(host) > 253:
        remedy = "Give the name or address by which stations reach the broker."
        raise ParameterError("host", f"{host!r:.60} is not a host", remedy)
    folder = folder.resolve()
    if not str(folder).isprintable():
        raise InputError(repr(str(folder)), "Mosquitto cannot read this name", "Choose another.")
    with _writing(folder):
        if folder.exists() and any(folder.iterdir()):
            raise InputError(folder, "it is not empty", "Choose a new folder.")
        (folder / "logins").mkdir(0o700, parents=True)
        certificate, key = make_certificate(host)
        text = (_SHIPPED / "mosquitto.conf").read_text("utf-8")
        text = text.replace("@LISTENER@", f"{port} {host}" if local else str(port))
        text = text.replace("@FOLDER@", str(folder))
        if local and _is_root():
            text += "user root\n"
        (folder / "mosquitto.conf").write_text(text, "utf-8")
        shutil.copyfile(_SHIPPED / "acl", folder / "acl")
        (folder / "certificate.pem").write_text(certificate)
        _write_for_broker(folder / "key.pem", key)
        first = Login(host=host, port=port, user=COLLECTOR, password="-", certificate=certificate)
        _issue(folder, first, {}, [COLLECTOR, PUBLISHER])


def add_stations(
    folder: Path, names: Iterable[str], renew: bool = False, transmitter: bool = False
) -> list[Path]:
    """With `transmitter`, the logins are for what sends these stations their level and floats."""
    with _writing(folder):
        hashes = _hashes(folder)
        files = {file_name(user).casefold(): user for user in hashes}
        users = []
        for name in dict.fromkeys(names):
            source, user = f"{name!r:.60}", user_name(name)
            if not name.strip() or "\0" in name or len(file_name(user)) > 220:
                raise InputError(source, "it is empty or too long", "Give the station's name.")
            if transmitter and user not in hashes:
                raise InputError(source, "no such station has a login", "Add the station first.")
            user += TRANSMITTER * transmitter
            if user in hashes and not renew:
                raise InputError(source, "it has a login", "Give `renew=True` for a new password.")
            if (other := files.setdefault(file_name(user).casefold(), user)) != user:
                raise InputError(source, f"it is too like {other!r:.60}", "Rename one of them.")
            users.append(user)
        like = load_login(login_path(folder, COLLECTOR))
        if transmitter:
            _permit_transmitters(folder / "acl", users)
        return _issue(folder, like, hashes, users)


def _permit_transmitters(path: Path, users: list[str]) -> None:
    """It only adds, so that rules written by hand stay. An older folder lacks the shipped ones."""
    text = path.read_text("utf-8")
    blocks = [(_SHIPPED / "acl").read_text("utf-8").rpartition("\n\n")[2]]
    for user in users:
        # The patterns would otherwise let it pose as a station of its own.
        own, denied = topic(user.removesuffix(TRANSMITTER), READINGS), topic(user, "#")
        blocks.append(f"user {user}\ntopic write {own}\ntopic deny {denied}\n")
    _write_for_broker(path, "\n".join([text, *(each for each in blocks if each not in text)]))


def remove_stations(folder: Path, names: Iterable[str], transmitter: bool = False) -> None:
    """A station's transmitter goes with it. With `transmitter`, only that goes."""
    with _writing(folder):
        hashes = _hashes(folder)
        users = {user_name(name) + TRANSMITTER * transmitter for name in names}
        for user in users - set(hashes):
            raise InputError(f"{user!r:.60}", "it has no login", "Check the name.")
        users |= {user + TRANSMITTER for user in users} & set(hashes)
        _write_hashes(folder, {user: hashes[user] for user in hashes if user not in users})
        for user in users:
            login_path(folder, user).unlink(missing_ok=True)


def _issue(folder: Path, like: Login, hashes: dict[str, str], users: list[str]) -> list[Path]:
    for user in users:
        login = like.model_copy(update={"user": user, "password": secrets.token_urlsafe(24)})
        _write_secret(login_path(folder, user), login.text())
        salt = secrets.token_bytes(12)
        digest = hashlib.pbkdf2_hmac("sha512", login.password.encode(), salt, _ROUNDS)
        hashes[user] = "$".join(["", "7", str(_ROUNDS), _base64(salt), _base64(digest)])
    _write_hashes(folder, hashes)
    return [login_path(folder, user) for user in users]


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _hashes(folder: Path) -> dict[str, str]:
    if not (folder / "passwords").is_file():
        raise InputError(folder, "it is not a broker's folder", "Run `pumphouse broker init`.")
    lines = (folder / "passwords").read_text("utf-8").split("\n")
    return dict(line.split(":", 1) for line in lines if ":" in line)


def _write_hashes(folder: Path, hashes: dict[str, str]) -> None:
    _write_for_broker(folder / "passwords", "".join(f"{u}:{h}\n" for u, h in hashes.items()))


def _is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _write_for_broker(path: Path, text: str) -> None:
    """Started by root, Mosquitto becomes its own user before it reads these."""
    _write_secret(path, text)
    if _is_root():
        with suppress(LookupError):
            shutil.chown(path, "mosquitto")


def _write_secret(path: Path, text: str) -> None:
    staged = path.with_name(path.name + ".part")
    staged.unlink(missing_ok=True)
    with open(os.open(staged, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
        stream.write(text.encode())
    staged.replace(path)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot write it ({error.strerror})"
        raise InputError(error.filename or folder, cause, "Check the folder's owner.") from error
