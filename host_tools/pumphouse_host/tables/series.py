"""A record of inflow or demand, with its rain and prices."""

from dataclasses import dataclass, field, replace

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.quantities.amounts import hourly_rate
from pumphouse_host.tables.quantities.prices import (
    DoubtfulPriceError,
    Prices,
    own_prices,
    second_file_prices,
)
from pumphouse_host.tables.quantities.rain import find_rain, rain_depths_mm, record_rain
from pumphouse_host.tables.quantities.roles import (
    FLOW_ROLES,
    choose,
    is_given,
    unit_kind,
    with_unit,
)
from pumphouse_host.tables.quantities.second_file import load_second_files
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.structure.layout import list_names
from pumphouse_host.tables.structure.signals import usual_step_s
from pumphouse_host.tables.table import Table, load_table
from pumphouse_host.tables.text import words
from pumphouse_host.tables.times.clock import Clock, spell_span, spell_time

_LONGEST_HOLE_S = 2 * 366 * 86400
_LARGEST_FLOW_M3H = 1e9  # above the Amazon's


@dataclass(frozen=True)
class Series:
    time_s: np.ndarray
    utc_offsets: list[list[int]]
    end_s: int
    step_s: int
    flow_m3h: np.ndarray
    flow_name: str
    rain_mm: np.ndarray | None
    price: np.ndarray | None
    rain_forecast_mm: np.ndarray | None
    notes: list[str]
    is_utc: bool = False
    sources: dict[str, str] = field(default_factory=dict)  # role: heading
    zone: str | None = None
    prices: Prices | None = None  # on their own steps; `price` is their mean in each row
    price_doubt: InputError | None = None  # why the price was left out; jobs that need it stop

    @property
    def clock(self) -> Clock:
        return Clock(self.utc_offsets, self.is_utc, self.zone)

    def parse_time(self, text: str, option_name: str) -> int:
        return self.clock.parse(text, option_name)

    def format_times(self, time_s: np.ndarray) -> list[str]:
        return self.clock.format(time_s)


def read_series(
    path: Source, options: TableOptions | None = None, zone: str | None = None
) -> Series:
    options = settle_options(options)
    return series_of(load_table(path, options, zone), options, zone)


def series_of(table: Table, options: TableOptions, zone: str | None = None) -> Series:
    notes = list(table.notes)
    files = load_second_files(table, options, zone, notes)
    flow_name, flow = _find_flow(table, options)
    rows = slice(None) if flow.own_rows is None else flow.own_rows
    time_s = table.time_s[rows]
    step_s = table.step_s if flow.own_rows is None else usual_step_s(time_s)
    edges_s = np.append(time_s, time_s[-1] + step_s)
    flow_m3h = _flows_m3h(table, flow.take(rows), time_s, step_s, table.lines[rows], notes)
    check_leaps(table, time_s, table.lines[rows])
    _note_holes(table, time_s, step_s, notes)

    rain, rain_mm = record_rain(table, options, files.get("rain"), edges_s, notes) or (None, None)
    forecast = find_rain(table, options, "rain_forecast")
    prices, price, doubt = None, None, None
    if "price" in files:
        prices = second_file_prices(files["price"], table, edges_s, notes)
        price = prices.means(edges_s) if prices else None
    else:
        try:
            prices = own_prices(table, options, notes)
            price = prices.kwh[rows] if prices else None
        except DoubtfulPriceError as error:
            doubt = error
            notes.append(f"The price was left out. In {error.place}, {error.cause}. {error.remedy}")
    found = {flow_name: flow, "rain": rain, "rain_forecast": forecast}
    sources = {role: column.name for role, column in found.items() if column}
    return Series(
        time_s,
        table.utc_offsets,
        int(edges_s[-1]),
        step_s,
        flow_m3h,
        flow_name,
        rain_mm,
        price,
        rain_depths_mm(table, forecast, "depth", edges_s, table, notes) if forecast else None,
        notes,
        table.clock.is_utc,
        sources | ({"price": prices.heading} if prices else {}),
        table.clock.name,
        prices,
        doubt,
    )


def split_at_prices(series: Series) -> Series:
    """With a row for each price, so that rows longer than a price's do not average it away."""
    if series.prices is None:
        return series
    own_s = np.append(series.time_s, series.end_s)
    changes_s = np.union1d(series.prices.from_s, series.prices.until_s)
    edges_s = np.union1d(own_s, changes_s[(changes_s > own_s[0]) & (changes_s < own_s[-1])])
    if len(edges_s) == len(own_s):
        return series
    rows = np.searchsorted(own_s, edges_s[:-1], side="right") - 1
    shares = np.diff(edges_s) / np.diff(own_s)[rows]
    rain_mm, ahead_mm = (
        None if depths is None else depths[rows] * shares
        for depths in (series.rain_mm, series.rain_forecast_mm)
    )
    return replace(
        series,
        time_s=edges_s[:-1],
        step_s=usual_step_s(edges_s),
        flow_m3h=series.flow_m3h[rows],
        rain_mm=rain_mm,
        price=series.prices.means(edges_s),
        rain_forecast_mm=ahead_mm,
    )


