"""What a full well risks: backlog that a storm would turn into a higher peak."""

from pumphouse.peak.choice import Choice
from pumphouse.peak.steps import Steps
from pumphouse.station.buffers import clip
from pumphouse.station.calendar import HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pumphouse.controller import Controller

_WORSE = 1.5  # the storm prepared for, in reaches of the forecast's upper bound
_STORM_H = 4  # a m³ that it finds in the well must be pumped within about this time
_CHANCE = 0.007  # of such a storm, in an hour
_WET_MM, _WET_CHANCE = 1.0, 0.05  # in two hours; and the chance once that has fallen
_LEAST = 0.1  # of the band; a lower wall would only add starts
_AT_ANY_PRICE = 1e6


def price_room(
    controller: "Controller", steps: Steps, utc_s: int, zones: list, choice: Choice, caps_kw: list
) -> "Iterator[None]":
    """From the last step back: the backlog from which that storm still fits under the caps."""
    problem, forecaster, rungs = controller.pilot.problem, controller.forecaster, choice.rungs
    band_m3, times_s, by_zone = problem.band_m3, problem.time_s, {}
    for zone in set(zones):
        rung, per_m3 = choice.rung(caps_kw, zone), 0.0
        if rung < rungs.top:
            higher_kw = choice.raised(caps_kw, zone[0], choice.next_kw(zone, rung, False))
            more_m3 = (rungs.flow_m3h[rung + 1] - rungs.flow_m3h[rung]) * _STORM_H
            per_m3 = max(0.0, choice.extra(caps_kw, higher_kw)) / more_m3
        by_zone[zone] = rungs.flow_m3h[rungs.whole[rung]], per_m3
        yield
    wall_m3, dearest, wet = band_m3, 0.0, steps.caps and steps.caps.rain_mm >= _WET_MM
    for at in range(problem.steps - 1, -1, -1):
        span_h = (times_s[at + 1] - times_s[at]) / HOUR_S
        steps.calm_m3[at], steps.risk[at] = wall_m3, dearest * _CHANCE * span_h
        if wet and times_s[at + 1] <= 3 * HOUR_S:
            # Rain draws the well down. Heavy rain does so as fast as the caps allow.
            risk = max(dearest, by_zone[zones[at]][1]) * _WET_CHANCE * span_h
            steps.calm_m3[at] = min(wall_m3, band_m3 / 4)
            steps.risk[at] = _AT_ANY_PRICE if controller.pilot.wary else risk
        hour = int(clip((utc_s + times_s[at] - forecaster.from_s) // HOUR_S, 0, 23))
        flow_m3h, (pumped_m3h, per_m3) = problem.inflow_m3h[at], by_zone[zones[at]]
        upper_m3h = forecaster.accuracy.interval_m3h(hour, flow_m3h, forecaster.profile.scale_m3h)[
            1
        ]
        wall_m3 -= (flow_m3h + _WORSE * (upper_m3h - flow_m3h) - pumped_m3h) * span_h
        wall_m3 = clip(wall_m3, _LEAST * band_m3, band_m3)
        dearest = max(dearest, per_m3) if wall_m3 < band_m3 else 0.0
        if at % 16 == 0:
            yield
