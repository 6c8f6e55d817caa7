"""Each pump's power against its rating, from the station's one meter."""

from pumphouse.station.combos import Combos
from pumphouse.station.image import Pumping


class PowerShares:
    def __init__(self, combos: Combos, pumping: Pumping, shares: list) -> None:
        self._combos, self._pumping, self._shares = combos, pumping, shares
        self._idle_kw = 0.0

    def weigh(self, power_kw: float) -> None:
        """Each pump is weighed while it runs alone."""
        pumping = self._pumping
        if not pumping.settled or self._combos.running[pumping.combo] > 1:
            return
        if not pumping.combo:
            self._idle_kw += (power_kw - self._idle_kw) / 10
        elif pumping.power_kw:
            pump = pumping.on.index(True)
            share = (power_kw - self._idle_kw) / pumping.power_kw
            self._shares[pump] += (share - self._shares[pump]) / 50
