"""A result in words and tables, which the terminal and a report can both show."""

from collections.abc import Sequence
from typing import NamedTuple


class Rows(NamedTuple):
    """The first column is a label, and the others are figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


class Summary(NamedTuple):
    tables: list[Rows]
    lines: list[str]


def plain(text: str) -> str:
    """Stations choose these words, which must hold no codes for the terminal, nor for `tell`."""
    if text.isprintable() and "`" not in text:
        return text  # it may be a `Text`, which knows its units
    return "".join(letter if letter.isprintable() else "?" for letter in text).replace("`", "'")
