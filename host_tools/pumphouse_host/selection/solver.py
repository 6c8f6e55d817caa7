"""The little that the linear and integer programmes need of HiGHS."""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

Numbers = np.ndarray | Sequence[float]


class Programme:
    """Minimises. Rows come first; columns and further rows may be added between solves."""

    def __init__(self, row_lower: Numbers, row_upper: Numbers, **options: Any) -> None:
        self._highs = highspy.Highs()
        for name, value in {"output_flag": False, "presolve": "off", **options}.items():
            self.set_option(name, value)
        none = np.zeros(0, dtype=np.int32)
        lower, upper = np.array([row_lower, row_upper], dtype=float)
        self._highs.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))

    def set_option(self, name: str, value: Any) -> None:
        self._highs.setOptionValue(name, value)

    def add_columns(
        self, cost: np.ndarray, upper: np.ndarray | float, rows: np.ndarray, values: np.ndarray
    ) -> None:
        """Columns from 0 to `upper`; each has a line of `rows`, and its `values` in those rows."""
        rows, values = np.broadcast_arrays(rows, values)
        used = np.abs(values) > 1e-9
        starts = np.concatenate([[0], np.cumsum(used.sum(axis=1))[:-1]])
        self._highs.addCols(
            len(cost),
            cost,
            np.zeros(len(cost)),
            np.full(len(cost), upper, dtype=float),
            int(used.sum()),
            starts.astype(np.int32),
            rows[used].astype(np.int32),
            values[used].astype(float),
        )

    def add_row(self, lower: float, upper: float, columns: Numbers, values: Numbers) -> None:
        self._highs.addRow(
            lower, upper, len(columns), np.array(columns, np.int32), np.array(values, float)
        )

    def make_integer(self, count: int) -> None:
        """The first `count` columns take whole numbers."""
        self._highs.changeColsIntegrality(
            count, np.arange(count, dtype=np.int32), np.ones(count, dtype=np.uint8)
        )

    def solve(self) -> bool:
        """Whether there is a solution; at a limit of nodes or time, the best so far counts."""
        self._highs.run()
        return self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible

    @property
    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    @property
    def values(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_value)

    @property
    def duals(self) -> np.ndarray:
        return np.array(self._highs.getSolution().row_dual)
