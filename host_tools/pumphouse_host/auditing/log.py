"""A station's log as levels, and as each pump's state, flow and power."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.auditing.headings import LogColumns, PumpColumns, find_columns
from pumphouse_host.auditing.level_span import LevelSpan
from pumphouse_host.auditing.levels import cleaned_levels_m
from pumphouse_host.auditing.rated import Rated
from pumphouse_host.auditing.states import held, is_sparse, state_duty
from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.quantities.amounts import hourly_rate, spans_s
from pumphouse_host.tables.quantities.roles import check_roles, unit_kind
from pumphouse_host.tables.structure.column import Column
from pumphouse_host.tables.structure.signals import usual_step_s
from pumphouse_host.tables.table import Table, load_table
from pumphouse_host.tables.times.clock import spell_span

_RUNNING_SHARE = 0.1  # of a pump's usual flow, power or speed
_LONGEST_EVENT_GAP_S = 2 * 86400


@dataclass(frozen=True)
class Log:
    """Arrays of two dimensions have one row for each pump."""

    table: Table
    level_m: np.ndarray
    level_read: np.ndarray  # false where the level is only drawn between two readings
    names: list[str]
    blocks: list[int]  # of the station file
    duty: np.ndarray  # the share of the row that the pump ran: nearly always 0 or 1
    flow_m3h: np.ndarray | None
    power_kw: np.ndarray | None
    held_s: np.ndarray  # how long each row counts for: nought where the log has a gap
    on_change: bool  # rows are written at the moment of each switch
    each_pump: bool  # otherwise the "pumps" are only the first, second and third to run
    sources: list[tuple[str, str]]  # what was read from which heading

    @property
    def time_s(self) -> np.ndarray:
        return self.table.time_s

    @property
    def on(self) -> np.ndarray:
        return self.duty > 0

    @property
    def misses_runs(self) -> bool:
        """Where many runs or rests last a single row, others must fall between the rows."""
        switched = np.diff(self.on)
        brief = switched[:, 1:] & switched[:, :-1]
        return not self.on_change and bool(brief.sum() > switched.sum() / 8)


def read_log(
    path: Source,
    options: TableOptions,
    rated: Rated,
    zone: str | None,
    span: LevelSpan | None,
    notes: list[str],
) -> Log:
    table = load_table(path, options, zone, repeats="last")  # pumps may switch in one second
    if not options.rain_file:
        check_roles(options, [table])
    if len(table.time_s) < 3:
        raise InputError(path, "it has fewer than three rows", "Export a week or more.")
    columns = find_columns(table, options, rated.names, rated.works.fill, span)
    sources = _sources(columns)
    notes += table.notes + [note for _, column in sources for note in column.notes]

    def rate(column: Column | None) -> np.ndarray | None:
        return _rate(table, column, notes) if column else None

    level_m, level_read = cleaned_levels_m(table, columns.level, rated.works, notes)
    outflow_m3h, total_kw = rate(columns.outflow), rate(columns.power)
    flows = [rate(pump.found.get("flow")) for pump in columns.pumps]
    powers = [rate(pump.found.get("power")) for pump in columns.pumps]
    if columns.pumps:
        names = [pump.label for pump in columns.pumps]
        duty = np.array(
            [
                _duty(table, *each, rated, notes)
                for each in zip(columns.pumps, flows, powers, strict=True)
            ],
            np.float32,
        )
        blocks = rated.match(path, names, [_usual(f, rated.least_m3h) for f in flows], notes)
    else:
        names, blocks, duty = _stages(table, columns.count, outflow_m3h, rated, notes)
    known = ~np.isnan(duty.sum(axis=0))
    duty = np.array([held(row) for row in duty])
    flow_m3h = _for_each_pump(flows, outflow_m3h, rated, "flow", blocks, duty, level_m, notes)
    power_kw = _for_each_pump(powers, total_kw, rated, "power", blocks, duty, level_m, notes)
    for measured in (flow_m3h, power_kw):
        if measured is not None:
            known &= ~np.isnan(measured).any(axis=0)
            np.nan_to_num(measured, copy=False)
    on_change = _is_on_change(table, duty)
    held_s = _held_s(table, known, on_change, notes)
    listed = [(what, column.name) for what, column in sources]
    each_pump = bool(columns.pumps)
    return Log(
        table,
        level_m,
        level_read,
        names,
        blocks,
        duty,
        flow_m3h,
        power_kw,
        held_s,
        on_change,
        each_pump,
        listed,
    )


def _sources(columns: LogColumns) -> list[tuple[str, Column]]:
    whole = {
        "level": columns.level,
        "pumped flow": columns.outflow,
        "power": columns.power,
        "pumps running": None if columns.pumps else columns.count,
    }
    return [(what, column) for what, column in whole.items() if column] + [
        (f"{pump.label} {quantity}", column)
        for pump in columns.pumps
        for quantity, column in pump.found.items()
        if quantity != "drive" or len(pump.found) == 1
    ]


def _rate(table: Table, column: Column, notes: list[str]) -> np.ndarray | None:
    if np.isnan(column.values).all():
        notes.append(f"{column.name!r} is empty.")
        return None
    if column.own_rows is None:
        rates = np.maximum(hourly_rate(table.time_s, table.step_s, column, notes), 0)
        sparse = unit_kind(column) in ("flow", "power") and is_sparse(rates)
        return held(rates) if sparse else rates
    own_s = table.time_s[column.own_rows]
    own = hourly_rate(own_s, usual_step_s(own_s), column.take(column.own_rows), notes)
    return np.maximum(np.append(np.nan, own)[np.cumsum(column.own_rows)], 0)


def _usual(values: np.ndarray | None, least: float) -> float | None:
    """The usual value while the pump runs. `least` keeps a meter's drift from counting."""
    running = np.empty(0) if values is None else values[values > least * _RUNNING_SHARE]
    if not len(running):
        return None
    return float(np.median(running[running >= np.quantile(running, 0.99) / 5]))


