"""Level to backlog and back.

Backlog is the volume that the pumps could still move before they must stop: water above a well's
low level, or room below a tank's high level. Inflow and demand both raise it.
"""

from pumphouse.station.settings import Settings

# Of a counted volume, what can be pumped blind though table and pumps are each a quarter out.
SAFE_SHARE = 0.6
_LEAST_M3_PER_MM = 0.00001  # a flat stretch of the curve must not divide by zero


class Well:
    def __init__(self, settings: Settings) -> None:
        self._levels_mm = settings.level_mm
        self._volumes_m3 = settings.volume_m3
        self.sign = -1 if settings.fill else 1
        self._zero_m3 = 0.0
        self._select(settings.stop_mm)
        self._zero_m3 = self.sign * self.backlog_m3(settings.stop_mm)
        self.band_mm = abs(settings.start_mm - settings.stop_mm)
        self.band_m3 = self.backlog_m3(settings.start_mm)
        self.fail_m3 = self.backlog_m3(settings.fail_mm)
        self._fail_mm, span_mm = settings.fail_mm, settings.level_mm[-1] - settings.level_mm[0]
        self._least_mm = settings.level_mm[0] - span_mm // 10
        self._most_mm = settings.level_mm[-1] + span_mm // 2
        # The floats' levels. Where one is not fitted, the level at which a sensor stands in for it.
        emergency_mm, dry_mm = settings.start_float_mm, settings.stop_float_mm
        if emergency_mm is None:
            emergency_mm = round(self.level_mm((self.band_m3 + self.fail_m3) / 2))
        if dry_mm is None:
            end_mm = settings.level_mm[-1 if settings.fill else 0]
            dry_mm = settings.stop_mm - self.sign * max(50, abs(settings.stop_mm - end_mm) // 4)
        self.emergency_mm, self.dry_mm = emergency_mm, dry_mm
        self.dry_m3 = self.backlog_m3(dry_mm)
        self.emergency_m3 = self.backlog_m3(emergency_mm)

    def could_read(self, level_mm: int) -> bool:
        return self._least_mm <= level_mm <= self._most_mm

    def is_at_weir(self, level_mm: int) -> bool:
        """For a tank, at its floor."""
        return self.sign * (level_mm - self._fail_mm) > -50

    def backlog_m3(self, level_mm: float) -> float:
        """Also leaves `m3_per_mm` at its value for this level."""
        if not self._from_mm <= level_mm <= self._to_mm:
            self._select(level_mm)
        above_m3 = (level_mm - self._from_mm) * self.m3_per_mm
        return self.sign * (self._from_m3 - self._zero_m3 + above_m3)

    def level_mm(self, backlog_m3: float) -> float:
        levels, volumes = self._levels_mm, self._volumes_m3
        volume_m3 = self._zero_m3 + self.sign * backlog_m3
        index = 0
        while index < len(levels) - 2 and volumes[index + 1] < volume_m3:
            index += 1
        return levels[index] + (volume_m3 - volumes[index]) / self._slope(index)

    def _slope(self, index: int) -> float:
        levels, volumes = self._levels_mm, self._volumes_m3
        rise_m3 = volumes[index + 1] - volumes[index]
        return max(rise_m3 / (levels[index + 1] - levels[index]), _LEAST_M3_PER_MM)

    def _select(self, level_mm: float) -> None:
        levels = self._levels_mm
        index = 0
        while index < len(levels) - 2 and levels[index + 1] < level_mm:
            index += 1
        self._from_mm, self._to_mm = levels[index], levels[index + 1]
        self._from_m3 = self._volumes_m3[index]
        self.m3_per_mm = self._slope(index)
