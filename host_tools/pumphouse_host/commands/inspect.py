"""`pumphouse inspect`: how a table was understood."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.units.measures import FLOW, SMALL_LENGTH
from pumphouse_host.units.style import join, say

_A_LOG = (
    "It has a level but no inflow. If it is a station's log, give it to `pumphouse audit`. "
    "If a column does hold the inflow, give `columns={'inflow': 'HEADING'}`."
)
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def register(app: typer.Typer) -> None:
    app.command("inspect")(inspect)


@with_table_options
@with_units
def inspect(
    file: Annotated[Path, typer.Argument(help="A CSV, TSV, xlsx, xls or ods table.")],
    as_json: JsonOption = False,
    *,
    table_options: TableOptions,
) -> None:
    """Show how a table is understood: its times, columns and units."""
    with terminal.progress("Reading"):
        from pumphouse_host.tables.describe import describe

        found = describe(file, table_options)
    if as_json:
        terminal.print_json(found)
        return
    print(_summary(found))
    terminal.print_table(
        "Columns",
        ["Heading", "Unit", "Read as", "Gaps", "Least", "Mean", "Most"],
        [
            [
                "".join(char if char.isprintable() else " " for char in column["name"]),
                "".join(filter(str.isprintable, column["unit"] or "")),
                column["role"] or column["holds"],
                "" if column["holds"] in ("text", "flags") else f"{column['gaps']:,}",
                *(_figure(column[key]) for key in ("min", "mean", "max")),
            ]
            for column in found["columns"]
        ],
    )
    terminal.tell(_A_LOG if _is_a_log(found, table_options) else _verdict(found))
    for note in found["notes"]:
        terminal.note(note)
    for column in found["columns"]:
        if column["problem"] and column["problem"] != found["not_a_series"]:
            terminal.note(column["problem"])


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _summary(found: dict[str, Any]) -> str:
    from pumphouse_host.tables.times.clock import spell_span

    if found["sheet"] is None:
        separator = _SEPARATORS.get(found["separator"], repr(found["separator"]))
        form = f"{found['encoding']} text, parted by {separator}"
    else:
        form = f"workbook, sheet {found['sheet']!r}"
    header = f"headings on line {found['header_line']}" if found["header_line"] else "no headings"
    lines = [f"Form:  {form}; {header}", f"Rows:  {found['rows']:,}"]
    if found["start"]:
        step = f", usually every {spell_span(found['step_s'])}" if found["step_s"] else ""
        lines += [
            f"Times: {found['start']} to {found['end']}{step}",
            f"       from {', '.join(map(repr, found['time_columns']))}",
            f"Zone:  {found['zone'] or 'none given, so the clock of the station'}",
        ]
    return "\n".join(lines)


def _is_a_log(found: dict[str, Any], options: TableOptions) -> bool:
    """A level with no inflow is what `audit` reads, and is no fault."""
    from pumphouse_host.tables.text import words

    if "no column holds the inflow" not in (found["not_a_series"] or "") or found["other_use"]:
        return False
    names = [role for role, _ in options.columns] + [each["name"] for each in found["columns"]]
    return any(map(words.LEVEL.within, names))


def _verdict(found: dict[str, Any]) -> str:
    series, other = found["series"], found["other_use"]
    if other and other["problem"]:
        return f"Not ready to use as {other['as']}: {other['problem']}"
    if found["rain"]:
        return say("Ready to use as rain: {} in all.", SMALL_LENGTH(found["rain"]["total_mm"], 1))
    if not series and found["prices"]:
        return f"Ready to use as prices: mean {_figure(found['prices']['mean'])} for a kWh."
    if not series:
        return "Not ready to use as a series: " + found["not_a_series"]
    parts: list[str] = [f"mean {series['flow']} " + FLOW(series["flow_m3h"]["mean"], digits=4)]
    if series["rain_mm"] is not None:
        parts.append(SMALL_LENGTH(series["rain_mm"], 1) + " of rain")
    if series["price"]:
        parts.append(f"mean price {_figure(series['price']['mean'])} for a kWh")
    return say("Ready to use as a series: {}.", join(", ", parts))
