"""A year of demand as priced steps, in cycles that each end with the tank as it began."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from pumphouse.station.calendar import DAY_S, HOUR_S, Zone
from pumphouse_host.errors import InputError
from pumphouse_host.selection.periods import Calendar, Group
from pumphouse_host.selection.study import Study
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.series import Series, read_series
from pumphouse_host.units.measures import FLOW
from pumphouse_host.units.style import say

MAX_STEPS = 120_000
YEAR_DAYS = 365


@dataclass(frozen=True)
class Period:
    """Cycles that share a bill. It stands for any of these months, of which January is 0."""

    steps: slice
    months: tuple[int, ...]


@dataclass(frozen=True)
class Demand:
    """The arrays have one entry for each step; `edges` marks where each cycle starts and ends."""

    hours: np.ndarray
    flow_m3h: np.ndarray
    price: np.ndarray
    repeats: np.ndarray  # times a year
    clock_s: np.ndarray  # the step's start on the local clock
    beside_kw: np.ndarray  # other load, less solar
    measuring: np.ndarray  # a bit for each demand charge
    ladder: np.ndarray  # of energy tiers
    edges: list[int]
    periods: list[Period]
    rules: dict  # as in `pumphouse.bill.rates`, but with periods that are calendar months
    duty: str = "fill"
    notes: tuple[str, ...] = ()
    price_factor: float = 1.0  # which is in `price` already, and not yet in the tiers

    @cached_property
    def following(self) -> np.ndarray:
        """The step after each one; a cycle's last leads to its first."""
        following = np.arange(1, len(self.hours) + 1)
        following[np.array(self.edges[1:]) - 1] = self.edges[:-1]
        return following

    @property
    def cycles(self) -> list[slice]:
        return [slice(*pair) for pair in pairwise(self.edges)]

    @property
    def mean_m3h(self) -> float:
        return float(np.average(self.flow_m3h, weights=self.hours * self.repeats))

    @property
    def peak_m3h(self) -> float:
        return float(self.flow_m3h.max())

    @property
    def busiest_mean_m3h(self) -> float:
        """No tank, however large, lets the pumps give less than this."""
        return max(float(np.average(self.flow_m3h[c], weights=self.hours[c])) for c in self.cycles)

    def scaled(self, flow: float = 1.0, price: float = 1.0) -> "Demand":
        factor = self.price_factor * price
        return replace(
            self, flow_m3h=self.flow_m3h * flow, price=self.price * price, price_factor=factor
        )

    def tank_needed_m3(self, capacity_m3h: float) -> float:
        """The deepest draw on the tank, for a capacity of at least `busiest_mean_m3h`."""
        deepest_m3 = 0.0
        for cycle in self.cycles:
            lacking_m3 = (self.flow_m3h[cycle] - capacity_m3h) * self.hours[cycle]
            total_m3 = np.cumsum(np.concatenate([[0], lacking_m3, lacking_m3]))
            deepest_m3 = max(deepest_m3, (total_m3 - np.minimum.accumulate(total_m3)).max())
        return float(deepest_m3)

    def capacity_needed_m3h(self, tank_m3: float) -> float:
        low, high = self.busiest_mean_m3h, self.peak_m3h
        if self.tank_needed_m3(low) <= tank_m3:
            return low
        while high - low > 1e-11 * high:
            middle = (low + high) / 2
            low, high = (middle, high) if self.tank_needed_m3(middle) > tank_m3 else (low, middle)
        return high


def read_demand(
    path: Path, study: Study, options: TableOptions | None = None, given: Source | None = None
) -> Demand:
    """`path` is the study's own; the files that it names lie beside it."""
    groups: dict[Group, list[np.ndarray]] = {}
    notes, names = [], set()
    days: list[float | None] = [day.days_per_year for day in study.days]
    for name, days_per_year in zip(study.demand_files, days or [None], strict=True):
        source = given or path.parent / name
        series = read_series(source, options, study.timezone)
        found = list(series.notes)
        first_s = int(series.time_s[0])
        rules = study.compiled_bill((first_s, max(series.end_s, first_s + 400 * DAY_S)))
        calendar = Calendar(study.seasons, rules)
        for group, cycle in _cycles(source, series, calendar, days_per_year, found):
            groups.setdefault(group, []).append(cycle)
        cycles = [cycle for some in groups.values() for cycle in some]
        notes += [f"{source.name}: {note}" for note in found]
        names.add(series.flow_name)
        _check_size(source, sum(cycle.shape[1] for cycle in cycles))
    if study.duty is None and len(names) > 1:
        remedy = 'Add duty = "fill" or "drain".'
        raise InputError(path, "some series hold inflow and some demand", remedy, "days")
    covered = sum(day.days_per_year for day in study.days)
    if 0 < covered < YEAR_DAYS - 1:
        notes.append(f"The typical days cover {covered:g} days a year; the rest cost nothing.")
    hours, flow_m3h, repeats, clock_s, price, beside_kw, measuring, ladder = np.hstack(cycles)
    if flow_m3h.max() < 1e-3:
        raise InputError(source, "there is no flow to pump", "Check its column and its unit.")
    edges = np.cumsum([0, *(cycle.shape[1] for cycle in cycles)]).tolist()
    duty = study.duty or ("drain" if names == {"inflow"} else "fill")
    firsts = pairwise(np.cumsum([0, *map(len, groups.values())]).tolist())
    periods = [
        Period(slice(edges[first], edges[end]), months)
        for (_, months), (first, end) in zip(groups, firsts, strict=True)
    ]
    meter = beside_kw, measuring.astype(int), ladder.astype(int)
    rules = {key: value for key, value in rules.items() if key not in ("day", "holidays")}
    return Demand(
        hours, flow_m3h, price, repeats, clock_s, *meter, edges, periods, rules, duty, tuple(notes)
    )


