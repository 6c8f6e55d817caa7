"""The times in which the store cannot say what a station did."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from pumphouse_host.store.boards import Board, neighbours
from pumphouse_host.store.episodes import LOST, break_between
from pumphouse_host.store.history import History
from pumphouse_host.store.intervals import Interval, length_s, merged, without
from pumphouse_host.store.records import figure
from pumphouse_host.store.timeline import FAR_S, Placing

OFF, NO_LEVEL, NOT_FETCHED, NO_RECORD = "station off", "no level", "not fetched", "no record"
_SILENT_S = 3600


@dataclass(frozen=True, slots=True)
class Gap:
    cause: str
    from_s: int | None  # None if it is not known
    to_s: int | None
    placing: Placing | None = None  # the records beside it
    records: int | None = None

    @property
    def duration_s(self) -> int | None:
        return None if self.from_s is None or self.to_s is None else self.to_s - self.from_s


class Coverage:
    """The gaps in a history's period, which runs no later than now."""

    def __init__(self, history: History) -> None:
        self._history = history
        found = [gap for at in range(len(history.boards)) for gap in _of_board(history, at)]
        spans = merged(span for board in history.boards for span in _covered(board))
        # A gap with one known end still shows that the station was there.
        ends_s = [(gap.from_s or gap.to_s, gap.to_s or gap.from_s) for gap in found]
        times_s = [t for span in merged([*spans, *ends_s]) for t in span]
        self.from_s = min(times_s, default=None) if history.from_s is None else history.from_s
        self.to_s = max(times_s, default=None)
        if history.before_s is not None:
            self.to_s = min(history.before_s, max([history.now_s, *times_s]))
        whole = merged([(self.from_s, self.to_s)])
        explained = merged([*spans, *((gap.from_s, gap.to_s) for gap in found)])
        found += [Gap(NO_RECORD, *span) for span in without(whole, explained)]
        found = [gap for gap in map(self._clipped, found) if gap]
        self.gaps = sorted(found, key=lambda gap: gap.from_s or gap.to_s or 0)
        self._dark = merged((gap.from_s, gap.to_s) for gap in self.gaps)
        self._dark_s = [0, *accumulate(to_s - from_s for from_s, to_s in self._dark)]
        self.period_s = length_s(whole)

    def _clipped(self, gap: Gap) -> Gap | None:
        if gap.from_s is None or gap.to_s is None:
            early = gap.to_s is not None and self.from_s is not None and gap.to_s < self.from_s
            late = gap.from_s is not None and self.to_s is not None and gap.from_s > self.to_s
            return None if early or late else gap
        if (
            self.from_s is None
            or self.to_s is None
            or not self._history.holds(gap.from_s, gap.to_s)
        ):
            return None
        from_s, to_s = max(gap.from_s, self.from_s), min(gap.to_s, self.to_s)
        return replace(gap, from_s=from_s, to_s=to_s) if to_s > from_s or gap.records else None

    @property
    def monitored(self) -> float | None:
        """The share of the period in which a spill would have been seen and stored."""
        return 1 - self._dark_s[-1] / self.period_s if self.period_s else None

    @property
    def unwatched_s(self) -> int:
        return self._dark_s[-1]

    def records(self, cause: str) -> int:
        return sum(gap.records or 0 for gap in self.gaps if gap.cause == cause)

    def by_cause_s(self) -> Counter[str]:
        found: Counter[str] = Counter()
        for gap in self.gaps:
            found[gap.cause] += gap.duration_s or 0
        return found

    def until_s(self, utc_s: int) -> int:
        """How much of the period was unwatched before this time."""
        at = bisect_left(self._dark, (utc_s,))
        return self._dark_s[at] - (max(0, self._dark[at - 1][1] - utc_s) if at else 0)


