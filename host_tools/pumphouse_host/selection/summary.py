"""A selection as plain data: the job's figures, which the terminal and report show too."""

import numpy as np

from pumphouse_host.selection.bill_words import bill_notes, bill_table, yearly_bill
from pumphouse_host.selection.catalogue import PumpType
from pumphouse_host.selection.comparisons import Scenario
from pumphouse_host.selection.drive_words import drive_lines, drive_notes, drive_tables
from pumphouse_host.selection.drives import DriveSelection
from pumphouse_host.selection.duty import duties, duty_point
from pumphouse_host.selection.duty_words import duty_notes, duty_table
from pumphouse_host.selection.method import Selection
from pumphouse_host.selection.operation import Design, time_shares
from pumphouse_host.selection.problem import Problem
from pumphouse_host.summary import Rows, Summary
from pumphouse_host.units.measures import money, money_heading
from pumphouse_host.units.style import join, say

_MANY_STARTS_PER_HOUR = 10
_FLAGS_SHOWN = 5


def summarise(
    selection: Selection,
    usual: Design | None,
    scenarios: list[Scenario],
    notes: list[str],
    driven: DriveSelection | None = None,
) -> dict:
    problem, winner = selection.problem, selection.ranking[0]
    published = selection.shortlist_best
    bounds: dict[str, float] = {}
    for offer, bound in zip(problem.offers, selection.offer_bounds.tolist(), strict=True):
        bounds[offer.model] = min(bound, bounds.get(offer.model, bound))
    ranking = [_design(problem, design) for design in selection.ranking]
    ranked = selection.ranking + (driven.ranking if driven else [])
    result: dict = {
        "ranking": ranking,
        "lower_bound": selection.lower_bound,
        "gap_pct": 100 * selection.gap,
        "proved": selection.proved,
        "places_proved": selection.places_proved,
        "needed_flow_m3h": problem.needed_m3h,
        "operating_points": _operating_points(problem, winner),
        "usual_choice": _design(problem, usual) if usual else None,
        "published_method": _design(problem, published) if published else None,
        "sensitivity": [_scenario(scenario) for scenario in scenarios],
        "types": [_type(selection, pump, bounds) for pump in problem.types],
        "search": {
            "types_filtered": len(selection.filtered.kept),
            "sets_shortlisted": selection.shortlisted,
            "sets_bounded": selection.sets_bounded,
            "sets_costed": selection.sets_costed,
        },
        "notes": [*notes, *_cautions(problem, winner), *duty_notes(problem, ranking)],
    }
    result["notes"] += bill_notes(problem, winner, ranked)
    return result | _on_drives(driven, result) if driven else result


def _on_drives(driven: DriveSelection, fixed: dict) -> dict:
    problem, ranking, kept = driven.problem, driven.ranking, driven.fixed_winner
    points = _operating_points(problem, ranking[0]) if ranking else []
    saving = fixed["ranking"][0]["total_cost"] - ranking[0].total_cost if ranking else None
    return {
        "drives": {
            "ranking": [_design(problem, design) for design in ranking],
            "proved": driven.proved,
            "saving": saving,
            "fixed_winner_total_cost": kept.total_cost if kept else None,
            "operating_points": points,
        },
        "notes": fixed["notes"] + drive_notes(problem, points),
    }


def verdict(result: dict) -> str:
    """How sure the winner is, in a sentence."""
    if result["proved"]:
        return "No permitted set is cheaper, to within 0.01%."
    return (
        say(
            "No permitted set costs less than {}, so the winner is within ",
            money(result["lower_bound"]),
        )
        + f"{result['gap_pct']:.2f}% of the optimum; the search stopped before it could prove more."
    )


def against_usual(result: dict) -> str:
    usual, winner = result["usual_choice"], result["ranking"][0]
    if not usual:
        return "No permitted set of identical pumps reaches the peak flow without the tank."
    start = "The usual choice, identical pumps sized for peak flow,"
    if usual["label"] == winner["label"]:
        return f"{start} is the winner here: nothing is gained by departing from it."
    extra = usual["total_cost"] - winner["total_cost"]
    share = f" ({100 * abs(extra) / winner['total_cost']:.1f}%)" if winner["total_cost"] > 0 else ""
    text = say("{} is at best {}. It costs {}, ", start, usual["label"], money(usual["total_cost"]))
    return text + say(
        "which is {}{} {}.", money(abs(extra)), share, "more" if extra >= 0 else "less"
    )


