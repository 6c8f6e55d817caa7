"""The network's equations, linearised at one solution.

One sparse factorisation gives every sensitivity, where differences would need a run for each.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pumphouse_host.network.headloss import slopes
from pumphouse_host.network.model import Network
from pumphouse_host.network.simulation import Simulation
from pumphouse_host.network.toolkit import Kind, State


@dataclass(frozen=True)
class Sensitivity:
    """A row for each output: heads at nodes, flows in links, then the inflow of each tank."""

    outflow: np.ndarray  # to 1 m³/h more leaving each junction
    loss: np.ndarray  # to 1 m more lost in each link, or on a regulating valve's setting
    fixed_head: np.ndarray  # to 1 m more at each tank and reservoir


@functools.lru_cache(maxsize=2)
def incidence(network: Network) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Links by junctions, and links by fixed heads: 1 at the start, -1 at the end."""
    links = np.arange(len(network.start))
    places = (np.r_[links, links], np.r_[network.start, network.end])
    shape = (len(links), len(network.node_names))
    whole = sparse.csr_array((np.repeat([1.0, -1.0], len(links)), places), shape)
    return whole[:, : network.junctions], whole[:, network.junctions :]


class Linearised:
    def __init__(self, simulation: Simulation, demand_m3h: np.ndarray) -> None:
        self.network = network = simulation.network
        self.solution = solution = simulation.solution()
        self.pressure_m = (solution.head_m - network.elevation_m)[: network.junctions]
        self.valves = np.flatnonzero(network.is_pressure_valve & (solution.state == State.ACTIVE))
        # The unit of each link's error: its whole loss or lift, or 1 m on a valve's setting.
        self.fault_size_m = solution.head_m[network.start] - solution.head_m[network.end]
        self.fault_size_m[network.is_pressure_valve | (solution.state <= State.CLOSED)] = 0.0
        self.fault_size_m[self.valves] = 1.0
        self._conductance = 1 / slopes(network, solution)
        self._conductance[self.valves] = 1e-10
        self._to_junctions, self._to_fixed = incidence(network)
        self.supplied = supplied(network, solution.state > State.CLOSED)
        self._factors = splu(
            self._matrix(self._yield(simulation, demand_m3h)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            relax=1,
            panel_size=1,
        )

    def _yield(self, simulation: Simulation, demand_m3h: np.ndarray) -> np.ndarray:
        """How each junction's outflow grows with its head."""
        power, pressure_m = self.network.emitter_exponent, self.pressure_m
        growth = power * simulation.emitters * np.maximum(np.abs(pressure_m), 0.1) ** (power - 1)
        if not self.network.emitter_backflow:
            growth[pressure_m < 0] = 0.0
        by_pressure, least, enough, power = self.network.demand_model
        if by_pressure:
            least_m, span_m = np.array([least, enough - least]) * simulation.pressure_unit_m
            share = (pressure_m - least_m) / span_m
            short = (share > 0) & (share < 1) & (demand_m3h > 0)
            growth[short] += power * demand_m3h[short] * share[short] ** (power - 1) / span_m
        return growth + 1e-10  # a junction with no path to a source must not make it singular

    def _matrix(self, growth: np.ndarray) -> sparse.csc_array:
        """Unknowns are the junctions' heads, then the flows of the regulating valves."""
        network, count = self.network, self.network.junctions
        size = count + len(self.valves)
        # Fixed heads get a place past the end, and are then dropped.
        start, end = (np.where(each < count, each, size) for each in (network.start, network.end))
        own, extra = np.arange(count), np.arange(count, size)
        upstream, downstream = start[self.valves], end[self.valves]
        held = np.where(network.kind[self.valves] == Kind.PRV, downstream, upstream)
        conductance, ones = self._conductance, np.ones(len(extra))
        rows = np.concatenate([start, end, start, end, own, upstream, downstream, extra])
        columns = np.concatenate([start, end, end, start, own, extra, extra, held])
        values = np.concatenate(
            [conductance, conductance, -conductance, -conductance, growth, ones, -ones, ones]
        )
        # A trace of resistance keeps the flow split defined where two valves hold one head.
        rows, columns, values = (
            np.r_[rows, extra],
            np.r_[columns, extra],
            np.r_[values, ones * 1e-9],
        )
        inside = (rows < size) & (columns < size)
        return sparse.csc_array((values[inside], (rows[inside], columns[inside])), (size, size))

    def sensitivity(self, nodes: np.ndarray, links: np.ndarray) -> Sensitivity:
        """Of a few outputs to every cause: one solve for each output."""
        network, count = self.network, self.network.junctions
        outputs = len(nodes) + len(links) + len(network.tanks)
        of_flow = np.zeros((len(network.start), outputs))
        of_flow[links, len(nodes) + np.arange(len(links))] = 1.0
        of_flow[:, len(nodes) + len(links) :] = -self._to_fixed[:, network.tanks - count].toarray()
        conductance = self._conductance[:, None]
        right = np.vstack([self._to_junctions.T @ (conductance * of_flow), of_flow[self.valves]])
        right[nodes, np.arange(len(nodes))] += 1.0
        adjoint = self._factors.solve(right, trans="T")
        loss = conductance * (self._to_junctions @ adjoint[:count] - of_flow)
        fixed_head = -(self._to_fixed.T @ loss)
        loss[self.valves] = adjoint[count:]
        return Sensitivity(-adjoint[:count].T * self.supplied, loss.T, fixed_head.T)

    def response(
        self, outflow: np.ndarray, loss: np.ndarray, fixed_head: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of every junction's head, link's flow and tank's inflow to a few causes, one a column."""
        count, conductance = self.network.junctions, self._conductance[:, None]
        pushed = conductance * (loss - self._to_fixed @ fixed_head)
        right = self._to_junctions.T @ pushed - outflow * self.supplied[:, None]
        unknowns = self._factors.solve(np.vstack([right, loss[self.valves]]))
        flow = conductance * (self._to_junctions @ unknowns[:count]) - pushed
        flow[self.valves] = unknowns[count:]
        return unknowns[:count], flow, -(self._to_fixed.T @ flow)[self.network.tanks - count]


def tank_step(rate: np.ndarray, hours: float) -> tuple[np.ndarray, np.ndarray]:
    """How much of an error in the levels lasts `hours`, and how one in their rise gathers."""
    count = len(rate)
    whole = np.block([[rate, np.eye(count)], [np.zeros((count, 2 * count))]])
    kept, gathered_h = np.hsplit(expm(whole * hours)[:count], 2)
    return kept, gathered_h


def supplied(network: Network, is_open: np.ndarray) -> np.ndarray:
    """The junctions that open links join to a tank or reservoir."""
    return _supplied(network, is_open.tobytes())


@functools.lru_cache(maxsize=16)
def _supplied(network: Network, open_links: bytes) -> np.ndarray:
    is_open, size = np.frombuffer(open_links, bool), len(network.node_names)
    ends = (network.start[is_open], network.end[is_open])
    graph = sparse.csr_array((np.ones(is_open.sum()), ends), (size, size))
    _, part = connected_components(graph, directed=False)
    return np.isin(part[: network.junctions], part[network.junctions :])
