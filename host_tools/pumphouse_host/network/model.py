"""What a model holds, as arrays in metres and m³/h. Junctions come first among the nodes."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.network.inp import ModelText
from pumphouse_host.network.sections import MAX_NODES as MAX_NODES
from pumphouse_host.network.toolkit import (
    FIRST_METRIC,
    PER_CFS,
    Count,
    Kind,
    Link,
    Node,
    Option,
    Project,
    Time,
)
from pumphouse_host.units.factors import FACTORS

# By its code for the pressure unit: its own count of psi, kPa or bar in a foot of water.
_PER_FOOT = {0: 0.4333, 1: 0.4333 * 6.895, 3: 0.4333 * 0.068948}
_PSI, _METRES = 0, 2
_REGULATING = 2  # a valve's initial status, unless the model fixes it open or closed
_TANK = 2


@dataclass(frozen=True)
class Control:
    """A simple control, as the toolkit gives and takes it."""

    number: int
    kind: int
    link: int
    setting: float
    node: int  # -1 for a control by time
    level: float


@dataclass(frozen=True)
class Demands:
    """One entry for each demand category of each junction, where it is not zero."""

    node: np.ndarray
    slot: np.ndarray
    base_m3h: np.ndarray
    pattern: np.ndarray


class Network:
    def __init__(self, text: ModelText) -> None:
        self.text = text
        self.path: Path = text.path
        with text.open() as project:
            units = project.get("getflowunits")
            self.metric = units >= FIRST_METRIC
            self.flow_unit_m3h = PER_CFS[8] / PER_CFS[units]
            self.length_unit_m = 1.0 if self.metric else FACTORS["ft"]
            self.formula = int(project.get("getoption", Option.HEAD_LOSS_FORMULA, gives="d"))
            self.viscosity = project.get("getoption", Option.VISCOSITY, gives="d")
            self.demand_model = project.get("getdemandmodel", gives="iddd")
            self._read_pressure_units(project)
            self._read_nodes(project)
            self._read_links(project)
            self._read_demands(project)
            self._read_controls(project)
        unknown = (np.nan, np.nan)
        self.xy = np.array([text.drawing.points.get(name, unknown) for name in self.node_names])
        self.vertices = [text.drawing.bends.get(name, []) for name in self.link_names]

    def _read_pressure_units(self, project: Project) -> None:
        gravity = project.get("getoption", Option.SPECIFIC_GRAVITY, gives="d")

        def unit_m(code: int) -> float:
            if code in _PER_FOOT:
                return FACTORS["ft"] / (_PER_FOOT[code] * gravity)
            return 1.0 if code == _METRES else FACTORS["ft"]

        # Valves are set in the model's pressure unit; emitters go by its flow unit alone.
        self.pressure_unit_m = unit_m(
            int(project.get("getoption", Option.PRESSURE_UNIT, gives="d"))
        )
        self.emitter_pressure_unit_m = unit_m(_METRES if self.metric else _PSI)

    def _read_nodes(self, project: Project) -> None:
        count = project.get("getcount", Count.NODES)
        self.junctions: int = count - project.get("getcount", Count.FIXED_HEADS)
        if not 0 < self.junctions < count:
            cause = "it needs at least one junction, and a reservoir or tank"
            raise InputError(self.path, cause, "Correct the model until EPANET runs it.")
        self.node_names = self._names(project, "getnodeid", count)
        self.elevation_m = project.nodes(Node.ELEVATION, range(count)) * self.length_unit_m
        self.emitters = project.nodes(Node.EMITTER, range(self.junctions))
        exponent = project.get("getoption", Option.EMITTER_EXPONENT, gives="d")
        self.emitter_exponent: float = exponent if self.emitters.any() else 0.5
        self.emitter_backflow = bool(project.get("getoption", Option.EMITTER_BACKFLOW, gives="d"))
        fixed = range(self.junctions, count)
        tanks = [node for node in fixed if project.get("getnodetype", node + 1) == _TANK]
        self.tanks = np.array(tanks, int)
        self.min_level_m = project.nodes(Node.MIN_LEVEL, tanks) * self.length_unit_m
        self.max_level_m = project.nodes(Node.MAX_LEVEL, tanks) * self.length_unit_m
        self._area_m2 = np.pi / 4 * (project.nodes(Node.DIAMETER, tanks) * self.length_unit_m) ** 2
        self._volume_curves = {
            tank: self._curve(project, curve, self.length_unit_m, self.length_unit_m**3)
            for tank, curve in enumerate(project.nodes(Node.VOLUME_CURVE, tanks))
            if curve
        }

    def _read_links(self, project: Project) -> None:
        links = range(project.get("getcount", Count.LINKS))
        self.link_names = self._names(project, "getlinkid", len(links))
        ends = [project.get("getlinknodes", link + 1, gives="ii") for link in links]
        self.start, self.end = np.array(ends, int).reshape(-1, 2).T - 1
        self.kind = np.array([project.get("getlinktype", link + 1) for link in links], int)
        self.is_pipe = self.kind <= Kind.PIPE
        self.is_pressure_valve = (self.kind == Kind.PRV) | (self.kind == Kind.PSV)
        self.length_m = project.links(Link.LENGTH, links) * self.length_unit_m * self.is_pipe
        self.diameter_m = project.links(Link.DIAMETER, links) * (0.001 if self.metric else 0.0254)
        self.roughness = project.links(Link.ROUGHNESS, links)
        self.minor_loss = project.links(Link.MINOR_LOSS, links)
        status = project.links(Link.INITIAL_STATUS, links)
        self.starts_open = status > 0
        self.initial_setting = project.links(Link.INITIAL_SETTING, links)
        # EPANET keeps the setting of a valve that is fixed open or closed, but does not use it.
        has_setting = (self.kind > Kind.PUMP) & (self.kind != Kind.GPV)
        self.initial_setting[has_setting & (status != _REGULATING)] = 0.0
        self.speed_pattern = project.links(Link.PATTERN, links)
        curves = np.where(
            self.kind == Kind.GPV, self.initial_setting, project.links(Link.HEAD_CURVE, links)
        )
        self.curves = {
            link: self._curve(project, curves[link], self.flow_unit_m3h, self.length_unit_m)
            for link in np.flatnonzero(curves).tolist()
        }

    def _read_demands(self, project: Project) -> None:
        self.demand_unit_m3h: float = self.flow_unit_m3h * project.get(
            "getoption", Option.DEMAND_MULTIPLIER, gives="d"
        )
        default = project.get("getoption", Option.DEFAULT_PATTERN, gives="d")
        entries = [
            (node, slot, base, project.get("getdemandpattern", node + 1, slot + 1) or default)
            for node in range(self.junctions)
            for slot in range(project.get("getnumdemands", node + 1))
            if (base := project.get("getbasedemand", node + 1, slot + 1, gives="d"))
        ]
        node, slot, base, pattern = np.array(entries).reshape(-1, 4).T
        self.demands = Demands(
            node.astype(int), slot.astype(int), base * self.demand_unit_m3h, pattern.astype(int)
        )
        self._patterns = [np.ones(1), *self.text.patterns]  # number 0 stands for no pattern
        self.step_s, self.pattern_step_s, self._pattern_start_s, self.start_clock_s = (
            project.get("gettimeparam", code, gives="l")
            for code in (Time.STEP, Time.PATTERN_STEP, Time.PATTERN_START, Time.START_CLOCK)
        )

    def _read_controls(self, project: Project) -> None:
        self.controls: dict[int, list[Control]] = {}
        for number in range(1, project.get("getcount", Count.CONTROLS) + 1):
            kind, link, setting, node, level = project.get("getcontrol", number, gives="iidid")
            control = Control(number, kind, link - 1, setting, node - 1, level)
            self.controls.setdefault(control.link, []).append(control)
        operated = set(self.controls) | set(np.flatnonzero(self.kind == Kind.PUMP).tolist())
        for rule in range(1, project.get("getcount", Count.RULES) + 1):
            _, thens, elses, _ = project.get("getrule", rule, gives="iiid")
            for getter, count in (("getthenaction", thens), ("getelseaction", elses)):
                for action in range(1, count + 1):
                    operated.add(project.get(getter, rule, action, gives="iid")[0] - 1)
        # Pumps, and the links that a control or rule works.
        self.operated = np.array(sorted(operated), int)

    def _names(self, project: Project, getter: str, count: int) -> list[str]:
        names = (project.get(getter, index + 1, gives="s") for index in range(count))
        return [self.text.restore(name.decode()) for name in names]

    @staticmethod
    def _curve(project: Project, number: float, x_unit: float, y_unit: float) -> np.ndarray:
        points = range(1, project.get("getcurvelen", int(number)) + 1)
        values = [project.get("getcurvevalue", int(number), each, gives="dd") for each in points]
        return (np.array(values).reshape(-1, 2) * [x_unit, y_unit]).T

    def tank_area_m2(self, level_m: np.ndarray) -> np.ndarray:
        area_m2 = self._area_m2.copy()
        for tank, curve in self._volume_curves.items():
            area_m2[tank] = max(curve_slope(curve, level_m[tank]), 1e-3)
        return area_m2

    def time_in_period_s(self, model_s: int) -> int:
        return (model_s + self._pattern_start_s) % self.pattern_step_s

    def entry_demands_m3h(self, model_s: np.ndarray) -> np.ndarray:
        """The mean of each entry of `demands` over these times."""
        period = (np.atleast_1d(model_s) + self._pattern_start_s) // self.pattern_step_s
        factors = np.ones(len(self._patterns))
        for number in self._used_patterns:
            factors[number] = self._patterns[number].take(period, mode="wrap").mean()
        return self.demands.base_m3h * factors[self.demands.pattern]

    def pattern_loads_m3h(self, model_s: np.ndarray, inflows: bool = True) -> np.ndarray:
        """Times by patterns: the water that follows each pattern."""
        period = (model_s + self._pattern_start_s) // self.pattern_step_s
        base_m3h = np.abs(self.demands.base_m3h) if inflows else self.demands.base_m3h.clip(0)
        bases = np.bincount(self.demands.pattern, base_m3h)
        loads = np.zeros((len(model_s), len(self._used_patterns)))
        for column, number in enumerate(self._used_patterns):
            loads[:, column] = bases[number] * self._patterns[number].take(period, mode="wrap")
        return loads

    def at_junctions(self, entries: np.ndarray) -> np.ndarray:
        return np.bincount(self.demands.node, entries, self.junctions).astype(float)

    @functools.cached_property
    def _used_patterns(self) -> list[int]:
        return np.unique(self.demands.pattern).tolist()

    @functools.cached_property
    def mean_demand_m3h(self) -> np.ndarray:
        """Of each junction, over the whole of its patterns."""
        means = np.array([pattern.mean() for pattern in self._patterns])
        return self.at_junctions(self.demands.base_m3h * means[self.demands.pattern])

    def path_of(self, link: int) -> list[list[float]]:
        """The points of a link, or none if an end has no coordinates."""
        ends = self.xy[[self.start[link], self.end[link]]]
        points = [ends[0].tolist(), *self.vertices[link], ends[1].tolist()]
        return points if np.isfinite(points).all() else []


def curve_slope(curve: np.ndarray, x: float) -> float:
    """Of the straight piece that holds `x`; the end pieces run on."""
    if curve.shape[1] < 2:
        return 0.0
    right = int(np.clip(np.searchsorted(curve[0], x), 1, curve.shape[1] - 1))
    run, rise = curve[:, right] - curve[:, right - 1]
    return float(rise / run) if run else 0.0
