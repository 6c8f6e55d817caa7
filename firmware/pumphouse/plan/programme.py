"""The dynamic programme: scales a problem to integers, runs the stages and traces the best route.

Routes in one bin are compared by cost plus what their backlog will cost to pump. Cost alone, the
published rule, always keeps the route that has pumped least, and needs far more bins to do as well.
"""

from array import array

from pumphouse.plan import stage
from pumphouse.plan.cycle import Cycle
from pumphouse.plan.objective import Objective
from pumphouse.plan.problem import MOST_CHOICES, Plan, Problem
from pumphouse.plan.stage import EMPTY, Stage
from pumphouse.station.buffers import clip
from pumphouse.station.combos import Combos
from pumphouse.station.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

_PASSES = 11
_TICK_S = 10  # minimum runs and rests are counted in these
_DOUBT = 1.3  # on a forecast, a switch must gain this many times its cost


def best_stage(choices: int, bins: int, sets: int) -> Stage:
    try:
        import numpy  # noqa: F401
    except ImportError:
        return Stage(choices, bins, sets)
    from pumphouse.plan.stage_numpy import NumpyStage

    return NumpyStage(choices, bins, sets)


class Programme:
    def __init__(
        self,
        settings: Settings,
        combos: Combos,
        objective: Objective,
        most_steps: int,
        make_stage: "Callable[[int, int, int], Stage]" = best_stage,
    ) -> None:
        self._settings, self._combos, self._objective = settings, combos, objective
        self._bins = settings.plan_bins
        choices = min(len(combos.counts), MOST_CHOICES)
        sets = min(len(combos.index), choices)
        self._stage = make_stage(choices, self._bins, sets)
        # A board has no room for every step's sources. It keeps those of a few steps, and runs the
        # stages again to trace each earlier stretch.
        self._window = -(-most_steps // _PASSES) if type(self._stage) is Stage else most_steps
        self._sources = array("H", bytes(2 * self._window * sets * self._bins))
        self._worths = array("H", bytes(4 * most_steps))  # of backlog, and of trimmed water
        self.most_segments = most_steps

    def search(self, problem: Problem, plan: Plan) -> "Iterator[None]":
        """`plan` is whole only at the end, and empty if the pumps' timers allow no route."""
        plan.segments = 0
        self._problem, self._choices = problem, problem.choices()
        self._objective.prepare(problem, self._choices)
        self._group()
        yield
        yield from self._scale()
        yield from self._value_water()
        states, state = len(self._sets) * self._bins, None
        for end in range(problem.steps, 0, -self._window):
            if not (yield from self._run_stages(end)):
                return
            state = (yield from self._best_end()) if state is None else state
            if state is None:
                return
            for index in range(end - 1, max(end - self._window, 0) - 1, -1):
                source = self._sources[index % self._window * states + state]
                speed, source = divmod(source, states + self._bins)
                plan.combo[index], state = self._sets[state // self._bins] + speed, source
            yield
        self._join_steps(plan)

    def _group(self) -> None:
        """Choices that differ only in speed share their states. `_sets` has the first of each."""
        step, counts = self._stage.step, self._combos.counts
        sets: list[int] = []
        states = (len({counts[combo] for combo in self._choices}) + 1) * self._bins
        for column, combo in enumerate(self._choices):
            if not sets or counts[combo] != counts[sets[-1]]:
                sets.append(combo)
            step[stage.FIELDS + 3 * column] = (len(sets) - 1) * self._bins
            step[stage.FIELDS + 3 * column + 1] = (combo - sets[-1]) * states
        self._sets, step[stage.SETS] = sets, len(sets)

    def _run_stages(self, end: int) -> "Generator[None, None, bool]":
        """From the start to step `end`. Returns whether every step permits some choice."""
        problem, step, labels, bins = (
            self._problem,
            self._stage.step,
            self._stage.labels,
            self._bins,
        )
        states = len(self._sets) * bins
        for at in range(0, len(labels), 3):
            labels[at] = EMPTY
        backlog = self._units(clip(problem.backlog_m3, self._floor_m3, problem.band_m3 * 8))
        at = 3 * (states + min(bins - 1, backlog * step[stage.BIN_SCALE] >> 20))
        labels[at], labels[at + stage.BACKLOG], labels[at + stage.HOLDS] = 1 << 20, backlog, 0
        step[stage.WORTH] = 0
        inflow_m3, entered = 0.0, 0
        for index in range(end):
            span_s = problem.time_s[index + 1] - problem.time_s[index]
            inflow_m3 += problem.inflow_m3h[index] * span_s / 3600
            # Rounding the running total keeps the steps' errors from adding up.
            step[stage.INFLOW] = min(round(inflow_m3 * self._per_m3) - entered, 1 << 24)
            entered = round(inflow_m3 * self._per_m3)
            self._describe(index, span_s)
            if not step[stage.PERMITTED]:
                return False
            self._stage.advance(self._sources, index % self._window * states)
            yield
        return True

    def _scale(self) -> "Iterator[None]":
        """Choose units in which nothing passes 31 bits, and fill the tables."""
        problem, combos, objective, choices = (
            self._problem, self._combos, self._objective, self._choices,
        )  # fmt: skip
        times_s, bins, steps = problem.time_s, self._bins, problem.steps
        # A power of two leaves round figures exact, so a route may just touch a wall.
        self._per_m3 = 2.0**-12
        self._floor_m3 = min(0.0, min(problem.low_m3[: steps + 1]))
        range_m3 = max(problem.high_m3[: steps + 1]) - self._floor_m3
        while range_m3 * self._per_m3 < 1 << 16:
            self._per_m3 *= 2
        self._longest_s = max(times_s[index + 1] - times_s[index] for index in range(steps))
        longest_h = self._longest_s / 3600
        self._top_hourly = max(objective.hourly(c, share) for c in choices for share in (0, 1))
        self._top_kw = max(combos.power_at(c, share) for c in choices for share in (0, 1))
        top_price = max(abs(problem.price[index]) for index in range(steps))
        top_step = (self._top_hourly + objective.per_price * self._top_kw * top_price) * longest_h
        yield
        top_band = objective.per_m3(choices, top_price) * range_m3
        top_switch = objective.switch(0, choices[-1]) + objective.switch(choices[-1], 0)
        # A quarter of the band, so that the worth of backlog fits its 16 bits.
        largest = max(top_step, top_band / 4, top_switch, 0.000001)
        self._per_cost = min(1 << 17, (1 << 26) // steps) / largest
        yield
        tables, switches = self._stage.tables, self._stage.switches
        for row, old in enumerate(self._sets + [problem.combo]):
            for column, new in enumerate(choices):
                kinds = stage.STARTS if combos.starts(old, new) else 0
                kinds |= stage.STOPS if combos.starts(new, old) else 0
                kinds |= 0 if objective.permits(old, new) else stage.FORBIDDEN
                cost = objective.switch(old, new) * self._per_cost
                switches[row * len(choices) + column] = (int(cost + 0.999) << 3) | kinds
            yield
        for column, combo in enumerate(choices):
            for which, (at_stop, at_start) in enumerate(self._entries(combo, longest_h)):
                at, rise = 3 * column * bins + which, at_start - at_stop
                for level in range(bins):
                    tables[at + 3 * level] = at_stop + rise * (2 * level + 1) // (2 * bins)
            yield
        step = self._stage.step
        step[stage.CHOICES], step[stage.BINS] = len(choices), bins
        step[stage.BIN_SCALE] = (bins << 20) // (self._units(range_m3 + self._floor_m3) + 1)
        step[stage.RELUCTANCE] = int(256 * _DOUBT) if problem.forecast else 256
        trimming = problem.forecast and not self._settings.outflow_gap_s
        step[stage.TRIMMING] = self._units(problem.band_m3) // 2 if trimming else 0
        settings, shortest_s = self._settings, times_s[min(2, steps)] - times_s[min(1, steps - 1)]
        holds_s = (settings.min_run_s, settings.min_rest_s, settings.outflow_gap_s)
        for field, hold_s in zip((stage.RUN_TICKS, stage.REST_TICKS, stage.PACE_TICKS), holds_s):
            step[field] = max(hold_s, holds_s[2]) // _TICK_S if max(holds_s) > shortest_s else 0

    def _entries(self, combo: int, longest_h: float) -> list:
        combos, hourly = self._combos, self._objective.hourly
        return [
            [
                min(round(combos.flow_at(combo, s) * longest_h * self._per_m3), 0xFFFFF)
                for s in (0, 1)
            ],
            [round(4096 * hourly(combo, s) / (self._top_hourly or 1)) for s in (0, 1)],
            [round(4096 * combos.power_at(combo, s) / (self._top_kw or 1)) for s in (0, 1)],
        ]

    def _units(self, backlog_m3: float) -> int:
        return round((backlog_m3 - self._floor_m3) * self._per_m3)

    def _describe(self, index: int, span_s: int) -> None:
        problem, step = self._problem, self._stage.step
        per_hour = self._per_cost * span_s / 3600
        step[stage.SPAN] = (1024 * span_s + self._longest_s // 2) // self._longest_s
        step[stage.TICKS] = min(span_s // _TICK_S, 0x7FFF)
        step[stage.LOW] = self._units(problem.low_m3[index + 1])
        step[stage.HIGH] = self._units(problem.high_m3[index + 1])
        step[stage.HOURLY] = round(self._top_hourly * per_hour)
        price = round(self._objective.per_price * self._top_kw * problem.price[index] * per_hour)
        step[stage.PRICE], step[stage.PRICE_BIAS] = max(price, 0), max(-price, 0)
        step[stage.OLD_WORTH] = step[stage.WORTH]
        step[stage.WORTH] = self._worths[2 * index]
        step[stage.TRIM_WORTH] = self._worths[2 * index + 1]
        permitted = 0
        for column, combo in enumerate(self._choices):
            if problem.earliest_s[combo] <= problem.time_s[index]:
                permitted |= 1 << column
        step[stage.PERMITTED] = permitted
        if problem.site:
            problem.site.describe(index, step, self._choices, self._per_cost, self._per_m3)

    def _value_water(self) -> "Iterator[None]":
        problem, choices, prices = self._problem, self._choices, self._problem.price
        per_m3, premium = self._objective.per_m3, self._objective.premium
        left_behind = self._objective.left_behind_per_m3(problem, choices)
        for index in range(problem.steps):
            # Backlog will cost about the price after this step, or less if it can wait.
            soon, worth = prices[index + 1 : min(index + 9, problem.steps)], left_behind
            if soon and problem.forecast:
                worth = min(
                    worth,
                    per_m3(choices, sum(soon) / len(soon)) * premium(problem.inflow_m3h[index]),
                )
            elif soon:
                worth = per_m3(choices, min(prices[index], soon[0]))
            # At a wall the pumps must keep up. Pricing that at the best pump makes routes hug it.
            trim = abs(per_m3(choices, prices[index])) * premium(problem.inflow_m3h[index])
            for at, value in enumerate((worth, trim), 2 * index):
                self._worths[at] = int(
                    clip(value * self._per_cost / self._per_m3 * 8192, 0, 0xFFFF)
                )
            yield

    def _best_end(self) -> "Generator[None, None, int | None]":
        problem, labels, bins = self._problem, self._stage.labels, self._bins
        flows_m3h, best = self._combos.flow_m3h, None
        cycle = Cycle(problem, self._objective, flows_m3h)
        for state in range(len(self._sets) * bins):
            if state % bins == 0:
                yield
            key, backlog = labels[3 * state], labels[3 * state + stage.BACKLOG]
            if key < EMPTY:
                if problem.target_m3 is not None:
                    key += max(0, backlog - self._units(problem.target_m3)) << 6
                elif problem.continues:
                    backlog_m3 = backlog / self._per_m3 + self._floor_m3
                    credit = cycle.credit(flows_m3h[self._sets[state // bins]], backlog_m3)
                    key -= int(_DOUBT * credit * self._per_cost)
                # On a tie, the fullest tank or the emptiest well.
                if best is None or (key, backlog, state) < best:
                    best = (key, backlog, state)
        return None if best is None else best[2]

    def _join_steps(self, plan: Plan) -> None:
        problem = self._problem
        backlog_m3, plan.excess_m3 = problem.backlog_m3, 0.0
        for index in range(problem.steps):
            combo = plan.combo[index]
            flow_m3h = self._combos.flow_at(combo, clip(backlog_m3 / problem.band_m3, 0, 1))
            span_h = (problem.time_s[index + 1] - problem.time_s[index]) / 3600
            backlog_m3 = max(0.0, backlog_m3 + (problem.inflow_m3h[index] - flow_m3h) * span_h)
            if combo == self._choices[-1] and problem.inflow_m3h[index] > flow_m3h:
                plan.excess_m3 = max(plan.excess_m3, backlog_m3 - problem.band_m3)
            if not plan.segments or combo != plan.combo[plan.segments - 1]:
                plan.combo[plan.segments] = combo
                plan.start_s[plan.segments] = problem.time_s[index]
                plan.at_wall[plan.segments] = False
                plan.segments += 1
        plan.end_s = problem.time_s[problem.steps]
