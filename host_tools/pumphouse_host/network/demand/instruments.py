"""The sensors as the filter sees them: what each read, how noisy it is, and when it tells."""

import numpy as np

from pumphouse_host.network.demand.belief import Belief
from pumphouse_host.network.demand.groups import Groups
from pumphouse_host.network.demand.series import FIRST_NOISE
from pumphouse_host.network.demand.view import Outputs
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import CUT_OFF_M, Readings

# First guesses of standard deviations; the filter learns the noises as it goes.
HEAD_NOISE_M, FLOW_NOISE = 0.05, 0.01


class Instruments:
    def __init__(self, network: Network, readings: Readings, groups: Groups) -> None:
        sensors, outputs = readings.sensors, Outputs(network)
        self._is_flow = outputs.of(sensors) < outputs.flow.stop
        # Below this flow a meter's noise no longer shrinks.
        self._least_m3h = np.full(len(self._is_flow), 0.02 * np.abs(groups.nominal_m3h).sum())
        self._least_m3h[: len(sensors.demand)] = 0.3 * np.abs(groups.nominal_m3h[sensors.demand])
        self.measured = np.hstack(
            [
                readings.demand_m3h,
                readings.flow_m3h,
                readings.pressure_m,
                readings.level_m[:, np.isin(network.tanks, sensors.level)],
            ]
        )

    def telling(self, measured: np.ndarray, modelled: np.ndarray) -> np.ndarray:
        """The sensors whose readings say something. A meter at rest would teach a noise of zero."""
        at_rest = (np.abs(modelled) < 1e-3 * self._least_m3h) & (np.abs(measured) < self._least_m3h)
        useless = np.where(self._is_flow, at_rest, modelled < CUT_OFF_M)
        return np.flatnonzero(np.isfinite(measured) & ~useless)

    def noise(self, belief: Belief, values: np.ndarray) -> np.ndarray:
        flow_noise_m3h = FLOW_NOISE * np.hypot(values, self._least_m3h)
        usual = np.where(self._is_flow, flow_noise_m3h, HEAD_NOISE_M)
        return usual * np.exp(belief.noise_log[len(FIRST_NOISE) :] / 2)
