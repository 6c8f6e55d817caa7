"""One run from readings to predictions. No file is replaced until all is done."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import TextIO

import numpy as np

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.files.output import replacing
from pumphouse_host.network.demand import state as states
from pumphouse_host.network.demand.bursts import USUAL_THRESHOLD
from pumphouse_host.network.demand.filter import DemandFilter, Forecast
from pumphouse_host.network.demand.groups import USUAL_GROUPS, Groups, form_groups
from pumphouse_host.network.demand.tables import WideTable, write_flags
from pumphouse_host.network.demand.uncertainty import Z_95, Candidate, SensorRanking, Unmodelled
from pumphouse_host.network.demand.watch import Flag, Score, Trace, Watch
from pumphouse_host.network.measurements import Measurements
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import tie
from pumphouse_host.network.sensors import Names
from pumphouse_host.network.simulation import Simulation

_RANKED_ROWS = 48


@dataclass(frozen=True)
class Request:
    out: Path | StringIO
    intervals: Path | StringIO | None = None
    flags: Path | None = None
    state: Path | None = None
    published: bool | None = None  # None follows the saved state
    groups: int | None = None
    boundaries: tuple[str, ...] = ()
    model_day: int = 1
    threshold: float = USUAL_THRESHOLD
    ahead: int = 0
    rank: bool = False


@dataclass(frozen=True)
class Outcome:
    rows: int
    groups: int
    method: str
    scored_from: str
    sensors: list[Score]
    flags: list[Flag]
    candidates: list[Candidate]
    notes: list[str]


def forecast_demands(
    network: Network,
    measured: Measurements,
    request: Request,
    progress: Callable[[float], None] = lambda share: None,
    trace: Trace | None = None,
) -> Outcome:
    notes = network.text.notes + measured.notes
    saved = memory = None
    if request.state and request.state.exists():
        saved, given = states.load_state(request.state, network), len(measured.labels)
        if request.published not in (None, saved.published):
            raise InputError(request.state, "it was saved by the other method", states.START_AGAIN)
        measured, memory = states.rows_after(saved, request.state, network, measured)
        if seen := given - len(measured.labels):
            notes.append(f"{seen:,} rows up to {saved.last_time} are in the state already")
        if request.groups or request.boundaries or request.model_day != 1:
            notes.append("the saved state keeps its own groups, boundaries and model day")
    published = saved.published if saved else bool(request.published)
    rows = len(measured.labels)
    measured = measured.with_gaps(rows=request.ahead)
    readings = tie(network, measured, request.model_day, saved.origin_s if saved else None)
    groups = saved.groups if saved else _groups(network, readings.sensors.demand, request)

    with ExitStack() as stack:
        # Entered first, so that it is replaced last: a failed run can then be repeated.
        state_stream = stack.enter_context(replacing(request.state)) if request.state else None
        tracker = DemandFilter(
            stack.enter_context(Simulation(network)), readings, groups, published
        )
        tracker.memory = memory
        write = _writer(stack, tracker, request)
        watch = Watch(tracker, request.threshold, readings.time_s[:rows])
        watch.trace = trace or watch.trace
        ranking = SensorRanking(tracker)
        sampled = _RANKED_ROWS if request.rank else 0
        ranked_rows = np.linspace(watch.first_scored, rows - 1, sampled).astype(int)
        for row, label in enumerate(measured.labels):
            forecast = tracker.step(row)
            write(label, forecast)
            watch.add(row, label, forecast)
            if row in ranked_rows:
                ranking.add(forecast)
            if row == rows - 1 and state_stream and tracker.memory:
                sensors = readings.sensors.headings(network)
                now = states.Saved(
                    published, sensors, groups, readings.origin_s, label, tracker.memory
                )
                state_stream.write(states.dump_state(network, now))
            progress(row / len(measured.labels))
        if request.flags:
            write_flags(stack.enter_context(replacing(request.flags)), watch.flags)
    return Outcome(
        rows=len(measured.labels),
        groups=len(groups),
        method="published" if published else "pooled",
        scored_from=measured.labels[watch.first_scored],
        sensors=watch.scores(),
        flags=watch.flags,
        candidates=ranking.ranked() if request.rank else [],
        notes=notes + readings.notes + watch.doubts(),
    )


def _groups(network: Network, metered: np.ndarray, request: Request) -> Groups:
    junctions = Names(network.node_names[: network.junctions], "junction")
    try:
        boundaries = np.array([junctions.find(name, "") for name in request.boundaries], int)
    except InputError as error:
        raise ParameterError("boundaries", error.cause, error.remedy) from None
    return form_groups(network, metered, boundaries, request.groups or USUAL_GROUPS)


def _opened(stack: ExitStack, target: Path | StringIO) -> TextIO:
    return stack.enter_context(replacing(target)) if isinstance(target, Path) else target


def _writer(
    stack: ExitStack, tracker: DemandFilter, request: Request
) -> Callable[[str, Forecast], None]:
    headings = tracker.outputs.headings()
    table = WideTable(_opened(stack, request.out), headings)
    bounds = None
    if request.intervals:
        both = (f"{side}:{name}" for name in headings for side in ("low", "high"))
        bounds = WideTable(_opened(stack, request.intervals), both)
    unmodelled = Unmodelled(tracker)

    def write(label: str, forecast: Forecast) -> None:
        table.add(label, forecast.possible(forecast.values))
        if bounds:
            reach = Z_95 * np.outer([-1, 1], unmodelled.spread(forecast))
            bounds.add(label, forecast.possible(forecast.values + reach).T.ravel())

    return write
