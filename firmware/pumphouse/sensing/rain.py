"""Rain from a gauge's running count."""

_MOST_MM_PER_MINUTE = 10  # a jump beyond this is no rain


class RainCounter:
    """A change counts only once the next reading bears it out, so a corrupt value adds nothing."""

    def __init__(self, mm_per_count: float, wrap: int) -> None:
        self._mm_per_count, self._wrap = mm_per_count, wrap
        self._counted: int | None = None
        self._counted_ms = 0
        self._pending: int | None = None
        self._pending_ms = 0
        self.wraps = self.resets = self.corrupt = 0

    def add(self, count: int, now_ms: int) -> float:
        """The rain in mm that this reading confirms."""
        pending, pending_ms = self._pending, self._pending_ms
        self._pending, self._pending_ms = count, now_ms
        if pending is None:
            return 0.0
        if not self._follows(pending, count, now_ms - pending_ms):
            counted = self._counted
            if counted is not None and pending != counted:
                self.corrupt += self._follows(counted, count, now_ms - self._counted_ms)
            return 0.0
        counted, span_ms = self._counted, pending_ms - self._counted_ms
        if (
            counted is not None
            and self._follows(counted, count, now_ms - self._counted_ms)
            and (pending - counted) % self._wrap > (count - counted) % self._wrap
        ):
            self.corrupt += 1  # it dipped and came back
            return 0.0
        self._counted, self._counted_ms = pending, pending_ms
        if counted is None:
            return 0.0
        if self._follows(counted, pending, span_ms):
            self.wraps += pending < counted
            return (pending - counted) % self._wrap * self._mm_per_count
        self.resets += 1
        return pending * self._mm_per_count if self._follows(0, pending, span_ms) else 0.0

    def _follows(self, before: int, after: int, span_ms: int) -> bool:
        minutes = max(1, min(span_ms // 60_000, 15))
        return (after - before) % self._wrap * self._mm_per_count <= _MOST_MM_PER_MINUTE * minutes
