"""`pumphouse bill`"""

from pathlib import Path
from typing import Annotated

import typer

import pumphouse_host as ph
from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption, ReportOption, out_option
from pumphouse_host.commands._results import finish
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_outputs
from pumphouse_host.tables.options import TableOptions


@with_table_options
@with_units
def bill(
    tariff: Annotated[
        Path,
        typer.Argument(
            metavar="TARIFF",
            help="A station file, a tariff's tables alone, or a Utility Rate Database record.",
        ),
    ],
    load: Annotated[
        Path, typer.Argument(metavar="LOAD", help="The meter's record: time, and kW or kWh.")
    ],
    table_options: TableOptions,
    earlier_peaks: Annotated[
        list[str] | None,
        typer.Option(
            "--earlier-peak",
            metavar="MONTH=KW",
            help="For a ratchet: a peak before the load, such as 2024-08=310. Repeatable.",
        ),
    ] = None,
    out: Annotated[Path | None, out_option("every line of the bill, as CSV")] = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Work out a meter's bill, month by month and line by line."""
    peaks = dict(map(_peak, earlier_peaks or ()))
    with terminal.progress("Billing"):
        from pumphouse_host.api.bill import input_files
        from pumphouse_host.station.tariffs import load_tariff

        loaded = load_tariff(tariff)
        check_outputs((out, report), input_files(loaded, load, table_options))
        result = ph.bill(loaded, load, earlier_peaks=peaks, **vars(table_options))
        if out:
            result.write_csv(out)
    finish(result, as_json, report, out)


def _peak(text: str) -> tuple[str, float]:
    month, _, peak_kw = text.partition("=")
    try:
        return month, float(peak_kw)
    except ValueError:
        cause = f"{text!r:.60} is not MONTH=KW"
        raise InputError("--earlier-peak", cause, "Write it as 2024-08=310.") from None


def register(app: typer.Typer) -> None:
    app.command()(bill)
