"""Faults that a run can be given."""

from dataclasses import dataclass

KINDS = (
    "level-stuck",
    "level-silent",
    "level-spikes",
    "rain-reset",
    "bus-noise",
    "clock-lost",
    "planner-crash",
)


@dataclass(frozen=True)
class Fault:
    kind: str
    from_s: int
    to_s: int


class Schedule:
    """`active` holds the kinds in force at the last time given to `update`."""

    def __init__(self, faults: list[Fault]) -> None:
        self._faults = faults
        self._changes_s = sorted({at for f in faults for at in (f.from_s, f.to_s)}, reverse=True)
        self._checked_s = -(2**62)
        self.active: set[str] = set()
        self.begun: set[str] = set()  # since the last update, however briefly

    def update(self, now_s: int) -> bool:
        """Returns whether anything has changed."""
        if not self._changes_s or self._changes_s[-1] > now_s:
            return False
        self._changes_s = [at_s for at_s in self._changes_s if at_s > now_s]
        self.active = {f.kind for f in self._faults if f.from_s <= now_s < f.to_s}
        self.begun = {f.kind for f in self._faults if self._checked_s < f.from_s <= now_s}
        self._checked_s = now_s
        return True
