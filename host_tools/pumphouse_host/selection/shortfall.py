"""When no set meets the duty: what falls short, and by how much."""

import numpy as np

from pumphouse_host.selection.families import identical_sets, neighbours
from pumphouse_host.selection.problem import Picks, Problem
from pumphouse_host.selection.ranking import unpadded
from pumphouse_host.selection.sets import firm_flows_m3h
from pumphouse_host.units.measures import (
    FLOW,
    LENGTH,
    VOLUME,
    Measure,
)
from pumphouse_host.units.style import join, say


def strongest_set(problem: Problem) -> tuple[Picks, float]:
    """And its flow. At any head one type gives the most, so like pumps are the place to start."""
    best: Picks = ()
    best_m3h, rows = 0.0, identical_sets(problem)
    while len(rows) and (firm_m3h := firm_flows_m3h(problem, rows)).max() > best_m3h * (1 + 1e-9):
        best, best_m3h = unpadded(rows[firm_m3h.argmax()]), float(firm_m3h.max())
        rows = neighbours(problem, best)
    return best, best_m3h


def _up(measure: Measure, value: float) -> str:
    return measure(value, 1, up=True)


def explain_shortfall(problem: Problem) -> tuple[str, str] | None:
    """A cause and a remedy; None if some set does meet the duty."""
    picks, firm_m3h = strongest_set(problem)
    if firm_m3h >= problem.needed_m3h:
        return None
    if problem.screened and problem.study.checks_extremes:
        free = Problem(problem.study, problem.types, problem.demand, screened=False)
        return explain_shortfall(free) or _for_extremes(problem, free)
    if starts := problem.limits.max_starts_per_hour:
        # Either the pumps fall short whatever their starts, or the storage is what stops them.
        free = _with(
            problem, limits=problem.limits.model_copy(update={"max_starts_per_hour": None})
        )
        return explain_shortfall(free) or _for_starts(problem, free, starts)
    return _for_head(problem, firm_m3h) or _for_flow(problem, picks, firm_m3h)


def _with(problem: Problem, **changes: object) -> Problem:
    study = problem.study.model_copy(update=changes)
    return Problem(study, problem.types, problem.demand, problem.screened)


def _for_extremes(problem: Problem, free: Problem) -> tuple[str, str]:
    """Names the smallest pumps that would have met the duty, as they are nearest to passing."""
    picks = identical_sets(free)
    able = picks[firm_flows_m3h(free, picks) >= free.needed_m3h, 0]
    causes: dict[str, str] = {}
    for pick in [*np.unique(able)[::-1].tolist(), *strongest_set(free)[0]]:
        offer = free.offers[pick]
        if offer in problem.unsafe:
            causes.setdefault(offer.model, say("{}: {}", offer.label, problem.unsafe[offer]))
    cause = "every set that gives the flow has a pump that is outside its limits"
    return (
        join(". ", [cause, *list(causes.values())[:3]]),
        "Add pumps that suit it, allow a trim, or check the lifts and [suction].",
    )


def _for_starts(problem: Problem, free: Problem, starts: int) -> tuple[str, str]:
    def meets(tank_m3: float) -> bool:
        other = _with(problem, tank_m3=tank_m3)
        return strongest_set(other)[1] >= other.needed_m3h

    low, high = problem.tank_m3, float(free.table.max_flow_m3h.max()) / 4 / starts
    while high - low > 1e-2:
        middle = (low + high) / 2
        low, high = (low, middle) if meets(middle) else (middle, high)
    cause = say(
        "the tank is short by {}: in {}, pumps large enough for the flow would start more than "
        "{} times an hour",
        *(_up(VOLUME, high - problem.tank_m3), VOLUME(problem.tank_m3), starts),
    )
    return cause, say("Raise tank_m3 to {}, or allow more starts or more pumps.", _up(VOLUME, high))


def _for_head(problem: Problem, firm_m3h: float) -> tuple[str, str] | None:
    if firm_m3h >= problem.demand.busiest_mean_m3h:
        return None
    curves = {pump.model: pump.curve for pump in problem.types if pump.curve}
    low = (problem.limits.min_flow_pct or 0) / 100
    tops_m = {m: c.head_m(max(c.min_flow_m3h, low * c.best_flow_m3h)) for m, c in curves.items()}
    model, needed_m = (
        max(tops_m, key=lambda m: tops_m[m]),
        problem.highest.head_m(problem.needed_m3h),
    )
    duty = say("the main needs {} at {}", LENGTH(needed_m, 1), FLOW(problem.needed_m3h, 1))
    duty += " and the highest lift" if problem.study.main.has_lifts else ""
    if tops_m[model] < needed_m:
        return (
            say("the head is short by {}: {}, ", _up(LENGTH, needed_m - tops_m[model]), duty)
            + say("and the most that any pump gives is {} ({})", LENGTH(tops_m[model], 1), model),
            "Add pumps of higher head to the catalogue, or check [main].",
        )
    if firm_m3h:
        return None
    # No set runs at all, though some pumps have the head.
    model = min((m for m in curves if tops_m[m] >= needed_m), key=lambda m: curves[m].min_head_m)
    excess_m = curves[model].min_head_m - needed_m
    if excess_m > 0:
        nearest = say(
            "the curve of {}, the nearest, ends {} above that", model, _up(LENGTH, excess_m)
        )
    else:
        nearest = say("{}, the nearest: {}", model, problem.rejected.get(model, "too much head"))
    return (
        say("no pump runs within its curve at this head: {}; {}", duty, nearest),
        "Add pumps that suit this main, allow a trim or a wider range, or check [main].",
    )


def _for_flow(problem: Problem, picks: Picks, firm_m3h: float) -> tuple[str, str]:
    demand, standby = problem.demand, problem.limits.standby
    lacking = _up(FLOW, problem.needed_m3h - firm_m3h)
    strongest = say(
        "the strongest set, {}, gives {}{} where {} is needed",
        problem.label(picks),
        FLOW(firm_m3h, 1),
        (f" with {standby} out" if standby else "")
        + (" at the highest lift" if problem.study.main.has_lifts else ""),
        FLOW.bare(problem.needed_m3h, 1),
    )
    if firm_m3h < demand.busiest_mean_m3h:
        return (
            say("the flow is short by {}: {}, and no tank would help, ", lacking, strongest)
            + say("since the demand averages {}", FLOW(demand.busiest_mean_m3h, 1)),
            "Raise max_pumps, or add larger pumps to the catalogue.",
        )
    tank_m3 = demand.tank_needed_m3(firm_m3h)
    short = _up(VOLUME, tank_m3 - problem.tank_m3)
    return (
        say("the tank is short by {}, or the flow by {}: {}", short, lacking, strongest),
        say("Raise tank_m3 to {}, or allow more or larger pumps.", _up(VOLUME, tank_m3)),
    )
