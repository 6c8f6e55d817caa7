"""The table reader's options, shared by every command that reads a table."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pumphouse_host.commands._arguments import with_parameters
from pumphouse_host.commands._help import TABLES_SECTION
from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions

# Field of TableOptions: type, flag, placeholder, help.
_OPTIONS: dict[str, tuple[Any, str, str, str]] = {
    "columns": (
        list[str],
        "--column",
        "ROLE=HEADING",
        "Which column holds what, such as inflow=FT101. Repeatable.",
    ),
    "units": (
        list[str],
        "--unit",
        "COLUMN=UNIT",
        "The unit of a role or heading, such as inflow=L/s. Repeatable.",
    ),
    "missing": (list[str], "--missing", "TEXT", "A cell that means no value. Repeatable."),
    "date_order": (str, "--date-order", "dmy|mdy|ymd", "The order of day, month and year."),
    "decimal": (str, "--decimal", "point|comma", "The decimal mark."),
    "separator": (str, "--separator", "CHAR", "What parts the cells: a character, tab or space."),
    "encoding": (str, "--encoding", "NAME", "The text encoding, such as cp1252 or shift-jis."),
    "sheet": (str, "--sheet", "NAME", "The sheet of a workbook, by name or number."),
    "header_line": (int, "--header-line", "N", "The line that holds the column headings."),
    "zone": (str, "--zone", "ZONE", "The zone of the file's times, such as Europe/Rome or UTC."),
    "stamped": (str, "--stamped", "start|end", "Whether each time starts its row or ends it."),
    "newest_first": (bool, "--newest-first", "", "The rows run from newest to oldest."),
    "rows_from": (str, "--rows-from", "TIME", "Leave out the rows before this time."),
    "rows_before": (str, "--rows-before", "TIME", "Leave out the rows from this time on."),
    "rain_file": (Path, "--rain", "FILE", "Rain from a file of its own."),
    "rain_kind": (str, "--rain-kind", "depth|counter", "Rain in each row, or a running total."),
    "rain_zone": (str, "--rain-zone", "ZONE", "The zone of the rain file's times."),
    "rain_stamped": (str, "--rain-stamped", "start|end", "As --stamped, for the rain file."),
    "rain_mapping": (Path, "--rain-mapping", "FILE", "As --mapping, for the rain file."),
    "price_file": (Path, "--prices", "FILE", "Prices from a file of their own."),
    "price_zone": (str, "--price-zone", "ZONE", "The zone of the price file's times."),
    "price_stamped": (str, "--price-stamped", "start|end", "As --stamped, for the price file."),
    "price_mapping": (Path, "--price-mapping", "FILE", "As --mapping, for the price file."),
    "mapping": (Path, "--mapping", "FILE", "A TOML file that holds these options."),
}


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces the command's `table_options` parameter with the reader's options."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {field: arguments.pop(f"table_{field}") for field in _OPTIONS}
        given["columns"] = _pairs(given["columns"], "columns")
        given["units"] = _pairs(given["units"], "units")
        given["missing"] = tuple(given["missing"] or ())
        given["newest_first"] = bool(given["newest_first"])
        command(**arguments, table_options=TableOptions(**given))

    added = {}
    for field, (kind, flag, placeholder, text) in _OPTIONS.items():
        option = typer.Option(
            flag, metavar=placeholder or None, help=text, rich_help_panel=TABLES_SECTION
        )
        added[f"table_{field}"] = Annotated[kind | None, option]
    own = inspect.signature(command, eval_str=True).parameters.values()
    return with_parameters(run, (each for each in own if each.name != "table_options"), added)


def _pairs(texts: list[str] | None, field: str) -> tuple[tuple[str, str], ...]:
    _, flag, placeholder, _ = _OPTIONS[field]
    pairs = []
    for text in texts or ():
        # A heading may itself hold "=", and a role or a unit never does.
        left, _, right = text.partition("=") if field == "columns" else text.rpartition("=")
        if not left.strip() or not right.strip():
            raise InputError(flag, f"{text!r} is incomplete", f"Write {flag} {placeholder}.")
        pairs.append((left.strip(), right.strip()))
    return tuple(pairs)
