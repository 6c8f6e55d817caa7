"""The order in which to survey the pipes, as a list and as GeoJSON."""

import csv
import json
import re
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np

from pumphouse_host.errors import ParameterError
from pumphouse_host.files.output import replacing, spreadsheet_text
from pumphouse_host.network.leaks.ageing import Pipes
from pumphouse_host.network.leaks.areas import Areas, pipe_m_at_junctions
from pumphouse_host.network.leaks.findings import Findings
from pumphouse_host.network.model import Network


@dataclass(frozen=True)
class SurveyRow:
    rank: int
    pipe: str
    area: str
    area_leak_m3d: float
    length_m: float
    diameter_mm: float
    material: str
    year: int | None
    ground: str
    failures_km_year: float | None
    rating: str  # where the coefficients came from


@dataclass(frozen=True)
class Rating:
    pipes: Pipes
    failures_km_year: np.ndarray
    source: str
    year: int


def plan_survey(
    network: Network, areas: Areas, findings: Findings, nodal_m3h: np.ndarray, rating: Rating | None
) -> dict[int, SurveyRow]:
    """By link, in order: the leakiest area first, and in it the pipes likeliest to fail.

    Pipes with no rating follow, those first where the fit puts most leakage on each metre.
    """
    fixed = len(network.node_names) - network.junctions
    leak_m3d = np.array([area.leak_m3d for area in findings.areas])
    place = np.argsort(np.argsort(-leak_m3d, kind="stable"))
    by_place, last = np.argsort(place), len(place)
    # A pipe between two areas goes with the leakier.
    node_place = np.r_[place[areas.of_junction], np.full(fixed, last)]
    link_place = np.minimum(node_place[network.start], node_place[network.end])
    density = np.r_[nodal_m3h / pipe_m_at_junctions(network).clip(1), np.zeros(fixed)]
    rates = np.full(len(network.link_names), np.nan)
    row_of: dict[int, int] = {}
    if rating:
        rates[rating.pipes.link] = rating.failures_km_year
        row_of = {link: row for row, link in enumerate(rating.pipes.link.tolist())}
    keys = (-(density[network.start] + density[network.end]), -np.nan_to_num(rates), link_place)
    order = [link for link in np.lexsort(keys).tolist() if network.is_pipe[link]]
    survey = {}
    for rank, link in enumerate(order, 1):
        area = findings.areas[by_place[link_place[link]]] if link_place[link] < last else None
        material, ground, year, diameter_mm = "", "", np.nan, network.diameter_m[link] * 1000
        if rating and link in row_of:
            pipes, row = rating.pipes, row_of[link]
            material, ground = pipes.material[row], pipes.ground[row]
            year, diameter_mm = pipes.year[row], pipes.diameter_mm[row]
        rated = bool(np.isfinite(rates[link]))
        survey[link] = SurveyRow(
            rank=rank,
            pipe=network.link_names[link],
            area=area.name if area else "",
            area_leak_m3d=area.leak_m3d if area else 0.0,
            length_m=round(float(network.length_m[link]), 1),
            diameter_mm=round(float(diameter_mm), 1),
            material=material,
            year=int(year) if np.isfinite(year) else None,
            ground=ground,
            failures_km_year=float(f"{rates[link]:.4g}") if rated else None,
            rating=rating.source.partition(":")[0] if rating and rated else "",
        )
    return survey


def write_survey(path: Path, survey: dict[int, SurveyRow]) -> None:
    with replacing(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(field.name for field in fields(SurveyRow))
        for row in survey.values():
            cells = vars(row).values()
            writer.writerow(spreadsheet_text(c) if isinstance(c, str) else c for c in cells)


def crs_name(text: str) -> str:
    found = re.fullmatch(r"(?:epsg:)?([0-9]{4,6})", text.strip().lower())
    if not found:
        raise ParameterError("crs", f"{text!r:.60} is not an EPSG code", "Write it as EPSG:25832.")
    return f"urn:ogc:def:crs:EPSG::{found[1]}"


def write_geojson(
    path: Path, network: Network, survey: dict[int, SurveyRow], crs: str | None
) -> None:
    """In the model's own coordinates. A pipe without any has no geometry."""
    features = []
    for link, row in survey.items():
        points = network.path_of(link)
        geometry = {"type": "LineString", "coordinates": points} if points else None
        features.append({"type": "Feature", "geometry": geometry, "properties": asdict(row)})
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    with replacing(path) as stream:
        collection = {"type": "FeatureCollection", **named, "features": features}
        stream.write(json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n")