def _check_size(source: Source, steps: float) -> None:
    if steps > MAX_STEPS:
        cause = f"the demand makes {steps:,.0f} steps or more, and the limit is {MAX_STEPS:,}"
        raise InputError(source, cause, "Use hourly means, or a few typical [[days]].")


def _bridged(source: Source, series: Series, notes: list[str]) -> np.ndarray:
    known = ~np.isnan(series.flow_m3h)
    if not known.any():
        raise InputError(source, "it holds no flows", "Check its columns.")
    flow_m3h = np.interp(series.time_s, series.time_s[known], series.flow_m3h[known])
    for row in np.flatnonzero(known & (flow_m3h > 1e7))[:1]:
        place = series.format_times(series.time_s[row : row + 1])[0]
        cause = say("a flow of {} is impossible", FLOW(flow_m3h[row]))
        raise InputError(source, cause, "Correct it, or empty the cell.", place)
    if not known.all():
        notes.append(f"{(~known).sum():,} empty rows are bridged with straight lines.")
    if series.price is not None:
        notes.append("its price column is not used; the study prices the energy.")
    return flow_m3h


def _cycles(
    source: Source,
    series: Series,
    calendar: Calendar,
    days_per_year: float | None,
    notes: list[str],
) -> list[tuple[Group, np.ndarray]]:
    """Rows of hours, flow, repeats, clock and the calendar's; one array for each way to bill it."""
    flow_m3h, time_s, end_s = _bridged(source, series, notes), series.time_s, series.end_s
    zone = Zone(series.utc_offsets)
    varies, seconds = calendar.varies, sorted(calendar.seconds)
    span_s = end_s - int(time_s[0])
    if varies and DAY_S % span_s == 0:  # part of a day repeats through all the day's prices
        _check_size(source, len(time_s) * DAY_S / span_s)
        time_s = (np.arange(0, DAY_S, span_s)[:, None] + time_s).ravel()
        flow_m3h, end_s = np.tile(flow_m3h, DAY_S // span_s), int(time_s[0]) + DAY_S

    edges_s = np.append(time_s, end_s)
    if varies:
        _check_size(source, span_s / DAY_S * len(seconds))
        edges_s = np.union1d(edges_s, _price_changes_s(edges_s, zone, seconds))
    if len(edges_s) == 2:  # a step cannot follow itself in the tank's balance
        edges_s = np.insert(edges_s.astype(float), 1, edges_s.mean())
    flow_m3h = flow_m3h[np.searchsorted(time_s, edges_s[:-1], side="right") - 1]
    clock_s = np.array([zone.local_s(int(second)) for second in edges_s[:-1]])
    span_days, part_s = divmod(zone.local_s(end_s) - int(clock_s[0]), DAY_S)

    shifts_days = [0]
    if varies and part_s and span_days < 14:
        notes.append("it does not span whole days, so some hours' prices count more than others.")
    elif varies and days_per_year is None and not part_s and span_days <= 31:
        # As it repeats, the series meets every weekday and season: 52 weeks of them.
        shifts_days = list(range(0, 364, span_days))
    hours = np.diff(edges_s) / HOUR_S
    repeats = (days_per_year or YEAR_DAYS) * 24 / hours.sum() / len(shifts_days)
    periods = calendar.periods(clock_s)
    found: dict[tuple, tuple[Group, np.ndarray]] = {}
    for shift, part in product(shifts_days, periods or [slice(None)]):
        shifted_s = clock_s[part] + shift * DAY_S
        group, rows = calendar.lay(shifted_s, on_its_own=bool(periods))
        cycle = np.vstack([hours[part], flow_m3h[part], 0 * shifted_s, shifted_s, rows])
        found.setdefault((group, rows.tobytes()), (group, cycle))[1][2] += repeats
    return list(found.values())


def _price_changes_s(edges_s: np.ndarray, zone: Zone, seconds: list[int]) -> np.ndarray:
    """Every moment at which the local clock shows one of `seconds`, or midnight."""
    first_s, last_s = int(edges_s[0]), int(edges_s[-1])
    midnights_s = np.arange(first_s // DAY_S - 1, last_s // DAY_S + 2) * DAY_S
    clock_s = (midnights_s[:, None] + np.unique([0, *seconds])).ravel().tolist()
    offsets_s = {zone.local_s(second) - second for second in edges_s.tolist()}
    moments_s = [
        second - offset
        for offset in offsets_s
        for second in clock_s
        if first_s < second - offset < last_s and zone.local_s(second - offset) == second
    ]
    return np.array(moments_s, dtype=np.int64)
