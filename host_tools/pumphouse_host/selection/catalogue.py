"""A catalogue of pump types, as curve points or as published coefficients."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.hydraulics.curves import KW_PER_M3H_M, PumpCurve
from pumphouse_host.selection.listing import (
    BEST_COLUMNS,
    PLAIN_COLUMNS,
    POINT_COLUMNS,
    RANGE_COLUMNS,
    SHAFT_COLUMNS,
    SHAPE_COLUMNS,
    WIRE_COLUMNS,
    Listed,
    read_listing,
)
from pumphouse_host.selection.listing import MAX_TYPES as MAX_TYPES
from pumphouse_host.selection.study import Assume
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.units.measures import FLOW
from pumphouse_host.units.style import say

COLUMNS = (
    *("model", *POINT_COLUMNS, *BEST_COLUMNS, *SHAPE_COLUMNS, *RANGE_COLUMNS, "price"),
    *(*WIRE_COLUMNS, *SHAFT_COLUMNS, "npsh_m", "motor_kw", "impeller"),
)
USUAL_MOTOR_PCT = 90.0  # where a heading says that the motor is left out, and the study is silent
DEFAULT_RANGE = (0.5, 1.3)  # of the best flow, where coefficients come without a range
DOUBTFUL_EFFICIENCY_PCT = 92.0
POOR_HEAD_FIT_PCT = 3.0
POOR_EFFICIENCY_FIT_PCT = 2.0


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
    basis: str = "efficiency_pct"  # the column that its efficiency comes from
    npsh_m: np.ndarray | None = None  # rows of flow and NPSH required, by rising flow
    motor_share: np.ndarray | None = None  # rows of flow and shaft power ÷ power drawn
    motor_kw: float | None = None  # the rating of the maker's own motor


@dataclass(frozen=True)
class Catalogue:
    types: list[PumpType]
    notes: list[str]
    unread: list[InputError] = field(default_factory=list)  # columns that were passed over


def read_catalogue(
    path: Source,
    assume: Assume,
    options: TableOptions | None = None,
    others: Collection[Path] = (),
) -> Catalogue:
    """`path` may be a folder. `others` are files that may lie in it and are no part of it."""
    with np.errstate(all="ignore"):  # absurd figures are refused by the checks on each curve
        listing = read_listing(path, options, others)
        types = [_type(listed, assume) for listed in listing.pumps]
    if all(pump.fault for pump in types):
        cause = f"none of its pumps can be used; of {types[0].model!r}, " + types[0].fault
        raise InputError(path, cause, "Check its columns and their units.")
    notes = [*dict.fromkeys(listing.notes), *_notes(types, assume)]
    return Catalogue(types, notes, listing.unread)


def _type(listed: Listed, assume: Assume) -> PumpType:
    pump = PumpType(listed.name, price=listed.price, motor_kw=listed.motor_kw)
    try:
        if listed.coefficients is None:
            curve = _from_series(pump, listed)
        else:
            curve = _published(pump, listed.coefficients[:-2], listed.coefficients[-2:])
    except ValueError as error:
        pump.fault = str(error)
        pump.flags.append(pump.fault)
        return pump
    npsh = listed.series.get("npsh_m", np.zeros((0, 2)))
    npsh = npsh[(npsh[:, 0] >= 0) & (npsh[:, 1] > 0)]  # exports fill what is unknown with zeros
    if len(npsh):
        pump.npsh_m = np.unique(np.minimum(npsh, 1e9), axis=0)
    _complete(listed, pump, curve, assume)
    return pump


def _efficiencies(listed: Listed, name: str) -> np.ndarray:
    """Rows of flow and efficiency, from a column of efficiency or of power."""
    pairs, heads = listed.series.get(name, np.zeros((0, 2))), listed.series["head_m"]
    if not name.endswith("_kw") or not len(heads):
        return pairs
    heads = heads[np.argsort(heads[:, 0])]
    flow_m3h, power_kw = pairs[(pairs[:, 0] >= heads[0, 0]) & (pairs[:, 0] <= heads[-1, 0])].T
    if len(set(power_kw.tolist())) < 2:  # one power at every flow is a motor's rating
        return np.zeros((0, 2))
    pct = 100 * KW_PER_M3H_M * flow_m3h * np.interp(flow_m3h, *heads.T) / power_kw
    return np.column_stack([flow_m3h, np.where(flow_m3h == 0, 0, pct)])


def _from_series(pump: PumpType, listed: Listed) -> PumpCurve:
    """From the first column that has enough figures: what counts the motor needs no assumption."""
    order = [*WIRE_COLUMNS, *SHAFT_COLUMNS, *PLAIN_COLUMNS]
    if listed.plain_first:
        order.sort(key=lambda name: name != "efficiency_pct")
    found = {name: _efficiencies(listed, name) for name in order}
    pump.basis = max(found, key=lambda name: min(len(found[name]), 3))
    powers = (pairs for name, pairs in listed.series.items() if name.endswith("_kw"))
    if not len(found[pump.basis]) and any(len(pairs) > 2 for pairs in powers):
        raise ValueError("its power is the same at every flow, so it gives no efficiency")
    curve = _fit(pump, listed.series["head_m"], found[pump.basis])
    counted = [name for name in WIRE_COLUMNS if len(found[name]) > 2]
    if counted and pump.basis not in WIRE_COLUMNS:
        pump.flags.append(f"efficiency_pct is used, though {counted[0]} is given too")
    return curve


def _add_motor(pump: PumpType, listed: Listed, curve: PumpCurve, assume: Assume) -> PumpCurve:
    """The curve wire to water. Also finds how much of the power drawn reaches the shaft."""
    motor_pct = assume.motor_efficiency_pct
    if motor_pct is None and pump.basis in SHAFT_COLUMNS:
        motor_pct = USUAL_MOTOR_PCT
    counts_motor = pump.basis in WIRE_COLUMNS
    wire = curve if counts_motor else curve.with_motor(motor_pct or 100)
    if listed.coefficients is None and pump.basis not in SHAFT_COLUMNS:
        names = (*SHAFT_COLUMNS, *["efficiency_pct"] * counts_motor)
        shafts = (_efficiencies(listed, name) for name in names)
        pump.motor_share = _motor_share(wire, max(shafts, key=lambda pairs: min(len(pairs), 3)))
    if pump.motor_share is None and motor_pct:
        pump.motor_share = np.array([[0.0, motor_pct / 100]])
    elif pump.motor_share is not None and np.median(pump.motor_share[:, 1]) > 0.985:
        pump.flags.append("its figures leave the motor no losses, so it may draw more than this")
    return wire


def _motor_share(wire: PumpCurve, shaft: np.ndarray) -> np.ndarray | None:
    """From the pump's own efficiencies, beside those that count the motor."""
    inside = (shaft[:, 0] >= wire.min_flow_m3h) & (shaft[:, 0] <= wire.max_flow_m3h)
    # Near shut-off both are small, and their ratio is all rounding.
    usable = inside & (shaft[:, 1] >= 0.5 * wire.best_efficiency_pct) & (shaft[:, 1] <= 100)
    flow_m3h, pct = np.unique(shaft[usable], axis=0).T
    if not len(flow_m3h):
        return None
    return np.column_stack([flow_m3h, np.minimum(wire.efficiency_pct(flow_m3h) / pct, 1)])


