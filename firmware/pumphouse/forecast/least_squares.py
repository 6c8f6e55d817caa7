"""A bank of recursive least-squares models, one for each horizon. This is the array seam.

Each model keeps a square root S of its covariance (Potter's form), which cannot lose its sign in
float32. Forgetting widens only those rows of S that are narrower than at the start, so a term that
stays at zero, as rain does in a drought, cannot wind up.
"""

import sys
from math import sqrt

from pumphouse.buffers import floats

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
        self.roots = floats(models * size * size)
        self._along = floats(size)
        self.forget_all()

    def forget_all(self) -> None:
        size = self.size
        for row in range(self.models * size):
            self.weights[row] = 0.0
            for column in range(size):
                self.roots[row * size + column] = FIRST_SPREAD if column == row % size else 0.0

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
        first = model * size
        total = variance = self.variances[model]
        for column in range(size):
            value = 0.0
            for row in range(first, first + size):
                value += roots[row * size + column] * terms[row]
            along[column] = value
            total += value * value
            if column % 8 == 7:
                yield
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
            widen = WIDEN if width < FIRST_SPREAD**2 else 1.0
            for column in range(size):
                roots[at + column] = (roots[at + column] - gain * along[column]) * widen
            if (row - first) % 4 == 2:
                yield


def best_bank(models: int, size: int) -> Bank:
    """A module that is of no use is not loaded, to spare a board's memory."""
    try:
        if sys.implementation.name == "micropython":
            import ulab  # noqa: F401

            from pumphouse.forecast.bank_ulab import UlabBank

            return UlabBank(models, size)
        from pumphouse.forecast.bank_numpy import NumpyBank

        return NumpyBank(models, size)
    except ImportError:
        return Bank(models, size)
