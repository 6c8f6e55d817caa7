"""The ring log: numbered records in files that are only appended to, and removed oldest first.

A file is named by its first record's number, and begins with a line that gives the format and the
log's identity. Numbers start at 1. One that a reader has seen is never used again.
"""

import os
import struct
from binascii import crc32, hexlify

from pumphouse.storage import records
from pumphouse.storage.disk import NO_SPACE, Folder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_MAGIC = b"pumphouse-log 1 "
TITLE_BYTES = len(_MAGIC) + 26
MOST_WAITING_BYTES = 3072
_CHUNK_BYTES = 512


def _title(identity: str) -> bytes:
    return _MAGIC + f"{identity} {crc32(identity.encode()):08x}\n".encode()


def _name(first: int) -> str:
    return f"{first:010d}.log"


class Ring:
    def __init__(self, folder: Folder, size_kb: int) -> None:
        self._folder = folder
        file_kb = max(8, size_kb // 512 * 4)
        self._file_bytes = file_kb * 1024 - 64  # littlefs keeps its own pointers in each block
        self._most_files = max(2, size_kb // file_kb)
        names = [name[:-4] for name in folder.names() if name.endswith(".log")]
        self._firsts = sorted(int(name) for name in names if name.isdigit())
        self._room_bytes = 0  # in the newest file
        self._waiting = b""
        self._sacrificed = 0
        self.dropped = 0  # records that found no room to wait
        self.identity = self._find_identity()
        self.end = self._find_end()  # the number after the last committed record
        self._boot = self._next = self.end

    def oldest(self) -> int:
        return self._firsts[0] if self._firsts else self.end

    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def add(self, kind: int, up_s: int, clock_s: "int | None", body: bytes) -> None:
        """Only queues the record. One that is dropped leaves a gap, which the host reports."""
        stamp_s = clock_s if clock_s and 0 < clock_s < 1 << 32 else 0
        record = records.pack(kind, self._next, self._boot, up_s, stamp_s, body)
        self._next += 1
        # While storage fails, samples leave half of the queue to events.
        most_bytes = MOST_WAITING_BYTES // (2 if kind == records.SAMPLE else 1)
        if len(record) > records.MOST_BYTES or len(self._waiting) + len(record) > most_bytes:
            self.dropped += 1
        else:
            self._waiting += record

    def commit(self) -> None:
        """Raises OSError if storage fails. The records then wait for another try."""
        data = self._waiting
        if not data:
            return
        room_bytes, self._room_bytes = self._room_bytes, 0  # never append after a failed write
        try:
            if len(data) <= room_bytes:
                self._folder.write(_name(self._firsts[-1]), data, "ab")
            else:
                self._begin_file(data)
                room_bytes = self._file_bytes - TITLE_BYTES
        except OSError as error:
            self.make_room(error)
            raise
        self._room_bytes = room_bytes - len(data)
        self._waiting, self.end, self._sacrificed = b"", self._next, 0

    def make_room(self, error: OSError) -> None:
        """On a full disk new records replace old ones, unless giving those up does not help."""
        if error.errno == NO_SPACE and len(self._firsts) > 2 and self._sacrificed < 6:
            self._sacrificed += 1
            self._give_up_oldest()

    def _give_up_oldest(self) -> None:
        self._folder.remove(_name(self._firsts.pop(0)))

    def read(self, wanted: int, most_bytes: int = 768) -> tuple:
        """(whole committed records from number `wanted` on, the number to ask for next).

        Reads from one file at most. The log is exhausted once the second value reaches `end`.
        """
        wanted = max(wanted, self.oldest())
        if wanted >= self.end:
            return b"", self.end
        first, after = 0, self.end
        for each in self._firsts:
            if each > wanted:
                after = min(each, after)
                break
            first = each
        found = b""
        for sequence, record in self._scan(first, wanted):
            if sequence >= after:
                break
            if found and len(found) + len(record) > most_bytes:
                return found, sequence
            found += record
        return found, after

    def _begin_file(self, data: bytes) -> None:
        firsts, first = self._firsts, struct.unpack_from("<I", data, 3)[0]
        if len(firsts) >= self._most_files:
            self._give_up_oldest()
        if len(firsts) >= self._most_files:  # the size was lowered; shrink a file at a time
            self._give_up_oldest()
        self._folder.write(_name(first), _title(self.identity) + data, "wb")
        if not firsts or firsts[-1] != first:
            firsts.append(first)

    def _scan(self, first: int, wanted: int) -> "Iterator[tuple]":
        """Each sound record of a file. A damaged length costs the rest of that file."""
        at, data, offset = 0, b"", TITLE_BYTES
        while True:
            length = data[at] | data[at + 1] << 8 if len(data) - at > 1 else records.LEAST_BYTES
            if not records.LEAST_BYTES <= length <= records.MOST_BYTES:
                return
            if at + length > len(data):
                more = self._chunk(first, offset, _CHUNK_BYTES)
                if not more:
                    return
                at, data, offset = 0, data[at:] + more, offset + len(more)
                continue
            sequence = struct.unpack_from("<I", data, at + 3)[0]
            if sequence >= wanted and records.is_whole(data[at : at + length]):
                yield sequence, data[at : at + length]
            at += length

    def _chunk(self, first: int, offset: int, count: int) -> bytes:
        try:
            with self._folder.open(_name(first)) as file:
                file.seek(offset)
                return file.read(count)
        except OSError:
            return b""

    def _find_identity(self) -> str:
        for first in self._firsts[::-1]:
            title = self._chunk(first, 0, TITLE_BYTES)
            identity = title[len(_MAGIC) : -10]
            if title == _MAGIC + identity + f" {crc32(identity):08x}\n".encode():
                return identity.decode()
        return hexlify(os.urandom(8)).decode()

    def _find_end(self) -> int:
        if not self._firsts:
            return 1
        end = first = self._firsts[-1]
        sound_bytes = TITLE_BYTES
        for sequence, record in self._scan(first, first):
            end, sound_bytes = sequence + 1, sound_bytes + len(record)
        try:
            size = self._folder.size(_name(first))
        except OSError:
            size = self._file_bytes
        if size == sound_bytes and self._chunk(first, 0, TITLE_BYTES) == _title(self.identity):
            self._room_bytes = self._file_bytes - size
        # Damaged bytes may have been records that a host already holds, so their numbers are spent.
        return end + max(0, size - sound_bytes) // records.LEAST_BYTES
