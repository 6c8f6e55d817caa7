"""The page of commands and options, from the same text that --help prints."""

from collections.abc import Iterator
from typing import Any

import typer

from manual_tools import markdown
from pumphouse_host.cli import build_app
from pumphouse_host.commands import _help

_INTRODUCTION = """\
Add `--help` after any command to see this in the terminal. `pumphouse --version` gives the version.
The examples use the files that `pumphouse examples` copies.

Notes and progress go to standard error. Bad input ends with status 2 and one message. A report is
one HTML page, which needs no network. A duration is a number with a unit, such as `90s`, `15m`,
`2h` or `7d`."""
_TABLES = "It also takes the [options for reading tables](tables.md#options)."


def page() -> str:
    root: Any = typer.main.get_command(build_app())
    index, sections = [], []
    for job, names in _help.JOBS.items():
        found = [pair for name in names for pair in _leaves(name, root.commands[name])]
        links = (f"[`{name}`](#{name.replace(' ', '-')})" for name, _ in found)
        index.append([job, ", ".join(links)])
        sections += [part for name, command in found for part in _section(name, command)]
    contents = markdown.table(["Job", "Commands"], index)
    return markdown.page("Commands and options", "--help", _INTRODUCTION, contents, *sections)


def _leaves(name: str, command: Any) -> list[tuple[str, Any]]:
    inner = getattr(command, "commands", {})
    return [(f"{name} {each}", inner[each]) for each in inner] or [(name, command)]


def _section(name: str, command: Any) -> Iterator[str]:
    sections = command.entries()
    reads_tables = sections.pop(_help.TABLES_SECTION, None)
    yield f"## `{name}`"
    yield " ".join(command.help.split())
    yield f"    {_help.example(name)}"
    rows = [[f"`{term}`", text] for entries in sections.values() for term, text in entries]
    yield markdown.table(["Give", "Meaning"], rows)
    if reads_tables:
        yield _TABLES
