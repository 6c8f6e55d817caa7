"""What a designer orders by: a set's duty point, and each pump's motor and suction margin."""

import numpy as np

from pumphouse_host.hydraulics.motors import iec_size_kw, nema_size_hp
from pumphouse_host.selection.offers import Offer
from pumphouse_host.selection.operation import Design
from pumphouse_host.selection.problem import Problem
from pumphouse_host.units.factors import FACTORS


def _strongest(design: Design, among: np.ndarray) -> int:
    return int(np.where(among, design.points.high_flow_m3h[0], -1).argmax())


def _firm_combination(problem: Problem, design: Design) -> int:
    columns = [_strongest(design, able) for able in design.points.able(problem.limits.standby)]
    return min(columns, key=lambda column: design.points.high_flow_m3h[0, column])


def duty_point(problem: Problem, design: Design) -> dict:
    """The station at its firm flow: the highest lift, with the standby out."""
    points, column = design.points, _firm_combination(problem, design)
    head_m = float(points.high_head_m[0, column])
    counts = sorted(zip(points.kinds[0].tolist(), points.running[column].tolist(), strict=True))
    running = [(problem.offers[kind], count) for kind, count in counts if count]
    power_kw = sum(n * o.own_curve.power_kw(o.curve.flow_m3h(head_m)) for o, n in running)
    return {
        "pumps": {offer.model: count for offer, count in running},
        "flow_m3h": float(points.high_flow_m3h[0, column]),
        "head_m": head_m,
        "static_head_m": problem.highest.static_head_m,
        "power_kw": float(power_kw),
    }


def duties(problem: Problem, design: Design) -> list[dict]:
    """One for each type in the set."""
    points, firm = design.points, _firm_combination(problem, design)
    on_duty = points.running.sum(axis=1) <= len(design.picks) - problem.limits.standby
    rows = []
    for place in np.argsort(points.kinds[0]).tolist():
        offer = problem.offers[points.kinds[0, place]]
        runs = (points.running[:, place] > 0) & (points.high_flow_m3h[0] > 0)
        column = firm
        if not runs[firm]:  # it is the one on standby there, so take it when another is
            column = _strongest(design, runs & on_duty if (runs & on_duty).any() else runs)
        flow_m3h = float(offer.curve.flow_m3h(points.high_head_m[0, column]))
        least_m3h = float(offer.curve.flow_m3h(points.high_head_m[0, runs].max()))
        most_m3h = _alone_m3h(problem, points.kinds[0, place])
        flows_m3h, curve = offer.flows_m3h(least_m3h, most_m3h), offer.own_curve
        rows.append(
            {
                "model": offer.model,
                "count": int(points.running[-1, place]),
                "flow_m3h": flow_m3h,
                "head_m": curve.head_m(flow_m3h),
                "efficiency_pct": curve.efficiency_pct(flow_m3h),
                "power_kw": curve.power_kw(flow_m3h),
                "best_flow_pct": 100 * flow_m3h / max(curve.best_flow_m3h, 1e-9),
                "min_flow_m3h": least_m3h,
                "max_flow_m3h": most_m3h,
                **_motor(problem, offer, flows_m3h),
                **_suction(problem, offer, flows_m3h),
            }
        )
    return rows


def _alone_m3h(problem: Problem, kind: int) -> float:
    """At the lowest lift; or the end of its curve, if it would run past that."""
    flow_m3h = problem.lowest.solve(problem.table, np.array([[kind]]), np.ones(1))[0][0]
    return float(problem.table.max_flow_m3h[kind] if np.isnan(flow_m3h) else flow_m3h)


def _motor(problem: Problem, offer: Offer, flows_m3h: np.ndarray) -> dict:
    shaft_kw, rated_kw = float(offer.shaft_kw(flows_m3h).max()), offer.pump.motor_kw
    wanted_kw = shaft_kw * (1 + problem.limits.motor_margin_pct / 100)
    basis = "input" if offer.pump.motor_share is None else "shaft"
    return {
        "max_shaft_power_kw": shaft_kw,
        "motor_kw": rated_kw or iec_size_kw(wanted_kw),
        "motor_hp": round(rated_kw / FACTORS["hp"], 2) if rated_kw else nema_size_hp(wanted_kw),
        "motor_basis": "catalogue" if rated_kw else basis,
    }


def _suction(problem: Problem, offer: Offer, flows_m3h: np.ndarray) -> dict:
    """At the flow where the margin is least. A listed curve is never carried past its end."""
    suction, listed = problem.study.suction, offer.pump.npsh_m
    known = listed is not None and flows_m3h[-1] <= listed[-1, 0] * (1 + 1e-9)
    required_m = offer.npsh_m(flows_m3h) * known
    available_m = suction.available_m(flows_m3h) if suction else 0 * flows_m3h
    worst = (available_m - required_m).argmin()
    return {
        "npsh_required_m": float(required_m[worst]) if known else None,
        "npsh_available_m": float(available_m[worst]) if suction else None,
        "npsh_margin_m": float((available_m - required_m)[worst]) if known and suction else None,
    }
