"""Tables without a time: catalogues, pipe lists, level-volume tables."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pumphouse_host.tables.options import TableOptions


class Records:
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self.names: list[str] = list(frame.columns)
        self.lines: list[int] = list(range(2, len(frame) + 2))

    def has(self, name: str) -> bool:
        return name in self.names

    def text(self, name: str) -> list[str]:
        return self._frame[name].tolist()

    def numbers(self, name: str) -> np.ndarray:
        return np.array([float(cell or "nan") for cell in self.text(name)])


def read_records(
    path: Path, options: TableOptions | None = None, expect: Sequence[str] = ()
) -> Records:
    return Records(pd.read_csv(path, dtype=str, keep_default_na=False))
