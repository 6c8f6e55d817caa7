"""Each pump's power against its rating, from the station's one meter."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumphouse.controller import Controller


class PowerShares:
    def __init__(self, controller: "Controller") -> None:
        self._controller = controller
        self._shares = [1.0] * len(controller.settings.pump_names)
        self._idle_kw = 0.0

    def review(self, power_kw: float, found: list) -> None:
        settings, utc_s = self._controller.settings, self._controller.utc_s
        prices: Any = self._controller.prices
        if not settings.bill:
            self._weigh(power_kw)
        elif utc_s is not None and not prices.value("solar", utc_s):
            self._weigh(power_kw - prices.value("other", utc_s))
        for pump, name in enumerate(settings.pump_names):
            dear_at = self._shares[pump] / settings.most_energy  # the flow that is too dear
            if self._controller.capacities.is_below(pump, dear_at):
                found.append("energy-rising:" + name)

    def _weigh(self, power_kw: float) -> None:
        """Each pump is weighed while it runs alone."""
        pumping = self._controller.pumping
        if not pumping.settled or self._controller.combos.running[pumping.combo] > 1:
            return
        if not pumping.combo:
            self._idle_kw += (power_kw - self._idle_kw) / 10
        elif pumping.power_kw:
            pump = pumping.on.index(True)
            share = (power_kw - self._idle_kw) / pumping.power_kw
            self._shares[pump] += (share - self._shares[pump]) / 50
