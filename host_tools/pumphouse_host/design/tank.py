"""What is allowed in a tank's station file, but unwise."""

import math
from collections.abc import Iterator

import numpy as np

from pumphouse_host.station.model import Station
from pumphouse_host.units.measures import DAILY_FLOW, FLOW, LENGTH, VOLUME
from pumphouse_host.units.style import join, say

Warnings = Iterator[tuple[str, str]]

_NARROWEST = 0.2  # of the band: the least that the controller leaves between its start and stop
_SURGE_H = 90 / 3600
_WHEN_LOST = {
    "forecast": "the pumps follow the usual demand",
    "stop": "the pumps stop",
    "run": "the pumps run up to the high float",
}


def tank_warnings(station: Station, most_m3h: float, mean_m3h: float | None) -> Warnings:
    """`most_m3h` is what all the pumps give."""
    yield from _period(station, most_m3h)
    if station.level.when_lost == "stop" and station.floats.low_m is None:
        reserve_m3 = _held_m3(station, station.lower_level_m)
        text = 'With when_lost = "stop" and no low float, nothing starts a pump while the level '
        text += say("is lost. The tank may then hold as little as {}", VOLUME(reserve_m3, 0))
        if mean_m3h:
            text += f", which is {reserve_m3 / mean_m3h:,.1f} h of the mean demand"
        yield "when-lost", text + '. Add a low float, or use "forecast".'
    yield from _sensing(station, most_m3h)
    if mean_m3h:
        yield from _licence(station, mean_m3h)
        yield from _age(station, mean_m3h)


def _sensing(station: Station, most_m3h: float) -> Warnings:
    floats, reserve_m = station.floats, station.well.reserve_level_m
    first_m = floats.low_m if floats.lead_m is None else floats.lead_m
    if (
        not station.has_level
        and first_m is not None
        and reserve_m is not None
        and first_m < reserve_m
    ):
        yield (
            "reserve-float",
            say(
                "With no level sensor, pumps first start at {}, so every cycle draws on the "
                "reserve below {} with no alarm. Raise that float.",
                LENGTH(first_m),
                LENGTH(reserve_m),
            ),
        )
    if station.level.friction_m and (surge_m3 := most_m3h * _SURGE_H) > station.band_m3 / 10:
        yield (
            "friction-gauge",
            say(
                "The gauge is not read for 90 s after a switch. The pumps move {} in that time, "
                "which is too much for a band of {}. Put the sensor in the tank.",
                VOLUME(surge_m3, 1),
                VOLUME(station.band_m3, 1),
            ),
        )


def needs_the_mean(station: Station) -> bool:
    source = station.water_source
    return bool(source.daily_licence_m3 or source.yearly_licence_m3 or station.care.max_age_h)


def missing_float(station: Station, end: str) -> str:
    lost = f"There is no {end} float. If the level is lost, {_WHEN_LOST[station.level.when_lost]}"
    if end == "low":
        return (
            f"{lost}, and nothing shows a fire or a burst. Fit one, with its signal sent by radio "
            "if there is no cable, or have someone look at the tank on a level-silent alarm."
        )
    return (
        "There is no high float. If the level is lost or wrong, nothing shows that the tank is "
        "full. Fit one, with its signal sent by radio if there is no cable, or make sure that the "
        "overflow can carry the pumps' flow away."
    )


def _held_m3(station: Station, level_m: float) -> float:
    return station.well.volume_m3(level_m) - station.well.level_volume[0][1]


def _period(station: Station, most_m3h: float) -> Warnings:
    well, period_s = station.well, station.level.period_s or 0
    full_m3, moved_m3 = well.volume_m3(well.overflow_level_m), most_m3h * period_s / 3600
    room_m3 = full_m3 - well.volume_m3(well.high_level_m)
    if moved_m3 <= room_m3 + 1e-6:
        return
    levels_m, volumes_m3 = np.array(well.level_volume).T
    # Down to a centimetre, and one more so that it still does when it is rounded in feet.
    high_m = float(np.interp(full_m3 - moved_m3, volumes_m3, levels_m))
    high_m = (math.floor(100 * high_m + 1e-6) - station.style.us) / 100
    remedies = []
    if (enough_s := math.floor(room_m3 / most_m3h * 3600 + 1e-6)) >= 1:
        remedies.append(f"have the level sent every {enough_s:,} s or less")
    if high_m > station.lower_level_m:
        remedies.append(say("lower high_level_m to {}", LENGTH(high_m, 2)))
    yield (
        "level-period",
        say(
            "In the {:,} s between two reports the pumps can move {}, and there is {} from "
            "high_level_m to the overflow. So that no report comes too late, {}.",
            period_s,
            VOLUME(moved_m3, 1),
            VOLUME(room_m3, 1),
            join(", or ", remedies or ["wire the level sensor"]),
        ),
    )


def _licence(station: Station, mean_m3h: float) -> Warnings:
    source, needed_m3 = station.water_source, 24 * mean_m3h
    share = 1 - source.licence_margin_pct / 100
    licences = (("daily", source.daily_licence_m3, 1), ("yearly", source.yearly_licence_m3, 365))
    for name, licence_m3, days in licences:
        if licence_m3 is None or share * licence_m3 / days >= needed_m3 * (1 - 1e-9):
            continue
        yield (
            f"{name}-licence",
            say(
                "The {} licence of {}, less its margin of {:g}%, allows {}. The mean demand is {}. "
                "The tank will run down to its {}, and then the licence will be passed. "
                "This demand needs a licence of {}.",
                name,
                VOLUME(licence_m3, 0),
                source.licence_margin_pct,
                DAILY_FLOW(share * licence_m3 / days, 0),
                DAILY_FLOW(needed_m3, 0),
                "low level" if station.well.reserve_level_m is None else "reserve",
                VOLUME(needed_m3 * days / share, 0, up=True),
            ),
        )


def _age(station: Station, mean_m3h: float) -> Warnings:
    limit_h = station.care.max_age_h
    fullest_m3 = _held_m3(station, station.lower_level_m) + _NARROWEST * station.band_m3
    if limit_h and fullest_m3 / mean_m3h > limit_h:
        yield (
            "water-age",
            say(
                "Even in the bottom fifth of its working band the tank fills to {}. At the mean "
                "demand of {}, that water is about {:,} h old, and care.max_age_h is {:g}. "
                "Raise the limit, or lower {}.",
                VOLUME(fullest_m3, 0),
                FLOW(mean_m3h, 1),
                math.ceil(fullest_m3 / mean_m3h),
                limit_h,
                "low_level_m" if station.well.reserve_level_m is None else "reserve_level_m",
            ),
        )
