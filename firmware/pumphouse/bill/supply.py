"""The power at the supply: the meter's where there is one, or else the pump table's."""

from pumphouse.bill.site import SitePrices
from pumphouse.station.buffers import clip
from pumphouse.station.image import Pumping

_PACE = 0.02  # for each half minute


class Supply:
    def __init__(self, prices: SitePrices, pumping: Pumping, most_kw: float) -> None:
        self._prices, self._pumping, self._most_kw = prices, pumping, most_kw
        self.metered = False
        # The meter against the station file: what it adds at rest, and the pumps' real share.
        self.idle_kw, self.share = 0.0, 1.0

    def read_kw(self, utc_s: int, meter_kw: "float | None") -> float:
        """Negative is sent to the grid. A reading that no such site could give is passed over."""
        prices, pumping = self._prices, self._pumping
        other_kw, solar_kw = prices.value("other", utc_s), prices.value("solar", utc_s)
        limit_kw = 3 * (self._most_kw + other_kw + solar_kw)
        self.metered = meter_kw is not None and abs(meter_kw) < limit_kw
        if meter_kw is None or not self.metered:
            return self.meter_kw(pumping.power_kw, other_kw) - solar_kw
        if pumping.settled and not solar_kw:  # clouds would pass for load
            rest_kw = meter_kw - other_kw - self.idle_kw
            if pumping.power_kw:
                self.share += _PACE * (clip(rest_kw / pumping.power_kw, 0.5, 3) - self.share)
            else:
                self.idle_kw += _PACE * rest_kw
        return meter_kw

    def meter_kw(self, pumps_kw: float, other_kw: float) -> float:
        """What the meter would show, with no sun."""
        return self.share * pumps_kw + other_kw + self.idle_kw

    def pumps_kw(self, meter_kw: float, other_kw: float) -> float:
        return (meter_kw - other_kw - self.idle_kw) / self.share
