"""The two runs side by side, for people."""

from pumphouse_host.simulation.bill_figures import shown_costs
from pumphouse_host.simulation.verdict import LABELS, alarm_counts
from pumphouse_host.summary import Rows, Summary
from pumphouse_host.swmm.request import Answer
from pumphouse_host.units.measures import LENGTH, VOLUME, money_heading
from pumphouse_host.units.style import join, say

OWN = "The model's own controls"
_MEASURED = (
    ("Overflow", "overflow_m3", VOLUME, 1),
    ("Highest level", "highest_level_m", LENGTH, 2),
    ("Lowest level", "lowest_level_m", LENGTH, 2),
    ("End level", "end_level_m", LENGTH, 2),
    ("Pumped", "pumped_m3", VOLUME, 0),
)
_AFTER_THE_BILL = {
    "End level cost": "end_level_cost",
    "Total with starts": "cost_with_end_level",
}


def summarise(answer: Answer) -> Summary:
    runs = ours, own = answer.figures, answer.figures["own_controls"]
    name = LABELS[ours["control"]]
    rows = [["Starts", *(f"{run['starts']:,}" for run in runs)]]
    for label, key, measure, places in _MEASURED:
        rows.append([measure.heading(label), *(measure.bare(run[key], places) for run in runs)])
    rows.append(["Energy, kWh", *(f"{run['energy_kwh']:,.1f}" for run in runs)])
    for label, key in (shown_costs([*runs]) | _AFTER_THE_BILL).items() if ours["priced"] else ():
        rows.append([money_heading(label), *(f"{run[key]:z,.2f}" for run in runs)])
    lines = [
        "Pumps: " + ", ".join(f"{pump['name']} is {pump['link']}" for pump in ours["pumps"]),
        f"Relief links: {', '.join(ours['relieved_m3']) or 'none'}",
    ]
    if ours["planned_h"]:
        hours = f"{ours['planned_h']:,.0f} of {ours['days'] * 24:,.0f} hours"
        lines.append(f"A plan was in force for {hours}.")
    for label, run in ((name, ours), ("its own controls", own)):
        spills = [(m3, f"through {link}") for link, m3 in run["relieved_m3"].items() if m3]
        spills += [(m3, f"flooded at {node}") for node, m3 in run["flooded_m3"].items()]
        if spills:
            largest = (VOLUME(m3, 1) + f" {at}" for m3, at in sorted(spills, reverse=True)[:5])
            lines.append(say("Under {} the model overflowed: {}.", label, join(", ", largest)))
    table = Rows(f"{ours['well']}: {ours['days']:.4g} days in SWMM", ["", name, OWN], rows)
    return Summary([table], lines + answer.warnings + alarm_counts(ours))
