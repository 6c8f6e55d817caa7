"""SWMM as a plant for the simulator's loop."""

import math
from collections.abc import Iterator

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.swmm.engine import Engine
from pumphouse_host.swmm.site import Site
from pumphouse_sim.control import Control
from pumphouse_sim.plant import Plant, Works
from pumphouse_sim.record import Record


class SwmmPlant(Plant):
    """Keeps the simulator's books, with every level and flow read from SWMM."""

    def __init__(
        self, works: Works, engine: Engine, site: Site, floor_m: float, source: str = "the model"
    ) -> None:
        super().__init__(works)
        self.source, self._driven, self._run_s = source, False, 0
        self.engine, self._site, self._floor_m = engine, site, floor_m
        self._well = engine.node(site.well)
        self.links = [engine.link(name) for name in site.pump_keys]
        self._reliefs = [engine.link(link.name) for link in site.reliefs]
        self._gauge = None if site.gauge is None else engine.gauge(site.gauge)
        self.rain_mm = None if site.gauge is None else 0.0  # in the last tick
        self.relieved_m3 = [0.0] * len(self._reliefs)
        self.rated_m3 = self.rain_total_mm = self._rated_m3h = self._kwh_per_m3 = 0.0
        self.level_m = self.lowest_m = self.highest_m = floor_m + engine.depth_m(self._well)

    def take_over(self) -> None:
        """From now on a control switches the pumps, and not the model's own rules."""
        self._driven = True
        self.set_pumps(self.on)  # a hot start may leave pumps on

    def rainfall_mm(self, record: Record, edges_s: np.ndarray) -> Iterator[float | None]:
        return (self.rain_mm for _ in edges_s[1:])

    def set_pumps(self, on: list[bool]) -> None:
        super().set_pumps(on)
        for link, runs, share in zip(self.links, on, self.capacity, strict=True):
            if self._driven:
                self.engine.switch(link, runs * share)

    def solve(self) -> None:
        """The station file says what a cubic metre takes, since SWMM knows no efficiency."""
        works, blocks = self.works, self.works.pump_blocks
        running = [block for block, on in zip(blocks, self.on, strict=True) if on]
        counts = np.bincount(running, minlength=blocks[-1] + 1)
        # The model's own rules may run a set that the station file forbids.
        nearest = min(works.pumping, key=lambda each: (np.abs(counts - each).sum(), -sum(each)))
        self._rated_m3h, power_kw = (
            float(np.interp(self.level_m, works.table_levels_m, column))
            for column in works.pumping[nearest]
        )
        self._kwh_per_m3 = power_kw / self._rated_m3h if self._rated_m3h else 0.0
        self._solved_m = self.level_m

    def advance(self, span_s: int, outside_m3: float, price_hours: float) -> None:
        """The model has its own inflow."""
        engine, span_h = self.engine, span_s / 3600
        engine.advance(span_s)
        self.level_m = level_m = self._floor_m + engine.depth_m(self._well)
        self.highest_m, self.lowest_m = max(self.highest_m, level_m), min(self.lowest_m, level_m)
        on = self.on if self._driven else [engine.is_on(link) for link in self.links]
        if on != self.on or (self._varies and abs(level_m - self._solved_m) > 0.05):
            super().set_pumps(on)
        if True in on:
            if not self.rated_m3:  # many models begin with an empty well
                self.lowest_m = level_m
            flow_m3h = sum(map(engine.flow_m3h, self.links))
            power_kw = flow_m3h * self._kwh_per_m3
            self.pumped_m3 += flow_m3h * span_h
            self.rated_m3 += self._rated_m3h * span_h
            self.energy_kwh += power_kw * span_h
            self.energy_cost += power_kw * price_hours
            self.peak_kw = max(self.peak_kw, power_kw)
            self.dry_running_s += span_s * (level_m < self._dry_m)
        for index, link in enumerate(self._reliefs):
            self.relieved_m3[index] += max(engine.flow_m3h(link), 0.0) * span_h
        if self._gauge is not None:
            self.rain_mm = engine.rain_mmh(self._gauge) * span_h
            self.rain_total_mm += self.rain_mm
        self._run_s += span_s
        if not math.isfinite(level_m + self.pumped_m3):
            cause = f"SWMM's solution broke down after {self._run_s / 3600:.2f} h"
            raise InputError(self.source, cause, "Check the model in SWMM.")

    def close_books(self) -> dict:
        """The figures that only this plant has."""
        engine, site = self.engine, self._site
        flooded = {n.name: engine.flooded_m3(engine.node(name)) for name, n in site.nodes.items()}
        relieved = {link.name: m3 for link, m3 in zip(site.reliefs, self.relieved_m3, strict=True)}
        self.overflow_m3 = sum(flooded.values()) + sum(relieved.values())
        return {
            "flooded_m3": {name: round(m3, 3) for name, m3 in flooded.items() if m3 >= 0.0005},
            "relieved_m3": {name: round(m3, 3) for name, m3 in relieved.items()},
            "hydraulic_kwh": round(sum(map(engine.hydraulic_kwh, self.links)), 3),
            "pump_pct": round(100 * self.pumped_m3 / self.rated_m3, 1) if self.rated_m3 else None,
            "rain_mm": round(self.rain_total_mm, 2),
            "continuity_error_pct": round(engine.continuity_error_pct(), 2),
        }


class ModelControl(Control):
    """Leaves the pumps to the model's own rules, and reports what they did in the last tick."""

    def tick(self, now_s: int, plant: Plant, rain_mm: float | None, gap: bool) -> list[bool]:
        return plant.on
