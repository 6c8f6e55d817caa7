"""Floats against the level sensors: when they disagree, which is wrong?

The float is obeyed first, and what follows decides. If it lets go, the level sensor was wrong.
If the level moves a long way and the float stays, the float is stuck.
"""

from pumphouse.sensing.level import LevelCheck
from pumphouse.sensing.view import View
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well

_TOLERANCE = 0.1  # of the band, in level
_PROOF = 0.15


class Float:
    """`side` is 1 for the start float, which trips as backlog rises, and -1 for the stop float."""

    def __init__(self, well: Well, level_mm: "int | None", side: int) -> None:
        self.fitted = level_mm is not None
        self._level_mm = level_mm or 0
        self._per_mm = side * well.sign / well.band_mm
        self.stuck = False
        self.tripped = False
        self._least_gap = 0.0

    def works(self) -> bool:
        return self.fitted and not self.stuck

    def gap(self, level_mm: int) -> float:
        """How far a level is short of the float, as a share of the band."""
        return (self._level_mm - level_mm) * self._per_mm

    def update(self, tripped: bool, level_mm: "int | None", checks: list) -> None:
        was, self.tripped = self.tripped, tripped and self.fitted
        if self.tripped != was:
            if was and not self.stuck:
                for check in checks:
                    if check.good_mm is not None and not check.fault:
                        check.wrong = abs(self.gap(check.good_mm)) > _TOLERANCE
            self.stuck, self._least_gap = False, 9.0
        if self.tripped and level_mm is not None:
            self._least_gap = min(self._least_gap, self.gap(level_mm))
            self.stuck = self.stuck or self.gap(level_mm) > max(self._least_gap, 0) + _PROOF


class FloatCheck:
    def __init__(self, settings: Settings, well: Well) -> None:
        self._fill = settings.fill
        self.start = Float(well, settings.start_float_mm, 1)
        self.stop = Float(well, settings.stop_float_mm, -1)

    def update(self, readings: Readings, checks: "list[LevelCheck]", view: View) -> None:
        start, stop = self.start, self.stop
        at_start, at_stop = readings.high_float, readings.low_float
        if not (at_start or at_stop or start.tripped or stop.tripped):
            return
        if self._fill:
            at_start, at_stop = at_stop, at_start
        level_mm = None
        for check in checks:
            if level_mm is None and not check.fault:
                level_mm = check.good_mm
        older = start if start.tripped else stop
        both_before = start.tripped and stop.tripped
        start.update(at_start, level_mm, checks)
        stop.update(at_stop, level_mm, checks)
        if start.tripped and stop.tripped and not both_before and not (start.stuck or stop.stuck):
            # Water cannot be at both. It has travelled to the newer, unless a level says not.
            truly_high = level_mm is not None and start.gap(level_mm) < 0.5
            (stop if truly_high else older).stuck = True
        view.start_float = start.tripped and not start.stuck
        view.stop_float = stop.tripped and not stop.stuck
