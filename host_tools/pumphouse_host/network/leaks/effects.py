"""How each figure of the evidence would move with leaks, and with each fault of the model."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.network.leaks.evidence import Evidence, load_features, median
from pumphouse_host.network.leaks.replay import Replay
from pumphouse_host.network.linear import Linearised, tank_step
from pumphouse_host.network.readings import Readings
from pumphouse_host.network.simulation import LONGEST_RUN_S, Simulation
from pumphouse_host.network.switches import NEAR_LIMIT_M

_SAMPLES_OF_A_STATE = 3
_DRIFT_SPANS = 96
_LEAST_PRESSURE_M = 1.0  # below it an emitter could draw water in
_LOST_TRACK_M = 0.3
_CYCLE_S = 6 * 3600  # rows this far apart can hide a pump's whole run


@dataclass(frozen=True)
class Effects:
    """Each matrix has a row for each figure."""

    residual: np.ndarray  # with the tanks' water balanced
    leak: np.ndarray  # of 1 m³/h, on average, at each junction
    leak_power: np.ndarray  # of each area's leaks following pressure twice as closely
    demand: np.ndarray  # of doubling each demand entry
    link: np.ndarray  # of doubling a link's loss or lift, or of 1 m on a pressure valve's setting
    source: np.ndarray  # of 1 m at each reservoir
    pattern: np.ndarray  # of doubling all demand in each operating state
    steady_use: np.ndarray  # of drawing the mean demand on top, at all hours
    start_level: np.ndarray  # of 1 m in each tank at the first row
    tank_jumps: np.ndarray  # of one standard deviation of water that went uncounted
    tank_drift: np.ndarray  # of a random error in each tank's inflow, the size of its usual flow
    demand_noise: np.ndarray  # covariance, for demands that vary by 100% from row to row
    leak_per_coefficient: np.ndarray  # each junction's mean of pressure to the emitters' power


@dataclass
class _State:
    """Sensitivities of the sensors and the tanks' inflows, averaged over one operating state."""

    outflow: np.ndarray
    leak: np.ndarray
    link: np.ndarray
    fixed_head: np.ndarray
    root_pressure: np.ndarray
    entries_m3h: np.ndarray


def find_effects(
    simulation: Simulation,
    readings: Readings,
    run: Replay,
    evidence: Evidence,
    emitters: np.ndarray,
) -> Effects:
    """`emitters` has the leaks that the run had, with a column for each area."""
    network = simulation.network
    sizes = np.bincount(evidence.state_of_row)
    loads = load_features(network, readings)
    rows_of = (np.flatnonzero(evidence.state_of_row == state) for state in range(len(sizes)))
    states = [_linearise(simulation, readings, run, rows, loads) for rows in rows_of]
    width, tanks = run.modelled.shape[1], network.tanks - network.junctions
    of_level = np.array([state.fixed_head[:, tanks] for state in states])
    balance = _TankBalance(simulation, readings, run, evidence, of_level)

    def through(outputs: list[np.ndarray]) -> np.ndarray:
        """From outputs in each state to figures: directly, and by way of the tanks."""
        stack = np.array(outputs)
        effect = (
            balance.of_inflow.reshape(len(evidence.sensor), -1)
            @ stack[:, width:].reshape(-1, stack.shape[2])
            if stack.shape[2]
            else np.zeros((len(evidence.sensor), 0))
        )
        direct = len(evidence.state)
        effect[:direct] += stack[evidence.state, evidence.sensor[:direct]]
        return effect

    root_pressure = np.average([state.root_pressure for state in states], axis=0, weights=sizes)
    wet = np.average([state.root_pressure > 0 for state in states], axis=0, weights=sizes)
    can_leak = wet > 0.9
    at, is_use = network.demands.node, network.demands.base_m3h > 0
    reservoirs = np.setdiff1d(np.arange(states[0].fixed_head.shape[1]), tanks)
    all_use = [state.outflow[:, at] @ (state.entries_m3h * is_use) for state in states]
    return Effects(
        residual=evidence.residual - balance.unexplained,
        leak=through([state.leak for state in states]) * can_leak / root_pressure.clip(1e-9),
        leak_power=through([(s.leak - s.outflow * root_pressure) @ emitters for s in states]),
        demand=through([state.outflow[:, at] * state.entries_m3h for state in states]),
        link=through([state.link for state in states]),
        source=through([state.fixed_head[:, reservoirs] for state in states]),
        pattern=through(
            [np.outer(*pair) for pair in zip(all_use, np.eye(len(sizes)), strict=True)]
        ),
        steady_use=through([s.outflow @ network.mean_demand_m3h.clip(0)[:, None] for s in states]),
        start_level=balance.of_start,
        tank_jumps=balance.jumps,
        tank_drift=balance.drift,
        demand_noise=_demand_noise(simulation, evidence, states, balance.of_inflow, width),
        leak_per_coefficient=root_pressure * can_leak,
    )


