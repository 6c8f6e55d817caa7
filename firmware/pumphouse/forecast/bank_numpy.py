"""The least-squares bank on numpy. Only a Pi or a desk computer loads this."""

from array import array

from pumphouse.forecast.bank import FIRST_SPREAD, WIDEN, Bank

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


class NumpyBank(Bank):
    """All models at once, in float32, through views of the same arrays."""

    def __init__(self, models: int, size: int) -> None:
        import numpy

        super().__init__(models, size)
        self._np = numpy
        self._terms, self._weights = self._view(self.terms), self._view(self.weights)
        self._errors, self._variances = self._view(self.errors), self._view(self.variances)
        self._results = self._view(self.results)
        self._packed = self._view(self.roots).reshape(models, -1)
        self._upper = numpy.flatnonzero(numpy.triu(numpy.ones((size, size))))
        self._roots = numpy.zeros((models, size, size), "float32")

    def _view(self, values: array):  # type: ignore[no-untyped-def]
        return self._np.frombuffer(values, dtype="float32").reshape(self.models, 1, -1)

    def predict(self) -> None:
        self._results[:] = self._terms @ self._weights.swapaxes(1, 2)

    def learn(self) -> "Iterator[None]":
        np, roots = self._np, self._roots
        roots.reshape(self.models, -1)[:, self._upper] = self._packed
        learning = self._variances > 0
        along = (self._terms @ roots) * learning
        sums = np.concatenate([np.where(learning, self._variances, 1), along * along], 2).cumsum(2)
        before, total = sums[:, :, :-1], sums[:, :, 1:]
        gains = (roots * along).cumsum(2)
        narrow = np.einsum("mrc,mrc->mr", roots, roots)[:, :, None] < FIRST_SPREAD**2
        self._weights += gains[:, None, :, -1] * (self._errors / sums[:, :, -1:])
        roots *= np.sqrt(before / total)
        roots[:, :, 1:] -= gains[:, :, :-1] * (along / np.sqrt(before * total))[:, :, 1:]
        roots *= np.where(narrow & learning, np.float32(WIDEN), np.float32(1))
        self._packed[:] = roots.reshape(self.models, -1)[:, self._upper]
        yield
