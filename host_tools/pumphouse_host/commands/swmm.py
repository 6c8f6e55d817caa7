"""`pumphouse swmm`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import (
    JsonOption,
    ObjectiveOption,
    PlannerOption,
    ReportOption,
    out_option,
)
from pumphouse_host.commands._results import tell_written
from pumphouse_host.commands._units_option import either, with_units
from pumphouse_host.commands.simulate import ControlName
from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_outputs, replacing
from pumphouse_host.terminal import note, print_json
from pumphouse_host.units.measures import (
    LENGTH,
)


def _finite(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("it is not a number.")
    return value


@with_units
def swmm(
    model: Annotated[Path, typer.Argument(metavar="MODEL.inp", help="The SWMM model.")],
    station: Annotated[
        Path | None,
        typer.Argument(metavar="[STATION]", help="The station file; else derived from the model."),
    ] = None,
    well: Annotated[
        str | None, typer.Option(metavar="NODE", help="The wet well, if there are several.")
    ] = None,
    pump: Annotated[
        list[str] | None,
        typer.Option(metavar="LINK", help="A pump, in the station file's order. Repeatable."),
    ] = None,
    relief: Annotated[
        list[str] | None,
        typer.Option(metavar="LINK", help="A link whose flow is overflow, or none. Repeatable."),
    ] = None,
    gauge: Annotated[
        str | None, typer.Option(metavar="NAME", help="The rain gauge that the controller reads.")
    ] = None,
    floor_level_m: Annotated[
        float | None,
        typer.Option(
            min=-1000, max=9000, callback=_finite, help="The well's invert in the station's levels."
        ),
    ] = None,
    floor_level_ft: Annotated[
        float | None, typer.Option(min=-3000, max=29000, help="The same, in feet.")
    ] = None,
    extra_days: Annotated[
        float,
        typer.Option(min=0, max=400, callback=_finite, help="Run on past the model's end."),
    ] = 0,
    objective: ObjectiveOption = None,
    planner: PlannerOption = None,
    noise_mm: Annotated[
        float | None,
        typer.Option(min=0, max=200, callback=_finite, help="Level sensor noise; 3 unless given."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the noise.")] = 0,
    tick_s: Annotated[
        int | None,
        typer.Option(min=1, max=60, help="The control tick; 1 to 10 by the well's size."),
    ] = None,
    control: Annotated[
        ControlName, typer.Option(case_sensitive=False, help="Pumphouse, or a baseline.")
    ] = ControlName.plan,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND@TIME+DURATION", help="As for simulate. Repeatable."),
    ] = None,
    write_station: Annotated[
        Path | None, out_option("the derived station file", "--write-station")
    ] = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the firmware against your SWMM model, and compare it with the model's own controls."""
    from pumphouse_host.station.model import station_files
    from pumphouse_host.swmm.job import Job, run_apart

    floor_level_m = either(LENGTH, floor_level_m=floor_level_m, floor_level_ft=floor_level_ft)
    if station and write_station:
        cause = "no station is derived when a station file is given"
        raise InputError(
            "--out", cause, "Leave out --out (or --write-station), or the station file."
        )
    if floor_level_m is not None and not station:
        cause = "a derived station's levels are depths in the well"
        raise InputError("--floor-level-m", cause, "Leave it out, or give a station file.")
    check_outputs((write_station, report), (model, *station_files(station)))
    if write_station and write_station.is_file():
        cause = "it exists, and may hold your edits"
        raise InputError(write_station, cause, "Delete it, or choose another name.")
    job = Job(
        model,
        station,
        well=well,
        pumps=pump or [],
        reliefs=relief or [],
        gauge=gauge,
        floor_level_m=floor_level_m,
        extra_days=extra_days,
        objective=objective,
        planner=planner and planner.value,
        noise_mm=noise_mm,
        seed=seed,
        tick_s=tick_s,
        control=control.value,
        faults=fault or [],
    )
    with terminal.progress("Running SWMM") as progress:
        answer = run_apart(job, progress)
        from pumphouse_host.swmm.comparison import summarise

        style = terminal.speak(answer.style)
        if write_station:
            with replacing(write_station) as stream:
                stream.write(answer.station_toml or "")
        if report:
            from pumphouse_host.reports.swmm import write_report

            write_report(report, answer, style)
    for text in answer.figures["notes"]:
        note(text)
    if as_json:
        print_json(answer.figures)
        return
    terminal.show(summarise(answer))
    tell_written(write_station, report)


def register(app: typer.Typer) -> None:
    app.command()(swmm)
