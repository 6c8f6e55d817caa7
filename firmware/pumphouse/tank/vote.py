"""The vote for a tank. Between reports, the pumps and the forecast carry the level forward."""

from pumphouse.sensing.signals import Signals
from pumphouse.sensing.vote import Vote
from pumphouse.station.buffers import clip
from pumphouse.station.combos import Combos
from pumphouse.station.image import Pumping
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well
from pumphouse.tank.reports import ReportCheck
from pumphouse.tank.stretch import Stretch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BRIM_MM = 30  # a level this near the overflow is at it
_FIRST_DOUBT = 0.3  # of one pump's flow: how wrong the demand is taken to be, until reports show
_DOUBT_KEPT = 0.995  # from one report to the next


class TankVote(Vote):
    def __init__(
        self, settings: Settings, well: Well, combos: Combos, signals: Signals, pumping: Pumping
    ) -> None:
        super().__init__(settings, well, combos, signals, pumping)
        self.reports = [ReportCheck(settings, well, combos) for _ in self.checks]
        self.checks[:] = self.reports
        self._pump_m3h, self._most_m3h = combos.flow_m3h[1], combos.flow_m3h[-1]
        self._surprised = self.seen_rising = False
        self._largest_m3h = max(combos.flow_m3h[combo] for combo in combos.alone)
        self._overflow_mm = (settings.tank or {}).get("overflow_mm", settings.level_mm[-1])
        self._brim_mm = self._overflow_mm - min(
            _BRIM_MM, (self._overflow_mm - settings.stop_mm) // 4
        )
        self.overflow_m3 = well.backlog_m3(self._overflow_mm)
        self.stretch = Stretch(self._pump_m3h)
        self.expected_m3h = self.usual_m3h  # the usual demand at this hour
        self.doubt_m3 = 0.0  # how far out the level may be, just before a report
        self.brimming = self.empty = False  # by the last report
        self.runs_on = False  # the level has risen as if a pump were running that is not
        self._doubt_m3h = _FIRST_DOUBT * self._pump_m3h
        self._moved_m3 = [0.0] * len(self.checks)  # since each sensor's report
        self._now_ms = self._changes = self._reported_ms = 0
        self._flow_m3h = self._earlier_m3h = 0.0  # pumped now, and before the last switch

    def expect(self, demand_m3h: float) -> None:
        if self.sighted and self.reports[self.sensor or 0].slow:
            self.filter.inflow_m3h += demand_m3h - self.expected_m3h
        self.expected_m3h = demand_m3h

    def update(self, readings: Readings, now_ms: int, tick_ms: int) -> None:
        pumping, self._now_ms = self._pumping, now_ms
        if pumping.changes != self._changes:
            self._changes, self._earlier_m3h = pumping.changes, self._flow_m3h
            for check in self.reports:
                check.note_switch()
        self._flow_m3h = pumping.flow_m3h
        self._surprised = False
        self.stretch.add(tick_ms, pumping, self.expected_m3h)
        super().update(readings, now_ms, tick_ms)
        self.view.fullest_m3 = self.view.backlog_m3
        if not self.sighted:
            self.stretch.begin(None)
            self.brimming = self.empty = self.runs_on = self.seen_rising = False
        self.misleading = self.doubtful or self.brimming or self.empty or self.runs_on
        self.misleading = self.misleading or self._surprised

    def _check(
        self, check: "Any", level_mm: "int | None", age_s: int, tick_ms: int
    ) -> "int | None":
        well, stillness = self._well, check.stillness
        if stillness.is_long() or check.slow:
            stillness.inflow_m3h = self.expected_m3h
        level_mm = super()._check(check, level_mm, age_s, tick_ms)
        if self.brimming and (self.seen_rising or stillness.is_proven()):
            stillness.excuse()
        if not check.slow or check.report_mm is None:
            return level_mm
        at, inflow_m3h = self.reports.index(check), self.filter.inflow_m3h
        self._moved_m3[at] += (inflow_m3h - self._flow_m3h) * tick_ms / 3_600_000
        if check.fresh:
            since_ms = min(check.age_ms, self._now_ms - self._pumping.changed_ms)
            pumped = self._flow_m3h * since_ms + self._earlier_m3h * (check.age_ms - since_ms)
            self._moved_m3[at] = (inflow_m3h * check.age_ms - pumped) / 3_600_000
        if level_mm is not None:
            carried_m3 = self._within(well.backlog_m3(check.report_mm), self._moved_m3[at])
            check.good_mm = round(well.level_mm(carried_m3))
        return level_mm

    def _within(self, backlog_m3: float, moved_m3: float) -> float:
        """Only a report can put the level outside the tank."""
        least_m3, most_m3 = min(backlog_m3, self.overflow_m3), max(backlog_m3, self._well.fail_m3)
        return clip(backlog_m3 + moved_m3, least_m3, most_m3)

    def _track(self, sensor: int, tick_s: float) -> None:
        check, tracker, well = self.reports[sensor], self.filter, self._well
        if check.slow and self.measured_m3 is not None:
            wanted = check.fresh or sensor != self.sensor
            self.measured_m3 = well.backlog_m3(check.good_mm or 0) if wanted else None
            if self.measured_m3 is not None and sensor == self.sensor:
                self._learn_doubt(abs(self.measured_m3 - tracker.backlog_m3))
        super()._track(sensor, tick_s)
        self.doubt_m3 = self._doubt_m3h * check.stillness.hold_ms / 3_600_000
        if self.restarted:
            self.stretch.begin(None)
            if check.slow:
                tracker.inflow_m3h = self.expected_m3h
        if self.measured_m3 is None:
            tracker.backlog_m3 = self._within(0.0, tracker.backlog_m3)
            return
        level_mm, self._reported_ms = check.report_mm or 0, self._now_ms
        self.brimming = level_mm >= self._brim_mm - 2 * check.noise_mm * self.brimming
        self.empty = tracker.backlog_m3 >= well.fail_m3 - self.view.noise_m3
        tracker.inflow_m3h = max(tracker.inflow_m3h, -2 * self._largest_m3h)
        stretch = self.stretch
        if stretch.report(tracker.backlog_m3, self.view.noise_m3, self._pumping) and stretch.moved:
            lasts = self.runs_on and (self.brimming or stretch.excess_m3h < -self._pump_m3h / 2)
            # Pumps that run may give well over their rating.
            beyond_m3h = -stretch.demand_m3h - 0.4 * stretch.pumped_m3h
            self.runs_on = lasts or 0.15 < beyond_m3h / self._largest_m3h < 1.2
            # One step to the brim may be a false echo, which must not hold the pumps off.
            self.seen_rising = self.runs_on and (self.seen_rising or not self.brimming)

    def _learn_doubt(self, error_m3: float) -> None:
        """The largest recent error. One false report can only raise it by half."""
        error_m3h = error_m3 * 3_600_000 / max(self._now_ms - self._reported_ms, 60_000)
        self._surprised = error_m3h > self._most_m3h  # a fire or a fault, and no demand to learn
        if not self.misleading:
            error_m3h = min(error_m3h, 1.5 * self._doubt_m3h + self._pump_m3h / 50)
            self._doubt_m3h = max(error_m3h, _DOUBT_KEPT * self._doubt_m3h)
