import subprocess
import sys
from pathlib import Path

import pytest

from tests.manual.pages import PAGES, ROOT, anchors, inline


def targets(page):
    found = (child.attrs.get("href") or child.attrs.get("src") for child in inline(page))
    for link in filter(None, found):
        name, _, anchor = link.partition("#")
        path = ((ROOT / page).parent / name).resolve() if name else ROOT / page
        yield link, path, anchor


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for link, path, anchor in targets(page):
        assert path.exists(), link
        assert not anchor or anchor in anchors(str(path.relative_to(ROOT))), link


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    listed = {path for _, path, _ in targets("README.md")}
    assert set(ROOT.glob("docs/*.md")) <= listed
    shown = {path for page in PAGES for _, path, _ in targets(page)}
    assert set(ROOT.glob("docs/pictures/*")) <= shown


@pytest.mark.parametrize("page", PAGES)
def test_every_path_in_the_checkout_exists(page):
    ours = ("firmware/", "sim/", "host_tools/", "boards/", "tests/", "testbed/", "docs/", ".ci/")
    for child in inline(page):
        if child.type == "code_inline" and child.content.startswith(ours):
            assert Path(ROOT, child.content).exists(), child.content


def test_the_generated_pages_are_current():
    command = [sys.executable, "-m", "manual_tools", "check"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
