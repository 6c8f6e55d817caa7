"""True demands that the filter's model does not know, and their readings from EPANET."""

from dataclasses import dataclass, replace

import numpy as np

from pumphouse_host.network.measurements import Measurements
from pumphouse_host.network.model import Network
from pumphouse_host.network.simulation import DAY_S, Simulation
from pumphouse_host.network.toolkit import Link, Time
from testbed.networks.town import DAY
from testbed.networks.truth import every_heading, measure, record, spoil_roughness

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
    balanced: bool = False  # inflows at junctions make up each day's use, so no tank runs dry


@dataclass(frozen=True)
class DemandCase:
    headings: list[str]  # of everything in the network
    exact: np.ndarray
    noisy: Measurements
    roughness: np.ndarray  # the true one, of each link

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
    if habits.balanced and (inflows := network.mean_demand_m3h < 0).any():
        for day in np.split(demand_m3h, range(0, len(times_s), DAY_S // habits.step_s)[1:]):
            day[:, inflows] *= day[:, ~inflows].sum() / -day[:, inflows].sum()
    if habits.burst:
        name, hour, flow_m3h = habits.burst
        demand_m3h[times_s >= hour * 3600, network.node_names.index(name)] += flow_m3h
    headings, entries, nodes = every_heading(network), network.demands, np.arange(count)
    with network.text.open() as project:
        spoil_roughness(project, network, habits.roughness_error, random)
        roughness = project.links(Link.ROUGHNESS, range(len(network.link_names)))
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
    return DemandCase(headings, exact, noisy, roughness)


def with_bursts(
    network: Network,
    case: DemandCase,
    bursts: dict[int, int],
    flow_m3h: float,
    rows: int,
    seed: int,
) -> DemandCase:
    """`bursts` gives a junction for each first row. Each is run for `rows` from the case's own
    tanks and pumps, as if no other had happened."""
    count, links, step_s = network.junctions, len(network.link_names), case.noisy.step_s
    exact, entries = case.exact.copy(), network.demands
    with Simulation(network) as simulation:
        for pipe in np.flatnonzero(network.is_pipe):
            simulation.project.set_link(pipe, Link.ROUGHNESS, case.roughness[pipe])
        simulation.project.set_demands(entries.node, entries.slot, np.zeros(len(entries.node)))
        start = simulation.moment()
        for first, junction in bursts.items():
            for row in range(first, first + rows):
                demand_m3h, flows_m3h, pressure_m, level_m = np.split(
                    exact[row], np.cumsum([count, links, count])
                )
                demand_m3h[junction] += flow_m3h
                if row > first:
                    simulation.advance(row * step_s)
                simulation.set_steady_demands(demand_m3h)
                if row == first:
                    is_on = flows_m3h[network.operated] != 0
                    simulation.restore(
                        replace(start, model_s=row * step_s, level_m=level_m, is_on=is_on)
                    )
                simulation.solve()
                flows_m3h[:], level_m[:] = simulation.flows_m3h(range(links)), simulation.levels_m()
                pressure_m[:] = simulation.heads_m(range(count)) - network.elevation_m[:count]
    noisy = measure(network, case.headings, exact, step_s, np.random.default_rng([seed, 1]))
    return replace(case, exact=exact, noisy=noisy)
