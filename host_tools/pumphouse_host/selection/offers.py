"""Each type at each trim, and what rules one out when it runs alone at the lowest lift."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pumphouse_host.hydraulics.curves import PumpCurve
from pumphouse_host.hydraulics.operating import CurveTable
from pumphouse_host.selection.catalogue import PumpType
from pumphouse_host.selection.study import Study
from pumphouse_host.units.measures import FLOW, LENGTH, SHAFT_POWER
from pumphouse_host.units.style import say

_SAMPLES = 60


@dataclass(frozen=True)
class Offer:
    """A type at one trim. `curve` is as the main sees it, after the pump's own pipes."""

    model: str
    trim_pct: float
    curve: PumpCurve
    price: float
    at_flanges: PumpCurve | None = field(default=None, compare=False)
    pump: PumpType = field(default_factory=lambda: PumpType(""), compare=False)

    @property
    def label(self) -> str:
        return f"{self.model} (trimmed {self.trim_pct:g}%)" if self.trim_pct else self.model

    @property
    def own_curve(self) -> PumpCurve:
        return self.at_flanges or self.curve

    def shaft_kw(self, flow_m3h: Any) -> Any:
        """Where the motor's efficiency is not known, the power drawn, which is more."""
        share = self.pump.motor_share
        drawn_kw = self.own_curve.power_kw(flow_m3h)
        return drawn_kw if share is None else drawn_kw * np.interp(flow_m3h, *share.T)

    def flows_m3h(self, least_m3h: float, most_m3h: float) -> np.ndarray:
        """Rising flows that find the worst of this range: each listed NPSH is among them."""
        listed = np.zeros(0) if self.pump.npsh_m is None else self.pump.npsh_m[:, 0]
        listed = listed[(listed > least_m3h) & (listed < most_m3h)]
        return np.union1d(np.linspace(least_m3h, most_m3h, _SAMPLES), listed)

    def npsh_m(self, flow_m3h: Any) -> Any:
        """Required; zero if not given. A trim leaves the impeller's eye, and so this, as it is."""
        npsh = self.pump.npsh_m
        return 0 * flow_m3h if npsh is None else np.interp(flow_m3h, *npsh.T)


def offers_of(types: list[PumpType], study: Study) -> tuple[list[Offer], dict[str, str]]:
    """And for a model that lacks some trim, why."""
    limits, own_pipes = study.limits, study.own_pipes
    low, high = (limits.min_flow_pct or 0) / 100, (limits.max_flow_pct or 1e9) / 100
    offers, lacking = [], {}
    for pump in types:
        if pump.curve is None or pump.price is None:
            continue
        for trim_pct in limits.trims_pct:
            cause = "the permitted range leaves it no curve"
            try:
                curve = pump.curve.trimmed(trim_pct, limits.trim_law)
                curve = curve.within(low * curve.best_flow_m3h, high * curve.best_flow_m3h)
                cause = "its own pipes take all its head"
                net = curve.behind(float(own_pipes.friction_at(curve.best_flow_m3h)))
            except ValueError:
                lacking[pump.model] = cause
            else:
                offers.append(Offer(pump.model, trim_pct, net, pump.price, curve, pump))
    return offers, lacking


def screen(offers: list[Offer], study: Study) -> tuple[list[Offer], dict[Offer, str]]:
    """Those that may run alone at the lowest lift, and why each other may not.

    Any pump runs alone at some time, and that is when it gives its greatest flow.
    """
    lowest = study.main.curve(study.main.lowest_m)
    table = CurveTable([offer.curve for offer in offers])
    alone_m3h = lowest.solve(table, np.arange(len(offers))[:, None], np.ones(1))[0]
    excess_m = table.min_head_m - lowest.head_m(table.max_flow_m3h)
    kept: list[Offer] = []
    unsafe: dict[Offer, str] = {}
    for offer, flow_m3h, over_m in zip(offers, alone_m3h.tolist(), excess_m.tolist(), strict=True):
        if not np.isnan(flow_m3h):
            try:
                kept.append(_within_limits(offer, flow_m3h, study))
            except ValueError as error:
                unsafe[offer] = say("alone at the lowest lift {}", str(error))
        elif over_m > 0:
            unsafe[offer] = say(
                "alone at the lowest lift it runs past its greatest permitted flow, {}, "
                "where it has {} more head than the main needs",
                FLOW(offer.curve.max_flow_m3h, 1),
                LENGTH(over_m, 1, up=True),
            )
        else:
            kept.append(offer)  # it has too little head, which the problem explains
    return kept, unsafe


def _within_limits(offer: Offer, most_m3h: float, study: Study) -> Offer:
    """Without the low flows, if any, at which it would overload its motor or cavitate."""
    pump, suction = offer.pump, study.suction
    if pump.motor_kw is None and (suction is None or pump.npsh_m is None):
        return offer
    flow_m3h = offer.flows_m3h(min(offer.curve.min_flow_m3h, most_m3h), most_m3h)
    failing = offer.shaft_kw(flow_m3h) > (pump.motor_kw or np.inf)
    if failing[-1]:
        raise ValueError(overload(offer, offer.shaft_kw(most_m3h)))
    if suction and pump.npsh_m is not None:
        failing |= suction.available_m(flow_m3h) - offer.npsh_m(flow_m3h) < suction.margin_m
        if failing[-1]:
            raise ValueError(
                say(
                    "it needs an NPSH of {} at {}, and a margin of {}, but {} is available",
                    LENGTH(offer.npsh_m(most_m3h), 2),
                    FLOW(most_m3h, 1),
                    LENGTH(suction.margin_m, 2),
                    LENGTH(suction.available_m(most_m3h), 2),
                )
            )
    if not failing.any():
        return offer
    least_m3h = float(flow_m3h[np.flatnonzero(failing)[-1] + 1])
    return replace(offer, curve=offer.curve.within(least_m3h, np.inf))


def overload(offer: Offer, shaft_kw: float) -> str:
    unknown = offer.pump.motor_share is None
    return say(
        "it takes {}{}, and its motor is rated {}",
        SHAFT_POWER(shaft_kw, 2, up=True),
        " with the motor's losses, which the catalogue does not give apart" if unknown else "",
        SHAFT_POWER(offer.pump.motor_kw or 0, digits=3),
    )
