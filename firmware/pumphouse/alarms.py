"""Alarms: a condition must last to raise one, and stay away to clear it."""

HIGH, MEDIUM, LOW = 1, 2, 3

# name: (priority, seconds to raise, seconds to clear). The names are public; add, never change.
KINDS = {
    "overflow": (HIGH, 0, 600),
    "tank-empty": (HIGH, 0, 600),
    "high-level": (HIGH, 0, 300),
    "low-level": (HIGH, 0, 300),
    "dry-suction": (HIGH, 0, 60),
    "level-silent": (HIGH, 0, 300),
    "level-stuck": (HIGH, 0, 300),
    "level-impossible": (HIGH, 0, 300),
    "level-drifting": (HIGH, 0, 300),
    "level-spiking": (MEDIUM, 0, 1800),
    "float-stuck": (MEDIUM, 0, 300),
    "rest-cut-short": (MEDIUM, 0, 3600),
    "no-feasible-plan": (MEDIUM, 0, 3600),
    "planner-crash": (MEDIUM, 0, 3600),
    "clock-lost": (MEDIUM, 60, 60),
    "rain-silent": (LOW, 0, 300),
}


class Alarms:
    """An alarm is a name from KINDS, and may be followed by a colon and its subject."""

    def __init__(self) -> None:
        self.active: set[str] = set()
        self.events: list[tuple] = []  # (alarm, raised), for the caller to take each tick
        self._since_ms: dict[str, int] = {}  # conditions that differ from their alarm

    def set(self, alarm: str, condition: bool, now_ms: int) -> None:
        if condition == (alarm in self.active):
            if self._since_ms:
                self._since_ms.pop(alarm, None)
            return
        since_ms = self._since_ms.setdefault(alarm, now_ms)
        if now_ms - since_ms >= 1000 * KINDS[alarm.split(":")[0]][1 if condition else 2]:
            del self._since_ms[alarm]
            if condition:
                self.active.add(alarm)
            else:
                self.active.discard(alarm)
            del self.events[:-31]  # bounded, even if nobody takes them
            self.events.append((alarm, condition))
