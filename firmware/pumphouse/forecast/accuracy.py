"""How wrong the forecasts have been: the 90% interval, and the error in volume."""

from pumphouse.station.buffers import clip, floats

HORIZONS = 24
_TAIL = 0.05
_PACE = 0.05


class Accuracy:
    def __init__(self) -> None:
        self.below = floats(HORIZONS, 0.4)  # the interval's reach, in units of `_reach_m3h`
        self.above = floats(HORIZONS, 0.4)
        self.volume_error_m3 = floats(HORIZONS)  # mean absolute, summed up to each horizon
        self.days = floats(1)

    def interval_m3h(self, horizon: int, flow_m3h: float, scale_m3h: float) -> tuple:
        reach_m3h = _reach_m3h(flow_m3h, scale_m3h)
        low_m3h = max(0.0, flow_m3h - self.below[horizon] * reach_m3h)
        return low_m3h, flow_m3h + self.above[horizon] * reach_m3h

    def score(self, horizon: int, forecast_m3h: float, actual_m3h: float, scale_m3h: float) -> None:
        """Each end jumps out when passed and creeps in when not, and so finds its tail."""
        error = (actual_m3h - forecast_m3h) / _reach_m3h(forecast_m3h, scale_m3h)
        above, below = self.above[horizon], self.below[horizon]
        self.above[horizon] = clip(above * (1 + _PACE * ((error > above) - _TAIL)), 0.002, 50)
        self.below[horizon] = clip(below * (1 + _PACE * ((-error > below) - _TAIL)), 0.002, 50)

    def score_volumes(self, errors_m3h: list) -> None:
        """Takes the errors of one whole forecast."""
        self.days[0] = min(self.days[0] + 1 / 24, 14)
        total_m3, weight = 0.0, 1 / (24 * self.days[0])
        for horizon, error_m3h in enumerate(errors_m3h):
            total_m3 += error_m3h
            self.volume_error_m3[horizon] += (
                abs(total_m3) - self.volume_error_m3[horizon]
            ) * weight


def _reach_m3h(flow_m3h: float, scale_m3h: float) -> float:
    return flow_m3h + scale_m3h / 4
