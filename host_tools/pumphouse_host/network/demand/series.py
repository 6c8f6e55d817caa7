"""The demand part of the filter's state: daily harmonics and a second-order autoregression.

Published, each group has  u(k) = M + harmonics + c1·u(k-1) + c2·u(k-2) + noise,  and demands u.
Pooled, the harmonics correct the model's own pattern and u is only what they leave. One further
series is common to all customers, so that what a feed meter shows is learned for every node.
"""

import numpy as np

from pumphouse_host.network.demand.belief import Rows
from pumphouse_host.network.demand.groups import Groups, may_give_water
from pumphouse_host.network.model import Network
from pumphouse_host.network.simulation import DAY_S

_PUBLISHED_HARMONICS, _OWN_HARMONICS, _COMMON_HARMONICS = 2, 4, 6
_FIRST_AR = (0.6, 0.2)
# The filter learns c1 and c2 slowly, and keeps their sum short of 1. Otherwise the first morning's
# rise turns the autoregression into a random walk, which keeps the harmonics from ever learning.
_AR_DOUBT = 0.02
_MOST_LASTING = 0.92
_COMMON_DRIFT_A_DAY = 0.03  # of the common series' c1, c2 and mean
_TOGETHER = 0.9
_LEAST_SCALE = 0.1
# The least demand, as a share of the mean. With none at all, a reducing valve above it may shut.
_TRICKLE = 0.001
_RELEARNING_S = 14 * DAY_S  # in which a coefficient may drift by its first uncertainty
# First guesses of the noise in a step: of a customer, a boundary and the common series. Steps
# into a new period of the model's patterns are learned apart, since demand may jump there.
FIRST_NOISE = np.tile([0.04, 0.04, 0.02], 2)
_LONGEST_MEMORY = 48  # steps; a longer gap leaves nothing of u


def _waves(model_s: np.ndarray | int, harmonics: int) -> np.ndarray:
    """1, then a sine and a cosine for each harmonic, along the last axis."""
    angle = 2 * np.pi / DAY_S * np.multiply.outer(model_s % DAY_S, np.arange(1, harmonics + 1))
    pairs = np.stack([np.sin(angle), np.cos(angle)], axis=-1).reshape(*np.shape(model_s), -1)
    return np.concatenate([np.ones((*np.shape(model_s), 1)), pairs], axis=-1)


