"""Pumphouse's desk tools, for programs and notebooks.

    import pumphouse_host as ph

    result = ph.simulate(ph.load_station("station.toml"), "inflow.csv")
    result.figures, result.switches

The names in `__all__` are the public ones. Each is loaded when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pumphouse_host import moved  # noqa: F401

if TYPE_CHECKING:
    from pumphouse.controller import Controller
    from pumphouse.station.readings import Readings
    from pumphouse_host.api.audit import AuditResult, audit
    from pumphouse_host.api.bill import BillResult, bill
    from pumphouse_host.api.controller import make_controller
    from pumphouse_host.api.demand import DemandResult, demand
    from pumphouse_host.api.forecast import ForecastResult, forecast
    from pumphouse_host.api.leaks import LeaksResult, leaks
    from pumphouse_host.api.plan import PlanResult, plan
    from pumphouse_host.api.select import SelectResult, select
    from pumphouse_host.api.simulate import SimulateResult, simulate
    from pumphouse_host.api.tables import read_series, read_table
    from pumphouse_host.errors import InputError, ParameterError
    from pumphouse_host.station.model import Station, load_station
    from pumphouse_host.units.style import Style

_HOMES = {
    "pumphouse.controller": "Controller",
    "pumphouse.station.readings": "Readings",
    ".api.audit": "AuditResult audit",
    ".api.bill": "BillResult bill",
    ".api.controller": "make_controller",
    ".api.demand": "DemandResult demand",
    ".api.forecast": "ForecastResult forecast",
    ".api.leaks": "LeaksResult leaks",
    ".api.plan": "PlanResult plan",
    ".api.select": "SelectResult select",
    ".api.simulate": "SimulateResult simulate",
    ".api.tables": "read_series read_table",
    ".errors": "InputError ParameterError",
    ".station.model": "Station load_station",
    ".units.style": "Style",
}
__all__ = [
    "AuditResult", "BillResult", "Controller", "DemandResult", "ForecastResult", "InputError",
    "LeaksResult", "ParameterError", "PlanResult", "Readings", "SelectResult", "SimulateResult",
    "Station", "Style", "audit", "bill", "demand", "forecast", "leaks", "load_station",
    "make_controller", "plan", "read_series", "read_table", "select", "simulate",
]  # fmt: skip

if not TYPE_CHECKING:  # or a type checker would pass any misspelt name

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(home, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
