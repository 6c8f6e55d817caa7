"""What a planner is asked, and what it answers. Times are seconds from the plan's start."""

from pumphouse.station.buffers import floats, integers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.peak.steps import Steps

NEVER_S = 1_000_000
MOST_CHOICES = 24  # combinations that a planner weighs


class Problem:
    """Step k runs from `time_s[k]` to `time_s[k + 1]`. The corridor is given at those times."""

    site: "Steps | None" = None  # caps on power, and solar

    def __init__(self, most_steps: int, combos: int, band_m3: float) -> None:
        self.most_steps = most_steps
        self.band_m3 = band_m3
        self.steps = 0
        self.time_s = integers(most_steps + 1)
        self.inflow_m3h = floats(most_steps)
        self.price = floats(most_steps)
        self.low_m3 = floats(most_steps + 1)
        self.high_m3 = floats(most_steps + 1, band_m3)
        self.earliest_s = integers(combos)  # when the pumps' timers permit each combination
        self.backlog_m3 = 0.0
        self.combo = 0
        self.target_m3: float | None = None
        # The station runs on after the horizon, so what the plan leaves behind has a cost.
        self.continues = False
        self.forecast = False  # the inflow is uncertain, and the guard stands behind the plan
        self.timed = False  # some walls are not levels that the guard would act on

    def choices(self) -> list:
        return [combo for combo, wait_s in enumerate(self.earliest_s) if wait_s < NEVER_S]

    def inflow_m3(self, until_s: float) -> float:
        total_m3 = 0.0
        for step in range(self.steps):
            span_s = min(until_s, self.time_s[step + 1]) - self.time_s[step]
            if span_s <= 0:
                break
            total_m3 += self.inflow_m3h[step] * span_s / 3600
        return total_m3


class Plan:
    def __init__(self, most_segments: int) -> None:
        self.segments = 0
        self.start_s = floats(most_segments)
        self.combo = bytearray(most_segments)
        self.at_wall = bytearray(most_segments)  # the level, not the clock, begins this segment
        self.end_s = 0.0
        self.excess_m3 = 0.0  # what the working band cannot hold, whatever the pumps do

    def pumped_m3(self, flows_m3h: list, until_s: float) -> float:
        total_m3 = 0.0
        for segment in range(self.segments - 1, -1, -1):
            if self.start_s[segment] < until_s:
                span_s = until_s - self.start_s[segment]
                total_m3 += flows_m3h[self.combo[segment]] * span_s / 3600
                until_s = self.start_s[segment]
        return total_m3
