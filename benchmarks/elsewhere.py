"""Default settings on stations drawn at random, each on its own stretch of measured inflow."""

import random
from collections import Counter, defaultdict

import numpy as np

from benchmarks.reference import part_of, reference, run_parts
from tests.support.drawn import Match, match
from tests.support.stations import raised

DAY_S = 86400
SEEDS = range(1000, 1090)


def kind(found: Match, storage_h: float) -> str:
    objective = found.described["objective"]["minimise"]
    if objective != "cost":
        return objective
    varies = len(found.described["tariff"]) > 1
    return "cost, 3 h or more on a tariff" if varies and storage_h >= 3 else "cost, the rest"


def drawn() -> None:
    """against level control, after three weeks to learn from"""
    records = [reference(name).record for name in ("interceptor", "interceptor", "lift")]
    ratios, counts = defaultdict(list), Counter()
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
            "floods": ours.plant.overflow_m3 + ours.plant.shortfall_m3,
            "level control floods": level.plant.overflow_m3 + level.plant.shortfall_m3,
            "runs dry": ours.plant.dry_running_s,
            "breaks a limit": sum(ours.broken_limits(ours.control.scenario.settings).values()),
        }
        seen = [name for name, amount in troubles.items() if amount] + sorted(raised(ours))
        counts.update(seen)
        if seen or found.ratio() > 1.03:
            print(f"seed {seed}: {kind(found, storage_h)}, {found.ratio():.3f}", *seen, flush=True)
    for name, pairs in sorted(ratios.items()):
        scores, starts = np.array(pairs).T
        print(
            f"{name:30} {len(pairs):3} stations  median {np.median(scores):.3f}  "
            f"best {scores.min():.3f}  worst {scores.max():.3f}  "
            f"starts: median {np.median(starts):.2f}, most {starts.max():.1f}"
        )
    print(f"of {len(SEEDS)} stations:", dict(counts) or "no trouble")


if __name__ == "__main__":
    run_parts(drawn)
