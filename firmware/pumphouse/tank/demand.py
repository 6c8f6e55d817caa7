"""The demand to expect, the water to have in hand for it, and a demand that looks like a burst."""

from pumphouse.control.part import Part
from pumphouse.control.request import Request
from pumphouse.station.buffers import floats
from pumphouse.station.calendar import HOUR_S
from pumphouse.station.combos import PLANNED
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
_SCATTER_MS = 48 * 3_600_000
_SURE_MS, _MOST_MS = 2_700_000, 3_600_000  # of excess; normal time counts half against it
_SPARE = 1.2  # the demand is taken to be this much over its forecast, against the supply
_SHORT_TOP = 0.4  # of the band: while water is being lost, no money is saved


class Demand(Part):
    name = "demand"

    def __init__(
        self, controller: "Controller", vote: TankVote, reserve: Reserve, source: DrySource
    ) -> None:
        self._controller, self._vote, self._reserve = controller, vote, reserve
        self._source, self._short_m3 = source, _SHORT_TOP * controller.well.band_m3
        self._stretches = self._high_ms = self._seen_ms = 0
        self._burst = False
        self._scatter_m3h = 0.0  # how far demand usually is from what is expected
        self.yield_m3h: float | None = None  # of a weak source
        self._needs_m3 = floats(25)  # to be in hand at each hour of the forecast
        self._looked = (-1, 0.0)  # the forecast and the supply that those are for
        self._now_m3: float | None = None

    def ask(self, request: Request, tick_ms: int) -> None:
        if self._now_m3 is not None:
            self._reserve.keep_full(request, self._now_m3)

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterator[None]":
        if self._burst or max(self._needs_m3):
            for knot in range(1, problem.steps + 1):
                self._reserve.lower_wall(problem, knot, self._top_m3(problem.time_s[knot]))
                if knot % 24 == 0:
                    yield
            problem.timed = True

    def _top_m3(self, ahead_s: int) -> float:
        """The most backlog from which the supply can still carry the tank through the peaks."""
        from_s = self._controller.forecaster.from_s
        hour = min(max(0, ((self._controller.utc_s or from_s) + ahead_s - from_s) // HOUR_S), 23)
        top_m3 = self._reserve.top_m3 - max(self._needs_m3[hour], self._needs_m3[hour + 1])
        return min(top_m3, self._short_m3) if self._burst else top_m3

    def _look_ahead(self) -> None:
        """Backwards through the forecast, and twice, since the day after is taken to be alike."""
        controller, forecaster = self._controller, self._controller.forecaster
        combos, pumps = controller.combos, range(len(controller.outputs.run))
        able = sum(controller.operator.is_available(pump, controller.now_ms) for pump in pumps)
        able = min(able, len(pumps) - len(controller.settings.standby_pumps))
        supply_m3h = max(
            flow_m3h
            for flow_m3h, running, use in zip(combos.flow_m3h, combos.running, combos.use)
            if not running or (running <= able and use == PLANNED)
        )
        supply_m3h = supply_m3h if self.yield_m3h is None else min(supply_m3h, self.yield_m3h)
        if self._looked != (forecaster.issued, supply_m3h):
            self._looked, need_m3 = (forecaster.issued, supply_m3h), 0.0
            for hour in range(47, -1, -1):
                known = forecaster.is_ready()
                demand_m3h = forecaster.flow_m3h[hour % 24] if known else self._vote.expected_m3h
                need_m3 = max(0.0, need_m3 + _SPARE * demand_m3h - supply_m3h)
                self._needs_m3[hour % 24] = need_m3
            self._needs_m3[24] = need_m3

    def review(self, readings: Readings, alarms: list) -> None:
        vote, forecaster, utc_s = self._vote, self._controller.forecaster, self._controller.utc_s
        stretch = vote.stretch
        ended, self._stretches = stretch.count != self._stretches, stretch.count
        ended = ended and not vote.misleading
        if self._looked[0] != forecaster.issued and forecaster.is_ready():
            hours_s = range(forecaster.from_s, forecaster.from_s + 24 * HOUR_S, HOUR_S)
            self._reserve.mean_m3h = sum(map(forecaster.usual_m3h, hours_s)) / 24
        if utc_s is not None and forecaster.is_ready():
            vote.expect(forecaster.usual_m3h(utc_s))
            if ended and forecaster.profile.hours >= _LEARNED_HOURS:
                self._weigh()
        elif forecaster.is_ready():
            vote.expect(self._reserve.mean_m3h)
        elif ended and stretch.moved:
            self._seen_ms = min(self._seen_ms + stretch.span_ms, _MEAN_MS)
            weight = min(1.0, stretch.span_ms / self._seen_ms)
            vote.expect(max(0.0, vote.expected_m3h + stretch.excess_m3h * weight))
        if self._burst:
            alarms.append("burst-suspected")
        self._look_ahead()
        top_m3 = self._top_m3(0)
        self._now_m3 = top_m3 if top_m3 < self._reserve.top_m3 else None

    def _weigh(self) -> None:
        stretch = self._vote.stretch
        least_m3h = max(0.4 * self._reserve.mean_m3h, 4 * self._scatter_m3h)
        least_m3h += 0.25 * self._vote.expected_m3h + 0.1 * stretch.pumped_m3h
        excess_m3h = stretch.excess_m3h
        if self._burst:
            least_m3h /= 2
        else:
            error_m3h = min(abs(excess_m3h), least_m3h / 2) - self._scatter_m3h
            self._scatter_m3h += error_m3h * stretch.span_ms / (stretch.span_ms + _SCATTER_MS)
            # Pumps that give less than their rating look the same, until a switch has told.
            excess_m3h = min(
                excess_m3h, max(self._source.drawn_m3h(), excess_m3h - stretch.pumped_m3h)
            )
        change_ms = stretch.span_ms if excess_m3h > least_m3h else -stretch.span_ms // 2
        self._high_ms = max(0, min(self._high_ms + change_ms, _MOST_MS))
        self._burst = self._high_ms >= (1 if self._burst else _SURE_MS)
