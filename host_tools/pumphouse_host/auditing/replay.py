"""The rebuilt inflow, run again under each control and scaled to a year."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pumphouse.station.calendar import DAY_S, HOUR_S
from pumphouse.station.settings import Settings
from pumphouse_host.auditing.costs import Load, Meter, logged_load
from pumphouse_host.auditing.history import History
from pumphouse_host.progress import Progress, part
from pumphouse_host.station.compile import Compiled
from pumphouse_sim.baselines import baselines_for
from pumphouse_sim.control import Control, FirmwareControl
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

Levels = list[tuple[int, float]]


@dataclass(frozen=True)
class Year:
    """One control's figures for a year's volume. Spills, levels and peaks are the replay's own."""

    starts: float
    energy_kwh: float
    energy_cost: float | None = None
    total_cost: float | None = None  # the bill and the starts
    overflow_m3: float | None = None
    shortfall_m3: float | None = None
    lowest_level_m: float | None = None
    reserve_h: float | None = None
    demand_cost: float | None = None
    fixed_cost: float | None = None
    bill: float | None = None
    pumping_cost: float | None = None  # the total, less the bill of a year with no pumping
    peaks: list[dict] = field(default_factory=list)


@dataclass(frozen=True)
class Replay:
    from_s: int
    to_s: int
    volume_m3: float  # in a year
    years: dict[str, Year]
    levels: dict[str, Levels]
    pricing: Pricing


def replay_start_s(
    history: History, band_m3: float, record: Record, days: int, for_peaks: bool
) -> int | None:
    """Of the log's last `days`. None if that is too short, or if little was pumped in it."""
    known_s = record.edges_s[:-1][~record.gaps]

    def known_from(time_s: int) -> int:
        return int(known_s[min(np.searchsorted(known_s, time_s), len(known_s) - 1)])

    choices_s = [known_from(record.end_s - days * DAY_S)]
    if for_peaks:  # one untaught day, or a start in the dear hours, would set the month's peak
        taught_s = max(choices_s[0], int(known_s[0] + -known_s[0] % HOUR_S) + DAY_S)
        wall_s = int(history.log.table.clock.wall_s(np.array(taught_s)))
        choices_s.insert(0, known_from(taught_s + -wall_s % DAY_S))
    for from_s in choices_s if days else ():
        if record.end_s - from_s >= SHORTEST_S and _pumped_m3(history, from_s) >= band_m3:
            return from_s
    return None


def _rows(history: History, from_s: int) -> slice:
    return slice(int(np.searchsorted(history.log.time_s, from_s)), None)


def _pumped_m3(history: History, from_s: int) -> float:
    rows = _rows(history, from_s)
    return float(history.pumped_m3h[rows] @ history.log.held_s[rows]) / 3600


