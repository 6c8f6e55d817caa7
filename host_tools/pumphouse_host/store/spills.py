"""Spills as they happened: the parts that restarts and holes made are joined, and what could not
be seen is marked.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from pumphouse_host.store.boards import Board
from pumphouse_host.store.episodes import (
    BLIND,
    LOST,
    OPEN,
    RESTART,
    SEEN,
    Episode,
    break_between,
    find_episodes,
)
from pumphouse_host.store.gaps import blind_spells
from pumphouse_host.store.history import History
from pumphouse_host.store.records import figure
from pumphouse_host.store.spans import SPILL
from pumphouse_host.store.timeline import TIMINGS, Placing
from pumphouse_host.store.unlogged import last_count, quiet_after, quiet_before, unlogged_m3

MERGE_S = 600  # the station logs spills that are closer than this as one
LONGEST_CUT_S = 12 * 3600  # a spill on both sides of a longer power cut is two
_UNSAVED_S = 300  # on average, since a station saves its totals every ten minutes
_NEAR_WEIR_MM = 50
LOGGED, ESTIMATED, UNKNOWN = "logged", "estimated", "unknown"

_Hole = tuple[Placing | None, Placing]  # what lies before it, and after


@dataclass(slots=True)
class Spill:
    board: Board
    placing: Placing  # of its least sure part
    from_s: int | None
    to_s: int | None
    duration_s: int | None  # None if only the station's total shows it, among lost records
    beginning: str  # see `episodes`
    ending: str
    volume_m3: float | None = None
    volume_basis: str = UNKNOWN
    peak_mm: int | None = None
    unseen_s: int | None = 0  # inside it, and counted as spilling. None if nobody knows how long

    @property
    def whole(self) -> bool:
        return (self.beginning, self.ending, self.unseen_s) == (SEEN, SEEN, 0)


@dataclass(slots=True)
class _Part:
    episode: Episode
    spill: Spill
    to_the_end: bool = False  # it was still spilling at its run's last record


def find_spills(history: History) -> list[Spill]:
    """Those that touch the period, whole."""
    from_s, before_s, margin_s = history.from_s, history.before_s, LONGEST_CUT_S + 3600
    while True:
        wider = replace(
            history,
            from_s=None if from_s is None else from_s - margin_s,
            before_s=None if before_s is None else before_s + margin_s,
        )
        found = [each for each in _find(wider) if _touches(history, each)]
        timed = [each for each in found if each.duration_s is not None]
        first_s = from_s and min([from_s, *(each.from_s or from_s for each in timed)])
        last_s = before_s and max([before_s, *(each.to_s or before_s for each in timed)])
        if (first_s, last_s) == (from_s, before_s):
            return sorted(found, key=lambda each: each.from_s or each.to_s or 0)
        from_s, before_s = first_s, last_s


def _touches(history: History, spill: Spill) -> bool:
    if spill.from_s is None and spill.to_s is not None:
        return history.holds(0, spill.to_s)
    return history.holds(spill.from_s, spill.to_s)


def _find(history: History) -> Iterator[Spill]:
    episodes, alone, together = find_episodes(history, SPILL), [], []
    for board in history.boards:
        mine = sorted((each for each in episodes if each.board is board), key=lambda e: e.first)
        parts = [_part(each) for each in _without_repeats(mine)]
        _mark_blindness(parts, blind_spells(history, board) if parts else [])
        yield from _recover(history, board, parts)
        alone.append(parts) if board.twin else together.extend(parts)
    for parts in (*alone, together):
        yield from _joined(parts)


def _without_repeats(episodes: list[Episode]) -> list[Episode]:
    """A spill's own record covers it from its start, even across a hole."""
    kept: list[Episode] = []
    for each in episodes:
        while (
            kept
            and each.account
            and not kept[-1].account
            and kept[-1].placing.run == each.placing.run
            and kept[-1].to_up_s >= each.from_up_s
        ):
            each.first, each.placing = kept[-1].first, kept.pop().placing
        kept.append(each)
    return kept


