"""Learns from the residuals how large each kind of model error is.

The residuals are taken as a sum of independent Gaussian terms. Each term's size starts at a
usual value, and moves to where the residuals are likeliest (MacKay's fixed-point rule).
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack, solve_triangular

_ROUNDS = 12
_SETTLED = 0.15  # change in the logarithm of a variance
_TAIL = 3.0  # degrees of freedom of a single sensor's or valve's error


@dataclass
class Term:
    """Errors with a common size. Give their `effects`, or the covariance that they cause."""

    usual: float  # standard deviation
    effects: np.ndarray | None = None
    covariance: np.ndarray | None = None
    firmness: float | None = 2.0  # how many observations `usual` is worth; None holds it
    singly: bool = False  # any one of the errors may be far larger than the rest


@dataclass
class Sizes:
    """Variances, kept from one linearisation to the next."""

    shared: dict[str, float] = field(default_factory=dict)
    single: dict[str, np.ndarray] = field(default_factory=dict)


class ErrorModel:
    def __init__(self, terms: dict[str, Term], noise_variance: np.ndarray, sizes: Sizes) -> None:
        self._terms, self._noise_variance, self.sizes = terms, noise_variance, sizes
        self._covariances: dict[str, np.ndarray] = {}
        for name, term in terms.items():
            sizes.shared.setdefault(name, term.usual**2)
            if term.covariance is not None:
                self._covariances[name] = term.covariance
            elif term.effects is not None and term.singly:
                sizes.single.setdefault(name, np.full(term.effects.shape[1], term.usual**2))
            elif term.effects is not None and term.effects.size:
                self._covariances[name] = term.effects @ term.effects.T

    def _factor(self, without: tuple[str, ...]) -> np.ndarray:
        """Cholesky's, of the errors' covariance."""
        total = np.diag(self._noise_variance)
        for name, covariance in self._covariances.items():
            if name not in without:
                total += self.sizes.shared[name] * covariance
        singles = [self._effects(name) * np.sqrt(v) for name, v in self.sizes.single.items()]
        if singles:
            scaled = np.hstack(singles)
            total += scaled @ scaled.T
        total[np.diag_indices_from(total)] *= 1 + 1e-11
        factor, failed = lapack.dpotrf(total.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the errors' covariance is not positive definite")
        return factor

    def whiten(self, columns: np.ndarray, without: tuple[str, ...]) -> np.ndarray:
        """Recombines the figures so that their errors are independent, with a variance of one."""
        return solve_triangular(self._factor(without), columns, lower=True)

    def precision(self, without: tuple[str, ...] = ()) -> np.ndarray:
        half = lapack.dpotri(self._factor(without), lower=True, overwrite_c=True)[0]
        whole = half + half.T
        whole[np.diag_indices_from(whole)] /= 2
        return whole

    def _effects(self, name: str) -> np.ndarray:
        effects = self._terms[name].effects
        return np.zeros((len(self._noise_variance), 0)) if effects is None else effects

    def learn(self, residual: np.ndarray) -> np.ndarray:
        """Returns the residual weighted by the precision, from which `estimate` works."""
        for _ in range(_ROUNDS):
            precision = self.precision()
            weighted = precision @ residual
            if self._update(precision, weighted) < _SETTLED:
                break
        return self.precision() @ residual

    def _update(self, precision: np.ndarray, weighted: np.ndarray) -> float:
        moved = 0.0
        for name, term in self._terms.items():
            old = self.sizes.shared[name]
            if term.firmness is None:
                continue
            if name in self.sizes.single:
                effects, variances = self._effects(name), self.sizes.single[name]
                squares = (variances * (weighted @ effects)) ** 2
                seen = variances * np.einsum("ij,ij->j", effects, precision @ effects)
                square, freedom = (squares * old / variances).sum(), seen.sum()
            elif name in self._covariances:
                covariance = self._covariances[name]
                square = old**2 * weighted @ covariance @ weighted
                freedom = old * np.vdot(precision, covariance)
            else:
                continue
            new = (max(square, 0.0) + term.firmness * term.usual**2) / (freedom + term.firmness)
            self.sizes.shared[name] = new
            moved = max(moved, abs(np.log(new / old)))
            if name in self.sizes.single:
                self.sizes.single[name] = (squares + _TAIL * new) / (seen + _TAIL)
                moved = np.abs(np.log(self.sizes.single[name] / variances)).max(initial=moved)
        return moved

    def estimate(self, name: str, weighted: np.ndarray) -> np.ndarray:
        """The likeliest values of a term's errors."""
        variance = self.sizes.single.get(name, self.sizes.shared[name])
        return variance * (weighted @ self._effects(name))
