"""What a plan would do, worked out afresh from its segments."""

import numpy as np

from pumphouse_host.simulation.bill_figures import bill_figures
from pumphouse_host.simulation.planning import CertainPlanner, Segment
from pumphouse_host.simulation.tank_figures import share_below
from pumphouse_host.tables.times.clock import Clock
from pumphouse_sim.billing import bill_for

_TOUCHING = 0.002  # of the band: rounding, not a breach


def plan_figures(planner: CertainPlanner, segments: list[Segment]) -> dict:
    scenario, combos, well = planner.scenario, planner.combos, planner.well
    record, from_s = scenario.record, scenario.from_s
    starts_s = np.array([from_s + segment.start_s for segment in segments])
    edges_s = np.unique(np.concatenate([planner.edges_s, starts_s]))
    backlog_m3 = planner.first_m3
    kwh = []
    fuel_l = over_m3 = under_m3 = spilled_m3 = reserve_h = 0.0
    most_m3, reserve_m3 = backlog_m3, (1 + _TOUCHING) * well.band_m3
    moved = np.zeros((2, len(segments)))  # m³ and hours
    for at, span_h, inflow_m3 in zip(
        np.searchsorted(starts_s, edges_s[:-1], "right") - 1,
        np.diff(edges_s) / 3600,
        record.total(record.volumes_m3, edges_s),
        strict=True,
    ):
        combo = segments[at].combo
        if planner.model and not moved[1, at]:  # with drives, rounding errors would grow
            backlog_m3 = segments[at].backlog_m3
        share = (
            min(max(backlog_m3 / well.band_m3, 0), 1) if planner.settings.planner == "dp" else 0.5
        )
        kwh.append(combos.power_at(combo, share) * span_h)
        fuel_l += combos.fuel_lh[combo] * span_h
        before_m3 = backlog_m3
        moved[:, at] += combos.flow_at(combo, share) * span_h, span_h
        backlog_m3 += inflow_m3 - combos.flow_at(combo, share) * span_h
        reserve_h += span_h * float(share_below(-before_m3, -backlog_m3, -reserve_m3))
        spilled_m3 += max(0.0, backlog_m3 - well.fail_m3)
        backlog_m3 = min(backlog_m3, well.fail_m3)
        most_m3 = max(most_m3, backlog_m3)
        over_m3 = max(over_m3, backlog_m3 - max(well.band_m3, planner.first_m3))
        under_m3 = max(under_m3, min(0.0, planner.first_m3) - backlog_m3)
    changes = list(
        zip([0, *(s.combo for s in segments)], (s.combo for s in segments), strict=False)
    )
    starts = sum(combos.starts(old, new) for old, new in changes)
    means_m3h = (moved[0] / np.maximum(moved[1], 1e-9)).tolist()
    # A bill goes by whole seconds.
    seconds_s = np.unique(edges_s.round())
    drawn_kwh = np.interp(seconds_s, edges_s, np.append(0, np.cumsum(kwh)))
    bill = bill_for(seconds_s, np.diff(drawn_kwh), planner.pricing)
    tank = {
        "lowest_level_m": round(well.level_mm(most_m3) / 1000, 3),
        "reserve_h": None if scenario.works.reserve_level_m is None else round(reserve_h, 3),
    }
    return {
        "planner": planner.settings.planner,
        "starts": starts,
        "switches": starts + sum(combos.starts(new, old) for old, new in changes),
        "energy_kwh": round(sum(kwh), 3),
        **bill_figures(bill, Clock(planner.settings.zone)),
        "fuel_l": round(fuel_l, 3),
        "feasible": bool(max(over_m3, under_m3) <= _TOUCHING * well.band_m3),
        "beyond_band_m3": round(max(over_m3, under_m3), 3),
        "shortfall_m3" if scenario.works.fill else "overflow_m3": round(spilled_m3, 3),
        "end_level_m": round(well.level_mm(backlog_m3) / 1000, 3),
        **(tank if scenario.works.fill else {}),
        "segments": [_segment(planner, *each) for each in zip(segments, means_m3h, strict=True)],
    }


def _segment(planner: CertainPlanner, segment: Segment, mean_m3h: float) -> dict:
    settings, counts = planner.settings, planner.combos.counts[segment.combo]
    blocks = settings.pump_blocks
    names = [
        n
        for p, n in enumerate(settings.pump_names)
        if p - blocks.index(blocks[p]) < counts[blocks[p]]
    ]
    start_s, speed = round(segment.start_s, 2), planner.speed(segment.combo, segment.backlog_m3)
    speeds = {"speed_pct": speed and round(100 * speed, 1)} if settings.drives else {}
    return {
        "start_s": int(start_s) if start_s == int(start_s) else start_s,
        "flow_m3h": round(mean_m3h if speed else planner.combos.flow_m3h[segment.combo], 3),
        "pumps": names,
        "running": len(names),
        **speeds,
        "level_m": round(planner.well.level_mm(segment.backlog_m3) / 1000, 3),
    }
