"""Prints each seed's story, what the store showed, and the verdicts."""

import argparse
import re
from contextlib import ExitStack
from datetime import UTC, datetime

from testbed.fleet.postgres import Postgres, find_postgres
from testbed.histories.trial import try_seed
from testbed.histories.truth import unknowable_s


def _time(utc_s):
    return datetime.fromtimestamp(int(utc_s), UTC).isoformat()[:19]


def tell(trial):
    story = trial.story
    print(f"== Seed {story.seed}" + ", undisturbed" * story.undisturbed)
    for event in story.events:
        given = " ".join(f"{key}={value}" for key, value in event.given.items())
        print(_time(story.start_s + event.at_s), f"site {event.site}", event.what, given)
    for site, truth in enumerate(trial.truths):
        for run in truth.runs:
            excused = ", unknowable" * (unknowable_s(truth, run, trial.now_s) is not None)
            heard = f"heard of to {run.known_s} s, witnesses off by {sorted(run.witnesses_s)} s"
            print(f"Run: site {site} board {run.board} {_time(run.start_s)}, {heard}{excused}")
    for database, shown in trial.shown.items():
        print(f"-- {database}")
        for label, rows in (("Overflow", shown.spills), ("Gap", shown.gaps)):
            for row in rows:
                print(f"{label}: {row}")
        for station in shown.stations:
            keys = ("name", "board", "needs", "lost", "backlog", "caveats")
            print("Fleet:", {key: station.get(key) for key in keys})
        for each in trial.verdicts[database]:
            detail = re.sub(r"^\d{10}", lambda found: _time(found[0]), each.detail)
            print(f"{each.subject}: {each.outcome}{f' ({each.why})' * bool(each.why)}: {detail}")


def main():
    parser = argparse.ArgumentParser("python -m testbed.histories", description=__doc__)
    parser.add_argument("seeds", nargs="+", type=int, metavar="SEED")
    parser.add_argument("--postgres", action="store_true", help="on PostgreSQL too")
    parser.add_argument("--brief", action="store_true", help="only a line for each wrong history")
    given = parser.parse_args()
    with ExitStack() as stack:
        url = given.postgres and stack.enter_context(Postgres(find_postgres())).new_database()
        for seed in given.seeds:
            trial = try_seed(seed, url)
            if not given.brief:
                tell(trial)
                continue
            for database in trial.verdicts:
                if wrong := trial.wrong(database):
                    print(seed, database, ", ".join(each.why for each in wrong), flush=True)
                elif trial.story.undisturbed and not trial.is_unmarked(database):
                    print(seed, database, "undisturbed, but marked", flush=True)


if __name__ == "__main__":
    main()
