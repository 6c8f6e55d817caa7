"""Pairs single records into what has a beginning and an end: runs, alarms and overflows.

A restart ends whatever was open, at the last record before it: relays drop, and alarms are raised
afresh. So does a hole in the log, since the true end may have been lost in it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from pumphouse_host.store.database import Placed

_WAKING_S = 10


@dataclass
class Episode:
    subject: str
    from_s: int | None
    timing: str  # of `from_s`
    to_s: int | None = None
    duration_s: int = 0  # by uptime, so that a step of the clock does not count
    ending: str = "seen"  # or "restart", "records lost" or "open": then it lasted at least this
    found_at_start: bool = False  # it may have begun while the station was off
    volume_m3: float | None = None
    peak_mm: int | None = None


@dataclass
class Episodes:
    runs: list[Episode] = field(default_factory=list)
    alarms: list[Episode] = field(default_factory=list)
    overflows: list[Episode] = field(default_factory=list)


def find_episodes(records: Iterable[Placed]) -> Episodes:
    """`records` are of every kind, in the order written."""
    found = Episodes()
    begun: dict[tuple[str, str], tuple[Episode, int]] = {}

    def begin(kind: str, subject: str, at: Placed, into: list[Episode]) -> None:
        if (kind, subject) not in begun:
            into.append(Episode(subject, at.utc_s, at.timing))
            into[-1].found_at_start = at.record.up_s <= _WAKING_S
            begun[kind, subject] = (into[-1], at.record.up_s)

    def end(key: tuple[str, str], at: Placed, ending: str = "seen") -> None:
        if key in begun:
            episode, up_s = begun.pop(key)
            episode.to_s, episode.ending = at.utc_s, ending
            episode.duration_s = at.record.up_s - up_s

    last: Placed | None = None
    for placed in records:
        record, data = placed.record, placed.record.data
        if last and (ending := _break_between(last, placed)):
            for key in list(begun):
                end(key, last, ending)
        last = placed
        if record.kind == "switch" and data["on"]:
            begin("run", str(data["pump"]), placed, found.runs)
        elif record.kind == "switch":
            end(("run", str(data["pump"])), placed)
        elif record.kind == "alarm" and data["raised"]:
            begin("alarm", str(data["alarm"]), placed, found.alarms)
            if data["alarm"] == "overflow":
                begin("overflow", "", placed, found.overflows)
        elif record.kind == "alarm":
            end(("alarm", str(data["alarm"])), placed)
        elif record.kind == "overflow":
            opened = begun.pop(("overflow", ""), None)
            _measure(found.overflows, opened[0] if opened else None, placed)
    for key in list(begun):
        assert last
        end(key, last, "open")
    return found


def _break_between(last: Placed, placed: Placed) -> str:
    if (last.identity, last.record.boot) != (placed.identity, placed.record.boot):
        return "restart"
    return "records lost" if placed.record.sequence != last.record.sequence + 1 else ""


def _measure(overflows: list[Episode], episode: Episode | None, placed: Placed) -> None:
    """The station's own account of an overflow, written once it is over."""
    data = placed.record.data
    duration_s = round(data["duration_s"] or 0)
    if episode is None:
        episode = Episode("", None, "")
        overflows.append(episode)
    episode.to_s = placed.utc_s and placed.utc_s - (data["ended_ago_s"] or 0)
    episode.from_s, episode.timing = episode.to_s and episode.to_s - duration_s, placed.timing
    episode.duration_s, episode.volume_m3 = duration_s, data["volume_m3"]
    episode.peak_mm = data["peak_mm"]
