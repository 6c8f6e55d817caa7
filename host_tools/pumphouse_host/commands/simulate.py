"""`pumphouse simulate`"""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host.commands._arguments import (
    JsonOption,
    ObjectiveOption,
    PlannerOption,
    SeriesFile,
    StationFile,
)
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_output
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.terminal import note, print_json, print_table


class ControlName(StrEnum):
    plan = "plan"
    level = "level"
    staged = "staged"
    clock = "clock"
    plain = "plain"


class RuntimeName(StrEnum):
    cpython = "cpython"
    micropython = "micropython"


class Extra(StrEnum):
    second_level = "second-level"
    contactors = "contactors"
    meter = "meter"
    mains_input = "mains-input"


@with_table_options
def simulate(
    station: StationFile,
    series: SeriesFile,
    table_options: TableOptions,
    from_time: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Earlier rows only teach the forecaster."),
    ] = None,
    control: Annotated[
        ControlName, typer.Option(case_sensitive=False, help="Pumphouse, or a baseline.")
    ] = ControlName.plan,
    objective: ObjectiveOption = None,
    planner: PlannerOption = None,
    runtime: Annotated[
        RuntimeName, typer.Option(case_sensitive=False, help="Where the firmware runs.")
    ] = RuntimeName.cpython,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND@TIME+DURATION",
            help="Such as level-stuck@2024-09-05T03:00+36h. Repeatable.",
        ),
    ] = None,
    noise_mm: Annotated[
        float | None, typer.Option(min=0, max=200, help="Level sensor noise; 3 unless given.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the noise.")] = 0,
    tick_s: Annotated[
        int | None,
        typer.Option(min=1, max=60, help="The control tick; 1 to 10 by the well's size."),
    ] = None,
    fitted: Annotated[
        list[Extra] | None,
        typer.Option(case_sensitive=False, help="A further instrument to simulate. Repeatable."),
    ] = None,
    pump_pct: Annotated[
        float, typer.Option(min=10, max=150, help="The pumps' real flow, against the station file.")
    ] = 100,
    switches: Annotated[Path | None, typer.Option(help="Write every switch as CSV.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report.")] = None,
    as_json: JsonOption = False,
    realistic: Annotated[
        bool,
        typer.Option("--realistic", help="Add usual imperfections, such as slow pumps and waves."),
    ] = False,
) -> None:
    """Run the firmware against a simulated station, and compare it with the usual controls."""
    from pumphouse_host.simulation import results
    from pumphouse_host.simulation.controls import other_controls, run_control
    from pumphouse_host.simulation.study import load_study
    from pumphouse_host.tables.level_volume import named_table
    from pumphouse_sim.imperfections import REALISTIC

    inputs = (station, series, named_table(station), table_options.rain_file, table_options.mapping)
    for path in (switches, report):
        check_output(path, inputs)
    if switches and report and switches.resolve() == report.resolve():
        raise InputError("--report", "it names the same file as --switches", "Use two names.")
    if control != "plan" and runtime != "cpython":
        cause = "a baseline has no firmware, so --runtime does not apply"
        raise InputError("--control", cause, "Use --control plan, or leave --runtime out.")
    study = load_study(station, series, table_options, objective, planner and planner.value)
    if control not in ("plan", "plain") and not study.compiled.station.has_level:
        cause = f"{control.value} control needs a level sensor, and this station has only floats"
        raise InputError("--control", cause, "Use plan or plain.")
    scenario = replace(
        study.scenario(from_time, tuple(fault or ())),
        seed=seed,
        step_s=tick_s,
        fitted=tuple(extra.value for extra in fitted or ()),
        pump_share=pump_pct / 100,
    )
    if noise_mm is not None:
        scenario = replace(scenario, noise_mm=noise_mm)
    if realistic:
        scenario = replace(scenario, imperfections=REALISTIC)
    for text in study.notes:
        note(text)

    outcome = run_control(scenario, control.value, runtime.value)
    result = results.figures(study, outcome)
    compared = {control.value: result}
    if report or (control == "plan" and not as_json):
        for name in other_controls(outcome, control.value):
            compared[name] = results.figures(study, run_control(scenario, name))
    if switches:
        results.write_switches(switches, study, outcome)
    if report:
        from pumphouse_host.reports.simulation import write_report

        write_report(report, study, outcome, compared)
    if as_json:
        print_json({"control": control.value, **result, "notes": study.notes})
        return
    title = f"{study.compiled.station.name}: {result['days']:.4g} days, simulated"
    title += " with usual imperfections" * realistic
    header, rows = results.comparison(study, compared)
    print_table(title, [name.replace(" ", "\n", 1) for name in header], rows)
    for line in filter(None, [results.verdict(study, compared), *results.warnings(study, result)]):
        print(line)
    kinds = [alarm["alarm"] for alarm in result["alarms"]]
    if kinds:
        print(
            "Alarms: " + ", ".join(f"{kind} ×{kinds.count(kind)}" for kind in dict.fromkeys(kinds))
        )
    if report:
        print(f"Report: {report}")


def register(app: typer.Typer) -> None:
    app.command()(simulate)
