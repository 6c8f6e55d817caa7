"""Counts verdicts over many seeds. It runs as a program, so that any release can be the product:

python -m testbed.histories.tally FIRST COUNT [POSTGRES_URL]
"""

import json
import sys
import traceback
from collections import Counter, defaultdict

from testbed.histories.judge import UNCERTAIN
from testbed.histories.trial import try_seed


def tally(seeds, postgres_url=None):
    """For each database: counts, the errors of estimated volumes, and the seeds to look into."""
    found = defaultdict(lambda: {"counts": Counter(), "estimates_off": [], "seeds": []})
    for seed in seeds:
        try:
            trial = try_seed(seed, postgres_url)
        except Exception:  # one failure must not cost the other histories
            print(f"Seed {seed}: {traceback.format_exc()}", file=sys.stderr)
            for database in ("SQLite", "PostgreSQL")[: 1 + bool(postgres_url)]:
                found[database]["counts"]["failed"] += 1
                found[database]["seeds"].append(seed)
            continue
        for database, verdicts in trial.verdicts.items():
            counts, wrong = found[database]["counts"], bool(trial.wrong(database))
            marked = trial.story.undisturbed and not trial.is_unmarked(database)
            counts.update(histories=1, wrong=wrong, undisturbed=trial.story.undisturbed)
            counts["undisturbed but marked"] += marked
            found[database]["seeds"] += [seed] * (wrong or marked)
            for each in verdicts:
                counts[f"{each.subject}/{each.outcome}"] += 1
                if each.outcome == UNCERTAIN and each.in_fact_right:
                    counts[f"{each.subject}/needless"] += 1
                counts[f"fault/{each.why}"] += 1
                if each.estimate_off is not None:
                    found[database]["estimates_off"].append(each.estimate_off)
    return dict(found)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    print(json.dumps(tally(range(first, first + count), *sys.argv[3:])))
