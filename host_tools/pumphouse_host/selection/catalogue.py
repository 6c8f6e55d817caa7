"""A catalogue of pump types, as curve points or as published coefficients."""

import re
from dataclasses import dataclass, field

import numpy as np

from pumphouse_host.errors import InputError, argument
from pumphouse_host.hydraulics.curves import PumpCurve
from pumphouse_host.selection.study import Assume
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.records import Records, read_records
from pumphouse_host.units.measures import FLOW
from pumphouse_host.units.style import say

MAX_TYPES = 5000
POINT_COLUMNS = ("flow_m3h", "head_m", "efficiency_pct")
BEST_COLUMNS = ("best_flow_m3h", "best_head_m", "best_efficiency_pct")
SHAPE_COLUMNS = ("b1", "b2", "d1", "d2", "d3")
RANGE_COLUMNS = ("min_flow_m3h", "max_flow_m3h")
COLUMNS = ("model", *POINT_COLUMNS, *BEST_COLUMNS, *SHAPE_COLUMNS, *RANGE_COLUMNS, "price")
DEFAULT_RANGE = (0.5, 1.3)  # of the best flow, where coefficients come without a range
DOUBTFUL_EFFICIENCY_PCT = 92.0
POOR_HEAD_FIT_PCT = 3.0
POOR_EFFICIENCY_FIT_PCT = 2.0
_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f-\x9f]")


@dataclass
class PumpType:
    model: str
    curve: PumpCurve | None = None  # wire to water; None when `fault` says why
    fault: str = ""
    price: float | None = None
    price_assumed: bool = False
    head_error_pct: float | None = None  # the fit's worst miss, as a share of the best head
    efficiency_error_pct: float | None = None  # its worst miss, in percentage points
    flags: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Catalogue:
    types: list[PumpType]
    notes: list[str]


def read_catalogue(path: Source, assume: Assume, options: TableOptions | None = None) -> Catalogue:
    records = read_records(path, options, expect=("model",))
    by_points = not records.has("b1")
    needed = POINT_COLUMNS if by_points else (*BEST_COLUMNS, *SHAPE_COLUMNS)
    for name in ("model", *needed):
        if not records.has(name):
            remedy = (
                f"Give it the columns model, {', '.join(needed)} and price, "
                f"or say which is which, as in {argument('columns', {name: 'HEADING'})}."
            )
            raise InputError(path, f"it has no column {name}", remedy)
    rows_of = _rows_by_model(path, records)
    values = np.column_stack([records.numbers(name) for name in needed])
    for row, column in np.argwhere(np.isnan(values))[:1]:
        place = f"line {records.lines[row]}"
        raise InputError(
            path, f"{needed[column]} has no value", "Fill it in, or delete the row.", place
        )
    ranges = np.column_stack([_optional(records, name) for name in RANGE_COLUMNS])
    prices = _optional(records, "price")

    types = []
    for model, rows in rows_of.items():
        pump = PumpType(model, price=_price(path, records, model, rows, prices))
        if not by_points and len(rows) > 1:
            place = f"line {records.lines[rows[1]]}"
            raise InputError(path, f"{model!r} is listed twice", "Keep one row for it.", place)
        try:
            if by_points:
                curve = _fit(pump, values[rows])
            else:
                curve = _published(pump, values[rows[0]], ranges[rows[0]])
        except ValueError as error:
            pump.fault = str(error)
            pump.flags.append(pump.fault)
        else:
            _complete(path, pump, curve, assume)
        types.append(pump)
    if all(pump.fault for pump in types):
        cause = f"none of its pumps can be used; of {types[0].model!r}, " + types[0].fault
        raise InputError(path, cause, "Check its columns and their units.")
    return Catalogue(types, [*records.notes, *_notes(types, assume)])


def _optional(records: Records, name: str) -> np.ndarray:
    return records.numbers(name) if records.has(name) else np.full(len(records.lines), np.nan)


def _rows_by_model(path: Source, records: Records) -> dict[str, list[int]]:
    rows_of: dict[str, list[int]] = {}
    model = ""
    for row, text in enumerate(records.text("model")):
        name = " ".join(_CONTROLS.sub(" ", text).split())
        model = name or model  # a spreadsheet's merged cell names its first row alone
        if not model:
            place = f"line {records.lines[row]}"
            raise InputError(path, "the model is empty", "Name the pump.", place)
        rows_of.setdefault(model, []).append(row)
    if not rows_of:
        raise InputError(path, "it lists no pumps", "Add a row for each curve point.")
    if len(rows_of) > MAX_TYPES:
        cause = f"it lists {len(rows_of):,} models, and the limit is {MAX_TYPES:,}"
        raise InputError(path, cause, "Leave out the ranges that cannot suit this station.")
    return rows_of


