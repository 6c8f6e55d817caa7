"""Where a storm may outrun every pump, a cap must not fill the well ahead of it."""

from pumphouse.peak.odds import Odds
from pumphouse.plan.problem import Problem
from pumphouse.station.calendar import HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.controller import Controller

_PROVEN_HOURS = 60 * 24
_NEARLY = 0.85  # of the flow of all the pumps, needed even with the well empty beforehand
_HEAVY, _UNUSUAL = 0.35, 1.5  # of the flow of all the pumps, and of the usual flow
_KEPT = 0.25  # of the band: the most that a cap may then let the well hold


def is_proven(controller: "Controller", odds: Odds, rain_mm: float, most_m3h: float) -> bool:
    """It has come through such weather with pumps to spare, and no freeboard is asked for."""
    if controller.settings.storm_start_mm is not None or controller.accounts.totals.overflow_l:
        return False
    if controller.pilot.wary and rain_mm > odds.wettest_mm:
        return False
    ample = max(max(weeks) for weeks in odds.needs_m3h) <= _NEARLY * most_m3h
    return ample and controller.forecaster.profile.hours >= _PROVEN_HOURS


def keep_flood_room(
    controller: "Controller", problem: Problem, utc_s: int, most_m3h: float
) -> None:
    """In a heavy flow, lowers the top wall for three hours. The caps rise to meet any wall."""
    least_m3h = max(_HEAVY * most_m3h, _UNUSUAL * controller.forecaster.usual_m3h(utc_s))
    if controller.vote.recent_m3h > least_m3h and not controller.settings.fill:
        for knot in range(1, problem.steps + 1):
            if problem.time_s[knot] <= 3 * HOUR_S:
                top_m3 = max(problem.backlog_m3 + problem.band_m3 / 50, _KEPT * problem.band_m3)
                problem.high_m3[knot] = min(problem.high_m3[knot], top_m3)
                problem.low_m3[knot] = 0.0
