"""Files that are replaced whole: a title line, a line of JSON, float32 arrays, and a CRC-32."""

import json
import struct
from binascii import crc32

from pumphouse.storage.disk import Folder, sync

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import IO, Any

TITLE = b"pumphouse-saved 1\n"
_SLICE_FLOATS = 512  # half a flash block, so that no slice erases two


def save(folder: Folder, name: str, value: object, arrays: "Sequence" = ()) -> "Iterator[None]":
    """In slices. Until the last, the old file stands. Raises OSError if storage fails."""
    staged = name + ".new"
    head = TITLE + json.dumps([value, [len(each) for each in arrays]]).encode() + b"\n"
    try:
        with folder.open(staged, "wb") as file:
            file.write(head)
            crc = crc32(head)
            for values in arrays:
                for at in range(0, len(values), _SLICE_FLOATS):
                    yield
                    part = memoryview(values)[at : at + _SLICE_FLOATS]
                    file.write(part)
                    crc = crc32(part, crc)
            file.write(struct.pack("<I", crc))
            sync(file)
        yield
        folder.rename(staged, name)
    except OSError:
        folder.remove(staged)
        raise


def load(folder: Folder, name: str, arrays: "Sequence" = ()) -> "Any":
    """The saved value, with `arrays` filled. None, and nothing filled, if it cannot be used."""
    try:
        with folder.open(name) as file:
            if not _is_sound(file, folder.size(name) - 4):
                return None
            file.seek(0)
            if file.readline() != TITLE:
                return None
            value, lengths = json.loads(file.readline())
            if lengths != [len(each) for each in arrays]:
                return None
            for values in arrays:
                file.readinto(values)  # type: ignore[attr-defined]
            return value
    except (OSError, ValueError):
        return None


def _is_sound(file: "IO[bytes]", size: int) -> bool:
    crc = 0
    for at in range(0, size, 512):
        crc = crc32(file.read(min(512, size - at)), crc)
    return file.read(4) == struct.pack("<I", crc)
