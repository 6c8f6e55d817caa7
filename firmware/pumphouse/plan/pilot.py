"""Keeps a plan fresh, and turns it into requests to the guard."""

from pumphouse.bill.prices import Prices
from pumphouse.control.guard import Guard
from pumphouse.control.request import Request
from pumphouse.forecast.forecaster import Forecaster
from pumphouse.plan import horizon
from pumphouse.plan.objective import Objective
from pumphouse.plan.problem import Plan, Problem
from pumphouse.sensing.view import View
from pumphouse.station.buffers import clip
from pumphouse.station.calendar import DAY_S, HOUR_S
from pumphouse.station.combos import Combos
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pumphouse.control.care import Care
    from pumphouse.control.part import Part
    from pumphouse.plan.programme import Programme
    from pumphouse.plan.qrs import Qrs
    from pumphouse.plan.rain_room import RainRoom

_EXPIRY_MS = 7_200_000
_BETWEEN_PLANS_MS = 120_000
_BETWEEN_CORRECTIONS_MS = 600_000
_MOST_SLICES = 600  # QRS is stopped here with the best that it has


def make_planner(settings: Settings, combos: Combos, most_steps: int) -> "Qrs | Programme":
    """Only the planner in use is loaded, to spare a board's memory."""
    objective = Objective(settings, combos)
    if settings.planner == "qrs":
        from pumphouse.plan.qrs import Qrs

        return Qrs(settings, combos, objective, most_steps)
    from pumphouse.plan.programme import Programme

    return Programme(settings, combos, objective, most_steps)


class Pilot:
    def __init__(
        self,
        settings: Settings,
        well: Well,
        combos: Combos,
        guard: Guard,
        forecaster: Forecaster,
        prices: Prices,
    ) -> None:
        self._settings, self.combos, self._guard = settings, combos, guard
        self._forecaster, self.prices = forecaster, prices
        self._step_s = None if settings.planner == "qrs" else settings.plan_step_s
        steps = horizon.PROGRAMME_STEPS if self._step_s else horizon.QRS_STEPS
        self.planner = make_planner(settings, combos, steps)
        self.problem = Problem(steps, len(combos.counts), well.band_m3)
        self.problem.continues = self.problem.forecast = True
        if settings.target_mm is not None:
            self.problem.target_m3 = well.backlog_m3(settings.target_mm)
        self.plan, self._draft = Plan(self.planner.most_segments), Plan(self.planner.most_segments)
        self.limits: list[RainRoom | Care | Part] = []  # each narrows the corridor, in this order
        self.active = False
        self.wary = False  # it is raining, and saving money must not risk a spill
        self.plans = self.choice = 0  # the choice in force is a row of `combos`
        self.plan_utc_s = 0
        self._plan_ms = self._tried_ms = -_EXPIRY_MS
        self._segment = 0
        self._forced = 0
        self._news = -1

    def advise(self, now_ms: int, request: Request, thinking: bool) -> None:
        """While a fresher plan is on its way, the old one makes no new move."""
        plan, guard, sets = self.plan, self._guard, self.combos.sets
        request.combo = request.next_combo = None
        request.reason = "the plan"
        if not self.active:
            return
        following = self._segment + 1
        if guard.forced != self._forced:
            # Asking on would undo what the guard has just done, unless the plan foresaw it.
            self._forced = guard.forced
            if following >= plan.segments or sets[plan.combo[following]] != guard.duty.combo:
                self.active = False
                return
            self._segment, following = following, following + 1
        age_ms = now_ms - self._plan_ms
        if age_ms > _EXPIRY_MS:
            self.active = False
            return
        if following < plan.segments:
            timed = self.problem.timed or not plan.at_wall[following]
            due = timed and age_ms >= plan.start_s[following] * 1000
            if due and not thinking:
                self._segment = following
            else:
                request.next_combo = sets[plan.combo[following]]
        self.choice = plan.combo[self._segment]
        request.combo = sets[self.choice]

    def is_due(self, now_ms: int, view: View) -> bool:
        if now_ms - self._tried_ms < _BETWEEN_PLANS_MS:
            return False
        if not self.active or self._news != self._count_news():
            return True
        if now_ms - self._tried_ms < _BETWEEN_CORRECTIONS_MS:
            return False
        problem, age_s = self.problem, (now_ms - self._plan_ms) / 1000
        expected_m3 = problem.backlog_m3 + problem.inflow_m3(age_s)
        expected_m3 -= self.plan.pumped_m3(self.combos.flow_m3h, age_s)
        return abs(view.backlog_m3 - expected_m3) > self._settings.replan_share * problem.band_m3

    def replan(self, now_ms: int, utc_s: int, view: View, recent_m3h: float) -> "Iterator[None]":
        settings, problem, forecaster = self._settings, self.problem, self._forecaster
        self._tried_ms, self._news = now_ms, self._count_news()
        forced = self._guard.forced
        problem.backlog_m3 = clip(view.backlog_m3, 0.0, problem.band_m3)
        horizon.set_pumps(problem, settings, self.combos, self._guard.duty, now_ms)
        if not problem.choices():
            self.active = False
            return
        horizon.set_times(problem, utc_s, forecaster.from_s + DAY_S, self._step_s)
        yield
        # Early in the hour, the recent inflow is already part of the forecast.
        trust = clip((utc_s - forecaster.from_s) * 3 / HOUR_S, 0.0, 1.0)
        surprise_m3h = trust * (recent_m3h - forecaster.flow_m3h[0])
        # For the programme, the top met early only brings a start forward; the bottom adds one.
        margins = (settings.error_margin, 0 if self._step_s else settings.error_margin)
        horizon.set_forecast(problem, utc_s, forecaster, surprise_m3h, margins)
        for limit in self.limits:
            yield from limit.constrain(problem, now_ms)
        yield
        yield from horizon.set_prices(problem, utc_s, self.prices)
        if problem.site:
            yield from problem.site.prepare(utc_s)
        for slices, _ in enumerate(self.planner.search(problem, self._draft)):
            if slices >= _MOST_SLICES:
                break
            yield
        self.plan, self._draft = self._draft, self.plan
        self.active = self.plan.segments > 0 and forced == self._guard.forced
        self._plan_ms, self.plan_utc_s = now_ms, utc_s
        self._segment, self._forced = 0, forced
        self.plans += 1

    def _count_news(self) -> int:
        return self._forecaster.issued + self.prices.day_ahead.updates + 1_000_000 * self.wary
