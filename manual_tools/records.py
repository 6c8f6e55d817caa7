"""The page that lists the public records."""

from manual_tools import markdown
from testbed.records import RECORDS

_INTRODUCTION = """\
Some benchmarks and tests read measured records that other people have published. They are not ours
to ship, so you must get them yourself. Without one, a benchmark says which it lacks and fails, and
a test skips.

Each comes from the GitHub repository named below, under that repository's terms. Save it in the
form described, in a folder named `records` at the top of your clone. To keep them elsewhere, set
`PUMPHOUSE_RECORDS` to that folder. [The figures](figures.md) say which records each one needs."""


def page() -> str:
    rows = [
        [f"`{name}`", record.what, record.owner, record.source, record.form]
        for name, record in RECORDS.items()
    ]
    headings = ["Save as", "What it is", "Owner", "Source", "Form"]
    return markdown.page(
        "Public records", "testbed/records.py", _INTRODUCTION, markdown.table(headings, rows)
    )
