"""What a fit says, in the user's terms."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from pumphouse_host.network.leaks.areas import Areas, pipe_m_at_junctions
from pumphouse_host.network.leaks.confusion import (
    about_confusion,
    confused_pairs,
    listed,
    rival_areas,
)
from pumphouse_host.network.leaks.fit import Fit
from pumphouse_host.network.leaks.intervals import (
    CONFIDENCE,
    area_intervals,
    envelope,
    shortest_interval,
)
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import Readings
from pumphouse_host.units.measures import DAILY_FLOW, LENGTH, PRESSURE
from pumphouse_host.units.style import say

TIGHT_SHARE = 0.03  # of supply
_OFFSET_M, _GAIN = 0.25, 0.04


@dataclass(frozen=True)
class AreaFinding:
    name: str
    nodes: list[str]
    leak_m3d: float
    low_m3d: float
    high_m3d: float
    pipe_km: float
    chance_leakiest: float
    sensors: list[str]


@dataclass(frozen=True)
class Findings:
    total_m3d: float
    total_low_m3d: float
    total_high_m3d: float
    supply_m3d: float
    confidence: float
    verdict: str  # tight, leaking or unclear
    areas: list[AreaFinding]
    confused_areas: list[list[str]]
    biased_sensors: list[dict[str, Any]]
    warnings: list[str]
    rival_areas: list[str] = field(default_factory=list)  # the leak may be in any of these

    @property
    def ranked(self) -> list[AreaFinding]:
        return sorted(self.areas, key=lambda area: -area.leak_m3d)

    @property
    def summary(self) -> str:
        def share(m3d: float) -> str:
            return f"{100 * m3d / (self.supply_m3d or 1):.1f}% of supply"

        bound = DAILY_FLOW(self.total_high_m3d, 0) + f" ({share(self.total_high_m3d)})"
        if self.verdict == "tight":
            return say("The network is tight: no leakage shows, and it is under {}.", bound)
        if self.verdict == "unclear":
            return say(
                "No leakage shows clearly, but these readings cannot rule out up to {}.", bound
            )
        worst = self.ranked[0]
        text = say(
            "About {} leaks ({}), and between {} and {}.",
            DAILY_FLOW(self.total_m3d, 0),
            share(self.total_m3d),
            DAILY_FLOW.bare(self.total_low_m3d, 0),
            DAILY_FLOW(self.total_high_m3d, 0),
        )
        if len(self.areas) > 1:
            chance = f"{min(worst.chance_leakiest, 0.99):.0%}"
            text += f" Start in {worst.name}: the chance that it leaks most is {chance}."
            if rivals := [area.name for area in self.ranked[1:] if area.name in self.rival_areas]:
                text += f" The leak may be in {listed(rivals, 'or')} instead."
        return text


def interpret(network: Network, readings: Readings, areas: Areas, fit: Fit) -> Findings:
    draws_m3d = fit.draws_m3h * 24
    total_m3d = draws_m3d.sum(axis=1)
    supply_m3d = float(fit.demand_m3h * 24 + total_m3d.mean())
    to_hold_m3d = [draws_m3d] if fit.as_spread_m3h is None else [draws_m3d, fit.as_spread_m3h * 24]
    low_m3d, high_m3d = envelope(shortest_interval(each.sum(axis=1)) for each in to_hold_m3d)
    free_m3d, error_m3d = 24 * fit.free_m3h.sum(), 24 * np.sqrt(fit.free_covariance.sum())
    # One leaking area shows even where the total is too uncertain to.
    scores = fit.free_m3h / np.sqrt(fit.free_covariance.diagonal())
    shows = free_m3d > 3 * error_m3d or scores.max() > 4
    if fit.placed_m3h is not None:  # so does a leak at one place, which those figures blur
        shows |= total_m3d.mean() > 5 * total_m3d.std()
    tight = high_m3d < TIGHT_SHARE * supply_m3d and not fit.is_poor
    verdict = "leaking" if shows else "tight" if tight else "unclear"
    rivals = rival_areas(draws_m3d, supply_m3d) if shows else []
    pairs = sorted({*confused_pairs(fit, supply_m3d / 24), *combinations(rivals, 2)})
    biased = _biased(network, readings, fit)
    warnings = about_confusion(areas.names, rivals, pairs)
    warnings += map(_about_bias, biased)
    if free_m3d < -3 * error_m3d:
        warnings.append(
            say("the readings show {} less than the model's steady use; ", DAILY_FLOW(-free_m3d, 0))
            + "its demands may already include the leakage"
        )
    warnings += _doubts(network, readings, fit)
    leakiest = np.bincount(draws_m3d.argmax(axis=1), minlength=len(areas.names)) / len(draws_m3d)
    pipe_km = np.bincount(areas.of_junction, pipe_m_at_junctions(network)) / 1000
    if fit.placed_m3h is None:
        intervals = [shortest_interval(each) for each in draws_m3d.T]
    else:
        intervals = list(map(envelope, zip(*map(area_intervals, to_hold_m3d), strict=True)))
    found = []
    for area, (name, (low, high)) in enumerate(zip(areas.names, intervals, strict=True)):
        nodes = np.flatnonzero(areas.of_junction == area)
        gauges = np.intersect1d(nodes, readings.sensors.pressure)
        found.append(
            AreaFinding(
                name=name,
                nodes=[network.node_names[node] for node in nodes],
                leak_m3d=round(float(np.clip(draws_m3d[:, area].mean(), low, high)), 2),
                low_m3d=round(low, 2) if shows else 0.0,
                high_m3d=round(high, 2),
                pipe_km=round(float(pipe_km[area]), 3),
                chance_leakiest=round(float(leakiest[area]), 3),
                sensors=[network.node_names[node] for node in gauges],
            )
        )
    return Findings(
        total_m3d=round(sum(area.leak_m3d for area in found), 2),
        total_low_m3d=round(low_m3d, 2) if shows else 0.0,
        total_high_m3d=round(high_m3d, 2),
        supply_m3d=round(supply_m3d, 2),
        confidence=CONFIDENCE,
        verdict=verdict,
        areas=found,
        confused_areas=[[areas.names[first], areas.names[second]] for first, second in pairs],
        biased_sensors=biased,
        warnings=warnings,
        rival_areas=[areas.names[area] for area in rivals],
    )


def _biased(network: Network, readings: Readings, fit: Fit) -> list[dict[str, Any]]:
    if "gauge" not in fit.faults:
        return []
    sensors = readings.sensors
    level_m = fit.faults["level"][np.isin(network.tanks, sensors.level)]
    found = []
    for kind, biases, least, unit in (
        ("pressure", fit.faults["gauge"], _OFFSET_M, "m"),
        ("level", level_m, _OFFSET_M, "m"),
        ("flow", 100 * fit.faults["meter gain"], 100 * _GAIN, "%"),
    ):
        for name, bias in zip(sensors.headings(network, [kind]), biases.tolist(), strict=True):
            if abs(bias) > least:
                found.append({"sensor": name, "bias": round(bias, 2), "unit": unit})
    return found


def _about_bias(biased: dict[str, Any]) -> str:
    size, way = abs(biased["bias"]), "high" if biased["bias"] > 0 else "low"
    measure = PRESSURE if biased["sensor"].startswith("pressure") else LENGTH
    amount = measure(size, digits=3) if biased["unit"] == "m" else f"{size:g}%"
    text = "{} reads {} too {}, or the model is wrong there; the fit allows for it"
    return say(text, biased["sensor"], amount, way)


def _doubts(network: Network, readings: Readings, fit: Fit) -> list[str]:
    doubts = []
    if fit.is_poor:
        doubts.append(
            "the model fits the readings poorly, so the intervals may be too narrow; check the "
            "clock, `model_day`, the units, and which valves are shut"
        )
    valves = np.flatnonzero(network.is_pressure_valve)
    for valve, change_m in zip(valves, fit.faults.get("valve", ()), strict=False):
        if abs(change_m) > _OFFSET_M:
            name = network.link_names[valve]
            change = "+" * bool(change_m > 0) + PRESSURE(change_m, 1)
            doubts.append(say("valve {} holds {} from the model's setting", name, change))
    headings = readings.sensors.headings(network, ["pressure", "flow"])
    used = (fit.evidence.figure_of_cell[:, : len(headings)] >= 0).sum(axis=0)
    for name, count, rejected in zip(
        headings, used, fit.evidence.rejected.sum(axis=0), strict=True
    ):
        if not count:
            doubts.append(f"{name} has no usable reading")
        elif rejected > 0.05 * count:
            doubts.append(f"{rejected} readings of {name} are stuck or far out, and are left out")
    if unsolved := int(np.isnan(fit.run.modelled).any(axis=1).sum()):
        doubts.append(f"the model does not solve at {unsolved} of the times, which are left out")
    use_m3h = network.pattern_loads_m3h(readings.model_s, inflows=False).sum(axis=1)
    if np.ptp(use_m3h) <= 0.1 * use_m3h.mean():
        doubts.append(
            "the model's demand hardly changes over these readings, so leakage rests on its "
            "demands being right; give it a daily pattern, and use a whole day of readings"
        )
    return doubts
