"""A copy of the model that reads and writes nothing outside one scratch folder."""

import datetime
import shutil
from pathlib import Path, PureWindowsPath

from pumphouse_host.errors import InputError
from pumphouse_host.swmm.model import Model, Row, join

# For each section, the place of the word FILE. The file's name follows it.
_NAMES_A_FILE = {"RAINGAGE": 4, "TIMESERIES": 1, "TEMPERATURE": 0}
_LID_REPORT = 8


class Scratch:
    def __init__(self, model: Model, folder: Path) -> None:
        self.model, self.folder = model, folder
        self._edits: dict[int, str] = {}
        self._copies: dict[Path, str] = {}
        for section, place in _NAMES_A_FILE.items():
            for row in model.rows[section]:
                if row.word(place) == "FILE" and row.word(place + 1):
                    self._bring(row, place + 1)
        for row in model.rows["FILE"]:
            if row.word(0) == "USE" and row.word(2):
                self._bring(row, 2)
            else:
                self._edits[row.line] = ""
        for row in model.rows["LID_USAGE"]:
            if row.word(_LID_REPORT):
                self._replace(row, _LID_REPORT, "*")
        for row in model.rows["OPTION"]:
            if row.word(0).startswith(("TEMPDIR", "REPORT_START")):
                self._edits[row.line] = ""

    def write(self, edits: dict[int, str], end: datetime.datetime | None = None) -> str:
        """Returns the copy's name in the folder."""
        edits = self._edits | edits
        lines = [edits.get(number, line) for number, line in enumerate(self.model.lines, 1)]
        lines += ["[OPTIONS]", "THREADS 1", "SKIP_STEADY_STATE NO"]
        if end:
            lines += [f"END_DATE {end:%m/%d/%Y}", f"END_TIME {end:%H:%M:%S}"]
        (self.folder / "model.inp").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return "model.inp"

    def as_named(self, message: str) -> str:
        """SWMM's message, with the user's names for the copied files."""
        for source, copy in self._copies.items():
            message = message.replace(str(self.folder.resolve() / copy), copy)
            message = message.replace(copy, source.name)
        return message

    def _replace(self, row: Row, place: int, word: str) -> None:
        self._edits[row.line] = join([*row.words[:place], word, *row.words[place + 1 :]])

    def _bring(self, row: Row, place: int) -> None:
        """Copied, since SWMM opens some of its inputs for writing."""
        name, where = row.words[place], f"line {row.line}"
        try:
            source = _find(self.model.folder, name)
            if source is None:
                cause = f"it refers to {name}, which is missing"
                raise InputError(self.model.path, cause, "Put that file beside the model.", where)
            if source not in self._copies:
                self._copies[source] = f"input{len(self._copies)}.dat"
                shutil.copyfile(source, self.folder / self._copies[source])
        except OSError as error:
            cause = f"cannot read {name:.200} ({error.strerror})"
            raise InputError(self.model.path, cause, "Check that file.", where) from error
        self._replace(row, place, self._copies[source])


def _find(folder: Path, name: str) -> Path | None:
    """Most models come from Windows: backslashes, any letter case, and another machine's drive."""
    if (folder / name).is_file():
        return folder / name
    parts = PureWindowsPath(name).parts
    for first in range(len(parts)):
        path = folder
        for part in parts[first:]:
            listed = sorted(path.iterdir()) if path.is_dir() else []
            path = next((p for p in listed if p.name.casefold() == part.casefold()), path / part)
        if path.is_file():
            return path
    return None
