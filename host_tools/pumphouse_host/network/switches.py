"""Tells from pressures and flows which unmetered pumps ran, and which tanks stood full or empty.

The model's controls alone would switch early or late, since the levels they see are noisy.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pumphouse_host.network.model import Network
from pumphouse_host.network.simulation import Moment, Simulation
from pumphouse_host.network.toolkit import Kind

NEAR_LIMIT_M = 0.15
_SUSPECT = 3.5  # a reading this many usual errors out starts a search
_CONVINCING = 3.0  # the fall in misfit that a change must bring
_MOST_AT_ONCE, _MOST_SAVED, _FIRST_TRIALS = 6, 60, 60
_NODES_TRIED_A_ROW = 2000  # the allowance of trial solutions, which large networks use up sooner

Trial = Callable[[Moment], Moment]


def misfit(errors: np.ndarray) -> float:
    """Errors in usual sizes, summed so that no single sensor decides."""
    return float(np.nansum(np.log1p(errors**2)))


def settle_levels(network: Network, reading_m: np.ndarray, arrival_m: np.ndarray) -> np.ndarray:
    """The readings, but for tanks that the model has full or empty, as far as they agree."""
    at_limit = np.minimum(arrival_m - network.min_level_m, network.max_level_m - arrival_m) < 1e-3
    return np.where(at_limit & (np.abs(reading_m - arrival_m) < NEAR_LIMIT_M), np.nan, reading_m)


class Switches:
    def __init__(self, network: Network, thrifty: bool = True) -> None:
        """A fit can average over the rows that it had no trials left for. A watch cannot."""
        self._network, self._thrifty = network, thrifty
        self.allowance = float(_FIRST_TRIALS)
        tank_of = {node: tank for tank, node in enumerate(network.tanks.tolist())}
        # Links with the same triggers move together, like a pump and its bypass.
        together: dict[object, list[int]] = {}
        for slot, link in enumerate(network.operated.tolist()):
            if network.kind[link] in (Kind.PIPE, Kind.PUMP):
                controls = network.controls.get(link, [])
                triggers = frozenset((each.kind, each.node, each.level) for each in controls)
                together.setdefault(triggers or link, []).append(slot)
        self._groups = list(together.values())
        self._triggers = [
            [
                (tank_of[each.node], each.level * network.length_unit_m)
                for each in network.controls.get(network.operated[group[0]], [])
                if each.node in tank_of
            ]
            for group in self._groups
        ]

    def reconcile(
        self,
        simulation: Simulation,
        held: dict[int, bool],
        before: Moment | None,
        errors: Callable[[], np.ndarray],
    ) -> dict[int, bool]:
        """Leaves the simulation in the state that fits best. Returns the links now held."""
        earned = _NODES_TRIED_A_ROW / self._network.junctions if self._thrifty else _MOST_SAVED
        at_once = _MOST_AT_ONCE if self._thrifty else _MOST_SAVED
        self.allowance = min(self.allowance + earned, _MOST_SAVED)
        moment = simulation.moment()
        ranked = self._limit_trials(moment) + self._switch_trials(moment, before or moment, held)
        ranked.sort(key=lambda pair: pair[0])
        if not ranked or self.allowance < min(len(ranked), at_once):
            return held
        found = errors()
        if ranked[0][0] >= 0 and not (np.abs(found) > _SUSPECT).any():
            return held
        best, least = moment, misfit(found)
        for _, trial in ranked[:at_once]:
            self.allowance -= 1
            simulation.restore(other := trial(best))
            if simulation.balanced and (cost := misfit(errors())) < least - _CONVINCING:
                best, least = other, cost
        if best is not other:
            simulation.restore(best)
        flipped = np.flatnonzero(best.is_on != moment.is_on)
        return held | {
            int(self._network.operated[slot]): bool(best.is_on[slot]) for slot in flipped
        }

    def _limit_trials(self, moment: Moment) -> list[tuple[float, Trial]]:
        """A tank that is nearly full may be shut, and one that is shut may be a little short."""

        def at(tank: int, level_m: float) -> Trial:
            chosen = np.arange(len(moment.level_m)) == tank
            return lambda base: replace(base, level_m=np.where(chosen, level_m, base.level_m))

        trials = []
        for limits, inward_m in (
            (self._network.min_level_m, 0.05),
            (self._network.max_level_m, -0.05),
        ):
            gap_m = np.abs(moment.level_m - limits)
            for tank in np.flatnonzero(gap_m < NEAR_LIMIT_M).tolist():
                trials.append(
                    (gap_m[tank], at(tank, limits[tank] + inward_m * (gap_m[tank] < 1e-3)))
                )
        return trials

    def _switch_trials(
        self, moment: Moment, before: Moment, held: dict[int, bool]
    ) -> list[tuple[float, Trial]]:
        """Each with how far its tank is from a switch level, or -1 where it has just switched."""

        def flipping(slots: list[int]) -> Trial:
            chosen = np.isin(np.arange(len(moment.is_on)), slots)
            return lambda base: replace(base, is_on=base.is_on ^ chosen)

        trials = []
        for group, triggers in zip(self._groups, self._triggers, strict=True):
            if slots := [slot for slot in group if self._network.operated[slot] not in held]:
                gaps_m = [abs(moment.level_m[tank] - level_m) for tank, level_m in triggers]
                changed = (moment.is_on[slots] != before.is_on[slots]).any()
                trials.append((-1.0 if changed else min(gaps_m, default=1.0), flipping(slots)))
        return trials
