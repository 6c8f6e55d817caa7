"""Connected groups of junctions."""

import heapq
from collections.abc import Sequence

import numpy as np

from pumphouse_host.network.model import Network

_WIDE_M = 0.15


def link_distances(network: Network) -> np.ndarray:
    """Length, stretched for narrow pipes. Pumps, valves and shut pipes count as very long."""
    distance = network.length_m * _WIDE_M / np.maximum(network.diameter_m, 0.01)
    far = distance.sum() + 1.0
    distance[~network.is_pipe] = far
    distance[~network.starts_open] = 2 * far
    # A tank or reservoir is crossed last of all, so that groups join up without it.
    distance[np.maximum(network.start, network.end) >= network.junctions] = far * len(distance)
    return distance


class Spread:
    """Every node's nearest seed. Seeds can be added one at a time."""

    def __init__(self, network: Network) -> None:
        count = len(network.node_names)
        self._neighbours: list[list[tuple[int, float]]] = [[] for _ in range(count)]
        ends = zip(network.start.tolist(), network.end.tolist(), strict=True)
        for (start, end), length in zip(ends, link_distances(network).tolist(), strict=True):
            self._neighbours[start].append((end, length))
            self._neighbours[end].append((start, length))
        self.distance = np.full(count, np.inf)
        self.nearest = np.zeros(count, int)  # parts that no seed reaches stay with the first
        self._seeds = 0

    def add(self, seeds: Sequence[int]) -> None:
        queue = [(0.0, node, self._seeds + number) for number, node in enumerate(seeds)]
        self._seeds += len(queue)
        heapq.heapify(queue)
        while queue:
            distance, node, seed = heapq.heappop(queue)
            if distance < self.distance[node]:
                self.distance[node], self.nearest[node] = distance, seed
                for other, length in self._neighbours[node]:
                    heapq.heappush(queue, (distance + length, other, seed))


def merge(
    network: Network, cell: np.ndarray, features: np.ndarray, weight: np.ndarray, count: int
) -> np.ndarray:
    """Ward's method on touching cells. `cell` labels every node; the rest is by junction."""
    cell, junctions = cell.copy(), network.junctions
    cells = cell.max() + 1
    mass = np.bincount(cell[:junctions], weight, cells) + 1e-12
    centre = np.zeros((cells, features.shape[1]))
    np.add.at(centre, cell[:junctions], features * weight[:, None])
    centre /= mass[:, None]
    # 0 where cells meet by a link, 1 where they meet at a tank only, 2 where they do not meet.
    apart = np.full((cells, cells), 2)
    by_tank = np.maximum(network.start, network.end) >= junctions
    np.minimum.at(apart, (cell[network.start], cell[network.end]), by_tank)
    apart = np.minimum(apart, apart.T)
    alive = np.unique(cell[:junctions]).tolist()
    while len(alive) > count:
        first, second = (np.array(alive)[side] for side in np.triu_indices(len(alive), 1))
        closest = apart[first, second] == apart[first, second].min()
        first, second = first[closest], second[closest]
        spread = ((centre[first] - centre[second]) ** 2).sum(axis=1)
        best = np.argmin(spread / (1 / mass[first] + 1 / mass[second]))
        kept, gone = first[best], second[best]
        centre[kept] = np.average(centre[[kept, gone]], axis=0, weights=mass[[kept, gone]])
        mass[kept] += mass[gone]
        apart[kept] = apart[:, kept] = np.minimum(apart[kept], apart[gone])
        cell[cell == gone] = kept
        alive.remove(gone)
    return np.unique(cell[:junctions], return_inverse=True)[1]
