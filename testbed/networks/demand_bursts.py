"""Bursts and false flags on one network.

The filter runs once through readings with no burst. Each burst is tried on a copy of the filter as
it stood at that row, so that one run serves for many.
"""

import copy
from dataclasses import dataclass

import numpy as np

from pumphouse_host.network.demand.filter import DemandFilter
from pumphouse_host.network.demand.groups import form_groups
from pumphouse_host.network.demand.job import Request
from pumphouse_host.network.demand.watch import Flag, Watch
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import tie
from pumphouse_host.network.simulation import DAY_S, Simulation
from pumphouse_host.network.toolkit import Kind
from testbed.networks.demand_truth import DemandCase, with_bursts

WITHIN_ROWS = 2  # the first row that has the burst, and the next


def usual_sensors(network: Network, seed: int) -> list[str]:
    """A meter at every source, pump and tank, every level, and 3 to 20 gauges at random."""
    nodes, count = network.node_names, network.junctions
    metered = (np.maximum(network.start, network.end) >= count) | (network.kind == Kind.PUMP)
    customers = np.flatnonzero(network.mean_demand_m3h > 0)
    gauges = np.random.default_rng(seed).choice(customers, np.clip(count // 10, 3, 20), False)
    return [
        *(f"demand:{nodes[node]}" for node in np.flatnonzero(network.mean_demand_m3h < 0)),
        *(f"flow:{network.link_names[link]}" for link in np.flatnonzero(metered)),
        *(f"pressure:{nodes[node]}" for node in gauges),
        *(f"level:{nodes[tank]}" for tank in network.tanks),
    ]


@dataclass(frozen=True)
class Tally:
    """All but `first_day_alarms` count from the second day."""

    found: dict[int, bool]  # by each burst's first row
    alarms: int  # rows with a possible burst, where there was none
    flagged: int  # rows with a flag of any kind
    first_day_alarms: int
    flow_ratio: float  # the meters' error, to that of the last reading


def _watched(simulation: Simulation, case: DemandCase, sensors: list[str]):
    network = simulation.network
    readings = tie(network, case.readings(sensors))
    groups = form_groups(network, readings.sensors.demand, np.zeros(0, int))
    tracker = DemandFilter(simulation, readings, groups)
    return tracker, Watch(tracker, Request.threshold, readings.time_s)


def _times(flags: list[Flag], bursts_only: bool = True) -> set[str]:
    return {flag.time for flag in flags if flag.possible_burst or not bursts_only}


def try_bursts(
    network: Network, case: DemandCase, sensors: list[str], share: float, count: int, seed: int
) -> Tally:
    """`count` bursts of `share` of the mean supply, at random customers and random times."""
    random, labels = np.random.default_rng([seed, 2]), case.noisy.labels
    day = DAY_S // case.noisy.step_s
    firsts = random.choice(np.arange(day, len(labels) - WITHIN_ROWS, WITHIN_ROWS + 1), count, False)
    places = random.choice(np.flatnonzero(network.mean_demand_m3h > 0), count)
    bursts = dict(zip(firsts.tolist(), places.tolist(), strict=True))
    supply_m3h = case.exact[:, : network.junctions].clip(0).sum(axis=1).mean()
    burst_case = with_bursts(network, case, bursts, share * supply_m3h, WITHIN_ROWS, seed)
    found = {}
    with Simulation(network) as sound, Simulation(network) as broken:
        tracker, watch = _watched(sound, case, sensors)
        twin, twin_watch = _watched(broken, burst_case, sensors)
        for row, label in enumerate(labels):
            if row in bursts:
                twin.memory, twin_watch.flags = copy.deepcopy(tracker.memory), []
                for later in range(row, row + WITHIN_ROWS):
                    twin_watch.add(later, labels[later], twin.step(later))
                found[row] = bool(_times(twin_watch.flags))
            watch.add(row, label, tracker.step(row))
    scored = set(labels[day:])
    meters = [each for each in watch.scores() if each.sensor.startswith("flow") and each.error]
    return Tally(
        found=found,
        alarms=len(_times(watch.flags) & scored),
        flagged=len(_times(watch.flags, bursts_only=False) & scored),
        first_day_alarms=len(_times(watch.flags) - scored),
        flow_ratio=sum(m.error for m in meters) / sum(m.last_reading_error for m in meters),
    )
