"""The power at the supply: the meter's where there is one, or else the pump table's."""

from pumphouse.bill.site import SitePrices
from pumphouse.station.buffers import clip
from pumphouse.station.image import Pumping

_PACE = 0.02  # for each half minute
_MISSES = 3  # switches in a row that the meter does not show


class Supply:
    def __init__(self, prices: SitePrices, pumping: Pumping, most_kw: float) -> None:
        self._prices, self._pumping, self._most_kw = prices, pumping, most_kw
        self.metered = False
        # The meter against the station file: what it adds at rest, and the pumps' real share.
        self.idle_kw, self.share = 0.0, 1.0
        self._before = (0.0, 0.0)  # the pumps' kW and the meter's, when last settled
        self._misses = 0

    def read_kw(self, utc_s: int, meter_kw: "float | None") -> float:
        """Negative is sent to the grid. A reading that no such site could give is passed over."""
        prices, pumping = self._prices, self._pumping
        other_kw, solar_kw = prices.value("other", utc_s), prices.value("solar", utc_s)
        limit_kw = 3 * (self._most_kw + other_kw + solar_kw)
        self.metered = False
        if meter_kw is not None and abs(meter_kw) < limit_kw:
            if pumping.settled:
                self._witness(pumping.power_kw, meter_kw - other_kw + solar_kw)
            self.metered = not self.is_stuck()
        if meter_kw is None or not self.metered:
            pace = 1.0 if self.is_stuck() else _PACE / 50  # what it taught lasts about a day
            self.idle_kw -= pace * self.idle_kw
            self.share += pace * (1 - self.share)
            return self.meter_kw(pumping.power_kw, other_kw) - solar_kw
        if pumping.settled and not solar_kw:  # clouds would pass for load
            rest_kw = meter_kw - other_kw - self.idle_kw
            if pumping.power_kw:
                self.share += _PACE * (clip(rest_kw / pumping.power_kw, 0.5, 3) - self.share)
            else:
                self.idle_kw += _PACE * rest_kw
        return meter_kw

    def is_stuck(self) -> bool:
        return self._misses >= _MISSES

    def _witness(self, pumps_kw: float, meter_kw: float) -> None:
        """A pump that starts or stops must show."""
        step_kw = pumps_kw - self._before[0]
        if abs(step_kw) > self._most_kw / 10:
            shown = (meter_kw - self._before[1]) / step_kw > 0.3
            self._misses = 0 if shown else self._misses + 1
        self._before = (pumps_kw, meter_kw)

    def meter_kw(self, pumps_kw: float, other_kw: float) -> float:
        """What the meter would show, with no sun."""
        return self.share * pumps_kw + other_kw + self.idle_kw

    def pumps_kw(self, meter_kw: float, other_kw: float) -> float:
        return (meter_kw - other_kw - self.idle_kw) / self.share
