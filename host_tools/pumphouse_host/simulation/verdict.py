"""A run set against the baselines, in figures and in words."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from pumphouse_host.simulation.bill_figures import shown_costs
from pumphouse_host.simulation.drive_figures import drive_warnings
from pumphouse_host.simulation.study import Study
from pumphouse_host.simulation.tank_figures import tank_warnings, water_rows
from pumphouse_host.station.words import alarm_label, words
from pumphouse_host.summary import Rows
from pumphouse_host.units.measures import LENGTH, VOLUME, money, money_heading
from pumphouse_host.units.style import say

LABELS = {
    "plan": "Pumphouse",
    "level": "Level",
    "staged": "Staged",
    "clock": "Clock",
    "plain": "Plain",
    "hold": "Hold at 85%",
    "hold50": "Hold at 50%",
}
NAMES = {
    "level": "full-band level control",
    "staged": "staged levels",
    "clock": "the tariff clock",
    "plain": "plain control",
    "hold": "holding the level at 85%",
    "hold50": "holding the level at 50%",
}
_WORTH_A_MENTION_PCT = 1
_LEAST_M3 = 0.5


def comparison(study: Study, results: dict[str, dict]) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each control."""
    station, count = study.compiled.station, "{:,.0f}".format
    columns: list[tuple[str, str, Callable[[float], str]]] = [
        ("Starts", "starts", count),
        ("Energy, kWh", "energy_kwh", count),
    ]
    costs = shown_costs([*results.values()])
    crowded = len(costs) > 1  # for a terminal of 80 columns
    if len(costs) > 2:
        costs = {"Energy cost": "energy_cost", "Demand and fixed": "charges"}
        results = {
            name: run | {"charges": run["demand_cost"] + run["fixed_cost"]}
            for name, run in results.items()
        }
    if next(iter(results.values()))["priced"]:
        total = "Total with starts" if station.objective.start_cost else "Total"
        costs |= {"End level cost": "end_level_cost"}
        for label, key in (costs | {total: "cost_with_end_level"}).items():
            columns.append((money_heading(label), key, f"{{:z,.{_money_places(results)}f}}".format))
    columns.append((VOLUME.heading("Overflow"), "overflow_m3", partial(VOLUME.bare, places=0)))
    if station.fill:
        columns.append((VOLUME.heading("Unmet"), "shortfall_m3", partial(VOLUME.bare, places=0)))
    if not crowded:
        columns.append((LENGTH.heading("End level"), "end_level_m", partial(LENGTH.bare, places=2)))
    rows = [
        [LABELS[name], *(spell(run[key]) for _, key, spell in columns)]
        for name, run in results.items()
    ]
    return ["Control", *(label for label, _, _ in columns)], rows


def water(study: Study, results: dict[str, dict]) -> Rows | None:
    """A tank's second table."""
    station = study.compiled.station
    labelled = {LABELS[name]: run for name, run in results.items()}
    return water_rows(station, labelled) if station.fill else None


def _money_places(results: dict[str, dict]) -> int:
    return 2 if max(abs(run["total_cost"]) for run in results.values()) < 1000 else 0


def saving(study: Study, results: dict[str, dict]) -> dict[str, Any] | None:
    """In what the station minimises, with each control charged for its end level."""
    if not {"plan", "level"} <= results.keys():
        return None
    measure, objective = "starts", study.compiled.objective
    if objective in ("energy", "specific_energy", "fuel"):
        measure = "energy"
    elif objective in ("cost", "weighted") and results["plan"]["priced"]:
        measure = "cost"
    amounts = {name: _amount(run, measure) for name, run in results.items()}
    ours = amounts["plan"]
    # A control that floods saves the cost of pumping that water, and is no rival.
    most_m3 = _lost_m3(results["level"]) + _LEAST_M3
    rivals = (name for name in NAMES if name in results and _lost_m3(results[name]) < most_m3)
    best = min(rivals, key=lambda name: amounts[name])

    def against(name: str) -> float:
        return round(100 * (amounts[name] - ours) / abs(amounts[name]), 2) if amounts[name] else 0.0

    return {
        "measure": measure,
        "against_level_pct": against("level"),
        "best_baseline": best,
        "against_best_pct": against(best),
    }