def _find_flow(table: Table, options: TableOptions) -> tuple[str, Column]:
    def could_be(column: Column) -> bool:
        other = words.RAIN.within(column.name) or words.OVERFLOW.within(column.name)
        other |= words.SETTING.within(column.name) or words.FORECAST.within(column.name)
        return unit_kind(column) in ("flow", "volume", None) and not other

    def says(vocabulary: words.Words, column: Column) -> bool:
        return could_be(column) and vocabulary.within(column.name)

    def is_rate(column: Column) -> bool:
        return could_be(column) and unit_kind(column) == "flow"

    def incoming(column: Column) -> bool:
        return says(words.INFLOW, column) or says(words.DEMAND, column)

    def not_pumped(column: Column) -> bool:
        return not words.OUTFLOW.within(column.name) and not words.PUMP.within(column.name)

    def is_alone(column: Column) -> bool:
        # Whoever made a DataFrame could have named its column.
        return len(table.columns) == 1 and bool(options.units or not table.sheet.is_frame)

    role = next((role for role in FLOW_ROLES if is_given(options, role)), "inflow")
    column = choose(
        table,
        options,
        role,
        lambda each: incoming(each) and is_rate(each),
        lambda each: incoming(each) and bool(each.measure),
        lambda each: is_rate(each) and not_pumped(each),
        incoming,
        is_rate,
        lambda each: says(words.FLOW, each),
        lambda each: unit_kind(each) == "flow" and words.FORECAST.within(each.name),
        lambda each: is_alone(each) and could_be(each) and each.holds == "numbers",
    )
    if column is None:
        names = list_names([each.name for each in table.columns]) or "only the time"
        remedy = (
            "Head it inflow_m3h or demand_m3h, or give `columns={'inflow': 'HEADING'}`. "
            f"The columns are {names}."
        )
        raise InputError(table.sheet.path, "no column holds the inflow or demand", remedy)
    if is_given(options, role):
        name = role
    else:
        named = (("inflow", words.INFLOW), ("demand", words.DEMAND))
        name = next((name for name, vocabulary in named if vocabulary.within(column.name)), "flow")
    return name, with_unit(table, options, name, column)


def _flows_m3h(
    table: Table, flow: Column, time_s: np.ndarray, step_s: int, lines: np.ndarray, notes: list[str]
) -> np.ndarray:
    if words.key(flow.name) not in ("inflowm3h", "demandm3h"):
        notes.append(f"The flow is the column {flow.name!r}, in {flow.unit}.")
    notes += flow.notes
    flow_m3h = hourly_rate(time_s, step_s, flow, notes)
    place = f"column {flow.name!r}"
    if np.isnan(flow_m3h).all():
        raise InputError(table.sheet.path, "it holds no numbers", "Check the export.", place)
    if (huge := flow_m3h > _LARGEST_FLOW_M3H).any():
        row = int(np.argmax(huge))
        remedy = "Correct it, or if it means no value, name it with `missing`."
        raise table.sheet.error(lines[row], f"{flow.values[row]:g} is too large", remedy, flow.name)
    below = flow_m3h < 0
    if below.any():
        line = lines[np.argmax(below)]
        if -flow_m3h[below].sum() > flow_m3h[flow_m3h > 0].sum() / 4:
            remedy = "Check the meter's direction, or name a marker for no value with `missing`."
            raise table.sheet.error(line, "much of the flow is below zero", remedy, flow.name)
        notes.append(
            f"Flows below zero were read as zero: {below.sum():,} in all, the first at "
            f"{table.sheet.place(line)}."
        )
        flow_m3h[below] = 0.0
    return flow_m3h


def check_leaps(table: Table, time_s: np.ndarray, lines: np.ndarray) -> None:
    """A mistyped year would otherwise be simulated, second by second."""
    steps_s = np.diff(time_s)
    for row in np.flatnonzero(steps_s > _LONGEST_HOLE_S)[:1]:
        remedy = "Correct the date, or read one part with `rows_from` or `rows_before`."
        raise table.sheet.error(
            lines[row + 1], f"the time leaps by {spell_span(steps_s[row])}", remedy
        )


def _note_holes(table: Table, time_s: np.ndarray, step_s: int, notes: list[str]) -> None:
    steps_s = np.diff(time_s)
    if not len(steps_s) or steps_s.max() < 2 * step_s:
        return
    row = int(np.argmax(steps_s))
    span = spell_span(steps_s[row])
    notes.append(
        f"The rows are not evenly spaced, and each holds until the next. The longest holds for "
        f"{span}, from {spell_time(int(table.clock.wall_s(time_s[row])))}."
    )
