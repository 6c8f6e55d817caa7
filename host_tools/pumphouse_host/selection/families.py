"""The tree of permitted sets. A set is built one pump at a time, in the order of the offers.

A row of picks, padded with -1, is either one whole set or the family of all that begin with it.
"""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.selection.problem import Picks, Problem


@dataclass(frozen=True)
class Room:
    """For each family: `least` to `most` more pumps may follow its `last`, none coming earlier."""

    last: np.ndarray
    least: np.ndarray
    most: np.ndarray
    closed: np.ndarray  # no further type is allowed, so the rest are like the last

    def __getitem__(self, rows: np.ndarray) -> "Room":
        return Room(self.last[rows], self.least[rows], self.most[rows], self.closed[rows])


def root(problem: Problem) -> np.ndarray:
    return np.full((1, problem.limits.max_pumps), -1)


def room_after(problem: Problem, picks: np.ndarray, whole: np.ndarray) -> Room:
    size, types, firm_m3h, last = _held(problem, picks)
    last = np.maximum(last, 0)
    least = np.maximum(_fewest_more(problem, size, firm_m3h, last), 1)
    most = problem.limits.max_pumps - size
    return Room(last, least * ~whole, most * ~whole, types == problem.limits.max_types)


def children(problem: Problem, parents: np.ndarray) -> tuple[np.ndarray, Room]:
    """Each way to add one pump that can still reach the peak: its parent's row, and its room."""
    limits, offers = problem.limits, np.arange(len(problem.offers))
    size, types, firm_m3h, last = _held(problem, parents)
    allowed = (offers > last[:, None]) & (types < limits.max_types)[:, None]
    if limits.max_trim_pct:  # a model is ordered at one trim
        held = np.zeros((len(parents), problem.model_ids.max() + 2), dtype=bool)
        np.put_along_axis(held, np.append(problem.model_ids, -1)[parents], True, axis=1)
        allowed &= ~held[:, problem.model_ids]
    parent, added = np.nonzero(allowed | (offers == last[:, None]))

    size = size[parent] + 1
    firm_m3h = firm_m3h[parent] + problem.peak_share_m3h[added] * (size > limits.standby)
    least, most = _fewest_more(problem, size, firm_m3h, added), limits.max_pumps - size
    closed = types[parent] + (added != last[parent]) == limits.max_types
    whole = np.flatnonzero(least <= 0)
    least = np.maximum(least, 1)
    rows = np.concatenate([whole, np.flatnonzero(least <= most)])
    grows = np.arange(len(rows)) >= len(whole)
    return parent[rows], Room(added[rows], least[rows] * grows, most[rows] * grows, closed[rows])


def identical_sets(problem: Problem) -> np.ndarray:
    counts = np.arange(problem.least_pumps, problem.limits.max_pumps + 1)
    filled = np.arange(problem.limits.max_pumps) < counts[:, None]
    offers = np.arange(len(problem.offers))[:, None, None]
    return np.where(filled, offers, -1).reshape(-1, problem.limits.max_pumps)


def neighbours(problem: Problem, picks: Picks) -> np.ndarray:
    """The permitted sets that differ by one pump added, dropped or changed, or by one type."""
    limits, offers = problem.limits, np.arange(len(problem.offers))[:, None]
    empty, hole = len(offers), -1
    start = np.array([*picks, *[empty] * (limits.max_pumps - len(picks))])
    places = np.arange(limits.max_pumps)
    masks = [places == place for place in np.unique(start, return_index=True)[1]]
    masks += [start == pick for pick in set(picks)]
    rows = np.vstack([np.where(mask, new, start) for mask in masks for new in (offers, empty)])
    rows = np.unique(np.sort(rows, axis=1), axis=0)
    rows[rows == empty] = hole
    size, types, _, _ = _held(problem, rows)
    models = np.sort(np.append(problem.model_ids, hole)[rows], axis=1)
    one_trim = (np.diff(models, axis=1, prepend=hole) != 0).sum(axis=1) == types
    return rows[one_trim & (types <= limits.max_types) & (size >= problem.least_pumps)]


def _held(problem: Problem, picks: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pumps, types, the most peak flow with the largest out (they come first), and last pick."""
    types = (picks >= 0) & (np.diff(picks, axis=1, prepend=-1) != 0)
    firm_m3h = np.append(problem.peak_share_m3h, 0)[picks[:, problem.limits.standby :]]
    return (picks >= 0).sum(axis=1), types.sum(axis=1), firm_m3h.sum(axis=1), picks.max(axis=1)


def _fewest_more(
    problem: Problem, size: np.ndarray, firm_m3h: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """The fewest more pumps, none larger than the last, that could complete a set."""
    lacking_m3h = np.maximum(problem.needed_m3h - firm_m3h, 0)
    for_flow = np.ceil(lacking_m3h / np.maximum(problem.peak_share_m3h[last], 1e-12) - 1e-9)
    for_flow += np.maximum(problem.limits.standby - size, 0)
    return np.maximum(for_flow, problem.least_pumps - size)
