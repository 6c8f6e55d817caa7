"""Where a distribution network loses water."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import Literal, Unpack

from pumphouse_host.api import arguments, frames, networks
from pumphouse_host.api.arguments import DataFrame, FilePath, Reading, Table
from pumphouse_host.api.result import Result
from pumphouse_host.errors import ParameterError
from pumphouse_host.files.settings import load_settings
from pumphouse_host.network.leaks import survey as surveys
from pumphouse_host.network.leaks.ageing import Coefficients, write_coefficients
from pumphouse_host.network.leaks.job import Leaks, Request, find_leaks
from pumphouse_host.network.leaks.summary import summarise
from pumphouse_host.progress import Progress
from pumphouse_host.summary import Summary
from pumphouse_host.units.style import METRIC


def leaks(
    model: FilePath,
    measured: Table | None = None,
    *,
    areas: int | None = None,
    area_file: Table | None = None,
    method: Literal["robust", "published"] | str = "robust",
    length_share: float = 0.5,
    pipes: Table | None = None,
    coefficients: FilePath | None = None,
    breaks: Table | None = None,
    breaks_since: int | None = None,
    logs: Iterable[str] = (),
    store: FilePath = networks.STORE,
    model_day: int = 1,
    model_encoding: str | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> LeaksResult:
    """Estimate each area's leakage, from an EPANET model and a few gauges and meters.

    `measured` has columns such as `pressure:n1` and `level:T1` in m, and `flow:p227` in m³/h.
    `pipes` adds each pipe's material and year, by which the survey list is then ordered.
    """
    _check_together(locals())
    method, report = (
        arguments.choice("method", method, ("robust", "published")),
        arguments.reporter(progress),
    )
    own = None if coefficients is None else arguments.path("coefficients", coefficients)
    since = (
        None if breaks_since is None else arguments.whole("breaks_since", breaks_since, 1700, 2200)
    )
    request = Request(
        areas=None if areas is None else arguments.whole("areas", areas, 1, 50),
        area_file=None if area_file is None else arguments.table("area_file", area_file),
        published=method == "published",
        length_share=arguments.number("length_share", length_share, 0, 1),
        model_day=arguments.whole("model_day", model_day, 1, 366),
        pipes=None if pipes is None else arguments.table("pipes", pipes),
        coefficients=load_settings(own, Coefficients) if own else None,
        breaks=None if breaks is None else arguments.table("breaks", breaks),
        breaks_since=since,
    )
    network, readings, inputs = networks.load(model, measured, logs, store, model_encoding, reading)
    found = find_leaks(network, readings, request, report)
    report(1)
    return LeaksResult(
        found, method, [*inputs, request.area_file, request.pipes, own, request.breaks]
    )


def _check_together(given: dict[str, object]) -> None:
    for one, other in (("areas", "area_file"), ("coefficients", "breaks")):
        if given[one] is not None and given[other] is not None:
            raise ParameterError(one, f"it cannot go with `{other}`", "Give one of them.")
    for name, needed in (
        ("breaks_since", "breaks"),
        ("coefficients", "pipes"),
        ("breaks", "pipes"),
    ):
        if given[name] is not None and given[needed] is None:
            raise ParameterError(name, f"it needs `{needed}`", "Give that too.")


class LeaksResult(Result):
    def __init__(self, found: Leaks, method: str, inputs: list[object]) -> None:
        source = found.coefficients.source if found.coefficients else None
        figures = asdict(found.findings)
        figures |= {"method": method, "ageing_coefficients": source, "notes": found.notes}
        super().__init__(figures, found.notes + found.findings.warnings, METRIC, inputs)
        self._found = found

    @cached_property
    def areas(self) -> DataFrame:
        """Each area's `leak_m3d`, with its 95% interval from `low_m3d` to `high_m3d`."""
        return frames.from_rows(self.figures["areas"], index="name")

    @cached_property
    def survey(self) -> DataFrame:
        """The pipes, in the order in which to survey them."""
        names = (each.name for each in fields(surveys.SurveyRow))
        return frames.from_rows(map(asdict, self._found.survey.values()), names)

    def write_csv(self, path: FilePath) -> None:
        """The survey list."""
        surveys.write_survey(self._output(path), self._found.survey)

    def write_geojson(self, path: FilePath, crs: str | None = None) -> None:
        """The pipes for a GIS. `crs` names the model's coordinates, as in "EPSG:25832"."""
        name = None if crs is None else surveys.crs_name(str(crs))
        surveys.write_geojson(self._output(path), self._found.network, self._found.survey, name)

    def write_coefficients(self, path: FilePath) -> None:
        """The ageing coefficients that were used, as a file that `coefficients` takes."""
        if self._found.coefficients is None:
            raise ParameterError("pipes", "without it there are no coefficients", "Give it.")
        write_coefficients(self._output(path), self._found.coefficients)

    def summary(self) -> Summary:
        return summarise(self._found)

    def _report(self, path: Path) -> None:
        from pumphouse_host.reports.leaks import write_report

        found = self._found
        parts = found.period, found.findings, found.survey, found.rating, found.notes
        write_report(path, found.network, found.readings.sensors, *parts, self.style)
