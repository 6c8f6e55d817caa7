"""Builds the guard's view of the well from whichever sensors can be believed."""

from pumphouse.combos import Combos
from pumphouse.guard import View
from pumphouse.readings import Readings
from pumphouse.sensing.floats import FloatCheck
from pumphouse.sensing.inflow import InflowFilter
from pumphouse.sensing.level import LevelCheck
from pumphouse.settings import Settings
from pumphouse.well import Well

_RECENT_S = 900
_BLIND_INFLOW_MARGIN = 1.25  # with nothing to go by, pumping air is better than flooding


class Senses:
    def __init__(self, settings: Settings, well: Well, combos: Combos) -> None:
        self._settings, self._well, self._combos = settings, well, combos
        self.view = View()
        self.filter = InflowFilter(combos.flow_m3h[1])
        # A missing level is bridged while the pumps could move a tenth of the band, at most.
        patience_ms = min(60_000, int(well.band_m3 / combos.flow_m3h[-1] * 360_000))
        self.level = LevelCheck(settings, patience_ms)
        self.floats = FloatCheck(settings, well)
        self.sighted = False  # a level sensor is in use
        self.pumped_m3h = 0.0
        self.recent_m3h = 0.0
        self.usual_m3h = combos.flow_m3h[1] / 2  # the controller's best guess when blind

    def update(self, readings: Readings, tick_ms: int, combo: int) -> None:
        well, tracker, view, check = self._well, self.filter, self.view, self.level
        tick_s = tick_ms / 1000
        share = tracker.backlog_m3 / well.band_m3
        self.pumped_m3h = pumped_m3h = self._combos.flow_at(combo, share if share < 1 else 1.0)
        mm_per_m3h = tick_s / 3600 / well.m3_per_mm
        level_mm = check.check(
            readings.level_mm,
            tick_ms,
            (self.recent_m3h - pumped_m3h) * mm_per_m3h,
            2 * self._combos.flow_m3h[-1] * mm_per_m3h,
        )
        measured_m3 = None if level_mm is None else well.backlog_m3(level_mm)
        noise_m3 = check.noise_mm * well.m3_per_mm
        self.floats.update(readings, measured_m3, view)
        if check.fault or self.floats.level_is_wrong or not (self.sighted or level_mm is not None):
            self._reckon(tick_s, pumped_m3h)
        elif not self.sighted and measured_m3 is not None:
            self.sighted = True
            tracker.restart(measured_m3, noise_m3)
        else:
            tracker.predict(tick_s, pumped_m3h)
            if measured_m3 is not None:
                tracker.correct(measured_m3, noise_m3)
                self.recent_m3h += (
                    (tracker.inflow_m3h - self.recent_m3h) * tick_s / (tick_s + _RECENT_S)
                )
        view.backlog_m3 = tracker.backlog_m3
        if view.start_float and view.backlog_m3 < well.emergency_m3:
            view.backlog_m3 = well.emergency_m3
        view.inflow_m3h = tracker.inflow_m3h if tracker.inflow_m3h > 0 else 0.0
        view.noise_m3 = (2 * check.noise_mm + 2) * well.m3_per_mm
        view.suction_dry = readings.suction_dry

    def _reckon(self, tick_s: float, pumped_m3h: float) -> None:
        """With no level, count what is pumped. A float corrects the count."""
        well, tracker, view = self._well, self.filter, self.view
        self.sighted = False
        # Under a start float, assume that nothing flows in: then no run can end dry.
        floated = self.floats.start_float_works()
        tracker.inflow_m3h = 0.0 if floated else self.usual_m3h * _BLIND_INFLOW_MARGIN
        backlog_m3 = tracker.backlog_m3 + (tracker.inflow_m3h - pumped_m3h) * tick_s / 3600
        if view.start_float:
            backlog_m3 = well.emergency_m3
        elif view.stop_float:
            backlog_m3 = 0.0
        tracker.backlog_m3 = max(0.0, min(backlog_m3, well.fail_m3))
        well.backlog_m3(well.level_mm(tracker.backlog_m3))  # keeps the well's area current
