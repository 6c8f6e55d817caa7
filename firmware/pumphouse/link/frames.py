"""A frame is one line: `#PH1 `, a CRC-32 in eight hex digits, a space, and a JSON object.

It holds no control character and begins with `#`, so a bare MicroPython prompt ignores it.
"""

import json
from binascii import crc32

MARK = b"#PH1 "
MOST_REQUEST_BYTES = 2560


def encode(message: dict) -> bytes:
    body = json.dumps(message, separators=(",", ":")).encode()
    return MARK + f"{crc32(body):08x} ".encode() + body + b"\n"


def checked_body(line: bytes) -> "bytes | None":
    """Noise before the mark is skipped."""
    at = line.find(MARK)
    while at >= 0:
        body = line[at + 14 :].rstrip()
        if line[at + 5 : at + 14] == f"{crc32(body):08x} ".encode():
            return body
        last = line.rfind(MARK)
        at = last if last > at else -1
    return None


class Lines:
    """Gathers bytes into lines, in bounded memory."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._data = b""

    def add(self, data: bytes) -> None:
        if len(self._data) > self._most_bytes:
            self._data = b""
        self._data += data

    def take(self) -> "bytes | None":
        end = self._data.find(b"\n")
        if end < 0:
            return None
        line, self._data = self._data[:end], self._data[end + 1 :]
        return line