class Replayer:
    """The log from some time on, on one tariff."""

    def __init__(self, history: History, compiled: Compiled, record: Record, from_s: int) -> None:
        self._history, self._compiled, self._from_s = history, compiled, from_s
        self._record, self._rows = _since(record, from_s - _TEACHING_S), _rows(history, from_s)
        self.volume_m3 = history.mean_inflow_m3h * YEAR_H
        self.pricing = Pricing(Settings(compiled.values), self._record, from_s)
        self._meter = Meter(history.log, self._rows, self.pricing) if self.pricing.billed else None

    def logged(self) -> Year:
        history, rows = self._history, self._rows
        load, pumped_m3 = logged_load(history, rows), _pumped_m3(history, self._from_s)
        year = self._year(pumped_m3, int(history.starts[rows].sum()), load)
        return replace(year, **history.lows(self._compiled.works.reserve_level_m, rows))

    def run(
        self, control: type[Control], on_progress: Progress, variant: Compiled | None = None
    ) -> tuple[Year, Levels] | None:
        """None if it pumps nothing. A `variant` is another station on the same tariff."""
        scenario = self._scenario(self._compiled)
        if variant:
            # A small well's short tick makes a run slow, and these only have to find the energy.
            tick_s = min(3 * scenario.tick_s, _LONGEST_TICK_S)
            scenario = replace(self._scenario(variant), step_s=tick_s)
        outcome = run(scenario, control, on_progress)
        plant, (edges_s, kwh), reserve_h = outcome.plant, outcome.energy, None
        if not plant.pumped_m3:
            return None
        if isinstance(plant, TankPlant) and scenario.works.reserve_level_m is not None:
            reserve_h = round(plant.reserve_s / 3600, 3)
        factor = self._history.energy_factor
        load, peak_share = (edges_s, kwh * factor), self._history.peak_factor / (factor or 1)
        return replace(
            self._year(plant.pumped_m3, outcome.starts, load, peak_share),
            overflow_m3=plant.overflow_m3,
            shortfall_m3=plant.shortfall_m3,
            lowest_level_m=round(plant.lowest_m, 3),
            reserve_h=reserve_h,
        ), outcome.levels

    def _scenario(self, compiled: Compiled) -> Scenario:
        works, levels_m = compiled.works, self._history.log.level_m[self._rows]
        first_m = levels_m[np.argmax(~np.isnan(levels_m))]
        start_m = float(np.clip(first_m, works.low_level_m, works.high_level_m))
        works = replace(works, start_level_m=start_m)
        return Scenario(works, compiled.values, self._record, self._from_s)

    def _year(self, moved_m3: float, starts: int, load: Load, peak_share: float = 1.0) -> Year:
        # By volume and not by time, so that no control gains by leaving the well full.
        scale = self.volume_m3 / moved_m3 if moved_m3 else 0.0
        year = Year(starts * scale, float(load[1].sum()) * scale)
        if self._meter is None:
            return year
        costs = self._meter.year(load, year.energy_kwh, peak_share)
        total = costs.total + year.starts * self._compiled.station.objective.start_cost
        charges = self._compiled.values.get("bill", {}).get("demand", ())
        return replace(
            year,
            energy_cost=costs.energy_cost,
            demand_cost=costs.demand_cost,
            fixed_cost=costs.fixed_cost,
            bill=costs.total,
            total_cost=total,
            pumping_cost=total - self._meter.idle_cost,
            peaks=[{"name": charges[at]["name"], "kw": kw} for at, kw in costs.peaks_kw.items()],
        )


def replay(
    history: History,
    compiled: Compiled,
    record: Record,
    from_s: int,
    on_progress: Callable[[float], None],
    variants: dict[str, Compiled],
) -> Replay | None:
    """None if some control pumps nothing. The firmware also runs each of the `variants`."""
    replayer = Replayer(history, compiled, record, from_s)
    years, levels, pricing = {LOGGED: replayer.logged()}, {}, replayer.pricing
    # The plain control is a yardstick for safety, and costs what level control does.
    fitting = {"level", "staged", "hold"}
    fitting |= {"clock"} if np.ptp(pricing.prices) else set()  # else it would be level control
    controls = {
        name: each for name, each in baselines_for(compiled.works).items() if name in fitting
    }
    controls |= dict.fromkeys((PUMPHOUSE, *variants), FirmwareControl)
    for done, (name, control) in enumerate(controls.items()):
        share = part(on_progress, done / len(controls), (done + 1) / len(controls))
        if not (ran := replayer.run(control, share, variants.get(name))):
            return None
        years[name], levels[name] = ran
    return Replay(from_s, record.end_s, replayer.volume_m3, years, levels, pricing)


def _since(record: Record, first_s: int) -> Record:
    first = int(np.searchsorted(record.edges_s, first_s))
    rain_mm, price = (None if v is None else v[first:] for v in (record.rain_mm, record.price))
    return Record(record.edges_s[first:], record.flow_m3h[first:], rain_mm, price)
