"""`pumphouse plan`"""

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
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.terminal import note, print_json, print_table, progress

_MOST_STEPS = 1_000_000
_ROWS_SHOWN = 60


@with_table_options
def plan(
    station: StationFile,
    series: SeriesFile,
    table_options: TableOptions,
    planner: PlannerOption = None,
    objective: ObjectiveOption = None,
    step: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="The dp planner's step: 1h, or less if the well needs it."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make one plan, taking the series as certain."""
    import numpy as np

    from pumphouse_host.simulation import planning
    from pumphouse_host.simulation.plan_figures import plan_figures
    from pumphouse_host.simulation.study import duration_s, load_study

    step_s = None if step is None else duration_s(step, "--step")
    study = load_study(station, series, table_options, objective, planner and planner.value)
    scenario, wanted = study.scenario(), study.compiled.station.planner
    step_s = planning.usual_step_s(scenario) if step_s is None else step_s
    if not 10 <= step_s <= 86400 or (study.record.end_s - scenario.from_s) / step_s > _MOST_STEPS:
        cause = f"a step is from 10 s to a day, and a plan has at most {_MOST_STEPS:,}"
        raise InputError("--step", cause, "Choose another step.")
    for text in study.notes:
        note(text)
    switches = wanted.max_switches if "max_switches" in wanted.model_fields_set else None
    certain = planning.CertainPlanner(
        scenario,
        step_s,
        plan_bins=wanted.bins or planning.DESK_BINS,
        max_switches=switches or planning.DESK_SWITCHES,
    )
    with progress("Planning") as on_progress:
        result = plan_figures(certain, certain.route(on_progress))
    if not result["feasible"]:
        note(
            "No plan stays in the working band: "
            f"this one leaves it by {result['beyond_band_m3']:,.1f} m³. "
            "The pumps are too small, or the step, minimum run or fewest pumps running too large."
        )
    if as_json:
        print_json(result)
        return
    shown = result["segments"][:_ROWS_SHOWN]
    times_s = np.array([scenario.from_s + round(segment["start_s"]) for segment in shown])
    rows = [
        [
            time,
            " ".join(each["pumps"]) or "none",
            f"{each['flow_m3h']:,.0f}",
            f"{each['level_m']:.2f}",
        ]
        for time, each in zip(study.series.format_times(times_s), shown, strict=True)
    ]
    print_table(study.compiled.station.name, ["From", "Pumps", "Flow, m³/h", "Level, m"], rows)
    if hidden := len(result["segments"]) - len(shown):
        print(f"… and {hidden:,} more segments, which --json lists.")
    cost = f", energy cost {result['energy_cost']:,.2f}" if certain.pricing.known else ""
    print(f"Starts {result['starts']:,}, energy {result['energy_kwh']:,.1f} kWh{cost}.")


def register(app: typer.Typer) -> None:
    app.command()(plan)
