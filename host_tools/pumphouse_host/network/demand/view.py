"""The network at one state of the filter: every output, and how it moves with each cause."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.network.linear import Linearised
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import Sensors, heading

FRICTION_ERROR, _VALVE_ERROR_M, _PUMP_ERROR = 0.08, 0.2, 0.02


class Outputs:
    """The order of everything predicted: demands, flows, pressures, then levels."""

    def __init__(self, network: Network) -> None:
        junctions, links = network.junctions, len(network.link_names)
        self._network = network
        self.demand = slice(0, junctions)
        self.flow = slice(junctions, junctions + links)
        self.pressure = slice(self.flow.stop, self.flow.stop + junctions)
        self.level = slice(self.pressure.stop, self.pressure.stop + len(network.tanks))

    def headings(self) -> list[str]:
        network = self._network
        junctions, links = range(network.junctions), range(len(network.link_names))
        parts = {"demand": junctions, "flow": links, "pressure": junctions, "level": network.tanks}
        return [heading(network, kind, index) for kind, part in parts.items() for index in part]

    def of(self, sensors: Sensors) -> np.ndarray:
        tanks = np.searchsorted(self._network.tanks, sensors.level)
        return np.r_[
            sensors.demand,
            self.flow.start + sensors.flow,
            self.pressure.start + sensors.pressure,
            self.level.start + tanks,
        ]


@dataclass(frozen=True)
class View:
    """The network at one state. Its causes are the groups, the tanks and the friction modes."""

    at: np.ndarray
    values: np.ndarray
    of_causes: np.ndarray  # outputs by causes
    inflow_of_causes: np.ndarray  # tanks by causes
    causes_of_state: np.ndarray
    linear: Linearised


def respond(
    linear: Linearised, loading_m3h: np.ndarray, friction_modes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Outputs by causes, and the tanks' inflows by causes."""
    network, groups = linear.network, loading_m3h.shape[1]
    tanks = network.tanks - network.junctions
    causes = groups + len(tanks) + friction_modes.shape[1]
    outflow = np.zeros((network.junctions, causes))
    outflow[:, :groups] = loading_m3h
    fixed_head = np.zeros((len(network.node_names) - network.junctions, causes))
    fixed_head[tanks, groups + np.arange(len(tanks))] = 1.0
    loss = np.zeros((len(network.link_names), causes))
    loss[:, groups + len(tanks) :] = friction_modes * linear.fault_size_m[:, None]
    head, flow, inflow = linear.response(outflow, loss, fixed_head)
    return np.vstack([outflow, flow, head, fixed_head[tanks]]), inflow


def find_friction_modes(linear: Linearised, sensors: Sensors, count: int) -> np.ndarray:
    """The patterns of error that the sensors see best, then one common to all pipes."""
    network = linear.network
    error = np.where(network.is_pipe, FRICTION_ERROR, _PUMP_ERROR)
    error[network.is_pressure_valve] = _VALVE_ERROR_M
    seen = linear.sensitivity(sensors.pressure, sensors.flow).loss * linear.fault_size_m * error
    seen = seen[: len(sensors.pressure) + len(sensors.flow)]
    seen /= np.linalg.norm(seen, axis=1, keepdims=True) + 1e-9
    directions = np.linalg.svd(seen, full_matrices=False)[2][: count - 1]
    return np.column_stack([directions.T * error[:, None], FRICTION_ERROR * network.is_pipe])
