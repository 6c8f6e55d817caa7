"""A study's bill as figures and as a table, and what it rests on."""

from collections.abc import Iterator

from pumphouse_host.selection.operation import Design, time_shares
from pumphouse_host.selection.problem import Problem
from pumphouse_host.summary import Rows, plain
from pumphouse_host.tables.times.clock import spell_span
from pumphouse_host.units.measures import money_heading

_COSTS = {"energy_cost": "Energy", "demand_cost": "Demand", "fixed_cost": "Fixed", "total": "Bill"}


def yearly_bill(problem: Problem, design: Design) -> dict:
    charges = zip(problem.demand.rules.get("demand", ()), design.bill.peaks_kw, strict=True)
    peaks = [{"name": charge["name"], "kw": peak_kw} for charge, peak_kw in charges]
    return {key: getattr(design.bill, key) for key in _COSTS} | {"peaks": peaks}


def bill_table(ranking: list[dict], title: str = "A year's bill") -> Rows | None:
    if not ranking or "yearly_bill" not in ranking[0]:
        return None
    header = ["Pumps", *map(money_heading, _COSTS.values())]
    rows = []
    for design in ranking:
        bill = design["yearly_bill"]
        rows.append([plain(design["label"]), *(f"{bill[key]:z,.0f}" for key in _COSTS)])
        if bill["peaks"]:
            rows[-1].append(f"{max(peak['kw'] for peak in bill['peaks']):,.1f}")
    return Rows(title, header + ["Peak, kW"] * bool(bill["peaks"]), rows)


def bill_notes(problem: Problem, winner: Design, ranked: list[Design]) -> Iterator[str]:
    """`ranked` holds every set that is shown."""
    rules = problem.demand.rules
    charges = rules.get("demand", ())
    if charges:
        yield (
            "A demand charge is paid on the full power of the largest combination that runs in "
            "its hours, however briefly. Peaks are those of this demand, known in advance: a "
            "storm or a busy day that it lacks would raise them."
        )
        window_s = max(charge["window_s"] for charge in charges)
        flows_m3h = winner.points.flow_m3h[0, list(time_shares(problem, winner))]
        if 3600 * problem.tank_m3 < window_s * flows_m3h.max(initial=0):
            yield (
                f"With so little storage, runs may be shorter than the {spell_span(window_s)} "
                "over which demand is measured. Then the real demand charges are lower, most of "
                "all for large pumps. Simulate the winner to see."
            )
        if problem.study.days:
            yield (
                "Every month is taken to have each typical day, and so the highest of their "
                "peaks, unless their dates fall in different seasons of the tariff."
            )
    afterwards = {
        "ratchets": any(charge.get("ratchet") for charge in charges),
        "energy tiers": "ladders" in rules,
        "the minimum charge": "minimum" in rules,
    }
    if named := [name for name, has in afterwards.items() if has]:
        yield f"The bill includes {' and '.join(named)}, but the pumping is not fitted to them."
    if "other" in rules or "solar" in rules:
        yield "Running costs are the whole meter's, with its other load and its solar."
    if not all(design.operation.proved for design in ranked):
        yield (
            "There were too many ways to trade peaks against energy to try them all, so some sets "
            "may run for a little less than is shown. A few typical [[days]] would allow more."
        )
