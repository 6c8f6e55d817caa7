"""The firmware's controller, for a plant of the user's own."""

from pumphouse.controller import Controller
from pumphouse.station.settings import Settings
from pumphouse_host.api.stations import AnyStation
from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import load_station


def make_controller(
    station: AnyStation, *, objective: str | None = None, day_ahead_prices: bool = False
) -> Controller:
    """A controller as a board with this station file would start it.

    Call its `step(readings, elapsed_ms)` at each tick, and then `work()` until that returns False.
    With `day_ahead_prices` it plans for cost even if the station has no tariff.
    """
    loaded = load_station(station)
    compiled = compile_station(
        loaded, loaded.source, objective=objective, day_ahead_prices=day_ahead_prices
    )
    return Controller(Settings(compiled.values))