def _part(episode: Episode) -> _Part:
    to_the_end, peak_mm, volume_m3 = False, None, None
    if episode.account:
        data = episode.account.data
        volume_m3, peak = figure(data["volume_m3"]), figure(data["peak_mm"])
        peak_mm = None if peak is None else round(peak)
        if volume_m3 == 0 and episode.beginning == RESTART:
            volume_m3 = None  # older firmware forgot the inflow in a restart
    else:
        to_the_end, peak_mm = _trim(episode)
    times = episode.from_s, episode.to_s, episode.duration_s, episode.beginning, episode.ending
    basis = UNKNOWN if volume_m3 is None else LOGGED
    spill = Spill(episode.board, episode.placing, *times, volume_m3, basis, peak_mm)
    return _Part(episode, spill, to_the_end)


def _trim(episode: Episode) -> tuple[bool, int | None]:
    """The alarm outlasts the spill, so the samples say when one with no record had stopped."""
    board, end_up_s = episode.board, episode.to_up_s
    weir_mm = figure((board.log.description or {}).get("fail_mm"))
    run = board.runs[episode.placing.run]
    samples = [each.record for each in board.read(run, episode.first, episode.last, ["sample"])]
    levels = [(s.up_s, s.data["level_mm"]) for s in samples if s.data["level_mm"] is not None]
    peak_mm = max((level_mm for _, level_mm in levels), default=None)
    if episode.cleared_up_s is not None:
        episode.to_up_s = max(episode.from_up_s, episode.cleared_up_s - MERGE_S)
    elif weir_mm is not None and peak_mm is not None:
        # A tank overflows at its top, and its `fail_mm` is its floor.
        top_mm = peak_mm if (board.log.description or {}).get("fill") else weir_mm
        if levels[-1][1] < top_mm - _NEAR_WEIR_MM:
            high = [up_s for up_s, level_mm in levels if level_mm >= top_mm - _NEAR_WEIR_MM]
            episode.to_up_s = max([episode.from_up_s, end_up_s - MERGE_S, *high])
    return episode.to_up_s == end_up_s, peak_mm


def _mark_blindness(parts: list[_Part], spells: list[tuple[Placing, int, int]]) -> None:
    by_run: dict[int, list[tuple[int, int]]] = {}
    for placing, *ups_s in spells:
        by_run.setdefault(placing.run, []).append((ups_s[0], ups_s[1]))
    for part in parts:
        episode, spill = part.episode, part.spill
        for from_up_s, to_up_s in by_run.get(episode.placing.run, []):
            inside_s = min(to_up_s, episode.to_up_s) - max(from_up_s, episode.from_up_s)
            if inside_s < 0:
                continue
            if from_up_s <= episode.from_up_s:
                spill.beginning = BLIND if from_up_s else RESTART
            if to_up_s >= episode.to_up_s and spill.ending == SEEN:
                spill.ending = BLIND
            if episode.from_up_s < from_up_s and to_up_s < episode.to_up_s:
                spill.unseen_s = (spill.unseen_s or 0) + inside_s


def _recover(history: History, board: Board, parts: list[_Part]) -> Iterator[Spill]:
    """Gives cut parts their volumes, and yields the spills that only the total shows."""
    breaks: list[tuple[int, int, _Part | _Hole]] = [
        (part.episode.first, part.episode.last, part) for part in parts if not part.episode.account
    ]
    for one, later in pairwise([None, *board.placings]):
        assert later
        lost = (
            break_between(one, later) == LOST if one else later.stretch.first > board.logs[0].first
        )
        if lost and (later.from_s is None or history.holds((one and one.to_s) or 0, later.from_s)):
            breaks.append((one.stretch.last if one else 0, later.stretch.first, (one, later)))
    breaks.sort(key=lambda each: each[0])
    while breaks:
        before, after = quiet_before(board, breaks[0][0]), None
        group: list[_Part | _Hole] = []
        while breaks and (not group or not after or breaks[0][0] < after.sequence):
            _, last, what = breaks.pop(0)
            group.append(what)
            after = after if after and after.sequence > last else quiet_after(board, last)
        cut = [each for each in group if isinstance(each, _Part)]
        if after is None and cut:  # it is still going, and the last hour's total must do
            after = last_count(board)
        volume_m3 = unlogged_m3(board, before, after) if before and after else None
        holes = [each for each in group if not isinstance(each, _Part)]
        if volume_m3 is not None and cut:
            _share(cut, volume_m3)
        elif volume_m3 is not None:
            one, later = holes[0][0], holes[-1][1]
            times = one.to_s if one else None, later.from_s, None
            yield Spill(board, later, *times, LOST, LOST, volume_m3, ESTIMATED, None, None)


