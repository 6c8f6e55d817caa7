"""Bytes to text, for every file that a person may have saved."""

import codecs
import io
import re
from pathlib import Path
from typing import TextIO

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.files.code_pages import guess_code_page, is_doubtful

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CHUNK_BYTES = 1 << 20
_SAMPLE_BYTES = 20_000
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_LINE_END = re.compile(rb"[\r\n]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """A UTF-8 file that was edited on Windows can hold a few cp1252 letters."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("pumphouse-western", _as_western)


def read_bytes(path: Path, limit_bytes: int, remedy: str = "") -> bytes:
    data = io.BytesIO()
    try:
        too_large = path.stat().st_size > limit_bytes
        if not too_large:
            # A pipe has no size to check, and a read takes all the memory that it asks for.
            with path.open("rb") as stream:
                while not too_large and data.write(stream.read(_CHUNK_BYTES)):
                    too_large = data.tell() > limit_bytes
    except OSError as error:
        raise InputError(path, f"cannot read it ({error.strerror})", "Check the name.") from error
    except ValueError as error:  # a NUL, or half of a surrogate pair
        cause = "its name holds a character that no file's name can"
        raise InputError(repr(str(path)), cause, "Check the name.") from error
    if too_large:
        remedy = remedy or "Check that it is the right file."
        raise InputError(path, f"it is over {limit_bytes:,} bytes", remedy)
    return data.getvalue()


def find_encoding(data: bytes, path: Path, given: str | None = None) -> str:
    """The name of an encoding in which all of `data` can be read."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if given and not marked:
        return _checked(data, path, _known_encoding(given))
    if marked == "utf-8":
        return marked
    if wide := marked or _wide_encoding(data[:4096]):
        return _checked(data, path, wide)
    start = data[:4096].rstrip(b"\0")
    if len(_CONTROL.findall(start)) > len(start) / 50:
        raise InputError(path, "it is not text", "Check that it is the right file.")
    if data.isascii() or _first_fault(data, "utf-8") is None:
        return "utf-8"
    sample = _lines_beyond_ascii(data)
    if _mostly_utf8(sample):
        return "utf-8"
    for name in guess_code_page(sample):
        if _first_fault(data, name) is None:
            return name
    raise InputError(path, "it is not text in a known encoding", "Save it as UTF-8.")


def doubtful_word(data: bytes, encoding: str) -> str | None:
    """A word to check by eye, if the code page that `find_encoding` judged may be wrong."""
    if encoding.startswith("utf") or not is_doubtful(sample := _lines_beyond_ascii(data), encoding):
        return None
    words = re.findall(r"\w+", sample.decode(encoding, "ignore"))
    return next((word[:40] for word in words if not word.isascii()), None)


def open_text(data: bytes, encoding: str) -> TextIO:
    """A stream of the text, with every line end as a line feed."""
    if encoding == "utf-8":
        return io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", "pumphouse-western")
    return io.TextIOWrapper(io.BytesIO(data), encoding)


def decode(data: bytes, path: Path) -> str:
    encoding = find_encoding(data, path)
    errors = "pumphouse-western" if encoding == "utf-8" else "strict"
    return data.decode(encoding, errors).lstrip("\ufeff")


def read_text(path: Path, limit_bytes: int) -> str:
    """The file's text, with every line end as a line feed."""
    return decode(read_bytes(path, limit_bytes), path).replace("\r\n", "\n").replace("\r", "\n")


def _known_encoding(given: str) -> str:
    try:
        name = codecs.lookup(given).name
        "a".encode(name)  # refuses codecs that are not for text, such as zlib
    except (LookupError, ValueError) as error:
        remedy = "Try utf-8, cp1252, cp1250, cp1254, cp1251, shift-jis or gbk."
        raise ParameterError("encoding", f"{given!r} is unknown", remedy) from error
    # What Windows calls Shift-JIS has more characters than the standard, ㎥ among them.
    return {"shift_jis": "cp932", "utf-8-sig": "utf-8"}.get(name, name)


def _checked(data: bytes, path: Path, encoding: str) -> str:
    if encoding == "utf-16" and not data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = _wide_encoding(data[:4096]) or "utf-16-le"
    fault = _first_fault(data, encoding)
    if fault is not None:
        remedy = "The file is cut short or in another encoding. Save it again as UTF-8."
        raise InputError(path, f"this is not {encoding} text", remedy, f"near byte {fault:,}")
    return encoding


def _first_fault(data: bytes, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(data), _CHUNK_BYTES):
        end = start + _CHUNK_BYTES
        try:
            decoder.decode(data[start:end], final=end >= len(data))
        except UnicodeError as error:
            return start + getattr(error, "start", 0)
    return None


def _wide_encoding(start: bytes) -> str | None:
    """Digits and punctuation in UTF-16 or UTF-32 leave zero bytes in fixed places."""
    if len(start) < 8:
        return None
    zeros = [start[place::4].count(0) / len(start[place::4]) for place in range(4)]
    pattern = "".join("0" if share > 0.5 else "x" if share < 0.2 else "?" for share in zeros)
    names = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    return names.get(pattern)


def _lines_beyond_ascii(data: bytes) -> bytes:
    """The only part of a table of numbers that tells one code page from another."""
    lines: list[bytes] = []
    position = size = 0
    while size < _SAMPLE_BYTES and (found := _HIGH_BYTE.search(data, position)):
        end = _LINE_END.search(data, found.start(), found.start() + 10 * _SAMPLE_BYTES)
        stop = end.start() if end else min(len(data), found.start() + 10 * _SAMPLE_BYTES)
        lines.append(data[max(position, found.start() - 20) : stop])
        size += len(lines[-1])
        position = stop
    return b"\n".join(lines)


def _mostly_utf8(sample: bytes) -> bool:
    text = sample.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    # Pairs of bytes in East Asian code pages often pass as UTF-8, but seldom as these letters.
    likely = len(re.findall("[\xa0-\u017f\u0400-\u045f\u2010-\u20ac\u3000-\ud7a3]", text))
    return likely >= strays and "\ufffd\ufffd" not in text
