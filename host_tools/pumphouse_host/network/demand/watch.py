"""Flags readings far from their prediction, and scores the predictions."""

import math
from dataclasses import dataclass, field

import numpy as np

from pumphouse_host.network.demand import bursts
from pumphouse_host.network.demand.filter import DemandFilter, Forecast

_SCORED_FROM_S = 86_400  # the first day is for learning, where there are two
_POOR_RATIO = 2.0
_WELL_ABOVE_M = 1.0
_LEANS = 3.0  # deviations of the whole row towards a burst, below which one reading cannot show one


@dataclass(frozen=True)
class Flag:
    time: str
    sensor: str
    measured: float
    predicted: float
    deviations: float
    possible_burst: bool
    near: str  # the junction where extra demand would best explain the row


@dataclass(frozen=True)
class Score:
    sensor: str
    error: float | None  # mean absolute, in the sensor's unit
    last_reading_error: float | None


@dataclass
class Trace:
    """Each row's readings and their predictions, in the order of the scores."""

    labels: list[str] = field(default_factory=list)
    measured: list[np.ndarray] = field(default_factory=list)
    predicted: list[np.ndarray] = field(default_factory=list)


class Watch:
    def __init__(self, tracker: DemandFilter, threshold: float, time_s: np.ndarray) -> None:
        self._tracker, self._threshold = tracker, threshold
        headings = tracker.outputs.headings()
        self._names = [headings[output] for output in tracker.sensed]
        learning = tracker.memory is None and time_s[-1] - time_s[0] > 1.5 * _SCORED_FROM_S
        self.first_scored = int(np.searchsorted(time_s, time_s[0] + learning * _SCORED_FROM_S))
        self._last = np.full(len(self._names), np.nan)
        self._sums = np.zeros((3, len(self._names)))
        self._largest = np.abs(tracker.groups.loading_m3h).argmax(axis=0)
        self._cut_off: list[str] = []
        self._too_high: list[tuple[str, str]] = []  # time and junction
        self.flags: list[Flag] = []
        self.trace = Trace()

    def add(self, row: int, label: str, forecast: Forecast) -> None:
        tracker, measured = self._tracker, forecast.measured
        predicted = forecast.possible(forecast.values)[tracker.sensed]
        self.trace.labels.append(label)
        self.trace.measured.append(measured)
        self.trace.predicted.append(predicted)
        if forecast.cut_off:
            self._cut_off.append(label)
        above_m = (forecast.values - forecast.most)[tracker.outputs.pressure]
        if above_m.max() > _WELL_ABOVE_M:
            self._too_high.append((label, tracker.network.node_names[above_m.argmax()]))
        errors = np.abs([measured - predicted, measured - self._last])
        if row >= self.first_scored:
            both = np.isfinite(errors).all(axis=0)
            self._sums[:, both] += np.vstack([errors[:, both], np.ones(both.sum())])
        self._last = np.where(np.isnan(measured), self._last, measured)
        for sensor, (deviations, burst) in sorted(self._far_out(forecast).items()):
            largest = self._largest[forecast.suspicion.group]
            near = tracker.network.node_names[largest] if burst else ""
            read, expected = (round(float(each[sensor]), 3) for each in (measured, predicted))
            name = self._names[sensor]
            self.flags.append(Flag(label, name, read, expected, round(deviations, 1), burst, near))

    def _far_out(self, forecast: Forecast) -> dict[int, tuple[float, bool]]:
        """The sensors to flag, each with its deviations and whether it may show a burst."""
        tracker, suspicion, found = self._tracker, forecast.suspicion, {}
        row_denies = suspicion.deviations < min(_LEANS, self._threshold)
        for sensor in np.flatnonzero(np.abs(forecast.scores) > self._threshold).tolist():
            score = float(forecast.scores[sensor])
            # More water moving, or less head.
            is_flow = tracker.sensed[sensor] < tracker.outputs.flow.stop
            more = score * np.sign(forecast.measured[sensor]) > 0 if is_flow else score < 0
            found[sensor] = score, bool(more) and not row_denies
        step_s = tracker.memory.step_s if tracker.memory else 0
        limit = bursts.limit(self._threshold, step_s, suspicion.places)
        if suspicion.deviations > limit and not any(burst for _, burst in found.values()):
            for sensor in suspicion.sensors:
                found[sensor] = math.copysign(suspicion.deviations, forecast.scores[sensor]), True
        return found

    def doubts(self) -> list[str]:
        doubts = []
        if self._cut_off:
            doubts.append(
                f"at {len(self._cut_off):,} times, the first {self._cut_off[0]}, the model cannot "
                "supply some junctions; their pressures are written as 0"
            )
        if self._too_high:
            time, junction = self._too_high[0]
            doubts.append(
                f"at {len(self._too_high):,} times, the first {time} at {junction}, a pressure was "
                "held down to what the sources and pumps can give; check their heads and curves, "
                "and the gauges' elevations"
            )
        own, last, count = self._sums
        if 2 * (own > _POOR_RATIO * last).sum() > np.count_nonzero(count):
            doubts.append(
                "most sensors were predicted much worse than by their last reading; allow a day "
                "of readings, and check the clock, the units, and which valves are shut"
            )
        return doubts

    def scores(self) -> list[Score]:
        return [
            Score(name, round(own / count, 4), round(last / count, 4))
            if count
            else Score(name, None, None)
            for name, (own, last, count) in zip(self._names, self._sums.T.tolist(), strict=True)
        ]
