"""Running totals, and spills. Totals are whole numbers, since float32 would stop counting."""

from pumphouse.sensing.view import View
from pumphouse.station.well import Well

TOTALS = ("pumped_l", "energy_wh", "cost_milli", "saving_milli", "overflow_l")
_MERGE_MS = 600_000  # spills closer than this are one event


class Totals:
    def __init__(self) -> None:
        self.pumped_l = self.energy_wh = self.cost_milli = self.saving_milli = self.overflow_l = 0
        self._parts = dict.fromkeys(TOTALS, 0.0)

    def __getitem__(self, index: int) -> int:
        """In the order of TOTALS, as they are saved."""
        return getattr(self, TOTALS[index])

    @property
    def spill_m3(self) -> float:
        return self.overflow_l / 1000

    def add(self, name: str, amount: float) -> None:
        amount += self._parts[name]
        setattr(self, name, getattr(self, name) + int(amount))
        self._parts[name] = amount - int(amount)

    def as_dict(self) -> dict:
        return {name: getattr(self, name) for name in TOTALS}


class Accounts:
    def __init__(self, well: Well, weir_width_m: "float | None", events: list) -> None:
        self._well, self._weir_width_m, self._events = well, weir_width_m, events
        self.totals = Totals()
        self.spilling = False
        self.before_m3h = 0.0  # the inflow just before the spill, which outlasts a restart
        self._first_ms = self._last_ms = self._peak_mm = 0
        self._spilled_l: int | None = None  # the total when this event began

    def run(
        self, span_ms: int, flow_m3h: float, power_kw: float, price: float, usual_kw: float
    ) -> None:
        """`usual_kw` would pump the inflow as it comes, which is what level control averages."""
        self.totals.add("pumped_l", flow_m3h * span_ms / 3600)
        self.totals.add("energy_wh", power_kw * span_ms / 3600)
        self.totals.add("cost_milli", price * power_kw * span_ms / 3600)
        self.totals.add("saving_milli", price * (usual_kw - power_kw) * span_ms / 3600)

    def watch(self, now_ms: int, tick_ms: int, view: View, pumped_m3h: float) -> None:
        """Call every tick while the level is known. A level at the weir says nothing of inflow."""
        well = self._well
        self.spilling = view.fullest_m3 >= well.fail_m3 - view.noise_m3
        if self.spilling:
            self._spill(now_ms, tick_ms, view, self.before_m3h - pumped_m3h, well.fail_m3)
            return
        if view.fullest_m3 < well.fail_m3 - 2 * view.noise_m3:
            self.before_m3h = view.inflow_m3h
        self._end_spill(now_ms)

    def _end_spill(self, now_ms: int) -> None:
        if self._spilled_l is not None and now_ms - self._last_ms >= _MERGE_MS:
            volume_m3, self._spilled_l = (self.totals.overflow_l - self._spilled_l) / 1000, None
            duration_s = (self._last_ms - self._first_ms) // 1000
            self._events.append(("overflow", duration_s, volume_m3, self._peak_mm))

    def _spill(
        self, now_ms: int, tick_ms: int, view: View, flow_m3h: float, weir_m3: float
    ) -> None:
        well = self._well
        level_mm = round(well.level_mm(view.fullest_m3))
        if self._spilled_l is None:
            self._spilled_l, self._first_ms, self._peak_mm = (
                self.totals.overflow_l,
                now_ms - tick_ms,
                level_mm,
            )
        self._last_ms, self._peak_mm = now_ms, max(self._peak_mm, level_mm)
        if self._weir_width_m:
            head_m = max(0.0, level_mm - well.level_mm(weir_m3)) / 1000
            flow_m3h = 1.7 * self._weir_width_m * head_m**1.5 * 3600  # a broad-crested weir
        self.totals.add("overflow_l", max(0.0, flow_m3h) * tick_ms / 3600)
