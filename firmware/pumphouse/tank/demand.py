"""The demand to expect, and a demand so far above it that it looks like a burst."""

from pumphouse.control.part import Part
from pumphouse.control.request import Request
from pumphouse.station.readings import Readings
from pumphouse.tank.dry_source import DrySource
from pumphouse.tank.reserve import Reserve
from pumphouse.tank.vote import TankVote

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pumphouse.controller import Controller
    from pumphouse.plan.problem import Problem

_LEARNED_HOURS = 72
_MEAN_MS = 6 * 3_600_000  # of the demand, until there is a forecast
_SURE_MS, _MOST_MS = 2_700_000, 3_600_000  # of excess; normal time counts half against it
_SHORT_TOP = 0.4  # of the band: while water is being lost, no money is saved


class Demand(Part):
    name = "demand"

    def __init__(
        self, controller: "Controller", vote: TankVote, reserve: Reserve, source: DrySource
    ) -> None:
        self._controller, self._vote, self._reserve = controller, vote, reserve
        self._source, self._top_m3 = source, _SHORT_TOP * controller.well.band_m3
        self._stretches = self._high_ms = self._seen_ms = 0
        self._burst = False

    def ask(self, request: Request, tick_ms: int) -> None:
        if self._burst:
            self._reserve.keep_full(request, self._top_m3)

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterator[None]":
        for knot in range(1, problem.steps * self._burst + 1):
            self._reserve.lower_wall(problem, knot, self._top_m3)
        yield

    def review(self, readings: Readings, alarms: list) -> None:
        vote, forecaster, utc_s = self._vote, self._controller.forecaster, self._controller.utc_s
        stretch = vote.stretch
        ended, self._stretches = stretch.count != self._stretches, stretch.count
        ended = ended and not vote.misleading
        if utc_s is not None and forecaster.is_ready():
            vote.expect(forecaster.usual_m3h(utc_s))
            if ended and forecaster.profile.hours >= _LEARNED_HOURS:
                self._weigh()
        elif forecaster.is_ready():
            vote.expect(forecaster.profile.level_m3h)
        elif ended and stretch.moved:
            self._seen_ms = min(self._seen_ms + stretch.span_ms, _MEAN_MS)
            weight = min(1.0, stretch.span_ms / self._seen_ms)
            vote.expect(max(0.0, vote.expected_m3h + stretch.excess_m3h * weight))
        if self._burst:
            alarms.append("burst-suspected")

    def _weigh(self) -> None:
        stretch, profile = self._vote.stretch, self._controller.forecaster.profile
        least_m3h = profile.level_m3h * max(0.4, 5 * profile.spread)
        least_m3h += 0.25 * self._vote.expected_m3h + 0.1 * stretch.pumped_m3h
        excess_m3h = stretch.excess_m3h
        if not self._burst:
            # Pumps that give less than their rating look the same, until a switch has told.
            excess_m3h = min(
                excess_m3h, max(self._source.real_m3h, excess_m3h - stretch.pumped_m3h)
            )
        change_ms = stretch.span_ms if excess_m3h > least_m3h else -stretch.span_ms // 2
        self._high_ms = max(0, min(self._high_ms + change_ms, _MOST_MS))
        self._burst = self._high_ms >= (1 if self._burst else _SURE_MS)
