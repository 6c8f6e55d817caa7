"""When a record was really written, if the station's clock was unset or wrong.

Uptime always runs, so one known time places every record since the same start. A run that never
learned the time is butted against its neighbour, as if the power cut had been short.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from pumphouse_host.store.records import Record

WRONG_CLOCK_S = 300  # a smaller correction is drift, and earlier records keep their stamps


@dataclass(frozen=True)
class Run:
    """From one start of the station to the next."""

    boot: int
    last_up_s: int
    first: Record | None  # the first and last records that bear a time
    last: Record | None


def _start_s(record: Record) -> int:
    return (record.clock_s or 0) - record.up_s


class Timeline:
    def __init__(self, runs: list[Run], clock_records: Iterable[Record]) -> None:
        self._settings: dict[int, list[Record]] = defaultdict(list)
        for record in clock_records:
            if record.clock_s and record.data.get("source") != "jump":
                self._settings[record.boot].append(record)
        self._known_s = {run.boot: _start_s(run.first) for run in runs if run.first}
        self._guessed_s: dict[int, int] = {}
        next_s: int | None = None
        for run in reversed(runs):
            if run.first:
                next_s = (self.place(run.first)[0] or 0) - run.first.up_s
            elif next_s is not None:
                next_s = self._guessed_s[run.boot] = next_s - run.last_up_s
        end_s: int | None = None
        for run in runs:
            if run.last:
                end_s = _start_s(run.last) + run.last_up_s
            elif end_s is not None and run.boot not in self._guessed_s:
                self._guessed_s[run.boot] = end_s
                end_s += run.last_up_s

    def place(self, record: Record) -> tuple[int | None, str]:
        """UTC, and how it is known: "clock", "uptime", "estimated" or "unknown"."""
        settings = self._settings.get(record.boot, [])
        after = bisect_left(settings, record.sequence, key=lambda each: each.sequence)
        if after < len(settings) and settings[after].sequence != record.sequence:
            start_s = _start_s(settings[after])
            if record.clock_s is None or abs(_start_s(record) - start_s) > WRONG_CLOCK_S:
                return start_s + record.up_s, "uptime"
        if record.clock_s is not None:
            return record.clock_s, "clock"
        if record.boot in self._known_s:
            return self._known_s[record.boot] + record.up_s, "uptime"
        if record.boot in self._guessed_s:
            return self._guessed_s[record.boot] + record.up_s, "estimated"
        return None, "unknown"
