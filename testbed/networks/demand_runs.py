"""The demand filter run on a known truth."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pumphouse_host.network.demand.job import Outcome, Request, forecast_demands
from pumphouse_host.network.model import Network
from testbed.networks.demand_truth import DemandCase


@dataclass
class Trial:
    """The second day of one run, beside the truth."""

    network: Network
    case: DemandCase
    sensors: list[str]
    outcome: Outcome
    predicted: np.ndarray
    covered: np.ndarray | None
    seconds: float

    @property
    def half(self) -> int:
        return len(self.case.exact) // 2

    def columns(self, kind: str) -> list[int]:
        return [at for at, name in enumerate(self.case.headings) if name.startswith(kind)]

    def flow_ratios(self) -> list[float]:
        meters = [each for each in self.outcome.sensors if each.sensor.startswith("flow")]
        return [each.error / each.last_reading_error for each in meters]

    def nodal_error(self, power: int = 1) -> float:
        demands = self.columns("demand")
        return np.mean(np.abs(self.predicted - self.case.exact[self.half :])[:, demands] ** power)

    def shared_error(self, feed_m3h: np.ndarray) -> float:
        """Of sharing the feed's reading at the very same time, in proportion to base demands."""
        share = self.network.mean_demand_m3h / self.network.mean_demand_m3h.sum()
        errors = np.outer(feed_m3h, share) - self.case.exact[:, self.columns("demand")]
        return np.abs(errors[self.half :]).mean()


def run(network: Network, case: DemandCase, sensors: list[str], intervals=False, **more) -> Trial:
    half, covered = len(case.exact) // 2, None
    with tempfile.TemporaryDirectory() as folder:
        bounds = Path(folder, "bounds.csv") if intervals else None
        request = Request(Path(folder, "out.csv"), bounds, **more)
        started = time.process_time()
        outcome = forecast_demands(network, case.readings(sensors), request)
        seconds = time.process_time() - started
        predicted = pd.read_csv(request.out)[case.headings].to_numpy()[half:]
        if bounds:
            table = pd.read_csv(bounds).iloc[half:, 1:].to_numpy()
            covered = (table[:, ::2] <= case.exact[half:]) & (case.exact[half:] <= table[:, 1::2])
    return Trial(network, case, sensors, outcome, predicted, covered, seconds)
