"""The parts of a model that bear on its hydraulics, written as EPANET 2.3 takes them."""

from collections.abc import Iterator

import numpy as np

from pumphouse_host.network import settings
from pumphouse_host.network.checks import check_lines
from pumphouse_host.network.sections import (
    LARGEST_NUMBER,
    LINKS,
    MAX_LINE_CHARACTERS,
    MAX_NODES,
    NODES,
    Line,
    Sections,
    listed,
    number_in,
)
from pumphouse_host.network.settings import says

MAX_PATTERN_VALUES = 5_000_000
_VALUES_EPANET_READS, _CHARACTERS_EPANET_READS = 39, 1023  # on one line
_VALUES_A_LINE = 24
_SMOOTH = "1e-9"
_MOST_WORDS = {"JUNCTIONS": 4, "PIPES": 8, "DEMANDS": 3, "EMITTERS": 2, "STATUS": 4}


class Parts:
    """`lines` holds each section, in an order in which every name is defined before its use."""

    def __init__(self, sections: Sections) -> None:
        self._sections, self._notes = sections, sections.notes
        self._blanks: list[int] = []
        self.patterns: dict[str, np.ndarray] = {}  # those in use, in EPANET's order
        self._pattern_lines: dict[str, int] = {}
        self.pump_powers: dict[str, float] = {}
        self.lines = lines = {
            "OPTIONS": settings.read_options(sections),
            "TIMES": settings.read_times(sections),
            "PATTERNS": [],
            "CURVES": [],
        }
        for group in (NODES, LINKS):
            # The file's order numbers the nodes and links, and a saved state depends on that.
            read = {section: self._read(section) for section in group}
            for section in sorted(group, key=lambda each: read[each][:1]):
                lines[section] = read[section]
        lines["DEMANDS"] = [x for x in self._read("DEMANDS") if not settings.is_multiplier(x)]
        lines["EMITTERS"], lines["STATUS"] = self._read("EMITTERS"), self._read("STATUS")
        lines["CONTROLS"], lines["RULES"] = self._enabled_controls(), self._enabled_rules()
        self.nodes, self.links = self._names(NODES), self._names(LINKS)
        self._mend_pipes()
        self._mend_pumps()
        self._drop_lone_junctions()
        self._read_curves()
        self._read_patterns()
        check_lines(sections, lines)
        self._note_the_rest()

    def _read(self, section: str) -> list[Line]:
        """Some programs write "" where a pattern or curve is left empty."""
        lines = []
        for line in self._sections.lines(section, _MOST_WORDS.get(section, 30)):
            words = line.words
            if "" in words:
                self._blanks.append(line.number)
                while words and not words[-1]:
                    words.pop()
                if section == "TANKS" and len(words) > 7:
                    words[7] = words[7] or "*"
            if words:
                lines.append(line)
        return lines

    def _names(self, group: tuple[str, ...]) -> set[str]:
        return {line.words[0] for section in group for line in self.lines[section]}

    def _enabled_controls(self) -> list[Line]:
        """EPANET 2.3.5 obeys a disabled control on a junction's pressure, so it gets none."""
        controls = self._read("CONTROLS")
        return [line for line in controls if not line.words[-1].upper().startswith("DISABLED")]

    def _enabled_rules(self) -> list[Line]:
        rules: list[list[Line]] = []
        for line in self._read("RULES"):
            if says(line, "RULE"):
                rules.append([Line(line.number, ["RULE", " ".join(line.words[1:]) or "unnamed"])])
            elif rules:
                rules[-1].append(line)
            else:
                remedy = "Begin each rule with RULE and its name."
                raise self._sections.fault(line.number, "this line belongs to no rule", remedy)
        enabled = (rule for rule in rules if not any(says(line, "DISABLED") for line in rule))
        return [line for rule in enabled for line in rule]

    def _mend_pipes(self) -> None:
        is_darcy = settings.chosen(self.lines["OPTIONS"], "HEADL").upper().startswith("D-W")
        unsized = []
        for _, words in self.lines["PIPES"]:
            if len(words) < 6:
                unsized.append(words[0])
            elif is_darcy and number_in(words[5]) == 0:  # a smooth pipe, which only 2.2 takes
                words[5] = _SMOOTH
        if unsized:
            self._notes.append(
                f"EPANET's defaults stand in for the missing length, diameter or roughness of "
                f"{listed(unsized)}"
            )

    def _mend_pumps(self) -> None:
        for number, words in self.lines["PUMPS"]:
            if len(words) > 3 and number_in(words[3]) is not None:
                words[3:] = self._old_pump(number, words[0], words[3:])
            words[3:] = [word for pair in _pairs(words) if pair[1] for word in pair]
            if not _values(words, "HEAD") and (given := _values(words, "POWER")):
                power = number_in(given[-1])
                if power is not None and power > 0:  # EPANET names any other
                    self.pump_powers[words[0]] = power

    def _old_pump(self, number: int, pump: str, values: list[str]) -> list[str]:
        """EPANET 1 gave a power, or heads and flows, with no keyword. Only 2.3 refuses that."""
        if len(values) == 1:
            return ["POWER", values[0]]
        if len(values) == 2:
            points = [(values[1], values[0])]
        elif len(values) >= 5:
            points = [("0", values[0]), (values[2], values[1]), (values[4], values[3])]
        else:
            remedy = "Give it HEAD and a curve, or POWER."
            raise self._sections.fault(number, f"pump {pump:.40} has an incomplete curve", remedy)
        name = f"of pump {pump}"
        self.lines["CURVES"] += [Line(number, [name, *point]) for point in points]
        return ["HEAD", name]

    def _drop_lone_junctions(self) -> None:
        """One with no link and no demand is a leftover of editing."""
        lines = self.lines
        used = {word for section in LINKS for _, words in lines[section] for word in words[1:3]}
        used |= {word for _, words in lines["CONTROLS"] for word in words[5:6]}
        used |= {word for _, words in lines["RULES"] for word in words[2:3]}
        for section, column in (("JUNCTIONS", 2), ("DEMANDS", 1), ("EMITTERS", 1)):
            used |= {w[0] for _, w in lines[section] if w[column:] and number_in(w[column]) != 0}
        if lone := {words[0]: None for _, words in lines["JUNCTIONS"] if words[0] not in used}:
            for section in ("JUNCTIONS", "DEMANDS", "EMITTERS"):
                lines[section] = [line for line in lines[section] if line.words[0] not in lone]
            self._notes.append(
                f"junctions with no link and no demand are left out: {listed(list(lone))}"
            )

    def _read_curves(self) -> None:
        """EPANET 2.3 refuses a model for a fault in any curve, even one of efficiency."""
        used = {name for _, words in self.lines["PUMPS"] for name in _values(words, "HEAD")}
        used |= {name for _, words in self.lines["TANKS"] for name in words[7:8]}
        for _, words in self.lines["VALVES"]:
            column = {"GPV": 5, "PCV": 7}.get("".join(words[4:5]).upper()[:3])
            used.update(words[column : column + 1] if column else ())
        self.lines["CURVES"] += [x for x in self._sections.lines("CURVES", 3) if x.words[0] in used]

    def _patterns_in_use(self) -> set[str]:
        lines = self.lines
        used = {settings.chosen(lines["OPTIONS"], "PATT", default="1")}
        used |= {name for _, words in lines["JUNCTIONS"] for name in words[3:4]}
        used |= {name for _, words in lines["DEMANDS"] for name in words[2:3]}
        used |= {w[2] for _, w in lines["RESERVOIRS"] + lines["TANKS"] if len(w) == 3}
        return used | {name for _, words in lines["PUMPS"] for name in _values(words, "PATT")}

    def _read_patterns(self) -> None:
        used, count = self._patterns_in_use(), 0
        factors: dict[str, list[float]] = {}
        first_line = self._pattern_lines
        long: dict[str, None] = {}
        for number, (name, *words) in self._sections.lines("PATTERNS", MAX_LINE_CHARACTERS):
            if name not in used:
                continue
            first_line.setdefault(name, number)
            if (count := count + len(words)) > MAX_PATTERN_VALUES or len(first_line) > MAX_NODES:
                cause = f"it has over {MAX_NODES:,} patterns or {MAX_PATTERN_VALUES:,} factors"
                raise self._sections.fault(number, cause, "Shorten them, or use fewer.")
            factors.setdefault(name, []).extend(self._factor(number, word) for word in words)
            characters = len(name) + len(words) + sum(map(len, words))
            if len(words) > _VALUES_EPANET_READS or characters > _CHARACTERS_EPANET_READS:
                long[name] = None
        if long:
            self._notes.append(
                f"pattern {listed(list(long))} has more factors on a line than EPANET itself "
                "reads; all are used here"
            )
        if empty := [name for name, values in factors.items() if not values]:
            self._notes.append(f"pattern {listed(empty)} has no factors, and counts as 1")
        self.patterns = {name: np.array(values or [1.0]) for name, values in factors.items()}

    def _factor(self, number: int, word: str) -> float:
        value = number_in(word)
        if value is None or not abs(value) < LARGEST_NUMBER:
            cause = f"the factor {word:.40} is not a number"
            raise self._sections.fault(number, cause, "Correct it.")
        return value

    def section(self, name: str) -> Iterator[Line]:
        """Patterns come in lines short enough for EPANET."""
        yield from self.lines[name]
        if name == "PATTERNS":
            for pattern, factors in self.patterns.items():
                for start in range(0, len(factors), _VALUES_A_LINE):
                    words = map(repr, factors[start : start + _VALUES_A_LINE].tolist())
                    yield Line(self._pattern_lines[pattern], [pattern, *words])

    def _note_the_rest(self) -> None:
        """Faults that stop nothing here, but that the model's owner may want to mend."""
        sections = self._sections
        for section in ("QUALITY", "SOURCES", "MIXING"):
            names = (line.words[0] for line in sections.lines(section, 1))
            if stale := list(dict.fromkeys(name for name in names if name not in self.nodes)):
                self._notes.append(
                    f"[{section}] names {listed(stale)}, which the model does not have"
                )
        others = (*self.lines["OPTIONS"], *sections.lines("ENERGY", 4))
        if blanks := sorted(self._blanks + [number for number, words in others if "" in words]):
            self._notes.append(
                f'the empty name "" on line {listed([str(each) for each in blanks])} of the model '
                "is read as none"
            )
        if sections.count("LEAKAGE"):
            self._notes.append(
                "the model's [LEAKAGE] section is left out, so that water counts as leakage or "
                "demand to be found"
            )


def _pairs(pump: list[str]) -> list[tuple[str, str]]:
    return list(zip(pump[3::2], pump[4::2], strict=False))


def _values(pump: list[str], keyword: str) -> list[str]:
    return [value for word, value in _pairs(pump) if word.upper().startswith(keyword)]
