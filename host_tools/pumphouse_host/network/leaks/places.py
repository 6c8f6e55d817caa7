"""Weighs leakage that is spread over the areas against leakage at one place or two.

A fit that knows only spread leakage shares one large leak out among the areas, and is too sure of
the shares. Here every junction is tried as the place of a leak: alone, on top of spread leakage,
and beside a second leak. Each explanation counts by how likely it makes the readings.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp

from pumphouse_host.network.leaks.intervals import truncated_normal

# The chance of each kind of explanation, before any reading is seen.
_SPREAD, _ALONE, _ON_SPREAD, _PAIR = 0.25, 0.4, 0.15, 0.2
_AREA_SCATTER = 0.8  # of an area's part of spread leakage, about its usual share
_STRAY = 0.1  # of the leakage: stands for small leaks, and for what the linearisation misses
_LEAST, _LEVEL_RATIO, _LEVELS = 0.002, 1.5, 18  # spread leakage is tried from 0.2% of demand up
_PARTNERS = 32  # junctions that are tried as one of a pair; the other may be any
_UNSEEN = 0.1  # standard errors by which a leak of the whole demand must move a figure to count
_LOG_ROOT_TAU = np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Layout:
    """Where spread leakage is first taken to lie."""

    area: np.ndarray  # of each junction
    share: np.ndarray  # each area's part of the whole
    within: np.ndarray  # each junction's part of its area's; zero where it cannot leak
    unevenness: np.ndarray  # the variance of that part
    demand_m3h: float


@dataclass(frozen=True)
class _Rest:
    """The leakage beside the junction that is tried: parts of roughly known, Gaussian size."""

    log_prior: np.ndarray | float  # by junction
    uneven_m3h: float
    effects: np.ndarray  # figures by parts, of 1 m³/h
    area: np.ndarray  # of each part
    mean_m3h: np.ndarray
    covariance: np.ndarray
    # Beforehand, a total T has the density T^-0.5. Shared out evenly, a leak's is T^-1.5.
    power: float = 0.5
    node: int | None = None  # where the only part is itself a leak at one place


class _Problem:
    """In the few directions that a leak can move, with errors that are independent in each."""

    def __init__(self, effects: np.ndarray, residual: np.ndarray, layout: Layout) -> None:
        self.layout, area = layout, layout.area
        strength, axes = np.linalg.eigh(effects @ effects.T)
        axes = axes[:, strength * layout.demand_m3h**2 > _UNSEEN**2]
        effects, residual = axes.T @ effects, axes.T @ residual
        self.members = np.eye(len(layout.share))[area]
        of_area = (effects * layout.within) @ self.members
        scatter = np.sqrt(layout.unevenness * (1 + _AREA_SCATTER**2)) * layout.share[area]
        moved = (effects - of_area[:, area]) * scatter
        variances, axes = np.linalg.eigh(moved @ moved.T)
        self.uneven_variance = variances.clip(0)
        self.effects, self.residual, self.of_area = (
            axes.T @ each for each in (effects, residual, of_area)
        )
        self.squares = self.effects**2
        self.least_m3h = _LEAST * layout.demand_m3h


class _Trial:
    """A leak at each junction in turn, beside one `_Rest`. All sizes are integrated out."""

    def __init__(self, problem: _Problem, rest: _Rest) -> None:
        self._problem, self._rest = problem, rest
        weight = 1 / (1 + rest.uneven_m3h**2 * problem.uneven_variance)
        weighted = rest.effects.T * weight
        widened = np.eye(len(rest.area)) + rest.covariance @ weighted @ rest.effects
        self._covariance = np.linalg.solve(widened, rest.covariance)
        self._gain = self._covariance @ weighted
        residual = problem.residual - rest.effects @ rest.mean_m3h
        self._parts_m3h = rest.mean_m3h + self._gain @ residual
        left = weight * (problem.residual - rest.effects @ self._parts_m3h)
        log_rest = (np.log(weight).sum() - np.linalg.slogdet(widened)[1] - residual @ left) / 2
        part_error_m3h = np.sqrt(self._covariance.diagonal().clip(1e-30))
        # Only the part of each Gaussian that lies above zero counts, before and after.
        log_rest -= log_ndtr(rest.mean_m3h / np.sqrt(rest.covariance.diagonal())).sum()
        self.log_without = log_rest + log_ndtr(self._parts_m3h / part_error_m3h).sum()

        taken = self._gain @ problem.effects  # from each part, by 1 m³/h at each junction
        seen = weight @ problem.squares - (taken * (weighted @ problem.effects)).sum(axis=0)
        self._error_m3h = error_m3h = (seen.clip(0) + problem.layout.demand_m3h**-2) ** -0.5
        score = left @ problem.effects * error_m3h
        size_m3h = error_m3h * _mean_above_zero(score)
        # The prior on the size is replaced by the exponential that touches it there.
        total_m3h = size_m3h + rest.mean_m3h.sum() + problem.least_m3h
        rate = rest.power / total_m3h
        self._score = score = score - rate * error_m3h
        log_size = np.log(error_m3h) + _LOG_ROOT_TAU + score**2 / 2 + log_ndtr(score)
        log_size += rate * size_m3h - rest.power * np.log(total_m3h)
        doubt_m3h = np.hypot(part_error_m3h[:, None], taken * np.minimum(error_m3h, size_m3h))
        positive = log_ndtr((self._parts_m3h[:, None] - taken * size_m3h) / doubt_m3h).sum(axis=0)
        self.log_weight = rest.log_prior + log_rest + log_size + positive

    def draw(self, nodes: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Every area's leakage with a leak at each of `nodes`, and their sum at each place."""
        score, members = self._score[nodes], self._problem.members
        excess = truncated_normal(random, -score, np.full(len(nodes), np.inf))
        size_m3h = (self._error_m3h[nodes] * (score + excess)).clip(0)
        variances, axes = np.linalg.eigh(self._covariance)
        root = (axes * np.sqrt(variances.clip(0))) @ axes.T
        parts_m3h = self._parts_m3h - (self._gain @ self._problem.effects[:, nodes] * size_m3h).T
        parts_m3h += random.normal(size=parts_m3h.shape) @ root
        areas_m3h = parts_m3h @ np.eye(members.shape[1])[self._rest.area]
        areas_m3h += members[nodes] * size_m3h[:, None]
        placed_m3h = np.bincount(nodes, size_m3h, len(members))
        if self._rest.node is not None:
            placed_m3h[self._rest.node] += parts_m3h.clip(0).sum()
        # What falls below zero comes out of the other areas, since the total is known best. It may
        # not cancel them: a fit that has gone astray would then show no leak at all.
        total_m3h, areas_m3h = areas_m3h.sum(axis=1), areas_m3h.clip(0)
        total_m3h = np.maximum(total_m3h, size_m3h / 2)
        return areas_m3h * (total_m3h / areas_m3h.sum(axis=1).clip(1e-30))[:, None], placed_m3h


