"""Bytes to text, for every file that a person may have saved."""

import codecs
from pathlib import Path

from charset_normalizer import from_bytes

from pumphouse_host.errors import InputError


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(path, f"cannot read it ({error.strerror})", "Check the name.") from error
    if len(data) > limit_bytes:
        raise InputError(
            path, f"it is over {limit_bytes:,} bytes", "Check that it is the right file."
        )
    return data


def decode(data: bytes, path: Path) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        guess = from_bytes(data).best()
    if guess is None:
        raise InputError(path, "it is not text in a known encoding", "Save it as UTF-8.")
    return str(guess)


def read_text(path: Path, limit_bytes: int) -> str:
    """The file's text, with every line end as a line feed."""
    return decode(read_bytes(path, limit_bytes), path).replace("\r\n", "\n").replace("\r", "\n")
