"""Measurements tied to a model's nodes, links and clock."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.network.measurements import Measurements
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import KINDS, Sensors, locate
from pumphouse_host.network.simulation import DAY_S, FOREVER_S
from pumphouse_host.network.toolkit import Kind

_RUNNING_SHARE = 0.1  # of a pump's design flow; less is a meter's noise
_LARGEST = 1e7
CUT_OFF_M = -50.0  # no gauge reads this, and a model shows it only where water cannot come


@dataclass(frozen=True)
class Readings:
    """A row for each time. Gaps are NaN."""

    source: str
    sensors: Sensors
    time_s: np.ndarray
    model_s: np.ndarray
    origin_s: int  # the local time at which the model's run starts
    step_s: int
    pressure_m: np.ndarray
    flow_m3h: np.ndarray
    demand_m3h: np.ndarray
    level_m: np.ndarray  # a column for every tank, measured or not
    pumps: np.ndarray  # those whose state is measured, and their bypasses
    running: np.ndarray
    notes: list[str]

    def held(self, row: int) -> dict[int, bool]:
        states = zip(self.pumps.tolist(), self.running[row].tolist(), strict=True)
        return {pump: state > 0 for pump, state in states if state == state}


def tie(
    network: Network, measured: Measurements, model_day: int = 1, origin_s: int | None = None
) -> Readings:
    sensors, positions = locate(network, measured.headings, measured.source)
    values = {kind: measured.values[:, positions[kind]] for kind in KINDS}
    for block in values.values():
        block[~(np.abs(block) < _LARGEST)] = np.nan
    values["pressure"][values["pressure"] < CUT_OFF_M] = np.nan
    used = {position for kind in KINDS for position in positions[kind]}
    unused = [name for position, name in enumerate(measured.headings) if position not in used]
    notes = [f"these columns name no sensor: {', '.join(unused)}"] if unused else []
    if origin_s is None:
        first_s = int(measured.local_s[0])
        origin_s = first_s - (first_s - network.start_clock_s) % DAY_S - (model_day - 1) * DAY_S
    model_s = measured.local_s - origin_s
    if model_s.max() >= FOREVER_S:
        raise InputError(measured.source, "its times span over 60 years", "Check the dates.")
    level_m = np.full((len(model_s), len(network.tanks)), np.nan)
    level_m[:, np.searchsorted(network.tanks, sensors.level)] = values["level"]
    notes += _drop_impossible_levels(network, level_m)
    pumps, running = _pump_states(network, sensors, values["flow"], values["status"])
    return Readings(
        source=measured.source,
        sensors=sensors,
        time_s=measured.time_s,
        model_s=model_s.clip(0),
        origin_s=origin_s,
        step_s=measured.step_s,
        pressure_m=values["pressure"],
        flow_m3h=values["flow"],
        demand_m3h=values["demand"],
        level_m=level_m,
        pumps=pumps,
        running=running,
        notes=notes,
    )


def _drop_impossible_levels(network: Network, level_m: np.ndarray) -> list[str]:
    slack_m = 0.5 + 0.1 * (network.max_level_m - network.min_level_m)
    outside = (level_m < network.min_level_m - slack_m) | (level_m > network.max_level_m + slack_m)
    level_m[outside] = np.nan
    return [
        f"{count} readings of level:{network.node_names[tank]} lie far outside the tank and are "
        "left out; levels count from its floor"
        for tank, count in zip(network.tanks, outside.sum(axis=0), strict=True)
        if count
    ]


def _pump_states(
    network: Network, sensors: Sensors, flow_m3h: np.ndarray, status: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    states = {}
    for link, flows in zip(sensors.flow.tolist(), flow_m3h.T, strict=True):
        if network.kind[link] == Kind.PUMP:
            if link in network.curves:
                least_m3h = _RUNNING_SHARE * np.median(network.curves[link][0])
            else:  # only the past may be used, for the sake of forecasts
                least_m3h = np.fmax(_RUNNING_SHARE * np.fmax.accumulate(flows), 1.0)
            states[link] = np.where(np.isnan(flows), np.nan, flows > least_m3h)
    for link, state in zip(sensors.status.tolist(), status.T, strict=True):
        states[link] = np.where(np.isnan(state), states.get(link, np.nan), state > 0)
    for pump in list(states):
        for pipe, with_pump in _interlocked(network, pump):
            states.setdefault(pipe, states[pump] if with_pump else 1 - states[pump])
    running = np.array(list(states.values())).reshape(len(states), len(flow_m3h)).T
    return np.array(list(states), int), running


def _interlocked(network: Network, pump: int) -> list[tuple[int, bool]]:
    """Pipes that the pump's own triggers work, and whether each is open while it runs.

    A pump held on beside a bypass that the controls left open would only pump in a circle.
    """

    def actions(link: int) -> dict[tuple, bool]:
        controls = network.controls.get(link, ())
        return {(each.kind, each.node, each.level): each.setting > 0 for each in controls}

    own = actions(pump)
    if len(set(own.values())) < 2:
        return []
    opposite = {trigger: not on for trigger, on in own.items()}
    return [
        (link, actions(link) == own)
        for link in network.controls
        if network.kind[link] == Kind.PIPE and actions(link) in (own, opposite)
    ]
