"""A catalogue's files, as the figures that they list for each pump. Nothing is fitted here."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError, ParameterError, argument
from pumphouse_host.selection import headings
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.records import Records, read_sheets
from pumphouse_host.tables.structure.layout import list_names
from pumphouse_host.tables.text.cells import Kind, read_cell
from pumphouse_host.tables.text.units import parse_unit, split_unit
from pumphouse_host.units.factors import FACTORS

MAX_TYPES = 5000
POINT_COLUMNS = ("flow_m3h", "head_m", "efficiency_pct")
BEST_COLUMNS = ("best_flow_m3h", "best_head_m", "best_efficiency_pct")
SHAPE_COLUMNS = ("b1", "b2", "d1", "d2", "d3")
RANGE_COLUMNS = ("min_flow_m3h", "max_flow_m3h")
WIRE_COLUMNS = ("overall_efficiency_pct", "input_power_kw")
SHAFT_COLUMNS = ("pump_efficiency_pct", "shaft_power_kw")
PLAIN_COLUMNS = ("efficiency_pct", "power_kw")  # these do not say whether they count the motor
_VARIANTS = ("impeller", "speed", "stages")
_TABLE_ENDINGS = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"}
_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f-\x9f]")
_RATING = re.compile(r"(?i)(?<![\w.,/])(\d{1,4}(?:[.,]\d{1,2})?) ?(kw|hp)\b")


@dataclass
class Listed:
    """One pump with one impeller."""

    source: Source
    model: str
    variant: tuple[str, ...]  # for each of `_VARIANTS`; empty where it is not given
    name: str = ""  # unlike any other's in the catalogue
    series: dict[str, np.ndarray] = field(default_factory=dict)  # rows of flow and value
    coefficients: np.ndarray | None = None  # the best point, the shape and the range
    price: float | None = None
    motor_kw: float | None = None
    plain_first: bool = False  # efficiency_pct is our own column or the user's choice


@dataclass
class Listing:
    pumps: list[Listed] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unread: list[InputError] = field(default_factory=list)  # columns that a ranking can do without


def catalogue_files(path: Path, others: Collection[Path] = ()) -> list[Path]:
    """A folder's tables, apart from `others`, the study's other files."""
    try:
        if not path.is_dir():
            return [path]
        found = [each for each in _entries(path) if each.suffix.lower() in _TABLE_ENDINGS]
        known = {each.resolve() for each in others}
        return [each for each in found if each.is_file() and each.resolve() not in known]
    except OSError as error:
        raise InputError(path, f"it cannot be read: {error.strerror}", "Check it.") from error


def _entries(folder: Path) -> list[Path]:
    # Hidden files, and the locks that Excel leaves beside an open workbook, are nobody's data.
    return sorted(each for each in folder.iterdir() if not each.name.startswith((".", "~$")))


def read_listing(path: Source, options: TableOptions | None, others: Collection[Path]) -> Listing:
    listing = Listing()
    files: list[Source] = [*catalogue_files(path, others)] if isinstance(path, Path) else [path]
    if not files:
        raise InputError(path, "this folder holds no tables", "Put a file for each pump in it.")
    _check_count(path, len(files))
    for file in files:
        for records in _tables(file, options):
            listing.pumps += _read_table(records, listing)
            listing.notes += records.notes
            _check_count(path, len(listing.pumps))
    entries = _entries(path) if isinstance(path, Path) and files != [path] else []
    if folders := [each.name for each in entries if each.is_dir()]:
        listing.notes.append(f"Folders in the catalogue are not read: {list_names(folders)}.")
    _name(listing)
    return listing


def _check_count(path: Source, count: int) -> None:
    if count > MAX_TYPES:
        cause = f"it lists {count:,} models or more, and the limit is {MAX_TYPES:,}"
        raise InputError(path, cause, "Leave out the ranges that cannot suit this station.")


def _tables(file: Source, options: TableOptions | None) -> list[Records]:
    """One table, unless a workbook has a sheet for each pump."""

    def is_one_pump(records: Records) -> bool:
        curve = (records.has(name) or headings.headed(records, name) for name in POINT_COLUMNS[:2])
        return all(curve) and not (records.has("model") or headings.headed(records, "model"))

    return read_sheets(file, options, headings.EXPECTED, is_one_pump)


def _read_table(records: Records, listing: Listing) -> list[Listed]:
    path, by_points = records.sheet.path, not records.has("b1")
    own_form = all(map(records.has, ("model", *POINT_COLUMNS)))
    needed = POINT_COLUMNS[:2] if by_points else (*BEST_COLUMNS, *SHAPE_COLUMNS)
    for name in needed:
        if not (headings.find(records, name) if by_points else records.has(name)):
            raise _no_column(records, name)
    if not records.lines:
        raise InputError(path, "it lists no pumps", "Add a row for each curve point.")
    values = np.column_stack([records.numbers(name) for name in needed])
    series = _series(records, values, own_form, listing) if by_points else {}
    # A row may only name the pump, or carry on a curve that has flows of its own.
    for row, column in np.argwhere(np.isnan(values) & ~np.isnan(values).all(1, keepdims=True))[:1]:
        raise _no_value(records, row, needed[column])
    facts = headings.facts_above(records)
    prices = _prices(records, facts, own_form or not by_points)
    motors_kw = _optional(records, "motor_kw", listing)
    npsh_m = None if by_points else _optional(records, "npsh_m", listing)
    ranges = [records.numbers(name) if records.has(name) else None for name in RANGE_COLUMNS]

    pumps = []
    for (model, variant), rows in _groups(records, facts, values[:, 0]).items():
        pump = Listed(path, model, variant)
        pump.plain_first = own_form or records.is_mapped("efficiency_pct")
        pump.price = _price(records, model, rows, prices)
        pump.motor_kw = _motor_kw(motors_kw, rows, facts)
        if by_points:
            given = {name: pairs[rows] for name, pairs in series.items()}
            pump.series = {name: pairs[~np.isnan(pairs[:, 1])] for name, pairs in given.items()}
        else:
            if len(rows) > 1:
                cause, remedy = f"{model!r} is listed twice", "Keep one row for it."
                raise records.sheet.error(records.lines[rows[1]], cause, remedy)
            if np.isnan(values[rows[0], 0]):
                raise _no_value(records, rows[0], needed[0])
            ends = [np.nan if each is None else each[rows[0]] for each in ranges]
            pump.coefficients = np.append(values[rows[0]], ends)
            if npsh_m is not None:  # one figure, for its whole range
                pump.series["npsh_m"] = np.array([[np.inf, npsh_m[rows[0]]]])
        pumps.append(pump)
    _share_prices(pumps)
    return pumps


def _no_column(records: Records, name: str, why: str = "") -> InputError:
    remedy = (
        f"The columns are {list_names(records.names)}. Give it model, {', '.join(POINT_COLUMNS)} "
        f"and price, or say which is which, as in {argument('columns', {name: 'HEADING'})}."
    )
    return InputError(records.sheet.path, f"it has no column {name}{why}", remedy)


def _no_value(records: Records, row: int, name: str) -> InputError:
    remedy = "Fill it in, or delete the row."
    return records.sheet.error(records.lines[row], f"{name} has no value", remedy)


def _optional(records: Records, name: str, listing: Listing) -> np.ndarray | None:
    try:
        return records.numbers(name) if headings.find(records, name) else None
    except ParameterError:
        raise
    except InputError as error:
        # "Motor" alone heads a motor's name as often as its power.
        if name != "motor_kw" or any(split_unit(h)[1] for h in headings.headed(records, name)):
            listing.unread.append(error)
        return None


def _series(
    records: Records, curve: np.ndarray, own_form: bool, listing: Listing
) -> dict[str, np.ndarray]:
    """For each quantity that the table gives, a flow and a value for every row."""
    found = {"efficiency_pct": records.numbers("efficiency_pct")} if own_form else {}
    before, taken = len(listing.unread), {records.heading("efficiency_pct")}
    for name in (*WIRE_COLUMNS, *PLAIN_COLUMNS, *SHAFT_COLUMNS, "npsh_m"):
        if name in found or (values := _optional(records, name, listing)) is None:
            continue
        # A column that the user has named means what they say, whatever its heading.
        if name == "efficiency_pct" or records.heading(name) not in taken:
            found[name] = values
    if not found.keys() - {"npsh_m"}:
        raise next(
            iter(listing.unread[before:]), _no_column(records, "efficiency_pct", " or power")
        )
    series = {"head_m": curve}
    for name, values in found.items():
        flow_m3h = _own_flow(records, name, curve[:, 0])
        for row in np.flatnonzero(np.isnan(flow_m3h) & ~np.isnan(values))[:1]:
            raise _no_value(records, row, "flow_m3h")
        series[name] = np.column_stack([flow_m3h, values])
    return series


def _own_flow(records: Records, name: str, flow_m3h: np.ndarray) -> np.ndarray:
    """Some exports follow the head with further curves, each after a column of its own flows."""
    first, head, own = (
        records.names.index(records.heading(each) or "") for each in ("flow_m3h", "head_m", name)
    )
    flows = headings.headed(records, "flow_m3h")
    between = [each for each in records.names[head + 1 : own] if each in flows]
    if first > head or not between or records.is_mapped("flow_m3h"):
        return flow_m3h
    headings.take(records, "own_flow_m3h", between[-1])
    return records.numbers("own_flow_m3h")


def _tidy(text: str) -> str:
    return " ".join(_CONTROLS.sub(" ", text).split())


def _groups(
    records: Records, facts: dict[str, headings.Fact], flow_m3h: np.ndarray
) -> dict[tuple[str, tuple[str, ...]], list[int]]:
    """The rows of each model and variant."""
    named = headings.find(records, "model")
    rows_of: dict[str, list[int]] = {}
    model = "" if named else _sheet_model(records, facts)
    for row, text in enumerate(records.text("model") if named else [""] * len(records.lines)):
        model = _tidy(text) or model  # a spreadsheet's merged cell names its first row alone
        if not model:
            raise records.sheet.error(records.lines[row], "the model is empty", "Name the pump.")
        rows_of.setdefault(model, []).append(row)
    _check_count(records.sheet.path, len(rows_of))
    columns = {name: _variant_cells(records, name, facts) for name in _VARIANTS}
    groups: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for model, rows in rows_of.items():
        labels = [
            _variants(name, [cells[row] for row in rows], flow_m3h[rows])
            for name, cells in columns.items()
        ]
        for row, *variant in zip(rows, *labels, strict=True):
            groups.setdefault((model, tuple(variant)), []).append(row)
    _check_count(records.sheet.path, len(groups))
    for rows in () if named else groups.values():
        steps = np.diff(flow_m3h[rows])
        if (steps > 0).any() and (steps < 0).any():
            why = ", and its flows rise and fall as if it held several pumps"
            raise _no_column(records, "model", why)
    return groups


def _sheet_model(records: Records, facts: dict[str, headings.Fact]) -> str:
    if "model" in facts:
        return _tidy(facts["model"].text)
    lone = [cell for row in records.above for cell in row.cells if cell.strip()]
    if len(lone) == 1 and not facts:
        return _tidy(lone[0].lstrip("#/"))
    path = records.sheet.path
    if records.is_one_of_several and records.sheet.name:
        return _tidy(records.sheet.name)
    return _tidy(path.stem if isinstance(path, Path) else path.name)


def _variant_cells(records: Records, name: str, facts: dict[str, headings.Fact]) -> list[str]:
    found = headings.headed(records, name)
    # Among coefficients, d2 is no diameter.
    heading = records.heading(name) or next((h for h in found if h not in SHAPE_COLUMNS), None)
    if heading:
        records.assign(name, heading)
        cells = records.text(name)
    elif name in facts:
        heading, cells = facts[name].label, [facts[name].text] * len(records.lines)
    else:
        return [""] * len(records.lines)
    unit = split_unit(heading)[1] or parse_unit(heading)
    suffix = unit.name if unit else "stages" * (name == "stages")

    def label(cell: str) -> str:
        reading = read_cell(cell)
        if reading.kind == Kind.EMPTY:
            return ""
        if reading.kind != Kind.NUMBER:  # 7.125 could be thousands, and is left as it is written
            return _tidy(cell if cell.strip("0123456789.,") else f"{cell} {suffix}")
        return f"{reading.value:g} {reading.unit.name if reading.unit else suffix}".strip()

    labels = {cell: label(cell) for cell in set(cells)}
    return [labels[cell] for cell in cells]


def _variants(name: str, cells: list[str], flow_m3h: np.ndarray) -> list[str]:
    """For the rows of one model. An empty cell is like the one above it."""
    labels, last = [], next(filter(None, cells), "")
    for cell in cells:
        labels.append(last := cell or last)
    if name == "speed" and len(set(labels)) > 1:
        # A motor slows a little along one curve. Curves at other speeds cover the same flows.
        flows: dict[str, list[float]] = {}
        for label, flow in zip(labels, flow_m3h.tolist(), strict=True):
            flows.setdefault(label, []).append(flow)
        spans = sorted((min(each), max(each)) for each in flows.values())
        if min(map(len, flows.values())) < 3 or spans[0][1] < spans[1][0]:
            return [""] * len(cells)
    return labels


def _prices(records: Records, facts: dict[str, headings.Fact], own_form: bool) -> np.ndarray:
    """A table in one of our own forms has its prices under our own heading, or has none."""
    if records.has("price") or (not own_form and headings.find(records, "price")):
        return records.numbers("price")
    price = np.nan
    if "price" in facts and not own_form:
        fact = facts["price"]
        reading = read_cell(fact.text)
        if reading.kind == Kind.NUMBER:
            price = reading.value
        else:
            records.notes.append(
                f"In {records.sheet.path.name}, the price {fact.text!r:.60} is not used. "
                "Write it as a plain number, such as 4200."
            )
    return np.full(len(records.lines), price)


def _price(records: Records, model: str, rows: list[int], prices: np.ndarray) -> float | None:
    given = [row for row in rows if not np.isnan(prices[row])]
    for row in given:
        line = records.lines[row]
        if not 0 <= prices[row] <= 1e12:
            raise records.sheet.error(line, f"{prices[row]:g} is not a price", "Correct it.")
        if prices[row] != prices[given[0]]:
            cause = f"{model!r} costs {prices[row]:g} here and {prices[given[0]]:g} above"
            raise records.sheet.error(line, cause, "Give each model one price.")
    return float(prices[given[0]]) if given else None


def _share_prices(pumps: list[Listed]) -> None:
    """A model that is priced once costs that with any impeller."""
    quoted: dict[str, set[float]] = {}
    for pump in pumps:
        if pump.price is not None:
            quoted.setdefault(pump.model, set()).add(pump.price)
    for pump in pumps:
        if len(quoted.get(pump.model, ())) == 1:
            (pump.price,) = quoted[pump.model]


def _motor_kw(
    column: np.ndarray | None, rows: list[int], facts: dict[str, headings.Fact]
) -> float | None:
    if column is not None:
        ratings = {each for each in column[rows].tolist() if 0 < each < 1e6}
        return ratings.pop() if len(ratings) == 1 else None  # one that varies is no rating
    if fact := facts.get("motor_kw"):
        unit = split_unit(fact.label)[1]
        if found := _RATING.search(f"{fact.text} {unit.name if unit else ''}"):
            factor = FACTORS["hp"] if found[2].lower() == "hp" else 1.0
            return float(found[1].replace(",", ".")) * factor or None
    return None


def _name(listing: Listing) -> None:
    """A model keeps its own name, with only as much added as tells it from the others."""
    by_model: dict[str, list[Listed]] = {}
    for pump in listing.pumps:
        by_model.setdefault(pump.model, []).append(pump)
    for model, pumps in by_model.items():
        differ = [len(set(labels)) > 1 for labels in zip(*(p.variant for p in pumps), strict=True)]
        for pump in pumps:
            parts = (label for label, shown in zip(pump.variant, differ, strict=True) if shown)
            pump.name = " ".join([model, *filter(None, parts)])
    counts = Counter(pump.name for pump in listing.pumps)
    if twice := [name for name, count in counts.items() if count > 1]:
        listing.notes.append(
            f"Pumps that share a name are told apart by their files: {list_names(twice)}."
        )
    used = {name for name, count in counts.items() if count == 1}
    for pump in listing.pumps:
        if counts[pump.name] > 1:
            name, file, number = pump.name, _tidy(pump.source.name), 1
            pump.name = f"{name} ({file})"
            while pump.name in used:
                pump.name = f"{name} ({file}, {(number := number + 1)})"
            used.add(pump.name)
