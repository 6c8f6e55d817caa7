"""A bank of recursive least-squares models, one for each horizon.

Each model keeps an upper triangular square root S of its covariance (Carlson's form), packed row by
row. It cannot lose its sign in float32, and takes half the memory of a full matrix. Forgetting
widens only those rows of S that are narrower than at the start, so a term that stays at zero, as
rain does in a drought, cannot wind up.
"""

from math import sqrt

from pumphouse.station.buffers import floats

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

FIRST_SPREAD = 0.3
WIDEN = 1 + 0.5 / 2000  # a memory of about 2,000 hours


class Bank:
    """On plain arrays. The caller fills `terms`, `errors` and `variances`, a row for each model."""

    def __init__(self, models: int, size: int) -> None:
        self.models, self.size = models, size
        self.terms = floats(models * size)
        self.results = floats(models)
        self.errors = floats(models)
        self.variances = floats(models)  # zero: this model has nothing to learn
        self.weights = floats(models * size)
        self.cells = size * (size + 1) // 2  # of one root
        self.roots = floats(models * self.cells)
        self._along, self._keep, self._take = floats(size), floats(size), floats(size)
        self.forget_all()

    def forget_all(self) -> None:
        size, at = self.size, 0
        for row in range(self.models * size):
            self.weights[row] = 0.0
            for offset in range(size - row % size):
                self.roots[at] = 0.0 if offset else FIRST_SPREAD
                at += 1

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
                yield from self._learn_one(model)
                yield

    def _learn_one(self, model: int) -> "Iterator[None]":
        size, roots, along, terms = self.size, self.roots, self._along, self.terms
        keep, take, first = self._keep, self._take, model * size
        total = self.variances[model]
        for column in range(size):
            value, at = 0.0, model * self.cells + column
            for row in range(column + 1):
                value += roots[at] * terms[first + row]
                at += size - 1 - row
            before, total = total, total + value * value
            along[column], keep[column] = value, sqrt(before / total)
            take[column] = value / sqrt(before * total)
        yield
        step, at = self.errors[model] / total, model * self.cells
        for row in range(size):
            gain = width = 0.0
            for cell in range(at, at + size - row):
                width += roots[cell] * roots[cell]
            widen = WIDEN if width < FIRST_SPREAD**2 else 1.0
            for column in range(row, size):
                value = roots[at]
                roots[at] = (value * keep[column] - gain * take[column]) * widen
                gain += value * along[column]
                at += 1
            self.weights[first + row] += gain * step
            if row % 4 == 2:
                yield
