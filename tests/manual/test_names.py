"""Whatever a user can write or be shown has its place in the manual."""

import re

import pytest
import typer

from pumphouse.health.alarms import HIGH, KINDS, LOW, MEDIUM
from pumphouse_host.boards.profiles import Board, Device, profile_names
from pumphouse_host.cli import build_app
from pumphouse_host.files.bill import Billed
from pumphouse_host.files.settings import _table_in
from pumphouse_host.hydraulics.system import FITTINGS
from pumphouse_host.network.leaks.ageing import Coefficients
from pumphouse_host.selection.study import Study
from pumphouse_host.station.logins import Login
from pumphouse_host.station.model import Station
from pumphouse_host.tables.mapping import _Mapping
from pumphouse_sim import faults
from tests.manual.pages import PAGES, ROOT, named

# The page for each kind of file, and for those tables of a station file that have their own.
FILES = {
    Station: "station",
    Study: "select",
    _Mapping: "tables",
    Login: "fleet",
    Coefficients: "leaks",
    Board: "hardware",
    Device: "hardware",
}
OWN_PAGES = {"hardware": "hardware", "scada": "scada", "mqtt": "fleet"}


def keys(table, page):
    for name, field in table.model_fields.items():
        yield page, field.alias or name
        as_for_a_station = table is Study and name in Billed.model_fields
        if not as_for_a_station and (inner := _table_in(field.annotation)):
            yield from keys(inner, OWN_PAGES.get(name, page))


def options(command):
    for inner in getattr(command, "commands", {}).values():
        yield from options(inner)
    for parameter in command.params:
        yield from (each for each in (*parameter.opts, *parameter.secondary_opts) if "--" in each)


OPTIONS = set(options(typer.main.get_command(build_app())))


@pytest.mark.parametrize("kind", FILES, ids=lambda kind: kind.__name__)
def test_every_key(kind):
    found = set(keys(kind, FILES[kind]))
    assert len(found) > 4
    assert [(page, key) for page, key in found if key not in named(f"docs/{page}.md")] == []


def test_every_option():
    assert OPTIONS - named("docs/commands.md") - named("docs/tables.md") == set()


@pytest.mark.parametrize("page", PAGES)
def test_no_option_is_made_up(page):
    found = {word for word in named(page) if re.match("--[a-z]", word)}
    assert found - OPTIONS <= {"--help", "--now"}  # the second is systemctl's


@pytest.mark.parametrize(("title", "priority"), [("High", HIGH), ("Medium", MEDIUM), ("Low", LOW)])
def test_every_alarm_is_under_its_priority(title, priority):
    section = (ROOT / "docs/operator.md").read_text("utf-8").split(f"## {title} alarms")[1]
    cells = re.findall(r"(?m)^\| (`.*?) \|", section.partition("\n## ")[0])
    listed = set(re.findall(r"`([\w-]+)", " ".join(cells)))  # without any subject
    assert listed == {name for name, kind in KINDS.items() if kind[0] == priority}


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("simulate", faults.KINDS),
        ("select", FITTINGS),
        ("hardware", profile_names(Board)),
        ("hardware", profile_names(Device)),
    ],
    ids=["faults", "fittings", "boards", "devices"],
)
def test_every_choice(page, names):
    assert set(names) - named(f"docs/{page}.md") == set()
