"""EPANET stepped from reading to reading, with tanks and pumps held where they were seen."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.network.model import Network
from pumphouse_host.network.toolkit import (
    UNBALANCED,
    EpanetError,
    Kind,
    Link,
    Node,
    Option,
    State,
    Time,
)

DAY_S = 86_400
FOREVER_S = 2_000_000_000  # EPANET's times are 32 bits wide on Windows
LONGEST_RUN_S = 7 * DAY_S
_AT_LIMIT_M = 1e-4
_STEADY = b"~steady~"
_REMEDY = "Run it in EPANET, and mend what its status report names."


@dataclass(frozen=True)
class Moment:
    """All that a solution depends on, beside the model. Arrays follow `tanks` and `operated`."""

    model_s: int
    level_m: np.ndarray
    is_on: np.ndarray
    setting: np.ndarray


@dataclass(frozen=True)
class Solution:
    head_m: np.ndarray
    flow_m3h: np.ndarray
    state: np.ndarray
    setting: np.ndarray  # of pumps and valves, in the model's units


class Simulation:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.project = project = network.text.open()
        self.model_s = 0
        self.balanced = True
        self.emitters = np.zeros(network.junctions)  # m³/h at a pressure of 1 m
        self._steady_slot = np.full(network.junctions, -1)
        self._slot_of = {link: slot for slot, link in enumerate(network.operated.tolist())}
        self._devices = np.flatnonzero(~network.is_pipe)
        self._is_pump = network.kind[network.operated] == Kind.PUMP
        self._shuts_at_zero = np.isin(network.kind[network.operated], (Kind.FCV, Kind.PCV))
        initial = network.initial_setting[network.operated]
        self._speed = np.where(initial > 0, initial, 1.0)
        self._initial_levels = project.nodes(Node.LEVEL, network.tanks) * network.length_unit_m
        try:
            ranges = [project.level_range(tank) for tank in network.tanks.tolist()]
            self._level_range = np.array(ranges).reshape(-1, 2).T
            self._configure()
        except BaseException:
            project.close()
            raise

    def __enter__(self) -> "Simulation":
        return self

    def __exit__(self, *_: object) -> None:
        self.project.close()

    def _configure(self) -> None:
        project, network = self.project, self.network
        project.set_time(Time.DURATION, FOREVER_S)
        project.set_time(Time.REPORT_STEP, FOREVER_S)
        accuracy = min(project.get("getoption", Option.ACCURACY, gives="d"), 1e-3)
        trials = min(max(project.get("getoption", Option.TRIALS, gives="d"), 100.0), 500.0)
        project.call("setoption", Option.ACCURACY, accuracy)
        project.call("setoption", Option.TRIALS, trials)
        project.call("setoption", Option.EXTRA_TRIALS, 10.0)
        if not network.emitters.any():  # setting it would rescale those of the model
            project.call("setoption", Option.EMITTER_EXPONENT, network.emitter_exponent)
        project.call("addpattern", _STEADY)
        self.restart()
        self.solve()
        self.pressure_unit_m: float = network.pressure_unit_m
        self._emitter_unit = (
            network.flow_unit_m3h / network.emitter_pressure_unit_m**network.emitter_exponent
        )
        self.emitters = network.emitters * self._emitter_unit

    def restart(self) -> None:
        self.set_levels(self._initial_levels, margin_m=0.0)
        try:
            self.project.start()
        except EpanetError as error:
            raise InputError(
                self.network.path, f"EPANET cannot solve it ({error})", _REMEDY
            ) from None
        self.model_s = 0

    def set_steady_demands(self, demand_m3h: np.ndarray) -> None:
        """On top of the model's own, and without a pattern."""
        project, network = self.project, self.network
        for node in np.flatnonzero((self._steady_slot < 0) & (demand_m3h != 0)).tolist():
            self._steady_slot[node] = project.get("getnumdemands", node + 1)
            project.call("adddemand", node + 1, 0.0, _STEADY, b"")
        nodes = np.flatnonzero(self._steady_slot >= 0)
        base = demand_m3h[nodes] / network.demand_unit_m3h
        project.set_demands(nodes, self._steady_slot[nodes], base)

    def set_emitters(self, coefficients: np.ndarray) -> None:
        """On top of the model's own. They take effect at the next `restart`."""
        self.emitters = self.network.emitters * self._emitter_unit + coefficients
        values = self.emitters / self._emitter_unit
        # Setting one, even to zero, gives its junction a first guess of flow.
        present = self.project.nodes(Node.EMITTER, range(len(values)))
        for node in np.flatnonzero((values != 0) | (present != 0)).tolist():
            self.project.set_node(node, Node.EMITTER, values[node])

    def set_levels(self, level_m: np.ndarray, margin_m: float = 0.005) -> None:
        """NaN leaves a tank alone. The margin keeps noise from shutting a tank as full or empty."""
        network = self.network
        margin = np.minimum(margin_m, (network.max_level_m - network.min_level_m) / 2)
        inside = np.clip(level_m, network.min_level_m + margin, network.max_level_m - margin)
        values = np.clip(inside / network.length_unit_m, *self._level_range)
        for ends, limit_m in zip(
            self._level_range, (network.min_level_m, network.max_level_m), strict=True
        ):
            values = np.where(np.abs(inside - limit_m) < _AT_LIMIT_M, ends, values)
        for tank, value in zip(network.tanks.tolist(), values.tolist(), strict=True):
            if value == value:
                with suppress(EpanetError):  # a tank with no range may refuse its only level
                    self.project.set_node(tank, Node.LEVEL, value)

    def solve(self, held: Mapping[int, bool] | None = None) -> dict[int, bool]:
        """`held` says which pumps and pipes are on. Returns those that had to be overruled."""
        self._run()
        overruled: dict[int, bool] = {}
        # Overruling one link may trip the pressure switch of another.
        while held and (wrong := self._differing(held, overruled)):
            overruled |= wrong
            for link, on in overruled.items():
                self._mute(link, True)
                self._switch(link, on)
            self._run()
            for link in overruled:
                self._mute(link, False)
        return overruled

    def _differing(self, held: Mapping[int, bool], done: dict[int, bool]) -> dict[int, bool]:
        states = self.project.links(Link.STATE, held).tolist()
        return {
            link: on
            for (link, on), state in zip(held.items(), states, strict=True)
            if on == (state == State.CLOSED) and link not in done
        }

    def _run(self) -> None:
        try:
            self.balanced = self.project.solve() != UNBALANCED
        except EpanetError as error:
            cause = f"EPANET cannot solve it {self.model_s / 3600:.1f} h after its start ({error})"
            raise InputError(self.network.path, cause, _REMEDY) from None

    def _mute(self, link: int, muted: bool) -> None:
        # EPANET still obeys a disabled control on a junction's pressure, so it loses its link.
        for each in self.network.controls.get(link, ()):
            trigger = (each.node + 1, each.level)
            target = 0 if muted else link + 1
            self.project.call("setcontrol", each.number, each.kind, target, each.setting, *trigger)
        if pattern := self.network.speed_pattern[link]:
            self.project.set_link(link, Link.PATTERN, 0 if muted else pattern)

    def _switch(self, link: int, on: bool) -> None:
        slot = self._slot_of[link]
        if on and self._is_pump[slot]:
            self.project.set_link(link, Link.SETTING, self._speed[slot])
        else:
            self.project.set_link(link, Link.STATUS, on)

    def advance(self, model_s: int, held: Mapping[int, bool] | None = None) -> None:
        """From a solved moment to a later one, which is left unsolved."""
        if not 0 <= model_s - self.model_s <= LONGEST_RUN_S:  # a clock change, or a long gap
            self._set_clock(model_s)
        while self.model_s < model_s:
            self.project.set_time(Time.STEP, min(self.network.step_s, model_s - self.model_s))
            self.model_s += self.project.step() or model_s - self.model_s
            if self.model_s < model_s:
                self.solve(held)

    def _set_clock(self, model_s: int) -> None:
        self.project.set_time(Time.NOW, model_s)
        self.model_s = model_s

    def moment(self) -> Moment:
        operated = self.network.operated
        state = self.project.links(Link.STATE, operated)
        setting = self.project.links(Link.SETTING, operated)
        # A valve that is fixed open has a setting of zero too, but is not active.
        turned_off = self._shuts_at_zero & (setting == 0) & (state == State.ACTIVE)
        is_on = (state != State.CLOSED) & ~turned_off
        self._speed = np.where(setting > 0, setting, self._speed)
        return Moment(self.model_s, self.levels_m(), is_on, setting)

    def restore(self, moment: Moment) -> None:
        """Go to a moment and solve it."""
        self._set_clock(moment.model_s)
        self.set_levels(moment.level_m, margin_m=0.0)
        held = {}
        for slot, link in enumerate(self.network.operated.tolist()):
            kind, on, setting = self.network.kind[link], moment.is_on[slot], moment.setting[slot]
            if kind in (Kind.PIPE, Kind.PUMP):
                self._speed[slot] = setting or self._speed[slot]
                self._switch(link, on)
                held[link] = bool(on)
            elif setting and kind != Kind.GPV:
                self.project.set_link(link, Link.SETTING, setting)
            else:
                self.project.set_link(link, Link.STATUS, on)
        self.solve(held)

    def heads_m(self, nodes: np.ndarray | range) -> np.ndarray:
        return self.project.nodes(Node.HEAD, nodes) * self.network.length_unit_m

    def flows_m3h(self, links: np.ndarray | range) -> np.ndarray:
        return self.project.links(Link.FLOW, links) * self.network.flow_unit_m3h

    def outflows_m3h(self, nodes: np.ndarray | range) -> np.ndarray:
        """What leaves the pipes: demands with emitters, or what fills a tank."""
        return self.project.nodes(Node.DEMAND, nodes) * self.network.flow_unit_m3h

    def levels_m(self) -> np.ndarray:
        return self.heads_m(self.network.tanks) - self.network.elevation_m[self.network.tanks]

    def solution(self) -> Solution:
        network = self.network
        flow_m3h = self.flows_m3h(range(len(network.link_names)))
        # A pipe that carries water is open, so only the others need asking.
        asked = np.flatnonzero(~network.is_pipe | (flow_m3h == 0))
        state = np.full(len(flow_m3h), State.CLOSED + 1)
        state[asked] = self.project.links(Link.STATE, asked)
        setting = np.zeros(len(flow_m3h))
        setting[self._devices] = self.project.links(Link.SETTING, self._devices)
        return Solution(self.heads_m(range(len(network.node_names))), flow_m3h, state, setting)
