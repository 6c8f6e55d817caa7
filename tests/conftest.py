import gc
import json
import math
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from pumphouse_host.cli import main
from testbed import records

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="module", autouse=True)
def small_heap():
    """Firmware collects garbage at each start, which would search every test and library."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """Outside rigs, cases and samples, which cannot be shipped with the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the outside rigs, cases and samples are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def public():
    """Gives a public record's path, or skips."""

    def find(name):
        try:
            return records.record(name)
        except records.Lacking as error:
            pytest.skip(str(error))

    return find


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the `pumphouse` command in this process."""
    # Whether a line of progress is due depends on the machine.
    monkeypatch.setattr("pumphouse_host.terminal._FIRST_LINE_S", math.inf)
    monkeypatch.delenv("PUMPHOUSE_UNITS", raising=False)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
