"""Builds the guard's view of the well from whichever sensors can be believed.

In order: the level sensor, the second one, the floats, and last a count of the learned inflow.
"""

from pumphouse.sensing.floats import FloatCheck
from pumphouse.sensing.inflow import InflowFilter
from pumphouse.sensing.level import LevelCheck
from pumphouse.sensing.reckoning import Reckoning
from pumphouse.sensing.view import View
from pumphouse.station.combos import Combos
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well

_RECENT_S = 900


class Senses:
    def __init__(self, settings: Settings, well: Well, combos: Combos) -> None:
        self._well, self._combos = well, combos
        self.view = View()
        self.filter = InflowFilter(combos.flow_m3h[1])
        # A missing level is bridged while the pumps could move a tenth of the band, at most.
        patience_ms = min(60_000, int(well.band_m3 / combos.flow_m3h[-1] * 360_000))
        self.checks = [LevelCheck(settings, patience_ms)]
        self.disagreement = None
        if settings.second_level:
            from pumphouse.sensing.second import Disagreement

            self.checks.append(LevelCheck(settings, patience_ms))
            self.disagreement = Disagreement()
        self.floats = FloatCheck(settings, well)
        self.sensor: int | None = None  # the one in use
        self.sighted = False
        self.restarted = False  # the level did not follow on from the last tick's
        self.measured_m3: float | None = None  # this tick's own reading
        self.deviation_m3 = 0.0  # of one reading
        self.pumped_m3h = 0.0
        self.recent_m3h = 0.0
        self.usual_m3h = combos.flow_m3h[1] / 2  # the controller's best guess when blind
        self._reckoning = Reckoning(well, self.floats)

    def update(self, readings: Readings, tick_ms: int, combo: int, capacity: float) -> None:
        well, tracker, view, checks = self._well, self.filter, self.view, self.checks
        tick_s, share = tick_ms / 1000, tracker.backlog_m3 / well.band_m3
        pumped_m3h = capacity * self._combos.rated_at(combo, share if share < 1 else 1.0)
        self.pumped_m3h = pumped_m3h
        mm_per_m3h = tick_s / 3600 / well.m3_per_mm
        expected_mm = (self.recent_m3h - pumped_m3h) * mm_per_m3h
        most_mm = 2 * self._combos.flow_m3h[-1] * mm_per_m3h
        level_mm = checks[0].check(readings.level_mm, tick_ms, expected_mm, most_mm)
        sensor = None if checks[0].fault or checks[0].wrong else 0
        if self.disagreement:
            second_mm = checks[1].check(readings.second_level_mm, tick_ms, expected_mm, most_mm)
            if checks[1].fault or checks[1].wrong or sensor is None:
                self.disagreement.offset_m3, self.disagreement.serious = 0.0, False
                if not (checks[1].fault or checks[1].wrong):
                    sensor, level_mm = 1, second_mm
            elif level_mm is not None and second_mm is not None:
                second_m3 = well.backlog_m3(second_mm)
                self.disagreement.update(well.backlog_m3(level_mm), second_m3, well.band_m3)
        self.floats.update(readings, checks, view)
        self.measured_m3 = None if level_mm is None or sensor is None else well.backlog_m3(level_mm)
        noise_mm = checks[sensor or 0].noise_mm
        self.deviation_m3 = noise_mm * well.m3_per_mm
        if sensor is None or (self.measured_m3 is None and not self.sighted):
            self._reckon(tick_s, pumped_m3h)
        else:
            self._track(sensor, tick_s, pumped_m3h)
        view.backlog_m3 = tracker.backlog_m3
        if self.disagreement and self.disagreement.serious:
            view.backlog_m3 = self.disagreement.cautious_m3(view.backlog_m3, well.band_m3)
        if view.start_float and view.backlog_m3 < well.emergency_m3:
            view.backlog_m3 = well.emergency_m3
        view.inflow_m3h = tracker.inflow_m3h if tracker.inflow_m3h > 0 else 0.0
        view.noise_m3 = (2 * noise_mm + 2) * well.m3_per_mm
        view.suction_dry = readings.suction_dry

    def _track(self, sensor: int, tick_s: float, pumped_m3h: float) -> None:
        tracker, measured_m3 = self.filter, self.measured_m3
        self.restarted = sensor != self.sensor or self.checks[sensor].jumped
        if measured_m3 is not None and self.restarted:
            self.sensor, self.sighted = sensor, True
            tracker.inflow_m3h = self.recent_m3h
            tracker.restart(measured_m3, self.deviation_m3)
            return
        before_m3 = tracker.backlog_m3
        tracker.predict(tick_s, pumped_m3h)
        if measured_m3 is not None:
            tracker.correct(measured_m3, self.deviation_m3)
        # From the volume balance, which waves cannot bias as they can the filter's rate.
        extra = 3600 * (tracker.backlog_m3 - before_m3) + (pumped_m3h - self.recent_m3h) * tick_s
        self.recent_m3h += extra / (tick_s + _RECENT_S)

    def _reckon(self, tick_s: float, pumped_m3h: float) -> None:
        well, tracker, reckoning = self._well, self.filter, self._reckoning
        if self.sighted:
            reckoning.begin(tracker.backlog_m3)
        self.sensor, self.sighted = None, False
        tracker.backlog_m3 = reckoning.update(self.view, tick_s, self.usual_m3h, pumped_m3h)
        tracker.inflow_m3h = reckoning.inflow_m3h
        well.backlog_m3(well.level_mm(tracker.backlog_m3))  # keeps the well's area current
