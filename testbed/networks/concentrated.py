"""Leaks at one place or a few, in public networks with gauges wherever chance puts them."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.network.leaks.areas import Areas, form_areas
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import heading, locate
from pumphouse_host.network.toolkit import Kind
from testbed.networks.truth import Case, Scenario, l_town_sensors, leaky_case, public_model

GAUGES = {"Net1": 5, "Net2": 7, "Net3": 9, "ky4": 12, "ky10": 12}


@dataclass(frozen=True)
class Trial:
    network: Network
    areas: Areas
    case: Case


def public_network(name: str) -> Network:
    return load_network(public_model(name))


def random_sensors(network: Network, gauges: int, random: np.random.Generator) -> list[str]:
    """Gauges at customers, a meter on every pump and reservoir, and a level in every tank."""
    nodes = random.choice(np.flatnonzero(network.mean_demand_m3h > 0), gauges, False)
    reservoirs = np.setdiff1d(np.arange(network.junctions, len(network.node_names)), network.tanks)
    feeds = np.isin(network.start, reservoirs) | np.isin(network.end, reservoirs)
    links = np.flatnonzero(feeds | (network.kind == Kind.PUMP))
    return [
        *(heading(network, "pressure", node) for node in nodes),
        *(heading(network, "flow", link) for link in links),
        *(heading(network, "level", tank) for tank in network.tanks),
    ]


def trial(name: str, seed: int, places: int = 1, background: float = 0.0) -> Trial:
    """From 3% to 10% of supply leaks. Two days of readings are half an hour apart."""
    network, random = public_network(name), np.random.default_rng([seed, 1])
    sensors = random_sensors(network, GAUGES[name], random) if name in GAUGES else l_town_sensors()
    areas = form_areas(network, locate(network, sensors, "")[0])
    scenario = Scenario(
        leakage=random.uniform(0.03, 0.1),
        as_emitters=seed % 2 == 0,
        places=places,
        background=background,
        step_s=1800,
    )
    return Trial(network, areas, leaky_case(network, sensors, areas.of_junction, scenario, seed))
