"""From a Gaussian likelihood of the areas' leakage to estimates that cannot be negative."""

from collections.abc import Iterable

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

CONFIDENCE = 0.95
_CHAINS, _WARM_UP, _SWEEPS = 500, 20, 20


def draw_leakage(
    mean: np.ndarray, covariance: np.ndarray, share: np.ndarray, least_total: float
) -> np.ndarray:
    """Samples by areas, by Gibbs's method along the likelihood's own axes.

    Beforehand, each area leaks an exponential amount in proportion to its `share`, on a scale
    that is unknown. A flat prior would instead inflate the total wherever areas are uncertain.
    """
    random = np.random.default_rng(0)
    variances, directions = np.linalg.eigh(covariance)
    axes = directions * np.sqrt(variances.clip(1e-18))
    start = np.maximum(mean, 0.1 * np.minimum(np.sqrt(covariance.diagonal()), least_total * share))
    leak = np.tile(start, (_CHAINS, 1))
    position = np.tile(np.linalg.solve(axes, start - mean), (_CHAINS, 1))
    # Moves along one area at a time get out of corners where the axes cannot.
    moves = [*axes.T, *np.eye(len(mean))]
    steps = [np.linalg.solve(axes, move) for move in moves]
    draws = []
    for _ in range(_WARM_UP + _SWEEPS):
        scale = (leak @ (1 / share) + least_total) / random.gamma(len(mean) - 0.5, size=_CHAINS)
        for move, step in zip(moves, steps, strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):
                reach = -leak / move
            lower = reach[:, move > 0].max(axis=1, initial=-np.inf)
            upper = reach[:, move < 0].min(axis=1, initial=np.inf)
            spread = 1 / np.linalg.norm(step)
            centre = -(position @ step + move @ (1 / share) / scale) * spread**2
            bounds = (lower - centre) / spread, (upper - centre) / spread
            length = np.clip(centre + spread * truncated_normal(random, *bounds), lower, upper)
            leak = (leak + np.outer(length, move)).clip(0)
            position += np.outer(length, step)
        draws.append(leak)
    return np.vstack(draws[_WARM_UP:])


def truncated_normal(
    random: np.random.Generator, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    # Mirrored into the left tail, where logarithms keep their precision.
    mirror = lower > -upper
    low, high = log_ndtr(np.where(mirror, -upper, lower)), log_ndtr(np.where(mirror, -lower, upper))
    share = random.uniform(1e-12, 1 - 1e-12, len(lower))
    value = ndtri_exp(np.logaddexp(low + np.log1p(-share), high + np.log(share)))
    return np.where(mirror, -value, value)


def shortest_interval(draws: np.ndarray) -> tuple[float, float]:
    """It starts at zero where zero is about as likely as the values inside it."""
    ordered = np.sort(draws)
    inside = int(CONFIDENCE * len(ordered))
    widths = ordered[inside:] - ordered[: len(ordered) - inside]
    first = int(widths.argmin())
    if ordered[inside] <= 1.05 * widths[first]:
        return 0.0, float(ordered[inside])
    return float(ordered[first]), float(ordered[first + inside])


def envelope(intervals: Iterable[tuple[float, float]]) -> tuple[float, float]:
    lows, highs = zip(*intervals, strict=True)
    return min(lows), max(highs)


def area_intervals(draws: np.ndarray) -> list[tuple[float, float]]:
    """Intervals that hold for the areas that leak, as well as on average over all of them.

    Where one of five areas has the whole leak, intervals that each miss 5% of the time could miss
    that area 25% of the time. So an upper end rises until the draws above it hold little of the
    water. These allowances add up to at most 5% of the water, over all the areas. It does not
    rise past the total's upper end.
    """
    shares = draws / draws.sum(axis=1, keepdims=True).clip(1e-30)
    intervals, most = [], shortest_interval(draws.sum(axis=1))[1]
    for leak, share in zip(draws.T, shares.T, strict=True):
        low, high = shortest_interval(leak)
        order = np.argsort(-leak)
        allowed = (1 - CONFIDENCE) / 2 * max(share.mean(), 1 / draws.shape[1])
        above = np.searchsorted(np.cumsum(share[order]), allowed * len(leak))
        raised = float(leak[order[min(above, len(leak) - 1)]])
        intervals.append((low, max(high, min(raised, most))))
    return intervals
