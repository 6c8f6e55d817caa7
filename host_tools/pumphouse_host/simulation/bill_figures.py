"""A bill in figures, tables and words."""

from collections.abc import Iterator

import numpy as np

from pumphouse_host.summary import Rows
from pumphouse_host.tables.times.clock import Clock
from pumphouse_host.units.measures import money_heading
from pumphouse_sim.billing import Bill, Month

COSTS = {"Energy cost": "energy_cost", "Demand cost": "demand_cost", "Fixed cost": "fixed_cost"}


def bill_figures(bill: Bill, clock: Clock) -> dict:
    return {**_sums(bill), "months": [_month(month, clock) for month in bill.months]}


def _rounded(value: float) -> float:
    return round(value, 3) + 0.0


def _sums(bill: Bill | Month) -> dict:
    costs = {key: _rounded(getattr(bill, key)) for key in COSTS.values()}
    return costs | {"import_kwh": _rounded(bill.kwh), "export_kwh": _rounded(bill.export_kwh)}


def _month(month: Month, clock: Clock) -> dict:
    start, end = clock.format(np.array([month.from_s, month.to_s]))
    return {
        "month": month.name,
        "start": start,
        "end": end,
        "days": _rounded(month.days),
        "whole": month.whole,
        **_sums(month),
        "total": _rounded(month.total),
        "highest_kw": _rounded(month.highest_kw),
        "peaks": [
            {
                "name": peak.name,
                "peak_kw": _rounded(peak.peak_kw),
                "time": None if peak.at_s is None else clock.format(np.array([peak.at_s]))[0],
                "billed_kw": _rounded(peak.billed_kw),
                "cost": _rounded(peak.cost),
            }
            for peak in month.peaks
        ],
        "lines": list(_lines(month)),
    }


def _lines(month: Month) -> Iterator[dict]:
    """As a paper bill has them. A price is the mean, where tiers or the hours give several."""

    def line(item: str, cost: float, amount: float | None = None, unit: str | None = None) -> dict:
        return {
            "item": item,
            "amount": None if amount is None else _rounded(amount),
            "unit": unit,
            "price": round(cost / amount, 6) + 0.0 if amount else None,
            "cost": _rounded(cost),
        }

    listed = {price: kwh for price, kwh in month.kwh_by_price.items() if kwh}
    for price, kwh in listed.items():
        yield line("Energy", price * kwh, kwh, "kWh")
    if not listed:
        yield line("Energy", month.kwh_cost, month.kwh, "kWh")
    if month.tier_cost:
        yield line("Energy tiers", month.tier_cost)
    if month.export_kwh:
        yield line("Export", -month.export_credit, -month.export_kwh, "kWh")
    for peak in month.peaks:
        ratchet = " (ratchet)" * (peak.billed_kw > peak.peak_kw)
        yield line(f"Demand: {peak.name}{ratchet}", peak.cost, peak.billed_kw, "kW")
    if month.standing_cost:
        yield line("Fixed charges", month.standing_cost)
    if month.minimum_cost > 0:
        yield line("Up to the minimum", month.minimum_cost)


def shown_costs(runs: list[dict]) -> dict[str, str]:
    """Labels and keys. Demand and fixed costs appear only where there are any."""
    return {
        label: key
        for label, key in COSTS.items()
        if key == "energy_cost" or any(run[key] for run in runs)
    }


def month_rows(figures: dict, title: str = "The bill by month") -> Rows:
    months, costs = figures["months"], shown_costs([figures])
    amounts = {"Taken, kWh": "import_kwh"}
    amounts |= {"Sent, kWh": "export_kwh"} if figures["export_kwh"] else {}
    total = sum(figures[key] for key in COSTS.values())
    highest_kw = max(month["highest_kw"] for month in months)
    rows = [
        [
            f"{each['month']}{'' if each['whole'] else ' (part)'}",
            *(f"{each[key]:,.0f}" for key in amounts.values()),
            f"{each['highest_kw']:,.1f}",
            *(f"{each[key]:z,.2f}" for key in (*costs.values(), "total")),
        ]
        for each in (
            *months,
            figures | {"month": "All", "whole": True, "highest_kw": highest_kw, "total": total},
        )
    ]
    header = ["Month", *amounts, "Peak, kW", *map(money_heading, (*costs, "Total"))]
    return Rows(title, header, rows if len(months) > 1 else rows[:1])


def peak_rows(figures: dict) -> Rows | None:
    rows = [
        [
            f"{month['month']}, {peak['name']}",
            _minute(peak["time"]),
            *(f"{peak[key]:,.1f}" for key in ("peak_kw", "billed_kw")),
            f"{peak['cost']:z,.2f}",
        ]
        for month in figures["months"]
        for peak in month["peaks"]
    ]
    header = ["Demand charge", "Set at", "Peak, kW", "Billed, kW", money_heading("Cost")]
    return Rows("Peaks", header, rows) if rows else None


def line_rows(month: dict) -> Rows:
    times = iter(peak["time"] for peak in month["peaks"])
    rows = [
        [
            line["item"],
            *([_minute(next(times))[5:] if line["unit"] == "kW" else ""] * bool(month["peaks"])),
            f"{line['amount']:z,.1f} {line['unit']}" if line["unit"] else "",
            "" if line["price"] is None else f"{line['price']:g}",
            f"{line['cost']:z,.2f}",
        ]
        for line in month["lines"]
    ]
    header = ["Item", *["Peak at"] * bool(month["peaks"]), "Amount", "Price", money_heading("Cost")]
    rows.append(["Total", *[""] * (len(header) - 2), f"{month['total']:z,.2f}"])
    start, end = (_minute(month[key]).removesuffix(" 00:00") for key in ("start", "end"))
    return Rows(f"From {start} until {end}", header, rows)


def _minute(time: str | None) -> str:
    return (time or "")[:16].replace("T", " ")


def beside_the_pumps(rules: dict) -> str:
    """Which of other load and solar the meter has."""
    names = {"other": "other load", "solar": "solar"}
    return " and ".join(name for key, name in names.items() if key in rules)


def part_notes(rules: dict, figures: dict) -> list[str]:
    parts = [month["month"] for month in figures["months"] if not month["whole"]]
    monthly = "demand" in rules or any(rules.get(key, [0])[0] for key in ("fixed", "minimum"))
    if not (parts and monthly):
        return []
    which = f"the billing period{'s' * (len(parts) > 1)} of {' and '.join(parts)}"
    return [f"Only part of {which} is covered, but demand and monthly charges are paid in full."]


def run_notes(rules: dict | None, figures: dict) -> list[str]:
    """For a simulation or a plan."""
    rules = rules or {}
    notes = part_notes(rules, figures)
    if beside := beside_the_pumps(rules):
        notes.append(
            f"Costs, and the bill's kWh and peaks, are the whole meter's, with its {beside}. "
            "The energy is the pumps' alone."
        )
    return notes
