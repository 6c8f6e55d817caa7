"""Keeps the level out of the reserve, and away from the overflow.

Pumps start short of the reserve, by as much as the level can fall before they are seen to work.
Halfway from there to the reserve every pump starts, the standby too. An inhibit gives way at once.
"""

from pumphouse.control.part import Part
from pumphouse.control.request import Request
from pumphouse.station.readings import Readings
from pumphouse.tank.accounts import TankAccounts
from pumphouse.tank.vote import TankVote

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pumphouse.controller import Controller
    from pumphouse.plan.problem import Problem

# As shares of the band.
_NARROWEST = 0.2  # that any rule may leave between the start and the stop
_MOST_MARGIN = 0.3
_RECOVERED = 0.15


class Reserve(Part):
    name = "reserve"

    def __init__(self, controller: "Controller", vote: TankVote) -> None:
        settings, well = controller.settings, controller.well
        rules = settings.tank or {}
        self._controller, self._vote, self._band_m3 = controller, vote, well.band_m3
        self._kept, self._when_lost = "reserve_mm" in rules, rules.get("when_lost")
        waits_s = settings.spin_up_s + settings.damping_s + settings.start_gap_s
        self._waits_h = waits_s * controller.combos.running[-1] / 3600
        self._room_m3 = -(well.dry_m3 if vote.floats.stop.fitted else vote.overflow_m3)
        # A float well inside the reserve is no level to wait for.
        deep = self._kept and settings.has_level and well.emergency_m3 > 1.1 * well.band_m3
        self._patient = not deep or self._when_lost == "stop"
        self._floats = [each for each in (vote.floats.start, vote.floats.stop) if each.fitted]
        self.top_m3 = well.band_m3  # where pumps start
        self.floor_m3 = 0.0  # and stop
        self.mean_m3h = 0.0  # the usual demand over a day, once it is learned
        self.drawn = False  # the level is in the reserve
        self._alarmed = self._giving_way = False
        self._ran_on = 0  # the first stretch in which a pump seemed to
        if isinstance(controller.accounts, TankAccounts):
            controller.accounts.vote = vote
        self._trust_floats(True)
        if not vote.reckoning.is_waiting():
            vote.reckoning.begin(well.band_m3 / 2, 0.0)  # with no first reading, guess half full

    def keep_full(self, request: Request, top_m3: float) -> None:
        """Start pumps at this backlog, if that is sooner. It outranks a lower stop level."""
        view, least_m3 = self._vote.view, _NARROWEST * self._band_m3
        request.top_m3 = min(request.top_m3, max(top_m3, self.floor_m3 + least_m3))
        view.floor_m3 = max(self.floor_m3, min(view.floor_m3, request.top_m3 - least_m3))

    def lower_wall(self, problem: "Problem", knot: int, top_m3: float) -> None:
        """The same, for the plan."""
        least_m3 = _NARROWEST * self._band_m3
        high_m3 = min(problem.high_m3[knot], max(top_m3, self.floor_m3 + least_m3))
        problem.high_m3[knot] = high_m3
        problem.low_m3[knot] = max(0.0, min(problem.low_m3[knot], high_m3 - least_m3))

    def ask(self, request: Request, tick_ms: int) -> None:
        vote, band_m3 = self._vote, self._band_m3
        view = vote.view
        view.floor_m3 = self.floor_m3 * vote.sighted
        if vote.sighted and not view.measured:
            self.keep_full(request, 0.0)  # a reading that stands still is put to the test at once
        if self._kept:
            request.top_m3 = min(request.top_m3, self.top_m3)
            request.urgent = vote.sighted and 2 * view.backlog_m3 >= band_m3 + self.top_m3
            if view.backlog_m3 >= self.top_m3:
                self._giving_way = True
            elif view.backlog_m3 < self.top_m3 - _RECOVERED * band_m3:
                self._giving_way = False
            if self._giving_way:
                request.hold = False
        if self._when_lost and not (vote.sighted or view.start_float):
            self._obey(request)

    def _obey(self, request: Request) -> None:
        """With no level, stop or run as the station file says. The floats still count."""
        view, band_m3 = self._vote.view, self._band_m3
        if self._when_lost == "stop":
            view.called, view.inflow_m3h, request.hold = 0, 0.0, True
        elif self._vote.floats.stop.works():
            view.called = int(view.backlog_m3 >= _NARROWEST * band_m3)
        else:
            return
        view.backlog_m3, request.top_m3 = band_m3 / 2, band_m3

    def review(self, readings: Readings, alarms: list) -> None:
        vote, band_m3 = self._vote, self._band_m3
        view, most_m3 = vote.view, _MOST_MARGIN * self._band_m3
        self._trust_floats(not readings.floats_silent)
        if readings.floats_silent:
            alarms.append("level-silent:floats")
        if vote.empty:
            alarms.append("tank-empty")
        if vote.runs_on and (vote.brimming or self._ran_on not in (0, vote.stretch.count)):
            alarms.append("pump-runs-on")
        self._ran_on = (self._ran_on or vote.stretch.count) * vote.runs_on
        # Each try of a pump changes the time that is left, but not the trouble.
        controller = self._controller
        low = view.backlog_m3 > controller.well.emergency_m3
        if low and vote.sighted and "spill-soon" in controller.alarms.active:
            alarms.append("spill-soon")
        self.floor_m3 = max(0.0, min(1.5 * vote.doubt_m3 - self._room_m3, most_m3))
        if not self._kept:
            return
        demand_m3h = max(view.recent_m3h, vote.expected_m3h)
        margin_m3 = 4 * view.noise_m3 + 2 * demand_m3h * self._waits_h + 1.5 * vote.doubt_m3
        self.top_m3 = band_m3 - min(margin_m3, most_m3)
        # Between reports the level is a guess, and no guess calls anyone out.
        seen_m3 = vote.filter.backlog_m3 - vote.doubt_m3 * (vote.measured_m3 is None)
        sunk = vote.sighted and seen_m3 > band_m3 + view.noise_m3 / 2
        floated = view.start_float and "low-level" in alarms  # not where it is the ordinary start
        self.drawn = floated or sunk or (self.drawn and view.backlog_m3 > band_m3)
        low = view.backlog_m3 > self.top_m3 - _RECOVERED * band_m3
        self._alarmed = self.drawn or (self._alarmed and low)
        if self._alarmed:
            alarms.append("reserve-drawn")

    def _trust_floats(self, heard: bool) -> None:
        """Floats whose link is lost are as good as none."""
        for each in self._floats:
            each.fitted = heard
        self._vote.reckoning.patient = patient = self._patient and heard
        for check in self._vote.reports:
            check.stillness.patient = patient

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterator[None]":
        for knot in range(1, problem.steps + 1):
            problem.low_m3[knot] = max(problem.low_m3[knot], self.floor_m3)
            self.lower_wall(problem, knot, self.top_m3)
        yield

    def show(self, status: dict) -> None:
        vote = self._vote
        status["level_age_s"] = (
            vote.reports[vote.sensor or 0].age_ms // 1000 if vote.sighted else None
        )
        status["in_reserve"] = self.drawn

    def remember(self) -> float:
        return self._vote.view.backlog_m3

    def recall(self, saved: "float | None", off_s: "int | None") -> None:
        """In case the level does not come back with the power."""
        vote = self._vote
        if saved is not None and not vote.reckoning.is_waiting():
            drawn_m3 = self._controller.forecaster.profile.level_m3h * (off_s or 0) / 3600
            vote.reckoning.begin(min(saved + drawn_m3, self._band_m3), 0.0)
