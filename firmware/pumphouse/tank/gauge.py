"""The readings as they would be at the tank. The veto and the vote both see these.

It holds a report that the gateway does not, takes the main's friction off a gauge at the pump
house, and makes a low-water probe of the source's level.
"""

from pumphouse.control.guard import Guard
from pumphouse.station.buffers import clip
from pumphouse.station.combos import Combos
from pumphouse.station.image import Pumping
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings

_SURGE_MS = 90_000  # a long main rings for about this long after a switch
_LONGEST_MS = 86_400_000
_SOURCE_SILENT_MS = 60_000


class Gauge:
    def __init__(self, settings: Settings, combos: Combos, pumping: Pumping, guard: Guard) -> None:
        rules = settings.tank or {}
        self._combos, self._pumping, self._duty = combos, pumping, guard.duty
        self._holds, self._source_mm = rules.get("silent_between"), rules.get("source_mm")
        self._friction_mm = rules.get("friction_mm")
        self._surge_ms = max(_SURGE_MS, 1000 * (settings.spin_up_s + 3 * settings.damping_s))
        self._seen = Readings(0)
        self._last_mm: int | None = None
        self._before_mm: int | None = None  # a tick earlier, since feedback shows a switch late
        self._age_ms = self._changes = self._wait_ms = self._unheard_ms = 0
        self._losses_mm = {0: 0}  # for each combination, as measured since the pumps last stood
        self._source_low = False

    def read(self, wired: Readings, tick_ms: int) -> Readings:
        seen = self._seen
        for name in wired.__dict__:
            setattr(seen, name, getattr(wired, name))
        if self._holds:
            self._hold(seen, tick_ms)
        elif self._friction_mm:
            seen.level_mm = self._without_friction(seen.level_mm, tick_ms)
        if self._source_mm:
            level_mm = seen.source_level_mm
            self._unheard_ms = min(self._unheard_ms + tick_ms, _LONGEST_MS) * (level_mm is None)
            if level_mm is not None:
                self._source_low = level_mm <= self._source_mm[self._source_low]
            elif self._unheard_ms > _SOURCE_SILENT_MS:
                self._source_low = False  # a dead sensor must not stop the supply
            seen.suction_dry = seen.suction_dry or self._source_low
        return seen

    def is_source_silent(self) -> bool:
        return self._unheard_ms > _SOURCE_SILENT_MS

    def _hold(self, seen: Readings, tick_ms: int) -> None:
        if seen.level_mm is None:
            self._age_ms = min(self._age_ms + tick_ms, _LONGEST_MS)
            seen.level_mm, seen.level_age_s = self._last_mm, self._age_ms // 1000
        else:
            self._last_mm, self._age_ms = seen.level_mm, 1000 * seen.level_age_s

    def _without_friction(self, level_mm: "int | None", tick_ms: int) -> "int | None":
        """The water cannot step at a switch, so the gauge's step is the friction."""
        combo, changes = self._pumping.combo, self._pumping.changes + self._duty.switches
        if changes != self._changes:
            self._changes, self._wait_ms, self._last_mm = changes, self._surge_ms, self._before_mm
        self._wait_ms = max(0, self._wait_ms - tick_ms)
        if level_mm is None:
            self._age_ms = min(self._age_ms + tick_ms, _LONGEST_MS)
            if self._age_ms > self._surge_ms:
                self._last_mm = self._before_mm = None
            return None
        self._age_ms = 0
        if self._wait_ms:
            return self._last_mm
        if combo not in self._losses_mm:
            flows_m3h = self._combos.flow_m3h
            loss_mm = (self._friction_mm or 0) * (flows_m3h[combo] / flows_m3h[1]) ** 2
            if self._last_mm is not None:
                loss_mm = clip(level_mm - self._last_mm, 0, 3 * loss_mm)
            self._losses_mm[combo] = round(loss_mm)
        elif not combo and len(self._losses_mm) > 1:
            self._losses_mm = {0: 0}
        level_mm -= self._losses_mm[combo]
        self._before_mm = level_mm if self._last_mm is None else self._last_mm
        self._last_mm = level_mm
        return level_mm
