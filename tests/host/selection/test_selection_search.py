"""The search and each of its bounds, against exhaustive search."""

from functools import cache
from itertools import count

import numpy as np
import pytest

from pumphouse_host.selection import frontier
from pumphouse_host.selection.bounds import WaterValues
from pumphouse_host.selection.load import load_problem
from pumphouse_host.selection.method import select
from pumphouse_host.selection.operation import cost_set, ideal_operation
from pumphouse_host.selection.relaxation import Family, Relaxation
from pumphouse_host.selection.sets import solve_set
from testbed.selection.exhaustive import exhaustive
from testbed.selection.invented import invent, with_bill, with_extremes

# Between them: negative and hourly prices, no friction, two days, standby, both trims, a range.
SEEDS = [1, 2, 3, 5, 6, 9, 11, 17, 26]
# Above 100 a study also has a range of lifts, a pipe and limits on suction.
EXTREMES = [101, 108]
# Above 200 it has demand charges instead; and solar, other load, or a tier that falls or rises.
BILLED = [208, 211, 213, 222, 239]


@cache
def judged(seed):
    if seed > 200:
        study = with_bill(invent(seed, 4, max_pumps=3, max_trim_pct=0), seed)
        return study, exhaustive(study)
    study = invent(seed, 5, max_types=2 + seed % 2)
    study = with_extremes(study, seed) if seed > 100 else study
    return study, exhaustive(study)


def posed(seed, folder):
    study, truth = judged(seed)
    problem = load_problem(study.write(folder))[0]
    places = {(offer.model, offer.trim_pct): i for i, offer in enumerate(problem.offers)}
    return problem, {tuple(sorted(places[key] for key in keys)): cost for cost, keys in truth}


@pytest.mark.parametrize("seed", SEEDS + EXTREMES + BILLED)
def test_the_ranking_is_that_of_exhaustive_search(seed, tmp_path):
    problem, costs = posed(seed, tmp_path)
    by_models = {}
    for cost, keys in judged(seed)[1]:
        by_models.setdefault(tuple(model for model, _ in keys), cost)
    selection = select(problem, places=5, seeds=[])
    found = [design.total_cost for design in selection.ranking]
    assert found == pytest.approx(list(by_models.values())[:5], rel=1e-5)
    assert found == pytest.approx([costs[design.picks] for design in selection.ranking], rel=1e-5)
    assert selection.places_proved == len(found)


@pytest.mark.parametrize("seed", SEEDS + EXTREMES + BILLED)
def test_no_bound_is_above_the_true_cost_of_any_set(seed, tmp_path):
    problem, costs = posed(seed, tmp_path)
    ideal = ideal_operation(problem, 2 * problem.needed_m3h)
    for guide in list(costs)[:: len(costs) // 3 + 1]:
        operation = cost_set(problem, guide).operation
        relaxation = Relaxation(problem, [ideal, operation], costs[guide])
        relaxation.cut(Family(np.zeros(0, dtype=int), np.arange(len(problem.offers)), 2, 4))
        cut = relaxation.cut(Family(np.array(guide), np.zeros(0, dtype=int), 0, 0))
        values = WaterValues(problem, operation)
        for picks, cost in costs.items():
            out_m3h = problem.peak_share_m3h[list(picks[: problem.limits.standby])].sum()
            linear = cut.constant + cut.per_pump[list(picks)].sum() + cut.per_standby_m3h * out_m3h
            points = solve_set(problem, picks)
            sharp = values.bounds(points, np.array([0]))[0]
            charges = problem.bill.least_demand_cost(points.flow_m3h, points.power_kw)[0]
            sharp += charges * problem.study.cost.present_years
            sharp += problem.prices[list(picks)].sum()
            assert max(linear, sharp) <= cost * (1 + 1e-5)
            if picks == guide and seed < 200:
                assert sharp == pytest.approx(cost, rel=1e-4)
                assert linear > 0.6 * cost


@pytest.mark.parametrize("seed", SEEDS[:5])
def test_a_search_cut_short_still_brackets_the_optimum(seed, tmp_path, clock):
    problem, costs = posed(seed, tmp_path)
    clock.monotonic = count().__next__
    selection = select(problem, time_limit_s=0.5)
    optimum = min(costs.values())
    assert 0.8 * optimum < selection.lower_bound <= optimum * (1 + 1e-5)
    assert selection.ranking[0].total_cost >= optimum * (1 - 1e-5)
    for picks, cost in costs.items():
        assert selection.offer_bounds[list(picks)].max() <= cost * (1 + 1e-5)


def test_widening_finds_what_the_published_method_misses(tmp_path):
    problem = load_problem(invent(5, 6).write(tmp_path))[0]
    published, widened = select(problem, widen=False), select(problem)
    assert published.shortlist_best is published.ranking[0]
    assert published.ranking[0].total_cost > 1.005 * widened.ranking[0].total_cost
    assert not published.proved
    assert published.lower_bound <= widened.ranking[0].total_cost


def test_a_large_catalogue_is_proved_by_costing_few_sets(tmp_path):
    study = invent(2, 150, varied=False, max_pumps=10, max_types=10)
    selection = select(load_problem(study.write(tmp_path))[0], seeds=[])
    assert selection.proved
    assert selection.sets_costed < 300


def test_the_frontier_yields_in_order_and_remembers_what_it_drops(monkeypatch):
    monkeypatch.setattr(frontier, "_NEAR", 20)
    monkeypatch.setattr(frontier, "_MAX_ENTRIES", 400)
    queue, bounds = frontier.Frontier(1), np.random.default_rng(0).permutation(1000)
    for part in np.split(bounds, 20):
        queue.push(part.astype(float), True, part[:, None])
    seen = []
    while len(entries := queue.pop(7, np.inf)):
        seen += entries["picks"][:, 0].tolist()
        assert queue.least_bound == len(seen)
    assert seen == list(range(200))
