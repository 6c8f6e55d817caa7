"""Level control's cycle at a plan's mean inflow. It says what an hour without a switch is worth."""

from pumphouse.plan.objective import Objective
from pumphouse.plan.problem import Problem
from pumphouse.station.buffers import clip


class Cycle:
    def __init__(self, problem: Problem, objective: Objective, flows_m3h: list) -> None:
        choices, end_s = problem.choices(), problem.time_s[problem.steps]
        self._band_m3 = band_m3 = problem.band_m3
        self._mean_m3h = mean_m3h = problem.inflow_m3(end_s) * 3600 / end_s
        below = max([c for c in choices if flows_m3h[c] < mean_m3h] or choices[:1])
        above = min([c for c in choices if flows_m3h[c] > mean_m3h] or choices[-1:])
        self.cost = objective.switch(below, above) + objective.switch(above, below)
        self._fill_h = band_m3 / max(mean_m3h - flows_m3h[below], mean_m3h / 20, 0.001)
        self.hours = self._fill_h + band_m3 / max(flows_m3h[above] - mean_m3h, mean_m3h / 20, 0.001)

    def credit(self, flow_m3h: float, backlog_m3: float) -> float:
        """For the time that a plan leaves until the next start, or the horizon would decide it."""
        net_m3h = flow_m3h - self._mean_m3h
        if net_m3h > 0:
            quiet_h = backlog_m3 / net_m3h + self._fill_h
        else:
            quiet_h = (self._band_m3 - backlog_m3) / max(-net_m3h, 0.001)
        return self.cost * clip(quiet_h / self.hours, 0.0, 1.0)
