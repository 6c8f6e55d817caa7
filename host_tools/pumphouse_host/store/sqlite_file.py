"""A store in an SQLite file.

With a write-ahead log (the -wal file), readers block no writer. But SQLite applies that log to
whatever file has the store's name. So it is emptied after each write, a service keeps nothing open
between its turns, and a log that outlives its file is removed.
"""

import mmap
import os
import re
import sqlite3
import sys
import tempfile
import threading
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from pumphouse_host.store.backend import CHANGED, Backend, failure
from pumphouse_host.store.schema import versions

LOCK_WAIT_S = 30
_SWITCH_WAIT_S = 0.25  # a change of journal waits for every reader, so it may have to be put off
_MOUNTS = Path("/proc/self/mounts")
_REMOTE = re.compile(r"nfs|cifs|smb|9p|afs|ceph|vboxsf|virtiofs|drvfs|fuse\.(ssh|gluster|rclone)")
_LOCK_BYTES, _LOCK_START = 512, 0x40000000  # SQLite's file format sets these aside for its locks


class SqliteFile(Backend):
    def __init__(self, path: Path, create: bool, read_only: bool = False) -> None:
        self.path, self._create, self._read_only = path, create, read_only
        self._guard = threading.RLock()
        self._file: tuple[int, int] | None = None
        self._held_log: int | None = None  # open, so that no other file can take its number
        self._frozen: tuple[int, int] | None = None  # time and size, while read without locks
        self._ours = False
        self._turn_to_file()
        url = sa.URL.create("sqlite", database=str(path))
        super().__init__(sa.create_engine(url, creator=self._connect, max_overflow=-1))
        sa.event.listen(self.engine, "checkout", self._on_checkout)
        sa.event.listen(self.engine, "checkin", self._on_checkin)

    def read_stamp(self, connection: sa.Connection) -> object:
        return connection.exec_driver_sql("PRAGMA user_version").scalar()

    def write_stamp(self, connection: sa.Connection, stamp: int) -> None:
        connection.exec_driver_sql(f"PRAGMA user_version = {stamp:d}")

    def lock(self, connection: sa.Connection, tables: list[sa.Table]) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def follow(self) -> bool:
        with self._guard:
            if not self._is_replaced():
                return False
            self.engine.pool.dispose()
            self._remove_old_log()
            self._turn_to_file()
            return True

    def adopt(self) -> None:
        self._ours, self._create = True, False
        if self.writable and self._suits_log:
            with self.engine.connect() as connection:
                if connection.exec_driver_sql("PRAGMA journal_mode").scalar() != "wal":
                    raw: Any = connection.connection.dbapi_connection
                    _try(raw, "PRAGMA journal_mode = WAL", _SWITCH_WAIT_S)

    def rest(self) -> None:
        pool: Any = self.engine.pool
        with suppress(sqlite3.Error):
            self._empty_leftovers()
        # A user who may only read needs the -wal and -shm files, and cannot make them. They stay,
        # empty, if the last connection to close is one that cannot write.
        if pool.checkedin() and self._ours and self._identity() == self._file:
            with suppress(sqlite3.Error), closing(self._open("mode=ro", 0)) as last:
                last.execute("PRAGMA user_version")
                pool.dispose()
        pool.dispose()

    def check(self) -> None:
        if self._frozen and self._frozen != self._time_and_size():
            raise failure("another program wrote to it while it was read without write permission")

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._empty_leftovers(always=True)
        super().close()
        with self._guard, suppress(sa.exc.DBAPIError):
            if self._is_replaced():
                self._remove_old_log()
        self._hold(None)

    def _turn_to_file(self) -> None:
        self._real = self.path.resolve()
        self._log, self._index = side_files(self._real)[:2]
        self._file, self._ours, self._frozen = self._identity(), False, None
        self._hold(None)
        needed = [self._real.parent, *([self._real] if self._file else [])]
        self.writable = not self._read_only and all(os.access(each, os.W_OK) for each in needed)
        self._suits_log = self.writable and _suits_log(self._real.parent)
        if self.writable and not self._suits_log:
            self._give_up_log()
        elif not self.writable and self._file:
            state = self._time_and_size()
            if not self._log.exists() and _wants_log(self._real):
                self._frozen = state

    def _open(self, how: str, wait_s: float) -> sqlite3.Connection:
        # With an empty authority, a Windows share is a path like any other.
        name = re.sub("^file://(?!/)", "file:////", self._real.as_uri())
        return sqlite3.connect(f"{name}?{how}", wait_s, uri=True, check_same_thread=False)

    def _connect(self) -> sqlite3.Connection:
        with self._guard:
            if self._is_replaced():
                raise failure(CHANGED)
            if not self._create and not self.path.exists():
                raise failure("its file is missing")
            how = "mode=rwc" if self._create else "mode=rw"
            if not self.writable:
                how = "mode=ro&immutable=1" if self._frozen else "mode=ro"
            connection = self._open(how, LOCK_WAIT_S)
            self._file = self._file or self._identity()
            return connection

    def _on_checkout(self, connection: Any, record: Any, proxy: Any) -> None:
        self.check()
        if self._is_replaced():
            raise failure(CHANGED)
        if self._identity() is None:
            raise failure("its file is missing")
        record.info["changes"] = connection.total_changes

    def _on_checkin(self, connection: Any, record: Any) -> None:
        if connection is None or self._is_replaced():
            return
        if connection.total_changes != record.info.get("changes"):
            _empty_log(connection)

    def _empty_leftovers(self, always: bool = False) -> None:
        """What a reader still needed when it was written. The last to close removes the files."""
        if self._ours and self.writable and self._identity() == self._file:
            with suppress(FileNotFoundError):
                if self._log.stat().st_size or always:
                    with closing(self._open("mode=rw", 0)) as connection:
                        _empty_log(connection)

    def _identity(self) -> tuple[int, int] | None:
        return _identity(self.path)

    def _time_and_size(self) -> tuple[int, int]:
        with suppress(OSError):
            found = self.path.stat()
            return found.st_mtime_ns, found.st_size
        return 0, 0

    def _is_replaced(self) -> bool:
        """Until it is, takes note of which log belongs to the file."""
        with self._guard:
            log = None
            # Windows lets nobody replace a file that is open.
            if sys.platform != "win32" and not self._holds_log():
                with suppress(OSError):
                    log = os.open(self._log, os.O_RDONLY)
            now = self._identity()
            if log is not None:
                self._hold(log) if now == self._file else os.close(log)
            return None not in (now, self._file) and now != self._file

    def _holds_log(self) -> bool:
        return self._held_log is not None and _identity(self._held_log) == _identity(self._log)

    def _hold(self, log: int | None) -> None:
        if self._held_log is not None:
            os.close(self._held_log)
        self._held_log = log

    def _remove_old_log(self) -> None:
        """Programs that still read the old file have the log open, and do not miss its name."""
        if sys.platform == "win32" or not self.writable or not self._holds_log():
            return
        import fcntl

        try:
            with self.path.open("r+b") as new:
                fcntl.lockf(new, fcntl.LOCK_EX | fcntl.LOCK_NB, _LOCK_BYTES, _LOCK_START)
                if self._holds_log():
                    self._index.unlink(missing_ok=True)
                    self._log.unlink()
        except OSError as error:
            raise failure(f"it was replaced, and the new file is not free: {error}") from error

    def _give_up_log(self) -> None:
        """For a store that was brought here from a disk that suits one."""
        with suppress(sqlite3.Error), closing(self._open("mode=rw", _SWITCH_WAIT_S)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # needs no shared memory
            connection.execute(f"SELECT version FROM {versions.name}").fetchall()
            connection.execute("PRAGMA journal_mode = DELETE")


def side_files(path: Path) -> list[Path]:
    return [path.with_name(path.name + ending) for ending in ("-wal", "-shm", "-journal")]


def _identity(file: Path | int) -> tuple[int, int] | None:
    with suppress(OSError):
        found = os.stat(file)
        return found.st_dev, found.st_ino
    return None


def _try(connection: sqlite3.Connection, statement: str, wait_s: float) -> None:
    connection.execute(f"PRAGMA busy_timeout = {wait_s * 1000:.0f}")
    with suppress(sqlite3.Error):
        connection.execute(statement).fetchall()
    connection.execute(f"PRAGMA busy_timeout = {LOCK_WAIT_S * 1000:.0f}")


def _empty_log(connection: sqlite3.Connection) -> None:
    _try(connection, "PRAGMA wal_checkpoint(TRUNCATE)", 0)


def _wants_log(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(20)[18:] == b"\2\2"
    return False


def _suits_log(folder: Path) -> bool:
    """The log's index is shared memory, which two computers cannot share, and some disks lack."""
    kind, longest = "", 0
    with suppress(OSError):
        for line in _MOUNTS.read_text(errors="replace").splitlines():
            point, system = line.split()[1:3]
            if len(point) >= longest and folder.is_relative_to(point.replace(r"\040", " ")):
                kind, longest = system, len(point)
    if _REMOTE.match(kind) or str(folder).startswith("\\\\"):
        return False
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.truncate(mmap.PAGESIZE)
            mmap.mmap(file.fileno(), mmap.PAGESIZE).close()
    except OSError:
        return False
    return True
