"""The little Markdown that generated pages need."""

from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [_line(headings), "|" + "---|" * len(headings), *map(_line, rows)]
    return "\n".join(lines)


def page(title: str, source: str, *paragraphs: str) -> str:
    warning = f"<!-- Written by `make manual` from {source}. Do not edit it here. -->"
    return "\n\n".join([f"# {title}", warning, *filter(None, paragraphs)]) + "\n"


def _line(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(_cell, cells)) + " |"


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if "e" not in repr(value) else f"{value:.12f}".rstrip("0")
    return "" if value is None else str(value).replace("|", "\\|")
