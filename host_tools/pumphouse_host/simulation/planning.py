"""One plan from the firmware's planners, with the record taken as certain."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pumphouse.bill.site import SitePrices
from pumphouse.drive.choices import Choices
from pumphouse.drive.model import Model
from pumphouse.peak.steps import Steps
from pumphouse.plan.pilot import make_planner
from pumphouse.plan.problem import NEVER_S, Plan, Problem
from pumphouse.station.calendar import DAY_S, Zone
from pumphouse.station.combos import PLANNED, Combos
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well
from pumphouse_sim import timetable
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.scenario import Scenario

# A desk has more memory than a board. A longer record is planned in overlapping windows.
DESK_BINS = 200
DESK_SWITCHES = 32
_WINDOW_STEPS = 2000
_GROWTHS = 4  # with drives: the most e-fold growths of an error in one window
_QRS_WINDOW_BANDS = 12  # but never under two days
_SHORT_WINDOW_S = 3 * DAY_S  # after a draw on the reserve, since the next may come soon
_DRAWN = 1.01  # of the band


@dataclass(frozen=True)
class Segment:
    start_s: float
    combo: int
    backlog_m3: float


class CertainPlanner:
    def __init__(self, scenario: Scenario, step_s: int | None, **settings: object) -> None:
        self.scenario = scenario
        self.settings = Settings(scenario.compiled | settings)
        self.combos, self.well = Combos(self.settings), Well(self.settings)
        self.model = None
        if self.settings.drives:
            # QRS needs a flow for each line, so it is given each set at its best speed.
            self.model = Model(self.settings, self.combos)
            speeds = 3 if self.settings.planner == "dp" else 1
            self.combos = choices = Choices(self.settings, self.combos, speeds)
            self.model.doubt = 0.0
            for choice in range(len(choices.sets)):
                choices.correct(choice, self.model)
        self.pricing = Pricing(self.settings, scenario.record, scenario.from_s)
        self.edges_s = self._edges_s(step_s)
        steps = min(len(self.edges_s) - 1, _WINDOW_STEPS)
        if self.model and step_s and self.settings.planner == "dp":
            # At its best speed a pump gives less as the level rises, so rounding errors grow.
            growth_m3h = max(self.combos.flow_at(1, 0) - self.combos.flow_at(1, 1), 1e-9)
            steps = min(
                steps, max(96, int(_GROWTHS * self.well.band_m3 / growth_m3h * 3600 / step_s))
            )
        self.planner = make_planner(self.settings, self.combos, steps)
        self.problem = Problem(steps, len(self.combos.counts), self.well.band_m3)
        if "solar" in (bill := self.settings.bill or {}):
            powers_kw, weight = self.combos.power_kw, self.settings.weights.get("cost", 0.0)
            prices = SitePrices(None, Zone([]), bill, powers_kw[1])
            self.problem.site = Steps(self.problem, prices, powers_kw, weight)
        self.first_m3 = self.well.backlog_m3(scenario.works.start_level_m * 1000)
        # The programme forgets what passes its wall, as a well does. A reserve must be refilled.
        self._refills = self.settings.planner == "dp" and scenario.works.reserve_level_m is not None
        self._drawn = False

    def speed(self, choice: int, backlog_m3: float) -> float | None:
        """Of the drives, if any run."""
        if not (self.model and isinstance(self.combos, Choices)):
            return None
        share = backlog_m3 / self.well.band_m3 if self.settings.planner == "dp" else 0.5
        speed = self.combos.speed(choice, self.model, min(max(share, 0), 1))
        return speed if self.model.varies else None

    def _edges_s(self, step_s: int | None) -> np.ndarray:
        from_s, record = self.scenario.from_s, self.scenario.record
        if self.settings.planner == "dp" and step_s:
            return np.append(np.arange(from_s, record.end_s, step_s), record.end_s)
        changes_s = self.pricing.edges_s[1:-1][np.diff(self.pricing.prices) != 0]
        days_s = np.arange(from_s, record.end_s, DAY_S)
        grid_s, spare_kw = self._spare_solar()
        sun_s = grid_s[1:-1][np.diff(spare_kw) != 0]
        edges_s = np.unique(np.concatenate([record.edges_s, changes_s, days_s, sun_s]))
        return edges_s[(edges_s >= from_s) & (edges_s <= record.end_s)]

    def _spare_solar(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the kW that other load leaves between each and the next."""
        bill, zone = self.settings.bill or {}, self.settings.zone
        ends_s = np.array([self.scenario.from_s, self.scenario.record.end_s])
        if "solar" not in bill:
            return ends_s, np.zeros(1)
        tables = bill["solar"], bill.get("other")
        seconds = set().union(*map(timetable.change_seconds, tables))
        grid_s = np.union1d(ends_s, timetable.grid_s(zone, seconds, *ends_s.tolist()))
        local_s = timetable.local_times_s(zone, grid_s[:-1])
        solar_kw, other_kw = (timetable.values_at(t, bill, local_s) if t else 0.0 for t in tables)
        return grid_s, np.maximum(np.subtract(solar_kw, other_kw), 0)

    def pose(self, now_s: int, backlog_m3: float, combo: int, held_s: int = 0) -> bool:
        """Fill the problem from this moment on. Returns whether it reaches the record's end."""
        problem, record, settings = self.problem, self.scenario.record, self.settings
        later_s = self.edges_s[np.searchsorted(self.edges_s, now_s, "right") :][
            : problem.most_steps
        ]
        if settings.planner == "qrs":
            band_s = self.well.band_m3 / self.combos.flow_m3h[1] * 3600
            later_s = later_s[later_s <= now_s + max(2 * DAY_S, _QRS_WINDOW_BANDS * band_s)]
        elif self._drawn:
            later_s = later_s[later_s <= now_s + _SHORT_WINDOW_S]
        edges_s = np.append(now_s, later_s)
        spans_h = np.diff(edges_s) / 3600
        inflows_m3h = record.total(record.volumes_m3, edges_s) / spans_h
        prices = self.pricing.price_hours(edges_s) / spans_h if self.pricing.known else spans_h**0
        problem.steps = len(spans_h)
        for step in range(problem.steps):
            problem.time_s[step + 1] = edges_s[step + 1] - now_s
            problem.inflow_m3h[step], problem.price[step] = inflows_m3h[step], prices[step]
        if problem.site:
            grid_s, spare_kw = self._spare_solar()
            sums = np.append(0, np.cumsum(spare_kw * np.diff(grid_s) / 3600))
            for step, mean_kw in enumerate(np.diff(np.interp(edges_s, grid_s, sums)) / spans_h):
                problem.site.shine(step, float(prices[step]), float(mean_kw))
        for each, running in enumerate(self.combos.running):
            barred = self.combos.use[each] != PLANNED or running < settings.min_running
            same = self.combos.sets[each] == self.combos.sets[combo]
            problem.earliest_s[each] = NEVER_S if barred else 0 if same else held_s
        problem.backlog_m3, problem.combo = backlog_m3, combo
        last = bool(edges_s[-1] == record.end_s)
        problem.continues = not last
        aim = last and settings.target_mm is not None
        problem.target_m3 = self.well.backlog_m3(settings.target_mm or 0) if aim else None
        return last

    def solve(self) -> Plan:
        plan = Plan(self.planner.most_segments)
        for _ in self.planner.search(self.problem, plan):
            pass
        return plan

    def route(self, on_progress: Callable[[float], None] = lambda share: None) -> list[Segment]:
        from_s, end_s = self.scenario.from_s, self.scenario.record.end_s
        now_s, segments = from_s, [Segment(0.0, 0, self.first_m3)]
        backlog_m3, due_s = self.first_m3, float(end_s)
        while now_s < end_s:
            since_s = now_s - from_s - segments[-1].start_s
            held_s = max(0, int(self.settings.min_segment_s - since_s)) if now_s > from_s else 0
            if self.model:  # the programme would forget what a hold pushed past its wall
                held_s = min(held_s, int(due_s))
            last = self.pose(now_s, backlog_m3, segments[-1].combo, held_s)
            refilling = self._refills and backlog_m3 > _DRAWN * self.well.band_m3
            plan = Plan(1) if refilling else self.solve()
            if not plan.segments or plan.end_s < 1:
                plan = self._like_the_guard(backlog_m3)
            kept_s = self._kept_s(plan, now_s, last)
            if self._refills:
                drawn_s = self._drawn_s(plan, kept_s)
                self._drawn, kept_s = refilling or drawn_s is not None, drawn_s or kept_s
            for at in range(plan.segments):
                start_s, combo = plan.start_s[at], plan.combo[at]
                if start_s < kept_s and combo != segments[-1].combo:
                    if segments[-1].start_s == now_s - from_s + start_s:
                        segments.pop()
                    then_m3 = self._backlog_m3(plan, start_s)
                    segments.append(Segment(now_s - from_s + start_s, combo, then_m3))
            backlog_m3 = self._backlog_m3(plan, kept_s)
            later_s = [start_s - kept_s for start_s in plan.start_s[: plan.segments]]
            due_s = min((each for each in later_s if each >= 0), default=end_s)  # its next change
            now_s += kept_s
            on_progress((now_s - from_s) / (end_s - from_s))
        return segments

    def _kept_s(self, plan: Plan, now_s: int, last: bool) -> int:
        """All of a plan that reaches the end; otherwise its first half."""
        window_s = self.problem.time_s[self.problem.steps]
        if last and plan.end_s > window_s - 1:
            return window_s
        if self.settings.planner == "dp":
            return int(self.edges_s[np.searchsorted(self.edges_s, now_s + plan.end_s / 2)]) - now_s
        return max(1, min(int(plan.end_s / 2), window_s))

    def _drawn_s(self, plan: Plan, kept_s: int) -> int | None:
        """The end of the first step that leaves the level in the reserve."""
        problem, at = self.problem, 0
        backlog_m3 = problem.backlog_m3
        for step, (from_s, to_s) in enumerate(pairwise(problem.time_s[: problem.steps + 1])):
            if to_s > kept_s:
                break
            while at + 1 < plan.segments and plan.start_s[at + 1] <= from_s:
                at += 1
            share = min(max(backlog_m3 / problem.band_m3, 0), 1)
            flow_m3h = self.combos.flow_at(plan.combo[at], share)
            backlog_m3 += (problem.inflow_m3h[step] - flow_m3h) * (to_s - from_s) / 3600
            if backlog_m3 > _DRAWN * problem.band_m3:
                return to_s
        return None

    def _like_the_guard(self, backlog_m3: float) -> Plan:
        """With no route, pump hard in the upper half of the band and little in the lower."""
        plan, problem = Plan(1), self.problem
        plan.combo[0] = problem.choices()[-1 if backlog_m3 > problem.band_m3 / 2 else 0]
        plan.segments, plan.end_s = 1, min(problem.time_s[1], 120)
        return plan

    def _backlog_m3(self, plan: Plan, at_s: float) -> float:
        problem = self.problem
        backlog_m3 = problem.backlog_m3
        marks_s = {*problem.time_s[: problem.steps], *plan.start_s[: plan.segments]}
        times_s = [*sorted(mark_s for mark_s in marks_s if mark_s < at_s), at_s]
        for from_s, to_s in pairwise(times_s):
            step = int(np.searchsorted(problem.time_s[: problem.steps], from_s, "right")) - 1
            at = int(np.searchsorted(plan.start_s[: plan.segments], from_s, "right")) - 1
            share = backlog_m3 / problem.band_m3 if self.settings.planner == "dp" else 0.5
            flow_m3h = self.combos.flow_at(plan.combo[at], min(max(share, 0), 1))
            backlog_m3 += (problem.inflow_m3h[step] - flow_m3h) * (to_s - from_s) / 3600
            backlog_m3 = min(backlog_m3, self.well.fail_m3)
        return backlog_m3


def usual_step_s(scenario: Scenario) -> int:
    """An hour, unless the smallest pump would cross the band in less."""
    settings = scenario.settings
    lasts_s = Well(settings).band_m3 / Combos(settings).flow_m3h[1] * 3600
    return 3600 if lasts_s >= 3600 else next((s for s in (900, 300, 60) if s <= lasts_s / 3), 20)
