"""What one board's log shows of its spills: a part for each run, as far as it was seen."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pumphouse_host.store import paging
from pumphouse_host.store.boards import Board
from pumphouse_host.store.episodes import (
    BLIND,
    LOST,
    OPEN,
    RESTART,
    SEEN,
    Episode,
    break_between,
)
from pumphouse_host.store.gaps import blind_spells
from pumphouse_host.store.history import History
from pumphouse_host.store.records import figure
from pumphouse_host.store.timeline import Placing
from pumphouse_host.store.unlogged import last_count, quiet_after, quiet_before, unlogged_m3

MERGE_S = 600  # the station logs spills that are closer than this as one
_UNSAVED_S = 300  # on average, since a station saves its totals every ten minutes
_NEAR_WEIR_MM = 50
_BRIDGED_S = 180  # a station carries on for some ticks without a reading
LONGEST_CUT_S = 12 * 3600  # a spill on both sides of a longer power cut is two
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
class Part:
    episode: Episode
    spill: Spill
    to_the_end: bool = False  # it was still spilling when its run last saw the level


def find_parts(
    history: History, board: Board, episodes: list[Episode]
) -> tuple[list[Part], list[Spill]]:
    """In the order written; and the spills among lost records, which only the total shows."""
    mine = sorted((each for each in episodes if each.board is board), key=lambda each: each.first)
    parts = [_part(each) for each in _without_repeats(mine)]
    _mark_blindness(parts, blind_spells(history, board) if parts else [])
    for part, following in pairwise([*parts, None]):
        if part and part.episode.account and part.spill.beginning != SEEN:
            _review(part, following)
    return parts, list(_recover(history, board, parts))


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


def _part(episode: Episode) -> Part:
    to_the_end, peak_mm, volume_m3 = False, None, None
    if episode.account:
        data = episode.account.data
        volume_m3, peak = figure(data["volume_m3"]), figure(data["peak_mm"])
        peak_mm = None if peak is None else round(peak)
        if volume_m3 == 0 and episode.duration_s > _BRIDGED_S:
            volume_m3 = None  # the station could not tell the inflow
    else:
        to_the_end, peak_mm = _trim(episode)
    times = episode.from_s, episode.to_s, episode.duration_s, episode.beginning, episode.ending
    basis = UNKNOWN if volume_m3 is None else LOGGED
    spill = Spill(episode.board, episode.placing, *times, volume_m3, basis, peak_mm)
    return Part(episode, spill, to_the_end)


def _trim(episode: Episode) -> tuple[bool, int | None]:
    """The alarm outlasts the spill, so the samples say when one with no record had stopped."""
    board, end_up_s = episode.board, episode.to_up_s
    weir_mm = figure((board.log.description or {}).get("fail_mm"))
    run = board.runs[episode.placing.run]
    samples = [each.record for each in board.read(run, episode.first, episode.last, ["sample"])]
    levels = [(s.up_s, s.data["level_mm"]) for s in samples if s.data["level_mm"] is not None]
    peak_mm = max((level_mm for _, level_mm in levels), default=None)
    if episode.cleared_up_s is not None:
        ended_up_s = max(0, episode.cleared_up_s - MERGE_S)
        if episode.beginning == LOST:  # it may have ended among the lost records too
            episode.from_up_s = min(episode.from_up_s, ended_up_s)
        episode.to_up_s = max(episode.from_up_s, ended_up_s)
    elif weir_mm is not None and peak_mm is not None:
        # A tank overflows at its top, and its `fail_mm` is its floor.
        top_mm = peak_mm if (board.log.description or {}).get("fill") else weir_mm
        if levels[-1][1] < top_mm - _NEAR_WEIR_MM:
            high = [up_s for up_s, level_mm in levels if level_mm >= top_mm - _NEAR_WEIR_MM]
            episode.to_up_s = max([episode.from_up_s, end_up_s - MERGE_S, *high])
    return episode.to_up_s == end_up_s, peak_mm


def _mark_blindness(parts: list[Part], spells: list[tuple[Placing, int, int]]) -> None:
    by_run: dict[int, list[tuple[int, int]]] = {}
    for placing, *ups_s in spells:
        by_run.setdefault(placing.run, []).append((ups_s[0], ups_s[1]))
    for part in parts:
        episode, spill = part.episode, part.spill
        for from_up_s, to_up_s in by_run.get(episode.placing.run, []):
            inside_s = min(to_up_s, episode.to_up_s) - max(from_up_s, episode.from_up_s)
            if inside_s < -_BRIDGED_S:
                continue
            if from_up_s <= episode.from_up_s and spill.beginning != LOST:
                spill.beginning = BLIND if from_up_s else RESTART
            if to_up_s >= episode.to_up_s and spill.ending == SEEN:
                spill.ending = BLIND
            last = episode.board.runs[episode.placing.run][-1].stretch.sampled
            part.to_the_end |= not episode.account and last == [to_up_s, False]
            if episode.from_up_s < from_up_s and to_up_s < episode.to_up_s:
                spill.unseen_s = (spill.unseen_s or 0) + inside_s


def _review(part: Part, following: Part | None) -> None:
    """A station that finds the water at the weir has not seen the inflow, and so may count no
    volume. It may also take the still level for a stuck sensor, and log an end that was none.
    """
    episode, spill, board = part.episode, part.spill, part.episode.board
    run, to_up_s = board.runs[episode.placing.run], episode.to_up_s
    same = following and following.episode.placing.run == episode.placing.run
    most_up_s = following.episode.from_up_s if following and same else run[-1].stretch.last_up_s
    for each in board.read(run, episode.first, paging.END, ["sample"]):
        up_s = each.record.up_s
        if up_s > episode.to_up_s and not board.is_at_weir(each.record.data["level_mm"]):
            break
        to_up_s = max(to_up_s, min(up_s, most_up_s))
        if up_s > most_up_s:
            break
    else:
        to_up_s = most_up_s if to_up_s > episode.to_up_s else to_up_s
    if to_up_s - episode.to_up_s >= MERGE_S // 2:
        episode.to_up_s, part.to_the_end = to_up_s, to_up_s == most_up_s
        spill.to_s, spill.duration_s, spill.volume_m3 = episode.to_s, episode.duration_s, None
        spill.ending = RESTART if part.to_the_end and not same else BLIND
        if spill.ending == RESTART and run is episode.board.runs[-1]:
            spill.ending = OPEN
    if not spill.volume_m3:
        spill.volume_m3, spill.volume_basis = None, UNKNOWN


def _recover(history: History, board: Board, parts: list[Part]) -> Iterator[Spill]:
    """Gives cut parts their volumes, and yields the spills that only the total shows."""
    breaks: list[tuple[int, int, Part | _Hole]] = [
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
        before, after = quiet_before(board, breaks[0][0], board is history.boards[0]), None
        group: list[Part | _Hole] = []
        while breaks and (not group or not after or breaks[0][0] < after.sequence):
            _, last, what = breaks.pop(0)
            group.append(what)
            after = after if after and after.sequence > last else quiet_after(board, last)
        cut = [each for each in group if isinstance(each, Part)]
        if after is None and cut:  # it is still going, and the last hour's total must do
            after = last_count(board)
        volume_m3 = unlogged_m3(board, before, after) if before and after else None
        holes = [each for each in group if not isinstance(each, Part)]
        lost_s = sum((b.from_s or 0) - ((a and a.to_s) or 0) for a, b in holes)
        if volume_m3 is not None and cut and lost_s <= LONGEST_CUT_S:
            _share(cut, volume_m3)
        elif volume_m3 is not None:
            one, later = holes[0][0], holes[-1][1]
            # Some or all of it may be that of the cut parts, so its span holds them too.
            from_s, to_s = one.to_s if one else None, later.from_s
            from_s = from_s and min([from_s, *(each.spill.from_s or from_s for each in cut)])
            to_s = to_s and max([to_s, *(each.spill.to_s or to_s for each in cut)])
            times = from_s, to_s, None
            yield Spill(board, later, *times, LOST, LOST, volume_m3, ESTIMATED, None, None)


def _share(cut: list[Part], volume_m3: float) -> None:
    def counted_s(part: Part) -> float:
        whole_s = max(1, part.episode.duration_s)
        unsaved = part.to_the_end and part.episode.ending == RESTART
        return max(whole_s - _UNSAVED_S, whole_s / 2) if unsaved else whole_s

    rate_m3s = volume_m3 / sum(map(counted_s, cut))
    for part in cut:
        part.spill.volume_m3 = round(rate_m3s * max(1, part.episode.duration_s), 3)
        part.spill.volume_basis = ESTIMATED
