"""The energy that a plant's pumps drew, over time."""

from array import array

import numpy as np


class EnergyLog:
    """The running total at each change of power.

    Of a minute's changes only the first and the last are kept, so every minute's energy is exact.
    """

    def __init__(self, from_s: int) -> None:
        self._times_s, self._totals_kwh = array("q", [from_s]), array("d", [0.0])
        self._now_s, self._power_kw = from_s, 0.0

    def add(self, span_s: int, power_kw: float) -> None:
        if power_kw != self._power_kw:
            self._mark()
            self._power_kw = power_kw
        self._now_s += span_s

    def _mark(self) -> None:
        times_s, totals_kwh, now_s = self._times_s, self._totals_kwh, self._now_s
        if now_s == times_s[-1]:
            return
        total_kwh = totals_kwh[-1] + self._power_kw * (now_s - times_s[-1]) / 3600
        if len(times_s) > 1 and times_s[-2] // 60 == now_s // 60:
            times_s[-1], totals_kwh[-1] = now_s, total_kwh
        else:
            times_s.append(now_s)
            totals_kwh.append(total_kwh)

    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the kWh between each and the next."""
        self._mark()
        return np.array(self._times_s), np.diff(self._totals_kwh)
