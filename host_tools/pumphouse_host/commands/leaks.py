"""`pumphouse leaks`: where a distribution network loses water."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import pumphouse_host as ph
from pumphouse_host import terminal
from pumphouse_host.commands import _network_options as shared
from pumphouse_host.commands._arguments import JsonOption, ReportOption, out_option, result_option
from pumphouse_host.commands._results import finish
from pumphouse_host.commands._station_options import STORE, StoreOption
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.errors import ParameterError
from pumphouse_host.files.output import check_outputs
from pumphouse_host.tables.options import TableOptions


class Method(StrEnum):
    ROBUST = "robust"
    PUBLISHED = "published"


def register(app: typer.Typer) -> None:
    app.command("leaks")(leaks)


def _ageing(text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Pipe ageing", **more)


@with_table_options
@with_units
def leaks(
    model: shared.Model,
    measured: shared.Measured = None,
    areas: Annotated[int | None, typer.Option(help="How many areas to form.")] = None,
    area_file: Annotated[Path | None, typer.Option(help="Your own areas: node, area.")] = None,
    method: Annotated[
        Method, typer.Option(help="The published method takes the model as exact.")
    ] = Method.ROBUST,
    length_share: Annotated[
        float, typer.Option(help="How far leakage follows pipe length (1) or demand (0).")
    ] = 0.5,
    log: shared.Logs = None,
    store: StoreOption = STORE,
    model_day: shared.ModelDay = 1,
    model_encoding: shared.ModelEncoding = None,
    pipes: Annotated[Path | None, _ageing("A table: pipe, material, year, ground.")] = None,
    coefficients: Annotated[Path | None, _ageing("Your own failure rates, as TOML.")] = None,
    breaks: Annotated[
        Path | None, _ageing("Fit failure rates to this history: pipe, date.")
    ] = None,
    breaks_since: Annotated[int | None, _ageing("The history's first complete year.")] = None,
    save_coefficients: Annotated[Path | None, _ageing("Write the coefficients used.")] = None,
    survey: Annotated[Path | None, out_option("the ranked survey list, as CSV", "--survey")] = None,
    geojson: Annotated[Path | None, result_option("Write the pipes for a GIS.")] = None,
    crs: Annotated[
        str | None, result_option("The model's coordinate system.", metavar="EPSG:CODE")
    ] = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
    *,
    table_options: TableOptions,
) -> None:
    """Find which areas of a network leak, and which pipes to survey first."""
    if crs and not geojson:
        raise ParameterError("crs", "it needs --geojson", "Add that option.")
    if save_coefficients and not pipes:
        raise ParameterError("save_coefficients", "it needs --pipes", "Add that option.")
    inputs = (model, measured, Path(store), area_file, pipes, coefficients, breaks)
    check_outputs((survey, geojson, report, save_coefficients), (*inputs, table_options.mapping))
    with terminal.progress("Finding leaks") as progress:
        if crs:
            from pumphouse_host.network.leaks.survey import crs_name

            crs_name(crs)  # refused now, and not after the work
        result = ph.leaks(
            model,
            measured,
            areas=areas,
            area_file=area_file,
            method=method,
            length_share=length_share,
            pipes=pipes,
            coefficients=coefficients,
            breaks=breaks,
            breaks_since=breaks_since,
            logs=log or (),
            store=store,
            model_day=model_day,
            model_encoding=model_encoding,
            progress=progress,
            **vars(table_options),
        )
        if save_coefficients:
            result.write_coefficients(save_coefficients)
        if survey:
            result.write_csv(survey)
        if geojson:
            result.write_geojson(geojson, crs)
    finish(result, as_json, report, save_coefficients, survey, geojson)
