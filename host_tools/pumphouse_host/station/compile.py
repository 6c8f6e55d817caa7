"""From a checked station to the firmware's settings and the simulator's works."""

import datetime
import zoneinfo
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pumphouse.station.combos import PLANNED
from pumphouse_host.errors import InputError, ParameterError, errors_in
from pumphouse_host.files.settings import SettingError
from pumphouse_host.station.combinations import Combination, combinations, table_levels_m
from pumphouse_host.station.model import Station
from pumphouse_host.station.network_settings import network_settings
from pumphouse_host.station.planning import objective_name
from pumphouse_host.station.speeds import drive_settings, simulated_drives
from pumphouse_host.station.wiring import hardware_settings
from pumphouse_sim.plant import Works

_BOARD_POINTS = 32
_STATES = 336  # of the dynamic programme: what a Pico has memory for
_PICO_TANK_STATES = 120  # a tank's own code takes the rest
_ERROR_MARGIN = {"qrs": 1.0, "dp": 0.3}


@dataclass(frozen=True)
class Compiled:
    station: Station
    values: dict  # the firmware's settings
    works: Works
    objective: str
    notes: list[str]


def compile_station(
    station: Station,
    source: Path | str,
    *,
    objective: str | None = None,
    planner: str | None = None,
    zone: list | None = None,
    day_ahead_prices: bool = False,
    rain_forecast: bool = False,
    span_s: tuple[int, int] | None = None,
) -> Compiled:
    """`objective` and `planner` override the file. `zone` overrides its timezone's changes.

    `span_s` is the first and last time of a record, if the settings are not for the coming years.
    """
    try:
        combos = combinations(station)
        priced = day_ahead_prices or station.priced
        name = _objective(station, objective, priced)
        weights = _weights(station, name)
        hardware = hardware_settings(station, source) | network_settings(station, source)
        drives = drive_settings(station, [each.counts for each in combos])
    except SettingError as error:
        with errors_in(station.style):
            raise InputError(source, error.cause, error.remedy, error.key) from error
    tight = (station.fill or station.has_drives) and hardware.get("hardware", {}).get(
        "chip"
    ) == "RP2040"
    planning = _planning(station, combos, weights, planner, _PICO_TANK_STATES if tight else _STATES)
    values = _levels(station) | _pumps(station, combos) | planning
    model = station.forecast.model
    values |= {
        "name": station.name,
        "tariff": station.tariff and list(station.tariff),
        "zone": zone_changes(station.timezone) if zone is None else zone,
        "forecast_model": model,
        "rain_forecast": rain_forecast or station.forecast.rain_forecast or model == "case1",
        "rain_mm_per_count": 0.1,
        "rain_wrap": 65536,
        "second_level": False,
        "hardware": None,
    }
    values |= station.protection.compiled() | station.care.compiled() | station.alarms.compiled()
    values |= hardware | _tank(station) | drives
    if bill := station.compiled_bill(span_s):
        values["bill"] = bill
    if drives:  # a pump cannot show before its ramp is over
        values["spin_up_s"] = max(values["spin_up_s"], drives["drives"]["ramp_s"])
    if station.style.us or station.currency:  # a station only passes this on, to whoever asks
        values["style"] = [station.units, station.currency]
    notes = list(station.notes)
    if weights.get("cost") and not priced:
        notes.append("There is no tariff and no price column, so every kWh is planned at 1.")
    elif priced and not (day_ahead_prices or station.tariff):
        notes.append("There is no tariff and no price column, so the bill has no price for a kWh.")
    if station.has_demand_charges and (remedy := _blind_to_peaks(station, values)):
        notes.append(f"The demand charges are billed, but nothing keeps the peaks down. {remedy}")
    return Compiled(station, values, _works(station, combos), name, notes)


def _blind_to_peaks(station: Station, values: dict) -> str:
    if not station.has_level:
        return "That needs a level sensor."
    if not values["weights"].get("cost"):
        return "That needs an objective that includes cost."
    if values["planner"] != "dp":
        return 'That needs planner.method = "dp", which suits storage that lasts an hour or more.'
    return ""