def _share(cut: list[_Part], volume_m3: float) -> None:
    def counted_s(part: _Part) -> float:
        whole_s = max(1, part.episode.duration_s)
        unsaved = part.to_the_end and part.episode.ending == RESTART
        return max(whole_s - _UNSAVED_S, whole_s / 2) if unsaved else whole_s

    rate_m3s = volume_m3 / sum(map(counted_s, cut))
    for part in cut:
        part.spill.volume_m3 = round(rate_m3s * max(1, part.episode.duration_s), 3)
        part.spill.volume_basis = ESTIMATED


def _joined(parts: list[_Part]) -> Iterator[Spill]:
    lived_s = {
        board: [0, *accumulate(run[-1].stretch.last_up_s for run in board.runs)]
        for board in {part.episode.board for part in parts}
    }
    group: list[_Part] = []
    for part in parts:
        if group and not _carries_on(group[-1], part, lived_s[part.episode.board]):
            yield _as_one(group)
            group = []
        group.append(part)
    if group:
        yield _as_one(group)


def _carries_on(one: _Part, later: _Part, lived_s: list[int]) -> bool:
    run, same = later.episode.placing.run, one.episode.board is later.episode.board
    if one.spill.ending not in (RESTART, LOST, OPEN) or (same and run == one.episode.placing.run):
        return False
    if lived_s[run] - lived_s[one.episode.placing.run + 1 if same else 0] > MERGE_S:
        return False  # a run in between saw no spill
    apart_s = _apart_s(one, later)
    if one.to_the_end and later.spill.beginning == RESTART:
        return apart_s is None or apart_s <= LONGEST_CUT_S
    return apart_s is not None and apart_s <= MERGE_S


def _apart_s(one: _Part, later: _Part) -> int | None:
    if not (one.spill.placing.sure and later.spill.placing.sure):
        same = one.spill.placing.own and later.spill.placing.own  # one clock, wrong or not
        if not same or (one.spill.placing.doubt_s != later.spill.placing.doubt_s):
            return None
    return max(0, (later.spill.from_s or 0) - (one.spill.to_s or 0))


def _as_one(group: list[_Part]) -> Spill:
    parts = [part.spill for part in group]
    if len(parts) == 1:
        spill = parts[0]
        partial = spill.unseen_s and spill.volume_basis == LOGGED
        return replace(spill, volume_basis=ESTIMATED) if partial else spill
    aparts_s = [_apart_s(one, later) for one, later in pairwise(group)]
    off_s = sum(filter(None, aparts_s))
    duration_s = off_s + sum(part.duration_s or 0 for part in parts)
    known = [part for part in parts if part.volume_m3]
    known_s = sum(max(1, part.duration_s or 0) for part in known)
    rate_m3s = sum(part.volume_m3 or 0 for part in known) / known_s if known else None
    unsure = max(parts, key=lambda p: (TIMINGS.index(p.placing.timing), p.placing.doubt_s or 0))
    from_s = parts[0].from_s
    return replace(
        parts[0],
        placing=unsure.placing,
        to_s=from_s and max(from_s + duration_s, parts[-1].to_s or 0),
        duration_s=duration_s,
        ending=parts[-1].ending,
        volume_m3=rate_m3s and round(rate_m3s * max(duration_s, known_s), 3),
        volume_basis=ESTIMATED if known else UNKNOWN,
        peak_mm=max((part.peak_mm for part in parts if part.peak_mm is not None), default=None),
        unseen_s=None if None in aparts_s else max(1, off_s + sum(p.unseen_s or 0 for p in parts)),
    )
