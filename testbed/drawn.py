"""Stations drawn at random, of sizes and kinds that no default was chosen on."""

import random
from dataclasses import dataclass

import numpy as np

from pumphouse_sim.baselines import BASELINES
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.record import Record
from pumphouse_sim.run import run
from testbed.stations import TARIFF, scenario, station

TARIFFS = [TARIFF, {"00:00": 0.1, "07:00": 0.25, "22:00": 0.1}, {"00:00": 0.2}]


@dataclass
class Match:
    described: dict
    ours: Outcome
    level: Outcome

    def ratio(self):
        """Our objective against level control's. Money and energy are for each m³ pumped."""
        objective = self.described["objective"]

        def score(outcome):
            plant = outcome.plant
            if objective["minimise"] == "starts":
                return outcome.starts
            cost = outcome.bill.energy_cost + objective["start_cost"] * outcome.starts
            return (cost if objective["minimise"] == "cost" else plant.energy_kwh) / plant.pumped_m3

        return score(self.ours) / score(self.level)


def draw(chance, mean_m3h, peak_m3h, storage_h):
    """The pumps together always carry the peak."""
    top_m = chance.uniform(1.5, 9)
    low_m, high_m = top_m * chance.uniform(0.08, 0.25), top_m * chance.uniform(0.65, 0.9)
    band_m3, taper = mean_m3h * storage_h, chance.choice([1, 1, 1.6, 0.8])
    levels_m = np.linspace(0, top_m, 9)
    volumes_m3 = levels_m**taper * band_m3 / (high_m**taper - low_m**taper)
    sizes = chance.choice([{"L": 1}, {"L": 1}, {"S": 0.4, "L": 1}])
    totals = {}
    for name, size in sizes.items():
        loss = chance.choice([1, 0.9])
        totals[name] = size * np.arange(1, chance.randint(1, 3) + 1) ** loss
    most_m3h = max(peak_m3h * chance.choice([1.1, 1.5, 2.5]), 1.6 * mean_m3h)
    unit_m3h = most_m3h / sum(float(each[-1]) for each in totals.values())
    pumps = []
    for name, each in totals.items():
        kw = unit_m3h * sizes[name] * chance.uniform(0.04, 0.06)
        pumps.append(
            {
                "name": name,
                "count": len(each),
                "flow_m3h": (unit_m3h * each).tolist(),
                "power_kw": kw,
            }
        )
    described = {
        "duty": "fill" if storage_h >= 1 and chance.random() < 0.25 else "drain",
        "well": {
            "level_volume": np.column_stack([levels_m, volumes_m3]).tolist(),
            "low_level_m": low_m,
            "high_level_m": high_m,
            "overflow_level_m": top_m,
            "start_level_m": chance.uniform(low_m, high_m),
        },
        "floats": {"low_m": 0.7 * low_m, "high_m": high_m + 0.35 * (top_m - high_m)},
        "pumps": pumps,
        "limits": {
            "min_run_s": int(min(chance.choice([0, 60, 300, 1800]), 1800 * band_m3 / unit_m3h)),
            "min_rest_s": int(min(chance.choice([0, 120, 300, 1800]), 1400 * band_m3 / peak_m3h)),
            "start_gap_s": chance.choice([0, 5, 10, 30]),
        },
        "tariff": chance.choice(TARIFFS),
        "objective": {
            "minimise": chance.choice(["cost", "cost", "starts", "energy"]),
            "start_cost": unit_m3h * 0.01 * chance.choice([0, 0.05, 0.2]),
        },
    }
    return described | ({"floats": {}} if chance.random() < 0.4 else {})


def match(seed, record, from_h, storage_h):
    """The record is scaled to a mean of between 3 and 5,000 m³/h."""
    chance = random.Random(seed)
    mean_m3h = 10 ** chance.uniform(0.5, 3.7)
    flow_m3h = record.flow_m3h * mean_m3h / np.nanmean(record.flow_m3h)
    described = draw(chance, mean_m3h, float(np.nanmax(flow_m3h)), storage_h)
    rain_mm = None if described["duty"] == "fill" else record.rain_mm
    given = scenario(station(described), Record(record.edges_s, flow_m3h, rain_mm), from_h)
    return Match(described, run(given), run(given, BASELINES["level"]))
