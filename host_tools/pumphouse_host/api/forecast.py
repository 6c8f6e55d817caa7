"""The firmware's forecaster, run through a record."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Literal, Unpack

import numpy as np

from pumphouse_host.api import arguments, frames
from pumphouse_host.api.arguments import DataFrame, FilePath, Reading, Table
from pumphouse_host.api.result import Result
from pumphouse_host.errors import InputError
from pumphouse_host.files.output import write_rows
from pumphouse_host.progress import Progress
from pumphouse_host.simulation.forecasting import Forecasts, run_forecaster
from pumphouse_host.simulation.study import record_of
from pumphouse_host.summary import Rows, Summary
from pumphouse_host.tables.series import Series, read_series
from pumphouse_host.units.measures import FLOW
from pumphouse_host.units.style import METRIC
from pumphouse_sim.record import Record


def forecast(
    series: Table,
    *,
    model: Literal["adaptive", "case1", "case2"] | str = "adaptive",
    intervals: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> ForecastResult:
    """Forecast the next 24 hours after each row of a series, from the rows up to it."""
    model = arguments.choice("model", model, ("adaptive", "case1", "case2"))
    source, options = arguments.table("series", series), arguments.table_options(reading)
    report, read = arguments.reporter(progress), read_series(source, options)
    record, notes = record_of(read, source)
    if model == "case1" and record.rain_forecast_mm is None:
        cause = "case1 needs a rain forecast"
        raise InputError(source, cause, "Add a rain_forecast_mm column, or use case2.")
    if gaps := int(record.gaps.sum()):
        notes.append(f"{gaps:,} rows have no flow. Nothing is learned from these gaps.")
    made = run_forecaster(record, read.utc_offsets, model, bool(intervals), report)
    report(1)
    return ForecastResult(read, record, made, notes, [source, options.rain_file, options.mapping])


class ForecastResult(Result):
    def __init__(
        self,
        series: Series,
        record: Record,
        made: Forecasts,
        notes: list[str],
        inputs: list[object],
    ) -> None:
        self._series, self._record, self._made = series, record, made
        errors = {f"h{hours}": made.scores(hours, made.first_s + 86400) for hours in (1, 6, 12, 24)}
        figures = {"rows": len(series.time_s), "errors": errors, "notes": notes}
        super().__init__(figures, notes, METRIC, inputs)

    @cached_property
    def forecasts(self) -> DataFrame:
        """`h1` to `h24` in m³/h for each row; with `intervals`, also `low1` to `high24`."""
        names, values = self._columns()
        index = frames.times(self._series.clock, self._series.time_s)
        return frames.from_columns(dict(zip(names, values.T.astype(float), strict=True)), index)

    def write_csv(self, path: FilePath) -> None:
        """The forecasts."""
        names, values = self._columns()
        rows = (
            [time, *("" if cell != cell else f"{cell:.6g}" for cell in row.tolist())]
            for time, row in zip(
                self._series.format_times(self._series.time_s), values, strict=True
            )
        )
        write_rows(self._output(path), ["time", *names], rows)

    def _columns(self) -> tuple[list[str], np.ndarray]:
        made = self._made
        named = {"h": made.flow_m3h, "low": made.low_m3h, "high": made.high_m3h}
        parts = {
            n: made.for_rows(self._record, part) for n, part in named.items() if part is not None
        }
        names = [f"{name}{hour}" for name in parts for hour in range(1, 25)]
        return names, np.hstack([*parts.values()])

    def summary(self) -> Summary:
        rows = []
        for name, score in self.figures["errors"].items():
            ratio = score["against_persistence"]
            error = FLOW.bare(score["error_m3h"], 2)
            rows.append([f"{name[1:]} h", error, "" if ratio is None else f"{ratio:,.2f}"])
        header = ["Ahead", FLOW.unit, "Against “same as now”"]
        return Summary([Rows("Mean error after the first day", header, rows)], [])

    def _report(self, path: Path) -> None:
        from pumphouse_host.reports.brief import Line, Panel, write_brief

        made = self._made
        hours_s = made.first_s + 3600 * np.arange(len(made.actual_m3h))
        lines = [Line("Actual", self._series.format_times(hours_s), made.actual_m3h)]
        for ahead in (6, 1):
            times = self._series.format_times(hours_s + 3600 * ahead)
            lines.append(Line(f"{ahead} h ahead", times, made.flow_m3h[:, ahead - 1]))
        panels = [Panel("Flow", FLOW, lines)]
        write_brief(path, "Forecast", self.summary(), panels, self._notes, self.style)
