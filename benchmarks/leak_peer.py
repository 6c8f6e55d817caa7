"""The peer of the leak fit: SciPy's least squares, with a whole EPANET run for each evaluation.

It is given every advantage that is not the fit's own: EPANET in memory, tanks and pumps held to
the readings, the tanks' water balance, the true noise as weights, and loose tolerances.
"""

import numpy as np
from scipy.optimize import least_squares

from pumphouse_host.network.leaks.areas import Areas, leak_weights
from pumphouse_host.network.leaks.replay import replay, sensed
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import Readings
from pumphouse_host.network.simulation import Simulation
from pumphouse_host.network.toolkit import Link

_USUAL_ERROR = 0.05  # of an area's demand or friction


def fit_by_runs(
    network: Network, readings: Readings, areas: Areas, calibrate: bool
) -> tuple[np.ndarray, int]:
    """Each area's leakage in m³/h, and the count of runs.

    With `calibrate`, each area's demand and friction are unknowns too.
    """
    area, count, demands = areas.of_junction, len(areas.names), network.demands
    demand_m3h, measured = network.mean_demand_m3h.sum(), sensed(readings)
    noise = np.hstack(
        [np.full_like(readings.pressure_m, 0.05), 0.01 * np.abs(readings.flow_m3h).clip(10)]
    )
    pipes = np.flatnonzero(network.is_pipe)
    pipe_area = area[np.minimum(network.start, network.end)[pipes]]
    runs = 0
    with Simulation(network) as simulation:
        simulation.advance(9 * 3600)
        simulation.solve()
        junctions = range(network.junctions)
        root = np.sqrt((simulation.heads_m(junctions) - network.elevation_m[junctions]).clip(1))
        weights = leak_weights(network)
        weights /= np.bincount(area, weights * root)[area]

        def residuals(unknowns: np.ndarray) -> np.ndarray:
            nonlocal runs
            runs += 1
            simulation.set_emitters(unknowns[area] * demand_m3h * weights)
            if calibrate:
                use, friction = unknowns[count:].reshape(2, count)
                base = demands.base_m3h * use[area[demands.node]] / network.demand_unit_m3h
                simulation.project.set_demands(demands.node, demands.slot, base)
                lengths = network.length_m[pipes] * friction[pipe_area] / network.length_unit_m
                for pipe, length in zip(pipes, lengths, strict=True):
                    simulation.project.set_link(pipe, Link.LENGTH, length)
            run = replay(simulation, readings, None)
            lost_m = np.cumsum(run.arrival_m - run.level_m, axis=0)
            return np.r_[
                ((measured - run.modelled) / noise).ravel(),
                (lost_m - lost_m.mean(axis=0)).ravel() / 0.05,
                (unknowns[count:] - 1) / _USUAL_ERROR,
            ]

        first = np.r_[np.full(count, 0.05 / count), np.ones(2 * count * calibrate)]
        found = least_squares(
            residuals, first, bounds=(0, np.inf), diff_step=0.02, x_scale="jac", ftol=1e-3
        )
    return found.x[:count] * demand_m3h, runs