class Series:
    """Holds the places in the state; the filter holds the values."""

    def __init__(self, network: Network, groups: Groups, published: bool, step_s: int) -> None:
        self._network, self._groups, self.published = network, groups, published
        self.size = 0
        count, common = len(groups), int(not published)
        self._loading_m3h = groups.loading_m3h
        self._nominal_m3h = self._loading_m3h.sum(axis=0)
        self._is_customer = ~groups.is_boundary
        self.gives_water = may_give_water(network, groups)
        self._least_m3h = np.where(self.gives_water, -np.inf, _TRICKLE * groups.nominal_m3h)
        self._only_draws = ~np.isin(np.arange(count), groups.of_junction[self.gives_water])
        harmonics = _PUBLISHED_HARMONICS if published else _OWN_HARMONICS
        self._own = self.take(count * (1 + 2 * harmonics)).reshape(count, -1)
        self._own_scale = self.take(count * common)
        self._common = self.take(common * (1 + 2 * _COMMON_HARMONICS))
        self._common_scale = self.take(common)
        self._stepped = self.take(common)  # 0 for a smooth day, 1 for one in steps
        self._cached: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._c1, self._c2, self.now, self._before = (self.take(count + common) for _ in range(4))
        self._lasting = np.arange(self.now[0])
        self.noise_kind = np.r_[groups.is_boundary.astype(int), np.full(common, 2)]
        self._first_mean, self._first_spread = self._prior()
        if step_s >= network.pattern_step_s:  # such rows cannot show what happens within a period
            self._first_mean[self._stepped], self._first_spread[self._stepped] = 1.0, 0.0

    def take(self, count: int) -> np.ndarray:
        """Places for `count` more values at the end of the state."""
        self.size += count
        return np.arange(self.size - count, self.size)

    def _modelled(self, model_s: int) -> tuple[np.ndarray, np.ndarray]:
        """The model's demand at each junction, and in each group as a multiple of the nominal."""
        network = self._network
        demand_m3h = network.at_junctions(network.entry_demands_m3h(np.array(model_s)))
        return demand_m3h, self._in_groups(demand_m3h)

    def _prior(self) -> tuple[np.ndarray, np.ndarray]:
        mean, spread = np.zeros(self.size), np.zeros(self.size)
        day_s = np.arange(0, DAY_S, 1800)
        day = np.array([self._modelled(model_s)[1] for model_s in day_s.tolist()])
        flat = day.std(axis=0) < 0.05
        order = np.ceil(np.arange(1 + 2 * _COMMON_HARMONICS) / 2).clip(1)
        own_order = order[: self._own.shape[1]]
        mean[self._c1], mean[self._c2] = _FIRST_AR
        spread[self._c1] = spread[self._c2] = _AR_DOUBT
        if self.published:
            fitted = np.linalg.lstsq(_waves(day_s, _PUBLISHED_HARMONICS), day, rcond=None)[0].T
            mean[self._own] = (1 - sum(_FIRST_AR)) * fitted
            spread[self._own] = (1 - sum(_FIRST_AR)) * np.where(flat, 0.7, 0.3)[:, None] / own_order
            mean[self.now] = mean[self._before] = day[0]
            spread[self.now], spread[self._before] = 0.7, 0.3
            return mean, spread
        # Where the model has a pattern, less is left for the harmonics to find.
        own = np.where(self._is_customer, np.where(flat, 0.1, 0.04), np.where(flat, 0.7, 0.2))
        spread[self._own] = own[:, None] / own_order
        spread[self._own_scale] = np.where(self._is_customer, 0.1, 0.7)
        mostly_flat = np.average(flat, weights=np.abs(self._nominal_m3h)) > 0.5
        spread[self._common] = (0.6 if mostly_flat else 0.1) / order**1.5
        spread[self._common_scale] = 1.0
        mean[self._stepped], spread[self._stepped] = 0.5, 0.5
        spread[self.now] = spread[self._before] = 0.03
        return mean, spread

    def first_belief(self) -> tuple[np.ndarray, np.ndarray]:
        """Mean and covariance, with zeros in the places that others have taken."""
        spare = (0, self.size - len(self._first_mean))
        mean, covariance = (
            np.pad(self._first_mean, spare),
            np.diag(np.pad(self._first_spread, spare) ** 2),
        )
        if self.published:  # customers' first guesses are mostly wrong together
            for places in (*self._own[self._is_customer].T, self.now[self._is_customer]):
                spread = self._first_spread[places]
                covariance[np.ix_(places, places)] = _TOGETHER * np.outer(spread, spread)
                covariance[places, places] = spread**2
        return mean, covariance

    def _terms(self, model_s: int) -> tuple[np.ndarray, np.ndarray]:
        """The model's demands, and the groups' multiples for each value of the state.

        Each comes twice: for a smooth day, and for one that is flat through each pattern period.
        """
        if model_s in self._cached:
            return self._cached[model_s]
        period_s, count = self._network.pattern_step_s, len(self._groups)
        past_middle_s = self._network.time_in_period_s(model_s) - period_s // 2
        stepped, neighbour = (
            self._modelled(model_s + side * int(np.sign(past_middle_s)) * period_s)
            for side in (0, 1)
        )
        share = abs(past_middle_s) / period_s
        smooth = tuple(
            own + share * (other - own) for own, other in zip(stepped, neighbour, strict=True)
        )
        matrices, rows = np.zeros((2, count, self.size)), np.arange(count)
        for matrix, (_, pattern), at_s in zip(
            matrices, (smooth, stepped), (model_s, model_s - past_middle_s), strict=True
        ):
            waves = _waves(at_s, _COMMON_HARMONICS)
            matrix[rows, self.now[:count]] = 1.0
            matrix[rows[:, None], self._own] = waves[: self._own.shape[1]]
            matrix[rows, self._own_scale] = pattern
            matrix[:, self._common] = np.outer(self._is_customer, waves)
            matrix[:, self._common_scale[0]] = pattern * self._is_customer
            matrix[:, self.now[count]] = self._is_customer
        self._cached = dict(list(self._cached.items())[-1:])
        self._cached[model_s] = np.array([smooth[0], stepped[0]]), matrices
        return self._cached[model_s]

    def demands_m3h(self, state: np.ndarray, model_s: int) -> np.ndarray:
        return np.maximum(self._unbounded_m3h(state, model_s), self._least_m3h)

    def above_nothing(self, state: np.ndarray, model_s: int) -> tuple[np.ndarray, np.ndarray]:
        """The slopes and margins of the rule that no group of customers gives water back."""
        margins = self._in_groups(self._unbounded_m3h(state, model_s)) - _TRICKLE
        return self.slopes(state, model_s)[self._only_draws], margins[self._only_draws]

    def _unbounded_m3h(self, state: np.ndarray, model_s: int) -> np.ndarray:
        if self.published:
            return self._loading_m3h @ state[self.now]
        modelled_m3h, matrices = self._terms(model_s)
        multiples = matrices @ (state * self._gains(state))
        smooth, stepped = modelled_m3h + multiples @ self._loading_m3h.T
        return smooth + state[self._stepped] * (stepped - smooth)

    def _gains(self, state: np.ndarray) -> np.ndarray:
        """A customer's own terms are shares of the demand as learned, not as the model has it.

        Otherwise a model with half the true demands would halve the doubt about each of them.
        """
        gains, own = np.ones(len(state)), np.c_[self._own, self._own_scale][self._is_customer]
        gains[own] = max(1 + state[self._common[0]] + state[self._common_scale[0]], _LEAST_SCALE)
        return gains

    def _in_groups(self, demand_m3h: np.ndarray) -> np.ndarray:
        member = self._groups.of_junction + 1
        return np.bincount(member, demand_m3h, len(self._groups) + 1)[1:] / self._nominal_m3h

    def slopes(self, state: np.ndarray, model_s: int) -> np.ndarray:
        """How each group's multiple of its nominal demand moves with the state."""
        if self.published:
            return (self.now[:, None] == np.arange(self.size)).astype(float)
        modelled_m3h, matrices = self._terms(model_s)
        smooth, stepped = matrices * self._gains(state)
        slopes = smooth + state[self._stepped] * (stepped - smooth)
        in_model = self._in_groups(modelled_m3h[1] - modelled_m3h[0])
        slopes[:, self._stepped[0]] = in_model + (stepped - smooth) @ state
        return slopes

    def noise(self, state: np.ndarray, model_s: int, step_s: int) -> tuple[np.ndarray, np.ndarray]:
        """The kind of each series' noise, and its size: more demand varies more."""
        level = self._in_groups(self.demands_m3h(state, model_s))
        if not self.published:
            weights = np.abs(self._nominal_m3h) * self._is_customer + 1e-12
            level = np.r_[level, np.average(level, weights=weights)]
        network = self._network
        new_period = network.time_in_period_s(model_s) < step_s < network.pattern_step_s
        return self.noise_kind + 3 * new_period, np.hypot(level, 0.5)

    def step_times(self, from_s: int, to_s: int, step_s: int) -> list[int]:
        count = int(np.clip(round((to_s - from_s) / step_s), 1, _LONGEST_MEMORY))
        return [to_s - back * step_s for back in range(count - 1, -1, -1)]

    def step(self, mean: np.ndarray, model_s: int) -> tuple[np.ndarray, Rows]:
        """Moves `mean` on in place. Returns the places that change, and their linear map."""
        c1, c2 = self._c1, self._c2
        mean[self._stepped] = mean[self._stepped].clip(0, 1)
        mean[c2] = mean[c2].clip(-0.9, 0.9)
        mean[c1] = mean[c1].clip(mean[c2] - _MOST_LASTING, _MOST_LASTING - mean[c2])
        sources = np.column_stack([self.now, self._before, c1, c2])
        slopes = mean[sources[:, [2, 3, 0, 1]]]
        new = (slopes * mean[sources])[:, :2].sum(axis=1)
        if self.published:
            waves = np.broadcast_to(_waves(model_s, _PUBLISHED_HARMONICS), self._own.shape)
            new += (waves * mean[self._own]).sum(axis=1)
            sources, slopes = np.hstack([sources, self._own]), np.hstack([slopes, waves])
        mean[self._before], mean[self.now] = mean[self.now], new
        return np.r_[self.now, self._before], lambda whole: np.vstack(
            [np.einsum("ij,ijk->ik", slopes, whole[sources]), whole[self.now]]
        )

    def drift_variance(self, elapsed_s: int, noise_log: np.ndarray) -> np.ndarray:
        """For the coefficients, which come first in the state."""
        variance = self._first_spread[self._lasting] ** 2 * min(elapsed_s / _RELEARNING_S, 1.0)
        if not self.published:
            common = [self._c1[-1], self._c2[-1], self._common[0]]
            variance[common] += _COMMON_DRIFT_A_DAY**2 * min(elapsed_s / DAY_S, 10.0)
            # A calm network's habits drift less. A fixed drift would be a floor under the doubt.
            calm = np.exp(np.minimum(noise_log, 0))
            shares = np.full(len(variance), calm[self.noise_kind[-1]])
            shares[np.c_[self._own, self._own_scale][~self._is_customer]] = calm[1]
            variance *= shares
        if elapsed_s < self._network.pattern_step_s:
            # It must forget fast, since its first lessons come from rough harmonics.
            variance[self._stepped] = 0.25 * elapsed_s / DAY_S
        return variance
