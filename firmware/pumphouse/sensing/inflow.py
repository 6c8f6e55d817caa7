"""Inflow without a flow meter: a Kalman filter on the volume balance.

The pumps' flow is a known input. Just after a switch it is not, since pumps take time to deliver
and sensors are damped, so the volume then follows the readings and the inflow is left as it was.
"""

_WANDER_S = 36_000  # inflow is expected to wander by one pump's flow in this time


class InflowFilter:
    def __init__(self, pump_m3h: float) -> None:
        self._pump_m3s = pump_m3h / 3600
        self._wander = self._pump_m3s**2 / _WANDER_S
        self.backlog_m3 = 0.0
        self.inflow_m3h = 0.0
        self.restart(0.0, 0.0)

    def restart(self, backlog_m3: float, noise_m3: float) -> None:
        self.backlog_m3 = backlog_m3
        self._volume_var = noise_m3 * noise_m3
        self._covariance = 0.0
        self._flow_var = self._pump_m3s**2
        self._bias_m3 = 0.0

    def predict(self, tick_s: float, pumped_m3h: float, settled: bool = True) -> None:
        self.backlog_m3 += (self.inflow_m3h - pumped_m3h) * tick_s / 3600
        if not settled:
            self._volume_var += (self._pump_m3s * tick_s) ** 2
            self._covariance = self._bias_m3 = 0.0
            self._flow_var += self._wander * tick_s
            return
        spread = self._flow_var * tick_s
        self._volume_var += (2 * self._covariance + spread) * tick_s
        self._covariance += spread
        self._flow_var += self._wander * tick_s

    def correct(self, backlog_m3: float, noise_m3: float, settled: bool = True) -> None:
        error_m3 = backlog_m3 - self.backlog_m3
        self._bias_m3 += (error_m3 - self._bias_m3) * 0.25
        if settled and abs(self._bias_m3) > 2 * noise_m3:
            # Errors of one sign: a cloudburst, or a pump that is not doing what its table says.
            self._volume_var += self._bias_m3 * self._bias_m3
            self._flow_var = min(4 * self._flow_var, self._pump_m3s**2)
        variance = noise_m3 * noise_m3
        total = self._volume_var + variance
        flow_gain = self._covariance / total
        self.backlog_m3 += error_m3 * self._volume_var / total
        self.inflow_m3h += error_m3 * flow_gain * 3600
        self._flow_var = max(self._flow_var - flow_gain * self._covariance, 0.0)
        self._covariance *= variance / total
        self._volume_var *= variance / total
