"""Saves that need no free space: each file has a spare, which is written in place and swapped."""

import json
import os
import struct
from binascii import crc32
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from pumphouse.storage.disk import Folder
from pumphouse.storage.linux_sync import sync, sync_folder
from pumphouse.storage.saved import TITLE

_BLOCK_BYTES = 4096
_GROWTH_BYTES = 2048  # that a file may gain before it needs another block


def save(folder: Folder, name: str, value: object, arrays: Sequence = ()) -> Iterator[None]:
    """As `saved.save`. The line of JSON ends in spaces, so that the file never shrinks."""
    path, target = folder.where, Path(folder.where, name)
    spare, old = Path(path, name + ".spare"), Path(path, name + ".old")
    head = TITLE + json.dumps([value, [len(each) for each in arrays]]).encode()
    tail = b"\n" + b"".join(map(bytes, arrays))
    least_bytes = len(head) + len(tail) + 4
    roomy_bytes = -(-(least_bytes + _GROWTH_BYTES) // _BLOCK_BYTES) * _BLOCK_BYTES
    for left in (spare, old):  # a cut may have come in the middle of a swap
        if left.exists() and target.exists() and left.samefile(target):
            left.unlink()
    if old.exists():
        folder.rename(old.name, spare.name)
    if not spare.exists():
        folder.write(spare.name, b"", "wb")
    size = spare.stat().st_size
    size = size if size >= least_bytes else roomy_bytes
    data = head + b" " * (size - least_bytes) + tail
    yield
    with folder.open(spare.name, "r+b") as file:
        file.write(data + struct.pack("<I", crc32(data)))
        sync(file)
    yield
    with suppress(OSError):  # there is no file yet, or this file system has no links
        os.link(target, old)
    os.rename(spare, target)
    if old.exists():
        os.rename(old, spare)
    sync_folder(path)
    if not spare.exists():
        with suppress(OSError):  # the next save will say so
            folder.write(spare.name, bytes(roomy_bytes), "wb")
