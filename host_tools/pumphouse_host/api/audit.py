"""What an existing station did, and what Pumphouse would save."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Unpack

from pumphouse_host.api import arguments, frames
from pumphouse_host.api.arguments import DataFrame, FilePath, Reading, Table
from pumphouse_host.api.result import Result
from pumphouse_host.api.stations import AnyStation, input_files
from pumphouse_host.auditing import output
from pumphouse_host.auditing.history import PumpFigures
from pumphouse_host.auditing.level_span import parse_span
from pumphouse_host.auditing.replay import Year
from pumphouse_host.auditing.study import Audit, run_audit
from pumphouse_host.auditing.tariffs import MOST_TARIFFS
from pumphouse_host.errors import ParameterError, errors_in
from pumphouse_host.files.bill import Billed
from pumphouse_host.progress import Progress
from pumphouse_host.station.model import load_station
from pumphouse_host.station.tariffs import AnyTariff, load_tariff
from pumphouse_host.summary import Rows, Summary


def audit(
    station: AnyStation,
    log: Table,
    *,
    objective: str | None = None,
    replay_days: int = 28,
    level_span: str | tuple[float, float] | None = None,
    full_speed: float | None = None,
    payback_years: float = 5,
    tariffs: AnyTariff | Iterable[AnyTariff] = (),
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> AuditResult:
    """Rebuild a station's inflow from its log, and replay its last days under each control.

    The log has the level, with the pumps' states or flows. For a level in % or mA, `level_span`
    gives the two ends of the range: (0.2, 4.2) in metres, or "0..15ft". `full_speed` is the logged
    speed that stands for full, such as 60 for Hz or 1470 for rpm. Drives for a fixed-speed station
    must pay back within `payback_years`. `tariffs` are ranked beside the station's own: each is a
    station file, a file of a tariff alone, or a Utility Rate Database record.
    """
    days, report = (
        arguments.whole("replay_days", replay_days, 0, 3660),
        arguments.reporter(progress),
    )
    ends = arguments.texts("level_span", level_span)
    span = None if level_span is None else parse_span("..".join(ends))
    full = None if full_speed is None else arguments.number("full_speed", full_speed, 0.5, 100_000)
    years = arguments.number("payback_years", payback_years, 0.1, 100)
    source, options = arguments.table("log", log), arguments.table_options(reading)
    loaded = load_station(station)
    others = load_tariffs(tariffs)
    with errors_in(loaded.style):
        done = run_audit(
            loaded, source, options, objective, days, report, span, full, years, others
        )
    report(1)
    return AuditResult(done, input_files(loaded, source, options) + tariff_files(others))


def load_tariffs(given: AnyTariff | Iterable[AnyTariff] | None) -> list[Billed]:
    if isinstance(given, str | Mapping | Billed) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    sources = list(islice(given, MOST_TARIFFS + 1))
    if len(sources) > MOST_TARIFFS:
        raise ParameterError("tariffs", "there are too many", f"Give up to {MOST_TARIFFS}.")
    return [load_tariff(each, f"tariffs[{at}]") for at, each in enumerate(sources)]


def tariff_files(tariffs: list[Billed]) -> list[object]:
    return [path for each in tariffs for path in (each.source, each.record and each.record.path)]


class AuditResult(Result):
    def __init__(self, done: Audit, inputs: list[object]) -> None:
        super().__init__(done.summary(), done.notes, done.compiled.station.style, inputs)
        self._audit = done

    @cached_property
    def pumps(self) -> DataFrame:
        """What each pump did, and its measured capacity."""
        return frames.from_rows(
            self.figures["pumps"], (f.name for f in fields(PumpFigures)), "name"
        )

    @cached_property
    def inflow(self) -> DataFrame:
        """The rebuilt inflow or demand, as a series that the other jobs take."""
        index = frames.times(self._audit.history.log.table.clock, self._audit.record.edges_s[:-1])
        return frames.from_columns(output.inflow_columns(self._audit), index)

    @cached_property
    def year(self) -> DataFrame:
        """A year as logged, and under each control."""
        rows = ({"control": name, **year} for name, year in self.figures["year"].items())
        return frames.from_rows(rows, ["control", *(f.name for f in fields(Year))], "control")

    @cached_property
    def tariffs(self) -> DataFrame:
        """A year on each tariff, cheapest first. Empty unless `tariffs` were given."""
        keys = ("energy_cost", "demand_cost", "fixed_cost", "bill", "total_cost")
        columns = {f"{who}_{key}": (who, key) for who in ("logged", "plan") for key in keys}
        rows = (
            each | {name: each[who] and each[who][key] for name, (who, key) in columns.items()}
            for each in self.figures["tariffs"]
        )
        return frames.from_rows(rows, ["name", "own", *columns], "name")

    def write_csv(self, path: FilePath) -> None:
        """The rebuilt inflow."""
        output.write_inflow(self._output(path), self._audit)

    def write_pumps(self, path: FilePath) -> None:
        """Each pump's figures, as CSV."""
        output.write_pumps(self._output(path), self._audit)

    def summary(self) -> Summary:
        figures = self.figures
        title = f"{figures['station']}: {figures['days']:.1f} days from {figures['start'][:10]}"
        tables = [Rows(title, *output.pump_rows(figures))]
        days = f"{figures['replayed_days']:.1f} days"
        if figures["year"]:
            tables.append(Rows("For a year, by simulation", *output.year_rows(figures)))
        if peaks := output.peak_rows(figures):
            tables.append(Rows(f"Peaks in kW, over the last {days}", *peaks))
        if tank := output.tank_rows(figures):
            tables.append(Rows(f"The tank, over the last {days}", *tank))
        if tariffs := output.tariff_rows(figures):
            tables.append(Rows("A year's bill on each tariff, cheapest first", *tariffs))
        return Summary(tables, self._audit.verdict.sentences)

    def _report(self, path: Path) -> None:
        from pumphouse_host.reports.audit import write_report

        write_report(path, self._audit, self.style)
