"""The rebuilt inflow, run again under each control and scaled to a year."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pumphouse_host.auditing.history import History
from pumphouse_host.progress import part
from pumphouse_host.station.compile import Compiled
from pumphouse_sim.baselines import baselines_for
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.record import Record
from pumphouse_sim.run import run
from pumphouse_sim.scenario import Scenario
from pumphouse_sim.tank import TankPlant

LOGGED, PUMPHOUSE = "logged", "plan"
DRIVEN, FIXED = "plan_on_drives", "plan_for_energy"
SHORTEST_S = 86400 - 3600
YEAR_H = 8760
_TEACHING_S = 90 * 86400
_LONGEST_TICK_S = 10


@dataclass(frozen=True)
class Year:
    """One control's figures for a year's volume. Spills and levels are the replay's own."""

    starts: float
    energy_kwh: float
    energy_cost: float | None
    total_cost: float | None
    overflow_m3: float | None
    shortfall_m3: float | None
    lowest_level_m: float | None = None
    reserve_h: float | None = None


@dataclass(frozen=True)
class Replay:
    from_s: int
    to_s: int
    volume_m3: float  # in a year
    years: dict[str, Year]
    levels: dict[str, list[tuple[int, float]]]
    pricing: Pricing


def logged_cost(history: History, pricing: Pricing, rows: slice) -> float | None:
    if not pricing.known:
        return None
    log = history.log
    edges_s = np.append(log.time_s[rows], log.time_s[-1] + log.table.step_s)
    return float((history.power_kw * (log.held_s > 0))[rows] @ pricing.price_hours(edges_s))


def replay(
    history: History,
    compiled: Compiled,
    record: Record,
    days: int,
    on_progress: Callable[[float], None],
    variants: dict[str, Compiled],
) -> Replay | None:
    """Over the log's last `days`. None if that is too short, or if little was pumped in it.

    The firmware also runs each of the `variants` of the station.
    """
    log, works = history.log, compiled.works
    known_s = record.edges_s[:-1][~record.gaps]
    from_s = int(
        known_s[min(np.searchsorted(known_s, record.end_s - days * 86400), len(known_s) - 1)]
    )
    rows = slice(int(np.searchsorted(log.time_s, from_s)), None)
    hours = log.held_s[rows] / 3600
    pumped_m3 = float(history.pumped_m3h[rows] @ hours)
    if not days or record.end_s - from_s < SHORTEST_S or pumped_m3 < compiled.station.band_m3:
        return None
    levels_m = log.level_m[rows]
    start_m = np.clip(
        levels_m[np.argmax(~np.isnan(levels_m))], works.low_level_m, works.high_level_m
    )
    works = replace(works, start_level_m=float(start_m))
    scenario = Scenario(works, compiled.values, _since(record, from_s - _TEACHING_S), from_s)
    pricing = Pricing(scenario.settings, scenario.record, from_s)
    volume_m3 = history.mean_inflow_m3h * YEAR_H
    start_cost = compiled.station.objective.start_cost

    def year(moved_m3: float, starts: float, energy_kwh: float, cost: float | None) -> Year:
        # By volume and not by time, so that no control gains by leaving the well full.
        scale = volume_m3 / moved_m3
        total = None if cost is None else (cost + starts * start_cost) * scale
        return Year(starts * scale, energy_kwh * scale, cost and cost * scale, total, None, None)

    energy_kwh = float(history.power_kw[rows] @ hours)
    cost = logged_cost(history, pricing, rows)
    logged = year(pumped_m3, int(history.starts[rows].sum()), energy_kwh, cost)
    years = {LOGGED: replace(logged, **history.lows(works.reserve_level_m, rows))}
    levels = {}
    # The plain control is a yardstick for safety, and costs what level control does.
    fitting = {"level", "staged", "hold"}
    fitting |= {"clock"} if np.ptp(pricing.prices) else set()  # else it would be level control
    controls = {name: control for name, control in baselines_for(works).items() if name in fitting}
    controls |= dict.fromkeys((PUMPHOUSE, *variants), FirmwareControl)
    # A small well's short tick makes a run slow, and these runs only have to find the energy.
    tick_s = min(3 * scenario.tick_s, _LONGEST_TICK_S)
    scenarios = {
        name: replace(
            scenario,
            works=replace(each.works, start_level_m=float(start_m)),
            compiled=each.values,
            step_s=tick_s,
        )
        for name, each in variants.items()
    }
    for done, (name, control) in enumerate(controls.items()):
        share = part(on_progress, done / len(controls), (done + 1) / len(controls))
        outcome = run(scenarios.get(name, scenario), control, share)
        plant, factor = outcome.plant, history.energy_factor
        if not plant.pumped_m3:
            return None
        cost = outcome.bill.energy_cost * factor if pricing.known else None
        figures = year(plant.pumped_m3, outcome.starts, plant.energy_kwh * factor, cost)
        reserve_h = None
        if isinstance(plant, TankPlant) and works.reserve_level_m is not None:
            reserve_h = round(plant.reserve_s / 3600, 3)
        years[name] = replace(
            figures,
            overflow_m3=plant.overflow_m3,
            shortfall_m3=plant.shortfall_m3,
            lowest_level_m=round(plant.lowest_m, 3),
            reserve_h=reserve_h,
        )
        levels[name] = outcome.levels
    return Replay(from_s, record.end_s, volume_m3, years, levels, pricing)


def _since(record: Record, first_s: int) -> Record:
    first = int(np.searchsorted(record.edges_s, first_s))
    rain_mm, price = (None if v is None else v[first:] for v in (record.rain_mm, record.price))
    return Record(record.edges_s[first:], record.flow_m3h[first:], rain_mm, price)