def _duty(
    table: Table,
    pump: PumpColumns,
    flow_m3h: np.ndarray | None,
    power_kw: np.ndarray | None,
    rated: Rated,
    notes: list[str],
) -> np.ndarray:
    state, drive = pump.found.get("state"), pump.found.get("drive")
    if state and not state.measure:
        return state_duty(table, state, notes)
    drive = state or drive
    if flow_m3h is not None:
        values, least = flow_m3h, rated.least_m3h
    elif power_kw is not None:
        values, least = power_kw, rated.least_kw
    elif drive:
        values, least = held(drive.values) if is_sparse(drive.values) else drive.values, 5.0
    else:
        return np.zeros(len(table.time_s))
    return _metered_duty(values, (_usual(values, least) or np.inf) * _RUNNING_SHARE)


def _metered_duty(values: np.ndarray, threshold: float) -> np.ndarray:
    on = values > threshold
    duty = np.where(np.isnan(values), np.nan, on)
    # In a log of means, the first and last rows of a run are low because it filled only a part.
    for inward in (1, -1):
        ends = (
            np.flatnonzero(on[1:-1] & ~np.roll(on, inward)[1:-1] & np.roll(on, -inward)[1:-1]) + 1
        )
        shares = values[ends] / values[ends + inward]
        duty[ends] = np.where(shares < 0.85, shares, 1)
    return duty


def _stages(
    table: Table,
    count: Column | None,
    outflow_m3h: np.ndarray | None,
    rated: Rated,
    notes: list[str],
) -> tuple[list[str], list[int], np.ndarray]:
    """For a log that does not say which pump ran."""
    blocks = rated.works.pump_blocks
    if count is not None and (len(set(blocks)) == 1 or outflow_m3h is None):
        running = count.values
        if len(set(blocks)) > 1 or np.nanmax(running, initial=0) > len(blocks):
            cause = "the station file's pumps differ in size, or are fewer than this column counts"
            remedy = "Correct the station file, or log each pump or the pumped flow."
            raise InputError(table.sheet.path, cause, remedy, f"column {count.name!r}")
        counts = running[None, :]
    elif outflow_m3h is not None:
        counts = rated.nearest_counts(outflow_m3h)
        notes.append("The log has no pump states, so starts were judged from steps in the flow.")
    else:
        raise InputError(table.sheet.path, "its pumped flow is empty", "Check the export.")
    duty = [np.clip(counts[b] - blocks[:pump].count(b), 0, 1) for pump, b in enumerate(blocks)]
    return rated.names, blocks, np.array(duty, np.float32)


def _for_each_pump(
    own: list[np.ndarray | None],
    total: np.ndarray | None,
    rated: Rated,
    quantity: str,
    blocks: list[int],
    duty: np.ndarray,
    level_m: np.ndarray,
    notes: list[str],
) -> np.ndarray | None:
    """Each pump's own meter, or else its share of the station's."""
    idle = [not row.any() for row in duty]
    if any(each is not None for each in own):
        if all(each is not None or unused for each, unused in zip(own, idle, strict=True)):
            return np.array([np.zeros(len(level_m)) if each is None else each for each in own])
        if total is None and quantity == "power":
            notes.append("Where a pump's power is not in the log, the station file's stands in.")
            pairs = zip(own, rated.each(quantity, blocks, duty, level_m), strict=True)
            return np.array([listed if each is None else each for each, listed in pairs])
        if total is None:
            notes.append(
                "Only some pumps have their flow in the log, so the level is used for all."
            )
    if total is None:
        return None
    shares = rated.each(quantity, blocks, duty, level_m)
    # What is metered while no pump shows as running belongs to the run just before or after.
    stopped = ~shares.any(axis=0)
    shares[:, stopped] = (np.roll(shares, 1, axis=1) + np.roll(shares, -1, axis=1))[:, stopped]
    return total * shares / np.maximum(shares.sum(axis=0), 1e-9)


def _is_on_change(table: Table, duty: np.ndarray) -> bool:
    before_s = np.diff(table.time_s)[(duty[:, 1:] != duty[:, :-1]).any(axis=0)]
    off_grid = np.abs(before_s - table.step_s) > table.step_s / 10
    return bool(len(before_s) and off_grid.mean() > 0.5)


def _held_s(table: Table, known: np.ndarray, on_change: bool, notes: list[str]) -> np.ndarray:
    held_s = spans_s(table.time_s, table.step_s)
    longest_s = max(4.0 * table.step_s, 900)
    if on_change:  # a silence far longer than the log's other long ones is an outage
        longest_s = min(max(4 * float(np.quantile(held_s, 0.98)), 3600), _LONGEST_EVENT_GAP_S)
    lost = ~known | (held_s > longest_s)
    if lost.all():
        raise InputError(
            table.sheet.path, "no row has all the pumps' readings", "Check the export."
        )
    if lost.any():
        notes.append(
            f"The log has gaps, {spell_span(held_s[lost].sum())} in all, which are left out."
        )
    return np.where(lost, 0, held_s)
