"""The controls to beat. They see the true level, and keep the pumps' timing limits."""

import math
from bisect import bisect_right

import numpy as np

from pumphouse.control.duty import Duty
from pumphouse.station.calendar import DAY_S, HOUR_S
from pumphouse.station.combos import OVER_POWER_CAP, Combos
from pumphouse_sim.control import Control
from pumphouse_sim.faults import Schedule
from pumphouse_sim.plant import Plant
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.scenario import Scenario


class LevelControl(Control):
    """One more pump at the top while the level still rises, one fewer at the bottom while it falls.

    Shares of the band run from 0, where pumps stop, to 1, where they start.
    """

    def __init__(self, scenario: Scenario, pricing: Pricing, faults: Schedule) -> None:
        super().__init__(scenario, pricing, faults)
        self._settings = settings = scenario.settings
        self._combos = Combos(settings)
        self._duty = Duty(settings, self._combos)
        self._stop_m = settings.stop_mm / 1000
        self._band_m = (settings.start_mm - settings.stop_mm) / 1000
        self._last: float | None = None
        self._pumps = len(settings.pump_blocks)

    def tick(self, now_s: int, plant: Plant, rain_mm: float | None, gap: bool) -> list[bool]:
        share = (plant.level_m - self._stop_m) / self._band_m
        change = 0.0 if self._last is None else share - self._last
        self._last = share
        running = self._combos.running[self._duty.combo]
        now_ms = (now_s - self.scenario.from_s) * 1000
        if running and change <= 0 and share + 1.5 * change <= 0:
            self._stop(now_ms, must=True)
        elif share >= 1 and change >= 0:
            self._start(now_ms)
        else:
            wanted = self._wanted(now_s, share, change, running)
            if share > 0.02 and wanted < self._settings.min_running:
                wanted = self._settings.min_running
            if wanted > running:
                self._start(now_ms)
            elif wanted < running:
                self._stop(now_ms, must=False)
        return self._duty.on

    def _wanted(self, now_s: int, share: float, change: float, running: int) -> int:
        return running

    def _start(self, now_ms: int) -> None:
        """The largest pump that may start. Where pumps exclude each other, a larger set."""
        combos, duty = self._combos, self._duty
        if not duty.gap_passed(now_ms) or duty.combo == len(combos.counts) - 1:
            return
        choices = [
            (combos.starts(combo, duty.combo), combos.starts(duty.combo, combo), -combo)
            for combo, wait_ms in enumerate(duty.waits_ms(now_ms))
            if combo > duty.combo and wait_ms == 0 and combos.use[combo] != OVER_POWER_CAP
        ]
        if choices:
            wanted = combos.counts[-min(choices)[2]]
            for block, count in enumerate(wanted):
                while combos.counts[duty.combo][block] > count:
                    duty.switch(duty.in_turn(block, True, now_ms)[0][1], False, now_ms)
            for block, count in enumerate(wanted):
                if combos.counts[duty.combo][block] < count:
                    duty.switch(duty.in_turn(block, False, now_ms)[0][1], True, now_ms)
                    break

    def _stop(self, now_ms: int, must: bool) -> None:
        blocks = range(len(self._combos.block_sizes))
        turns = [turn for block in blocks for turn in self._duty.in_turn(block, True, now_ms)[:1]]
        wait_ms, pump = min(turns)
        if must or wait_ms == 0:
            self._duty.switch(pump, False, now_ms)


class StagedControl(LevelControl):
    """Start levels spread from 5/9 of the band to its top; stop levels from its bottom to 1/3."""

    def _wanted(self, now_s: int, share: float, change: float, running: int) -> int:
        stages = max(self._pumps - 1, 1)
        if running < self._pumps and share >= 5 / 9 + 4 / 9 * running / stages:
            return running + 1
        if running and share <= (running - 1) / 3 / stages:
            return running - 1
        return running


class ClockControl(LevelControl):
    """Tariff avoidance: pump down before a price rise, and hold back in the dearer hours.

    The pump-down takes a pump for each third of the band that is full.
    """

    def __init__(self, scenario: Scenario, pricing: Pricing, faults: Schedule) -> None:
        super().__init__(scenario, pricing, faults)
        self._until_s = 0
        self._before_rise = self._dear = self._drained = False
        self._edges_s = pricing.edges_s.tolist()

    def _wanted(self, now_s: int, share: float, change: float, running: int) -> int:
        if now_s >= self._until_s:
            self._until_s = now_s - now_s % 900 + 900
            now, soon, day = (
                bisect_right(self._edges_s, now_s + ahead_s)
                for ahead_s in (0, 2 * HOUR_S, DAY_S - 1)
            )
            prices = self.pricing.prices[now - 1 : day]
            self._before_rise = bool(prices[: soon - now + 1].max() > prices[0])
            self._dear = bool(prices[0] > np.min(prices))
        if self._before_rise:
            self._drained = self._drained or share <= 1 / 6
            return 0 if self._drained else max(running, min(3, math.ceil(3 * share)))
        self._drained = False
        if self._dear and share <= 2 / 3:
            return 0
        return running


BASELINES: dict[str, type[Control]] = {
    "level": LevelControl,
    "staged": StagedControl,
    "clock": ClockControl,
}