def zone_changes(timezone: str | None, years: int = 12) -> list[list[int]]:
    """The clock changes from now on, which a board cannot look up."""
    if timezone is None:
        return []
    zone = zoneinfo.ZoneInfo(timezone)

    def offset_s(utc_s: int) -> int:
        offset = datetime.datetime.fromtimestamp(utc_s, zone).utcoffset() or datetime.timedelta()
        return int(offset.total_seconds())

    first_s = int(datetime.datetime(datetime.date.today().year - 1, 12, 1, tzinfo=zone).timestamp())
    changes = [[first_s, offset_s(first_s)]]
    for day_s in range(first_s, first_s + years * 366 * 86400, 86400):
        if offset_s(day_s) != changes[-1][1]:
            quarters_s = range(day_s - 86400, day_s + 1, 900)
            changes.append(
                [next(s for s in quarters_s if offset_s(s) != changes[-1][1]), offset_s(day_s)]
            )
    return changes


def _mm(level_m: float | None) -> int | None:
    return None if level_m is None else round(level_m * 1000)


def _levels(station: Station) -> dict:
    well, floats = station.well, station.floats
    points, freeboard_m = _thinned(np.array(well.level_volume)), well.storm_freeboard_m
    ends = [(station.lower_level_m, floats.low_m), (well.high_level_m, floats.high_m)]
    (stop_m, stop_float_m), (start_m, start_float_m) = ends[::-1] if station.fill else ends
    return {
        "fill": station.fill,
        "level_mm": [_mm(level_m) for level_m in points[:, 0]],
        "volume_m3": points[:, 1].tolist(),
        "stop_mm": _mm(stop_m),
        "start_mm": _mm(start_m),
        "fail_mm": _mm(well.level_volume[0][0] if station.fill else well.overflow_level_m),
        "weir_width_m": well.weir_width_m,
        "stop_float_mm": _mm(stop_float_m),
        "start_float_mm": _mm(start_float_m),
        "lead_float_mm": _mm(floats.lead_m),
        "lag_float_mm": _mm(floats.lag_m),
        "has_level": station.has_level,
        "storm_start_mm": None if freeboard_m is None else _mm(well.high_level_m - freeboard_m),
    }


def _tank(station: Station) -> dict:
    if not station.fill:
        return {}
    well, care = station.well, station.care
    rules = {
        "overflow_mm": _mm(well.overflow_level_m),
        "reserve_mm": _mm(well.reserve_level_m),
        "max_age_s": care.max_age_h and round(care.max_age_h * 3600),
        "deep_cycle_s": care.deep_cycle_every_days and round(care.deep_cycle_every_days * 86400),
    }
    rules |= station.level.compiled() | station.water_source.compiled()
    return {"tank": {key: value for key, value in rules.items() if value is not None}}


def _thinned(points: np.ndarray) -> np.ndarray:
    """A long survey table, cut to the points that matter most to its shape."""
    kept = [0, len(points) - 1]
    while len(kept) < min(len(points), _BOARD_POINTS):
        errors = np.abs(np.interp(points[:, 0], *points[kept].T) - points[:, 1])
        errors[kept] = -1
        kept = sorted([*kept, int(errors.argmax())])
    return points[kept]


def _pumps(station: Station, combos: list[Combination]) -> dict:
    ends_m = [station.lower_level_m, station.well.high_level_m][:: -1 if station.fill else 1]
    levels_m, limits = table_levels_m(station), station.limits

    def at_ends(values: list[float]) -> list[float]:
        return np.interp(ends_m, levels_m, values).round(4).tolist()

    return {
        "pump_names": station.pump_names,
        "pump_blocks": _blocks(station),
        "combos": [
            [
                list(each.counts),
                each.use,
                at_ends(each.flows_m3h),
                at_ends(each.powers_kw),
                each.fuel_lh,
            ]
            for each in combos
        ],
        "min_run_s": limits.min_run_s,
        "min_rest_s": limits.min_rest_s,
        "start_gap_s": limits.start_gap_s,
        "max_starts_per_hour": limits.max_starts_per_hour or 0,
        "min_running": limits.min_running,
        "max_run_s": limits.max_run_s or 0,
        "outflow_gap_s": limits.outflow_gap_s,
        "standby_pumps": [
            station.pump_names.index(name)
            for block in station.pumps
            for name in block.names[block.count - block.standby :]
        ],
    }


