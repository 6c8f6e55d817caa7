"""Arguments that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class PlannerName(StrEnum):
    qrs = "qrs"
    dp = "dp"


StationFile = Annotated[Path, typer.Argument(metavar="STATION", help="The station file (TOML).")]
SeriesFile = Annotated[
    Path, typer.Argument(metavar="SERIES", help="A table of time and inflow, or demand for a tank.")
]
PlannerOption = Annotated[
    PlannerName | None,
    typer.Option("--planner", case_sensitive=False, help="Overrides the station file."),
]
ObjectiveOption = Annotated[
    str | None,
    typer.Option(
        "--objective",
        metavar="NAME",
        help="Overrides the station file: cost, starts, switches, energy, fuel, flow_change, "
        "run_time, specific_energy or weighted.",
    ),
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Go on even if the station may not fit a Pico's memory.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
