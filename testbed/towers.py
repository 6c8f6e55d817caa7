"""Random water towers whose level comes by radio, each judged against a plain controller.

Both get the same tower, demand, fault and reports. The plain one starts its lead pump at the bottom
of the band and each further one 0.3 m lower, standby included. It holds a report for 20 minutes.
"""

import random
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pumphouse_sim.baselines import PlainControl
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.faults import LEVEL_KINDS, Fault
from pumphouse_sim.imperfections import Imperfections
from pumphouse_sim.plain import PlainPanel
from pumphouse_sim.run import run
from testbed import weather
from testbed.stations import TARIFF, scenario, station

TOWER = tomllib.loads((Path(__file__).parent / "reference/tower.toml").read_text(encoding="utf-8"))
LEARNING_H = 7 * 24
_DAYS = 3
_MARGIN_H = 0.2  # of the mean demand
_NO_LEVEL = ("level-silent", "level-stuck", "level-held", "level-echo")
_ANY_TOWER = (
    *_NO_LEVEL, "level-drift", "level-spikes", "reports-missed", "fire", "burst", "source-dry",
    "source-weak", "relay-welded", "pump-trip", "pump-dead", "pump-clog", "power-cut", "clock-lost",
    "planner-crash",
)  # fmt: skip
_WITH_FLOATS = ("high-float-on", "high-float-off", "low-float-on", "low-float-off")


class TowerPlain(PlainControl):
    def __init__(self, scenario, pricing, faults):
        super().__init__(scenario, pricing, faults)
        self._panel = PlainPanel(scenario.works, scenario.settings.start_gap_s, False, 1200, 0.3)


def demand(days, mean_m3h, seed, peakiness=1.0):
    """Hourly, with a morning and an evening peak. Each day and each hour varies by itself."""
    generator, hour = np.random.default_rng(seed), np.arange(24) + 0.5
    morning, evening = generator.uniform(6.5, 9), generator.uniform(17.5, 20.5)
    shape = 1 / (1 + np.exp(-(hour - morning + 2) * 1.5)) / (1 + np.exp(hour - evening - 3))
    shape += 0.9 * np.exp(-(((hour - morning) / 1.5) ** 2)) + np.exp(-(((hour - evening) / 2) ** 2))
    shape = 1 + 0.75 * peakiness * (shape / shape.mean() - 1)
    flow = np.outer(generator.normal(1, 0.07, days), shape).ravel()
    return weather.hourly(mean_m3h * flow * generator.normal(1, 0.06, len(flow)))


def draw_tower(chance):
    """Returns the station file's content, and its mean demand."""
    mean_m3h, count = 10 ** chance.uniform(0.7, 2.7), chance.choice([2, 2, 2, 3])
    totals = np.arange(1, count + 1) ** chance.uniform(0.75, 1)
    totals_m3h = totals / totals[-2] * mean_m3h * chance.uniform(1.4, 3)  # with one pump out
    band_m, low_m = chance.uniform(1.5, 4), chance.uniform(0.5, 1)
    area_m2 = mean_m3h * chance.uniform(3, 14) / band_m
    reserve_m = low_m + chance.uniform(0.3, 2) * (chance.random() < 0.85)
    high_m, room_m = reserve_m + band_m, chance.uniform(0.2, 0.6)
    top_m = high_m + room_m + chance.choice([0, 0.2])
    described = {
        "duty": "fill",
        "well": {
            "level_volume": [[0, 0], [top_m, area_m2 * top_m]],
            "low_level_m": low_m,
            "reserve_level_m": reserve_m if reserve_m > low_m else None,
            "high_level_m": high_m,
            "overflow_level_m": high_m + room_m,
            "start_level_m": reserve_m + band_m * chance.uniform(0.2, 0.9),
        },
        "pumps": [
            {
                "count": count,
                "standby": int(chance.random() < 0.3),
                "flow_m3h": totals_m3h.tolist(),
                "power_kw": float(totals_m3h[0] / 3),
            }
        ],
        "limits": {
            "min_run_s": chance.choice([60, 300, 600]),
            "min_rest_s": chance.choice([120, 300, 600]),
            "start_gap_s": chance.choice([10, 30]),
        },
    }
    if chance.random() < 0.35:
        low_float_m = chance.choice([0.8 * low_m, reserve_m if reserve_m > low_m else 0.8 * low_m])
        described["floats"] = {"low_m": low_float_m, "high_m": high_m + room_m / 2}
    if chance.random() < 0.8:
        described |= {"tariff": TARIFF, "objective": {"start_cost": float(totals_m3h[0] / 140)}}
    return described, mean_m3h


