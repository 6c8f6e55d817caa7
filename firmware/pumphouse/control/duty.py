"""Each pump's timers, and whose turn it is. This keeps the books; the guard decides."""

from pumphouse.station.combos import Combos
from pumphouse.station.settings import Settings

# A pump's standing. One in reserve starts only in an emergency.
READY, RESERVE, BARRED = 0, 1, 2
HELD_MS = 500_000_000  # the wait for a pump in reserve, or held on by hand
NEVER_MS = 1_000_000_000
_HOUR_MS = 3_600_000


class Duty:
    def __init__(self, settings: Settings, combos: Combos) -> None:
        self._settings = settings
        self._combos = combos
        self.blocks = settings.pump_blocks
        count = len(self.blocks)
        self.on = [False] * count
        self.standing = [RESERVE if p in settings.standby_pumps else READY for p in range(count)]
        self.pinned = [False] * count
        self.excused = [False] * count  # stopped by a power cut, so it owes no rest
        self.starts = [0] * count
        self.combo = 0
        self.switches = 0
        self.last_start_ms = self.switched_ms = self.cut_ms = -NEVER_MS
        self.changed_ms = [-NEVER_MS] * count
        self.finished_run_ms = [0] * count
        self.start_times_ms = [[-NEVER_MS] * settings.max_starts_per_hour for _ in range(count)]

    def switch(self, pump: int, on: bool, now_ms: int) -> None:
        combo = self._combos.changed(self.combo, self.blocks[pump], 1 if on else -1)
        if combo is None or self.on[pump] == on:
            raise ValueError("not a permitted switch")
        if on:
            self.starts[pump] += 1
            self.last_start_ms, self.excused[pump] = now_ms, False
            times_ms = self.start_times_ms[pump]
            if times_ms:
                times_ms.pop(0)
                times_ms.append(now_ms)
        else:
            self.finished_run_ms[pump] += now_ms - self.changed_ms[pump]
        self.on[pump] = on
        self.changed_ms[pump] = self.switched_ms = now_ms
        self.combo = combo
        self.switches += 1

    def run_ms(self, pump: int, now_ms: int) -> int:
        return self.finished_run_ms[pump] + (now_ms - self.changed_ms[pump] if self.on[pump] else 0)

    def gap_passed(self, now_ms: int) -> bool:
        return now_ms - self.last_start_ms >= self._settings.start_gap_s * 1000

    def is_fresh(self, now_ms: int) -> bool:
        """Whether half of this hour's starts are left, so that some can be spent ahead of need."""
        used = sum(at_ms > now_ms - _HOUR_MS for each in self.start_times_ms for at_ms in each)
        return 2 * used <= len(self.on) * self._settings.max_starts_per_hour

    def pace_wait_ms(self, now_ms: int) -> int:
        """How long until the outflow may change again."""
        return max(0, self.switched_ms + 1000 * self._settings.outflow_gap_s - now_ms)

    def wait_ms(
        self, pump: int, now_ms: int, keep_a_start: bool = False, even_reserve: bool = False
    ) -> int:
        """How long until this pump may change state."""
        since_ms = now_ms - self.changed_ms[pump]
        if self.on[pump]:
            return (
                HELD_MS if self.pinned[pump] else max(0, self._settings.min_run_s * 1000 - since_ms)
            )
        if self.standing[pump] == BARRED:
            return NEVER_MS
        wait_ms = 0 if self.excused[pump] else self._settings.min_rest_s * 1000 - since_ms
        times_ms = self.start_times_ms[pump]
        if times_ms:
            oldest_ms = times_ms[1 if keep_a_start and len(times_ms) > 1 else 0]
            # A second more, so that no hour holds too many, whichever ends are counted.
            wait_ms = max(wait_ms, oldest_ms + _HOUR_MS + 1000 - now_ms)
        held = self.standing[pump] == RESERVE and not even_reserve
        return max(0, wait_ms) + (HELD_MS if held else 0)

    def in_turn(self, block: int, on: bool, now_ms: int, keep_a_start: bool = False) -> list:
        """(wait_ms, pump) for each pump of a block that is on, or off; the next to switch first."""
        queue = []
        for pump, its_block in enumerate(self.blocks):
            if its_block == block and self.on[pump] == on:
                spared = pump == self._settings.spared_pump or self.standing[pump] != READY
                wear_ms = self.run_ms(pump, now_ms)
                wait_ms = self.wait_ms(pump, now_ms, keep_a_start)
                queue.append((wait_ms, spared != on, -wear_ms if on else wear_ms, pump))
        queue.sort()
        return [(entry[0], entry[3]) for entry in queue]

    def waits_ms(self, now_ms: int, keep_a_start: bool = False) -> list:
        """For each combination, how long until the pumps' timers permit it."""
        now = self._combos.counts[self.combo]
        by_count, pace_ms = [], self.pace_wait_ms(now_ms)
        for block in range(len(now)):
            stops = [wait_ms for wait_ms, _ in self.in_turn(block, True, now_ms)]
            starts = [wait_ms for wait_ms, _ in self.in_turn(block, False, now_ms, keep_a_start)]
            stops.reverse()
            by_count.append(stops + [0] + starts)
        waits_ms = [
            max(pace_ms, max(by_count[block][count] for block, count in enumerate(counts)))
            for counts in self._combos.counts
        ]
        waits_ms[self.combo] = 0
        return waits_ms
