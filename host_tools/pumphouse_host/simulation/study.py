"""A station and a series, read and checked against each other."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pumphouse_host.durations import duration_s
from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.simulation.faults import read_kind
from pumphouse_host.station.compile import Compiled, compile_station
from pumphouse_host.station.model import Station, load_station
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.quantities.prices import price_figures, tell_prices
from pumphouse_host.tables.series import Series, read_series, split_at_prices
from pumphouse_host.units.measures import FLOW
from pumphouse_host.units.style import say
from pumphouse_sim.faults import Fault
from pumphouse_sim.record import Record
from pumphouse_sim.scenario import Scenario

MOST_YEARS = 30


@dataclass(frozen=True)
class Study:
    compiled: Compiled
    series: Series
    record: Record
    notes: list[str]

    def scenario(self, from_text: str | None = None, faults: tuple[str, ...] = ()) -> Scenario:
        record = self.record
        from_s = record.start_s if from_text is None else self._time_s(from_text, "start")
        listed = [self._fault(text) for text in faults]
        return Scenario(self.compiled.works, self.compiled.values, record, from_s, listed)

    def _time_s(self, text: str, option: str) -> int:
        time_s = self.series.parse_time(text, option)
        if not self.record.start_s <= time_s < self.record.end_s:
            first, last = self.series.format_times(self.record.edges_s[[0, -1]])
            cause = f"{text} is outside the series"
            raise ParameterError(option, cause, f"Choose a time from {first} to before {last}.")
        return time_s

    def _fault(self, text: str) -> Fault:
        kind, _, when = text.partition("@")
        time, _, duration = when.rpartition("+")
        if not time:
            remedy = "Write it as level-stuck@2024-09-05T03:00+36h."
            raise ParameterError("faults", f"{text!r} is not KIND@TIME+DURATION", remedy)
        kind, subject, size_pct = read_kind(kind, self.compiled.station)
        from_s = self._time_s(time, "faults")
        return Fault(kind, from_s, from_s + duration_s(duration, "faults"), subject, size_pct)


def record_of(series: Series, source: Source | str) -> tuple[Record, list[str]]:
    """The series as the simulator takes it, and what the user should be told."""
    flow_m3h, notes = series.flow_m3h, list(series.notes)
    if np.isnan(flow_m3h).all():
        raise InputError(source, "it holds no flow", "Fill in the flow column.")
    if series.end_s - series.time_s[0] > MOST_YEARS * 366 * 86400:
        raise InputError(
            source, f"it spans over {MOST_YEARS} years", "Check its first and last times."
        )
    if np.nanmax(flow_m3h) > 1e8:
        when = series.format_times(series.time_s[[np.nanargmax(flow_m3h)]])[0]
        cause = say("the flow {} is beyond any station", FLOW(np.nanmax(flow_m3h)))
        raise InputError(source, cause, "Correct it, or mark it with `missing`.", when)
    rain_mm, ahead_mm = (
        None if values is None else np.maximum(values, 0)
        for values in (series.rain_mm, series.rain_forecast_mm)
    )
    edges_s = np.append(series.time_s, series.end_s)
    return Record(edges_s, flow_m3h, rain_mm, series.price, ahead_mm), notes


def load_study(
    station_path: Path | Station,
    series_path: Source,
    options: TableOptions | None = None,
    objective: str | None = None,
    planner: str | None = None,
) -> Study:
    station = load_station(station_path)
    series = read_series(series_path, options, station.timezone)
    if series.flow_name == ("inflow" if station.fill else "demand"):
        wanted = "demand_m3h" if station.fill else "inflow_m3h"
        cause = f'it holds {series.flow_name}, but the station has duty = "{station.duty}"'
        raise InputError(series_path, cause, f"Give a series with {wanted}, or change the duty.")
    if series.price_doubt:
        raise series.price_doubt
    gaps = int(np.isnan(series.flow_m3h).sum())
    if options and options.price_file:
        series = split_at_prices(series)
    record, notes = record_of(series, series_path)
    if series.prices:
        notes += tell_prices(
            price_figures(series.prices, series.clock, record.start_s, record.end_s)
        )
    if gaps:
        notes.append(f"{gaps:,} rows have no flow. These gaps are bridged by straight lines.")
    compiled = compile_station(
        station,
        station.source,
        objective=objective,
        planner=planner,
        zone=series.utc_offsets,
        day_ahead_prices=record.price is not None,
        rain_forecast=record.rain_forecast_mm is not None,
        span_s=(record.start_s, record.end_s),
    )
    return Study(compiled, series, record, notes + compiled.notes)
