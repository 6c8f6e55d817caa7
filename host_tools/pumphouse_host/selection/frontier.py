"""What the search has yet to look at, lowest bound first."""

import numpy as np

_NEAR = 40_000
_MAX_ENTRIES = 12_000_000  # some 500 MB


class Frontier:
    """A priority queue that works on arrays. Entries below a moving cut-off are kept near."""

    def __init__(self, width: int) -> None:
        self._type = np.dtype([("bound", float), ("whole", bool), ("picks", np.int32, (width,))])
        self._near = np.zeros(0, self._type)
        self._far: list[np.ndarray] = []
        self._far_size = 0
        self._cutoff = self._far_least = self._dropped_least = np.inf

    @property
    def least_bound(self) -> float:
        near = self._near["bound"].min(initial=np.inf)
        return float(min(near, self._far_least, self._dropped_least))

    def push(self, bounds: np.ndarray, whole: np.ndarray | bool, picks: np.ndarray) -> None:
        """A whole entry is one set; any other stands for all the sets that begin with it."""
        entries = np.empty(len(bounds), self._type)
        entries["bound"], entries["whole"], entries["picks"] = bounds, whole, picks
        near = bounds <= self._cutoff
        self._near = np.concatenate([self._near, entries[near]])
        self._put_far(entries[~near])
        if len(self._near) > 2 * _NEAR:
            self._split(self._near)

    def pop(self, count: int, limit: float) -> np.ndarray:
        """The `count` lowest entries, or fewer; those at `limit` or above are forgotten."""
        if self._far_size > _MAX_ENTRIES or (len(self._near) < count and self._far):
            self._gather(limit)
        taken, self._near = _lowest(self._near, count)
        taken = taken[taken["bound"] < limit]
        return taken[np.argsort(taken["bound"], kind="stable")]

    def _put_far(self, entries: np.ndarray) -> None:
        if len(entries):
            self._far.append(entries)
            self._far_size += len(entries)
            self._far_least = min(self._far_least, entries["bound"].min())

    def _split(self, entries: np.ndarray) -> None:
        self._near, rest = _lowest(entries, _NEAR)
        self._cutoff = self._near["bound"].max(initial=-np.inf)
        self._put_far(rest)

    def _gather(self, limit: float) -> None:
        entries = np.concatenate([part[part["bound"] < limit] for part in (self._near, *self._far)])
        self._far, self._far_size, self._far_least = [], 0, np.inf
        if len(entries) > _MAX_ENTRIES * 3 // 4:
            # Memory runs out before the proof can; the lower bound remembers what was let go.
            entries, dropped = _lowest(entries, _MAX_ENTRIES // 2)
            self._dropped_least = min(self._dropped_least, dropped["bound"].min())
        self._split(entries)


def _lowest(entries: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    if len(entries) <= count:
        return entries, entries[:0]
    order = np.argpartition(entries["bound"], count)
    return entries.take(order[:count]), entries.take(order[count:])
