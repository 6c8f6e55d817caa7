"""What the winner is set against: the usual choice, and other prices and demands."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pumphouse_host.selection.families import identical_sets
from pumphouse_host.selection.method import Selection, select
from pumphouse_host.selection.operation import Design, cost_set
from pumphouse_host.selection.problem import Problem
from pumphouse_host.selection.ranking import Ranking
from pumphouse_host.selection.sets import firm_flows_m3h

PRICE_FACTORS = (0.5, 0.75, 1.5, 2.0)
DEMAND_FACTORS = (0.7, 0.85, 1.15, 1.3)


def usual_choice(problem: Problem, time_limit_s: float = np.inf) -> Design | None:
    """Identical, untrimmed pumps that meet the peak with no help from the tank.

    It is the cheapest such set over its life, and is run as cleverly as the winner, so the saving
    against it is the least that can be claimed.
    """
    picks = identical_sets(problem)
    picks = picks[np.array([not offer.trim_pct for offer in problem.offers])[picks[:, 0]]]
    picks = picks[firm_flows_m3h(problem, picks) >= problem.demand.peak_m3h]
    picks = picks[np.argsort(np.append(problem.prices, 0)[picks].sum(axis=1), kind="stable")]
    ranking = Ranking(problem, places=1)
    ranking.sift(picks, np.full(len(picks), -np.inf), time.monotonic() + time_limit_s)
    return next(iter(ranking.designs), None)


@dataclass(frozen=True)
class Scenario:
    price_factor: float
    demand_factor: float
    selection: Selection
    kept: Design | None  # the study's own winner here; None if it cannot meet this demand


def scenarios(
    base: Selection, time_limit_s: float, progress: Callable[[float], None] = lambda share: None
) -> list[Scenario]:
    """The study, searched again with one thing changed at a time. They share the time limit."""
    changes = [(factor, 1.0) for factor in PRICE_FACTORS] + [(1.0, f) for f in DEMAND_FACTORS]
    deadline, found = time.monotonic() + time_limit_s, []
    for done, (price, flow) in enumerate(changes):
        demand = base.problem.demand.scaled(flow=flow, price=price)
        problem = Problem(base.problem.study, base.problem.types, demand)
        seeds = [problem.picks_like(base.problem, design.picks) for design in base.ranking[:5]]
        allowed_s = max((deadline - time.monotonic()) / (len(changes) - done), 1e-3)
        selection = select(problem, 1, allowed_s, seeds=[picks for picks in seeds if picks])
        kept = cost_set(problem, seeds[0]) if seeds[0] else None
        found.append(Scenario(price, flow, selection, kept))
        progress((done + 1) / len(changes))
    return found
