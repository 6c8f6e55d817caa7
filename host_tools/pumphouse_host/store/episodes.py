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
    for window in history.windows:
        for each in _walk(window, which):
            found.setdefault((each.placing.stretch.log, each.first, each.subject), each)
    every = list(found.values())
    if which == ALARMS:
        every += [each for board in history.boards for each in _unlogged(board)]
    every = [each for each in every if history.holds(each.from_s, each.to_s)]
    return sorted(every, key=lambda each: each.from_s or 0)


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
    board, at = window.board, window.board.placings.index(window.placings[0])
    placings, begun = board.placings[at:], {}
    for key, (first, up_s) in window.open.items():
        if key.startswith(which):
            home = next(p for p in board.placings[at::-1] if p.stretch.first <= first)
            begun[key] = _begin(key.removeprefix(which), board, home, first, up_s)
    yield from begun.values()
    records = board.read(placings, window.first, paging.END, _KINDS[which])
    placed, resumed = next(records, None), _resumed(board.placings, at)
    for placing, following in pairwise([*placings, None]):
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
                known, subject = begun.get(key), key.removeprefix(which)
                if not known and inside and (begins or which == SPILL or _follows_a_hole(resumed)):
                    home = placing if begins or which == SPILL else resumed
                    up_s = record.up_s if begins else home.stretch.first_up_s
                    known = begun[key] = _begin(subject, board, home, record.sequence, up_s)
                    known.beginning = known.beginning if begins else LOST
                    yield known
                if known and not begins:
                    _end(begun.pop(key), record)
            placed = next(records, None)
        if ending := break_between(placing, following) if following else OPEN:
            for each in begun.values():
                each.last, each.to_up_s = placing.stretch.last, placing.stretch.last_up_s
                each.ending = ending
            begun.clear()
            resumed = following or resumed
        if not begun and placing.stretch.last >= window.last:
            return


def _resumed(placings: list[Placing], at: int) -> Placing:
    """Where the log has been unbroken from."""
    while at and not break_between(placings[at - 1], placings[at]):
        at -= 1
    return placings[at]


def _follows_a_hole(resumed: Placing) -> bool:
    return resumed.stretch.first != resumed.stretch.boot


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


def _unlogged(board: Board) -> Iterator[Episode]:
    """Alarms that the station has by its last status, but raised among records that are lost."""
    if not board.placings or board.backlog:
        return
    resumed, last = _resumed(board.placings, len(board.placings) - 1), board.placings[-1].stretch
    for alarm in (board.log.status or {}).get("alarms", []) if _follows_a_hole(resumed) else []:
        if ALARMS + alarm not in last.open:
            ends = resumed.stretch.first, last.last, resumed.stretch.first_up_s, last.last_up_s
            yield Episode(alarm, board, resumed, *ends, LOST, OPEN)
