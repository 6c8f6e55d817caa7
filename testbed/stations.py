"""Invented stations, and short ways to run them."""

import copy
from dataclasses import replace

from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import Station
from pumphouse_sim.faults import Fault
from pumphouse_sim.scenario import Scenario
from testbed.weather import START_S

TARIFF = {"00:00": 0.10, "07:00": 0.22, "16:00": 0.34, "20:00": 0.22}

# Seven hours of storage at 300 m³/h.
SEWER = {
    "name": "Sewer",
    "well": {
        "level_volume": [[0, 0], [0.6, 150], [5.0, 2790]],
        "low_level_m": 0.6,
        "high_level_m": 4.2,
        "overflow_level_m": 5.0,
        "start_level_m": 2.0,
    },
    "floats": {"low_m": 0.4, "high_m": 4.45},
    "pumps": [{"count": 3, "flow_m3h": [600, 1130, 1560], "power_kw": [30, 61, 93]}],
    "limits": {"min_run_s": 240, "min_rest_s": 300, "start_gap_s": 15, "max_starts_per_hour": 6},
    "tariff": TARIFF,
    "objective": {"minimise": "cost", "start_cost": 0.8},
}
# Half an hour of storage at 60 m³/h.
SUMP = {
    "name": "Sump",
    "well": {
        "level_volume": [[0, 0], [4, 60]],
        "low_level_m": 0.6,
        "high_level_m": 2.6,
        "overflow_level_m": 4.0,
        "start_level_m": 1.5,
    },
    "floats": {"low_m": 0.35, "high_m": 3.0},
    "pumps": [{"count": 3, "flow_m3h": [180, 330, 450], "power_kw": [9, 18.5, 28]}],
    "limits": {"min_run_s": 60, "min_rest_s": 120, "start_gap_s": 10, "max_starts_per_hour": 10},
}
# Nine hours of storage at 100 m³/h.
TANK = {
    "name": "Tank",
    "duty": "fill",
    "well": {
        "level_volume": [[0, 0], [5.5, 1650]],
        "low_level_m": 1.0,
        "reserve_level_m": 1.8,
        "high_level_m": 4.8,
        "overflow_level_m": 5.5,
        "start_level_m": 3.0,
    },
    "floats": {"low_m": 0.9, "high_m": 5.1},
    "pumps": [{"count": 3, "flow_m3h": [170, 320, 440], "power_kw": [36, 72, 106]}],
    "limits": {"min_run_s": 300, "min_rest_s": 300, "start_gap_s": 20},
    "tariff": TARIFF,
    "objective": {"minimise": "cost", "start_cost": 0.8},
}


def station(base, **tables):
    """`base` with keys of its tables changed. A list replaces a list; None removes a table."""
    content = copy.deepcopy(base)
    for name, change in tables.items():
        merge = isinstance(change, dict) and isinstance(content.get(name), dict)
        content[name] = content[name] | change if merge else change
    return Station.model_validate(
        {key: table for key, table in content.items() if table is not None}
    )


def scenario(described, record, from_h=0, objective=None, planner=None, **changes):
    compiled = compile_station(
        described if isinstance(described, Station) else station(described),
        "station",
        objective=objective,
        planner=planner,
        zone=[],
        day_ahead_prices=record.price is not None,
        rain_forecast=record.rain_forecast_mm is not None,
        span_s=(record.start_s, record.end_s),
    )
    made = Scenario(compiled.works, compiled.values, record, record.start_s + 3600 * from_h)
    return replace(made, **changes)


def fault(kind, from_h, for_h, subject=0, size_pct=None):
    from_s = START_S + round(from_h * 3600)
    return Fault(kind, from_s, from_s + round(for_h * 3600), subject, size_pct)


def raised(outcome):
    return {alarm for _, alarm, on in outcome.control.alarm_events if on}


def assert_safe(outcome):
    plant = outcome.plant
    assert (plant.overflow_m3, plant.shortfall_m3, plant.dry_running_s) == (0, 0, 0)
    assert not any(outcome.broken_limits(outcome.control.scenario.settings).values())
