"""Savings on other stations"""

import random
from collections import Counter, defaultdict

import numpy as np

from benchmarks.reference import part_of, reference
from benchmarks.results import Rows
from testbed.drawn import Match, match
from testbed.stations import raised

DAY_S = 86400
SEEDS = range(1000, 1090)


def kind(found: Match, storage_h: float) -> str:
    objective = found.described["objective"]["minimise"]
    if objective != "cost":
        return objective
    varies = len(found.described["tariff"]) > 1
    return "cost, 3 h or more on a tariff" if varies and storage_h >= 3 else "cost, the rest"


def drawn() -> Rows:
    """Stations drawn at random

    Each has its own storage, pumps, limits, tariff and objective, and default settings. It runs on
    its own stretch of the Danish or US record, after three weeks to learn from. The score is its
    objective as a share of level control's, so less than 1 is better.
    """
    records = [reference(name).record for name in ("interceptor", "interceptor", "lift")]
    ratios, counts = defaultdict(list), Counter[str]()
    for seed in SEEDS:
        chance = random.Random(-seed)
        whole, storage_h = chance.choice(records), chance.choice([0.2, 1, 3, 6, 12, 24])
        span_s = (21 + (2 if storage_h < 1 else 8)) * DAY_S
        from_s = (
            chance.randrange(whole.start_s // DAY_S + 1, (whole.end_s - span_s) // DAY_S) * DAY_S
        )
        found = match(seed, part_of(whole, from_s, from_s + span_s), 21 * 24, storage_h)
        ours, level = found.ours, found.level
        ratios[kind(found, storage_h)].append((found.ratio(), ours.starts / level.starts))
        troubles = {
            "Stations that flood": ours.plant.overflow_m3 + ours.plant.shortfall_m3,
            "Under level control": level.plant.overflow_m3 + level.plant.shortfall_m3,
            "Run dry": ours.plant.dry_running_s,
            "Break a limit": sum(ours.broken_limits(ours.control.scenario.settings).values()),
            "Raise an alarm": raised(ours),
        }
        counts.update({name: bool(amount) for name, amount in troubles.items()})
    for name, pairs in sorted(ratios.items()):
        scores, starts = np.array(pairs).T
        yield {
            "Objective": name,
            "Stations": len(pairs),
            "Median score": round(np.median(scores), 2),
            "Best": round(scores.min(), 2),
            "Worst": round(scores.max(), 2),
            "Starts as a share: median": round(np.median(starts), 1),
            "Most": round(starts.max(), 1),
        }
    yield {name: int(count) for name, count in counts.items()}


PARTS = (drawn,)
