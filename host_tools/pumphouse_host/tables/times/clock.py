"""The link between elapsed seconds and what the station's clock shows."""

import re
from dataclasses import dataclass, field

import numpy as np

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.tables.text.stamps import NO_OFFSET, read_stamps
from pumphouse_host.tables.times.dates import wall_seconds


@dataclass(frozen=True)
class Clock:
    """`offsets` lists [from_time_s, offset_s]; the wall clock is time_s + offset_s."""

    offsets: list[list[int]] = field(default_factory=list)
    is_utc: bool = False  # otherwise time_s is only known to run evenly
    name: str | None = None
    stated: bool = field(default=False, compare=False)  # the file or the user gave its zone

    def wall_s(self, time_s: np.ndarray) -> np.ndarray:
        time_s = np.asarray(time_s).astype(np.int64)
        if not self.offsets:
            return time_s
        since_s, offset_s = np.array(self.offsets).T
        return time_s + offset_s[np.searchsorted(since_s[1:], time_s, side="right")]

    def time_s(self, wall_s: np.ndarray) -> np.ndarray:
        """A time in a repeated hour is taken as its first passing."""
        if not self.offsets:
            return wall_s
        since_s, offset_s = np.array(self.offsets).T
        changes_s = since_s[1:] + np.maximum(offset_s[:-1], offset_s[1:])
        return wall_s - offset_s[np.searchsorted(changes_s, wall_s, side="right")]

    def adopt(self, other: "Clock", time_s: np.ndarray) -> np.ndarray:
        """Another table's times on this clock, in the same order."""
        if self.is_utc and other.is_utc:
            return time_s
        wall_s = other.wall_s(time_s)
        own_s = self.time_s(wall_s)
        # Rows of a repeated hour's second passing belong an hour after the first.
        again = wall_s <= np.maximum.accumulate(np.concatenate(([wall_s[0] - 1], wall_s[:-1])))
        own_s = own_s + 3600 * (again & (self.wall_s(own_s + 3600) == wall_s))
        return np.maximum.accumulate(own_s)

    def format(self, time_s: np.ndarray) -> list[str]:
        return self.wall_s(time_s).astype("datetime64[s]").astype(str).tolist()

    def parse(self, text: str, option_name: str) -> int:
        def refuse(_row: int, cause: str, _remedy: str) -> InputError:
            return ParameterError(option_name, cause, "Write it as 2024-09-01 or 2024-09-01T06:30.")

        stamps = read_stamps([text])
        if not stamps.date[0] or re.fullmatch(r"[0-9.]{1,7}", text.strip()):
            raise refuse(0, f"{text!r:.60} is not a time", "")
        wall_s = wall_seconds(stamps, None, refuse, [])
        offset_s = int(stamps.offset_s[0])
        if offset_s == NO_OFFSET:
            return int(self.time_s(wall_s)[0])
        if not self.is_utc:
            cause = f"{text!r} has a zone, but the table's times have none"
            raise ParameterError(option_name, cause, "Leave the zone out, or give `zone`.")
        return int(wall_s[0]) - offset_s


def spell_time(wall_s: int) -> str:
    return str(np.datetime64(int(wall_s), "s")).replace("T", " ").removesuffix(":00")


def spell_span(seconds: float) -> str:
    for size, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= size * (2 if size == 86400 else 1):
            return f"{round(seconds / size, 1):,g} {name}"
    return f"{seconds:g} s"
