"""What every job gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pumphouse_host.api import arguments
from pumphouse_host.api.arguments import FilePath
from pumphouse_host.files.output import check_output
from pumphouse_host.summary import Summary
from pumphouse_host.units.style import Style


class Result(ABC):
    figures: dict[str, Any]
    """The object that the command prints as JSON. It is always metric."""

    style: Style
    """The units and currency of the notes and the report. Set it to change them."""

    def __init__(
        self, figures: dict[str, Any], notes: list[str], style: Style, inputs: Iterable[object]
    ) -> None:
        self.figures, self.style = figures, style
        self._notes, self._inputs = notes, [each for each in inputs if isinstance(each, Path)]

    @property
    def notes(self) -> list[str]:
        """What was assumed about the input. Read them before trusting the figures."""
        return [self.style(note) for note in self._notes]

    def write_report(self, path: FilePath) -> None:
        """One HTML page, which needs no network."""
        self._report(self._output(path))

    @abstractmethod
    def summary(self) -> Summary:
        """What the command shows to people. It is not part of the public surface."""

    @abstractmethod
    def _report(self, path: Path) -> None: ...

    def _output(self, path: FilePath) -> Path:
        checked = arguments.path("path", path)
        check_output(checked, self._inputs)
        return checked

    def __repr__(self) -> str:
        figures = [f"{k}={v:.6g}" for k, v in self.figures.items() if type(v) in (int, float)]
        return f"<{type(self).__name__} {' '.join(figures[:6])} …>"
