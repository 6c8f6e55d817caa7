"""Floats against the level sensor: when they disagree, which is wrong?

The float is obeyed first, and what follows decides. If it lets go, the level sensor was wrong.
If the level moves a long way and the float stays, the float is stuck.
"""

from pumphouse.guard import View
from pumphouse.readings import Readings
from pumphouse.settings import Settings
from pumphouse.well import Well

_TOLERANCE = 0.1  # of the band, in level
_PROOF = 0.15


class _Float:
    """`side` is 1 for the start float, which trips as backlog rises, and -1 for the stop float."""

    def __init__(self, well: Well, level_mm: "int | None", side: int) -> None:
        self.fitted = level_mm is not None
        self._well, self._side = well, side
        self._level_mm = level_mm or 0
        self.stuck = False
        self.tripped = False
        self._first_gap: float | None = None

    def gap(self, backlog_m3: float) -> float:
        """How far the level is short of the float, as a share of the band."""
        well = self._well
        return self._side * well.sign * (self._level_mm - well.level_mm(backlog_m3)) / well.band_mm

    def update(self, tripped: bool, backlog_m3: "float | None") -> "bool | None":
        """When the float lets go: whether the level sensor agreed with it."""
        was, self.tripped = self.tripped, tripped and self.fitted
        if backlog_m3 is None:
            return None
        if self.tripped:
            gap = self.gap(backlog_m3)
            if self._first_gap is None or gap < self._first_gap:
                self._first_gap = gap
            if gap > max(self._first_gap, 0) + _PROOF:
                self.stuck = True
            return None
        stuck, self.stuck, self._first_gap = self.stuck, False, None
        return abs(self.gap(backlog_m3)) < _TOLERANCE if was and not stuck else None


class FloatCheck:
    def __init__(self, settings: Settings, well: Well) -> None:
        self._fill = settings.fill
        self.start = _Float(well, settings.start_float_mm, 1)
        self.stop = _Float(well, settings.stop_float_mm, -1)
        self.level_is_wrong = False

    def start_float_works(self) -> bool:
        return self.start.fitted and not self.start.stuck

    def update(self, readings: Readings, backlog_m3: "float | None", view: View) -> None:
        start, stop = self.start, self.stop
        if not (readings.low_float or readings.high_float or start.tripped or stop.tripped):
            return
        at_start, at_stop = readings.high_float, readings.low_float
        if self._fill:
            at_start, at_stop = at_stop, at_start
        for agreed in (start.update(at_start, backlog_m3), stop.update(at_stop, backlog_m3)):
            if agreed is not None:
                self.level_is_wrong = not agreed
        view.start_float = start.tripped and not start.stuck
        view.stop_float = stop.tripped and not stop.stuck
