"""How likely the weather is to force a peak, from the flow that each past week has needed.

A need comes from the inflow and the storage alone. Counting the peaks that were really drawn would
make each one permanent: a peak that is free gets used.
"""

from pumphouse.bill import rates
from pumphouse.station.calendar import HOUR_S

_WEEKS = 16
_WEEK_H = 168


class Odds:
    def __init__(self, bill: dict, band_m3: float) -> None:
        self._bill, self._band_m3 = bill, band_m3
        self.needs_m3h = [[0] for _ in bill["demand"]]  # for each charge, the latest week first
        self.hours = 0
        self.wettest_mm = 0.0  # in two hours, of the rain that it has come through
        self._record_mm = self._last_mm = 0.0
        self._record_h = 0
        self._inflows_m3h: list[float] = []  # the last day's, the latest first
        self._measured_h = [0] * len(self.needs_m3h)  # without a break

    def learn(self, local_s: int, flow_m3h: "float | None", rain_mm: float) -> None:
        """Takes the hour that began then. A charge for some months learns all year."""
        self._learn_rain(rain_mm)
        self._inflows_m3h = [flow_m3h or 0.0] + self._inflows_m3h[:23]
        measuring = rates.measuring(self._bill, local_s + HOUR_S // 2, True)
        self.hours = (self.hours + 1) % _WEEK_H
        for at, needs_m3h in enumerate(self.needs_m3h):
            if not self.hours:
                needs_m3h[:] = [0] + needs_m3h[: _WEEKS - 1]
            self._measured_h[at] = hours = min(24, self._measured_h[at] + 1) * (measuring >> at & 1)
            unstored_m3 = -self._band_m3
            for hour in range(hours):
                unstored_m3 += self._inflows_m3h[hour]
                needs_m3h[0] = max(needs_m3h[0], int(unstored_m3 / (hour + 1)))

    def _learn_rain(self, rain_mm: float) -> None:
        """A record counts a day later. It can at most double, in case the gauge was wrong."""
        if rain_mm + self._last_mm > max(self.wettest_mm, self._record_mm):
            self._record_mm, self._record_h = rain_mm + self._last_mm, 24
        self._last_mm, self._record_h = rain_mm, max(-1, self._record_h - 1)
        if not self._record_h:
            self.wettest_mm, self._record_mm = min(self._record_mm, 2 * self.wettest_mm + 4), 0.0

    def beyond(self, charge: int, flow_m3h: float, days: float) -> float:
        """The chance that more than this flow is needed within so many days."""
        needs_m3h = self.needs_m3h[charge]
        weekly = sum(need_m3h > flow_m3h for need_m3h in needs_m3h) / (len(needs_m3h) + 2)
        return 1 - (1 - weekly) ** (days / 7)
