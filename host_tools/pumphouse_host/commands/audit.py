"""`pumphouse audit`: what an existing station did, and what Pumphouse would save."""

from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions

Output = Path | None


def register(app: typer.Typer) -> None:
    app.command("audit")(audit)


@with_table_options
def audit(
    station: Annotated[Path, typer.Argument(help="The station file.")],
    log: Annotated[Path, typer.Argument(help="The level, with pump states or flows.")],
    report: Annotated[Output, typer.Option(metavar="FILE", help="Write the HTML report.")] = None,
    inflow: Annotated[
        Output, typer.Option(metavar="FILE", help="Write the rebuilt inflow, as a series.")
    ] = None,
    pumps: Annotated[
        Output, typer.Option(metavar="FILE", help="Write each pump's figures, as CSV.")
    ] = None,
    objective: Annotated[
        str | None, typer.Option(metavar="NAME", help="Override the station file's objective.")
    ] = None,
    replay_days: Annotated[
        int, typer.Option(min=0, max=3660, metavar="N", help="Replay the log's last N days.")
    ] = 28,
    level_span: Annotated[
        str | None,
        typer.Option(
            metavar="LOW..HIGH", help="For a level in % or mA: the metres at its two ends."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    *,
    table_options: TableOptions,
) -> None:
    """Work out from a station's own log what its pumps did, and what Pumphouse would save."""
    from pumphouse_host import terminal
    from pumphouse_host.audit import output
    from pumphouse_host.audit.level_span import parse_span
    from pumphouse_host.audit.study import run_audit
    from pumphouse_host.files.output import check_output
    from pumphouse_host.tables.level_volume import named_table

    span = None if level_span is None else parse_span(level_span)
    outputs = [path for path in (report, inflow, pumps) if path]
    inputs = [station, named_table(station), log, table_options.rain_file, table_options.mapping]
    for path in outputs:
        check_output(path, inputs)
        if sum(path.resolve() == other.resolve() for other in outputs) > 1:
            raise InputError(path, "two options write to this file", "Give each its own.")
    with terminal.progress("Replaying") as advance:
        result = run_audit(station, log, table_options, objective, replay_days, advance, span)
    if inflow:
        output.write_inflow(inflow, result)
    if pumps:
        output.write_pumps(pumps, result)
    if report:
        from pumphouse_host.reports.audit import write_report

        write_report(report, result)
    for note in result.notes:
        terminal.note(note)
    summary = result.summary()
    if as_json:
        terminal.print_json(summary)
        return
    title = f"{summary['station']}: {summary['days']:.1f} days from {summary['start'][:10]}"
    terminal.print_table(title, *output.pump_rows(summary))
    if result.replay:
        terminal.print_table("For a year, by simulation", *output.year_rows(summary))
    print("\n".join(result.verdict.sentences))
    print(
        f"The report is {report}." if report else "--report FILE adds charts and the assumptions."
    )
