"""`pumphouse check`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import ForceOption, JsonOption, StationFile, result_option
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.commands._units_option import either, with_units
from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.files.output import check_output
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.terminal import note, print_json, print_table
from pumphouse_host.units.measures import FLOW


@with_table_options
@with_units
def check(
    station: StationFile,
    table_options: TableOptions,
    series: Annotated[
        Path | None,
        typer.Argument(metavar="[SERIES]", help="Inflow or demand, to judge the pumps against."),
    ] = None,
    peak_m3h: Annotated[float | None, typer.Option(help="The design's peak flow.")] = None,
    mean_m3h: Annotated[
        float | None, typer.Option(help="The mean inflow, or a tank's mean demand.")
    ] = None,
    peak_gpm: Annotated[float | None, typer.Option(help="The peak flow, in gpm.")] = None,
    mean_gpm: Annotated[float | None, typer.Option(help="The mean flow, in gpm.")] = None,
    report: Annotated[
        Path | None,
        result_option("Write the wiring sheet and its checklist, as HTML.", "--report"),
    ] = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Validate a station file, list its wiring, and warn about its design."""
    from pumphouse_host.deploy.heap import check_heap, heap_kb, heap_notes
    from pumphouse_host.design.connections import connections, remarks
    from pumphouse_host.design.drives import drive_settings
    from pumphouse_host.design.levels import scales
    from pumphouse_host.design.tank import needs_the_mean
    from pumphouse_host.design.warnings import Load, design_warnings
    from pumphouse_host.station.compile import compile_station
    from pumphouse_host.station.model import load_station, station_files
    from pumphouse_host.station.outages import when_the_controller_dies, without_a_clock
    from pumphouse_host.station.wired import check_doubts
    from pumphouse_host.station.wiring import wire

    flows = {"peak_m3h": peak_m3h, "peak_gpm": peak_gpm, "mean_m3h": mean_m3h, "mean_gpm": mean_gpm}
    for name, flow in flows.items():
        if flow is not None and not 0 < flow < math.inf:
            raise ParameterError(name, f"{flow:g} is no flow", "Give one above zero.")
    peak_m3h = either(FLOW, peak_m3h=peak_m3h, peak_gpm=peak_gpm)
    mean_m3h = either(FLOW, mean_m3h=mean_m3h, mean_gpm=mean_gpm)
    check_output(report, [*station_files(station), series, *table_options.files])
    model = load_station(station)
    if report and model.hardware is None:
        cause = "it has no [hardware] table, so there is no wiring to draw"
        raise InputError(station, cause, "Add one; `pumphouse init` writes an example.")
    style = terminal.speak(model.style)
    if series:
        from pumphouse_host.simulation.study import load_study

        with terminal.progress("Reading the series"):
            study = load_study(model, series, table_options)
        compiled, record, notes = study.compiled, study.record, study.notes
        peak_m3h = peak_m3h or float(record.bridged_m3h.max())
        mean_m3h = mean_m3h or float(record.volumes_m3.sum() / record.spans_h.sum())
    else:
        compiled = compile_station(model, station)
        notes = compiled.notes
    if not force:
        check_doubts(model, station)
        check_heap(compiled.values, station)
    needed_kb, notes = heap_kb(compiled.values), [*notes, *heap_notes(compiled.values)]
    wiring = wire(model, model.hardware, station.parent) if model.hardware else None
    warnings = design_warnings(model, Load(peak_m3h, mean_m3h), wiring)
    rows = connections(model, wiring) if wiring else []
    levels = scales(model, wiring) if wiring else []
    unverified = remarks(wiring, "unverified") if wiring else []
    when_dead = when_the_controller_dies(wiring, model.pump_names) if wiring else []
    in_drives = drive_settings(wiring) if wiring else {}
    if wiring:
        notes = notes + remarks(wiring, "notes")
        if (lost := without_a_clock(wiring)) and "no-clock" not in dict(warnings):
            notes.append(lost)
    else:
        notes = [*notes, "There is no [hardware] table, so this file cannot be flashed yet."]
    if report and wiring:
        from pumphouse_host.design.panel import Panel
        from pumphouse_host.reports.sheet import write_sheet

        write_sheet(report, Panel(model, wiring), warnings, notes, style)
    if peak_m3h is None:
        option = "--peak-gpm" if style.us and not as_json else "--peak-m3h"
        notes = [*notes, f"Give a series or {option} to have the pumps' capacity judged."]
    if mean_m3h is None and needs_the_mean(model):
        option = "--mean-gpm" if style.us and not as_json else "--mean-m3h"
        notes = [*notes, f"Give a series or {option} to have the licence or the age limit judged."]
    if as_json:
        print_json(
            {
                "name": model.name,
                "warnings": [{"code": code, "message": text} for code, text in warnings],
                "wiring": dict(rows),
                "levels": [each.figures() | {"shown": style(each.sentence)} for each in levels],
                "when_dead": when_dead,
                "drive_settings": in_drives,
                "heap_kb": needed_kb and round(needed_kb, 1),
                "unverified": unverified,
                "notes": notes,
            }
        )
        return
    if wiring:
        print_table(wiring.board.title, ["What", "Where"], rows)
    for each in levels:
        terminal.tell(each.sentence)
    for drives, settings in in_drives.items():
        print(f"Set in the drive of {drives}:", *settings, sep="\n  ")
    for text in when_dead:
        print(text)
    for text in notes:
        note(text)
    for text in unverified:
        print(f"unverified: {text}")
    for code, text in warnings:
        terminal.tell(f"warning ({code}): " + text)
    if report:
        print(f"Wrote the wiring sheet to {report}.")
    count = f"{len(warnings) or 'no'} warning{'' if len(warnings) == 1 else 's'}"
    print(f"{station} is valid, with {count}.")


def register(app: typer.Typer) -> None:
    app.command()(check)
