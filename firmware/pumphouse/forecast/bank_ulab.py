"""The least-squares bank on ulab, for a MicroPython image that has it."""

from array import array
from math import sqrt

from pumphouse.forecast.least_squares import FIRST_SPREAD, WIDEN, Bank

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


class UlabBank(Bank):
    """One model at a time: ulab has two dimensions at most, and its floats follow the port's."""

    def __init__(self, models: int, size: int) -> None:
        from ulab import numpy

        super().__init__(models, size)
        self._np = numpy

    def _learn_one(self, model: int) -> "Iterator[None]":
        np, size = self._np, self.size
        first, variance = model * size, self.variances[model]
        span = (first * size, (first + size) * size)
        roots = np.array(self.roots[span[0] : span[1]]).reshape((size, size))
        along = np.dot(np.array(self.terms[first : first + size]).reshape((1, size)), roots)
        total = variance + np.sum(along * along)
        gain = np.dot(roots, along.transpose())
        widths = np.sum(roots * roots, axis=1)  # ulab's `where` crashes its WebAssembly build
        widen = np.array([WIDEN if width < FIRST_SPREAD**2 else 1.0 for width in widths])
        roots -= np.dot(gain, along) / (total + sqrt(total * variance))
        yield
        self.roots[span[0] : span[1]] = array("f", (roots * widen.reshape((size, 1))).flatten())
        for row in range(size):
            self.weights[first + row] += gain[row, 0] * self.errors[model] / total
