"""The pumps of least lifetime cost."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Unpack

from pumphouse_host.api import arguments, frames
from pumphouse_host.api.arguments import DataFrame, FilePath, Reading, Table
from pumphouse_host.api.result import Result
from pumphouse_host.errors import InputError, ParameterError, errors_in
from pumphouse_host.files.output import replacing
from pumphouse_host.progress import Progress, part, quiet
from pumphouse_host.selection import method as methods
from pumphouse_host.selection.comparisons import scenarios, usual_choice
from pumphouse_host.selection.drives import DriveSelection, select_on_drives
from pumphouse_host.selection.listing import catalogue_files
from pumphouse_host.selection.load import input_files, load_problem, load_study
from pumphouse_host.selection.shortfall import explain_shortfall
from pumphouse_host.selection.station_file import station_text
from pumphouse_host.selection.summary import flag_notes, in_words, summarise
from pumphouse_host.summary import Summary


def select(
    study: FilePath | Mapping[str, Any],
    *,
    catalogue: Table | None = None,
    demand: Table | None = None,
    changes: Mapping[str, Any] | None = None,
    top: int = 10,
    time_limit: float = 45.0,
    method: Literal["widened", "published"] | str = "widened",
    sensitivity: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> SelectResult:
    """Rank the `top` sets of pumps for a study, given as a file or as a dict with the same keys.

    `catalogue` and `demand` replace the tables that it names, and `changes` its other keys, as in
    `load_station`. The search stops widening after `time_limit` seconds. `sensitivity` searches
    again with other prices and demands.
    """
    places, report = arguments.whole("top", top, 1, 100), arguments.reporter(progress)
    if not (limit_s := arguments.number("time_limit", time_limit, 0, 86400)):
        raise ParameterError("time_limit", "0 is not allowed", "Give up to 86400 s.")
    widen = arguments.choice("method", method, ("widened", "published")) == "widened"
    pumps = None if catalogue is None else arguments.table("catalogue", catalogue)
    flows = None if demand is None else arguments.table("demand", demand)
    options = arguments.table_options(reading)
    if changes is None or isinstance(changes, Mapping):
        changes = dict(changes or {}) | ({"catalogue": "catalogue"} if pumps else {})
        changes |= {"demand": "demand", "days": None} if flows else {}
    loaded = load_study(study, changes)
    with errors_in(loaded.style):
        problem, notes = load_problem(loaded, options, pumps, flows)
        searched = 0.6 if sensitivity else 1
        fixed = searched * (0.6 if loaded.drive else 1)
        found = methods.select(problem, places, limit_s, widen, progress=part(report, 0, fixed))
        if not found.ranking:
            if short := explain_shortfall(problem):
                raise InputError(loaded.source, "no set meets the duty; " + short[0], short[1])
            remedy = "Allow longer." if widen else "Leave out `method='published'`."
            cause = "some set meets the duty, but none was shortlisted"
            raise InputError(loaded.source, cause, remedy)
        driven = select_on_drives(found, places, limit_s / 2, part(report, fixed, searched))
    inputs: list[object] = [*input_files(loaded.source, loaded), pumps, flows, options.mapping]
    inputs += catalogue_files(pumps) if isinstance(pumps, Path) else []
    result = SelectResult(found, notes, limit_s, inputs, driven)
    if sensitivity:
        result.figures = result._with_sensitivity(part(report, searched, 1))
    report(1)
    return result


class SelectResult(Result):
    def __init__(
        self,
        found: methods.Selection,
        notes: list[str],
        limit_s: float,
        inputs: list[object],
        driven: DriveSelection | None = None,
    ) -> None:
        self._found, self._limit_s, study = found, limit_s, found.problem.study
        self._name = study.name or study.source.stem[:60]
        self._usual = usual_choice(found.problem, max(limit_s / 4, 5))
        self._about_input, self._driven = notes, driven
        figures = summarise(found, self._usual, [], notes, driven)
        super().__init__(figures, figures["notes"] + flag_notes(figures), study.style, inputs)

    @cached_property
    def ranking(self) -> DataFrame:
        """The sets, cheapest first."""
        return frames.from_rows(self.figures["ranking"])

    @cached_property
    def ranking_on_drives(self) -> DataFrame:
        """The sets with a drive on each pump. Empty unless the study has a `[drive]` table."""
        return frames.from_rows(self.figures["drives"]["ranking"] if self._driven else [])

    @cached_property
    def duties(self) -> DataFrame:
        """Each type of each ranked set: its duty point, its motor and its suction margin."""
        ranked = enumerate(self.figures["ranking"], 1)
        return frames.from_rows({"place": n, **duty} for n, row in ranked for duty in row["duties"])

    @cached_property
    def operating_points(self) -> DataFrame:
        """Each combination that the winner runs."""
        return frames.from_rows(self.figures["operating_points"])

    @cached_property
    def types(self) -> DataFrame:
        """Every type in the catalogue, with its fit and its fate."""
        return frames.from_rows(self.figures["types"], index="model")

    def write_station(self, path: FilePath) -> None:
        """The winner, as a station file. It is the winner on drives, if the study has them."""
        found = self._driven or self._found
        problem, out = found.problem, self._output(path)
        with errors_in(self.style):
            if not problem.tank_m3:
                cause = "a station needs storage"
                raise InputError(problem.study.source, cause, "Give it a volume.", "tank_m3")
            if not found.ranking:
                cause, key = "no set on drives keeps to it", "main.min_flow_m3h"
                raise InputError(problem.study.source, cause, "Lower it.", key)
            text = station_text(problem, found.ranking[0], self._name, out)
        with replacing(out) as stream:
            stream.write(text)

    def summary(self, types: bool = False) -> Summary:
        return in_words(self.figures, types)

    def _with_sensitivity(self, progress: Progress = quiet) -> dict[str, Any]:
        others = scenarios(self._found, self._limit_s / 2, progress)
        return summarise(self._found, self._usual, others, self._about_input, self._driven)

    def _report(self, path: Path) -> None:
        from pumphouse_host.reports.selection import write_report

        figures = self.figures if self.figures["sensitivity"] else self._with_sensitivity()
        write_report(path, self._name, self._found, figures, self.style)
