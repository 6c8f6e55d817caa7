"""The ways in which a model and its sensors may be wrong, and how large each usually is."""

import numpy as np

from pumphouse_host.network.leaks.effects import Effects
from pumphouse_host.network.leaks.evidence import Evidence
from pumphouse_host.network.leaks.variances import Term
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import Sensors


def members(labels: np.ndarray) -> np.ndarray:
    """A column of ones for each distinct label."""
    return (labels[:, None] == np.unique(labels)).astype(float)


def pipe_classes(network: Network) -> np.ndarray:
    """Pipes of like diameter tend to be of one material, and to be wrong together."""
    return members(np.round(np.log2(network.diameter_m[network.is_pipe])))


def model_faults(
    network: Network, sensors: Sensors, area: np.ndarray, evidence: Evidence, effects: Effects
) -> dict[str, Term]:
    friction = effects.link[:, network.is_pipe]
    valves = network.is_pressure_valve
    gauges, meters = len(sensors.pressure), len(sensors.flow)
    of_sensor = evidence.sensor[:, None] == np.arange(gauges + meters + len(network.tanks))
    of_gauge, of_meter, of_tank = np.hsplit(of_sensor.astype(float), [gauges, gauges + meters])
    supply_m3h = network.mean_demand_m3h.clip(0).sum()
    return {
        "friction": Term(0.1, friction),
        "friction by class": Term(0.05, friction @ pipe_classes(network)),
        "all friction": Term(0.15, friction.sum(axis=1, keepdims=True), firmness=None),
        "demand": Term(0.1, effects.demand),
        "demand by area": Term(0.02, effects.demand @ members(area[network.demands.node])),
        "demand by pattern": Term(0.02, effects.demand @ members(network.demands.pattern)),
        "all demand": Term(0.05, effects.demand.sum(axis=1, keepdims=True), firmness=None),
        # Patterns that are wrong in shape are as likely to be wrong in the steady part, which
        # looks just like leakage. So the one error widens the interval by the other.
        "pattern": Term(0.003, np.hstack([effects.pattern, effects.steady_use]), firmness=1.0),
        # Real leaks grow with anything from no power of the pressure to more than its first.
        "leak power": Term(1.0, effects.leak_power, firmness=None),
        "demand noise": Term(0.03, covariance=effects.demand_noise, firmness=1.0),
        "valve": Term(0.03, effects.link[:, valves], firmness=1.0, singly=True),
        "source": Term(0.03, effects.source, firmness=1.0, singly=True),
        "pump": Term(0.01, effects.link[:, ~valves & ~network.is_pipe], singly=True),
        "gauge": Term(0.02, of_gauge, firmness=0.3, singly=True),
        "level": Term(0.03, of_tank, singly=True),
        "meter gain": Term(0.005, of_meter * evidence.modelled[:, None], singly=True),
        "meter zero": Term(0.0005 * (supply_m3h or 1.0), of_meter, singly=True),
        "tank drift": Term(0.003, effects.tank_drift, firmness=1.0),
        # What the linearisation misses grows with the effects that it covers.
        "misfit": Term(0.003, covariance=np.diag(_reach(friction, effects.demand)), firmness=1.0),
        "noise": Term(0.15, covariance=np.diag(evidence.noise_variance), firmness=1.0),
    }


def tank_unknowns(network: Network, effects: Effects) -> dict[str, Term]:
    """Needed even where the model is taken as exact."""
    range_m = network.max_level_m - network.min_level_m
    return {
        "start level": Term(0.3, effects.start_level * range_m, firmness=None),
        "tank jumps": Term(1.0, effects.tank_jumps, firmness=None),
    }


def curvature(evidence: Evidence, first: bool) -> Term:
    """A long step leaves the tangent. This damps it, and fades as the residuals do."""
    residual = evidence.residual
    if not first:  # a steady offset is fitted but never applied, so it stays in the residual
        sums, counts = np.bincount(evidence.sensor, residual), np.bincount(evidence.sensor)
        residual = residual - (sums / counts.clip(1))[evidence.sensor]
    return Term(0.1, covariance=np.diag(residual**2), firmness=None)


def _reach(*effects: np.ndarray) -> np.ndarray:
    return np.sum([np.einsum("ij,ij->i", each, each) for each in effects], axis=0)
