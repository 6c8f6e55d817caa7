"""Readings from a plain EPANET run of a network that differs from its model."""

import csv
import importlib.util
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pumphouse_host.network.leaks.areas import pipe_m_at_junctions
from pumphouse_host.network.measurements import Measurements
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import split_heading
from pumphouse_host.network.toolkit import Link, Node, Project, Time
from testbed import records

START_S = 1_767_571_200  # a Monday's midnight


def wntr_model(name: str) -> Path:
    package = importlib.util.find_spec("wntr")
    return Path(package.origin).parent / "library" / "networks" / f"{name}.inp"


def public_model(name: str) -> Path:
    return records.record("networks/L-TOWN.inp") if name == "L-Town" else wntr_model(name)


def l_town_sensors() -> list[str]:
    with records.record("networks/L-TOWN-sensors.csv").open() as stream:
        return [f"{row['kind']}:{row['id']}" for row in csv.DictReader(stream)]


def every_heading(network: Network) -> list[str]:
    junctions = network.node_names[: network.junctions]
    return [
        *(f"demand:{name}" for name in junctions),
        *(f"flow:{name}" for name in network.link_names),
        *(f"pressure:{name}" for name in junctions),
        *(f"level:{network.node_names[tank]}" for tank in network.tanks),
    ]


