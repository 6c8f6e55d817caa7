"""Failures for each km and year: y = C1 (specification) × C2 (diameter) × C3 (ground) × F(age)."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from pumphouse_host.errors import InputError
from pumphouse_host.files.output import replacing
from pumphouse_host.files.settings import Section
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import Names, key
from pumphouse_host.tables.options import Source
from pumphouse_host.tables.records import Records, read_records

Factor = Annotated[float, Field(gt=0, le=1e6)]
FIRST_YEAR, LAST_YEAR = 1700, 2200


class Curve(Section):
    """F(age) = a × age^b."""

    a: Factor
    b: Annotated[float, Field(ge=-5, le=10)]


class Coefficients(Section):
    source: str = "the user's own"
    material: dict[str, Curve]
    specification: dict[str, Factor] = Field(default_factory=dict)
    diameter_mm: dict[str, Factor] = Field(default_factory=dict)
    ground: dict[str, Factor] = Field(default_factory=dict)

    @field_validator("diameter_mm")
    @classmethod
    def _keys_are_diameters(cls, table: dict[str, float]) -> dict[str, float]:
        if not all(re.fullmatch(r"[1-9][0-9]{0,4}", key) for key in table):
            raise ValueError("Write each diameter in whole millimetres, as in 150 = 1.0")
        return table


@dataclass(frozen=True)
class Pipes:
    """The rows of the user's pipe table."""

    path: Source
    lines: list[int]
    link: np.ndarray
    material: list[str]
    specification: list[str]
    ground: list[str]
    diameter_mm: np.ndarray
    year: np.ndarray  # NaN where it is not known
    notes: list[str]


def require(records: Records, path: Source, *columns: str) -> None:
    for column in columns:
        if not records.has(column):
            remedy = f"It needs the columns {', '.join(columns)}."
            raise InputError(path, f"it has no column {column!r}", remedy)


def read_pipes(path: Source, network: Network) -> Pipes:
    records = read_records(path, expect=("pipe", "material", "year"))
    require(records, path, "pipe", "material", "year")
    links, year = Names(network.link_names, "pipe"), records.numbers("year")
    line_of: dict[int, int] = {}
    for line, name, laid in zip(records.lines, records.text("pipe"), year, strict=True):
        link, place = links.find(name, path, f"line {line}"), f"line {line}"
        if not network.is_pipe[link]:
            raise InputError(path, f"{name} is a pump or valve", "Remove the row.", place)
        if line_of.setdefault(link, line) != line:
            raise InputError(path, f"{name} is also on line {line_of[link]}", "Keep one.", place)
        if laid < FIRST_YEAR or laid > LAST_YEAR:
            remedy = "Give the year that it was laid in four digits, or leave the cell empty."
            raise InputError(path, f"{laid:g} is not a year", remedy, place)
    if not line_of:
        raise InputError(path, "it lists no pipes", "Give a row for each pipe.")
    link_index = np.array(list(line_of), int)
    diameter_mm = network.diameter_m[link_index] * 1000
    if records.has("diameter_mm"):
        given = records.numbers("diameter_mm")
        diameter_mm = np.where(given > 0, given, diameter_mm)
    material, specification, ground = (
        records.text(name) if records.has(name) else [""] * len(year)
        for name in ("material", "specification", "ground")
    )
    classes = (material, specification, ground)
    return Pipes(path, records.lines, link_index, *classes, diameter_mm, year, records.notes)


def illustrative(pipes: Pipes) -> Coefficients:
    """Invented: it ranks by age alone, and its rates mean nothing."""
    return Coefficients(
        source="illustrative: they rank pipes by age alone, and predict nothing",
        material={key(name): Curve(a=0.002, b=1.0) for name in pipes.material},
    )


def age_years(year_laid: np.ndarray, year: np.ndarray | int) -> np.ndarray:
    """Half a year stands for the year of laying itself."""
    return np.maximum(year - year_laid, 0.5)


def failure_rates(pipes: Pipes, coefficients: Coefficients, year: int) -> np.ndarray:
    """NaN for a pipe whose year or material is not known."""

    def look_up(table: dict, column: str, blank: object) -> list:
        known = {key(name): value for name, value in table.items()}
        found = []
        for line, name in zip(pipes.lines, getattr(pipes, column), strict=True):
            if name and (known or column == "material") and key(name) not in known:
                cause = f"the coefficients have no {column} {name!r:.60}"
                remedy = f"Add it, or use one of {', '.join(table)}."
                raise InputError(pipes.path, cause, remedy, f"line {line}")
            found.append(known.get(key(name), blank))
        return found

    curves = look_up(coefficients.material, "material", None)
    a, b = np.array([(curve.a, curve.b) if curve else (np.nan, 1) for curve in curves]).T
    rates = np.where(np.isnan(pipes.year), np.nan, a * age_years(pipes.year, year) ** b)
    rates *= look_up(coefficients.specification, "specification", 1.0)
    rates *= look_up(coefficients.ground, "ground", 1.0)
    if coefficients.diameter_mm:
        points = np.log(sorted((int(mm), each) for mm, each in coefficients.diameter_mm.items()))
        rates *= np.exp(np.interp(np.log(pipes.diameter_mm), *points.T))
    return rates


def write_coefficients(path: Path, coefficients: Coefficients) -> None:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    lines = ["version = 1", f"source = {quoted(coefficients.source)}", "", "[material]"]
    for name, curve in coefficients.material.items():
        lines.append(f"{quoted(name)} = {{ a = {curve.a!r}, b = {curve.b!r} }}")
    for table in ("specification", "diameter_mm", "ground"):
        if factors := getattr(coefficients, table):
            lines += ["", f"[{table}]", *(f"{quoted(k)} = {v!r}" for k, v in factors.items())]
    with replacing(path) as stream:
        stream.write("\n".join(lines) + "\n")
