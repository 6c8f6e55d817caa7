"""QRS: routes of straight lines through the corridor, searched by number of switches.

A route branches (1) where its line meets a wall, (2) where it crosses a line drawn back from the
target, and (3) where it crosses a long line that just fits. Of the routes with one number of
switches only a fixed few are kept, so time grows in line with the switches and memory is fixed.
"""

from pumphouse.plan.corridor import HORIZON, Corridor
from pumphouse.plan.cycle import Cycle
from pumphouse.plan.objective import Objective
from pumphouse.plan.problem import MOST_CHOICES, Plan, Problem
from pumphouse.station.buffers import floats, integers
from pumphouse.station.combos import Combos
from pumphouse.station.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_BARRED = 3  # the end of a line whose combination must be left, though it meets no wall
_GUIDE = 6  # numbers kept for a guide line
_DOUBT, _DOUBT_OF_BAND = 0.1, 4.0  # in cycles' costs: what an early switch must gain
_TARGET_SHARE = 0.002  # of the band: near enough to the target


class Qrs:
    """A line's `cost` leaves out the least that its water could cost, so it never falls."""

    def __init__(
        self, settings: Settings, combos: Combos, objective: Objective, most_steps: int
    ) -> None:
        self._combos, self._objective = combos, objective
        self._least_h = settings.min_segment_s / 3600
        self._layers = settings.max_switches
        self.most_segments = self._layers + 1
        self.corridor = Corridor(most_steps)
        slots = min(len(combos.counts), MOST_CHOICES)
        self._width = min(4 * slots, 48)
        lines = 1 + self._layers * self._width
        self._parent, self._combo, self._end = integers(lines), bytearray(lines), bytearray(lines)
        self._offset_m3, self._from_h, self._to_h = floats(lines), floats(lines), floats(lines)
        self._from_cost, self._to_cost = floats(lines), floats(lines)
        self._guides = floats(_GUIDE * max(slots, 4) * (4 + most_steps // 6))

    def search(self, problem: Problem, plan: Plan) -> "Iterator[None]":
        """After every slice, `plan` holds the best route so far."""
        self._problem, self._plan = problem, plan
        self._choices = problem.choices()
        self._prepare()
        self._first = self._count = 0
        self._bound = self._best = float("inf")
        self._add_root()
        yield
        self._guide_count = 0
        for combo in self._choices:
            self._add_guides(combo)
            yield
        for _ in range(self._layers):
            parents = range(self._first, self._count)
            self._first = self._count
            for line in parents:
                if self._from_cost[line] < self._bound:
                    self._branch(line)
                    yield
            if self._first == self._count:
                break
            if self._best == float("inf"):
                line = min(range(self._first, self._count), key=self._rank)
                if self._to_h[line] * 3600 > plan.end_s:
                    self._publish(self._parent[line], self._combo[line], self._from_h[line])
                    plan.end_s = self._to_h[line] * 3600
                    if problem.forecast and self._end[0] != _BARRED:
                        # A route that stops short has proved no gain, so the level times it.
                        for segment in range(plan.segments):
                            plan.at_wall[segment] = True

    def _prepare(self) -> None:
        problem, objective, choices = self._problem, self._objective, self._choices
        flows_m3h = self._flows_m3h = self._combos.flow_m3h
        usable_m3h = [flows_m3h[combo] for combo in choices]
        self.corridor.load(problem, min(usable_m3h), max(usable_m3h))
        self._plan.excess_m3 = self.corridor.excess_m3
        objective.prepare(problem, choices)
        cheapest = min(problem.price[step] for step in range(problem.steps))
        per_m3 = objective.per_m3(choices, cheapest)
        self._hourly = {
            combo: objective.hourly(combo) - per_m3 * flows_m3h[combo]
            for combo in choices + [problem.combo]
        }
        self._end_per_m3 = objective.left_behind_per_m3(problem, choices) - per_m3
        self._end_h = self.corridor.hours[problem.steps]
        self._cycle = Cycle(problem, objective, flows_m3h)
        self._least_end = min(0.0, self._end_per_m3 * problem.band_m3)
        if problem.continues:
            self._least_end -= self._cycle.cost
        top = choices[-1]
        self._miss_cost = 100 * (
            objective.switch(0, top) + abs(objective.hourly_at(top, cheapest)) * self._end_h
        )

    def _add_root(self) -> None:
        problem, combo = self._problem, self._problem.combo
        to_h, end = self.corridor.reach(problem.backlog_m3, self._flows_m3h[combo], 1, 1)
        if combo not in self._choices:
            leave_h = min(problem.earliest_s) / 3600
            if leave_h < to_h:
                to_h, end = leave_h, _BARRED
        self._publish(-1, combo, 0.0)
        self._plan.end_s = to_h * 3600
        self._offer(-1, combo, problem.backlog_m3, 0.0, 0.0, to_h, end)

    def _add_guides(self, combo: int) -> None:
        corridor, flow_m3h, guides = self.corridor, self._flows_m3h[combo], self._guides
        lines = corridor.grazing(flow_m3h)
        if self._problem.target_m3 is not None:
            moved_m3 = corridor.inflow_m3[corridor.steps] - flow_m3h * self._end_h
            lines.insert(0, (self._problem.target_m3 - moved_m3, corridor.steps))
        for offset_m3, knot in lines:
            from_h = corridor.reach(offset_m3, flow_m3h, knot - 1, -1)[0]
            to_h, end = corridor.reach(offset_m3, flow_m3h, knot + 1, 1)
            at = self._guide_count * _GUIDE
            if at < len(guides):
                from_h = max(from_h, self._problem.earliest_s[combo] / 3600)
                for index, value in enumerate(
                    (combo, offset_m3, from_h, corridor.hours[knot], to_h, end)
                ):
                    guides[at + index] = value
                self._guide_count += 1

    def _branch(self, line: int) -> None:
        problem, corridor, guides = self._problem, self.corridor, self._guides
        old, offset_m3, to_h = self._combo[line], self._offset_m3[line], self._to_h[line]
        first_h = self._from_h[line] + self._least_h if line else 0.0
        objective = self._objective
        costs = {c: objective.switch(old, c) for c in self._choices if objective.permits(old, c)}
        if self._end[line] != HORIZON:
            self._branch_at(line, to_h, costs)
        if not line:
            for wait_s in sorted({problem.earliest_s[combo] for combo in self._choices}):
                if wait_s / 3600 < to_h:
                    self._branch_at(line, wait_s / 3600, costs)
        if self._objective.per_price:
            for step in range(1, problem.steps):
                at_h = corridor.hours[step]
                if first_h <= at_h < to_h and problem.price[step] != problem.price[step - 1]:
                    self._branch_at(line, at_h, costs)
        for at in range(0, self._guide_count * _GUIDE, _GUIDE):
            if guides[at + 2] > to_h or guides[at + 3] < first_h:
                continue
            combo = int(guides[at])
            slower_m3h = self._flows_m3h[old] - self._flows_m3h[combo]
            if slower_m3h and combo in costs:
                at_h = (offset_m3 - guides[at + 1]) / slower_m3h
                if max(first_h, guides[at + 2]) <= at_h <= min(to_h, guides[at + 3]):
                    cost = self._cost_at(line, at_h) + costs[combo] + self._doubt(line, at_h, combo)
                    end = int(guides[at + 5])
                    self._offer(line, combo, guides[at + 1], at_h, cost, guides[at + 4], end)

    def _branch_at(self, line: int, at_h: float, costs: dict) -> None:
        old, flows_m3h, corridor = self._combo[line], self._flows_m3h, self.corridor
        cost = self._cost_at(line, at_h)
        knot = corridor.step_at(at_h) + 1
        for combo in costs:
            ready = self._problem.earliest_s[combo] <= at_h * 3600 + 0.5
            if combo != old and ready and cost + costs[combo] < self._bound:
                offset_m3 = self._offset_m3[line] + (flows_m3h[combo] - flows_m3h[old]) * at_h
                to_h, end = corridor.reach(offset_m3, flows_m3h[combo], knot, 1)
                total = cost + costs[combo] + self._doubt(line, at_h, combo)
                self._offer(line, combo, offset_m3, at_h, total, to_h, end)

    def _doubt(self, line: int, at_h: float, combo: int) -> float:
        """A switch before the wall gives up sure storage for a gain that is only forecast."""
        problem, old = self._problem, self._combo[line]
        if not problem.forecast or at_h >= self._to_h[line]:
            return 0.0
        moved_m3 = self.corridor.at(self.corridor.inflow_m3, at_h) - self._flows_m3h[old] * at_h
        share = (self._offset_m3[line] + moved_m3) / problem.band_m3
        return self._cycle.cost * (_DOUBT + _DOUBT_OF_BAND * (1 - share if combo > old else share))

    def _running_cost(self, combo: int, from_h: float, to_h: float) -> float:
        cost = self._hourly[combo] * (to_h - from_h)
        if self._objective.per_price:
            corridor = self.corridor
            prices = corridor.at(corridor.prices, to_h) - corridor.at(corridor.prices, from_h)
            cost += self._objective.per_price * self._combos.power_kw[combo] * prices
        return cost

    def _cost_at(self, line: int, at_h: float) -> float:
        running = self._running_cost(self._combo[line], self._from_h[line], at_h)
        return self._from_cost[line] + running

    def _rank(self, line: int) -> float:
        return self._net_cost(self._to_cost[line], self._to_h[line])

    def _net_cost(self, cost: float, to_h: float) -> float:
        return cost - self._cycle.cost * to_h / self._cycle.hours

    def _offer(
        self,
        parent: int,
        combo: int,
        offset_m3: float,
        from_h: float,
        cost: float,
        to_h: float,
        end: int,
    ) -> None:
        too_short = end != HORIZON and to_h - from_h < max(self._least_h, 0.0001)
        if cost >= self._bound or (too_short and parent >= 0):
            return
        to_cost = cost + self._running_cost(combo, from_h, to_h)
        if end == HORIZON:
            score = to_cost + self._end_cost(combo, offset_m3)
            if score < self._best:
                self._best = score
                self._bound = score - self._least_end - abs(score) / 100_000
                self._publish(parent, combo, from_h)
                self._plan.end_s = to_h * 3600
        line = self._place(combo, end, from_h, to_h, to_cost)
        if line >= 0:
            self._parent[line], self._combo[line], self._end[line] = parent, combo, end
            self._offset_m3[line], self._from_h[line], self._to_h[line] = offset_m3, from_h, to_h
            self._from_cost[line], self._to_cost[line] = cost, to_cost

    def _place(self, combo: int, end: int, from_h: float, to_h: float, to_cost: float) -> int:
        """Where to keep a line, or -1 if one like it goes as far for no more."""
        combos, ends, tos_h, costs = self._combo, self._end, self._to_h, self._to_cost
        margin = abs(to_cost) / 100_000
        beaten = -1
        for line in range(max(1, self._first - 2 * self._width), self._count):
            if combos[line] == combo and ends[line] == end:
                if tos_h[line] >= to_h - 0.0001 and costs[line] <= to_cost + margin:
                    if end != HORIZON or self._from_h[line] <= from_h:
                        return -1
                elif line >= self._first and tos_h[line] <= to_h and costs[line] >= to_cost:
                    beaten = line
        if beaten >= 0:
            return beaten
        if self._count - self._first < self._width:
            self._count += 1
            return self._count - 1
        worst = max(range(self._first, self._count), key=self._rank)
        return worst if self._net_cost(to_cost, to_h) < self._rank(worst) else -1

    def _end_cost(self, combo: int, offset_m3: float) -> float:
        problem, flow_m3h = self._problem, self._flows_m3h[combo]
        backlog_m3 = offset_m3 + self.corridor.inflow_m3[problem.steps] - flow_m3h * self._end_h
        cost = self._end_per_m3 * backlog_m3
        if problem.target_m3 is not None:
            miss = abs(backlog_m3 - problem.target_m3) / problem.band_m3
            if miss > _TARGET_SHARE:
                cost += self._miss_cost * (1 + miss)
        elif problem.continues:
            cost -= self._cycle.credit(flow_m3h, backlog_m3)
        return cost

    def _publish(self, parent: int, combo: int, from_h: float) -> None:
        plan, line = self._plan, parent
        plan.segments = 1
        while line >= 0:
            plan.segments += 1
            line = self._parent[line]
        for segment in range(plan.segments - 1, -1, -1):
            plan.combo[segment], plan.start_s[segment] = combo, from_h * 3600
            plan.at_wall[segment] = False
            if parent >= 0:
                at_end = from_h >= self._to_h[parent] - 0.0001
                plan.at_wall[segment] = at_end and self._end[parent] != _BARRED
                combo, from_h = self._combo[parent], self._from_h[parent]
                parent = self._parent[parent]
