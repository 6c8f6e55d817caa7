"""The demand between two reports, far enough apart for one pump to stand out from the noise."""

from pumphouse.station.image import Pumping

_LEAST_MS = 300_000
_NOISES = 10  # that the smallest pump must move


class Stretch:
    """The figures are those of the last one. Demand counts the pumps as giving their rated flow."""

    def __init__(self, pump_m3h: float) -> None:
        self._pump_m3h = pump_m3h
        self.count = 0
        self.patient = True  # it lasts longer where the level is slow to move
        self.span_ms = self.least_ms = _LEAST_MS
        self.pumped_m3h = self.demand_m3h = 0.0
        self.excess_m3h = 0.0  # over the usual demand
        self.moved = False  # the level did, beyond its noise
        self.steady = False  # the pumps that ran at its end ran for nearly all of it
        self.begin(None)

    def begin(self, backlog_m3: "float | None") -> None:
        self._from_m3, self._ms, self._pumped_m3, self._usual_m3 = backlog_m3, 0, 0.0, 0.0

    def add(self, tick_ms: int, pumping: Pumping, usual_m3h: float) -> None:
        self._ms += tick_ms
        self._pumped_m3 += pumping.flow_m3h * tick_ms / 3_600_000
        self._usual_m3 += usual_m3h * tick_ms / 3_600_000

    def report(self, backlog_m3: float, noise_m3: float, pumping: Pumping) -> bool:
        """Returns whether that has ended a stretch."""
        if self._from_m3 is None:
            self.begin(backlog_m3)
        if self._from_m3 is None or self._ms < _LEAST_MS:
            return False
        self.least_ms = max(_LEAST_MS, int(_NOISES * noise_m3 / self._pump_m3h * 3_600_000))
        change_m3, span_h = backlog_m3 - self._from_m3, self._ms / 3_600_000
        moved = abs(change_m3) > 2 * noise_m3
        if self._ms < self.least_ms * (1 if moved or not self.patient else 3):
            return False
        self.count, self.span_ms, self.moved = self.count + 1, self._ms, moved
        self.pumped_m3h = self._pumped_m3 / span_h
        self.demand_m3h = self.pumped_m3h + change_m3 / span_h
        self.excess_m3h = self.demand_m3h - self._usual_m3 / span_h
        self.steady = abs(self.pumped_m3h - pumping.flow_m3h) < self._pump_m3h / 4
        self.begin(backlog_m3)
        return True
