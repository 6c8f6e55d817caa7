"""The saver on Linux, which also watches the disk that it shares with other programs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pumphouse.storage import linux_saved
from pumphouse.storage.disk import Folder
from pumphouse.storage.linux_ring import LinuxRing
from pumphouse.storage.saver import Saver

if TYPE_CHECKING:
    from pumphouse.boot.loop import Runtime

_WATCH_MS = 30_000


class LinuxSaver(Saver):
    _ring: LinuxRing

    def __init__(self, runtime: "Runtime", folder: Folder, ring: LinuxRing) -> None:
        super().__init__(runtime, folder, ring)
        self._save, self._watch_ms = linux_saved.save, 0
        self._tending: Iterator[None] = iter(())

    def work(self, runtime: "Runtime") -> bool:
        controller, folder = runtime.controller, self._ring.folder
        self._ring.warned = "storage-failed" in controller.alarms.active
        try:
            if controller.now_ms >= self._watch_ms:
                self._watch_ms, self._tending = controller.now_ms + _WATCH_MS, folder.tend()
                shortage = f"a disk that is nearly full ({folder.free_bytes() // 10**6} MB free)"
                self.shortage = shortage if folder.is_tight() else ""
            for _ in self._tending:
                return True
        except OSError as error:
            self.shortage = repr(error)[:80]
        return super().work(runtime)


def open_storage(runtime: "Runtime", path: str, size_kb: int) -> tuple[LinuxRing, LinuxSaver]:
    ring = LinuxRing(path + "/log", size_kb)
    return ring, LinuxSaver(runtime, Folder(path), ring)