def _linearise(
    simulation: Simulation, readings: Readings, run: Replay, rows: np.ndarray, loads: np.ndarray
) -> _State:
    """At the middle row of each of the commonest pump combinations among `rows`."""
    network, sensors = simulation.network, readings.sensors
    entries_m3h = network.entry_demands_m3h(readings.model_s[rows])
    solved = ~np.isnan(run.modelled[rows]).any(axis=1)
    combinations: dict[bytes, list[int]] = {}
    for row in rows[solved] if solved.any() else rows:
        shut = run.tank_inflow_m3h[row] == 0
        combinations.setdefault(run.is_on[row].tobytes() + shut.tobytes(), []).append(row)
    commonest = sorted(combinations.values(), key=len, reverse=True)[:_SAMPLES_OF_A_STATE]
    samples = []
    for alike in commonest:
        middle = alike[((loads[alike] - loads[alike].mean(axis=0)) ** 2).sum(axis=1).argmin()]
        simulation.restore(run.moments[middle])
        linear = Linearised(simulation, network.at_junctions(entries_m3h))
        found = linear.sensitivity(sensors.pressure, sensors.flow)
        size_m = linear.fault_size_m
        wet = linear.supplied & (linear.pressure_m > _LEAST_PRESSURE_M)
        root = np.where(wet, linear.pressure_m, 0.0) ** network.emitter_exponent
        samples.append(
            (found.outflow, found.outflow * root, found.loss * size_m, found.fixed_head, root)
        )
    weights = [len(alike) for alike in commonest]
    outflow, leak, link, fixed_head, root = (
        np.average(part, axis=0, weights=weights) for part in zip(*samples, strict=True)
    )
    return _State(outflow, leak, link, fixed_head, root, entries_m3h)


