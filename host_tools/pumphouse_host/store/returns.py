"""A station's spills over a period, added up as a regulator asks for them."""

from collections.abc import Iterable
from dataclasses import dataclass

from pumphouse_host.store.caveats import caveats, strays
from pumphouse_host.store.gaps import Coverage
from pumphouse_host.store.history import History
from pumphouse_host.store.spill_parts import ESTIMATED, Spill
from pumphouse_host.store.spills import find_spills

ENOUGH_MONITORED = 0.9  # below it, England's yearly return needs a reason
_BRIEF_S = 600
_FIRST_BLOCK_S, _BLOCK_S = 12 * 3600, 24 * 3600


def count_12_24(discharges: Iterable[tuple[int, int]]) -> list[int]:
    """What each adds to England's count. They are starts and ends, in order of their starts.

    The first 12 hours count once, and so does each later 24 that holds any discharge. After 24
    hours that hold none, the next discharge begins afresh.
    """
    added, counted_to_s = [], None
    for from_s, to_s in discharges:
        count = 0
        if counted_to_s is None or from_s >= counted_to_s + _BLOCK_S:
            count, counted_to_s = 1, from_s + _FIRST_BLOCK_S
        blocks = max(0, -(-(max(to_s, from_s + 1) - counted_to_s) // _BLOCK_S))
        counted_to_s += blocks * _BLOCK_S
        added.append(count + blocks)
    return added


@dataclass(frozen=True, slots=True)
class Counted:
    """A spill, and its part inside the period. What is unknown is None."""

    spill: Spill
    duration_s: int | None
    volume_m3: float | None
    adds: int | None  # to the 12/24 count


@dataclass(frozen=True)
class Return:
    history: History
    coverage: Coverage
    events: list[Counted]
    caveats: list[str]
    strays: int

    @property
    def watched(self) -> bool:
        """At all. If not, no total is known."""
        return bool(self.events or self.coverage.monitored)

    @property
    def count(self) -> int | None:
        """What spilled among lost records may be part of a spill that is counted already."""
        timed = sum(each.spill.duration_s is not None for each in self.events)
        return max(timed, min(1, len(self.events))) if self.watched else None

    @property
    def count_12_24(self) -> int | None:
        count = max(sum(each.adds or 0 for each in self.events), min(1, len(self.events)))
        return count if self.watched else None

    @property
    def duration_s(self) -> int | None:
        known = [each.duration_s for each in self.events if each.duration_s is not None]
        return sum(known) if known or (self.watched and not self.events) else None

    @property
    def volume_m3(self) -> float | None:
        known = [each.volume_m3 for each in self.events if each.volume_m3 is not None]
        return round(sum(known), 3) if known or (self.watched and not self.events) else None

    @property
    def at_least(self) -> bool:
        """The station may have spilled more than the totals say."""
        cut = (e.spill.beginning != "seen" or e.spill.ending != "seen" for e in self.events)
        # A planned restart is too short to hide much, and a live station is a minute ahead.
        found = self.coverage
        gaps = (g.records or g.duration_s is None or g.duration_s > _BRIEF_S for g in found.gaps)
        many = found.unwatched_s > max(_BRIEF_S, found.period_s / 1000)
        unknown = any(each.volume_m3 is None for each in self.events)
        return any(cut) or any(gaps) or many or unknown or bool(self.strays)

    @property
    def estimated(self) -> bool:
        """Some of the totals rest on an estimate, or on a time that is not sure."""
        spills = [each.spill for each in self.events]
        return any(
            s.volume_basis == ESTIMATED or not s.placing.sure or s.board.twin for s in spills
        )


def make_return(history: History) -> Return:
    coverage, spills = Coverage(history), find_spills(history)
    spans = [_inside(history, spill) for spill in spills]
    adds = iter(count_12_24(span for span in spans if span))
    events = []
    for spill, span in zip(spills, spans, strict=True):
        duration_s, volume_m3 = spill.duration_s, spill.volume_m3
        if span and duration_s:
            whole_s, duration_s = duration_s, span[1] - span[0]
            volume_m3 = volume_m3 and round(volume_m3 * duration_s / whole_s, 3)
        elif duration_s is None and not (history.holds(spill.from_s) and history.holds(spill.to_s)):
            volume_m3 = None  # it may have spilled on either side of the period's end
        events.append(Counted(spill, duration_s, volume_m3, next(adds) if span else None))
    return Return(history, coverage, events, caveats(history, coverage), strays(history))


def _inside(history: History, spill: Spill) -> tuple[int, int] | None:
    if spill.from_s is None or spill.duration_s is None:
        return None
    to_s = spill.from_s + spill.duration_s
    from_s = max(spill.from_s, history.from_s or 0)
    return from_s, max(from_s, min(to_s, history.before_s or to_s))


def in_service(history: History) -> bool:
    """False for a station that was retired before the period."""
    retired = all(board.retired for board in history.boards)
    return not retired or history.from_s is None or any(map(history.may_hold, history.placings))
