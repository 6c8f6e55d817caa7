"""What commands print. Results go to standard output; notes and progress to standard error."""

import json
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pumphouse_host.options import as_options
from pumphouse_host.progress import Progress
from pumphouse_host.summary import Summary
from pumphouse_host.units.style import METRIC, Style

# The keys of a JSON object that hold sentences of ours, and not a user's names.
_PROSE = {"notes", "warnings", "verdict", "assumptions", "not_a_series", "problem", "remark"}
_FIRST_LINE_S, _NEXT_LINE_S = 1.0, 10.0


class _Reader:
    """The person at this terminal."""

    units: str | None = None  # if they asked for some
    style = METRIC


def begin(units: str | None = None) -> None:
    """Called as a command starts."""
    _Reader.units = units
    speak(METRIC)


def speak(style: Style) -> Style:
    """From now on, print in a station's own units and currency, unless others were asked for."""
    _Reader.style = replace(style, units=_Reader.units or style.units, name_parameters=as_options)
    return _Reader.style


def style() -> Style:
    return _Reader.style


def print_json(result: dict) -> None:
    print(json.dumps(_naming_options(result), indent=2, allow_nan=False))


def _naming_options(value: Any, is_prose: bool = False) -> Any:
    if isinstance(value, dict):
        return {key: _naming_options(each, key in _PROSE) for key, each in value.items()}
    if isinstance(value, list):
        return [_naming_options(each, is_prose) for each in value]
    return as_options(value) if is_prose and isinstance(value, str) else value


def tell(text: str) -> None:
    print(_Reader.style(text), flush=True)


def note(message: str) -> None:
    print(f"note: {_Reader.style(message)}", file=sys.stderr)


def show(summary: Summary) -> None:
    for table in summary.tables:
        print_table(*table)
    for line in summary.lines:
        tell(line)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """The first column is a label; the others are figures. No cell is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    said, console = _Reader.style, Console()
    names, cells = [*map(said, header)], [[*map(said, row)] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False)
    columns = zip(names, *cells, strict=True)
    needed = sum(max(map(len, column)) + 2 for column in columns)
    for index, name in enumerate(names):
        # Where room is short, a heading takes a line for each word before any figure is broken.
        heading = name if needed < console.width else re.sub(",? ", "\n", name)
        table.add_column(Text(heading), justify="right" if index else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    if title:
        print(said(title))
    console.print(table)


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Yields a function that takes the share done. Enter it before loading a heavy library."""
    if not sys.stderr.isatty():
        yield _in_lines(label)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn(label, markup=False), *bars.Progress.get_default_columns()[1:]
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)  # it pulses until the first share is known
        yield lambda share: bar.update(task, total=1.0, completed=share)


def _in_lines(label: str) -> Progress:
    """For a log or a pipe. Short work, and input that is refused, leave no line."""
    due_s: float | None = None

    def report(share: float) -> None:
        nonlocal due_s
        now_s = time.monotonic()
        if due_s is None:
            due_s = now_s + _FIRST_LINE_S
        elif now_s >= due_s and share < 1:
            due_s = now_s + _NEXT_LINE_S
            print(f"{label}: {share:.0%}", file=sys.stderr, flush=True)

    return report