def _draw_fault(chance, given, mean_m3h):
    works = given.works
    kind = chance.choice(_ANY_TOWER + _WITH_FLOATS * (works.low_float_m is not None))
    lasts_h = {"fire": chance.uniform(1, 3), "power-cut": chance.uniform(0.1, 4)}.get(kind)
    lasts_h = lasts_h or chance.uniform(6, 36)
    fire_m3h = chance.uniform(0.5, 1) * works.volume_m3(works.low_level_m) / lasts_h
    size_pct = {
        "fire": 100 * fire_m3h / works.most_flow_m3h,
        "burst": 100 * chance.uniform(0.5, 1.5) * mean_m3h / works.most_flow_m3h,
        "source-weak": 100 * chance.uniform(1.1, 1.6) * mean_m3h / works.least_flow_m3h,
        "pump-clog": chance.uniform(10, 80),
        "level-drift": chance.choice([-1, 1]) * chance.uniform(0.2, 1),
        "level-echo": chance.choice([0, 100, chance.uniform(0, 100), chance.uniform(0, 100)]),
        "reports-missed": chance.uniform(10, 50),
    }.get(kind)
    from_s = given.from_s + int(3600 * chance.uniform(6, 30))
    subject = chance.randrange(len(works.pump_blocks)) * (kind[:4] in ("pump", "rela"))
    return Fault(kind, from_s, from_s + int(3600 * lasts_h), subject, size_pct)


def draw(seed, days=_DAYS):
    """Returns a scenario with no fault, its mean demand, and a fault for it."""
    chance = random.Random(f"tower {seed}")
    described, mean_m3h = draw_tower(chance)
    period_s = chance.choice([60, 120, 300, 300, 600, 900, 900])
    if chance.random() < 0.5:  # the others are told nothing of their radio
        described["level"] = {"period_s": period_s, "silent_between": chance.random() < 0.4}
    untidy = Imperfections(
        spin_up_s=chance.uniform(0, 20),
        damping_s=chance.uniform(0, 15),
        step_mm=chance.choice([1, 5, 10]),
        wave_mm=chance.uniform(0, 10),
        float_differential_m=chance.uniform(0.02, 0.2),
        volume_share=chance.uniform(0.96, 1.04),
        report_s=period_s,
        report_delay_s=chance.uniform(0, 20),
    )
    given = scenario(
        station(described),
        demand(days + 8, mean_m3h, seed, chance.uniform(0.6, 1.2)),
        LEARNING_H + 24,
        seed=seed,
        imperfections=untidy,
        noise_mm=chance.uniform(0.5, 5),
        pump_share=chance.uniform(0.95, 1.05),
        step_s=10,
    )
    return given, mean_m3h, _draw_fault(chance, given, mean_m3h)


@dataclass
class Verdict:
    seed: int
    fault: str
    ours: tuple  # unmet and spilled, in hours of the mean demand
    plain: tuple
    charges: list
    alarms: list


def _harm_h(outcome, mean_m3h):
    return outcome.plant.shortfall_m3 / mean_m3h, outcome.plant.overflow_m3 / mean_m3h


def trial(seed, control=FirmwareControl):
    given, mean_m3h, fault = draw(seed)
    given = replace(given, faults=[fault])
    outcome = run(given, control)
    ours, plain = _harm_h(outcome, mean_m3h), _harm_h(run(given, TowerPlain), mean_m3h)
    blind = fault.kind in _NO_LEVEL and given.works.low_float_m is None
    sound = fault.kind not in (*LEVEL_KINDS, "relay-welded")
    charges = {
        "runs shorter": ours[0] > 1.05 * plain[0] * (not blind) + _MARGIN_H
        and fault.kind != "source-dry",
        "spills more": sound and ours[1] > 1.05 * plain[1] + _MARGIN_H,
        "spills blind": blind and ours[1] > 12,
    }
    alarms = [alarm for _, alarm, raised in outcome.control.alarm_events if raised]
    return Verdict(seed, fault.kind, ours, plain, [k for k, v in charges.items() if v], alarms)
