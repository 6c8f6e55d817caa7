"""Level against volume: the well, and the tanks and sewers that back up from it."""

import heapq
from collections import defaultdict

import numpy as np

from pumphouse_host.swmm.model import Model, Row, key
from pumphouse_host.swmm.site import Link, Site

_MANHOLE_M2 = 1.167  # SWMM's own least area for a node
_SLICES = 200
_SPANS = (np.arange(20) + 0.5) / 20  # along a conduit
_ROUND = ("CIRCULAR", "FORCE_MAIN", "FILLED_CIRCULAR")
# Width over height, for the shapes that give only a height.
_WIDTHS = {"EGG": 0.667, "GOTHIC": 0.84, "CATENARY": 0.9, "BASKETHANDLE": 0.944}
_WIDTHS |= {"SEMICIRCULAR": 1.64, "HORSESHOE": 1.0, "SEMIELLIPTICAL": 1.0, "CUSTOM": 1.0}
_WIDTHS |= dict.fromkeys(_ROUND, 1.0)


def volumes_m3(model: Model, site: Site, depths_m: np.ndarray) -> np.ndarray:
    """Held under a flat surface at each depth of the well."""
    tanks, shapes = model.by_name("STORAGE"), model.by_name("XSECT")
    conduits = model.by_name("CONDUIT")
    sills_m = _sills_m(site) if model.backs_up else {site.well: site.invert_m}
    levels_m = site.invert_m + np.append(0, depths_m)
    total_m3 = np.zeros(len(levels_m))
    for name, sill_m in sills_m.items():
        node = site.nodes[name]
        if sill_m < levels_m[-1]:
            heights_m = np.linspace(0, max(node.depth_m, 0.001), _SLICES)
            areas_m2 = np.full(_SLICES, _MANHOLE_M2)
            if name in tanks:
                scale = model.m_per_length
                areas_m2 = _tank_area(model, tanks[name], heights_m / scale) * scale**2
            wet_m = np.maximum(levels_m, sill_m) - node.invert_m
            total_m3 += np.interp(wet_m, heights_m, _running_sum(areas_m2, heights_m))
    for link in site.sewers if model.backs_up else ():
        sill_m = min(sills_m[link.inlet], sills_m[link.outlet])
        if link.kind == "CONDUIT" and sill_m < levels_m[-1]:
            name = key(link.name)
            length_m = conduits[name].number(3) * model.m_per_length
            areas_m2 = _wet_area_m2(model, link, shapes[name], np.maximum(levels_m, sill_m))
            total_m3 += length_m * areas_m2
    return total_m3[1:] - total_m3[0]


def _sills_m(site: Site) -> dict[str, float]:
    """The level that the well must reach to back up into each node."""
    neighbours = defaultdict(list)
    for link in site.sewers:
        top_m = max(link.inlet_m, link.outlet_m)
        neighbours[link.inlet].append((top_m, link.outlet))
        neighbours[link.outlet].append((top_m, link.inlet))
    sills_m: dict[str, float] = {}
    waiting = [(site.invert_m, site.well)]
    while waiting:
        sill_m, name = heapq.heappop(waiting)
        if name not in sills_m:
            sills_m[name] = sill_m
            for top_m, other in neighbours[name]:
                heapq.heappush(waiting, (max(sill_m, top_m), other))
    return sills_m


def _running_sum(values: np.ndarray, heights: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(heights)))


def _tank_area(model: Model, row: Row, depths: np.ndarray) -> np.ndarray:
    """In the model's units."""
    shape, (a, b, c) = row.word(4), (row.number(place) for place in (5, 6, 7))
    if shape.startswith("TABULAR"):
        points = model.curve(row.word(5)) or [(0.0, 0.0)]
        if points[0][0] > 0:
            points.insert(0, (0.0, 0.0))
        if len(points) > 1 and points[-1][0] < depths[-1]:  # SWMM carries the last slope on
            (x0, y0), (x1, y1) = points[-2:]
            points.append((depths[-1], max(0, y1 + (y1 - y0) / (x1 - x0) * (depths[-1] - x1))))
        return np.interp(depths, *np.array(points).T)
    if shape.startswith("FUNCTIONAL"):
        return c + a * np.maximum(depths, 1e-3) ** b
    if shape.startswith("PYRAMID"):
        return (a + 2 * c * depths) * (b + 2 * c * depths)
    if shape.startswith("PARABOL"):
        return np.pi * a * b / 4 * depths / c
    slope = c if shape.startswith("CONIC") else 0.0
    return np.pi * b / a * (a / 2 + slope * depths) ** 2


def _wet_area_m2(model: Model, link: Link, row: Row, levels_m: np.ndarray) -> np.ndarray:
    """The mean along a conduit. Shapes that are not straight-sided are taken as ellipses."""
    shape, scale = row.word(1), model.m_per_length
    if shape in ("DUMMY", "IRREGULAR", "STREET"):
        return np.zeros(len(levels_m))
    height_m, width_m = row.number(2) * scale, row.number(3) * scale
    heights_m = np.linspace(0, height_m, _SLICES)
    if shape.startswith(("RECT", "MODBASKET")):
        widths_m = np.full(_SLICES, width_m)
    elif shape == "TRAPEZOIDAL":
        widths_m = width_m + (row.number(4) + row.number(5)) * heights_m
    elif shape == "TRIANGULAR":
        widths_m = width_m * heights_m / height_m
    else:
        width_m = _WIDTHS[shape] * height_m if shape in _WIDTHS else width_m
        widths_m = 2 * width_m / height_m * np.sqrt(heights_m * np.abs(height_m - heights_m))
    floors_m = link.inlet_m + (link.outlet_m - link.inlet_m) * _SPANS
    areas_m2 = np.interp(levels_m[:, None] - floors_m, heights_m, _running_sum(widths_m, heights_m))
    return areas_m2.mean(1) * row.number(6, 1)
