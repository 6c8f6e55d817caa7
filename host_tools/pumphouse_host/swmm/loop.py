"""Steps SWMM and a control together. SWMM is the plant; the control reads only instruments."""

import math
from collections.abc import Callable

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.swmm.engine import Engine
from pumphouse_host.swmm.site import Site
from pumphouse_sim.control import Control, FirmwareControl
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.plant import Plant, Works

_TICKS_AT_ONCE = 4096


class SwmmPlant(Plant):
    """Keeps the simulator's books, with every level and flow read from SWMM."""

    def __init__(self, works: Works, engine: Engine, site: Site, floor_m: float) -> None:
        super().__init__(works)
        self.engine, self._site, self._floor_m = engine, site, floor_m
        self._well = engine.node(site.well)
        self.links = [engine.link(name) for name in site.pump_keys]
        self._reliefs = [engine.link(link.name) for link in site.reliefs]
        self._gauge = None if site.gauge is None else engine.gauge(site.gauge)
        self.rain_mm = None if site.gauge is None else 0.0  # in the last tick
        self.relieved_m3 = [0.0] * len(self._reliefs)
        self.rated_m3 = self.rain_total_mm = self._rated_m3h = self._kwh_per_m3 = 0.0
        self.level_m = self.lowest_m = self.highest_m = floor_m + engine.depth_m(self._well)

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

    def follow(self, span_s: int, price_hours: float) -> None:
        """Run SWMM for a tick, and take the readings."""
        engine, span_h = self.engine, span_s / 3600
        engine.advance(span_s)
        self.level_m = level_m = self._floor_m + engine.depth_m(self._well)
        self.highest_m, self.lowest_m = max(self.highest_m, level_m), min(self.lowest_m, level_m)
        on = [engine.is_on(link) for link in self.links]
        if on != self.on or (self._varies and abs(level_m - self._solved_m) > 0.05):
            self.set_pumps(on)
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


def run_loop(
    plant: SwmmPlant, control: Control, source: str, on_progress: Callable[[float], None]
) -> tuple[Outcome, dict]:
    """Any control but the firmware leaves the pumps to the model."""
    scenario = control.scenario
    from_s, to_s, tick_s = scenario.from_s, scenario.record.end_s, scenario.tick_s
    outcome, planned_s = Outcome(plant, control, from_s, to_s), 0
    for first_s in range(from_s, to_s, tick_s * _TICKS_AT_ONCE):
        last_s = min(first_s + tick_s * _TICKS_AT_ONCE, to_s)
        edges_s = np.append(np.arange(first_s, last_s, tick_s), last_s)
        prices = control.pricing.price_hours(edges_s).tolist()
        for now_s, price_hours in zip(edges_s.tolist(), prices, strict=False):
            span_s, before = min(tick_s, to_s - now_s), plant.on
            if isinstance(control, FirmwareControl):
                relays = control.tick(now_s, plant, plant.rain_mm, False)
                planned_s += span_s * control.controller.pilot.active
                if relays != before or now_s == from_s:  # a hot start may leave pumps on
                    for link, on in zip(plant.links, relays, strict=True):
                        plant.engine.switch(link, on)
            plant.follow(span_s, price_hours)
            if not math.isfinite(plant.level_m + plant.pumped_m3):
                cause = f"SWMM's solution broke down after {(now_s - from_s) / 3600:.2f} h"
                raise InputError(source, cause, "Check the model in SWMM.")
            if plant.on != before:
                changed = [(now_s, p, on) for p, on in enumerate(plant.on) if on != before[p]]
                outcome.switches += sorted(changed, key=lambda switch: switch[2])
        on_progress((last_s - from_s) / (to_s - from_s))
    return outcome, plant.close_books() | {"planned_h": round(planned_s / 3600, 2)}
