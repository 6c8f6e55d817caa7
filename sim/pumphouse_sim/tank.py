"""A tank: the volume balance, a source that can run low, and the books that a tank keeps."""

from dataclasses import dataclass

from pumphouse.station.calendar import DAY_S, Zone
from pumphouse_sim.faults import Schedule
from pumphouse_sim.plant import Plant, Works

_STORE_H = 1  # a weak source holds this much of the smallest pump's flow above its probe
_SUMP = 0.05  # of that store, below the probe; it is also what the probe needs to be wet again


@dataclass
class Day:
    pumped_m3: float
    lowest_m: float


class TankPlant(Plant):
    def __init__(
        self, works: Works, spin_up_s: float, faults: Schedule, from_s: int, zone: Zone
    ) -> None:
        super().__init__(works, spin_up_s)
        self._faults, self._now_s, self._zone = faults, from_s, zone
        self._full_store_m3 = self._store_m3 = _STORE_H * works.least_flow_m3h
        self.reserve_s = 0
        self.age_s = self.oldest_s = 0.0  # the water's mean age, if it is well mixed
        self.days: dict[int, Day] = {}  # by the day's number on the station's clock

    def advance(self, span_s: int, outside_m3: float, price_hours: float = 0.0) -> None:
        rated_m3h, held_m3, before_m3 = self.flow_m3h, self.volume_m3, self.pumped_m3
        if self._faults.active or self.source_share < 1:
            outside_m3 += self._lost_m3h() * span_s / 3600
            self.flow_m3h = self._drawn_m3h(span_s)
        drawn_m3h = self.flow_m3h
        super().advance(span_s, outside_m3, price_hours)
        if self.flow_m3h == drawn_m3h:  # unless the head has changed it meanwhile
            self.flow_m3h = rated_m3h
        pumped_m3 = self.pumped_m3 - before_m3
        held_m3 = max(held_m3 - self._empty_m3, 1e-9)
        self.age_s = (self.age_s + span_s) * held_m3 / (held_m3 + pumped_m3)
        self.oldest_s = max(self.oldest_s, self.age_s)
        reserve_m = self.works.reserve_level_m
        self.reserve_s += span_s * (reserve_m is not None and self.level_m < reserve_m)
        number = self._zone.local_s(int(self._now_s)) // DAY_S
        day = self.days.get(number) or self.days.setdefault(number, Day(0.0, self.level_m))
        day.pumped_m3, day.lowest_m = day.pumped_m3 + pumped_m3, min(day.lowest_m, self.level_m)
        self._now_s += span_s

    def _lost_m3h(self) -> float:
        draws = (fault for fault in self._faults.current if fault.kind in ("fire", "burst"))
        return sum(max(0.0, fault.size) for fault in draws) * self.works.most_flow_m3h

    def _drawn_m3h(self, span_s: int) -> float:
        """What the source lets the pumps take."""
        full_m3, weak = self._full_store_m3, self._faults.find("source-weak", 0)
        if "source-dry" in self._faults.active:
            self._store_m3, self.source_share = -_SUMP * full_m3, -_SUMP
            return 0.0
        flow_m3h, store_m3 = self.flow_m3h, full_m3
        if weak:
            store_m3 = self._store_m3 + max(0.0, weak.size) * full_m3 / _STORE_H * span_s / 3600
            flow_m3h = min(flow_m3h, (store_m3 + _SUMP * full_m3) * 3600 / span_s)
            store_m3 = min(store_m3 - flow_m3h * span_s / 3600, full_m3)
        self._store_m3, self.source_share = store_m3, store_m3 / full_m3
        self.probe_dry = self.source_share < _SUMP * self.probe_dry
        return flow_m3h
