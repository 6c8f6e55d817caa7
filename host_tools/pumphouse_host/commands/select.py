"""`pumphouse select`: the pumps of least lifetime cost."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_output, replacing
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.terminal import note, print_json, print_table, progress

_FLAGS_SHOWN = 5


class Method(StrEnum):
    WIDENED = "widened"
    PUBLISHED = "published"


def register(app: typer.Typer) -> None:
    app.command("select")(select_pumps)


@with_table_options
def select_pumps(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")],
    table_options: TableOptions,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the HTML report.")
    ] = None,
    station: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the winner as a station file.")
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="Sets to rank.")] = 10,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop widening the search after this.")
    ] = 45.0,
    method: Annotated[
        Method, typer.Option(help="Published stops after the filter and the two stages.")
    ] = Method.WIDENED,
    types: Annotated[
        bool, typer.Option("--types", help="List every type, with its fit and its fate.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Choose a station's pumps at least lifetime cost."""
    from pumphouse_host.selection.comparisons import scenarios, usual_choice
    from pumphouse_host.selection.load import input_files, load_problem
    from pumphouse_host.selection.method import select
    from pumphouse_host.selection.shortfall import explain_shortfall
    from pumphouse_host.selection.station_file import station_text
    from pumphouse_host.selection.summary import summarise

    if not 0 < time_limit <= 86400:
        raise InputError("--time-limit", f"{time_limit:g} is not allowed", "Give up to 86400 s.")
    problem, notes = load_problem(study, table_options)
    for path in (report, station):
        check_output(path, [*input_files(study, problem.study), table_options.mapping])
    if report and station and report.resolve() == station.resolve():
        raise InputError(station, "it is named as the report too", "Choose another name.")
    if station and not problem.tank_m3:
        raise InputError(study, "a station needs storage", "Give it a volume.", "tank_m3")

    with progress("Searching") as show:
        selection = select(problem, top, time_limit, method is Method.WIDENED, progress=show)
    if not selection.ranking:
        if shortfall := explain_shortfall(problem):
            raise InputError(study, f"no set meets the duty; {shortfall[0]}", shortfall[1])
        remedy = "Leave out --method published." if method is Method.PUBLISHED else "Allow longer."
        raise InputError(study, "some set meets the duty, but none was shortlisted", remedy)
    with progress("Trying other prices and demands") as show:
        others = scenarios(selection, time_limit / 2, show) if report else []
    result = summarise(selection, usual_choice(problem, max(time_limit / 4, 5)), others, notes)

    name = problem.study.name or study.stem[:60]
    text = station_text(problem, selection.ranking[0], name) if station else ""
    if report:
        from pumphouse_host.reports.selection import write_report

        write_report(report, name, selection, result)
    if station:
        with replacing(station) as stream:
            stream.write(text)
    _print_notes(result)
    if as_json:
        print_json(result)
    else:
        _print_result(result, types)


def _print_notes(result: dict) -> None:
    for message in result["notes"]:
        note(message)
    flagged = [pump for pump in result["types"] if pump["flags"] and pump["status"] != "chosen"]
    for pump in flagged[:_FLAGS_SHOWN]:
        note(f"{pump['model']}: {'; '.join(pump['flags'])}.")
    if len(flagged) > _FLAGS_SHOWN:
        note(f"{len(flagged) - _FLAGS_SHOWN} more types are flagged; --types lists them.")


def _print_result(result: dict, with_types: bool) -> None:
    from pumphouse_host.selection.summary import against_usual, verdict

    if with_types:
        print_table(
            "Types, with each fit's worst miss",
            ["Model", "Head %", "Eff. points", "Fate"],
            map(_type_row, result["types"]),
        )
    costs = ("initial_cost", "running_cost", "total_cost")
    print_table(
        "Cheapest sets over their life",
        ["Pumps", "Initial", "Running", "Total"],
        ([row["label"], *(f"{row[key]:,.0f}" for key in costs)] for row in result["ranking"]),
    )
    print(f"Winner: {result['ranking'][0]['label']}. {verdict(result)}")
    if 0 < result["places_proved"] < len(result["ranking"]):
        print(f"Below place {result['places_proved']}, sets that were not costed may belong.")
    print(against_usual(result))
    if not with_types:
        print("Add --types for each type's fit, and why it was not chosen.")


def _type_row(pump: dict) -> list[str]:
    errors = (pump["head_fit_error_pct"], pump["efficiency_fit_error_pct"])
    remarks = dict.fromkeys([pump["reason"], *pump["flags"]])
    if pump["filter"]:
        remarks[f"outside the filter: {pump['filter']}"] = None
    return [pump["model"], *("" if e is None else f"{e:.2f}" for e in errors), "; ".join(remarks)]
