"""The well or tank and its pumps: a volume balance."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pumphouse_sim.drives import DriveGrid, Drives
from pumphouse_sim.energy import EnergyLog

if TYPE_CHECKING:
    from pumphouse_sim.record import Record


@dataclass(frozen=True)
class Works:
    """The physical station. `pumping` gives flows and powers at `table_levels_m`, for the count
    of running pumps in each block."""

    fill: bool
    levels_m: list[float]
    volumes_m3: list[float]
    low_level_m: float
    high_level_m: float
    overflow_level_m: float
    start_level_m: float
    low_float_m: float | None
    high_float_m: float | None
    pump_blocks: list[int]
    table_levels_m: list[float]
    pumping: dict[tuple[int, ...], tuple[list[float], list[float]]]
    lead_float_m: float | None = None
    lag_float_m: float | None = None
    reserve_level_m: float | None = None
    drives: Drives | None = None  # `pumping` is then for full speed

    @cached_property
    def least_flow_m3h(self) -> float:
        return min(max(flows) for counts, (flows, _) in self.pumping.items() if sum(counts))

    @cached_property
    def most_flow_m3h(self) -> float:
        return max(max(flows_m3h) for flows_m3h, _ in self.pumping.values())

    @cached_property
    def driven(self) -> list[bool]:
        """Whether each pump has a drive."""
        speeds = self.drives.least_speeds if self.drives else None
        return [bool(speeds and speeds[block] is not None) for block in self.pump_blocks]

    @cached_property
    def rated_kw(self) -> list[float]:
        """Each pump's most, when it runs alone."""
        alone = {
            counts.index(1): kw for counts, (_, kw) in self.pumping.items() if sum(counts) == 1
        }
        return [max(alone[block]) for block in self.pump_blocks]

    def volume_m3(self, level_m: float) -> float:
        return float(np.interp(level_m, self.levels_m, self.volumes_m3))