def allow_for_places(
    effects: np.ndarray, residual: np.ndarray, layout: Layout, spread_m3h: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Replaces as many of the draws `spread_m3h` as leaks at single places deserve.

    `effects`, of 1 m³/h at each junction, and `residual` are in independent standard errors.
    Returns the draws, and each junction's mean leakage as the place of a leak.
    """
    can_leak, draws_m3h = layout.within > 0, spread_m3h.copy()
    nodal_m3h = np.zeros(len(can_leak))
    if not can_leak.any():
        return draws_m3h, nodal_m3h
    problem = _Problem(effects, residual, layout)
    total_m3h = max(float(spread_m3h.sum(axis=1).mean()), problem.least_m3h)
    place = (layout.within * layout.share[layout.area] + can_leak / can_leak.sum()) / 2
    log_place = np.log(place, out=np.full(len(place), -np.inf), where=can_leak)

    levels_m3h = problem.least_m3h * _LEVEL_RATIO ** np.arange(_LEVELS)
    trials = [_Trial(problem, _spread(problem, m3h, total_m3h, log_place)) for m3h in levels_m3h]
    log_level = np.log(_SPREAD * np.log(_LEVEL_RATIO) * levels_m3h)
    log_level -= np.log(levels_m3h + problem.least_m3h) / 2
    log_spread = logsumexp(log_level + [trial.log_without for trial in trials])
    pairs = _partners(problem, trials, place, log_place, total_m3h)
    nothing = problem.effects[:, :0], np.zeros(0, int), np.zeros(0), np.zeros((0, 0))
    alone = _Rest(np.log(_ALONE) + log_place, _STRAY * total_m3h, *nothing)
    trials += [_Trial(problem, rest) for rest in (alone, *pairs)]

    log_weight = np.array([trial.log_weight for trial in trials])
    chance = np.exp(log_weight - np.logaddexp(logsumexp(log_weight), log_spread))
    # A draw that falls beyond all of these chances stays as it is.
    which, nodes = np.divmod(_evenly(chance.ravel(), len(draws_m3h)), len(place))
    for number in np.unique(which[which < len(trials)]):
        rows, random = which == number, np.random.default_rng(number)
        draws_m3h[rows], placed_m3h = trials[number].draw(nodes[rows], random)
        nodal_m3h += placed_m3h / len(draws_m3h)
    return draws_m3h, nodal_m3h


def _spread(problem: _Problem, level_m3h: float, total_m3h: float, log_place: np.ndarray) -> _Rest:
    mean_m3h, step = level_m3h * problem.layout.share, np.log(_LEVEL_RATIO)
    between_levels = np.outer(mean_m3h, mean_m3h) * (step / 2) ** 2
    return _Rest(
        log_prior=np.log(_ON_SPREAD * step * level_m3h) + log_place,
        uneven_m3h=np.hypot(level_m3h, _STRAY * total_m3h),
        effects=problem.of_area,
        area=np.arange(len(mean_m3h)),
        mean_m3h=mean_m3h,
        covariance=np.diag((_AREA_SCATTER * mean_m3h) ** 2) + between_levels,
        power=1.5,
    )


def _partners(
    problem: _Problem,
    on_spread: list[_Trial],
    place: np.ndarray,
    log_place: np.ndarray,
    total_m3h: float,
) -> list[_Rest]:
    """There are too many pairs to try, so one of the two is sampled where a leak is likely."""
    likely = np.logaddexp.reduce([trial.log_weight for trial in on_spread])
    offered = 0.75 * np.exp(likely - logsumexp(likely)) + 0.25 * place / place.sum()
    nodes, counts = np.unique(_evenly(offered, _PARTNERS), return_counts=True)
    return [
        _Rest(
            # A pair can be reached from either of its junctions.
            log_prior=log_place
            + np.log(_PAIR * place[node] * 2 * count / _PARTNERS / (offered[node] + offered)),
            uneven_m3h=_STRAY * total_m3h,
            effects=problem.effects[:, [node]],
            area=problem.layout.area[[node]],
            mean_m3h=np.array([total_m3h / 2]),
            covariance=np.array([[(0.3 * total_m3h) ** 2]]),
            node=node,
        )
        for node, count in zip(nodes, counts, strict=True)
    ]


def _evenly(chances: np.ndarray, count: int) -> np.ndarray:
    """Indices in proportion to their chances, with none of the scatter of random ones."""
    return np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.5) / count)


def _mean_above_zero(mean: np.ndarray) -> np.ndarray:
    """Of a Gaussian with a variance of one."""
    return (mean + np.exp(-(mean**2) / 2 - _LOG_ROOT_TAU - log_ndtr(mean))).clip(1e-9)