def _fit(pump: PumpType, heads: np.ndarray, efficiencies: np.ndarray) -> PumpCurve:
    curve = PumpCurve.from_series(heads.tolist(), efficiencies.tolist())
    (flow, head), (known, efficiency) = heads[np.argsort(heads[:, 0])].T, efficiencies.T
    pump.head_error_pct = float(np.abs(curve.head_m(flow) - head).max() / curve.best_head_m * 100)
    pump.efficiency_error_pct = float(np.abs(curve.efficiency_pct(known) - efficiency).max())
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
    _flag_narrowing(pump, curve, max(flow[0], known.min()), min(flow[-1], known.max()))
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


def _complete(listed: Listed, pump: PumpType, curve: PumpCurve, assume: Assume) -> None:
    if curve.best_efficiency_pct > DOUBTFUL_EFFICIENCY_PCT:
        pump.flags.append(f"an efficiency of {curve.best_efficiency_pct:.0f}% is hard to believe")
    pump.curve = _add_motor(pump, listed, curve, assume)
    if pump.price is None:
        if not assume.has_price_rule:
            remedy = "Add a price column, or give price_base and price_per_kw under [assume]."
            raise InputError(listed.source, f"{pump.model!r} has no price", remedy)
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
    bases = Counter(pump.basis for pump in types if pump.curve)

    def of(names: Collection[str]) -> str:
        count = sum(bases[name] for name in names)
        if count == bases.total():
            return "The catalogue's efficiencies"
        return f"The efficiencies of {count} of {len(types)} types" if count else ""

    if whose := of([name for name in bases if name.endswith("_kw")]):
        notes.append(f"{whose} are worked out from flow, head and power.")
    if assume.motor_efficiency_pct is not None:
        if whose := of((*PLAIN_COLUMNS, *SHAFT_COLUMNS)):
            notes.append(
                f"{whose} are taken as the pump's alone, and a motor efficiency "
                f"of {assume.motor_efficiency_pct:g}% is assumed."
            )
        return notes
    if whose := of(SHAFT_COLUMNS):
        notes.append(
            f"{whose} leave out the motor, which is assumed to be {USUAL_MOTOR_PCT:g}% efficient. "
            "Give motor_efficiency_pct under [assume]."
        )
    if (whose := of(PLAIN_COLUMNS)) and (assumed or set(bases) != {"efficiency_pct"}):
        notes.append(
            f"{whose} are taken as wire to water. If they leave out the "
            "motor, give motor_efficiency_pct under [assume]."
        )
    return notes
