"""Where a model draws its nodes and links. Only maps use it, so no fault in it stops a run."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field

from pumphouse_host.network.sections import LARGEST_NUMBER, Sections, listed, number_in

MAX_POINTS = 500_000


@dataclass(frozen=True)
class Drawing:
    points: dict[str, list[float]] = field(default_factory=dict)  # by node
    bends: dict[str, list[list[float]]] = field(default_factory=dict)  # by link


def read_drawing(sections: Sections, nodes: Container[str], links: Container[str]) -> Drawing:
    drawing = Drawing(dict(_points(sections, "COORDINATES", nodes)))
    for link, point in _points(sections, "VERTICES", links):
        drawing.bends.setdefault(link, []).append(point)
    return drawing


def _points(
    sections: Sections, section: str, names: Container[str]
) -> Iterator[tuple[str, list[float]]]:
    if sections.count(section) > MAX_POINTS:
        sections.notes.append(f"[{section}] has over {MAX_POINTS:,} points, and is left out")
        return
    stale: dict[str, None] = {}
    unreadable = []
    for number, (name, *words) in sections.lines(section, 3):
        point = [x for x in map(number_in, words) if x is not None and abs(x) < LARGEST_NUMBER]
        if name not in names:
            stale[name] = None
        elif len(point) < 2:
            unreadable.append(str(number))
        else:
            yield name, point
    if stale:
        sections.notes.append(
            f"[{section}] names {listed(list(stale))}, which the model does not have"
        )
    if unreadable:
        sections.notes.append(
            f"lines of [{section}] that hold no x and y are left out: {listed(unreadable)}"
        )
