"""The two runs side by side, for people."""

from collections import Counter

from pumphouse_host.swmm.job import Answer
from pumphouse_host.terminal import print_table

_ROWS = (
    ("Starts", "starts", 0),
    ("Overflow, m³", "overflow_m3", 1),
    ("Highest level, m", "highest_level_m", 2),
    ("Lowest level, m", "lowest_level_m", 2),
    ("End level, m", "end_level_m", 2),
    ("Pumped, m³", "pumped_m3", 0),
    ("Energy, kWh", "energy_kwh", 1),
)
_PRICED_ROWS = (("Energy cost", "energy_cost", 2), ("With starts", "total_cost", 2))


def print_summary(answer: Answer) -> None:
    ours, own = answer.figures, answer.figures["own_controls"]
    rows = [
        [label, *(f"{run[name]:,.{places}f}" for run in (ours, own))]
        for label, name, places in (*_ROWS, *(_PRICED_ROWS if ours["priced"] else ()))
    ]
    title = f"{ours['well']}: {ours['days']:.4g} days in SWMM"
    print_table(title, ["", "Pumphouse", "The model's own controls"], rows)
    print("Pumps: " + ", ".join(f"{pump['name']} is {pump['link']}" for pump in ours["pumps"]))
    print(f"Relief links: {', '.join(ours['relieved_m3']) or 'none'}")
    if ours["planned_h"]:
        print(
            f"A plan was in force for {ours['planned_h']:,.0f} of {ours['days'] * 24:,.0f} hours."
        )
    for label, run in (("Pumphouse", ours), ("its own controls", own)):
        spills = [(m3, f"through {name}") for name, m3 in run["relieved_m3"].items() if m3]
        spills += [(m3, f"flooded at {name}") for name, m3 in run["flooded_m3"].items()]
        if spills:
            largest = ", ".join(f"{m3:,.1f} m³ {at}" for m3, at in sorted(spills, reverse=True)[:5])
            print(f"Under {label} the model overflowed: {largest}.")
    for line in answer.warnings:
        print(line)
    if kinds := Counter(alarm["alarm"] for alarm in ours["alarms"]):
        print("Alarms: " + ", ".join(f"{kind} ×{count}" for kind, count in kinds.items()))
