"""Each area's leakage, by Gauss-Newton steps on runs that are held to the readings.

Leaks and the model's own faults are fitted together, as one Gaussian linear problem at each step.
The steps take leakage as spread; `places` then weighs leaks at single junctions against that.
The published method is the same without the faults and the places.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.network.leaks import faults
from pumphouse_host.network.leaks.areas import Areas, leak_weights
from pumphouse_host.network.leaks.effects import Effects, find_effects
from pumphouse_host.network.leaks.evidence import Evidence, condense, usual_errors
from pumphouse_host.network.leaks.intervals import draw_leakage
from pumphouse_host.network.leaks.places import Layout, allow_for_places
from pumphouse_host.network.leaks.replay import Replay, replay
from pumphouse_host.network.leaks.variances import ErrorModel, Sizes, Term
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import Readings
from pumphouse_host.network.simulation import Simulation
from pumphouse_host.network.toolkit import Link

MAX_ROWS = 110_000
_MOST_PASSES = 6
_SETTLED = 0.3  # the next step, in standard errors
# How unevenly leakage is first taken to lie: as ten like leaks an area, and fewer in a small one.
_LEAKS_IN_AN_AREA, _JUNCTIONS_TO_A_LEAK = 10, 4
_LEAST_LEAKAGE = 0.01  # of demand: keeps the spread of a tight area above zero
_CONCENTRATED, _SIZE_ERROR = 0.75, 0.2  # of the leakage
_POOR_FIT = {"friction": 0.5, "demand": 0.6, "pattern": 0.08, "misfit": 0.05, "uneven": 30.0}


@dataclass(frozen=True)
class Fit:
    draws_m3h: np.ndarray  # samples by areas
    free_m3h: np.ndarray  # the readings' own answer, which may be negative
    free_covariance: np.ndarray
    nodal_m3h: np.ndarray
    demand_m3h: float
    faults: dict[str, np.ndarray]
    fault_sizes: dict[str, float]
    evidence: Evidence
    run: Replay
    passes: int
    settled: bool
    placed_m3h: np.ndarray | None = None  # the part of `nodal_m3h` at single places, if looked for
    # Draws of spread leakage alone, which the intervals must hold too unless one place has won.
    # Several middling leaks are not among the trials, and can pass for two with false certainty.
    as_spread_m3h: np.ndarray | None = None

    @property
    def is_poor(self) -> bool:
        return _too_large(self.fault_sizes) or not self.settled


def _too_large(fault_sizes: dict[str, float]) -> bool:
    return any(fault_sizes.get(name, 0.0) > most for name, most in _POOR_FIT.items())


@dataclass
class _Applied:
    """How the simulation now differs from the model."""

    emitters: np.ndarray
    demand: np.ndarray
    link: np.ndarray


def fit_leaks(
    network: Network,
    readings: Readings,
    areas: Areas,
    length_share: float = 0.5,
    published: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Fit:
    if len(readings.time_s) > MAX_ROWS:
        cause = f"it has {len(readings.time_s):,} rows, and a fit takes {MAX_ROWS:,}"
        remedy = "A few days are enough: choose them with `rows_from` and `rows_before`."
        raise InputError(readings.source, cause, remedy)
    applied = _Applied(
        np.zeros(network.junctions),
        np.zeros(len(network.demands.node)),
        np.zeros(len(network.link_names)),
    )
    weights, sizes = leak_weights(network, length_share), Sizes()
    model_demand_m3h = float(network.entry_demands_m3h(readings.model_s).clip(0).sum())
    leak_m3h, last_moved, concentrated = np.zeros(len(areas.names)), 0.0, False
    with Simulation(network) as simulation:
        run = replay(simulation, readings, None)
        if run.is_on[:, ~np.isin(network.operated, readings.pumps)].var(axis=0).any():
            # Only the controls switched these. A first step from wrong states may never recover.
            run = replay(simulation, readings, usual_errors(network, readings, run))
        for passes in itertools.count(1):
            progress(passes / (passes + 1))
            evidence = condense(network, readings, run)
            if not len(evidence.sensor):
                cause = "it has no reading that the model can be compared with"
                raise InputError(readings.source, cause, "Give pressures, flows or levels.")
            emitters = applied.emitters.clip(0)[:, None] * faults.members(areas.of_junction)
            effects = find_effects(simulation, readings, run, evidence, emitters)
            step = _Step(effects, applied, areas, weights, model_demand_m3h or 1.0, leak_m3h)
            terms = faults.tank_unknowns(network, effects)
            if not published:
                area = areas.of_junction
                terms |= faults.model_faults(network, readings.sensors, area, evidence, effects)
            terms["curvature"] = faults.curvature(evidence, first=passes == 1)
            step.solve(terms, evidence, sizes, uneven=not published)
            error_m3h = np.sqrt(step.free_covariance.diagonal()) + 1e-3 * model_demand_m3h
            moved = np.abs((step.leak_m3h - leak_m3h) / error_m3h).max()
            if not concentrated:
                # Each step is shorter than the last by about the same ratio.
                settled = passes > 1 and moved * min(1.0, moved / (last_moved + 1e-9)) < _SETTLED
            leak_m3h, last_moved = step.leak_m3h, moved
            if settled or passes >= _MOST_PASSES:
                fault_sizes = {name: float(np.sqrt(each)) for name, each in sizes.shared.items()}
                draws_m3h, placed_m3h = step.conclude(not published, _too_large(fault_sizes))
                at_one_place = _is_concentrated(draws_m3h, placed_m3h)
                if concentrated or not at_one_place:
                    break
                # One large leak loses more head than its tangent at spread leakage shows.
                concentrated = True
            applied = _apply(simulation, areas, effects, step)
            run = replay(simulation, readings, usual_errors(network, readings, run))
    entries_m3h = network.entry_demands_m3h(readings.model_s) * (1 + applied.demand)
    return Fit(
        draws_m3h=draws_m3h,
        free_m3h=step.free_m3h,
        free_covariance=step.free_covariance,
        nodal_m3h=step.nodal_m3h,
        demand_m3h=float(entries_m3h.clip(0).sum()),
        faults=step.faults,
        fault_sizes=fault_sizes,
        evidence=evidence,
        run=run,
        passes=passes,
        settled=bool(settled),
        placed_m3h=None if published else placed_m3h,
        as_spread_m3h=None if published or at_one_place else step.as_spread_m3h,
    )


def _is_concentrated(draws_m3h: np.ndarray, placed_m3h: np.ndarray) -> bool:
    """Most leakage is at single places in one area, and sure enough in size to linearise at."""
    total_m3h = draws_m3h.sum(axis=1)
    mean_m3h, error_m3h = total_m3h.mean(), total_m3h.std()
    together_m3h = min(placed_m3h.sum(), draws_m3h.max(axis=1).mean())
    return bool(together_m3h > _CONCENTRATED * mean_m3h and error_m3h < _SIZE_ERROR * mean_m3h)


class _Step:
    """The linear problem around one run."""

    def __init__(
        self,
        effects: Effects,
        applied: _Applied,
        areas: Areas,
        weights: np.ndarray,
        demand_m3h: float,
        leak_m3h: np.ndarray,
    ) -> None:
        self._effects, self._area, self._demand_m3h = effects, areas.of_junction, demand_m3h
        self.leak_m3h = leak_m3h
        # Measured from the untouched model, where every prior is centred.
        self._residual = (
            effects.residual
            + effects.leak @ (applied.emitters * effects.leak_per_coefficient)
            + effects.demand @ applied.demand
            + effects.link @ applied.link
        )
        self._members = faults.members(self._area)
        usual = weights * effects.leak_per_coefficient
        totals = usual @ self._members
        self.share = (totals / (totals.sum() or 1.0)).clip(1e-6)
        self._within = usual / totals.clip(1e-30)[self._area]
        self._of_area = (effects.leak * self._within) @ self._members
        junctions = np.bincount(self._area)[self._area]
        self._unevenness = (self._within + (self._within > 0) / junctions) / 2
        self._unevenness *= 1 / _LEAKS_IN_AN_AREA + _JUNCTIONS_TO_A_LEAK / junctions

    def solve(self, terms: dict[str, Term], evidence: Evidence, sizes: Sizes, uneven: bool) -> None:
        area, of_area, share = self._area, self._of_area, self.share
        total_m3h = max(self.leak_m3h.sum(), _LEAST_LEAKAGE * self._demand_m3h)
        if not sizes.shared:  # nothing is known yet
            total_m3h = 0.1 * self._demand_m3h
        # Moving water within an area leaves its total alone.
        scale_m3h = (self.leak_m3h + total_m3h * share) / 2
        # An area that leaks more than its share has all of that to misplace.
        scatter_m3h = np.sqrt(self._unevenness) * np.maximum(scale_m3h, self.leak_m3h)[area]
        scatter_m3h *= uneven
        moved = (self._effects.leak - of_area[:, area]) * scatter_m3h
        spread_m3h = np.column_stack([np.diag(2 * scale_m3h), share * self._demand_m3h])
        self._errors = errors = ErrorModel(
            terms
            | {
                "uneven": Term(1.0, moved),
                "areas": Term(1.0, of_area @ spread_m3h, firmness=None),
            },
            evidence.noise_variance,
            sizes,
        )
        weighted = errors.learn(self._residual)
        self.faults = {name: errors.estimate(name, weighted) for name in terms}
        leak_m3h = spread_m3h @ errors.estimate("areas", weighted)
        shifts_m3h = scatter_m3h * errors.estimate("uneven", weighted)
        self.nodal_m3h = shifts_m3h + self._within * (leak_m3h - shifts_m3h @ self._members)[area]
        self.leak_m3h = leak_m3h.clip(0)

        seen = of_area.T @ errors.precision(without=("areas",))
        # An area that no sensor sees is bounded by the demand, or by nothing where it cannot leak.
        can_leak = self._within @ self._members > 0
        bound_m3h = np.where(can_leak, 1.0, 1e-6) * self._demand_m3h
        self.free_covariance = np.linalg.inv(seen @ of_area + np.diag(bound_m3h**-2.0))
        self.free_m3h = self.free_covariance @ seen @ self._residual

    def conclude(self, with_places: bool, poor: bool) -> tuple[np.ndarray, np.ndarray]:
        """Draws of the areas' leakage, and what lies at single places. Moves `nodal_m3h` there."""
        least_m3h = _LEAST_LEAKAGE * self._demand_m3h
        draws_m3h = draw_leakage(self.free_m3h, self.free_covariance, self.share, least_m3h)
        self.as_spread_m3h = draws_m3h
        self.nodal_m3h = spread_m3h = self.nodal_m3h.clip(0)
        if not with_places:
            return draws_m3h, np.zeros(len(spread_m3h))
        both = np.column_stack([self._effects.leak, self._residual])
        both = self._errors.whiten(both, without=("areas", "uneven"))
        layout = Layout(self._area, self.share, self._within, self._unevenness, self._demand_m3h)
        draws_m3h, placed_m3h = allow_for_places(both[:, :-1], both[:, -1], layout, draws_m3h)
        if poor:  # a model that fits badly cannot rule either kind of leak out
            draws_m3h, placed_m3h = np.vstack([draws_m3h, self.as_spread_m3h]), placed_m3h / 2
        left_m3h = max(draws_m3h.sum(axis=1).mean() - placed_m3h.sum(), 0.0)
        self.nodal_m3h = placed_m3h + left_m3h * spread_m3h / (spread_m3h.sum() or 1.0)
        return draws_m3h, placed_m3h


