"""A network's model and its readings, as `leaks` and `demand` take them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pumphouse_host.api import arguments
from pumphouse_host.api.arguments import FilePath, Table
from pumphouse_host.errors import InputError
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.measurements import Measurements, load_measurements
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import split_heading

STORE = "pumphouse.db"


def load(
    model: FilePath,
    measured: Table | None,
    logs: Iterable[str],
    store: FilePath,
    encoding: str | None,
    reading: Mapping[str, Any],
) -> tuple[Network, Measurements, list[object]]:
    """And the input files."""
    path, options = arguments.path("model", model), arguments.table_options(reading)
    source = None if measured is None else arguments.table("measured", measured)
    if isinstance(source, Path) and source.suffix.lower() == ".inp":
        raise InputError(source, "this is a model", "Give the model first, then the readings.")
    measurements = load_measurements(source, options) if source else None
    if wanted := arguments.texts("logs", logs):
        from pumphouse_host.network.stored import load_stored

        measurements = load_stored(str(store), wanted, options, measurements)
    if measurements is None:
        raise InputError(path, "no readings follow the model", "Give a table of them, or `logs`.")
    names = [split_heading(heading)[1] for heading in measurements.headings]
    inputs: list[object] = [path, source, arguments.path("store", store), options.mapping]
    return load_network(path, names, encoding), measurements, inputs
