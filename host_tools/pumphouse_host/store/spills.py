"""Spills as they happened: the parts that restarts and changes of board made are joined."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

from pumphouse_host.store.episodes import (
    BLIND,
    LOST,
    OPEN,
    RESTART,
    find_episodes,
)
from pumphouse_host.store.history import History
from pumphouse_host.store.spans import SPILL
from pumphouse_host.store.spill_parts import (
    ESTIMATED,
    LOGGED,
    LONGEST_CUT_S,
    MERGE_S,
    UNKNOWN,
    Part,
    Spill,
    find_parts,
)
from pumphouse_host.store.timeline import TIMINGS

_UNHEARD_S = 3600  # a spill on both sides of a longer time in which the pumps may have run is two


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
    over = spill.duration_s and spill.to_s is not None and spill.to_s == history.from_s
    return history.holds(spill.from_s, spill.to_s) and not over


def _find(history: History) -> Iterator[Spill]:
    episodes, in_turn = find_episodes(history, SPILL), []
    for board in history.boards:
        parts, lost = find_parts(history, board, episodes)
        yield from lost
        if board.twin:
            yield from _joined(parts)
        else:
            in_turn += parts
    yield from _joined(in_turn)


def _joined(parts: list[Part]) -> Iterator[Spill]:
    lived_s = {
        board: [0, *accumulate(run[-1].stretch.last_up_s for run in board.runs)]
        for board in {part.episode.board for part in parts}
    }
    group: list[Part] = []
    for part in parts:
        if group and not _carries_on(group[-1], part, lived_s[part.episode.board]):
            yield _as_one(group)
            group = []
        group.append(part)
    if group:
        yield _as_one(group)


def _carries_on(one: Part, later: Part, lived_s: list[int]) -> bool:
    run, same = later.episode.placing.run, one.episode.board is later.episode.board
    if same and run == one.episode.placing.run:
        return one.spill.ending == BLIND and one.to_the_end
    if one.spill.ending not in (RESTART, LOST, OPEN):
        return False
    if lived_s[run] - lived_s[one.episode.placing.run + 1 if same else 0] > MERGE_S:
        return False  # a run in between saw no spill
    apart_s = _apart_s(one, later)
    if one.to_the_end and later.spill.beginning == RESTART:
        return (apart_s or 0) <= (LONGEST_CUT_S if one.spill.ending == RESTART else _UNHEARD_S)
    return apart_s is not None and apart_s <= MERGE_S


def _apart_s(one: Part, later: Part) -> int | None:
    first, second = one.spill.placing, later.spill.placing
    if one.episode.board is later.episode.board and first.run == second.run:
        return later.episode.from_up_s - one.episode.to_up_s
    apart_s = (later.spill.from_s or 0) - (one.spill.to_s or 0)
    if first.sure and second.sure:
        return max(0, apart_s)
    if first.own and second.own and 0 <= apart_s <= LONGEST_CUT_S:
        return apart_s  # one clock, wrong or not, ran on through the cut
    timed = first.start_s is not None and second.start_s is not None
    return apart_s if timed and apart_s - first.late_s - second.early_s > LONGEST_CUT_S else None


def _as_one(group: list[Part]) -> Spill:
    parts = [part.spill for part in group]
    if len(parts) == 1:
        partial = parts[0].unseen_s and parts[0].volume_basis == LOGGED
        return replace(parts[0], volume_basis=ESTIMATED) if partial else parts[0]
    aparts_s = [_apart_s(one, later) for one, later in pairwise(group)]
    off_s = sum(filter(None, aparts_s))
    duration_s = off_s + sum(part.duration_s or 0 for part in parts)
    known = [part for part in parts if part.volume_m3]
    known_s = sum(max(1, part.duration_s or 0) for part in known)
    rate_m3s = sum(part.volume_m3 or 0 for part in known) / known_s if known else None
    from_s, to_s = parts[0].from_s, parts[-1].to_s
    if not (from_s and to_s and 0 <= to_s - from_s - duration_s <= LONGEST_CUT_S):
        # Their times cannot both be right, so the surer end places the whole.
        if to_s and _unsureness(parts[-1]) < _unsureness(parts[0]):
            from_s = to_s - duration_s
        to_s = from_s and from_s + duration_s
    return replace(
        parts[0],
        placing=max(parts, key=_unsureness).placing,
        from_s=from_s,
        to_s=to_s,
        duration_s=duration_s,
        ending=parts[-1].ending,
        volume_m3=rate_m3s and round(rate_m3s * max(duration_s, known_s), 3),
        volume_basis=ESTIMATED if known else UNKNOWN,
        peak_mm=max((part.peak_mm for part in parts if part.peak_mm is not None), default=None),
        unseen_s=None if None in aparts_s else max(1, off_s + sum(p.unseen_s or 0 for p in parts)),
    )


def _unsureness(part: Spill) -> tuple[bool, int, int]:
    return not part.placing.sure, TIMINGS.index(part.placing.timing), part.placing.doubt_s or 0