def _price(
    path: Source, records: Records, model: str, rows: list[int], prices: np.ndarray
) -> float | None:
    given = [row for row in rows if not np.isnan(prices[row])]
    for row in given:
        place = f"line {records.lines[row]}"
        if not 0 <= prices[row] <= 1e12:
            raise InputError(path, f"{prices[row]:g} is not a price", "Correct it.", place)
        if prices[row] != prices[given[0]]:
            cause = f"{model!r} costs {prices[row]:g} here and {prices[given[0]]:g} above"
            raise InputError(path, cause, "Give each model one price.", place)
    return float(prices[given[0]]) if given else None


def _fit(pump: PumpType, points: np.ndarray) -> PumpCurve:
    curve = PumpCurve.from_points(points.tolist())
    flow, head, efficiency = points[np.argsort(points[:, 0])].T
    pump.head_error_pct = float(np.abs(curve.head_m(flow) - head).max() / curve.best_head_m * 100)
    pump.efficiency_error_pct = float(np.abs(curve.efficiency_pct(flow) - efficiency).max())
    rises = np.flatnonzero(np.diff(head) > 0)
    if len(rises):
        pump.flags.append(
            say(
                "its head rises between {} and {}",
                FLOW.bare(flow[rises[0]]),
                FLOW(flow[rises[-1] + 1]),
            )
        )
    if pump.head_error_pct > POOR_HEAD_FIT_PCT:
        pump.flags.append(f"the fit misses a head by {pump.head_error_pct:.1f}%")
    if pump.efficiency_error_pct > POOR_EFFICIENCY_FIT_PCT:
        pump.flags.append(f"the fit misses an efficiency by {pump.efficiency_error_pct:.1f} points")
    _flag_narrowing(pump, curve, flow[0], flow[-1])
    return curve


def _published(pump: PumpType, row: np.ndarray, flows_m3h: np.ndarray) -> PumpCurve:
    low, high = np.where(np.isnan(flows_m3h), row[0] * np.array(DEFAULT_RANGE), flows_m3h)
    flow, head, efficiency, *shape = row.tolist()
    curve = PumpCurve.from_coefficients((flow, head, efficiency), shape[:2], shape[2:], (low, high))
    if np.isnan(flows_m3h).any():
        pump.flags.append("its range is not given, and is taken as " + _flows(low, high))
    _flag_narrowing(pump, curve, low, high)
    return curve


def _flows(low_m3h: float, high_m3h: float) -> str:
    return FLOW.bare(low_m3h, digits=4) + " to " + FLOW(high_m3h, digits=4)


def _flag_narrowing(pump: PumpType, curve: PumpCurve, low_m3h: float, high_m3h: float) -> None:
    # Losing the shut-off point, where every pump's efficiency is zero, is no news.
    if curve.max_flow_m3h - curve.min_flow_m3h < 0.98 * (high_m3h - low_m3h):
        pump.flags.append(
            say("only {} is used; ", _flows(curve.min_flow_m3h, curve.max_flow_m3h))
            + "elsewhere its curve rises or it does no work"
        )


def _complete(path: Source, pump: PumpType, curve: PumpCurve, assume: Assume) -> None:
    if curve.best_efficiency_pct > DOUBTFUL_EFFICIENCY_PCT:
        pump.flags.append(f"an efficiency of {curve.best_efficiency_pct:.0f}% is hard to believe")
    pump.curve = curve.with_motor(assume.motor_efficiency_pct or 100)
    if pump.price is None:
        if not assume.has_price_rule:
            remedy = "Add a price column, or give price_base and price_per_kw under [assume]."
            raise InputError(path, f"{pump.model!r} has no price", remedy)
        pump.price = assume.price(pump.curve.power_kw(curve.best_flow_m3h))
        pump.price_assumed = True


def _notes(types: list[PumpType], assume: Assume) -> list[str]:
    notes = []
    if assumed := sum(pump.price_assumed for pump in types):
        power = "kW" if assume.price_exponent == 1 else f"kW^{assume.price_exponent:g}"
        notes.append(
            f"The prices of {assumed} of {len(types)} types are assumed, not quoted: "
            f"{assume.price_base or 0:,g} + {assume.price_per_kw or 0:,g} × {power}, "
            "on the power drawn at the best point."
        )
    if assume.motor_efficiency_pct is not None:
        notes.append(
            "The catalogue's efficiencies are taken as the pump's alone, and a motor efficiency "
            f"of {assume.motor_efficiency_pct:g}% is assumed."
        )
    elif assumed:
        notes.append(
            "The catalogue's efficiencies are taken as wire to water. If they leave out the "
            "motor, give motor_efficiency_pct under [assume]."
        )
    return notes
