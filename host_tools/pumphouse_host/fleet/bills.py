"""The bill that a station reckons for its whole meter, as figures and in words."""

from collections.abc import Iterator
from typing import Any

from pumphouse_host.fleet.messages import Bill, Billing
from pumphouse_host.summary import plain
from pumphouse_host.units.measures import money
from pumphouse_host.units.style import say

COSTS = ("energy_cost", "demand_cost", "fixed_cost", "total")


def bill_figures(bill: Bill | None) -> dict[str, Any] | None:
    if bill is None:
        return None
    milli = bill.energy_milli, bill.demand_milli, bill.fixed_milli
    return {
        "month": bill.month,
        "energy_kwh": bill.energy_kwh,
        **{key: each / 1000 for key, each in zip(COSTS, (*milli, sum(milli)), strict=True)},
        "metered": bill.metered,
        "peaks": [peak.model_dump() for peak in bill.peaks],
    }


def why_unknown(billing: Billing) -> str:
    """Empty if the bill is known, or if the station keeps none."""
    if billing.bill or not billing.keeps_a_bill:
        return ""
    return "its clock is not set" if billing.utc_s is None else "it gave none that could be read"


def peak_text(peak: dict[str, Any]) -> str:
    cap = "" if peak["cap_kw"] is None else f" (the plan allows {peak['cap_kw']:,.1f})"
    return f"{plain(peak['name'])}: {peak['kw']:,.1f} kW{cap}"


def bill_lines(billing: Billing) -> Iterator[str]:
    if cause := why_unknown(billing):
        yield f"The bill so far is unknown: {cause}."
    for title, given in (("The bill so far", billing.bill), ("The last bill", billing.last_bill)):
        if bill := bill_figures(given):
            energy, demand, fixed, total = (money(bill[key], 2) for key in COSTS)
            source = "from the meter" if bill["metered"] else "estimated, with no meter"
            yield say("{}, for {}, is {} ({}).", title, bill["month"], total, source)
            kwh = f"{bill['energy_kwh']:,}"
            yield say("  {} for {} kWh, {} for demand and {} fixed.", energy, kwh, demand, fixed)
            yield from (f"  Peak, {peak_text(peak)}" for peak in bill["peaks"])
