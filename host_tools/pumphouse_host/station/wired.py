"""A station file for a command that needs its hardware."""

from pathlib import Path

from pumphouse_host.errors import InputError
from pumphouse_host.station.compile import Compiled, compile_station
from pumphouse_host.station.model import load_station
from pumphouse_host.station.wiring import Wiring, wire


def load_wired(path: Path) -> tuple[Compiled, Wiring]:
    station = load_station(path)
    if station.hardware is None:
        remedy = "Add one; `pumphouse init` writes an example."
        raise InputError(path, "it has no [hardware] table", remedy)
    return compile_station(station, path), wire(station, station.hardware, path.parent)
