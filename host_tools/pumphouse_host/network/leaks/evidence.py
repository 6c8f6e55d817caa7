"""Boils a replay down to a few hundred figures, each with its noise.

Rows in the same operating state are averaged, and tank levels are averaged over spans of time.
The fit then costs the same for a month of readings as for a day.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from pumphouse_host.network.leaks.replay import Replay, sensed
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import Readings

_FIGURES = 560  # aimed at; the fit's time grows with its cube
_FEWEST_STATES, _MOST_STATES = 10, 48
_LEVEL_SPANS = 24
_OUTLIER = 6.0
_STUCK_ROWS = 6
_LEAST_HEAD_NOISE_M = 0.005
_USUAL_HEAD_NOISE_M = 0.05
_LEAST_FLOW_NOISE, _USUAL_FLOW_NOISE = 0.002, 0.01
_ENOUGH = 12  # readings to judge a sensor's noise by


@dataclass(frozen=True)
class Evidence:
    """Figures for pressures and flows come first, then those for levels."""

    state_of_row: np.ndarray
    state: np.ndarray  # of each pressure or flow figure
    sensor: np.ndarray  # of each figure: pressures, flows, then tanks
    figure_of_cell: np.ndarray  # rows by sensors; -1 where a reading is missing or rejected
    count: np.ndarray
    residual: np.ndarray
    modelled: np.ndarray
    noise_variance: np.ndarray
    rejected: np.ndarray  # rows by sensors

    def mean(self, cells: np.ndarray) -> np.ndarray:
        return _mean(self.figure_of_cell, cells)


def _mean(figure_of_cell: np.ndarray, cells: np.ndarray) -> np.ndarray:
    used = figure_of_cell >= 0
    return np.bincount(figure_of_cell[used], cells[used]) / np.bincount(figure_of_cell[used])


def median(values: np.ndarray) -> np.ndarray:
    """Down each column, past gaps. NaN for a column with nothing in it."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    columns = np.arange(values.shape[1])
    return (ordered[(count - 1).clip(0) // 2, columns] + ordered[count // 2, columns]) / 2


def _typical_flow_m3h(network: Network, flow_m3h: np.ndarray) -> np.ndarray:
    least_m3h = 0.01 * (network.mean_demand_m3h.clip(0).sum() or 1.0)
    return np.abs(np.nan_to_num(flow_m3h)).mean(axis=0) + least_m3h


def usual_errors(network: Network, readings: Readings, run: Replay) -> np.ndarray:
    """How far each sensor is from the model while the pumps are set right."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        lower_third = np.nanquantile(np.abs(sensed(readings) - run.modelled), 1 / 3, axis=0)
    least = np.r_[
        np.full(len(readings.sensors.pressure), 0.03),
        0.01 * _typical_flow_m3h(network, readings.flow_m3h),
    ]
    return np.fmax(2.3 * lower_third, least)


def condense(network: Network, readings: Readings, run: Replay) -> Evidence:
    gauges, rows = len(readings.sensors.pressure), len(readings.time_s)
    residual = sensed(readings) - run.modelled
    width = residual.shape[1]
    wanted = int(np.clip(_FIGURES // max(width, 1), _FEWEST_STATES, _MOST_STATES))
    state_of_row = _operating_states(network, readings, run, wanted)
    states = state_of_row.max() + 1

    # A meter's noise is a share of its flow; a gauge's is a head.
    size = np.ones_like(residual)
    flow_m3h = np.fmax(np.abs(run.modelled[:, gauges:]), 0.0)
    size[:, gauges:] = np.hypot(flow_m3h, 0.3 * _typical_flow_m3h(network, readings.flow_m3h))
    is_gauge = np.arange(width) < gauges
    noise = _white_noise(
        residual / size,
        np.where(is_gauge, _LEAST_HEAD_NOISE_M, _LEAST_FLOW_NOISE),
        np.where(is_gauge, _USUAL_HEAD_NOISE_M, _USUAL_FLOW_NOISE),
    )
    stuck = _stuck(sensed(readings), run.modelled, np.where(is_gauge, 0.3, 0.3 * size.mean(axis=0)))
    rejected = stuck | _outliers(np.where(stuck, np.nan, residual), size, state_of_row, noise)
    level_residual_m = readings.level_m - run.level_m
    level_noise_m = _white_noise(
        (readings.level_m - run.arrival_m)[1:], _LEAST_HEAD_NOISE_M, _USUAL_HEAD_NOISE_M, False
    )

    spans = int(np.clip(_FIGURES // 2 // max(len(readings.sensors.level), 1), 8, _LEVEL_SPANS))
    tanks = len(network.tanks)
    keys = np.hstack(
        [
            state_of_row[:, None] * width + np.arange(width),
            states * width + (np.arange(rows) * spans // rows)[:, None] * tanks + np.arange(tanks),
        ]
    )
    cells = np.hstack([np.where(rejected, np.nan, residual), level_residual_m])
    used = np.isfinite(cells)
    distinct, figure, count = np.unique(keys[used], return_inverse=True, return_counts=True)
    figure_of_cell = np.full(keys.shape, -1)
    figure_of_cell[used] = figure
    of_pipes, of_tanks = np.split(distinct, [np.searchsorted(distinct, states * width)])
    variances = np.hstack([noise * size, np.broadcast_to(level_noise_m, (rows, tanks))]) ** 2
    return Evidence(
        state_of_row=state_of_row,
        state=of_pipes // max(width, 1),
        sensor=np.r_[of_pipes % max(width, 1), width + (of_tanks - states * width) % max(tanks, 1)],
        figure_of_cell=figure_of_cell,
        count=count,
        residual=_mean(figure_of_cell, cells),
        modelled=_mean(figure_of_cell, np.hstack([run.modelled, run.level_m])),
        noise_variance=_mean(figure_of_cell, variances) / count,
        rejected=rejected,
    )


def _white_noise(
    series: np.ndarray,
    least: np.ndarray | float,
    usual: np.ndarray | float,
    difference: bool = True,
) -> np.ndarray:
    """From the steps between readings, which slow errors of the model hardly touch."""
    steps = np.diff(series, axis=0) if difference else series - median(series)
    found = 1.4826 * median(np.abs(steps)) / np.sqrt(2)
    enough = np.isfinite(steps).sum(axis=0) >= _ENOUGH
    return np.where(enough, np.fmax(found, least), np.fmax(found, usual))


def _stuck(measured: np.ndarray, modelled: np.ndarray, swing: np.ndarray) -> np.ndarray:
    """Runs of one value, during which the model moves by more than `swing`."""
    stuck = np.zeros(measured.shape, bool)
    for sensor, (values, model) in enumerate(zip(measured.T, modelled.T, strict=True)):
        steps = np.abs(np.diff(values, prepend=np.nan))
        starts = np.flatnonzero(steps != 0)
        lengths = np.diff(starts, append=len(values))
        moved = np.fmax.reduceat(model, starts) - np.fmin.reduceat(model, starts)
        resolution = steps[steps > 0].min() if (steps > 0).sum() > 3 else 0.0
        frozen = (lengths >= _STUCK_ROWS) & (moved > swing[sensor] + 2 * resolution)
        stuck[:, sensor] = np.repeat(frozen, lengths)
    return stuck


def _outliers(
    residual: np.ndarray, size: np.ndarray, state_of_row: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    deviation = np.empty_like(residual)
    for state in range(state_of_row.max() + 1):
        rows = state_of_row == state
        # Two or three rows cannot outvote a spike among them.
        centre = median(residual[rows] if rows.sum() > 2 else residual)
        deviation[rows] = np.abs(residual[rows] - centre) / size[rows]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        spread = np.nanquantile(deviation, 0.8, axis=0) / 1.28
    return deviation > _OUTLIER * np.fmax(spread, noise)


def load_features(network: Network, readings: Readings) -> np.ndarray:
    """Each pattern's load, scaled so that small patterns count too: they matter near a gauge."""
    loads_m3h = network.pattern_loads_m3h(readings.model_s)
    range_m3h = np.ptp(loads_m3h, axis=0)
    return loads_m3h / np.sqrt(range_m3h * range_m3h.sum() + 1e-12)


def _operating_states(network: Network, readings: Readings, run: Replay, wanted: int) -> np.ndarray:
    """Splits the rows again and again where demand and pump states differ most."""
    time = np.linspace(0, 0.1, len(run.is_on))  # parts rows that are otherwise alike
    features = np.column_stack([load_features(network, readings), 0.6 * run.is_on, time])
    groups = [np.arange(len(features))]
    scatter = [1.0]
    while len(groups) < wanted and max(scatter) > 1e-12:
        worst = int(np.argmax(scatter))
        rows = groups.pop(worst)
        scatter.pop(worst)
        centred = features[rows] - features[rows].mean(axis=0)
        upper = centred[:, centred.var(axis=0).argmax()] > 0
        for part in (rows[upper], rows[~upper]):
            if len(part):
                groups.append(part)
                scatter.append(features[part].var(axis=0).sum() * len(part))
    state_of_row = np.empty(len(features), int)
    for state, rows in enumerate(groups):
        state_of_row[rows] = state
    return state_of_row
