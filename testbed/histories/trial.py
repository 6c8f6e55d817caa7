"""One seed from end to end: the story is played once, and each store is judged."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import psycopg

from pumphouse_host.store.database import open_store
from testbed.histories.judge import RIGHT, WRONG, Verdict, judge
from testbed.histories.shown import Shown, look
from testbed.histories.site import World
from testbed.histories.story import Story, draw
from testbed.histories.truth import Truth

_MEMORY = Path("/dev/shm")  # SQLite's waits for the disk would be most of the time


@dataclass
class Trial:
    story: Story
    truths: list[Truth]
    now_s: int
    shown: dict[str, Shown]  # by the name of the database
    verdicts: dict[str, list[Verdict]]

    def wrong(self, database):
        return [each for each in self.verdicts[database] if each.outcome == WRONG]

    def is_unmarked(self, database):
        shown = self.shown[database]
        marks = shown.gaps or any(
            each.get("caveats") or each.get("lost") for each in shown.stations
        )
        return not marks and all(each.outcome == RIGHT for each in self.verdicts[database])


def try_seed(seed, postgres_url=None):
    """On SQLite, and in the PostgreSQL database if one is given, which is emptied first."""
    story = draw(seed)
    with ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None)
        folder = Path(stack.enter_context(scratch))
        places = {"SQLite": folder / "store.db"}
        if postgres_url:
            with psycopg.connect(postgres_url, autocommit=True) as connection:
                connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
                connection.execute("ALTER ROLE CURRENT_USER IN DATABASE " + _quick(postgres_url))
            places["PostgreSQL"] = postgres_url
        stores = {name: stack.enter_context(open_store(place)) for name, place in places.items()}
        world = World(story, folder, list(stores.values()))
        truths, now_s = world.play(), world.now_s + 60
        shown = {name: look(store, folder, now_s) for name, store in stores.items()}
    verdicts = {name: judge(truths, each, now_s) for name, each in shown.items()}
    return Trial(story, truths, now_s, shown, verdicts)


def _quick(url):
    return url.rpartition("/")[2] + " SET synchronous_commit = off"
