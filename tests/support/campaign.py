"""Seeded runs with one or two faults, and a judge of what could have been prevented.

Flooding (for a tank, running empty): a shadow well follows the real one inside the working band.
Past the start level it runs every pump that works, at once. What we spill beyond the shadow could
have been prevented, if a level sensor or the start float was still telling the truth.

Dry running (for a tank, overfilling): pumping past the stop level while every sensor works, or past
the stop float while that or a level sensor does. A welded relay cannot be opened, and is excused.
"""

import random
from dataclasses import dataclass, replace

from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.faults import FLOAT_KINDS, KINDS, LEVEL_KINDS, PUMP_KINDS, Fault
from pumphouse_sim.run import run

_BLINDING = ("level-stuck", "level-silent", "level-drift")


@dataclass
class Verdict:
    faults: list
    fitted: tuple
    flooded_m3: float = 0.0
    shadow_m3: float = 0.0  # flooded with every working pump on
    dry_s: int = 0
    excused_dry_s: int = 0
    blind_at_start: bool = False
    band_m3: float = 0.0

    @property
    def flooding(self):
        if not self.flooded_m3:
            return "none"
        # Pumps start one by one, which costs a little against the shadow.
        if self.shadow_m3 and self.flooded_m3 <= self.shadow_m3 + self.band_m3 / 2:
            return "beyond the pumps"
        return "no sensor left" if self.blind_at_start else "preventable"

    @property
    def dry_running(self):
        return "preventable" if self.dry_s else "excused" if self.excused_dry_s else "none"

    @property
    def exception(self):
        return "preventable" in (self.flooding, self.dry_running)


class Judged(FirmwareControl):
    def __init__(self, scenario, pricing, faults):
        super().__init__(scenario, pricing, faults)
        works, well = scenario.works, self.controller.well
        self.verdict = Verdict(scenario.faults, scenario.fitted, band_m3=well.band_m3)
        self._sign = -1 if works.fill else 1
        self._stop_m = works.high_level_m if works.fill else works.low_level_m
        self._float_m = works.high_float_m if works.fill else works.low_float_m
        self._zero_m3, self._band_m3, self._fail_m3 = (
            works.volume_m3(self._stop_m),
            well.band_m3,
            well.fail_m3,
        )
        self._floats = ("low", "high") if works.fill else ("high", "low")
        self._shadow_m3, self._before = 0.0, None
        self._doubted_until_s = 0

    def tick(self, now_s, plant, rain_mm, gap):
        faults, verdict, tick_s = self.faults, self.verdict, self.scenario.tick_s
        backlog_m3 = self._sign * (plant.volume_m3 - self._zero_m3)
        flooded_m3 = plant.shortfall_m3 if plant.works.fill else plant.overflow_m3
        total_m3 = backlog_m3 + plant.pumped_m3 + flooded_m3
        if backlog_m3 <= self._band_m3 or self._before is None:
            self._shadow_m3 = backlog_m3
        else:
            self._shadow_m3 += total_m3 - self._before - self._working_m3h(plant) * tick_s / 3600
            verdict.shadow_m3 += max(0, self._shadow_m3 - self._fail_m3)
            self._shadow_m3 = max(
                min(self._shadow_m3, self._fail_m3), min(backlog_m3, self._band_m3)
            )
            verdict.blind_at_start |= self._is_blind(self._floats[0])
        self._before, verdict.flooded_m3 = total_m3, flooded_m3
        if faults.active & {*LEVEL_KINDS, *FLOAT_KINDS, "bus-noise"}:
            self._doubted_until_s = now_s + 60
        if plant.flow_m3h:
            self._judge_pumping(now_s, plant, tick_s)
        elif backlog_m3 > 0 and now_s > self._doubted_until_s:
            self._doubted_until_s = 0
        return super().tick(now_s, plant, rain_mm, gap)

    def _judge_pumping(self, now_s, plant, tick_s):
        limit_m = self._float_m if self._doubted_until_s else self._stop_m
        # A float is read once a tick, so the level may be one tick's pumping past it.
        past_m3 = (
            self._sign * (plant.works.volume_m3(limit_m) - plant.volume_m3)
            if self._sign * (self._stop_m - plant.level_m) > 0
            else 0
        )
        if past_m3 > plant.flow_m3h * tick_s / 3600:
            welded = any(
                f.kind == "relay-welded" and f.from_s <= now_s <= f.to_s + tick_s
                for f in self.scenario.faults
            )
            if welded or self._is_blind(self._floats[1]):
                self.verdict.excused_dry_s += tick_s
            else:
                self.verdict.dry_s += tick_s

    def _is_blind(self, side):
        faults = self.faults
        sensors = range(2 if self.scenario.compiled["second_level"] else 1)
        sighted = any(not any(faults.find(kind, s) for kind in _BLINDING) for s in sensors)
        stuck = {f"{side}-float-on", f"{side}-float-off", *(["float-stuck"] * (side == "high"))}
        return not sighted and bool(faults.active & stuck)

    def _working_m3h(self, plant):
        faults, pumps = self.faults, range(len(plant.on))
        able = [p for p in pumps if faults.is_running(p, True) and not faults.find("pump-hot", p)]
        if not able:
            return 0.0
        flows_m3h = plant.works.pumping[(len(able),)][0]
        return flows_m3h[0] * sum(faults.capacity(pump) for pump in able) / len(able)


def draw_faults(chance, count, from_s, span_s, pumps):
    faults = []
    for kind in chance.sample(KINDS, count):
        begins_s = from_s + int(chance.uniform(0.15, 0.5) * span_s)
        lasts_s = int(
            chance.uniform(0.05, 0.6) * span_s / (4 if kind in ("power-cut", "suction-dry") else 1)
        )
        subject = chance.randrange(pumps) if kind in PUMP_KINDS else 0
        size_pct = {
            "pump-clog": chance.uniform(10, 80),
            "level-drift": chance.choice([-1, 1]) * chance.uniform(20, 150) * 3600 / span_s,
        }.get(kind)
        faults.append(Fault(kind, begins_s, begins_s + lasts_s, subject, size_pct))
    return faults


def trial(window, seed):
    """One run of `window`, a scenario with identical pumps. Odd seeds have two faults."""
    chance = random.Random(seed)
    span_s, pumps = window.record.end_s - window.from_s, len(window.works.pump_blocks)
    faults = draw_faults(chance, 1 + seed % 2, window.from_s, span_s, pumps)
    fitted = tuple(extra for extra in ("second-level", "contactors") if chance.random() < 0.25)
    return run(replace(window, faults=faults, seed=seed, fitted=fitted), Judged).control.verdict
