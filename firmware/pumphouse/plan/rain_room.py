"""In rain, saving money or starts must not cost the room that a storm will need."""

from pumphouse.station.calendar import HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from pumphouse.controller import Controller
    from pumphouse.plan.problem import Problem

_PROVEN_HOURS = 60 * 24
_AMPLE = 6  # times the mean flow: pumps that few storms outrun
_WET_MM, _HEAVY_MM = 1.0, 4.0  # in this hour and the last, or forecast for this and the next two


class RainRoom:
    def __init__(self, controller: "Controller") -> None:
        self._controller = controller
        self._top_m3 = controller.well.band_m3 / 4  # what a wary plan draws down to
        controller.pilot.limits.insert(0, self)

    def keep(self, hour_mm: float) -> float:
        """Warns the plan, given this hour's rain. Returns the backlog at which pumps start."""
        controller = self._controller
        settings, well, pilot = controller.settings, controller.well, controller.pilot
        profile, utc_s = controller.forecaster.profile, controller.utc_s
        rain_mm = hour_mm + (controller.last_hour[2] if controller.last_hour else 0)
        if settings.rain_forecast and utc_s is not None:
            ahead_mm = [controller.rain_ahead.at(utc_s + hour * HOUR_S) or 0 for hour in range(3)]
            rain_mm = max(rain_mm, sum(ahead_mm))
        if pilot.problem.site and pilot.problem.site.caps:
            pilot.problem.site.caps.rain_mm = rain_mm
        wet = rain_mm >= _WET_MM
        if settings.storm_start_mm is not None:
            top_m3 = well.backlog_m3(settings.storm_start_mm) if wet else well.band_m3
            pilot.wary, self._top_m3 = wet, top_m3
            return top_m3
        tight = controller.combos.flow_m3h[-1] < _AMPLE * profile.scale_m3h
        spilled = controller.accounts.totals.overflow_l > 0
        unproven = spilled or (tight and profile.hours < _PROVEN_HOURS)
        pilot.wary = wet and (unproven or rain_mm >= _HEAVY_MM)
        return well.band_m3

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterable[None]":
        """Lower the programme's top wall from where the level is, for three hours."""
        controller = self._controller
        if problem.site and problem.site.caps and problem.site.caps.may_fill(problem):
            return ()  # they draw it down themselves, as fast as they allow
        if controller.pilot.wary and controller.settings.planner != "qrs":
            fall_m3h = controller.combos.flow_m3h[1] / 2
            for knot in range(1, problem.steps + 1):
                if (at_s := problem.time_s[knot]) <= 3 * HOUR_S:
                    top_m3 = max(
                        problem.backlog_m3 - fall_m3h * (at_s - 900) / HOUR_S, self._top_m3
                    )
                    problem.high_m3[knot] = min(problem.high_m3[knot], top_m3)
                    problem.low_m3[knot] = 0.0
        return ()