def flag_notes(result: dict) -> list[str]:
    flagged = [pump for pump in result["types"] if pump["flags"] and pump["status"] != "chosen"]
    notes: list[str] = [
        say("{}: {}.", p["model"], join("; ", p["flags"])) for p in flagged[:_FLAGS_SHOWN]
    ]
    if len(flagged) > _FLAGS_SHOWN:
        notes.append(f"{len(flagged) - _FLAGS_SHOWN} more types are flagged; `types` lists them.")
    return notes


def in_words(result: dict, with_types: bool) -> Summary:
    drives = result.get("drives")
    at_speed = ", at fixed speed" if drives else ""
    tables = [_cost_table("Cheapest sets over their life" + at_speed, result["ranking"])]
    tables += filter(None, [bill_table(result["ranking"])])
    tables.append(duty_table(result["ranking"]))
    winner = result["ranking"][0]["label"]
    lines: list[str] = [say("Winner{}: {}. {}", at_speed, winner, verdict(result))]
    if 0 < result["places_proved"] < len(result["ranking"]):
        lines.append(
            f"Below place {result['places_proved']}, sets that were not costed may belong."
        )
    if with_types:
        header, rows = (
            ["Model", "Head %", "Eff. points", "Fate"],
            [*map(_type_row, result["types"])],
        )
        tables.insert(0, Rows("Types, with each fit's worst miss", header, rows))
    lines.append(against_usual(result))
    if drives and drives["ranking"]:
        tables.append(_cost_table("Cheapest sets over their life, on drives", drives["ranking"]))
        tables += filter(None, [bill_table(drives["ranking"], "A year's bill, on drives")])
        tables += drive_tables(drives)
    return Summary(tables, lines + (drive_lines(drives) if drives else []))


def _cost_table(title: str, ranking: list[dict]) -> Rows:
    costs = {"Initial": "initial_cost", "Running": "running_cost", "Total": "total_cost"}
    rows = [[row["label"], *(f"{row[key]:,.0f}" for key in costs.values())] for row in ranking]
    return Rows(title, ["Pumps", *map(money_heading, costs)], rows)


def _type_row(pump: dict) -> list[str]:
    errors = (pump["head_fit_error_pct"], pump["efficiency_fit_error_pct"])
    remarks = dict.fromkeys([pump["reason"], *pump["flags"]])
    if pump["filter"]:
        remarks["outside the filter: " + pump["filter"]] = None
    return [pump["model"], *("" if e is None else f"{e:.2f}" for e in errors), join("; ", remarks)]


def _design(problem: Problem, design: Design) -> dict:
    counted = problem.counted(design.picks)
    return {
        "pumps": {offer.model: count for offer, count in counted},
        "trim_pct": {offer.model: offer.trim_pct for offer, _ in counted},
        "label": problem.label(design.picks),
        "initial_cost": design.initial_cost,
        "running_cost": design.running_cost,
        "total_cost": design.total_cost,
        "energy_kwh_per_year": design.energy_kwh_per_year,
        **({"yearly_bill": yearly_bill(problem, design)} if problem.demand.rules else {}),
        "firm_flow_m3h": design.firm_m3h,
        "duty_point": duty_point(problem, design),
        "duties": duties(problem, design),
    }


def _operating_points(problem: Problem, design: Design) -> list[dict]:
    points, rows = design.points, []
    for column, share in time_shares(problem, design).items():
        head_m = float(points.head_m[0, column])
        speed = 1.0 if points.speed is None else float(points.speed[0, column])
        running = [
            (problem.offers[kind], count)
            for kind, count in sorted(
                zip(points.kinds[0], points.running[column].tolist(), strict=True)
            )
            if count
        ]
        rows.append(
            {
                "pumps": {offer.model: count for offer, count in running},
                "label": " + ".join(f"{count} × {offer.model}" for offer, count in running),
                "flow_m3h": float(points.flow_m3h[0, column]),
                "head_m": head_m,
                "power_kw": float(points.power_kw[0, column]),
                "pump_flows_m3h": {
                    o.model: speed * float(o.curve.flow_m3h(head_m / speed**2)) for o, _ in running
                },
                **({} if points.speed is None else {"speed_pct": 100 * speed}),
                "hours_per_year": float(share @ (problem.demand.hours * problem.demand.repeats)),
            }
        )
    return rows


