"""Pairs single records into what has a beginning and an end: runs, alarms and parts of spills.

A restart ends whatever was open, at the last record before it: relays drop, and alarms are raised
afresh. So does a hole in the log, since the true end may have been lost in it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pumphouse_host.store import paging
from pumphouse_host.store.boards import Board
from pumphouse_host.store.history import History, Window
from pumphouse_host.store.records import Record, figure
from pumphouse_host.store.spans import SPILL, changes
from pumphouse_host.store.timeline import Placing

SEEN, RESTART, LOST, BLIND, OPEN = "seen", "restart", "records lost", "level lost", "open"
RUNS, ALARMS = "run:", "alarm:"
_KINDS = {RUNS: ["switch"], ALARMS: ["alarm"], SPILL: ["alarm", "overflow"]}
_WAKING_S = 120


@dataclass(slots=True)
class Episode:
    subject: str
    board: Board
    placing: Placing  # where it begins
    first: int  # its records
    last: int
    from_up_s: int
    to_up_s: int
    beginning: str = SEEN  # or else it may have begun earlier, and ended later
    ending: str = SEEN
    account: Record | None = None  # of a spill: the station's own, written once it is over
    cleared_up_s: int | None = None  # of a spill: when its alarm was

    @property
    def duration_s(self) -> int:
        """By uptime, so that a step of the clock does not count."""
        return self.to_up_s - self.from_up_s

    @property
    def from_s(self) -> int | None:
        return self.placing.at(self.from_up_s)

    @property
    def to_s(self) -> int | None:
        return self.placing.at(self.to_up_s)


def find_episodes(history: History, which: str) -> list[Episode]:
    """Those that touch the period, whole. `which` is RUNS, ALARMS or SPILL."""
    found: dict[tuple[int, int, str], Episode] = {}
    for each in beginnings(history, which):
        found.setdefault((each.placing.stretch.log, each.first, each.subject), each)
    every = [each for each in found.values() if history.holds(each.from_s, each.to_s)]
    return sorted(every, key=lambda each: each.from_s or 0)


def beginnings(history: History, which: str) -> Iterator[Episode]:
    """As they are met, in and near the period. Each is whole only once the next has come."""
    return (each for window in history.windows for each in _walk(window, which))


def break_between(one: Placing, later: Placing) -> str:
    stretch = later.stretch
    if stretch.first != one.stretch.last + 1:
        return LOST
    if later.run == one.run:
        return ""
    # The release dropped a restored board's first records, and left no hole to show it.
    return RESTART if stretch.boot == stretch.first else LOST


def _walk(window: Window, which: str) -> Iterator[Episode]:
    """Reads on past the window for as long as anything that began in it is open."""
    board, every = window.board, window.board.placings
    at = resumed = every.index(window.placings[0])
    while resumed and not break_between(every[resumed - 1], every[resumed]):
        resumed -= 1
    begun = _from_the_hole(board, resumed, which, window.first)
    for key, (first, up_s) in window.open.items():
        if key.startswith(which) and key not in begun:
            home = next(p for p in every[at::-1] if p.stretch.first <= first)
            begun[key] = _begin(key.removeprefix(which), board, home, first, up_s)
    yield from begun.values()
    records = board.read(every[at:], window.first, paging.END, _KINDS[which])
    placed = next(records, None)
    for number, (placing, following) in enumerate(pairwise([*every[at:], None]), at):
        assert placing
        while placed and placed.placing is placing:
            record, inside = placed.record, placed.record.sequence <= window.last
            if not (inside or begun):
                return
            for key, begins in changes(record.kind, record.data):
                if key == "alarm:overflow" and SPILL in begun:
                    begun[SPILL].cleared_up_s = None if begins else record.up_s
                if not key.startswith(which):
                    continue
                # A spill's record tells its whole story, with or without an alarm before it.
                if key not in begun and inside and (begins or key == SPILL):
                    subject = key.removeprefix(which)
                    begun[key] = _begin(subject, board, placing, record.sequence, record.up_s)
                    yield begun[key]
                if key in begun and not begins:
                    _end(begun.pop(key), record)
            placed = next(records, None)
        if ending := break_between(placing, following) if following else OPEN:
            for each in begun.values():
                each.last, each.to_up_s = placing.stretch.last, placing.stretch.last_up_s
                each.ending = ending
            inside = ending == LOST and placing.stretch.last < window.last
            begun = _from_the_hole(board, number + 1, which, 0) if inside else {}
            yield from begun.values()
        if not begun and placing.stretch.last >= window.last:
            return


def _from_the_hole(board: Board, at: int, which: str, sequence: int) -> dict[str, Episode]:
    """What began among lost records before this stretch, and is still open at that record.

    Its end shows it, or else the station's last status, or for a spill the first level.
    """
    resumed, end = board.placings[at], at
    stretch, until = resumed.stretch, dict(resumed.stretch.unbegun)
    if stretch.first == stretch.boot:
        return {}
    while end + 1 < len(board.placings) and not break_between(*board.placings[end : end + 2]):
        end += 1
        until = board.placings[end].stretch.unbegun | until
    last, engine = board.placings[end].stretch, board.indexes[stretch.log].engine
    if end + 1 == len(board.placings) and not board.backlog:
        active = (f"{ALARMS}{alarm}" for alarm in (board.log.status or {}).get("alarms", []))
        until = {key: paging.END for key in active if key not in last.open} | until
    until.pop(SPILL, None)
    if which == SPILL and (sample := paging.nearest(engine, stretch.log, stretch.first, "sample")):
        ended = until.get("alarm:overflow", paging.END) < paging.END
        if ended or (sample.sequence <= last.last and board.is_at_weir(sample.data["level_mm"])):
            account = paging.nearest(engine, stretch.log, stretch.first, "overflow")
            until[SPILL] = account.sequence if account else paging.END
    ends = stretch.first, stretch.first, stretch.first_up_s, stretch.first_up_s
    return {
        key: Episode(key.removeprefix(which), board, resumed, *ends, LOST)
        for key, last_record in until.items()
        if key.startswith(which) and last_record >= sequence
    }


def _begin(subject: str, board: Board, placing: Placing, first: int, up_s: int) -> Episode:
    return Episode(subject, board, placing, first, first, up_s, up_s, _beginning(up_s))


def _beginning(up_s: int) -> str:
    return RESTART if up_s <= _WAKING_S else SEEN


def _end(episode: Episode, record: Record) -> None:
    episode.last, episode.to_up_s = record.sequence, record.up_s
    if record.kind == "overflow":
        episode.account = record
        episode.to_up_s -= round(figure(record.data["ended_ago_s"]) or 0)
        episode.from_up_s = episode.to_up_s - round(figure(record.data["duration_s"]) or 0)
        episode.beginning = _beginning(episode.from_up_s)
