"""The Kalman filter's algebra, which also learns how large its noises are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import nnls

_MEMORY = 60.0  # telling readings that an estimate of noise rests on
_SURPRISE = 4.0  # standard deviations
_JUMPS = (10.0, 100.0, 3000.0)  # times the usual variance of a step
_RARE_JUMP, _RARE_SPIKE = 8.0, 16.0  # -2 log of how rare each is

# A linear map, as the rows that it makes of a matrix with a row for each place in the state.
Rows = Callable[[np.ndarray], np.ndarray]


@dataclass
class Belief:
    mean: np.ndarray
    covariance: np.ndarray
    # A factor on the first guess of each noise: the kinds of demand noise, then the sensors.
    noise_log: np.ndarray
    noise_weight: np.ndarray
    # The last row's noises, in standard deviations. Only the next row can tell a step in demand
    # from a sensor's noise, so they are carried beside the state for one row.
    last_mean: np.ndarray
    last_explained: np.ndarray
    last_covariance: np.ndarray

    def transform(self, places: np.ndarray, rows_of: Rows) -> None:
        """The values at `places` become a linear function of the state."""
        self.covariance[places] = rows_of(self.covariance)
        self.covariance[:, places] = rows_of(self.covariance.T).T
        self.last_covariance[places] = rows_of(self.last_covariance)

    def loosen(self, places: np.ndarray, variance: np.ndarray | float) -> None:
        self.covariance[places, places] += variance

    def keep_above(self, slopes: np.ndarray, margins: np.ndarray) -> None:
        """Moves to the likeliest state in which no margin is negative. Each has a row of slopes."""
        held, shift = np.zeros(len(margins), bool), np.zeros(len(self.mean))
        while (broken := ~held & (margins + slopes @ shift < 0)).any():
            held |= broken
            cross = self.covariance @ slopes[held].T
            total = slopes[held] @ cross
            root = np.linalg.cholesky(total + np.diag(1e-6 * total.diagonal() + 1e-12))
            shift = cross @ nnls(root.T, solve_triangular(root, -margins[held], lower=True))[0]
        self.mean += shift


@dataclass(frozen=True)
class Shocks:
    """This row's demand noise: where it entered the state, its size and its kind."""

    places: np.ndarray
    spread: np.ndarray
    kind: np.ndarray


