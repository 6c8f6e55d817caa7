"""A model file split into its sections and words, within stated limits."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pumphouse_host.errors import InputError

MAX_NODES = 50_000
MAX_LINKS = 150_000
MAX_LINES = 2_000_000
MAX_LINE_CHARACTERS = 2_000_000  # a year of five-minute factors fits
LARGEST_NUMBER = 1e15

NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINKS = ("PIPES", "PUMPS", "VALVES")
_SETTINGS = ("OPTIONS", "TIMES")
_OPERATION = ("DEMANDS", "EMITTERS", "STATUS", "CONTROLS", "RULES")
_HYDRAULIC = (*_SETTINGS, "PATTERNS", "CURVES", *NODES, *LINKS, *_OPERATION)
_DRAWN = ("COORDINATES", "VERTICES")
_CHECKED = ("QUALITY", "SOURCES", "MIXING", "ENERGY", "LEAKAGE")  # only for the notes
_IGNORED = ("TITLE", "REACTIONS", "REPORT", "LABELS", "BACKDROP", "TAGS", "ROUGHNESS", "END")
_KNOWN = (*_HYDRAULIC, *_DRAWN, *_CHECKED, *_IGNORED)
# EPANET searches its lists of pumps, valves and tanks from end to end, so those limits are lower.
_LIMITS = (
    ("nodes", NODES, MAX_NODES),
    ("links", LINKS, MAX_LINKS),
    ("tanks and reservoirs", ("RESERVOIRS", "TANKS"), 5_000),
    ("pumps", ("PUMPS",), 5_000),
    ("valves", ("VALVES",), 30_000),
    ("lines of demands", ("DEMANDS",), 300_000),
    ("points of curves", ("CURVES",), 100_000),
    ("lines of controls and rules", ("CONTROLS", "RULES"), 100_000),
    ("lines of statuses and emitters", ("STATUS", "EMITTERS"), 200_000),
    ("lines of options and times", _SETTINGS, 1_000),
)
_MAX_SECTIONS = 1_000
_LINE = re.compile(r"^([^;\n]*).*", re.MULTILINE)
_HEADING = re.compile(r"\[([^\]]*)\]?(.*)")
_WORD = re.compile(r'"([^"]*)"?|([^ \t]+)')


class Line(NamedTuple):
    number: int  # in the user's file
    words: list[str]


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(name[:40] for name in names[:5])
    return shown + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def number_in(word: str) -> float | None:
    try:
        return float(word) if word.isascii() and "_" not in word else None
    except ValueError:
        return None


class Sections:
    """The lines of each section, without comments. Sections may repeat, and come in any order."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.notes: list[str] = []
        self._lines: dict[str, list[tuple[int, str]]] = defaultdict(list)
        self._split(text.partition("\x1a")[0].rstrip("\0"))
        if "CONDUITS" in self._lines and not self.count("PIPES"):
            raise InputError(path, "this is a SWMM model", "Give an EPANET input file.")
        if "JUNCTIONS" not in self._lines:
            remedy = "Give an EPANET input file; EPANET writes one with File, Export, Network."
            raise InputError(path, "it has no [JUNCTIONS] section", remedy)
        self._check_limits()
        if unknown := [f"[{n}]" for n, lines in self._lines.items() if lines and n not in _KNOWN]:
            self.notes.append(f"sections that EPANET does not have are left out: {listed(unknown)}")

    def count(self, section: str) -> int:
        return len(self._lines.get(section, ()))

    def lines(self, section: str, most_words: int = 30) -> Iterator[Line]:
        """No line but a pattern's has use for 30 words, and EPANET takes no more than 40."""
        for number, text in self._lines.get(section, ()):
            if '"' in text:
                words = [quoted or plain for quoted, plain in _WORD.findall(text)]
            else:
                words = [word for word in text.replace("\t", " ").split(" ") if word]
            yield Line(number, words[:most_words])

    def fault(self, number: int, cause: str, remedy: str) -> InputError:
        return InputError(self.path, cause, remedy, f"line {number}")

    def _split(self, text: str) -> None:
        if max(text.count("\n"), text.count("\r")) > MAX_LINES:
            cause = f"it has over {MAX_LINES:,} lines"
            raise InputError(self.path, cause, "Model one supply zone at a time.")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        section, headings = "TITLE", 0
        for number, found in enumerate(_LINE.finditer(text), 1):
            if found.end(1) - found.start() > MAX_LINE_CHARACTERS:
                cause = f"this line has over {MAX_LINE_CHARACTERS:,} characters"
                raise self.fault(number, cause, "Split it into shorter lines.")
            if not (line := found[1].strip().lstrip("\ufeff")):
                continue
            if line[0] == "[":
                if (headings := headings + 1) > _MAX_SECTIONS:
                    cause = f"it has over {_MAX_SECTIONS:,} sections"
                    raise self.fault(number, cause, "Check that it is the right file.")
                section = self._heading(number, line, section)
                if section == "END":
                    break
                self._lines.setdefault(section, [])
            elif section not in _IGNORED:
                self._keep(section, number, line)

    def _keep(self, section: str, number: int, line: str) -> None:
        kept = self._lines[section]
        if section in _HYDRAULIC and "\0" in line:
            raise self.fault(number, "this line is not text", "Export the model again.")
        if section in _KNOWN or not kept:
            kept.append((number, line))
            if len(kept) % 10_000 == 1:
                self._check_limits()

    def _check_limits(self) -> None:
        for what, sections, limit in _LIMITS:
            if sum(map(self.count, sections)) > limit:
                cause = f"it has more {what} than the limit of {limit:,}"
                raise InputError(self.path, cause, "Model one supply zone at a time.")

    def _heading(self, number: int, line: str, current: str) -> str:
        """EPANET's window goes by a heading's first letters, and its engine by all of them."""
        inside, rest = _HEADING.findall(line[:200])[0]
        name = inside.strip().upper()[:40]
        if name in _KNOWN:
            return name
        if current == "TITLE" and rest:  # such as "[Draft] North zone"
            return current
        stem = {"VERTEX": "VERT", "STATUSES": "STAT"}.get(name, name.removesuffix("S"))
        if len(stem) >= 4 and (full := [known for known in _KNOWN if known.startswith(stem)]):
            note = f"the model's [{name}] section is read as [{full[0]}]"
            if full[0] in (*_HYDRAULIC, *_DRAWN) and note not in self.notes:
                self.notes.append(note)
            return full[0]
        # To leave out either of these would change the hydraulics.
        if close := difflib.get_close_matches(name, _HYDRAULIC, n=1, cutoff=0.82):
            raise self.fault(number, f"[{name}] is not a section", f"Did you mean [{close[0]}]?")
        if rest and current in _HYDRAULIC:
            raise self.fault(number, "a name cannot begin with [", "Rename it.")
        return name