def blind_spells(history: History, board: Board) -> list[tuple[Placing, int, int]]:
    """From and to what uptime there was no level, in or near the period."""
    found: list[tuple[Placing, int, int]] = []
    for window in (each for each in history.windows if each.board is board):
        for placing, hour in window.hours("blind"):
            for from_up_s, to_up_s in hour.blind:
                if found and found[-1][0].run == placing.run and found[-1][2] == from_up_s:
                    found[-1] = *found[-1][:2], to_up_s
                else:
                    found.append((placing, from_up_s, to_up_s))
    return found


def _has_left(board: Board, utc_s: int | None) -> bool:
    """Its work is over, and another board's has begun."""
    heir = board.successor
    return bool(heir and utc_s and utc_s >= max(board.served_to_s, heir.began_s))


def _covered(board: Board) -> Iterator[tuple[int | None, int | None]]:
    for placing, following in pairwise([*board.placings, None]):
        assert placing
        if _has_left(board, placing.from_s):
            continue
        runs_on = following and not break_between(placing, following)
        yield (
            placing.from_s,
            placing.at(following.stretch.first_up_s) if following and runs_on else placing.to_s,
        )


def _of_board(history: History, at: int) -> Iterator[Gap]:
    """While another board ran the station, or once one has, a board's rest is no gap."""
    board = history.boards[at]
    others = [] if board.twin else neighbours(history.boards, at)
    relieved: list[Interval] = merged(span for each in others for span in each.service)
    for gap in _all_of(history, board):
        if gap.records or gap.from_s is None or gap.to_s is None:
            yield gap
        else:
            spans = without([(gap.from_s, gap.to_s)], relieved)
            yield from (replace(gap, from_s=a, to_s=b) for a, b in spans if not _has_left(board, a))


def _all_of(history: History, board: Board) -> Iterator[Gap]:
    placings, log = board.placings, board.log
    if placings and (count := placings[0].stretch.first - board.logs[0].first) > 0:
        first = placings[0]
        began_s = first.at(0) if first.stretch.boot == board.logs[0].first else None
        yield Gap(LOST, began_s, first.from_s, first, count)
    for one, later in pairwise(placings):
        if cause := break_between(one, later):
            stretch, to_s = later.stretch, later.from_s and max(later.from_s, one.to_s or 0)
            count = stretch.first - one.stretch.last - 1 or stretch.first - stretch.boot
            beside = later if one.sure else one
            if cause == LOST:
                yield Gap(LOST, one.to_s, to_s, beside, count)
            else:  # nobody knows how long it was off beside a run that no clock or board bounds
                unbegun = one.early_s >= FAR_S and board is history.boards[0]
                unended = later.late_s >= FAR_S and board.current
                yield Gap(OFF, None if unbegun else one.to_s, None if unended else to_s, beside)
    for placing, from_up_s, to_up_s in blind_spells(history, board):
        yield Gap(NO_LEVEL, placing.at(from_up_s), placing.at(to_up_s), placing)
    for run in board.runs:
        if not any(each.stretch.sampled for each in run):
            yield Gap(NO_LEVEL, run[0].from_s, run[-1].to_s, run[0])
    last = placings[-1] if placings else None
    from_s = last.to_s if last else None
    # Either clock may have been behind when it was last heard.
    heard_s = max(log.heard_s, round(figure((log.status or {}).get("utc_s")) or 0))
    to_s = heard_s if heard_s >= (from_s or 0) else None
    if board.holes and board.holes[-1].start > (last.stretch.last if last else 0):
        yield Gap(LOST, from_s, to_s, last, len(board.holes[-1]))
    if board.twin:  # the records of its twin would hide its silence
        heir, since_s = board.successor, board.served_to_s
        latest_s = min(history.now_s, max(each.log.heard_s for each in history.boards))
        if heir and since_s < heir.began_s:
            yield Gap(NO_RECORD, since_s, heir.began_s, last)
        elif board.current and log.heard_s + _SILENT_S < latest_s:
            yield Gap(NO_RECORD, log.heard_s, latest_s, last)
    if board.backlog:
        yield Gap(NOT_FETCHED, from_s, to_s, last, board.backlog)
