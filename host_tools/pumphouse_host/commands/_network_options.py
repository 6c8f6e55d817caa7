"""What `leaks` and `demand` share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_output
from pumphouse_host.tables.options import TableOptions

if TYPE_CHECKING:
    from pumphouse_host.network.measurements import Measurements
    from pumphouse_host.network.model import Network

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
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    inputs, seen = list(inputs), set()
    for path in filter(None, outputs):
        check_output(path, inputs)
        if path.resolve() in seen and not path.is_char_device():
            raise InputError(path, "two results would be written here", "Give each its own name.")
        seen.add(path.resolve())


def load(
    model: Path,
    encoding: str | None,
    measured: Path | None,
    logs: list[str] | None,
    store: str,
    options: TableOptions,
) -> "tuple[Network, Measurements]":
    from pumphouse_host.network.loading import load_network
    from pumphouse_host.network.measurements import load_measurements
    from pumphouse_host.network.sensors import split_heading

    if measured and measured.suffix.lower() == ".inp":
        raise InputError(measured, "this is a model", "Give the model first, then the readings.")
    measurements = load_measurements(measured, options) if measured else None
    if logs:
        from pumphouse_host.network.stored import load_stored

        measurements = load_stored(store, logs, options, measurements)
    if measurements is None:
        raise InputError(model, "no readings follow the model", "Give a table of them, or --log.")
    names = [split_heading(heading)[1] for heading in measurements.headings]
    return load_network(model, names, encoding), measurements
