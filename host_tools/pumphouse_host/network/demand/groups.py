"""Which junctions share one demand series in the filter."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.network.grouping import Spread
from pumphouse_host.network.model import Network
from pumphouse_host.network.simulation import DAY_S

USUAL_GROUPS = 40
MAX_SERIES = 250
_MOST_PERIODS = 2016  # a week of five minutes


@dataclass(frozen=True)
class Groups:
    of_junction: np.ndarray  # -1 where a junction draws nothing
    nominal_m3h: np.ndarray  # of each junction; the series are multiples of it
    is_boundary: np.ndarray  # of each group: water may pass either way

    def __len__(self) -> int:
        return len(self.is_boundary)

    @property
    def at_boundary(self) -> np.ndarray:
        return np.isin(self.of_junction, np.flatnonzero(self.is_boundary))

    @property
    def loading_m3h(self) -> np.ndarray:
        """Junctions by groups."""
        return (self.of_junction[:, None] == np.arange(len(self))) * self.nominal_m3h[:, None]


def may_give_water(network: Network, groups: Groups) -> np.ndarray:
    """Of each junction: it is a boundary, or the model itself has it give water at some time."""
    step_s, gives = network.pattern_step_s, groups.at_boundary
    for model_s in range(0, min(7 * DAY_S, _MOST_PERIODS * step_s), step_s):
        gives |= network.at_junctions(network.entry_demands_m3h(np.array(model_s))) < 0
    return gives


def form_groups(
    network: Network, metered: np.ndarray, boundaries: np.ndarray, most: int = USUAL_GROUPS
) -> Groups:
    """Inflows, named boundaries and metered junctions each stand alone; the rest make `most`."""
    nominal_m3h = network.mean_demand_m3h.copy()
    if not (nominal_m3h > 0).any():
        remedy = "Give the junctions base demands; a rough share of the supply will do."
        raise InputError(network.path, "no junction has a demand", remedy)
    crossing = np.union1d(boundaries, np.flatnonzero(nominal_m3h < 0)).astype(int)
    crossing = np.union1d(crossing, metered[nominal_m3h[metered] == 0])
    alone = np.union1d(crossing, metered)
    nominal_m3h[alone[nominal_m3h[alone] == 0]] = 0.05 * nominal_m3h.clip(0).sum()
    others = np.setdiff1d(np.flatnonzero(nominal_m3h), alone)
    labels = np.arange(len(others))
    if len(others) > most:
        # Each new centre goes where most water lies furthest from the centres so far.
        spread = Spread(network)
        spread.add([others[nominal_m3h[others].argmax()]])
        for _ in range(most - 1):
            cost = nominal_m3h[others] * spread.distance[others]
            nearest = spread.nearest[others]
            in_worst = nearest == np.bincount(nearest, cost).argmax()
            spread.add([others[np.where(in_worst, cost, -1).argmax()]])
        labels = np.unique(spread.nearest[others], return_inverse=True)[1]
    of_junction, shared = np.full(network.junctions, -1), labels.max(initial=-1) + 1
    of_junction[others], of_junction[alone] = labels, shared + np.arange(len(alone))
    if shared + len(alone) > MAX_SERIES:
        cause = f"it would need {shared + len(alone)} demand series, and the limit is {MAX_SERIES}"
        raise InputError(network.path, cause, "Use fewer `groups`, boundaries or demand: columns.")
    return Groups(of_junction, nominal_m3h, np.r_[np.zeros(shared, bool), np.isin(alone, crossing)])