class _TankBalance:
    """The true level of a tank strays from the held one by the water that the model misses.

    That one balance covers noisy levels, gaps and tanks with no sensor. It runs backwards in
    time, carrying what 1 m in each tank would do to every later figure.
    """

    def __init__(
        self,
        simulation: Simulation,
        readings: Readings,
        run: Replay,
        evidence: Evidence,
        of_level: np.ndarray,
    ) -> None:
        network = simulation.network
        figures, (rows, tanks) = len(evidence.sensor), run.level_m.shape
        width, spans = run.modelled.shape[1], min(_DRIFT_SPANS, rows)
        self.of_inflow = np.zeros((figures, len(of_level), tanks))
        self.unexplained = np.zeros(figures)
        self.of_start = carried = np.zeros((figures, tanks))
        self.jumps = self.drift = np.zeros((figures, 0))
        if not tanks:
            return
        area_m2 = np.array([network.tank_area_m2(level_m) for level_m in run.level_m])
        hours = np.diff(readings.time_s, prepend=readings.time_s[0]) / 3600
        defect_m = run.arrival_m - run.level_m
        jump_m2 = self._jump_variances(simulation, readings, run, hours[:, None] / area_m2)
        hours[hours * 3600 > LONGEST_RUN_S] = 0.0  # the run skipped these, so no leak drew on them
        drift_m2 = hours[:, None] * (run.tank_inflow_m3h**2).mean(axis=0) / area_m2**2
        sums = np.zeros((2, spans, figures, tanks))
        totals = np.zeros((2, spans, 1, tanks))
        steps: dict[tuple[int, float], tuple[np.ndarray, np.ndarray]] = {}
        direct = [np.vstack([each[:width], np.eye(tanks)]) for each in of_level]
        for row in range(rows - 1, -1, -1):
            seen = np.flatnonzero(evidence.figure_of_cell[row] >= 0)
            touched = evidence.figure_of_cell[row, seen]
            state = evidence.state_of_row[row]
            carried[touched] += direct[state][seen] / evidence.count[touched, None]
            if not row:
                break
            self.unexplained += carried @ defect_m[row]
            for kind, variance_m2 in enumerate((jump_m2[row], drift_m2[row])):
                if variance_m2.any():
                    sums[kind, row * spans // rows] += carried * variance_m2
                    totals[kind, row * spans // rows] += variance_m2
            key = (evidence.state_of_row[row - 1], hours[row])
            if key not in steps:
                steps[key] = tank_step(
                    of_level[key[0], width:] / area_m2.mean(axis=0)[:, None], key[1]
                )
            kept, gathered_h = steps[key]
            self.of_inflow[:, key[0]] += carried @ gathered_h / area_m2[row]
            carried = carried @ kept
        self.of_start = carried
        self.jumps, self.drift = (
            (each / np.sqrt(total + 1e-30)).transpose(1, 0, 2)[:, total[:, 0] > 0]
            for each, total in zip(sums, totals, strict=True)
        )

    @staticmethod
    def _jump_variances(
        simulation: Simulation, readings: Readings, run: Replay, metres_per_m3h: np.ndarray
    ) -> np.ndarray:
        """Where the water that reached a tank since the last row is in doubt."""
        network = simulation.network

        def change(series: np.ndarray) -> np.ndarray:
            return np.diff(series, axis=0, prepend=series[:1])

        # A pump switched at some moment between two rows.
        switched = change(run.is_on).any(axis=1, keepdims=True)
        variance_m2 = switched * (change(run.tank_inflow_m3h) * metres_per_m3h) ** 2 / 6
        # A full or empty tank turns water away.
        room_m = np.minimum(run.level_m - network.min_level_m, network.max_level_m - run.level_m)
        shut = (room_m < NEAR_LIMIT_M) & (np.abs(run.tank_inflow_m3h) < 1e-3)
        shut |= np.minimum(room_m, np.roll(room_m, 1, axis=0)) < 0.002
        variance_m2 += shut * (np.abs(run.tank_inflow_m3h).max(axis=0) * metres_per_m3h) ** 2 / 3
        # A spike, a pump that was set wrongly, or a gap long enough to hide a whole cycle.
        defect_m = np.where(np.isfinite(readings.level_m), run.arrival_m - run.level_m, np.nan)
        deviation_m = np.abs(defect_m - median(defect_m[1:]))
        wild = deviation_m > 7 * median(deviation_m[1:]) + 0.01
        variance_m2 += np.where(wild, defect_m**2, 0.0)
        elapsed_s = change(readings.time_s)
        long_gap = elapsed_s > max(2 * readings.step_s, 3600)
        jumped = elapsed_s != change(readings.model_s)
        variance_m2 += (long_gap | jumped)[:, None] * _LOST_TRACK_M**2
        range_m = network.max_level_m - network.min_level_m
        return variance_m2 + (elapsed_s >= _CYCLE_S)[:, None] * (range_m / 2) ** 2


def _demand_noise(
    simulation: Simulation,
    evidence: Evidence,
    states: list[_State],
    of_inflow: np.ndarray,
    width: int,
) -> np.ndarray:
    figures = len(evidence.sensor)
    covariance = np.zeros((figures, figures))
    for number, (state, rows) in enumerate(
        zip(states, np.bincount(evidence.state_of_row), strict=True)
    ):
        moved = state.outflow * simulation.network.at_junctions(state.entries_m3h)
        own = np.flatnonzero(evidence.state == number)
        sensors, inflow = evidence.sensor[own], of_inflow[:, number]
        outputs = moved @ moved.T / rows
        cross = outputs[sensors, width:] @ inflow.T
        covariance[np.ix_(own, own)] += outputs[np.ix_(sensors, sensors)]
        covariance[own] += cross
        covariance[:, own] += cross.T
        covariance += inflow @ outputs[width:, width:] @ inflow.T
    return covariance
