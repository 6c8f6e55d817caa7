"""Durations as people type them."""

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
