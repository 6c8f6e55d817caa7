"""The geometry of QRS: the corridor, and lines of constant pumping inside it.

A line of slope `flow` has backlog = offset + inflow so far − flow × hours.
"""

from array import array

from pumphouse.plan.problem import Problem
from pumphouse.station.buffers import clip, floats

HORIZON, TOP, BOTTOM = 0, 1, 2  # where a line ends


class Corridor:
    def __init__(self, most_steps: int) -> None:
        self.hours = floats(most_steps + 1)
        self.inflow_m3 = floats(most_steps + 1)
        self.prices = floats(most_steps + 1)  # price × hours, summed
        self.low_m3 = floats(most_steps + 1)
        self.high_m3 = floats(most_steps + 1)
        self.steps = 0
        self.excess_m3 = 0.0
        self._slack_m3 = 0.0

    def load(self, problem: Problem, least_m3h: float, most_m3h: float) -> None:
        """Where no pumping could stay inside, the wall gives way, so that a route always exists."""
        self.steps = problem.steps
        self.excess_m3 = 0.0
        self._slack_m3 = problem.band_m3 / 50_000  # above float32's rounding
        lowest_m3 = highest_m3 = problem.backlog_m3
        self.low_m3[0] = min(problem.low_m3[0], lowest_m3)
        self.high_m3[0] = max(problem.high_m3[0], lowest_m3)
        give_m3 = problem.band_m3 / 4
        for step in range(problem.steps):
            span_h = (problem.time_s[step + 1] - problem.time_s[step]) / 3600
            inflow_m3h, end = problem.inflow_m3h[step], step + 1
            self.hours[end] = problem.time_s[end] / 3600
            self.inflow_m3[end] = self.inflow_m3[step] + inflow_m3h * span_h
            self.prices[end] = self.prices[step] + problem.price[step] * span_h
            low_m3, high_m3 = problem.low_m3[end], problem.high_m3[end]
            lowest_m3 += (inflow_m3h - most_m3h) * span_h
            highest_m3 += (inflow_m3h - least_m3h) * span_h
            self.high_m3[end] = high_m3 if lowest_m3 <= high_m3 else lowest_m3 + give_m3
            self.low_m3[end] = low_m3 if highest_m3 >= low_m3 else highest_m3 - give_m3
            self.excess_m3 = max(self.excess_m3, lowest_m3 - problem.band_m3)
            lowest_m3 = max(lowest_m3, self.low_m3[end])
            highest_m3 = min(highest_m3, self.high_m3[end])

    def step_at(self, hours: float, step: int = 0) -> int:
        while step < self.steps - 1 and self.hours[step + 1] <= hours:
            step += 1
        return step

    def at(self, sums: array, hours: float) -> float:
        """One of the running sums, between its knots."""
        step = self.step_at(hours)
        share = (hours - self.hours[step]) / (self.hours[step + 1] - self.hours[step])
        return sums[step] + (sums[step + 1] - sums[step]) * share

    def reach(self, offset_m3: float, flow_m3h: float, knot: int, direction: int) -> tuple:
        """(hours, wall) where a line leaves the corridor. `knot` is the first one to test."""
        hours, inflow_m3, slack_m3 = self.hours, self.inflow_m3, self._slack_m3
        low_m3, high_m3 = self.low_m3, self.high_m3
        last = self.steps if direction > 0 else 0
        for at in range(knot, last + direction, direction):
            backlog_m3 = offset_m3 + inflow_m3[at] - flow_m3h * hours[at]
            if backlog_m3 > high_m3[at] + slack_m3:
                wall, walls_m3 = TOP, high_m3
            elif backlog_m3 < low_m3[at] - slack_m3:
                wall, walls_m3 = BOTTOM, low_m3
            else:
                continue
            before = at - direction
            was_m3 = offset_m3 + inflow_m3[before] - flow_m3h * hours[before] - walls_m3[before]
            change_m3 = was_m3 - backlog_m3 + walls_m3[at]
            share = clip(was_m3 / change_m3, 0.0, 1.0) if change_m3 else 0.0
            return hours[before] + (hours[at] - hours[before]) * share, wall
        return hours[last], HORIZON

    def grazing(self, flow_m3h: float) -> list:
        """(offset, knot) of each line that touches a wall and turns away: the long lines."""
        hours, inflow_m3, found = self.hours, self.inflow_m3, []
        for sign, walls_m3 in ((1, self.high_m3), (-1, self.low_m3)):
            before_m3, closing = walls_m3[0], False
            for knot in range(1, self.steps + 1):
                offset_m3 = walls_m3[knot] - inflow_m3[knot] + flow_m3h * hours[knot]
                was_closing, closing = closing, sign * (offset_m3 - before_m3) < 0
                if was_closing and not closing:
                    found.append((before_m3, knot - 1))
                before_m3 = offset_m3
            if closing:
                found.append((before_m3, self.steps))
        return found
