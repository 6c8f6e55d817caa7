"""What a network can do: the pressures that it can give, and the water that it can take."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pumphouse_host.network.demand.view import Outputs
from pumphouse_host.network.linear import supplied
from pumphouse_host.network.model import Network, curve_slope
from pumphouse_host.network.simulation import Simulation, Solution
from pumphouse_host.network.toolkit import Kind, State

VACUUM_M = -10.0
# A model sets no limit where an inflow or a pump of constant power delivers. PN40 mains bear this.
UNSTATED_PRESSURE_M = 400.0
_TRACE = 0.001  # of a zone's demand
_AT_LIMIT_M, _HAIR_M = 0.001, 0.03


def shut_off_m(network: Network, pump: int) -> float:
    """The most that a pump lifts at full speed: its curve, run on to no flow."""
    curve = network.curves[pump]
    flows_m3h, heads_m = curve
    if len(flows_m3h) == 1:
        return float(4 / 3 * heads_m[0])
    return float(heads_m[0] - flows_m3h[0] * curve_slope(curve, flows_m3h[0]))


def parts(network: Network, links: np.ndarray, one_way: np.ndarray) -> np.ndarray:
    """A label for each node, the same where `links` let water pass both there and back."""
    size, back = len(network.node_names), links & ~one_way
    starts = np.r_[network.start[links], network.end[back]]
    ends = np.r_[network.end[links], network.start[back]]
    graph = sparse.csr_array((np.ones(len(starts)), (starts, ends)), (size, size))
    return connected_components(graph, connection="strong")[1]


class Ceiling:
    """Water only loses head, except in a pump. So no head is above the highest source that can
    reach it, with the shut-off lift of the pumps on the way. Any valve may have failed open."""

    def __init__(self, network: Network, inflows: np.ndarray) -> None:
        self._network = network
        usable = network.starts_open.copy()
        usable[network.operated] = True
        one_way = np.isin(network.kind, (Kind.CHECK_VALVE, Kind.PUMP))
        self._zone = parts(network, usable, one_way)
        self._links = np.flatnonzero(usable & one_way)
        has_curve = np.isin(self._links, list(network.curves))
        self._shut_off_m = np.zeros(len(self._links))
        self._shut_off_m[has_curve] = [shut_off_m(network, each) for each in self._links[has_curve]]
        outlets = network.end[self._links[~has_curve & ~network.is_pipe[self._links]]]
        self._unstated = np.union1d(inflows, outlets[outlets < network.junctions])

    def pressure_m(self, solution: Solution) -> np.ndarray:
        network, zone, links = self._network, self._zone, self._links
        source_m = solution.head_m.copy()  # a reservoir's may follow a pattern
        source_m[: network.junctions] = -np.inf
        source_m[network.tanks] = network.elevation_m[network.tanks] + network.max_level_m
        source_m[self._unstated] = network.elevation_m[self._unstated] + UNSTATED_PRESSURE_M
        speed = np.maximum(solution.setting[links], network.initial_setting[links]).clip(1.0)
        lift_m = self._shut_off_m * speed**2
        start, end = zone[network.start[links]], zone[network.end[links]]
        across = start != end
        # A pump with a bypass lies within one zone, and may add its lift anywhere there.
        within_m = np.bincount(start, lift_m * ~across, zone.max() + 1)
        entering_m, before_m = np.full(len(within_m), -np.inf), np.zeros(0)
        np.maximum.at(entering_m, zone, source_m)
        while not np.array_equal(entering_m, before_m, equal_nan=True):  # zones form no loop
            before_m = entering_m.copy()
            np.maximum.at(entering_m, end[across], ((before_m + within_m)[start] + lift_m)[across])
        head_m = (entering_m + within_m)[zone]
        head_m[np.isinf(head_m)] = head_m.max()  # a stub behind a check valve
        return (head_m - network.elevation_m)[: network.junctions]


class Limits:
    """The least and the most that each output can be."""

    def __init__(self, network: Network, gives_water: np.ndarray) -> None:
        self._outputs = outputs = Outputs(network)
        self._ceiling = Ceiling(network, np.flatnonzero(gives_water))
        self._least, self._most = np.outer([-np.inf, np.inf], np.ones(outputs.level.stop))
        self._least[np.flatnonzero(~gives_water)] = 0.0
        self._least[outputs.pressure] = VACUUM_M
        self._least[outputs.level] = network.min_level_m
        self._most[outputs.level] = network.max_level_m

    def of(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        most = self._most.copy()
        most[self._outputs.pressure] = self._ceiling.pressure_m(solution)
        return self._least, most


def trapped(simulation: Simulation, demand_m3h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zones with no outlet that are given more water than they use: zones by junctions, and the
    water to take off each, with a trace more so that its valve or tank opens again."""
    network = simulation.network
    is_open = simulation.solution().state > State.CLOSED
    junctions = np.flatnonzero(~supplied(network, is_open) & (demand_m3h < 0))
    if not len(junctions):
        return np.zeros((0, network.junctions)), np.zeros(0)
    zone = parts(network, is_open, np.zeros_like(is_open))[: network.junctions]
    zones = (np.unique(zone[junctions])[:, None] == zone).astype(float)
    trace_m3h = _TRACE * (np.abs(demand_m3h) + np.abs(network.mean_demand_m3h))
    spare_m3h = zones @ (trace_m3h - demand_m3h)
    overfed = (spare_m3h > 0) & (zones @ simulation.emitters == 0)
    return zones[overfed], spare_m3h[overfed]


def still_at_limits(network: Network, solved_m: np.ndarray, level_m: np.ndarray) -> np.ndarray:
    """The levels, but a tank that was full or empty stays so unless it has moved by more than a
    hair. EPANET overlooks a limit that is under a second away, and would fill past it all step."""
    for limit_m in (network.min_level_m, network.max_level_m):
        stays = (np.abs(solved_m - limit_m) < _AT_LIMIT_M) & (np.abs(level_m - limit_m) < _HAIR_M)
        level_m = np.where(stays, limit_m, level_m)
    return level_m