def _apply(simulation: Simulation, areas: Areas, effects: Effects, step: _Step) -> _Applied:
    """Moves the simulation towards the fit, so that the next step is linearised near the truth."""
    network, project, found = simulation.network, simulation.project, step.faults
    area, emitters = areas.of_junction, step.nodal_m3h / effects.leak_per_coefficient.clip(1e-9)
    # The steps converge only if they are taken whole, and no emitter can be negative.
    simulation.set_emitters(emitters.clip(0))
    simulation.set_steady_demands(step.nodal_m3h.clip(None, 0))
    demands, link = network.demands, np.zeros(len(network.link_names))
    if "demand" not in found:
        return _Applied(emitters, np.zeros(len(demands.node)), link)

    demand = found["demand"] + found["all demand"]
    demand += faults.members(area[demands.node]) @ found["demand by area"]
    demand += faults.members(demands.pattern) @ found["demand by pattern"]
    demand = demand.clip(-2.0, 5.0)
    base = demands.base_m3h * (1 + demand) / network.demand_unit_m3h
    project.set_demands(demands.node, demands.slot, base)

    # Friction is scaled by way of the length, which serves for every head-loss formula.
    friction = found["friction"] + found["all friction"]
    friction += faults.pipe_classes(network) @ found["friction by class"]
    link[network.is_pipe] = friction.clip(-2.0, 2.0)
    lengths = network.length_m * np.exp(link) / network.length_unit_m
    for pipe in np.flatnonzero(network.is_pipe).tolist():
        project.set_link(pipe, Link.LENGTH, lengths[pipe])

    valves = np.flatnonzero(network.is_pressure_valve)
    for valve, change_m in zip(valves.tolist(), found["valve"], strict=True):
        setting = network.initial_setting[valve] + change_m / simulation.pressure_unit_m
        if valve not in network.operated and min(setting, network.initial_setting[valve]) > 0:
            project.set_link(valve, Link.INITIAL_SETTING, setting)
            link[valve] = change_m
    return _Applied(emitters, demand, link)