def record(
    project: Project, network: Network, headings: list[str], hours: float, step_s: int, each=None
) -> np.ndarray:
    """Runs under the model's own controls. `each` is called with the time before a solution."""
    kinds, names = zip(*map(split_heading, headings), strict=True)
    node_of = {name: node for node, name in enumerate(network.node_names)}
    link_of = {name: link for link, name in enumerate(network.link_names)}
    kinds = np.array(kinds)
    is_flow, is_demand = kinds == "flow", kinds == "demand"
    is_head = ~is_flow & ~is_demand
    index = np.array(
        [(link_of if flow else node_of)[name] for flow, name in zip(is_flow, names, strict=True)]
    )
    rows = np.empty((int(hours * 3600) // step_s, len(headings)))
    project.set_time(Time.DURATION, (len(rows) - 1) * step_s)
    project.set_time(Time.REPORT_STEP, step_s)
    project.start()
    time_s = 0
    while True:
        if each:
            each(time_s)
        project.solve()
        if time_s % step_s == 0:
            row = rows[time_s // step_s]
            row[is_flow] = project.links(Link.FLOW, index[is_flow])
            row[is_demand] = project.nodes(Node.DEMAND, index[is_demand])
            row[is_head] = project.nodes(Node.HEAD, index[is_head])
        if not (passed_s := project.step()):
            break
        time_s += passed_s
    rows[:, ~is_head] *= network.flow_unit_m3h
    rows[:, is_head] = (
        rows[:, is_head] * network.length_unit_m - network.elevation_m[index[is_head]]
    )
    return rows


def measure(
    network: Network,
    headings: list[str],
    exact: np.ndarray,
    step_s: int,
    random: np.random.Generator,
    noise: float = 1.0,
) -> Measurements:
    """`noise` of 1 is a standard deviation of 5 cm on heads and 1% on flows."""
    is_flow = np.array([name.startswith(("flow", "demand")) for name in headings])
    values = exact + noise * random.normal(size=exact.shape) * np.where(is_flow, 0.01 * exact, 0.05)
    time_s = START_S + network.start_clock_s + step_s * np.arange(len(exact))
    labels = time_s.astype("datetime64[s]").astype(str).tolist()
    return Measurements("simulated", time_s, labels, step_s, list(headings), values, [])


def write_measurements(path: Path, measured: Measurements, digits: int = 3) -> Path:
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["time", *measured.headings])
        for label, row in zip(measured.labels, measured.values, strict=True):
            writer.writerow([label, *("" if np.isnan(v) else f"{v:.{digits}f}" for v in row)])
    return path


@dataclass(frozen=True)
class Scenario:
    leakage: float = 0.08  # of supply
    lead: float | None = None  # of supply, by which one area leads the next
    as_emitters: bool = True  # or as steady extra demands
    leaky_share: float = 0.25  # of junctions
    places: int = 0  # junctions anywhere in the network that take the leakage, in place of those
    background: float = 0.0  # with `places`, the share of the leakage that is still spread
    roughness_error: float = 0.05
    demand_error: float = 0.10
    demand_noise: float = 0.0  # of each junction, new at each step
    pattern_error: float = 0.0  # of each hour of the day
    valve_error_m: float = 0.0
    gauge_error_m: float = 0.0  # standard deviation of every gauge's offset
    biased_gauge_m: float = 0.0  # of one gauge
    gaps: float = 0.0
    hours: float = 48
    step_s: int = 300
    unmeasured: tuple[str, ...] = field(default=())

    def but(self, **changes) -> "Scenario":
        return replace(self, **changes)


@dataclass(frozen=True)
class Case:
    measured: Measurements
    nodal_leak_m3h: np.ndarray
    supply_m3h: float


def spoil_roughness(project: Project, network: Network, error: float, random) -> None:
    for pipe in np.flatnonzero(network.is_pipe):
        factor = 1 + random.uniform(-error, error)
        project.set_link(pipe, Link.ROUGHNESS, network.roughness[pipe] * factor)


def leaky_case(
    network: Network, headings: list[str], area: np.ndarray, scenario: Scenario, seed: int
) -> Case:
    """Leaks lie at a random few junctions, in sizes that owe nothing to length or demand."""
    random = np.random.default_rng(seed)
    headings = [name for name in headings if name not in scenario.unmeasured]
    junctions, demands = range(network.junctions), network.demands
    times_s = np.arange(0, scenario.hours * 3600, scenario.step_s).astype(int)
    factor = 1 + random.uniform(-1, 1, network.junctions) * scenario.demand_error
    demand_m3h = (network.entry_demands_m3h(times_s) * factor[demands.node]).clip(0).sum()
    with network.text.open() as project:
        spoil_roughness(project, network, scenario.roughness_error, random)
        base = demands.base_m3h * factor[demands.node] / network.demand_unit_m3h
        project.set_demands(demands.node, demands.slot, base)
        project.start()
        project.solve()
        pressure = project.nodes(Node.PRESSURE, junctions)  # in the model's unit
        head_m = project.nodes(Node.HEAD, junctions) * network.length_unit_m
        pressure_m = head_m - network.elevation_m[: network.junctions]
        unit_m = pressure_m.max() / pressure.max()
        possible = (pressure_m > 10) & (pipe_m_at_junctions(network) > 0)
        shares = (_at_places if scenario.places else _spread)(area, possible, scenario, random)
        leak_m3h = shares * demand_m3h / (1 - scenario.leakage)
        leaky = np.flatnonzero(leak_m3h)
        project.call("addpattern", b"steady")
        for node in leaky.tolist():
            flow = leak_m3h[node] / network.flow_unit_m3h
            if scenario.as_emitters:
                project.set_node(node, Node.EMITTER, flow / np.sqrt(pressure[node]))
            else:
                steady = leak_m3h[node] / network.demand_unit_m3h
                project.call("adddemand", node + 1, float(steady), b"steady", b"")
        for valve in np.flatnonzero(network.kind == 3):
            error = random.normal() * scenario.valve_error_m / unit_m
            if error:
                project.set_link(
                    valve, Link.INITIAL_SETTING, network.initial_setting[valve] + error
                )
        by_hour = 1 + scenario.pattern_error * random.normal(size=24)

        def vary(time_s: int) -> None:
            noise = 1 + scenario.demand_noise * random.normal(size=network.junctions)
            varied = base * noise[demands.node] * by_hour[time_s // 3600 % 24]
            project.set_demands(demands.node, demands.slot, varied)

        at_leaks = [f"pressure:{network.node_names[node]}" for node in leaky]
        varies = scenario.demand_noise or scenario.pattern_error
        rows = record(
            project,
            network,
            headings + at_leaks,
            scenario.hours,
            scenario.step_s,
            vary if varies else None,
        )
    if scenario.as_emitters:
        ratio = rows[:, len(headings) :] / pressure_m[leaky]
        leak_m3h[leaky] *= (np.sign(ratio) * np.sqrt(np.abs(ratio))).mean(axis=0)
    measured = measure(network, headings, rows[:, : len(headings)], scenario.step_s, random)
    _spoil_sensors(measured, scenario, random)
    return Case(measured, leak_m3h, demand_m3h + leak_m3h.sum())


def _spread(area: np.ndarray, possible: np.ndarray, scenario: Scenario, random) -> np.ndarray:
    """Each junction's leak, as a share of supply."""
    count = area.max() + 1
    if scenario.lead is None:
        shares = scenario.leakage * random.dirichlet(np.full(count, 2.0))
    else:
        shares = random.dirichlet(np.full(count, 2.0))
        leader = random.integers(count)
        shares[leader] = np.delete(shares, leader).max()
        shares *= (scenario.leakage - scenario.lead) / shares.sum()
        shares[leader] += scenario.lead
    leak = np.zeros(len(area))
    for number, share in enumerate(shares):
        nodes = np.flatnonzero((area == number) & possible)
        chosen = random.choice(nodes, max(1, round(scenario.leaky_share * len(nodes))), False)
        sizes = random.lognormal(0, 1, len(chosen))
        leak[chosen] = share * sizes / sizes.sum()
    return leak


def _at_places(area: np.ndarray, possible: np.ndarray, scenario: Scenario, random) -> np.ndarray:
    leak = scenario.background * _spread(np.zeros_like(area), possible, scenario, random)
    sizes = random.lognormal(0, 0.5, scenario.places)
    chosen = random.choice(np.flatnonzero(possible), scenario.places, False)
    leak[chosen] += (1 - scenario.background) * scenario.leakage * sizes / sizes.sum()
    return leak


def _spoil_sensors(measured: Measurements, scenario: Scenario, random) -> None:
    values = measured.values
    gauges = np.flatnonzero([name.startswith("pressure") for name in measured.headings])
    values[:, gauges] += scenario.gauge_error_m * random.normal(size=len(gauges))
    values[:, random.choice(gauges)] += scenario.biased_gauge_m
    # Half of the gaps are single readings; half are one long outage of each sensor.
    values[random.random(values.shape) < scenario.gaps / 2] = np.nan
    length = int(len(values) * scenario.gaps / 2)
    for column in values.T:
        first = random.integers(len(values) - length)
        column[first : first + length] = np.nan