def _lost_m3(run: dict) -> float:
    return run["overflow_m3"] + run["shortfall_m3"]


def _amount(run: dict, measure: str) -> float:
    if measure == "energy":
        return run["energy_kwh"] + run["end_level_kwh"]
    return run["cost_with_end_level" if measure == "cost" else "starts"]


def verdict(study: Study, results: dict[str, dict]) -> str:
    """Against level control and against the best baseline, and plain where planning loses."""
    found = saving(study, results)
    if found is None:
        return ""
    measure, best = found["measure"], found["best_baseline"]

    def against(name: str, saved_pct: float, opponent: str) -> str:
        ours, theirs = (_amount(results[each], measure) for each in ("plan", name))
        places = _money_places(results)
        spell = partial(money, places=places) if measure == "cost" else "{:,.0f}".format
        amounts = spell(ours) + " against " + spell(theirs) + " kWh" * (measure == "energy")
        if saved_pct >= _WORTH_A_MENTION_PCT:
            return say("cuts {} by {:.1f}% against {}: {}.", measure, saved_pct, opponent, amounts)
        worse = f", and is {-saved_pct:.1f}% worse" if -saved_pct >= _WORTH_A_MENTION_PCT else ""
        return say("gains nothing here in {} over {}{}: {}.", measure, opponent, worse, amounts)

    text = "Planning " + against("level", found["against_level_pct"], NAMES["level"])
    if best == "level":
        text += " Level control is the best of the baselines."
    else:
        opponent = f"the best baseline ({NAMES[best]})"
        text += " It " + against(best, found["against_best_pct"], opponent)
    lost = "spills or leaves unmet" if study.compiled.station.fill else "spills"
    warning = ""
    for name in dict.fromkeys(("level", best)):
        more_m3 = _lost_m3(results["plan"]) - _lost_m3(results[name])
        if more_m3 <= -_LEAST_M3:
            text += say(" Against {}, it {} {} less.", NAMES[name], lost, VOLUME(-more_m3, 0))
        elif more_m3 >= _LEAST_M3 and not warning:
            more = VOLUME(more_m3, 0)
            warning = say("Take care: Pumphouse {} {} more than {}. ", lost, more, NAMES[name])
    return warning + text


def warnings(study: Study, result: dict) -> list[str]:
    found: list[str] = []
    station = study.compiled.station
    if result["overflow_m3"] > 0:
        vessel = words(station.fill).vessel
        found.append(say("The {} spilled {}.", vessel, VOLUME(result["overflow_m3"], 1)))
    if result["shortfall_m3"] > 0:
        unmet = VOLUME(result["shortfall_m3"], 1)
        found.append(say("The tank ran empty: {} of demand was not met.", unmet))
    if station.fill:
        found += tank_warnings(station, result)
    # A float is set at or past the low level, so a station that stops on one always passes it.
    if result["dry_running_s"] > 0 and station.has_level:
        found.append(f"Pumps ran below the low level for {result['dry_running_s']:,.0f} s.")
    if result["air_s"] > 0:
        found.append(f"Pumps ran dry, close to the floor, for {result['air_s']:,.0f} s.")
    if broken := [f"{name} {count:,}" for name, count in result["broken_limits"].items() if count]:
        found.append(f"Timing limits gave way to the level: {', '.join(broken)}.")
    if station.has_drives:
        found += drive_warnings(result["drives"])
    return found


def alarm_counts(result: dict, fill: bool = False) -> list[str]:
    """One line, or none."""
    kinds = Counter(alarm_label(alarm["alarm"], fill) for alarm in result["alarms"])
    return ["Alarms: " + ", ".join(f"{kind} ×{n}" for kind, n in kinds.items())] if kinds else []
