"""The levels of power that a cap can stand at, each with the flow that it allows.

Between two sets of pumps there may be two more rungs: the further pump runs for a third of each
averaging window, or for two thirds.
"""

from pumphouse.station.combos import Combos
from pumphouse.station.settings import Settings

_THIRDS = 3


class Rungs:
    def __init__(self, settings: Settings, combos: Combos, choices: list, window_s: int) -> None:
        starts = settings.max_starts_per_hour
        shared = not (settings.drives or settings.outflow_gap_s or 0 < starts <= 3600 // window_s)
        shared = shared and _THIRDS * max(settings.min_run_s, settings.min_rest_s, 300) <= window_s
        self.kw: list[float] = []
        self.flow_m3h: list[float] = []
        self.whole: list[int] = []  # the rung at or below each, on which no pump runs part time
        self.combo: list[int] = []  # the most that runs on each
        for power_kw, combo in sorted((combos.power_kw[combo], combo) for combo in choices):
            flow_m3h, below = combos.flow_m3h[combo], len(self.kw) - 1
            if self.kw and flow_m3h <= self.flow_m3h[below]:
                continue
            if self.kw and shared and self._adds_one(combos, combo):
                for third in range(1, _THIRDS):
                    share, low_kw, low_m3h = third / _THIRDS, self.kw[below], self.flow_m3h[below]
                    part_kw = low_kw + share * (power_kw - low_kw)
                    self._add(part_kw, low_m3h + share * (flow_m3h - low_m3h), below, combo)
            self._add(power_kw, flow_m3h, len(self.kw), combo)
        self.top = len(self.kw) - 1

    def within(self, power_kw: float) -> int:
        rung = self.top
        while rung and self.kw[rung] > power_kw:
            rung -= 1
        return rung

    def above(self, rung: int, whole: bool) -> int:
        rung += 1
        while whole and self.whole[rung] != rung:
            rung += 1
        return rung

    def _adds_one(self, combos: Combos, combo: int) -> bool:
        return combos.starts(self.combo[-1], combo) == 1 and not combos.starts(
            combo, self.combo[-1]
        )

    def _add(self, power_kw: float, flow_m3h: float, whole: int, combo: int) -> None:
        self.kw.append(power_kw)
        self.flow_m3h.append(flow_m3h)
        self.whole.append(whole)
        self.combo.append(combo)
