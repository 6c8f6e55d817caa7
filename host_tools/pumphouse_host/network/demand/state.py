"""The filter's saved state: one JSON object, with a version and a checksum."""

import base64
import hashlib
import json
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_text
from pumphouse_host.network.demand.belief import Belief
from pumphouse_host.network.demand.bursts import Evidence
from pumphouse_host.network.demand.filter import Memory
from pumphouse_host.network.demand.groups import Groups
from pumphouse_host.network.measurements import Measurements
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import locate
from pumphouse_host.network.simulation import Moment

FORMAT, VERSION = "pumphouse demand state", 1
MAX_STATE_BYTES = 400_000_000
START_AGAIN = "Name another `state` file to start afresh."


@dataclass(frozen=True)
class Saved:
    published: bool
    sensors: list[str]
    groups: Groups
    origin_s: int
    last_time: str
    memory: Memory


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _layout(network: Network) -> str:
    """Demands, roughness and the like may be corrected between runs; the layout may not."""
    parts = (network.start, network.end, network.tanks, network.operated)
    return _digest([network.node_names, network.link_names, *(part.tolist() for part in parts)])


def _pack(array: np.ndarray) -> dict[str, Any]:
    data = base64.b64encode(array.astype("<f8").tobytes()).decode()
    return {"shape": list(array.shape), "float64": data}


def _unpack(packed: dict[str, Any]) -> np.ndarray:
    return np.frombuffer(base64.b64decode(packed["float64"]), "<f8").reshape(packed["shape"]).copy()


def dump_state(network: Network, saved: Saved) -> str:
    memory, moment = saved.memory, saved.memory.moment
    arrays = vars(memory.belief) | vars(saved.groups) | {"friction_modes": memory.friction_modes}
    arrays |= {"level_m": moment.level_m, "is_on": moment.is_on, "setting": moment.setting}
    content = {
        "format": FORMAT,
        "version": VERSION,
        "layout": _layout(network),
        "published": saved.published,
        "sensors": saved.sensors,
        "origin_s": saved.origin_s,
        "last_time": saved.last_time,
        "model_s": moment.model_s,
        "step_s": memory.step_s,
        "overruled": sorted(memory.overruled.items()),
        "trials": memory.trials,
        "arrays": {name: _pack(array) for name, array in arrays.items()},
    }
    if memory.evidence:  # a key of its own, which earlier releases pass over
        content["bursts"] = {name: _pack(array) for name, array in vars(memory.evidence).items()}
    return json.dumps(content | {"sha256": _digest(content)}) + "\n"


def load_state(path: Path, network: Network) -> Saved:
    try:
        content = json.loads(read_text(path, MAX_STATE_BYTES))
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(path, "it is not a saved state, or it is cut short", START_AGAIN)
    if content.get("version") != VERSION:
        cause = f"format {content.get('version')!r:.20} is unknown; this release reads {VERSION}"
        raise InputError(path, cause, "Upgrade Pumphouse.")
    if content.pop("sha256", None) != _digest(content):
        raise InputError(path, "it is damaged: its checksum is wrong", START_AGAIN)
    if content["layout"] != _layout(network):
        cause = f"it was saved for other nodes, links or controls than {network.path.name} has"
        raise InputError(path, cause, START_AGAIN)
    arrays = {name: _unpack(packed) for name, packed in content["arrays"].items()}
    groups = Groups(
        arrays.pop("of_junction").astype(int),
        arrays.pop("nominal_m3h"),
        arrays.pop("is_boundary") > 0,
    )
    moment = Moment(
        content["model_s"], arrays.pop("level_m"), arrays.pop("is_on") > 0, arrays.pop("setting")
    )
    modes = arrays.pop("friction_modes")
    evidence = {name: _unpack(packed) for name, packed in content.get("bursts", {}).items()}
    memory = Memory(
        Belief(**arrays),
        modes,
        moment,
        0,
        content["step_s"],
        dict(content["overruled"]),
        content["trials"],
        Evidence(**evidence) if evidence else None,
    )
    return Saved(
        content["published"],
        content["sensors"],
        groups,
        content["origin_s"],
        content["last_time"],
        memory,
    )


def rows_after(
    saved: Saved, path: Path, network: Network, measured: Measurements
) -> tuple[Measurements, Memory]:
    """The rows that the state has not seen, with its sensors, and its memory on their clock."""
    present = locate(network, measured.headings, measured.source)[0].headings(network)
    if new := [name for name in present if name not in saved.sensors]:
        raise InputError(path, f"it was saved without the sensor {new[0]}", START_AGAIN)
    last = datetime.fromisoformat(saved.last_time)
    times = [datetime.fromisoformat(label) for label in measured.labels]
    if (last.tzinfo is None) != (times[0].tzinfo is None):
        last, times = last.replace(tzinfo=None), [time.replace(tzinfo=None) for time in times]
    first = next((row for row, time in enumerate(times) if time > last), None)
    if first is None:
        cause = f"it has no row after {saved.last_time}, where {path.name} ends"
        raise InputError(measured.source, cause, f"Give newer readings. {START_AGAIN}")
    time_s = int(measured.time_s[first]) - int((times[first] - last).total_seconds())
    absent = [name for name in saved.sensors if name not in present]
    measured = replace(measured, step_s=saved.memory.step_s or measured.step_s)
    return measured.from_row(first).with_gaps(absent), replace(saved.memory, time_s=time_s)
