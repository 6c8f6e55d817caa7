"""Intervals for everything that the filter predicts, and what one more sensor would be worth."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.network.demand.filter import DemandFilter, Forecast
from pumphouse_host.network.demand.instruments import FLOW_NOISE, HEAD_NOISE_M
from pumphouse_host.network.demand.view import FRICTION_ERROR

Z_95 = 1.96
_WITHIN_GROUP = 0.15  # how far one junction's share of its group may be out
_PROBES = 12
_READINGS_POOLED = 12  # errors in demand last long enough for a sensor's noise to average down
_UNLEARNED_OFFSET_M = 0.02


class Unmodelled:
    """Errors that the state has no room for: within groups, and in friction that no sensor sees.

    A few random patterns of each stand in for them all.
    """

    def __init__(self, tracker: DemandFilter) -> None:
        self._tracker = tracker
        network, member = tracker.network, tracker.groups.of_junction + 1
        random = np.random.default_rng(0)
        nominal_m3h = np.abs(tracker.groups.nominal_m3h)
        self._share = nominal_m3h / np.bincount(member, nominal_m3h).clip(1e-30)[member]
        signs = random.choice([-1.0, 1.0], (network.junctions, _PROBES))
        means = np.zeros((member.max() + 1, _PROBES))
        np.add.at(means, member, signs * self._share[:, None])
        self._of_demand = _WITHIN_GROUP * (signs - means[member])
        self._of_friction = FRICTION_ERROR * random.choice(
            [-1.0, 1.0], (len(network.kind), _PROBES)
        )
        self._of_friction *= network.is_pipe[:, None]

    def variance(self, forecast: Forecast) -> np.ndarray:
        network, outputs, linear = (
            self._tracker.network,
            self._tracker.outputs,
            forecast.view.linear,
        )
        demand_m3h = forecast.values[outputs.demand]
        modes = self._tracker.friction_modes[:, :-1] * network.is_pipe[:, None] / FRICTION_ERROR
        unseen = self._of_friction - modes @ (modes.T @ self._of_friction)
        head, flow, _ = linear.response(
            self._of_demand * demand_m3h[:, None],
            unseen * linear.fault_size_m[:, None],
            np.zeros((len(network.node_names) - network.junctions, _PROBES)),
        )
        variance = np.zeros(len(forecast.values))
        variance[outputs.demand] = (_WITHIN_GROUP * demand_m3h) ** 2 * (1 - self._share).clip(0)
        variance[outputs.flow], variance[outputs.pressure] = (flow**2).mean(1), (head**2).mean(1)
        return variance

    def spread(self, forecast: Forecast) -> np.ndarray:
        """Standard deviations. A sensor's is that of its reading."""
        slopes = forecast.view.of_causes
        known = np.einsum("ij,ij->i", slopes @ forecast.causes_covariance, slopes)
        spread = np.sqrt(known.clip(0) + self.variance(forecast))
        spread[self._tracker.sensed] = forecast.sensor_spread
        return spread


@dataclass(frozen=True)
class Candidate:
    sensor: str
    gain_pct: float  # of the variance of all junctions' demands


class SensorRanking:
    def __init__(self, tracker: DemandFilter) -> None:
        self._tracker, self._unmodelled = tracker, Unmodelled(tracker)
        self._weights = (tracker.groups.loading_m3h**2).sum(axis=0)
        self._removed, self._total = np.zeros(tracker.outputs.level.stop), 0.0

    def add(self, forecast: Forecast) -> None:
        """What a reading of each output would have taken off the demands' variance at this row."""
        outputs, groups = self._tracker.outputs, len(self._weights)
        slopes, covariance = forecast.view.of_causes, forecast.causes_covariance
        shared = slopes @ covariance
        noise = (FLOW_NOISE * forecast.values) ** 2 / _READINGS_POOLED + 1e-6
        noise[outputs.pressure.start :] = (
            HEAD_NOISE_M**2 / _READINGS_POOLED + _UNLEARNED_OFFSET_M**2
        )
        unmodelled = self._unmodelled.variance(forecast)
        variance = np.einsum("ij,ij->i", shared, slopes).clip(0) + noise + unmodelled
        self._removed += shared[:, :groups] ** 2 @ self._weights / variance
        self._total += (
            covariance.diagonal()[:groups] @ self._weights + unmodelled[outputs.demand].sum()
        )

    def ranked(self) -> list[Candidate]:
        """Flow meters on links and boundaries, and pressure gauges, best first."""
        tracker, outputs = self._tracker, self._tracker.outputs
        possible = np.zeros(len(self._removed), bool)
        possible[outputs.demand] = tracker.groups.at_boundary
        possible[outputs.flow] = possible[outputs.pressure] = True
        possible[tracker.sensed] = False
        headings, gain_pct = outputs.headings(), 100 * self._removed / (self._total or 1.0)
        order = np.argsort(-gain_pct.round(6), kind="stable")
        return [
            Candidate(headings[at], round(float(gain_pct[at]), 2)) for at in order if possible[at]
        ]
