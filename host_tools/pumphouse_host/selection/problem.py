"""A study made ready to search: the pumps on offer, and the flow that they must reach."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from pumphouse_host.hydraulics.curves import PumpCurve
from pumphouse_host.hydraulics.operating import CurveTable
from pumphouse_host.selection.catalogue import PumpType
from pumphouse_host.selection.demand import Demand
from pumphouse_host.selection.study import Limits, Study
from pumphouse_host.units.measures import LENGTH, VOLUME
from pumphouse_host.units.style import say

# A set of pumps: a position in `Problem.offers` for each pump, in rising order.
Picks = tuple[int, ...]


@dataclass(frozen=True)
class Offer:
    """A type at one trim."""

    model: str
    trim_pct: float
    curve: PumpCurve
    price: float

    @property
    def label(self) -> str:
        return f"{self.model} (trimmed {self.trim_pct:g}%)" if self.trim_pct else self.model


class Problem:
    """`offers` holds what can run on this main, the greatest `peak_share_m3h` first.

    While a pump runs, the station's flow is between its `least_total_m3h` and `most_total_m3h`.
    `peak_share_m3h` is the most that it can add when the station gives `needed_m3h` or more.
    """

    def __init__(self, study: Study, types: list[PumpType], demand: Demand) -> None:
        self.study, self.types, self.demand = study, types, demand
        self.limits, self.tank_m3 = study.limits, study.tank_m3
        self.least_pumps = max(self.limits.min_pumps, self.limits.standby + 1)
        self.needed_m3h = demand.capacity_needed_m3h(self.tank_m3) * (1 - 1e-9)
        self.worth = demand.repeats * study.cost.present_years  # of 1 spent in each step
        self.fixed_running = study.cost.fixed_yearly * study.cost.present_years
        self.fixed_cost = study.cost.fixed_initial + self.fixed_running

        self.rejected = {pump.model: pump.fault for pump in types if pump.fault}
        offers = [offer for pump in types for offer in _offers(pump, self.limits)]
        least, most, share, causes = self._reach(offers)
        order = [i for i in np.argsort(-share, kind="stable").tolist() if not causes[i]]
        self.offers = [offers[i] for i in order]
        self.least_total_m3h, self.most_total_m3h = least[order], most[order]
        self.peak_share_m3h = share[order]
        self.table = CurveTable([offer.curve for offer in self.offers])
        self.prices = np.array([offer.price for offer in self.offers])
        models = [offer.model for offer in self.offers]
        self.model_ids = np.unique(models, return_inverse=True)[1]
        usable = set(models)
        for offer, cause in zip(offers, causes, strict=True):
            if offer.model not in usable:
                self.rejected.setdefault(offer.model, cause)
        for pump in types:
            if pump.model not in usable:
                self.rejected.setdefault(pump.model, "the permitted range leaves it no curve")

    def head_m(self, total_m3h: Any) -> Any:
        return self.study.main.static_head_m + self.study.main.friction * total_m3h**2

    def counted(self, picks: Picks) -> list[tuple[Offer, int]]:
        return [(self.offers[pick], count) for pick, count in Counter(picks).items()]

    def label(self, picks: Picks) -> str:
        return " + ".join(f"{count} × {offer.label}" for offer, count in self.counted(picks))

    def picks_like(self, other: "Problem", picks: Picks) -> Picks | None:
        """The same pumps as `picks` are in `other`, unless one cannot run here."""
        places = {(offer.model, offer.trim_pct): i for i, offer in enumerate(self.offers)}
        keys = [(other.offers[pick].model, other.offers[pick].trim_pct) for pick in picks]
        return tuple(sorted(places[key] for key in keys)) if set(keys) <= set(places) else None

    def _total_at_m3h(self, head_m: np.ndarray) -> np.ndarray:
        spare_m = head_m - self.study.main.static_head_m
        if not self.study.main.friction:
            return np.where(spare_m > 0, np.inf, 0.0)
        return np.sqrt(np.maximum(spare_m, 0) / self.study.main.friction)

    def _reach(self, offers: list[Offer]) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
        main, table = self.study.main, CurveTable([offer.curve for offer in offers])
        kinds = np.arange(len(offers))
        alone_m3h = table.solve(kinds[:, None], np.ones(1), main.static_head_m, main.friction)[0]
        lacking_m = self.head_m(table.min_flow_m3h) - table.max_head_m
        # A pump that would run off the end of its curve alone needs others to raise the head.
        least = np.where(np.isnan(alone_m3h), self._total_at_m3h(table.min_head_m), alone_m3h)
        own_m3h = table.flow_m3h(kinds, self.head_m(np.minimum(least, 1e9)))
        weak = np.isnan(alone_m3h) & (lacking_m > 0)
        widest_m3h = own_m3h + (self.limits.max_pumps - 1) * own_m3h[~weak].max(initial=0)
        most = np.minimum(self._total_at_m3h(table.max_head_m + 1e-6), widest_m3h)
        share = table.flow_m3h(kinds, self.head_m(np.clip(least, self.needed_m3h, 1e9)))
        starts = self.limits.max_starts_per_hour

        causes = []
        for i in kinds:
            cause: str = ""
            if weak[i]:
                cause = say(
                    "too little head: it gives {} at most, "
                    "{} less than the main needs at its least flow",
                    LENGTH(table.max_head_m[i], 1),
                    LENGTH(lacking_m[i], 1),
                )
            elif np.isnan(alone_m3h[i]) and least[i] > most[i]:
                cause = say(
                    "too much head: its curve ends at {}, more than this main ever holds back",
                    LENGTH(table.min_head_m[i], 1),
                )
            elif starts and own_m3h[i] > 4 * starts * self.tank_m3:
                cause = f"too large for the storage: {starts} starts an hour need "
                cause += VOLUME(own_m3h[i] / 4 / starts, 1)
            causes.append(cause)
        return least, np.maximum(most, least), np.where(most >= self.needed_m3h, share, 0), causes


def _offers(pump: PumpType, limits: Limits) -> list[Offer]:
    if pump.curve is None or pump.price is None:
        return []
    low, high = (limits.min_flow_pct or 0) / 100, (limits.max_flow_pct or 1e9) / 100
    offers = []
    for trim_pct in limits.trims_pct:
        try:
            curve = pump.curve.trimmed(trim_pct, limits.trim_law)
            curve = curve.within(low * curve.best_flow_m3h, high * curve.best_flow_m3h)
        except ValueError:
            continue
        offers.append(Offer(pump.model, trim_pct, curve, pump.price))
    return offers
