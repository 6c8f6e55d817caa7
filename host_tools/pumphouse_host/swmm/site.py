"""Where the station lies in the model: its well, pumps, sewers and ways to overflow."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import takewhile

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.swmm.engine import Engine
from pumphouse_host.swmm.model import Model, Row, key
from pumphouse_host.swmm.rules import operated, own_depths_m

_GRAVITY = ("CONDUIT", "ORIFICE", "WEIR", "OUTLET")
_AT_THE_FLOOR_M = 0.2


@dataclass(frozen=True)
class Node:
    name: str
    invert_m: float
    depth_m: float
    rim_m: float  # the elevation at which it floods


@dataclass(frozen=True)
class Link:
    name: str
    kind: str
    inlet: str
    outlet: str
    inlet_m: float  # elevations of its invert or crest
    outlet_m: float


@dataclass(frozen=True)
class Site:
    """Names are keys, as `model.key` makes them; `Node.name` and `Link.name` are as written."""

    well: str
    pumps: list[Row]
    nodes: dict[str, Node]  # the well and all that drains to it
    sewers: list[Link]  # between those nodes
    reliefs: list[Link]
    gauge: str | None
    outlets: list[Link] = field(default_factory=list)  # ways out that flow in normal service

    @property
    def invert_m(self) -> float:
        return self.nodes[self.well].invert_m

    @property
    def pump_keys(self) -> list[str]:
        return [row.word(0) for row in self.pumps]

    def first_spill(self) -> tuple[float, str]:
        """The depth in the well at which still water first escapes, and where."""
        ways = [(max(link.inlet_m, link.outlet_m), link.name) for link in self.reliefs]
        ways += [(node.rim_m, f"the top of {node.name}") for node in self.nodes.values()]
        level_m, where = min(ways)
        return level_m - self.invert_m, where


def listing(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def kind_of(pump: Row) -> tuple[str, str]:
    """Pumps are alike when they share an outlet and a curve."""
    return pump.word(2), pump.word(3)


def find_site(
    model: Model,
    engine: Engine,
    well: str | None,
    pumps: list[str],
    reliefs: list[str],
    gauge: str | None,
) -> Site:
    chosen = _pumps(model, well, pumps)
    well = chosen[0].word(1)
    nodes = {}
    for name, row in model.by_name("JUNC", "STORAGE", "DIVIDER", "OUTFALL").items():
        invert_m, depth_m, surcharge_m = engine.node_m(name)
        nodes[name] = Node(row.words[0], invert_m, depth_m, invert_m + depth_m + surcharge_m)
    links = {
        row.word(0): _link(model, kind, row, nodes) for kind in _GRAVITY for row in model.rows[kind]
    }
    no_relief = [*map(key, reliefs)] == ["NONE"] and "NONE" not in links
    named = [links[name] for name in _named(model, "reliefs", reliefs * (not no_relief), _GRAVITY)]
    inner = [link for link in links.values() if link not in named]
    outfalls = model.by_name("OUTFALL").keys()
    ours = _reach([well], [(link.outlet, link.inlet) for link in inner], outfalls)
    uphill = [(link.outlet, link.inlet) for link in inner]
    uphill += [(row.word(2), row.word(1)) for row in model.rows["PUMP"]]
    away = _reach(outfalls, uphill, ours)
    # A storm tank that only empties back into the station is part of it.
    ours = _reach(ours, [(link.inlet, link.outlet) for link in inner], away)
    found = [
        link
        for link in inner
        if link.inlet in ours and link.outlet in away and _relieves(link, well, nodes)
    ]
    outlets = [] if reliefs else _in_service(model, found, chosen, nodes[well])
    return Site(
        well,
        chosen,
        {name: node for name, node in nodes.items() if name in ours},
        [link for link in inner if link.inlet in ours and link.outlet in ours],
        named if reliefs else [link for link in found if link not in outlets],
        _gauge(model, gauge, ours),
        outlets,
    )


def _relieves(link: Link, well: str, nodes: Mapping[str, Node]) -> bool:
    """Upstream, a way out counts if it is raised and the well can back up to it."""
    raised = link.kind == "WEIR" or link.inlet_m > nodes[link.inlet].invert_m
    return link.inlet == well or (raised and link.inlet_m < nodes[well].rim_m)


def _in_service(model: Model, ways: list[Link], pumps: list[Row], well: Node) -> list[Link]:
    """Those that flow before the first pump starts. A gate that a rule opens may be shut then."""
    keys = [row.word(0) for row in pumps]
    starts_m = own_depths_m(model, key(well.name), well.invert_m, keys)[1]
    first_m, gates = well.invert_m + min(starts_m, default=_AT_THE_FLOOR_M), operated(model)
    return [
        link
        for link in ways
        if max(link.inlet_m, link.outlet_m) < first_m - 1e-6 and key(link.name) not in gates
    ]


def _reach(
    starts: Iterable[str], steps: list[tuple[str, str]], barred: Collection[str]
) -> set[str]:
    following = defaultdict(list)
    for one, other in steps:
        following[one].append(other)
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        for name in following[waiting.pop()]:
            if name not in reached and name not in barred:
                reached.add(name)
                waiting.append(name)
    return reached


def _link(model: Model, kind: str, row: Row, nodes: Mapping[str, Node]) -> Link:
    def end_m(node: str, place: int) -> float:
        invert_m, given_m = nodes[node].invert_m, row.number(place, -1e9) * model.m_per_length
        absolute = model.options.get("LINK_OFFSETS", "").startswith("ELEV")
        return max(invert_m, given_m if absolute else invert_m + given_m)

    inlet_m = end_m(row.word(1), {"CONDUIT": 5, "OUTLET": 3}.get(kind, 4))
    if kind == "OUTLET" and row.word(4).startswith("TABULAR"):  # its curve may begin with no flow
        dry = takewhile(lambda point: point[1] <= 0, model.curve(row.word(5)))
        inlet_m += max((depth for depth, _ in dry), default=0) * model.m_per_length
    outlet_m = end_m(row.word(2), 6) if kind == "CONDUIT" else inlet_m
    return Link(row.words[0], kind, row.word(1), row.word(2), inlet_m, outlet_m)


def _named(model: Model, option: str, names: list[str], sections: Iterable[str]) -> list[str]:
    rows = model.by_name(*sections)
    for name in names:
        if key(name) not in rows:
            remedy = f"It has {listing(row.words[0] for row in rows.values()) or 'none'}."
            raise ParameterError(option, f"the model has no {name!r:.60} of that kind", remedy)
    return list(dict.fromkeys(map(key, names)))


def _pumps(model: Model, well: str | None, names: list[str]) -> list[Row]:
    rows = model.by_name("PUMP")
    if not rows:
        raise InputError(model.path, "it has no pumps", "Add the station's under [PUMPS].")
    chosen = [rows[name] for name in _named(model, "pumps", names, ["PUMP"]) or rows]
    wells = {row.word(1): row.words[1] for row in chosen}
    if names and len(wells) > 1:
        cause = f"they draw from different wells: {listing(wells.values())}"
        raise ParameterError("pumps", cause, "Name the pumps of one well.")
    if well is not None:
        chosen = [row for row in chosen if row.word(1) == key(well)]
        if not chosen:
            cause = f"no {'named ' if names else ''}pump draws from {well!r:.60}"
            raise ParameterError("well", cause, f"Choose from {listing(wells.values())}.")
    elif len(wells) > 1:
        remedy = f"Choose one with `well`: {listing(wells.values())}."
        raise InputError(model.path, f"it has {len(wells)} pump stations", remedy)
    for row in chosen:
        if row.word(3) in ("", "*"):
            cause = f"{row.words[0]} is an ideal pump, which cannot draw a well down"
            raise InputError(model.path, cause, "Give it a pump curve.", f"line {row.line}")
    kinds = list(dict.fromkeys(map(kind_of, chosen)))
    return chosen if names else sorted(chosen, key=lambda row: kinds.index(kind_of(row)))


def _gauge(model: Model, name: str | None, ours: Collection[str]) -> str | None:
    """The one over most of the area that drains here. SWMM runs no gauge without runoff."""
    if name is not None:
        return _named(model, "gauge", [name], ["RAINGAGE"])[0]
    catchments = model.rows["SUBCATCHMENT"]
    draining = _reach(ours, [(row.word(2), row.word(0)) for row in catchments], ())
    areas: Counter[str] = Counter()
    for row in catchments:
        if row.word(2) in draining:
            areas[row.word(1)] += round(row.number(3) * 1000)
    return areas.most_common(1)[0][0] if areas else None
