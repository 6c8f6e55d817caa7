"""True demands that the filter's model does not know, and their readings from EPANET."""

from dataclasses import dataclass

import numpy as np

from benchmarks.networks.town import DAY
from benchmarks.networks.truth import every_heading, measure, record, spoil_roughness
from pumphouse_host.network.measurements import Measurements
from pumphouse_host.network.model import Network
from pumphouse_host.network.toolkit import Time

_WORKS = (*(0.4,) * 6, 0.7, 1.3, *(1.8,) * 4, 1.5, *(1.8,) * 3, 1.4, 0.9, *(0.45,) * 6)


@dataclass(frozen=True)
class Habits:
    """`homes` mixes a household and a workplace day; `paper` is the paper's own harmonics;
    `steps` holds each hour's demand flat; `model` follows the model's own patterns."""

    shape: str = "homes"
    scale: float = 2.0  # of the model's demands
    demand_error: float = 0.10
    roughness_error: float = 0.05
    own_noise: float = 0.05
    common_noise: float = 0.02
    sensor_noise: float = 1.0
    hours: float = 48
    step_s: int = 300
    burst: tuple[str, float, float] | None = None  # junction, hour, m³/h


@dataclass(frozen=True)
class DemandCase:
    headings: list[str]  # of everything in the network
    exact: np.ndarray
    noisy: Measurements

    def readings(self, sensors: list[str]) -> Measurements:
        whole, columns = self.noisy, [self.headings.index(name) for name in sensors]
        values = whole.values[:, columns]
        return Measurements(
            "simulated", whole.time_s, whole.labels, whole.step_s, sensors, values, []
        )


def _wander(random, shape: tuple[int, int], step_s: int) -> np.ndarray:
    """Unit variance, and a memory of half an hour."""
    kept, noise = np.exp(-step_s / 1800), random.normal(size=shape)
    for row in range(1, len(noise)):
        noise[row] = kept * noise[row - 1] + np.sqrt(1 - kept**2) * noise[row]
    return noise


def _day_shapes(network: Network, habits: Habits, times_s: np.ndarray, random) -> np.ndarray:
    count, hour = network.junctions, times_s[:, None] / 3600
    if habits.shape == "paper":
        angle = 2 * np.pi * hour / 24
        size, late = random.uniform(0.6, 1.4, (2, count)), random.normal(0, 0.4, (2, count))
        daily = 0.4 * size[0] * np.cos(angle - 0.8 + late[0])
        return 1 - daily - 0.2 * size[1] * np.cos(2 * angle - 1 + late[1])
    hour = (np.floor(hour) if habits.shape == "steps" else hour) + random.normal(0, 0.4, count)
    homes, works = (np.interp(hour, range(24), day, period=24) for day in (DAY, _WORKS))
    return homes + (works - homes) * random.beta(0.5, 1.2, count)


def demand_case(network: Network, habits: Habits, seed: int) -> DemandCase:
    random = np.random.default_rng(seed)
    times_s = np.arange(0, int(habits.hours * 3600), habits.step_s)
    count = network.junctions
    if habits.shape == "model":
        demand_m3h = np.array([network.at_junctions(network.entry_demands_m3h(t)) for t in times_s])
    else:
        demand_m3h = network.mean_demand_m3h * _day_shapes(network, habits, times_s, random)
    demand_m3h *= habits.scale * (1 + habits.demand_error * random.uniform(-1, 1, count))
    demand_m3h *= 1 + habits.own_noise * _wander(random, demand_m3h.shape, habits.step_s)
    demand_m3h *= 1 + habits.common_noise * _wander(random, (len(times_s), 1), habits.step_s)
    if habits.burst:
        name, hour, flow_m3h = habits.burst
        demand_m3h[times_s >= hour * 3600, network.node_names.index(name)] += flow_m3h
    headings, entries, nodes = every_heading(network), network.demands, np.arange(count)
    with network.text.open() as project:
        spoil_roughness(project, network, habits.roughness_error, random)
        project.set_demands(entries.node, entries.slot, np.zeros(len(entries.node)))
        project.call("addpattern", b"steady")
        slots = np.array([project.get("getnumdemands", node + 1) for node in range(count)])
        for node in range(count):
            project.call("adddemand", node + 1, 0.0, b"steady", b"")
        project.set_time(Time.STEP, habits.step_s)

        def set_demands(time_s: int) -> None:
            row = demand_m3h[time_s // habits.step_s]
            project.set_demands(nodes, slots, row / network.demand_unit_m3h)

        exact = record(project, network, headings, habits.hours, habits.step_s, set_demands)
    noisy = measure(network, headings, exact, habits.step_s, random, habits.sensor_noise)
    return DemandCase(headings, exact, noisy)
