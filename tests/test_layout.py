"""Rules about the checkout itself."""

import re
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("folder", "others"),
    [("tests", "benchmarks"), ("benchmarks", "tests"), ("testbed", "tests|benchmarks")],
)
def test_tests_and_benchmarks_share_only_the_testbed(folder, others):
    importing = re.compile(rf"(?m)^\s*(from|import) ({others})\b")
    files = (ROOT / folder).rglob("*.py")
    assert [path for path in files if importing.search(path.read_text("utf-8"))] == []


def test_every_dependency_is_locked_at_the_version_in_use():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = re.findall(r"(?m)^(\S+)==(\S+)", (ROOT / "constraints.txt").read_text("utf-8"))
    locked = {canonicalize_name(name): version for name, version in pins}
    wanted = project["dependencies"] + project["optional-dependencies"]["dev"]
    for each in map(Requirement, wanted):
        if not each.marker or each.marker.evaluate():
            assert locked.get(canonicalize_name(each.name)) == metadata.version(each.name), each
