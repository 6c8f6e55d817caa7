"""A bank of recursive least-squares models, one for each horizon. This is the array seam.

Each model keeps a square root S of its covariance (Potter's form), which cannot lose its sign in
float32. Forgetting widens only those rows of S that are narrower than at the start, so a term that
stays at zero, as rain does in a drought, cannot wind up.
"""

from array import array
from math import sqrt

from pumphouse.buffers import floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_FIRST_SPREAD = 0.3
_WIDEN = 1 + 0.5 / 2000  # a memory of about 2,000 hours


class Bank:
    """On plain arrays. The caller fills `terms`, `errors` and `variances`, a row for each model."""

    def __init__(self, models: int, size: int) -> None:
        self.models, self.size = models, size
        self.terms = floats(models * size)
        self.results = floats(models)
        self.errors = floats(models)
        self.variances = floats(models)  # zero: this model has nothing to learn
        self.weights = floats(models * size)
        self.roots = floats(models * size * size)
        self._along = floats(size)
        self.forget_all()

    def forget_all(self) -> None:
        size = self.size
        for row in range(self.models * size):
            self.weights[row] = 0.0
            for column in range(size):
                self.roots[row * size + column] = _FIRST_SPREAD if column == row % size else 0.0

    def predict(self) -> None:
        terms, weights = self.terms, self.weights
        for model in range(self.models):
            total = 0.0
            for index in range(model * self.size, (model + 1) * self.size):
                total += terms[index] * weights[index]
            self.results[model] = total

    def learn(self) -> "Iterator[None]":
        for model in range(self.models):
            if self.variances[model] > 0:
                self._learn_one(model)
                yield

    def _learn_one(self, model: int) -> None:
        size, roots, along, terms = self.size, self.roots, self._along, self.terms
        first = model * size
        total = variance = self.variances[model]
        for column in range(size):
            value = 0.0
            for row in range(first, first + size):
                value += roots[row * size + column] * terms[row]
            along[column] = value
            total += value * value
        shrink = 1 / (total + sqrt(total * variance))
        step = self.errors[model] / total
        for row in range(first, first + size):
            at = row * size
            gain = width = 0.0
            for column in range(size):
                value = roots[at + column]
                gain += value * along[column]
                width += value * value
            self.weights[row] += gain * step
            gain *= shrink
            widen = _WIDEN if width < _FIRST_SPREAD**2 else 1.0
            for column in range(size):
                roots[at + column] = (roots[at + column] - gain * along[column]) * widen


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
        narrow = np.einsum("mrc,mrc->mr", roots, roots)[:, :, None] < _FIRST_SPREAD**2
        self._weights += (gain * (self._errors / total)).swapaxes(1, 2)
        roots -= gain * (along / (total + np.sqrt(total * variance)))
        roots *= np.where(narrow & learning, np.float32(_WIDEN), np.float32(1))
        yield


class UlabBank(Bank):
    """One model at a time: ulab has two dimensions at most, and its floats follow the port's."""

    def __init__(self, models: int, size: int) -> None:
        from ulab import numpy

        super().__init__(models, size)
        self._np = numpy

    def _learn_one(self, model: int) -> None:
        np, size = self._np, self.size
        first, variance = model * size, self.variances[model]
        span = (first * size, (first + size) * size)
        roots = np.array(self.roots[span[0] : span[1]]).reshape((size, size))
        along = np.dot(np.array(self.terms[first : first + size]).reshape((1, size)), roots)
        total = variance + np.sum(along * along)
        gain = np.dot(roots, along.transpose())
        widths = np.sum(roots * roots, axis=1)  # ulab's `where` crashes its WebAssembly build
        widen = np.array([_WIDEN if width < _FIRST_SPREAD**2 else 1.0 for width in widths])
        roots -= np.dot(gain, along) / (total + sqrt(total * variance))
        self.roots[span[0] : span[1]] = array("f", (roots * widen.reshape((size, 1))).flatten())
        for row in range(size):
            self.weights[first + row] += gain[row, 0] * self.errors[model] / total


def best_bank(models: int, size: int) -> Bank:
    for kind in (UlabBank, NumpyBank):
        try:
            return kind(models, size)
        except ImportError:
            pass
    return Bank(models, size)
