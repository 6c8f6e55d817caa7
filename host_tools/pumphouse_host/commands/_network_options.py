"""What `leaks` and `demand` share."""

from pathlib import Path
from typing import Annotated

import typer

Model = Annotated[Path, typer.Argument(help="The network, as an EPANET input file.")]
Measured = Annotated[
    Path | None,
    typer.Argument(help="A table of time, pressure:NODE, flow:LINK and level:TANK; or use --log."),
]
Logs = Annotated[
    list[str] | None,
    typer.Option(
        "--log",
        metavar="SENSOR=STATION",
        help="A sensor from the synced logs, such as level:T1=Hilltop. Repeatable.",
    ),
]
ModelDay = Annotated[
    int,
    typer.Option(min=1, max=366, help="The day of the model's run on which the readings start."),
]
ModelEncoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The model's encoding, if its names are misread.")
]