class Plant:
    def __init__(self, works: Works, spin_up_s: float = 0) -> None:
        self.works = works
        self._spin_up_s = spin_up_s
        self._spun_s: dict[int, float] = {}  # for each pump that is still coming up to speed
        self.air_s = 0.0  # pumping with the water under halfway from the floor to the low level
        self.on = [False] * len(works.pump_blocks)
        self.capacity = [1.0] * len(self.on)  # each pump's real flow, as a share of its table
        self.speeds = [1.0] * len(self.on)  # as shares of full speed, while each runs
        ends_m = works.levels_m[0], works.overflow_level_m
        self._grid = DriveGrid(works.drives, *ends_m) if works.drives else None
        self._broken = ""
        self.running_s = 0
        self.outside_s: Counter[str] = Counter()  # of that time, beyond each limit of the drives
        self.level_m = works.start_level_m
        self.volume_m3 = works.volume_m3(self.level_m)
        self.flow_m3h = self.power_kw = 0.0
        self.energy_kwh = self.pumped_m3 = 0.0
        self.energy_log: EnergyLog | None = None  # for whoever will make a bill
        self.energy_cost = 0.0  # with `price_hours`, for programs of the first release
        self.overflow_m3 = self.shortfall_m3 = self.dry_running_s = self.peak_kw = 0.0
        self.source_share = 1.0  # what a tank's source holds above its probe, of all that it can
        self.probe_dry = False
        self.lowest_m = self.highest_m = self.level_m
        self._full_m3 = works.volume_m3(works.overflow_level_m)
        self._empty_m3 = works.volumes_m3[0]
        self._dry_m = -np.inf if works.fill else works.low_level_m - 0.001
        self._air_m = (works.levels_m[0] + works.low_level_m) / 2
        self._from_m3, self._to_m3 = np.inf, -np.inf
        self._solved_m = self.level_m
        self._varies = len(works.table_levels_m) > 1

    def rainfall_mm(self, record: "Record", edges_s: np.ndarray) -> Iterable[float | None]:
        """What the gauge catches between each time and the next. Each is taken once it is past."""
        if record.rain_mm is None:
            return [None] * (len(edges_s) - 1)
        return record.total(record.rain_mm, edges_s).tolist()

    def set_pumps(self, on: list[bool]) -> None:
        if self._spin_up_s:
            self._spun_s = {
                pump: self._spun_s.get(pump, 0.0)
                for pump, runs in enumerate(on)
                if runs and (pump in self._spun_s or not self.on[pump])
            }
        self.on = list(on)
        self.solve()

    def set_speeds(self, speeds: list[float]) -> None:
        """A pump with no drive ignores its own. They take effect at once."""
        driven = self.works.driven
        self.speeds = [speed if can else 1.0 for speed, can in zip(speeds, driven, strict=True)]
        self.solve()

    def solve(self) -> None:
        """Work out flow and power again, after a change of pumps, capacity or head."""
        works = self.works
        blocks = works.pump_blocks
        running = [pump for pump, on in enumerate(self.on) if on]
        counts = tuple(sum(blocks[pump] == b for pump in running) for b in range(blocks[-1] + 1))
        if counts not in works.pumping:  # a welded contactor can make a set that is forbidden
            allowed = (each for each in works.pumping if all(map(int.__le__, each, counts)))
            counts = max(allowed, key=lambda each: works.pumping[each][0][0])
        if self._grid:
            speeds = [self.speeds[pump] for pump in running if works.driven[pump]]
            speed = sum(speeds) / len(speeds) if speeds else 1.0
            self.flow_m3h, self.power_kw = self._grid.at(counts, speed, self.level_m)
        else:
            flows_m3h, powers_kw = works.pumping[counts]
            self.flow_m3h = float(np.interp(self.level_m, works.table_levels_m, flows_m3h))
            self.power_kw = float(np.interp(self.level_m, works.table_levels_m, powers_kw))
        if any(self.capacity[pump] != 1 for pump in running):
            alone = [tuple(int(b == blocks[pump]) for b in range(len(counts))) for pump in running]
            sizes = [works.pumping[key][0][0] for key in alone]
            self.flow_m3h *= float(np.average([self.capacity[p] for p in running], weights=sizes))
        if self._grid and running:
            self._broken = self._grid.broken_limit(counts, speed, self.level_m, self.flow_m3h)
        self.peak_kw = max(self.peak_kw, self.power_kw)
        self._solved_m = self.level_m

    def pump_kw(self, pump: int) -> float:
        """A running pump's part of the power, shared out by rating and the cube of speed."""
        if self.on.count(True) == 1:
            return self.power_kw
        parts = zip(self.works.rated_kw, self.speeds, self.on, strict=True)
        weights = [rated_kw * speed**3 * on for rated_kw, speed, on in parts]
        return self.power_kw * weights[pump] / (sum(weights) or 1)

    def advance(self, span_s: int, outside_m3: float, price_hours: float = 0.0) -> None:
        """`outside_m3` flows into a well, or is drawn from a tank."""
        pumped_m3 = self.flow_m3h * span_s / 3600
        if self._spun_s:
            pumped_m3 -= self._spin(span_s)
        if self.works.fill:
            volume_m3 = self.volume_m3 + pumped_m3 - outside_m3
        else:
            volume_m3 = self.volume_m3 + outside_m3 - pumped_m3
        if volume_m3 > self._full_m3:
            self.overflow_m3 += volume_m3 - self._full_m3
            volume_m3 = self._full_m3
        elif volume_m3 < self._empty_m3:
            if self.works.fill:
                self.shortfall_m3 += self._empty_m3 - volume_m3
            else:
                pumped_m3 -= self._empty_m3 - volume_m3
            volume_m3 = self._empty_m3
        self.volume_m3 = volume_m3
        if not self._from_m3 <= volume_m3 <= self._to_m3:
            self._find_stretch()
        self.level_m = level_m = self._from_m + (volume_m3 - self._from_m3) * self._m_per_m3
        if level_m > self.highest_m:
            self.highest_m = level_m
        elif level_m < self.lowest_m:
            self.lowest_m = level_m
        self._draw(span_s, price_hours)
        if self.power_kw or pumped_m3:
            self.pumped_m3 += pumped_m3
            self.running_s += span_s
            if self._broken:
                self.outside_s[self._broken] += span_s
            if level_m < self._dry_m:
                self.dry_running_s += span_s
                self.air_s += span_s * (level_m < self._air_m)
            if self._varies and abs(level_m - self._solved_m) > 0.01:
                self.solve()

    def _draw(self, span_s: int, price_hours: float) -> None:
        self.energy_kwh += self.power_kw * span_s / 3600
        if self.energy_log:
            self.energy_log.add(span_s, self.power_kw)
        else:
            self.energy_cost += self.power_kw * price_hours

    def _spin(self, span_s: int) -> float:
        """The volume that starting pumps fail to move. Flow grows as the square of the time."""
        whole_s, lost_s = self._spin_up_s, 0.0
        for pump, from_s in list(self._spun_s.items()):
            self._spun_s[pump] = to_s = min(from_s + span_s, whole_s)
            lost_s += to_s - from_s - (to_s**3 - from_s**3) / (3 * whole_s**2)
            if to_s == whole_s:
                del self._spun_s[pump]
        return self.flow_m3h / sum(self.on) * lost_s / 3600

    def _find_stretch(self) -> None:
        levels_m, volumes_m3 = self.works.levels_m, self.works.volumes_m3
        upper = min(bisect_right(volumes_m3, self.volume_m3), len(volumes_m3) - 1)
        self._from_m, self._from_m3 = levels_m[upper - 1], volumes_m3[upper - 1]
        self._to_m3 = volumes_m3[upper]
        rise_m3 = self._to_m3 - self._from_m3
        self._m_per_m3 = (levels_m[upper] - self._from_m) / rise_m3 if rise_m3 else 0.0
