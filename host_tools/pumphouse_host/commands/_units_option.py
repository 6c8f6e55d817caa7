"""The --units option, and options that take a quantity in either of two units."""

import functools
import inspect
import math
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import with_parameters
from pumphouse_host.errors import ParameterError
from pumphouse_host.options import option_for
from pumphouse_host.units.measures import Measure


class UnitsName(StrEnum):
    metric = "metric"
    us = "us"


def with_units(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(shown_units: UnitsName | None = None, **arguments: Any) -> None:
        terminal.begin(shown_units and shown_units.value)
        command(**arguments)

    option = typer.Option(
        "--units",
        case_sensitive=False,
        envvar="PUMPHOUSE_UNITS",
        help="Show these units, and not the station's own. JSON and CSV stay metric.",
    )
    parameters = inspect.signature(command, eval_str=True).parameters.values()
    return with_parameters(run, parameters, {"shown_units": Annotated[UnitsName | None, option]})


def either(measure: Measure, **values: float | None) -> float | None:
    """In metric, from two options for one quantity. The metric one is named first."""
    (name, metric), (us_name, us) = values.items()
    if metric is not None and us is not None:
        cause = f"one quantity is given twice, here and as {option_for(us_name)}"
        raise ParameterError(name, cause, "Keep one.")
    for name, value in values.items():
        if value is not None and not math.isfinite(value):
            raise ParameterError(name, f"{value:g} is not a number", "Give one.")
    return metric if us is None else us * measure.us_in_metric
