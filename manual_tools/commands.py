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


def all_commands() -> dict[str, Any]:
    """By the words that call each, such as "broker add"."""
    root: Any = typer.main.get_command(build_app())
    found = {}
    for name, command in root.commands.items():
        inner = getattr(command, "commands", None)
        found |= {f"{name} {n}": each for n, each in inner.items()} if inner else {name: command}
    return found


def page() -> str:
    commands = all_commands().items()
    index, sections = [], []
    for job, names in _help.JOBS.items():
        found = [pair for name in names for pair in commands if pair[0].split()[0] == name]
        links = (f"[`{name}`](#{name.replace(' ', '-')})" for name, _ in found)
        index.append([job, ", ".join(links)])
        sections += [part for name, command in found for part in _section(name, command)]
    contents = markdown.table(["Job", "Commands"], index)
    return markdown.page("Commands and options", "--help", _INTRODUCTION, contents, *sections)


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
