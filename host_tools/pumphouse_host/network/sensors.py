"""Which node or link each column of readings belongs to."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.network.model import Network
from pumphouse_host.network.toolkit import Kind

KINDS = ("pressure", "flow", "demand", "level", "status")
MAX_SENSORS = 400


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def key(name: str) -> str:
    """Cast iron, cast-iron and CAST_IRON. are one material; the like holds for other labels."""
    return re.sub(r"[\s_-]+", "_", fold(name).rstrip("."))


class Names:
    """Finds a name as written, or else the only one that differs from it in case or width."""

    def __init__(self, names: Sequence[str], what: str) -> None:
        self._what = what
        self._exact = {name: index for index, name in enumerate(names)}
        self._folded: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            self._folded.setdefault(fold(name), []).append(index)

    def get(self, name: str) -> int | None:
        alike = self._folded.get(fold(name), [])
        return self._exact.get(name, alike[0] if len(alike) == 1 else None)

    def find(self, name: str, source: object, place: str = "") -> int:
        index = self.get(name)
        if index is None:
            close = difflib.get_close_matches(name[:100], self._exact, n=1)
            remedy = f"Did you mean {close[0]}?" if close else "Use the ID that the model has."
            raise InputError(source, f"the model has no {self._what} {name!r:.60}", remedy, place)
        return index


def split_heading(heading: str) -> tuple[str, str]:
    kind, colon, name = heading.replace("：", ":", 1).partition(":")
    return (fold(kind), name.strip()) if colon else ("", heading)


@dataclass(frozen=True)
class Sensors:
    """Indices in the model, in its own order, so that the order of columns does not matter."""

    pressure: np.ndarray
    flow: np.ndarray
    demand: np.ndarray
    level: np.ndarray
    status: np.ndarray

    def headings(self, network: Network, kinds: Sequence[str] = KINDS) -> list[str]:
        return [heading(network, kind, index) for kind in kinds for index in getattr(self, kind)]


def heading(network: Network, kind: str, index: int) -> str:
    names = network.link_names if kind in ("flow", "status") else network.node_names
    return f"{kind}:{names[index]}"


def locate(
    network: Network, headings: Sequence[str], source: Path | str
) -> tuple[Sensors, dict[str, list[int]]]:
    """The sensors, and for each kind the positions of their headings. Others are passed over."""
    nodes, links = Names(network.node_names, "node"), Names(network.link_names, "link")
    found: dict[str, dict[int, int]] = {kind: {} for kind in KINDS}
    for position, text in enumerate(headings):
        kind, name = split_heading(text)
        place = f"column {text!r:.80}"
        if kind not in KINDS:
            if close := difflib.get_close_matches(kind, KINDS, n=1, cutoff=0.7):
                cause = f"{kind!r} is not a kind of sensor"
                raise InputError(source, cause, f"Did you mean {close[0]}:{name}?", place)
            continue
        index = (links if kind in ("flow", "status") else nodes).find(name, source, place)
        if kind == "pressure" and index in network.tanks:
            kind = "level"  # a gauge on a tank's floor
        if problem := _misplaced(network, kind, index):
            raise InputError(source, f"{name} {problem}", "Rename or remove the column.", place)
        if found[kind].setdefault(index, position) != position:
            raise InputError(source, "two columns hold this sensor", "Keep one of them.", place)
    count = sum(map(len, found.values()))
    if not (found["pressure"] or found["flow"] or found["level"] or found["demand"]):
        remedy = "Head the columns pressure:NODE, flow:LINK or level:TANK."
        raise InputError(source, "no column names a sensor", remedy)
    if count > MAX_SENSORS:
        cause = f"it has {count:,} sensors, and the limit is {MAX_SENSORS}"
        raise InputError(source, cause, "Keep the columns of real sensors only.")
    sensors = Sensors(*(np.array(sorted(found[kind]), int) for kind in KINDS))
    return sensors, {kind: [at for _, at in sorted(found[kind].items())] for kind in KINDS}


def _misplaced(network: Network, kind: str, index: int) -> str:
    if kind == "level" and index not in network.tanks:
        return "is not a tank"
    if kind in ("pressure", "demand") and index >= network.junctions:
        return "is not a junction"
    if kind == "status" and network.kind[index] != Kind.PUMP:
        return "is not a pump"
    return ""
