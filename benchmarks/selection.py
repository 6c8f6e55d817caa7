"""Pump selection: accuracy and speed against exhaustive search, and flows against EPANET.

Times are CPU seconds, and so is the search's time limit here, so that other work on the machine
changes neither.
"""

import math
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path
from statistics import median
from typing import TypeVar
from unittest.mock import patch

import numpy as np

from pumphouse_host.selection.comparisons import usual_choice
from pumphouse_host.selection.load import load_problem
from pumphouse_host.selection.method import Selection, select
from pumphouse_host.selection.operation import cost_set
from pumphouse_host.selection.problem import Problem
from tests.host.hydraulics import epanet
from tests.host.selection import piped
from tests.host.selection.exhaustive import exhaustive
from tests.host.selection.invented import invent, with_extremes

CATALOGUES = Path(__file__).parents[2] / "shared" / "data" / "pumps"
Result = TypeVar("Result")


def timed(work: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def answer(study: Path) -> Selection:
    """All that the command works out, with its default settings."""
    with patch("time.monotonic", time.process_time):
        selection = select(load_problem(study)[0])
        if selection.ranking:
            usual_choice(selection.problem)
    return selection


def accuracy(folder: Path, wanted: int = 120, extremes: bool = False) -> None:
    misses, published, tally, seed = [], [], Counter[str](), 1000
    while len(misses) < wanted:
        seed += 1
        study = invent(seed, 5 + seed % 3, max_types=2 + seed % 2, max_pumps=4 + (seed % 5 == 0))
        study = with_extremes(study, seed) if extremes else study
        truth, selection = exhaustive(study), answer(study.write(folder))
        if not truth or not selection.ranking:
            tally["agreed" if not truth and not selection.ranking else "disputed"] += 1
            continue
        optimum, best = truth[0][0], selection.shortlist_best
        offers = [selection.problem.offers[pick] for pick in selection.ranking[0].picks]
        # The winner is costed by the judge, so an error in our own costs cannot flatter it.
        judged = {keys: cost for cost, keys in truth}
        cost = judged.get(tuple(sorted((o.model, o.trim_pct) for o in offers)), math.inf)
        misses.append(max(cost / optimum - 1, abs(selection.ranking[0].total_cost / optimum - 1)))
        published.append(best.total_cost / optimum - 1 if best else math.inf)
        tally["bounds above"] += selection.lower_bound > optimum * (1 + 1e-5)
        tally["sets"] += len(truth)
    found = [miss for miss in published if miss < math.inf]
    kind = "studies with lifts, a pipe and suction" if extremes else "studies"
    print(f"Accuracy: {wanted} {kind}, {tally['sets']:,} sets that meet the duty")
    print(
        f"  within 0.1% of the optimum: {sum(m <= 1e-3 for m in misses)}; worst {max(misses):.5%}"
    )
    print(f"  lower bounds above the optimum: {tally['bounds above']}")
    print(f"  further studies with no set: {tally['agreed']} agreed, {tally['disputed']} disputed")
    print(
        f"  published method alone: {sum(m <= 1e-3 for m in published)} within 0.1%; "
        f"worst {max(found):.1%}; no answer in {wanted - len(found)}"
    )


def every_set(problem: Problem) -> tuple[float, int]:
    """The faster peer: our own stage 2, on every set of the types that can run."""
    limits = problem.limits
    sets = [
        picks
        for count in range(limits.min_pumps, limits.max_pumps + 1)
        for picks in combinations_with_replacement(range(len(problem.offers)), count)
        if len(set(picks)) <= limits.max_types
    ]
    designs = (cost_set(problem, picks) for picks in sets)
    return min(design.total_cost for design in designs if design), len(sets)


def speed_up(folder: Path) -> None:
    study = invent(1, 30, varied=False, max_pumps=5, max_types=3).write(folder)
    selection, ours_s = timed(answer, study)
    (optimum, sets), peer_s = timed(every_set, selection.problem)
    print(f"Speed: 30 types, up to 5 pumps of 3 types, {sets:,} sets")
    print(
        f"  select {ours_s:.1f} s, exhaustive {peer_s:.0f} s: {peer_s / ours_s:.0f} times faster; "
        f"the winner is {selection.ranking[0].total_cost / optimum - 1:.5%} above the optimum"
    )


def at_size(folder: Path, types: int, studies: int, varied: bool, extremes: bool = False) -> None:
    runs = []
    for n in range(studies):
        study = invent(2000 + n, types, varied, max_pumps=10, max_types=10)
        runs.append(timed(answer, (with_extremes(study, n) if extremes else study).write(folder)))
    kind = (
        ("varied" if varied else "plain")
        + " studies"
        + " with lifts, a pipe and suction" * extremes
    )
    seconds = [spent for _, spent in runs]
    print(
        f"  {types} types, {studies} {kind}: "
        f"median {median(seconds):.1f} s, worst {max(seconds):.1f} s; "
        f"{sum(found.proved for found, _ in runs)} proved, "
        f"widest gap {max(found.gap for found, _ in runs):.2%}"
    )


def against_epanet(folder: Path) -> None:
    found = np.array([each for seed in range(300) if (each := epanet.differences(folder, seed))])
    total, pump, power = found.max(axis=0)
    print(f"EPANET: {len(found)} operating points of 1 to 9 pumps")
    print(f"  worst difference: flow {total:.3%}, one pump's flow {pump:.3%}, power {power:.3%}")
    found = np.array([piped.differences(folder, seed) for seed in range(60)])
    flow, power, npsh_m = found.max(axis=0)
    print(f"EPANET: {len(found)} stations of pipes and fittings, at their duty points and alone")
    print(f"  worst difference: flow {flow:.3%}, power {power:.3%}, NPSH available {npsh_m:.3f} m")


def real_catalogues(folder: Path) -> None:
    if not CATALOGUES.is_dir():
        raise SystemExit("Cannot run: the public reference data is not beside this checkout.")
    print("Real catalogues, on an invented duty with assumed prices, up to 10 pumps of 10 types")
    base = invent(1, 1, varied=False, max_pumps=10, max_types=10, standby=1)
    flows_m3h = np.array(base.days[0][1])
    for name, mean_m3h in (("grundfos-sp", 45), ("schneider", 120)):
        days = [(365, (flows_m3h * mean_m3h / flows_m3h.mean()).round(2).tolist())]
        changed = {"tank_m3": 2 * mean_m3h, "static_head_m": 45, "friction": 8 / mean_m3h**2}
        study = replace(base, days=days, **changed).write(folder)
        (folder / "catalogue.csv").write_bytes((CATALOGUES / f"{name}.csv").read_bytes())
        assume = "[assume]\nmotor_efficiency_pct = 85\nprice_base = 600\nprice_per_kw = 250\n"
        study.write_text(study.read_text() + assume)
        selection, spent = timed(answer, study)
        problem = selection.problem
        print(
            f"  {name}: {len(problem.types)} types, {spent:.1f} s, gap {selection.gap:.2%}, "
            f"{problem.label(selection.ranking[0].picks)}; worst fit misses a head by "
            f"{max(pump.head_error_pct or 0 for pump in problem.types):.1f}%"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        against_epanet(folder)
        real_catalogues(folder)
        accuracy(folder)
        accuracy(folder, 40, extremes=True)
        speed_up(folder)
        print("Size: up to 10 pumps of 10 types")
        for types, studies, varied in ((150, 10, False), (1500, 10, False), (150, 20, True)):
            at_size(folder, types, studies, varied)
        at_size(folder, 150, 5, varied=False, extremes=True)


if __name__ == "__main__":
    main()
