"""What a station is told of the hours ahead: prices, rain or a pause. Loaded when first needed."""

from pumphouse.bill.prices import PRICE_STEP_S
from pumphouse.station.calendar import DAY_S, HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.boot.start import Station


def take(station: "Station", source: str, request: dict, most: tuple) -> str:
    """`most` is the greatest price and rain. Returns the log's words, or raises ValueError."""
    controller = station.runtime.controller
    if request["ask"] == "pause":
        from pumphouse.plan.pause import pause_of

        return pause_of(controller).book(request, source, station.runtime.port.utc_s())
    if request["ask"] == "prices":
        from_s, values = _outlook(controller.utc_s, request, PRICE_STEP_S, -most[0], most[0])
        controller.prices.day_ahead.set(from_s, values)
        return f"{len(values)} quarter hours"
    if not controller.settings.rain_forecast:
        raise ValueError("its station file does not set forecast.rain_forecast")
    from_s, values = _outlook(controller.utc_s, request, HOUR_S, 0, most[1])
    controller.rain_ahead.set(from_s, values)
    return f"{len(values)} hours"


def _outlook(utc_s: "int | None", request: dict, step_s: int, least: int, most: int) -> tuple:
    if utc_s is None:
        raise ValueError("its clock is not set")
    from_s, first_s, last_s = request.get("from_s"), utc_s - 2 * DAY_S, utc_s + 2 * DAY_S
    if type(from_s) is not int or not first_s <= from_s <= last_s:
        raise ValueError(f"from_s must be a whole number from {first_s} to {last_s}")
    if from_s % step_s:
        raise ValueError(f"from_s must be a multiple of {step_s}")
    values, most_values = request.get("values"), 2 * DAY_S // step_s
    if not isinstance(values, list) or len(values) > most_values:
        raise ValueError(f"values must be a list of at most {most_values}")
    for value in values:
        if value is not None and not (type(value) in (int, float) and least <= value <= most):
            raise ValueError(f"each value must be from {least} to {most}, or null")
    return from_s, values
