"""A model file as plain ASCII for EPANET, and EPANET's complaints in the user's terms."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from pumphouse_host.errors import InputError
from pumphouse_host.network.toolkit import EpanetError, Project, survives

MAX_MODEL_BYTES = 100_000_000
_MAX_LINE = 1000  # EPANET cuts a line at 1,024 characters, and a word at 255
_MAX_WORD = 200
_WORD = re.compile(r'"[^"]*"?|[^ \t]+')
_ALIAS = re.compile(r"~name\d+~")
# Sections with no bearing on the hydraulics. [REPORT] could also name a file to write.
_SKIPPED = ("[TITL", "[REPO", "[LABE", "[BACK", "[TAGS", "[LEAK")
# The first two name files to write; the last is from EPANET 2.3.
_SKIPPED_OPTIONS = ("HYDR", "MAP", "BACK")


@dataclass
class ModelText:
    """EPANET allows a name 31 bytes, which UTF-8 may overrun; so other scripts get aliases."""

    path: Path
    lines: list[str] = field(default_factory=list)  # one for each line of the file
    aliases: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def ascii_text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def restore(self, text: str) -> str:
        return _ALIAS.sub(lambda found: self.aliases.get(found[0], found[0]), text)

    def open(self) -> Project:
        try:
            return Project(self.ascii_text)
        except EpanetError as error:
            raise self._explain(error) from error

    def _explain(self, error: EpanetError) -> InputError:
        report = [line.strip() for line in error.report.splitlines()]
        first = next((n for n, line in enumerate(report) if re.search(r"Error \d+", line)), None)
        cause, place = str(error), ""
        if first is not None:
            cause = " ".join(report[first].rstrip(":").split())
            quoted = " ".join(report[first + 1].split()) if first + 1 < len(report) else ""
            if quoted and quoted in self.lines:
                # A repeated name is at fault where it comes again.
                found = [n for n, line in enumerate(self.lines, 1) if line == quoted]
                place = f"line {found[-1 if 'duplicate' in cause else 0]}"
        cause = re.sub(r"(Error \d+: )\1", r"\1", cause)
        remedy = "Correct the model until EPANET runs it."
        return InputError(
            self.path, f"EPANET cannot open it ({self.restore(cause)})", remedy, place
        )


def prepare(path: Path, text: str) -> ModelText:
    model = ModelText(path)
    alias_of: dict[str, str] = {}

    def ascii_word(word: str) -> str:
        if word.isascii() and word[0] != '"' and not _ALIAS.search(word):
            return word
        return alias_of.setdefault(word.strip('"'), f"~name{len(alias_of)}~")

    section, sections, has_leakage = "", set(), False
    for number, line in enumerate(re.split(r"\r\n?|\n", text.partition("\x1a")[0]), 1):
        words = _WORD.findall(line.partition(";")[0])
        if words and words[0].startswith("["):
            section = words[0].upper()
            sections.add(section)
            if section == "[END]":
                break
        elif words and section.startswith("[LEAK"):
            has_leakage = True
        if not section or section.startswith(_SKIPPED) or _is_skipped_option(section, words):
            words = []
        elif section.startswith("[CURV"):
            words = words[:3]  # EPANET 2.3 adds the curve's type
        # Quotes are dropped from names that need none, so that both spellings meet.
        words = [re.sub(r'^"([!#-~]+)"$', r"\1", word) if '"' in word else word for word in words]
        clean = " ".join(map(ascii_word, words))
        if len(clean) > _MAX_LINE or any(len(word) > _MAX_WORD for word in words) or "\0" in clean:
            cause = "this line is too long for EPANET, or is not text"
            raise InputError(path, cause, "Split it into shorter lines.", f"line {number}")
        if section.startswith("[TIME") and any(word.count(":") > 2 for word in words):
            remedy = "Write it as hours, H:MM or H:MM:SS."
            raise InputError(path, "a time has too many parts", remedy, f"line {number}")
        model.lines.append(clean)
    if not any(name.startswith("[JUNC") for name in sections):
        remedy = "Give an EPANET input file; EPANET writes one with File, Export, Network."
        raise InputError(path, "it has no [JUNCTIONS] section", remedy)
    if not survives(model.ascii_text):
        remedy = "Open it in EPANET to find the fault; times and curves are the usual ones."
        raise InputError(path, "EPANET crashes on it", remedy)
    if has_leakage:
        model.notes.append("the model's [LEAKAGE] section is left out")
    model.aliases = {alias: name for name, alias in alias_of.items()}
    return model


def _is_skipped_option(section: str, words: list[str]) -> bool:
    return (
        section.startswith("[OPTI")
        and bool(words)
        and words[0].upper().startswith(_SKIPPED_OPTIONS)
    )
