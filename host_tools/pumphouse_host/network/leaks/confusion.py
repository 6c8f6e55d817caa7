"""Which areas the sensors cannot tell apart."""

import numpy as np

from pumphouse_host.network.leaks.fit import Fit

_CONFUSED = -0.6  # correlation between two areas' errors
_TELLING_SHARE = 0.01  # of supply: water that could lie in either of two areas
_RIVAL = 0.1  # chance of leaking most, from which an area may be the place of the leak


def rival_areas(draws_m3d: np.ndarray, supply_m3d: float) -> list[int]:
    """Areas that may each hold the same water: where one leaks most, the likeliest leaks little.

    Two areas that are known to leak alike also share the chance, but are not in doubt.
    """
    leader = draws_m3d.argmax(axis=1)
    chance = np.bincount(leader) / len(leader)
    first, found = int(chance.argmax()), []
    own_m3d = draws_m3d[leader == first, first].mean()
    for area in np.flatnonzero(chance >= min(_RIVAL, chance[first] / 2)).tolist():
        moved_m3d = own_m3d - draws_m3d[leader == area, first].mean()
        if moved_m3d > max(own_m3d / 3, _TELLING_SHARE * supply_m3d):
            found.append(area)
    return sorted([first, *found]) if found else []


def about_confusion(names: list[str], rivals: list[int], pairs: list[tuple[int, int]]) -> list[str]:
    warnings = []
    if len(rivals) > 2:
        group = listed([names[area] for area in rivals], "and")
        warnings.append(f"the sensors cannot tell {group} apart: the leak may be in any of them")
        pairs = [pair for pair in pairs if not set(pair) <= set(rivals)]
    text = "the sensors cannot tell {} from {} well: trust their sum more than either"
    return warnings + [text.format(names[first], names[second]) for first, second in pairs]


def confused_pairs(fit: Fit, supply_m3h: float) -> list[tuple[int, int]]:
    """Pairs between which spread leakage could move unseen."""
    covariance = fit.free_covariance
    error_m3h = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(error_m3h, error_m3h)
    shared_m3h = 2 * np.sqrt((-covariance).clip(0))
    pairs = np.triu((correlation < _CONFUSED) & (shared_m3h > _TELLING_SHARE * supply_m3h))
    # Finding the leak's place can settle what spread leakage would leave open.
    in_doubt = 4 * fit.draws_m3h.std(axis=0) > _TELLING_SHARE * supply_m3h
    pairs &= in_doubt & in_doubt[:, None]
    return [(first, second) for first, second in np.argwhere(pairs).tolist()]


def listed(names: list[str], word: str) -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if names[1:] else names[0]
