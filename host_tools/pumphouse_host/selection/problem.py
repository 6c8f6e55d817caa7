"""A study made ready to search: the pumps on offer, and the flow that they must reach."""

from collections import Counter
from copy import copy
from typing import Any

import numpy as np

from pumphouse_host.hydraulics.operating import CurveTable
from pumphouse_host.hydraulics.system import SystemCurve
from pumphouse_host.selection.catalogue import PumpType
from pumphouse_host.selection.demand import Demand
from pumphouse_host.selection.offers import Offer, offers_of, screen
from pumphouse_host.selection.study import Study, StudyDrive
from pumphouse_host.selection.year_bill import YearBill
from pumphouse_host.units.measures import LENGTH, VOLUME
from pumphouse_host.units.style import say

# A set of pumps: a position in `Problem.offers` for each pump, in rising order.
Picks = tuple[int, ...]


class Problem:
    """`offers` holds what can run on this main, the greatest `peak_share_m3h` first.

    While a pump runs, the station's flow is between its `least_total_m3h` and `most_total_m3h`.
    `peak_share_m3h` is the most that it can add when the station gives `needed_m3h` or more,
    at the highest lift. Energy is costed on `main`, which is at the usual lift.
    """

    drive: StudyDrive | None = None

    def __init__(
        self, study: Study, types: list[PumpType], demand: Demand, screened: bool = True
    ) -> None:
        self.main, self.screened = study.main.curve(), screened
        self.lowest = study.main.curve(study.main.lowest_m)
        self.highest = study.main.curve(study.main.highest_m)
        self.study, self.types, self.demand = study, types, demand
        self.limits, self.tank_m3 = study.limits, study.tank_m3
        self.least_pumps = max(self.limits.min_pumps, self.limits.standby + 1)
        self.needed_m3h = demand.capacity_needed_m3h(self.tank_m3) * (1 - 1e-9)
        self.worth = demand.repeats * study.cost.present_years  # of 1 spent in each step

        self.rejected = {pump.model: pump.fault for pump in types if pump.fault}
        offers, lacking = offers_of(types, study)
        self.unsafe: dict[Offer, str] = {}  # each with what it would do at the lowest lift
        if screened and study.checks_extremes:
            offers, self.unsafe = screen(offers, study)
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
        left_out = [*self.unsafe.items(), *zip(offers, causes, strict=True)]
        for model, cause in (*((o.model, cause) for o, cause in left_out), *lacking.items()):
            if model not in usable:
                self.rejected.setdefault(model, cause)

        best_kwh = self._least_kwh_per_m3_m()
        self.bill = YearBill(demand, self.tank_m3, lambda m3h: best_kwh * max(self.head_m(m3h), 0))
        # No set costs less than this, with its pumps' price and their energy at `least_price`.
        self.fixed_cost = self.with_fixed(self.bill.least_constant)

    def with_fixed(self, yearly: float) -> float:
        """A yearly cost over the whole life, with the costs that every set bears."""
        cost = self.study.cost
        return cost.fixed_initial + (cost.fixed_yearly + yearly) * cost.present_years

    def _least_kwh_per_m3_m(self) -> float:
        """At the best point of any offer, with a margin for what lies between the samples."""
        table, kinds = self.table, np.arange(len(self.offers))[:, None]
        flows_m3h = np.linspace(table.min_flow_m3h, table.max_flow_m3h, 40, axis=1)[:, 1:]
        each = table.power_kw(kinds, flows_m3h, 1.0) / flows_m3h
        return 0.99 * max(float(each.min()), 0) if each.size else 0.0

    def on_drives(self, drive: StudyDrive) -> "Problem":
        """The same offers, since in an emergency a drive runs at full speed."""
        driven, curves = copy(self), [offer.curve for offer in self.offers]
        best_kw = [o.own_curve.power_kw(o.own_curve.best_flow_m3h) for o in self.offers]
        driven.drive = drive
        driven.table = CurveTable(curves, [drive.efficiency_pct / 100] * len(curves))
        driven.prices = self.prices + (drive.price or 0)
        driven.prices += (drive.price_per_kw or 0) * np.array(best_kw)
        return driven

    def head_m(self, total_m3h: Any) -> Any:
        return self.main.head_m(total_m3h)

    def counted(self, picks: Picks) -> list[tuple[Offer, int]]:
        return [(self.offers[pick], count) for pick, count in Counter(picks).items()]

    def label(self, picks: Picks) -> str:
        return " + ".join(f"{count} × {offer.label}" for offer, count in self.counted(picks))

    def picks_like(self, other: "Problem", picks: Picks) -> Picks | None:
        """The same pumps as `picks` are in `other`, unless one cannot run here."""
        places = {(offer.model, offer.trim_pct): i for i, offer in enumerate(self.offers)}
        keys = [(other.offers[pick].model, other.offers[pick].trim_pct) for pick in picks]
        return tuple(sorted(places[key] for key in keys)) if set(keys) <= set(places) else None

    def _reach(self, offers: list[Offer]) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
        table, kinds = CurveTable([offer.curve for offer in offers]), np.arange(len(offers))

        def least_on(main: SystemCurve) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """Whether it cannot run alone; the station's least flow with it; and its own then."""
            alone_m3h = main.solve(table, kinds[:, None], np.ones(1))[0]
            # A pump that would run off the end of its curve alone needs others to raise the head.
            least = np.where(np.isnan(alone_m3h), main.flow_m3h(table.min_head_m), alone_m3h)
            own_m3h = table.flow_m3h(kinds, main.head_m(np.minimum(least, 1e9)))
            return np.isnan(alone_m3h), least, own_m3h

        needs_others, least, own_m3h = least_on(self.main)
        off_curve, least_high, _ = least_on(self.highest)
        greatest_m3h = least_on(self.lowest)[2]
        lacking_m = self.highest.head_m(table.min_flow_m3h) - table.max_head_m
        weak = off_curve & (lacking_m > 0)
        widest_m3h = own_m3h + (self.limits.max_pumps - 1) * own_m3h[~weak].max(initial=0)
        most = np.minimum(self.main.flow_m3h(table.max_head_m + 1e-6), widest_m3h)
        most_high = np.minimum(self.highest.flow_m3h(table.max_head_m + 1e-6), most)
        share = table.flow_m3h(
            kinds, self.highest.head_m(np.clip(least_high, self.needed_m3h, 1e9))
        )
        share = np.where(most_high >= self.needed_m3h, share, 0)
        lift = " and the highest lift" if self.study.main.has_lifts else ""
        starts = self.limits.max_starts_per_hour

        causes = []
        for i in kinds:
            cause: str = ""
            if weak[i]:
                cause = say(
                    "too little head: it gives {} at most, "
                    "{} less than the main needs at its least flow{}",
                    LENGTH(table.max_head_m[i], 1),
                    LENGTH(lacking_m[i], 1),
                    lift,
                )
            elif needs_others[i] and least[i] > most[i]:
                cause = say(
                    "too much head: its curve ends at {}, more than this main ever holds back",
                    LENGTH(table.min_head_m[i], 1),
                )
            elif starts and greatest_m3h[i] > 4 * starts * self.tank_m3:
                cause = f"too large for the storage: {starts} starts an hour need "
                cause += VOLUME(greatest_m3h[i] / 4 / starts, 1)
            causes.append(cause)
        return least, np.maximum(most, least), share, causes
