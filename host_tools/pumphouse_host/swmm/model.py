"""A SWMM input file as rows of words, split the way SWMM 5.2 splits them."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_text
from pumphouse_host.units.factors import FACTORS

MOST_BYTES = 100_000_000
_FLOWS = {"CFS": "cfs", "GPM": "gpm", "MGD": "MGD", "CMS": "m³/s", "LPS": "L/s", "MLD": "ML/d"}
_WORD = re.compile(r'"([^"]*)"?|([^ \t\xa0]+)')
# SWMM knows a section by how its name begins.
_SECTIONS = re.compile(
    r"\[(TITLE|OPTION|FILE|RAINGAGE|TEMPERATURE|SUBCATCHMENT|JUNC|OUTFALL|STORAGE|DIVIDER|CONDUIT"
    r"|PUMP|ORIFICE|WEIR|OUTLET|XSECT|CONTROL|CURVE|TIMESERIES|REPORT|LID_USAGE|EVENT"
    r"|MAP|COORDINATE|VERTICES|POLYGON|SYMBOL|LABEL|BACKDROP|TAG|PROFILE)",
    re.IGNORECASE,
)
_DRAWING = ("MAP", "COORDINATE", "VERTICES", "POLYGON", "SYMBOL", "LABEL", "BACKDROP", "PROFILE")
_UNUSED = ("", "TITLE", "TAG", "REPORT", "EVENT", *_DRAWING)


def key(name: str) -> str:
    """SWMM ignores the case of ASCII letters, and of no others."""
    return name.encode().upper().decode()


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    words: list[str]

    def word(self, index: int) -> str:
        """For comparing, and empty past the row's end."""
        return key(self.words[index]) if index < len(self.words) else ""

    def number(self, index: int, default: float = 0.0) -> float:
        try:
            return float(self.word(index))
        except ValueError:
            return default  # left out or `*`; SWMM itself has refused anything else


def join(words: list[str]) -> str:
    return " ".join(word if re.fullmatch(r"\S+", word) else f'"{word}"' for word in words)


class Model:
    """`lines` keeps the file's numbering, with blanks for whatever does not affect a run."""

    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, path.absolute().parent
        self.lines: list[str] = []
        self.rows: dict[str, list[Row]] = defaultdict(list)
        section = ""
        for number, whole in enumerate(read_text(path, MOST_BYTES).split("\n"), 1):
            line = whole.partition(";")[0].replace("\xa0", " ").strip(" \t\x1a\0")
            if line.startswith("["):
                known = _SECTIONS.match(line)
                section = known[1].upper() if known else "OTHER"
            elif line and section not in _UNUSED and section != "OTHER":
                words = [quoted or bare for quoted, bare in _WORD.findall(line)]
                if section != "TIMESERIES" or "FILE" in line.upper():
                    self.rows[section].append(Row(number, words))
            self.lines.append("" if section in _UNUSED else line)
        if not any(self.rows[kind] for kind in ("JUNC", "STORAGE", "OUTFALL")):
            raise InputError(path, "it is no SWMM model, for it has no nodes", "Give an .inp file.")
        if self.rows["JUNC"] and any(line.upper() == "[PIPES]" for line in self.lines):
            raise InputError(path, "it is an EPANET model", "Give a SWMM model.")
        self.options = {row.word(0): row.word(1) for row in self.rows["OPTION"]}
        units = self.options.get("FLOW_UNITS", "CFS")[:3]
        self.m3h_per_flow = FACTORS[_FLOWS.get(units, "m³/h")]  # SWMM refuses unknown units
        self.us_units = units in ("CFS", "GPM", "MGD")
        self.m_per_length = FACTORS["ft"] if self.us_units else 1.0
        self.backs_up = self.options.get("FLOW_ROUTING", "DW").startswith(("DYN", "DW"))

    def by_name(self, *sections: str) -> dict[str, Row]:
        return {row.word(0): row for section in sections for row in self.rows[section]}

    def curve(self, name: str) -> list[tuple[float, float]]:
        """In the model's units."""
        figures: list[float] = []
        for row in self.rows["CURVE"]:
            if row.word(0) == name:
                first = 2 if row.word(1)[:1].isalpha() else 1
                figures += [row.number(index) for index in range(first, len(row.words))]
        return list(zip(figures[::2], figures[1::2], strict=False))
