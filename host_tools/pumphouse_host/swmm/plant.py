"""SWMM as a plant for the simulator's loop."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.swmm.engine import Engine
from pumphouse_host.swmm.site import Site
from pumphouse_sim.control import Control
from pumphouse_sim.plant import Plant, Works
from pumphouse_sim.record import Record

_POWER_SHARES = 0.5, 2.0  # near a stall, flow says nothing of power


class SwmmPlant(Plant):
    """Keeps the simulator's books, with every level and flow read from SWMM.

    `affine` says of each pump whether SWMM takes its setting as a share of speed, not of flow.
    """

    def __init__(
        self,
        works: Works,
        engine: Engine,
        site: Site,
        floor_m: float,
        source: str = "the model",
        affine: Sequence[bool] = (),
    ) -> None:
        super().__init__(works)
        self.source, self._driven, self._run_s = source, False, 0
        self.engine, self._site, self._floor_m = engine, site, floor_m
        self._well = engine.node(site.well)
        self.links = [engine.link(name) for name in site.pump_keys]
        self._affine = list(affine) or [False] * len(self.links)
        self._counts: tuple[int, ...] = ()
        self._reliefs = [engine.link(link.name) for link in site.reliefs]
        self._gauge = None if site.gauge is None else engine.gauge(site.gauge)
        self.rain_mm = None if site.gauge is None else 0.0  # in the last tick
        self.relieved_m3 = [0.0] * len(self._reliefs)
        self.rated_m3 = self.rain_total_mm = self._rated_m3h = self._rated_kw = 0.0
        self._speed = self._flow_share = 1.0
        self.level_m = self.lowest_m = self.highest_m = floor_m + engine.depth_m(self._well)

    def take_over(self) -> None:
        """From now on a control switches the pumps, and not the model's own rules."""
        self._driven = True
        self.set_pumps(self.on)  # a hot start may leave pumps on

    def rainfall_mm(self, record: Record, edges_s: np.ndarray) -> Iterator[float | None]:
        return (self.rain_mm for _ in edges_s[1:])

    def solve(self) -> None:
        """The station file says what a cubic metre takes, since SWMM knows no efficiency."""
        works, blocks = self.works, self.works.pump_blocks
        running = [pump for pump, on in enumerate(self.on) if on]
        counts = tuple(sum(blocks[pump] == b for pump in running) for b in range(blocks[-1] + 1))
        if counts not in works.pumping:  # the model's own rules may run a set that is forbidden
            apart = np.array(counts)
            counts = min(works.pumping, key=lambda each: (np.abs(apart - each).sum(), -sum(each)))
        if self._grid:
            speeds = [self.speeds[pump] for pump in running if works.driven[pump]]
            self._speed = min(sum(speeds) / len(speeds), 1.0) if speeds else 1.0
            self._rated_m3h, self._rated_kw = self._grid.at(counts, self._speed, self.level_m)
            full_m3h = self._grid.at(counts, 1.0, self.level_m)[0]
            self._flow_share = self._rated_m3h / full_m3h if full_m3h else 1.0
        else:
            self._rated_m3h, self._rated_kw = (
                float(np.interp(self.level_m, works.table_levels_m, column))
                for column in works.pumping[counts]
            )
        self._counts, self._solved_m = counts, self.level_m
        if self._driven:
            for pump, link in enumerate(self.links):
                self.engine.switch(link, self._setting(pump) if self.on[pump] else 0)

    def _setting(self, pump: int) -> float:
        share, grid = self.capacity[pump], self._grid
        if not (grid and share and self._affine[pump]):
            return share * (
                1 if any(self._affine) and not self.works.driven[pump] else self._flow_share
            )
        if share >= 1:
            return self.speeds[pump]
        # SWMM cannot clog such a pump, so it turns at the speed that gives what is left.
        speeds = np.linspace(0, self.speeds[pump], 50).tolist()
        flows_m3h = [grid.at(self._counts, speed, self.level_m)[0] for speed in speeds]
        return float(np.interp(share * flows_m3h[-1], flows_m3h, speeds))

    def _power_kw(self, flow_m3h: float) -> float:
        if not self._grid:
            return flow_m3h * (self._rated_kw / self._rated_m3h if self._rated_m3h else 0.0)
        share = flow_m3h / self._rated_m3h if self._rated_m3h else 1.0
        return self._rated_kw * min(max(share, _POWER_SHARES[0]), _POWER_SHARES[1])

    def _follow_model(self) -> None:
        """What its own rules have set."""
        settings = [self.engine.setting(link) for link in self.links]
        on = [setting > 0 for setting in settings]
        pairs = zip(settings, self._affine, strict=True)
        speeds = [setting if affine and setting else 1.0 for setting, affine in pairs]
        if (on, speeds) != (self.on, self.speeds):
            self.speeds = speeds
            self.set_pumps(on)

    def advance(self, span_s: int, outside_m3: float, price_hours: float = 0.0) -> None:
        """The model has its own inflow."""
        engine, span_h = self.engine, span_s / 3600
        engine.advance(span_s)
        self.level_m = level_m = self._floor_m + engine.depth_m(self._well)
        self.highest_m, self.lowest_m = max(self.highest_m, level_m), min(self.lowest_m, level_m)
        if not self._driven:
            self._follow_model()
        if self._varies and abs(level_m - self._solved_m) > (0.01 if self._grid else 0.05):
            self.solve()
        self.flow_m3h = self.power_kw = 0.0
        if True in self.on:
            if not self.rated_m3:  # many models begin with an empty well
                self.lowest_m = level_m
            self.flow_m3h = flow_m3h = sum(map(engine.flow_m3h, self.links))
            self.power_kw = power_kw = self._power_kw(flow_m3h)
            self.running_s += span_s
            if self._grid and (
                broken := self._grid.broken_limit(self._counts, self._speed, level_m, flow_m3h)
            ):
                self.outside_s[broken] += span_s
            self.pumped_m3 += flow_m3h * span_h
            self.rated_m3 += self._rated_m3h * span_h
            self.peak_kw = max(self.peak_kw, power_kw)
            self.dry_running_s += span_s * (level_m < self._dry_m)
        self._draw(span_s, price_hours)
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
