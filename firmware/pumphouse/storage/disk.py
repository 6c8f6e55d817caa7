"""A folder whose writes survive a power cut, on littlefs and on Linux.

littlefs commits a file whole when it is closed. Linux promises nothing until the file, and the
folder that names it, have been synced.
"""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import IO

NO_SPACE = 28  # ENOSPC, which MicroPython's errno does not name
_NEEDS_SYNC = hasattr(os, "fsync")


class Folder:
    def __init__(self, path: str) -> None:
        self._path = path

    def names(self) -> list:
        try:
            return os.listdir(self._path)
        except OSError:
            return []

    def size(self, name: str) -> int:
        return os.stat(self._path + "/" + name)[6]

    def open(self, name: str, mode: str = "rb") -> "IO[bytes]":
        if mode == "wb":
            self._make()
        return open(self._path + "/" + name, mode)

    def write(self, name: str, data: "bytes | bytearray", mode: str) -> None:
        """Durable on return. `mode` is "wb" or "ab"."""
        with self.open(name, mode) as file:
            file.write(data)
            sync(file)
        if mode == "wb":
            _sync_folder(self._path)

    def rename(self, old: str, new: str) -> None:
        os.rename(self._path + "/" + old, self._path + "/" + new)
        _sync_folder(self._path)

    def remove(self, name: str) -> None:
        try:
            os.remove(self._path + "/" + name)
        except OSError:
            pass

    def _make(self) -> None:
        try:
            os.stat(self._path)
        except OSError:
            os.mkdir(self._path)
            _sync_folder(self._path + "/..")


def sync(file: "IO[bytes]") -> None:
    file.flush()
    if _NEEDS_SYNC:
        os.fsync(file.fileno())


def _sync_folder(path: str) -> None:
    if _NEEDS_SYNC:
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