def _scenario(scenario: Scenario) -> dict:
    selection = scenario.selection
    found = bool(selection.ranking)
    return {
        "price_factor": scenario.price_factor,
        "demand_factor": scenario.demand_factor,
        "winner": _design(selection.problem, selection.ranking[0]) if found else None,
        "gap_pct": 100 * selection.gap if found else None,
        "kept_total_cost": scenario.kept.total_cost if scenario.kept else None,
    }


def _type(selection: Selection, pump: PumpType, bounds: dict[str, float]) -> dict:
    status, reason = _fate(selection, pump.model, bounds)
    return {
        "model": pump.model,
        "status": status,
        "reason": reason,
        "filter": selection.filtered.causes.get(pump.model),
        "price": pump.price,
        "price_assumed": pump.price_assumed,
        "head_fit_error_pct": pump.head_error_pct,
        "efficiency_fit_error_pct": pump.efficiency_error_pct,
        "flags": pump.flags,
    }


def _fate(selection: Selection, model: str, bounds: dict[str, float]) -> tuple[str, str]:
    problem, best = selection.problem, selection.ranking[0].total_cost
    if model in problem.rejected:
        return "rejected", problem.rejected[model]
    for place, design in enumerate(selection.ranking, 1):
        if any(problem.offers[pick].model == model for pick in design.picks):
            if place == 1:
                return "chosen", "it is in the winning set"
            extra = design.total_cost - best
            return "ranked", say("it is first seen in place {}, at {} more", place, money(extra))
    extra = max(bounds[model], selection.unseen_bound) - best
    if extra == float("inf"):
        return "rejected", "no permitted set that holds it meets the duty"
    if extra >= 1:
        return "dearer", say("any set that holds it costs at least {} more", money(int(extra)))
    if selection.proved:
        return "dearer", "no set that holds it is cheaper than the winner"
    return "open", "no cheaper set that holds it was found, but the search did not rule one out"


def _cautions(problem: Problem, winner: Design) -> list[str]:
    cautions: list[str] = []
    points, limits = winner.points, problem.limits
    chosen = {offer.model for offer, _ in problem.counted(winner.picks)}
    for pump in problem.types:
        if pump.model in chosen:
            cautions += [say("{}, which is chosen: {}.", pump.model, flag) for flag in pump.flags]
    for column in np.flatnonzero((points.running.sum(axis=1) == 1) & (points.flow_m3h[0] == 0)):
        model = problem.offers[points.kinds[0, points.running[column].argmax()]].model
        cautions.append(
            f"{model} is within its range only while other pumps run. Alone, as under level "
            "control or when pumps start one by one, it runs past its greatest permitted flow."
        )
    on_duty = points.running.sum(axis=1) <= len(winner.picks) - limits.standby
    barred = points.running[on_duty & (points.flow_m3h[0] == 0)][1:]  # the first is "all off"
    if problem.study.checks_extremes and len(barred):
        pairs = zip(points.kinds[0], min(barred.tolist(), key=sum), strict=True)
        label = " + ".join(f"{n} × {problem.offers[kind].model}" for kind, n in pairs if n)
        cautions.append(
            f"{label} must not run together at the highest lift: one would be below its least "
            "permitted flow. The winner meets the duty without that."
        )
    used = list(time_shares(problem, winner))
    idle = len(winner.picks) - points.running[used].max(axis=0, initial=0).sum()
    if idle > limits.standby and len(winner.picks) == limits.min_pumps:
        cautions.append("The winner has a pump that it never needs, bought only to meet min_pumps.")
    if problem.tank_m3 and used:
        starts = _cycles_per_hour(problem, winner, np.append(0, points.flow_m3h[0, used]))
        if starts > (limits.max_starts_per_hour or _MANY_STARTS_PER_HOUR) + 1e-6:
            remedy = "Set max_starts_per_hour under [limits] to rule out the largest pumps."
            if limits.max_starts_per_hour:
                remedy = "It switches several pumps at once, which max_starts_per_hour cannot see."
            cautions.append(
                f"With so little storage the cheapest operation starts pumps up to {starts:.0f} "
                f"times an hour. {remedy}"
            )
    return cautions


def _cycles_per_hour(problem: Problem, winner: Design, flows_m3h: np.ndarray) -> float:
    """At worst, when the two combinations either side of a step's flow take turns."""
    pumped_m3h = winner.operation.flow_m3h
    upper = np.clip(np.searchsorted(flows_m3h, pumped_m3h), 1, len(flows_m3h) - 1)
    below, above = pumped_m3h - flows_m3h[upper - 1], flows_m3h[upper] - pumped_m3h
    return float((below * above / np.maximum(below + above, 1e-9)).max() / problem.tank_m3)
