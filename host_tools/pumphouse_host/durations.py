"""Durations as people type and read them."""

import re

from pumphouse_host.errors import ParameterError

_UNIT_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def duration_s(text: str, option: str) -> int:
    """`option` is the parameter that an error names."""
    part = r"(\d{1,9}(?:\.\d+)?) ?(min|[smhd])"
    spoken = text.strip().lower()
    if not re.fullmatch(f"(?:{part})+", spoken):
        remedy = "Write it as 90s, 15m, 36h or 2d."
        raise ParameterError(option, f"{text!r} is not a duration", remedy)
    return round(sum(float(number) * _UNIT_S[unit] for number, unit in re.findall(part, spoken)))


def span(span_s: int) -> str:
    for unit, size_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if span_s >= 2 * size_s:
            return f"{span_s // size_s:,} {unit}"
    return f"{span_s} s"
