"""The least-squares bank on ulab, for a MicroPython image that has it."""

from array import array

from pumphouse.forecast.bank import FIRST_SPREAD, WIDEN, Bank

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


class UlabBank(Bank):
    """One model at a time: ulab has two dimensions at most, and its floats follow the port's."""

    def __init__(self, models: int, size: int) -> None:
        from ulab import numpy

        super().__init__(models, size)
        self._np = numpy
        # ulab has no running sum; a product with this sums the columns before each one.
        self._earlier = numpy.array([[float(r < c) for c in range(size)] for r in range(size)])

    def _learn_one(self, model: int) -> "Iterator[None]":
        np, size = self._np, self.size
        first, variance = model * size, self.variances[model]
        roots, at = np.zeros((size, size)), model * self.cells
        for row in range(size):
            roots[row, row:] = np.array(self.roots[at : at + size - row])
            at += size - row
        along = np.dot(np.array(self.terms[first : first + size]).reshape((1, size)), roots)
        before = np.dot(along * along, self._earlier) + variance
        total = before + along * along
        gain = np.dot(roots, along.transpose())
        widths = np.sum(roots * roots, axis=1)  # ulab's `where` crashes its WebAssembly build
        widen = np.array([WIDEN if width < FIRST_SPREAD**2 else 1.0 for width in widths])
        taken = np.dot(roots * along, self._earlier) * (along / np.sqrt(before * total))
        roots = (roots * np.sqrt(before / total) - taken) * widen.reshape((size, 1))
        yield
        at = model * self.cells
        for row in range(size):
            self.roots[at : at + size - row] = array("f", roots[row, row:])
            self.weights[first + row] += gain[row, 0] * self.errors[model] / total[0, size - 1]
            at += size - row