def _blocks(station: Station) -> list[int]:
    return [index for index, block in enumerate(station.pumps) for _ in range(block.count)]


def _objective(station: Station, override: str | None, priced: bool) -> str:
    if override is not None:
        try:
            return objective_name(override)
        except SettingError as error:
            raise ParameterError("objective", error.cause, error.remedy) from error
    objective = station.objective
    if objective.weights and objective.minimise not in (None, "weighted"):
        cause = f"they are unused while minimise is {objective.minimise}"
        raise SettingError("objective.weights", cause, 'Set minimise = "weighted".')
    usual = "cost" if priced else "energy" if station.has_drives else "starts"
    return objective.minimise or ("weighted" if objective.weights else usual)


def _weights(station: Station, name: str) -> dict[str, float]:
    objective = station.objective
    weights = {name: 1.0}
    if name == "weighted":
        weights = objective.weights.model_dump() if objective.weights else {}
        if not any(weights.values()):
            raise SettingError("objective.weights", "there are none", "Give at least one.")
    elif name == "cost":
        weights["starts"] = objective.start_cost
    if weights.get("run_time") and objective.pump is None:
        raise SettingError("objective.pump", "run_time needs it", "Name the pump to spare.")
    if weights.get("fuel") and not any(block.fuel_lh for block in station.pumps):
        raise SettingError(
            "pumps", "the fuel objective needs fuel_lh", "Give each pump's fuel in an hour."
        )
    return {term: weight for term, weight in weights.items() if weight}


def storage_s(station: Station, combos: list[Combination]) -> float:
    """How long the smallest pump takes to move the working band."""
    return station.band_m3 / combos[1].flow_m3h * 3600


def _planning(
    station: Station, combos: list[Combination], weights: dict, override: str | None, states: int
) -> dict:
    planner, limits, lasts_s = station.planner, station.limits, storage_s(station, combos)
    method = override or planner.method
    if method == "auto":
        # Fixed steps waste a small well's storage, and only QRS times a switch exactly.
        timed = any(weights.get(term) for term in ("cost", "energy", "fuel"))
        method = "dp" if timed and lasts_s >= 3600 else "qrs"
    least_s = max(limits.min_run_s, limits.min_rest_s, 1800 // (limits.max_starts_per_hour or 1800))
    least_s = max(least_s, limits.outflow_gap_s)
    choices = sum(each.use == PLANNED for each in combos)
    spared = station.objective.pump if weights.get("run_time") else None
    margin = planner.error_margin
    return {
        "weights": weights,
        "spared_pump": None if spared is None else station.pump_names.index(spared),
        "planner": method,
        "plan_step_s": next((s for s in (900, 300, 150) if s <= lasts_s / 4), 60),
        "plan_bins": planner.bins or min(max(states // choices, 24), 64),
        "min_segment_s": least_s if planner.min_segment_s is None else planner.min_segment_s,
        "max_switches": planner.max_switches,
        "target_mm": _mm(planner.target_level_m),
        "error_margin": _ERROR_MARGIN[method] if margin is None else margin,
        "replan_share": planner.replan_pct / 100,
    }


def _works(station: Station, combos: list[Combination]) -> Works:
    well = station.well
    middle_m = (station.lower_level_m + well.high_level_m) / 2
    return Works(
        fill=station.fill,
        levels_m=[point[0] for point in well.level_volume],
        volumes_m3=[point[1] for point in well.level_volume],
        low_level_m=station.lower_level_m,
        high_level_m=well.high_level_m,
        overflow_level_m=well.overflow_level_m,
        start_level_m=middle_m if well.start_level_m is None else well.start_level_m,
        low_float_m=station.floats.low_m,
        high_float_m=station.floats.high_m,
        pump_blocks=_blocks(station),
        table_levels_m=table_levels_m(station),
        pumping={each.counts: (each.flows_m3h, each.powers_kw) for each in combos},
        lead_float_m=station.floats.lead_m,
        lag_float_m=station.floats.lag_m,
        reserve_level_m=well.reserve_level_m,
        drives=simulated_drives(station),
    )
