"""Tests each row, alone and with the one before, for a step of extra demand in some group.

A burst moves many readings a little, so they are weighed together, by a likelihood ratio that
allows for what the filter has already followed of the step. The result is judged by the size that
it has usually had, since the filter's own doubt may be several times too wide or too narrow.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from pumphouse_host.network.demand.belief import Update

USUAL_THRESHOLD = 5.0
_FALSE_A_WEEK, _WEEK_S = 0.2, 7 * 86_400
_FEWEST_TESTS = 1000  # in a week, however far apart the rows are
# A busy hour is noisier than a night, so each load has its own usual size. Loads are log2 of the
# demand as a multiple of the model's.
_LOADS = np.arange(-3.0, 4.0)
_FIRST_ROWS, _MOST_ROWS = 6.0, 400.0  # that a usual size rests on
_FEW_ROWS = 10.0  # a variance from n rows is widened by this over n, much as Student's t does
_LARGEST_LESSON = 3.5  # deviations; a burst must not teach that bursts are usual
_NEAR_LIMIT = 4.4
_MOST_NAMED = 3
_NOTHING = 1e-9


@dataclass(frozen=True)
class Evidence:
    """What the rows so far leave for the next. Each array's last axis is the groups."""

    effects: np.ndarray  # of extra demand on each reading of the last row, in its noises
    matched: np.ndarray  # how far that row's errors followed those effects
    expected: np.ndarray  # the variance of that, by the filter's own doubt
    usual: np.ndarray  # the variance found, over that expected: by load, for one row and for two
    rows: np.ndarray  # behind each of `usual`

    @classmethod
    def none(cls, sensors: int, groups: int) -> "Evidence":
        nothing, ones = np.zeros(groups), np.ones((len(_LOADS), 2, groups))
        return cls(np.zeros((sensors, groups)), nothing, nothing, ones, _FIRST_ROWS * ones)

    def without_last_row(self) -> "Evidence":
        return replace(Evidence.none(*self.effects.shape), usual=self.usual, rows=self.rows)


@dataclass(frozen=True)
class Suspicion:
    group: int = 0  # where extra demand would best explain the readings
    deviations: float = 0.0  # of all the readings together, towards a burst there
    sensors: tuple[int, ...] = ()  # the readings that say most for it
    places: float = 1.0  # that the sensors can tell apart; each is a chance of a false flag


def weigh(
    before: Evidence, update: Update, effects: np.ndarray, load: float
) -> tuple[Suspicion, Evidence]:
    """`effects` is sensors by groups, with zeros for a group that cannot burst."""
    seen, fresh = update.seen, effects[update.seen]
    if not len(seen):
        return Suspicion(), before.without_last_row()
    inverse = update.plain_inverse()
    weighted = inverse @ update.innovation
    signs = np.array([fresh, fresh - update.followed(before.effects)])
    matched, expected = weighted @ signs, (signs * (inverse @ signs)).sum(axis=1)
    matched[1] += before.matched
    expected[1] += before.expected
    telling = expected > _NOTHING
    plain = telling * matched / np.sqrt(expected.clip(_NOTHING))

    nearness = (1 - np.abs(np.log2(np.clip(load, *2 ** _LOADS[[0, -1]])) - _LOADS)).clip(0)
    usual = np.tensordot(nearness, before.usual * (1 + _FEW_ROWS / before.rows), 1)
    deviations = plain / np.sqrt(usual)
    span, group = np.unravel_index(deviations.argmax(), deviations.shape)
    towards = np.sign(fresh[:, group])
    # One reading that errs away from a burst makes its neighbours seem to err towards one.
    against = (-towards * weighted / np.sqrt(inverse.diagonal())).max()
    if against > plain[span, group] > _LARGEST_LESSON * np.sqrt(usual[span, group]):
        return Suspicion(int(group)), before.without_last_row()
    says = towards * update.scores
    loudest = np.argsort(-says)[:_MOST_NAMED]
    suspicion = Suspicion(
        group=int(group),
        deviations=float(deviations[span, group]),
        sensors=tuple(seen[loudest[says[loudest] >= min(says.max(), says.max() / 2)]].tolist()),
        places=_places(fresh[:, telling[0]], inverse),
    )

    taught = nearness[:, None, None] * telling
    rows = np.minimum(before.rows + taught, _MOST_ROWS)
    lesson = np.minimum(plain**2, _LARGEST_LESSON**2 * usual)
    in_noises = np.zeros_like(effects)
    in_noises[seen] = fresh / update.noise[:, None]
    most = _LARGEST_LESSON * np.sqrt(expected[0].clip(0) * usual[0])  # or it would flag twice
    return suspicion, Evidence(
        effects=in_noises,
        matched=matched[0].clip(-most, most),
        expected=expected[0],
        usual=before.usual + taught / rows * (lesson - before.usual),
        rows=rows,
    )


def _places(effects: np.ndarray, inverse: np.ndarray) -> float:
    """Groups that look alike pass the limit together, and so count as one."""
    shared = effects.T @ inverse @ effects
    size = np.sqrt(shared.diagonal())
    alike = (shared / np.outer(size, size)).clip(0, 1)
    together = 2 * ndtr(-_NEAR_LIMIT * np.sqrt((1 - alike) / (1 + alike)))
    return float((1 / together.sum(axis=1)).sum())


def limit(threshold: float, step_s: int, places: float) -> float:
    """At the usual `threshold`, the deviations that chance seldom reaches in a week."""
    tests = max(2 * places * _WEEK_S / (step_s or _WEEK_S), _FEWEST_TESTS)
    return float(-ndtri(_FALSE_A_WEEK / tests)) * threshold / USUAL_THRESHOLD
