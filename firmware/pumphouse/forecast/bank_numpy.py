"""The least-squares bank on numpy. Only a Pi or a desk computer loads this."""

from array import array

from pumphouse.forecast.least_squares import FIRST_SPREAD, WIDEN, Bank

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
        self._roots = self._view(self.roots).reshape(models, size, size)

    def _view(self, values: array):  # type: ignore[no-untyped-def]
        return self._np.frombuffer(values, dtype="float32").reshape(self.models, 1, -1)

    def predict(self) -> None:
        self._results[:] = self._terms @ self._weights.swapaxes(1, 2)

    def learn(self) -> "Iterator[None]":
        np, roots = self._np, self._roots
        learning = self._variances > 0
        variance = np.where(learning, self._variances, 1)
        along = (self._terms @ roots) * learning
        across = along.swapaxes(1, 2)
        total = variance + along @ across
        gain = roots @ across
        narrow = np.einsum("mrc,mrc->mr", roots, roots)[:, :, None] < FIRST_SPREAD**2
        self._weights += (gain * (self._errors / total)).swapaxes(1, 2)
        roots -= gain * (along / (total + np.sqrt(total * variance)))
        roots *= np.where(narrow & learning, np.float32(WIDEN), np.float32(1))
        yield
