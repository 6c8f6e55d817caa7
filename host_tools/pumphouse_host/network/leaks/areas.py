"""Virtual areas: formed from the model and the sensors' positions, or read from the user's list."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.network.grouping import Spread, merge
from pumphouse_host.network.linear import Linearised
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import Names, Sensors, key
from pumphouse_host.network.simulation import DAY_S, Simulation
from pumphouse_host.tables.options import Source
from pumphouse_host.tables.records import read_records

MAX_AREAS = 50
_USUAL_AREAS = 5
_GAUGE_ERROR_M = 0.05
_METER_ERROR = 0.01  # of the supply


@dataclass(frozen=True)
class Areas:
    names: list[str]
    of_junction: np.ndarray


def pipe_m_at_junctions(network: Network) -> np.ndarray:
    """A pipe is shared between those of its ends that are junctions."""
    ends = np.stack([network.start, network.end])
    inside = ends < network.junctions
    share_m = np.broadcast_to(network.length_m / inside.sum(axis=0).clip(1), ends.shape)
    return np.bincount(ends[inside], share_m[inside], network.junctions)


def leak_weights(network: Network, length_share: float = 0.5) -> np.ndarray:
    """The paper's K: how much of an area's leakage each junction takes."""
    length_m, demand_m3h = pipe_m_at_junctions(network), network.mean_demand_m3h.clip(0)
    weights = length_share * length_m / (length_m.sum() or 1.0)
    weights += (1 - length_share) * demand_m3h / (demand_m3h.sum() or 1.0)
    return weights + 1e-6 / network.junctions


def form_areas(network: Network, sensors: Sensors, count: int | None = None) -> Areas:
    """Each gauge takes the junctions nearest it; neighbours whose leaks look alike then merge."""
    gauges = len(sensors.pressure)
    count = count or int(np.clip((gauges + 1) // 2, 1, _USUAL_AREAS))
    if count > max(gauges, 1):
        cause = f"{count} areas need as many pressure sensors, and there are {gauges}"
        raise ParameterError("areas", cause, "Ask for fewer, or list your own with `area_file`.")
    labels = np.zeros(network.junctions, int)
    if count > 1:
        spread = Spread(network)
        spread.add(sensors.pressure.tolist())
        signatures = _signatures(network, sensors)
        labels = merge(network, spread.nearest, signatures, leak_weights(network), count)
    first_seen = np.unique(labels, return_index=True)[1]
    return Areas([f"A{n + 1}" for n in range(count)], np.argsort(np.argsort(first_seen))[labels])


def _signatures(network: Network, sensors: Sensors) -> np.ndarray:
    """The direction in which a leak at each junction moves the sensors, over the model's day."""
    meter_error_m3h = _METER_ERROR * (network.mean_demand_m3h.clip(0).sum() or 1.0)
    errors = np.r_[
        np.full(len(sensors.pressure), _GAUGE_ERROR_M),
        np.full(len(sensors.flow), meter_error_m3h),
        np.where(np.isin(network.tanks, sensors.level), meter_error_m3h, np.inf),
    ]
    total = np.zeros((len(errors), network.junctions))
    with Simulation(network) as simulation:
        for model_s in range(0, DAY_S, DAY_S // 6):
            simulation.advance(model_s)
            simulation.solve()
            demand_m3h = network.at_junctions(network.entry_demands_m3h(np.array(model_s)))
            linear = Linearised(simulation, demand_m3h)
            total += linear.sensitivity(sensors.pressure, sensors.flow).outflow / errors[:, None]
    return (total / (np.linalg.norm(total, axis=0) + 1e-12)).T


def read_areas(path: Source, network: Network) -> tuple[Areas, list[str]]:
    """Junctions that the list leaves out join the area of the nearest one that it has."""
    records = read_records(path, expect=("node", "area"))
    if not (records.has("node") and records.has("area") and records.lines):
        raise InputError(path, "it lists no areas", "Give the columns node and area.")
    nodes = Names(network.node_names, "node")
    area_of: dict[int, str] = {}
    spellings: dict[str, str] = {}
    for line, name, text in zip(
        records.lines, records.text("node"), records.text("area"), strict=True
    ):
        area = " ".join("".join(c if c.isprintable() else " " for c in text).split())
        area = spellings.setdefault(key(area), area) if area else ""
        node = nodes.find(name, path, f"line {line}")
        if node < network.junctions and area and area_of.setdefault(node, area) != area:
            raise InputError(path, f"{name} is in two areas", "Keep one row.", f"line {line}")
    names = list(dict.fromkeys(area_of.values()))
    if not 0 < len(names) <= MAX_AREAS:
        cause = f"it puts junctions in {len(names)} areas"
        raise InputError(path, cause, f"Use from 1 to {MAX_AREAS} areas.")
    spread = Spread(network)
    spread.add(list(area_of))
    labels = np.array([names.index(area) for area in area_of.values()])
    return Areas(names, labels[spread.nearest[: network.junctions]]), records.notes