class Update:
    """One row of readings. `seen` numbers the sensors that it has."""

    def __init__(
        self,
        belief: Belief,
        shocks: Shocks,
        seen: np.ndarray,
        slopes: np.ndarray,
        innovation: np.ndarray,
        noise: np.ndarray,
    ) -> None:
        self._belief, self._shocks, self.seen = belief, shocks, seen
        self._slopes, self.innovation, self.noise = slopes, innovation, noise
        self._cross = belief.covariance @ slopes.T
        self._total = self._plain_total = slopes @ self._cross + np.diag(noise**2)
        self.scores = innovation / np.sqrt(self._total.diagonal())
        self._jump = np.zeros(len(shocks.places))
        self.usual = np.abs(self.scores).max(initial=0.0) < _SURPRISE
        if not self.usual:
            self._explain_surprise()
        self._factor = cho_factor(self._total, lower=True, check_finite=False)
        self._weighted = cho_solve(self._factor, innovation, check_finite=False)
        self.mean = belief.mean + self._cross @ self._weighted

    def plain_inverse(self) -> np.ndarray:
        """Of the innovation's covariance, as it stood before any surprise was explained."""
        return np.linalg.inv(self._plain_total)

    def followed(self, errors: np.ndarray) -> np.ndarray:
        """How errors in the last row's readings, given in their noises, moved these predictions."""
        of_sensors = self._belief.last_covariance[:, len(self._shocks.places) :]
        return -(self._slopes @ of_sensors) @ errors

    def has_moved(self, reading: int, place: int) -> bool:
        """Whether a surprising reading of the value at `place` fits a change in it, or a spike."""
        if abs(self.scores[reading]) < _SURPRISE:
            return False
        # Other surprises in the row have causes of their own, and get no vote.
        far = np.abs(self.scores) >= _SURPRISE
        doubt, change = (
            far * self.innovation**2,
            self._slopes[:, place] * self.innovation[reading],
        )
        spiked = self._plain_total + np.diag(doubt)
        moved = spiked + np.outer(change, change)
        moved[reading, reading] -= doubt[reading]
        return self._cost(moved) < self._cost(spiked) + _RARE_SPIKE - _RARE_JUMP

    def _cost(self, total: np.ndarray) -> float:
        """-2 log likelihood of the innovation, if this is its covariance."""
        innovation = self.innovation
        return float(innovation @ np.linalg.solve(total, innovation) + np.linalg.slogdet(total)[1])

    def _explain_surprise(self) -> None:
        """Either demand has jumped, and must be followed at once, or readings are to be doubted."""
        shocks, innovation, cost = self._shocks, self.innovation, self._cost
        moved = self._slopes[:, shocks.places]
        options = [(cost(self._total), self._jump, self._total)]
        for chosen in (*(shocks.kind == kind for kind in np.unique(shocks.kind)), True):
            for times in _JUMPS:
                jump = times * shocks.spread**2 * chosen
                total = self._total + (moved * jump) @ moved.T
                options.append((cost(total) + _RARE_JUMP, jump, total))
        far = np.abs(self.scores) >= _SURPRISE
        for spiked in (far, np.abs(self.scores) == np.abs(self.scores).max()):
            total = self._total + np.diag(spiked * innovation**2)
            options.append((cost(total) + _RARE_SPIKE * spiked.sum(), self._jump, total))
        # Or the model is in another state than the network, with a tank or valve shut, say.
        total = self._total + np.diag(innovation**2)
        options.append((cost(total) + _RARE_SPIKE, self._jump, total))
        _, self._jump, self._total = min(options, key=lambda option: option[0])
        self._cross[shocks.places] += (moved * self._jump).T

    def commit(self, kinds: int) -> None:
        belief, shocks, count = self._belief, self._shocks, len(self._shocks.places)
        gain = cho_solve(self._factor, self._cross.T, check_finite=False).T
        belief.loosen(shocks.places, self._jump)
        belief.covariance -= gain @ self._cross.T
        belief.covariance += belief.covariance.T.copy()
        belief.covariance /= 2
        belief.mean = self.mean

        mean, explained = self._told(self._slopes @ belief.last_covariance)
        mean, explained = mean + belief.last_mean, explained + belief.last_explained
        source = np.r_[shocks.kind, kinds + np.arange(len(mean) - count)]
        weight = np.bincount(source, explained, len(belief.noise_log))
        excess = np.bincount(source, mean**2, len(belief.noise_log)) - weight
        if not self.usual:  # it was explained away, yet a run of them must raise the noise
            excess[np.unique(shocks.kind[self._jump > 0])] += 3.0
            if not self._jump.any():
                excess[kinds + self.seen[np.abs(self.scores) >= _SURPRISE]] += 3.0
        belief.noise_weight = np.minimum(belief.noise_weight + weight, _MEMORY)
        belief.noise_log += (excess / belief.noise_weight).clip(-0.3, 0.5)
        belief.noise_log = belief.noise_log.clip(-9.0, 7.0)

        entered = np.zeros((len(self.seen), len(mean)))
        entered[:, :count] = self._slopes[:, shocks.places] * shocks.spread
        entered[np.arange(len(self.seen)), count + self.seen] = self.noise
        belief.last_mean, belief.last_explained = self._told(entered)
        belief.last_covariance = -gain @ entered
        belief.last_covariance[shocks.places, np.arange(count)] += shocks.spread

    def _told(self, cross: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean that this row gives to noises, and how much of their variance it explains."""
        solved = cho_solve(self._factor, cross, check_finite=False)
        return self._weighted @ cross, np.einsum("ij,ij->j", cross, solved)
