"""Exact solvers that judge the planners. They share no code with them."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def fewest(flows_m3h, inflow_m3h, row_s, band_m3, backlog_m3, count_stops, step_s=60):
    """The fewest starts, or pumps switched, for identical pumps that begin off.

    For each (pumps running, switches used) it carries the exact set of backlogs that can be
    reached, as intervals. Switching at any moment within a step only widens those sets, and is
    allowed for, so the answer is never above the optimum in continuous time.
    """
    for most in range(60):
        reach = {(0, 0): [(backlog_m3, backlog_m3)]}
        for inflow in np.repeat(inflow_m3h, row_s // step_s):
            rises = [(inflow - flow) * step_s / 3600 for flow in flows_m3h]
            found = {}
            for (old, used), spans in reach.items():
                for new, rise in enumerate(rises):
                    cost = abs(new - old) if count_stops else max(new - old, 0)
                    if used + cost <= most:
                        less, more = sorted((rises[old], rise))
                        moved = [(max(a + less, 0), min(b + more, band_m3)) for a, b in spans]
                        found.setdefault((new, used + cost), []).extend(moved)
            reach = {key: merged for key, spans in found.items() if (merged := _merge(spans))}
            if not reach:
                break
        else:
            return most
    return None


def _merge(spans):
    merged = []
    for low, high in sorted(span for span in spans if span[0] <= span[1]):
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], high))
        else:
            merged.append((low, high))
    return merged


def least_cost(
    flows_m3h, powers_kw, inflow_m3h, prices, step_h, band_m3, backlog_m3, start_cost, **options
):
    """The same problem as an integer programme on HiGHS: one binary for each pump and step."""
    steps, pumps = len(inflow_m3h), len(flows_m3h) - 1
    each_step, nothing = np.eye(steps), np.zeros
    running_cost = np.kron(np.asarray(prices) * step_h, np.diff(powers_kw))
    size = steps * pumps
    pumped = np.kron(np.tril(np.ones((steps, steps))), np.diff(flows_m3h) * step_h)
    arrived = backlog_m3 + np.cumsum(inflow_m3h) * step_h
    in_order = np.kron(each_step, np.eye(pumps)[:-1] - np.eye(pumps)[1:])
    turned_on = np.kron(each_step - np.eye(steps, k=-1), np.eye(pumps))
    return milp(
        np.append(running_cost, np.full(size, start_cost)),
        constraints=[
            LinearConstraint(
                np.hstack([pumped, nothing((steps, size))]), arrived - band_m3, arrived
            ),
            LinearConstraint(np.hstack([in_order, nothing((len(in_order), size))]), 0, np.inf),
            LinearConstraint(np.hstack([-turned_on, np.eye(size)]), 0, np.inf),
        ],
        integrality=np.append(np.ones(size), np.zeros(size)),
        bounds=Bounds(0, 1),
        options=options,
    )
