"""A model file as plain ASCII for EPANET, and EPANET's complaints in the user's terms."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.network.drawing import Drawing, read_drawing
from pumphouse_host.network.parts import Parts
from pumphouse_host.network.sections import Sections, number_in
from pumphouse_host.network.toolkit import (
    EpanetCrash,
    EpanetError,
    Link,
    Project,
    Time,
    try_apart,
)

MAX_MODEL_BYTES = 100_000_000
_ALIAS = re.compile(r"~name\d+~")
_PLAIN_WORD = re.compile(r'(?!["\[])[!-}]{1,31}')
# Errors that EPANET finds after reading, and for which it gives a name but quotes no line.
_SECTION_OF_ERROR = {225: "TANKS", 226: "PUMPS", 227: "PUMPS", 230: "CURVES", 234: "JUNCTIONS"}


@dataclass
class ModelText:
    """EPANET allows a name 31 bytes, which UTF-8 may overrun; so other scripts get aliases."""

    path: Path
    lines: list[str] = field(default_factory=list)  # as EPANET gets them
    aliases: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    origins: list[tuple[str, int]] = field(default_factory=list)  # each line's section and number
    patterns: list[np.ndarray] = field(default_factory=list)
    drawing: Drawing = field(default_factory=Drawing)
    pump_powers: dict[str, float] = field(default_factory=dict)
    idle_demands: tuple[np.ndarray, np.ndarray] | None = None  # their nodes and slots

    @property
    def ascii_text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def restore(self, text: str) -> str:
        return _ALIAS.sub(lambda found: self.aliases.get(found[0], found[0]), text)

    def open(self) -> Project:
        try:
            project = Project(self.ascii_text)
        except EpanetError as error:
            raise self.explain(error) from error
        # EPANET 2.3.5 turns a file's kilowatts into horsepower twice, but not those set here.
        for pump, power in self.pump_powers.items():
            project.set_link(project.get("getlinkindex", pump.encode()) - 1, Link.POWER, power)
        # It divides by the rules' step, which is a tenth of the hydraulic step, rounded down.
        if not project.get("gettimeparam", Time.RULE_STEP, gives="l"):
            project.set_time(Time.RULE_STEP, 1)
        if self.idle_demands:
            project.set_demands(*self.idle_demands, np.zeros(len(self.idle_demands[0])))
        return project

    def explain(self, error: EpanetError) -> InputError:
        report = [" ".join(line.split()) for line in error.report.splitlines()] + [""]
        cause, place = str(error), ""
        for line, quoted in itertools.pairwise(report):
            if code := re.search(r"Error (\d+)", line):
                cause, place = line.rstrip(":"), self._place(int(code[1]), line, quoted)
                break
        remedy = "Correct the model until EPANET runs it."
        return InputError(
            self.path, f"EPANET cannot open it ({self.restore(cause):.300})", remedy, place
        )

    def _place(self, code: int, cause: str, quoted: str) -> str:
        lines = zip(self.lines, self.origins, strict=False)
        if code in _SECTION_OF_ERROR:
            wanted = (_SECTION_OF_ERROR[code], cause.split()[-1])
            found = [n for line, (section, n) in lines if (section, line.split()[0]) == wanted]
        else:
            named = re.search(r"\[(\w+)\] section", cause)
            within = named[1] if named else "RULES"
            found = [n for line, (section, n) in lines if (section, line) == (within, quoted)]
        # A repeated name is at fault where it comes again.
        return f"line {found[-1 if 'duplicate' in cause else 0]}" if found else ""


def prepare(path: Path, text: str) -> ModelText:
    sections = Sections(path, text)
    parts = Parts(sections)
    model = ModelText(path, notes=sections.notes, patterns=list(parts.patterns.values()))
    model.drawing = read_drawing(sections, parts.nodes, parts.links)
    alias_of: dict[str, str] = {}

    def ascii_word(word: str) -> str:
        if _PLAIN_WORD.fullmatch(word):
            return word
        is_name = word in parts.nodes or word in parts.links
        if "." in word and not is_name and (value := number_in(word)) is not None:
            return repr(value)  # a number with more digits than a float holds
        return alias_of.setdefault(word, f"~name{len(alias_of)}~")

    for section in parts.lines:
        model.lines.append(f"[{section}]")
        model.origins.append(("", 0))
        for number, words in parts.section(section):
            model.lines.append(" ".join(map(ascii_word, words)))
            model.origins.append((section, number))
    model.pump_powers = {ascii_word(pump): power for pump, power in parts.pump_powers.items()}
    model.aliases = {alias: name for name, alias in alias_of.items()}
    try:
        try_apart(model.ascii_text)
    except EpanetError as error:
        raise model.explain(error) from error
    except EpanetCrash as error:
        remedy = "Open it in EPANET to find the fault; rules and curves are the usual ones."
        raise InputError(path, str(error), remedy) from error
    return model
