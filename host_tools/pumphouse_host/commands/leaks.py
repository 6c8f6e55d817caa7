"""`pumphouse leaks`: where a distribution network loses water."""

import re
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pumphouse_host.commands import _network_options as shared
from pumphouse_host.commands._station_options import STORE, StoreOption
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions

if TYPE_CHECKING:
    from pumphouse_host.network.leaks.ageing import Coefficients, Pipes
    from pumphouse_host.network.leaks.findings import Findings
    from pumphouse_host.network.leaks.survey import SurveyRow
    from pumphouse_host.network.model import Network
    from pumphouse_host.network.readings import Readings

_SHOWN_PIPES = 10


class Method(StrEnum):
    ROBUST = "robust"
    PUBLISHED = "published"


def register(app: typer.Typer) -> None:
    app.command("leaks")(leaks)


def _ageing(text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Pipe ageing", **more)


def _output(text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Results", **more)


@with_table_options
def leaks(
    model: shared.Model,
    measured: shared.Measured = None,
    areas: Annotated[
        int | None, typer.Option(min=1, max=50, help="How many areas to form.")
    ] = None,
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
    coefficients: Annotated[Path | None, _ageing("Your coefficients, as TOML.")] = None,
    breaks: Annotated[Path | None, _ageing("Fit them to this history: pipe, date.")] = None,
    breaks_since: Annotated[
        int | None, _ageing("The history's first complete year.", min=1700, max=2200)
    ] = None,
    save_coefficients: Annotated[Path | None, _ageing("Write the coefficients used.")] = None,
    survey: Annotated[Path | None, _output("Write the ranked survey list, as CSV.")] = None,
    geojson: Annotated[Path | None, _output("Write the pipes for a GIS.")] = None,
    crs: Annotated[str | None, _output("The model's coordinates.", metavar="EPSG:CODE")] = None,
    report: Annotated[Path | None, _output("Write the map, as one HTML file.")] = None,
    as_json: shared.AsJson = False,
    *,
    table_options: TableOptions,
) -> None:
    """Find which areas of a network leak, and which pipes to survey first."""
    from pumphouse_host import terminal
    from pumphouse_host.network.leaks import ageing
    from pumphouse_host.network.leaks import survey as surveys
    from pumphouse_host.network.leaks.areas import form_areas, read_areas
    from pumphouse_host.network.leaks.findings import interpret
    from pumphouse_host.network.leaks.fit import fit_leaks
    from pumphouse_host.network.readings import tie

    _check_together(
        areas=areas,
        area_file=area_file,
        pipes=pipes,
        coefficients=coefficients,
        breaks=breaks,
        breaks_since=breaks_since,
        save_coefficients=save_coefficients,
        geojson=geojson,
        crs=crs,
    )
    if not 0 <= length_share <= 1:
        raise InputError("--length-share", f"{length_share} is not a share", "Give from 0 to 1.")
    inputs = (model, measured, Path(store), area_file, pipes, coefficients, breaks)
    outputs = (survey, geojson, report, save_coefficients)
    shared.check_outputs(outputs, (*inputs, table_options.mapping))
    crs_name = surveys.crs_name(crs) if crs else None

    network, measurements = shared.load(model, model_encoding, measured, log, store, table_options)
    readings = tie(network, measurements, model_day)
    notes = network.text.notes + measurements.notes + readings.notes + _left_out(network, readings)
    rating = used = None
    if pipes:
        table, year = ageing.read_pipes(pipes, network), int(measurements.labels[-1][:4])
        notes += _about(pipes, table.notes)
        used = _coefficients(network, table, coefficients, breaks, breaks_since, notes)
        rating = surveys.Rating(table, ageing.failure_rates(table, used, year), used.source, year)
        notes.append(f"the ageing coefficients are {used.source}")
    if area_file:
        formed, remarks = read_areas(area_file, network)
        notes += _about(area_file, remarks)
    else:
        formed = form_areas(network, readings.sensors, areas)
    with terminal.progress("Fitting") as progress:
        published = method == Method.PUBLISHED
        fit = fit_leaks(network, readings, formed, length_share, published, progress)
    findings = interpret(network, readings, formed, fit)
    ranked = surveys.plan_survey(network, formed, findings, fit.nodal_m3h, rating)

    if (geojson or report) and (unplaced := sum(not network.path_of(link) for link in ranked)):
        notes.append(f"{unplaced:,} pipes have no coordinates in the model, and are not drawn")
    if used and save_coefficients:
        ageing.write_coefficients(save_coefficients, used)
    if survey:
        surveys.write_survey(survey, ranked)
    if geojson:
        surveys.write_geojson(geojson, network, ranked, crs_name)
    if report:
        from pumphouse_host.reports.leaks import write_report

        period = (measurements.labels[0], measurements.labels[-1])
        write_report(report, network, readings.sensors, period, findings, ranked, rating, notes)
    for message in notes + findings.warnings:
        terminal.note(message)
    if as_json:
        source = used.source if used else None
        more = {"method": method.value, "ageing_coefficients": source, "notes": notes}
        terminal.print_json(asdict(findings) | more)
    else:
        _print(findings, list(ranked.values()) if rating else [])


def _check_together(**given: object) -> None:
    def flag(name: str) -> str:
        return "--" + name.replace("_", "-")

    for one, other in (("areas", "area_file"), ("coefficients", "breaks")):
        if given[one] and given[other]:
            raise InputError(flag(one), f"it cannot go with {flag(other)}", "Give one of them.")
    needs = {"breaks_since": "breaks", "crs": "geojson"}
    needs |= dict.fromkeys(("coefficients", "breaks", "save_coefficients"), "pipes")
    for name, needed in needs.items():
        if given[name] and not given[needed]:
            raise InputError(flag(name), f"it needs {flag(needed)}", "Add that option.")


def _left_out(network: "Network", readings: "Readings") -> list[str]:
    notes = []
    if len(readings.sensors.demand):
        notes.append("the demand: columns are not used in finding leaks")
    if network.emitters.any():
        notes.append("the model's own emitters count as known use, not as leakage")
    return notes


def _about(path: Path, notes: list[str]) -> list[str]:
    """The reader ends some notes with an option, which would apply to the readings instead."""
    return [f"{path.name}: {re.sub(r' --[a-z]+ [a-z ]+[.]$', '', note)}" for note in notes]


def _coefficients(
    network: "Network",
    table: "Pipes",
    own: Path | None,
    breaks: Path | None,
    since: int | None,
    notes: list[str],
) -> "Coefficients":
    from pumphouse_host.files.settings import load_settings
    from pumphouse_host.network.leaks.ageing import Coefficients, illustrative
    from pumphouse_host.network.leaks.breaks import fit_breaks

    if own:
        return load_settings(own, Coefficients)
    if not breaks:
        return illustrative(table)
    fitted, remarks = fit_breaks(breaks, network, table, since)
    notes += _about(breaks, remarks)
    return fitted


def _print(findings: "Findings", survey: "list[SurveyRow]") -> None:
    from pumphouse_host import terminal

    terminal.print_table(
        "Leakage by area",
        ["Area", "m³/d", "95% interval", "% of supply", "Pipe km", "m³/d a km", "Gauges"],
        [
            [
                area.name,
                f"{area.leak_m3d:,.0f}",
                f"{area.low_m3d:,.0f} – {area.high_m3d:,.0f}",
                f"{100 * area.leak_m3d / (findings.supply_m3d or 1):.1f}",
                f"{area.pipe_km:,.1f}",
                f"{area.leak_m3d / area.pipe_km:,.1f}" if area.pipe_km else "",
                len(area.sensors),
            ]
            for area in findings.ranked
        ],
    )
    if survey and findings.verdict == "leaking":
        terminal.print_table(
            "Survey first",
            ["Pipe", "Area", "Material", "Laid", "Length m", "Failures a km a year"],
            [
                [
                    row.pipe,
                    row.area,
                    row.material,
                    row.year or "",
                    f"{row.length_m:,.0f}",
                    "" if row.failures_km_year is None else f"{row.failures_km_year:.3f}",
                ]
                for row in survey[:_SHOWN_PIPES]
            ],
        )
    print(findings.summary)
