"""Every demand, flow and pressure of a network, one reading ahead."""

from __future__ import annotations

import io
from collections.abc import Iterable
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import Literal, Unpack

import numpy as np

from pumphouse_host.api import arguments, frames, networks
from pumphouse_host.api.arguments import DataFrame, FilePath, Reading, Table
from pumphouse_host.api.result import Result
from pumphouse_host.files.output import check_outputs
from pumphouse_host.network.demand.job import Outcome, Request, forecast_demands
from pumphouse_host.network.demand.summary import measure_of, summarise
from pumphouse_host.network.demand.watch import Flag, Trace
from pumphouse_host.progress import Progress
from pumphouse_host.summary import Summary
from pumphouse_host.units.style import METRIC

_MOST_PANELS = 8


def demand(
    model: FilePath,
    measured: Table | None = None,
    *,
    intervals: bool | FilePath = False,
    threshold: float = 5.0,
    ahead: int = 0,
    rank_sensors: bool = False,
    method: Literal["pooled", "published"] | str | None = None,
    groups: int | None = None,
    boundaries: Iterable[str] = (),
    state: FilePath | None = None,
    out: FilePath | None = None,
    flags: FilePath | None = None,
    logs: Iterable[str] = (),
    store: FilePath = networks.STORE,
    model_day: int = 1,
    model_encoding: str | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> DemandResult:
    """Predict each row of `measured` for the whole network, from the rows before it.

    A reading that is `threshold` standard deviations out is flagged. `state` is a file to carry on
    from, and to save to. A large network's rows may not fit in memory: `out`, `flags`, and a path
    as `intervals`, write them as CSV while the work goes on.
    """
    chosen = None if method is None else arguments.choice("method", method, ("pooled", "published"))
    bounds: Path | io.StringIO | None = io.StringIO() if intervals is True else None
    request = Request(
        out=io.StringIO() if out is None else arguments.path("out", out),
        intervals=bounds or (arguments.path("intervals", intervals) if intervals else None),
        flags=None if flags is None else arguments.path("flags", flags),
        state=None if state is None else arguments.path("state", state),
        published=None if chosen is None else chosen == "published",
        groups=None if groups is None else arguments.whole("groups", groups, 1, 200),
        boundaries=arguments.texts("boundaries", boundaries),
        model_day=arguments.whole("model_day", model_day, 1, 366),
        threshold=arguments.number("threshold", threshold, 1),
        ahead=arguments.whole("ahead", ahead, 0, 10_000),
        rank=bool(rank_sensors),
    )
    report, trace = arguments.reporter(progress), Trace()
    network, readings, inputs = networks.load(model, measured, logs, store, model_encoding, reading)
    targets = (request.out, request.intervals, request.flags, request.state)
    check_outputs((each for each in targets if isinstance(each, Path)), inputs)
    outcome = forecast_demands(network, readings, request, report, trace)
    report(1)
    return DemandResult(outcome, request, trace, [*inputs, *targets])


class DemandResult(Result):
    def __init__(
        self, outcome: Outcome, request: Request, trace: Trace, inputs: list[object]
    ) -> None:
        super().__init__(asdict(outcome), outcome.notes, METRIC, inputs)
        self._outcome, self._request, self._trace = outcome, request, trace

    @cached_property
    def predictions(self) -> DataFrame:
        """`demand:NODE` and `flow:LINK` in m³/h, and `pressure:NODE` in m, at each time."""
        return _read(self._request.out)

    @cached_property
    def intervals(self) -> DataFrame | None:
        """If they were asked for: `low:` and `high:` of each prediction's 95% interval."""
        return None if self._request.intervals is None else _read(self._request.intervals)

    @cached_property
    def flags(self) -> DataFrame:
        """The readings that were far from their prediction."""
        frame = frames.from_rows(self.figures["flags"], (each.name for each in fields(Flag)))
        return frame.assign(time=frames.from_labels([flag.time for flag in self._outcome.flags]))

    def summary(self) -> Summary:
        return summarise(self._outcome)

    def _report(self, path: Path) -> None:
        from pumphouse_host.reports.brief import Line, Panel, write_brief

        trace, names = self._trace, [each.sensor for each in self._outcome.sensors]
        times, panels = [label[:19] for label in trace.labels], []
        flagged = {flag.sensor for flag in self._outcome.flags}
        read, predicted = np.array(trace.measured).T, np.array(trace.predicted).T
        order = sorted(range(len(names)), key=lambda at: (names[at] not in flagged, names[at]))
        for at in order[:_MOST_PANELS]:
            lines = [Line("Read", times, read[at]), Line("Predicted", times, predicted[at])]
            panels.append(Panel(names[at], measure_of(names[at]), lines))
        notes = list(self._notes)
        if len(names) > _MOST_PANELS:
            notes.append(
                f"{_MOST_PANELS} of {len(names)} sensors are drawn, the flagged ones first"
            )
        write_brief(path, "Demand, one reading ahead", self.summary(), panels, notes, self.style)


def _read(source: Path | io.StringIO) -> DataFrame:
    import pandas as pd

    if isinstance(source, io.StringIO):
        source.seek(0)
    frame = pd.read_csv(source, index_col=0).astype(float)
    return frame.set_axis(frames.from_labels(frame.index.tolist()))
