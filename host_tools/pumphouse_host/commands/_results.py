"""How every desk job ends: notes, then JSON or a summary, and the files that were written."""

from pathlib import Path
from typing import TYPE_CHECKING

from pumphouse_host import terminal

if TYPE_CHECKING:
    from pumphouse_host.api.result import Result
    from pumphouse_host.summary import Summary


def finish(
    result: "Result",
    as_json: bool,
    report: Path | None,
    *written: Path | None,
    summary: "Summary | None" = None,
) -> None:
    result.style = terminal.speak(result.style)
    if report:
        with terminal.progress("Drawing the report"):
            result.write_report(report)
    for text in result.notes:
        terminal.note(text)
    if as_json:
        terminal.print_json(result.figures)
        return
    terminal.show(summary or result.summary())
    tell_written(*written, report)


def tell_written(*paths: Path | None) -> None:
    for path in filter(None, paths):
        print(f"Wrote {path}.")
