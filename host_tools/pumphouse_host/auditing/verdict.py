"""What the figures amount to, in words, and what they rest on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pumphouse_host.auditing.drives import DriveFigures, drive_sentences, is_worthwhile
from pumphouse_host.auditing.history import History
from pumphouse_host.auditing.replay import LOGGED, PUMPHOUSE, Replay, Year
from pumphouse_host.auditing.rounded import about, yearly
from pumphouse_host.simulation.verdict import NAMES
from pumphouse_host.station.compile import Compiled
from pumphouse_host.station.words import lowest_and_reserve, words
from pumphouse_host.tables.times.clock import spell_span
from pumphouse_host.units.measures import (
    LENGTH,
    VOLUME,
    money,
)
from pumphouse_host.units.style import join, say

_SMALL_STORAGE_H = 1.0  # prices change by the hour, so less than this cannot wait for a cheap one
_LEVEL_SLACK_SHARE = 0.02  # of the band: a log's rows miss the very top of a cycle


@dataclass(frozen=True)
class Verdict:
    storage_hours: float | None
    too_small: bool
    planning_pays: bool | None
    saving_per_year: float | None  # against the log
    saving_against_level_per_year: float | None
    sentences: list[str]
    best_baseline: str | None = None
    saving_against_best_per_year: float | None = None
    logged_levels_m: list[float] | None = None  # the lowest and the highest
    replayed_levels_m: list[float] | None = None
    needs_higher_level: bool | None = None  # than the log ever reached
    needs_lower_level: bool | None = None
    drives: DriveFigures | None = None


def judge(
    history: History, compiled: Compiled, replayed: Replay | None, drives: DriveFigures | None
) -> Verdict:
    station, mean_m3h = compiled.station, history.mean_inflow_m3h
    storage_h = station.band_m3 / mean_m3h if mean_m3h > 0 else None
    years = replayed.years if replayed else {}
    saving, gain = (_saving(years, other) for other in (LOGGED, "level"))
    rival = "hold" if "hold" in years else "level"
    ahead = _saving(years, rival)
    pays = None if ahead is None else is_worthwhile(ahead, years[rival])
    small = storage_h is not None and storage_h < _SMALL_STORAGE_H and not pays
    small = small and not station.has_drives  # speed saves without storage
    sentences: list[str] = []
    priced = [name for name in NAMES if name in years and gain is not None]
    best = min(priced, key=lambda name: years[name].total_cost or 0, default=None)
    further: dict[str, Any] = {"best_baseline": best, "drives": drives}
    further["saving_against_best_per_year"] = _saving(years, best) if best else None
    if small and storage_h:
        sentences.append(
            f"The {words(station.fill).vessel} is too small for planning to pay: its "
            f"working band holds {spell_span(round(storage_h * 3600))} of the mean flow, which "
            "cannot bridge a dear hour."
        )
    if replayed:
        sentences += _against_log(years, saving)
        about_drives = drive_sentences(station, drives, replayed, weighs_energy(compiled))
        if station.has_drives:
            sentences += about_drives
        elif gain is not None:
            sentences.append(_against_level(years, gain, bool(pays), small, compiled, replayed))
        if best and (pays or best != "level"):
            sentences.append(_against_best(years, best))
        if not station.has_drives:
            sentences += about_drives
        further |= _levels(history, compiled, replayed)
        sentences += _beyond_the_log(further, saving is not None and saving > 0)
        span = spell_span(replayed.to_s - replayed.from_s)
        sentences.append(f"This is a simulation, and assumes a year like the {span} replayed.")
        plan = years[PUMPHOUSE]
        lost = {"spilled": plan.overflow_m3 or 0, "fell short by": plan.shortfall_m3 or 0}
        if failed := [say("{} {}", how, VOLUME(m3, 0)) for how, m3 in lost.items() if m3 >= 0.5]:
            sentences.append(
                say("Take care: in the replay Pumphouse {}. ", join(" and ", failed))
                + "Check the station file's pumps before trusting these figures."
            )
    else:
        sentences.append(
            "No saving was worked out. That takes a replay of at least a day, in which the pumps "
            "move more than the working band holds."
        )
    if station.fill:
        lows = history.lows(station.well.reserve_level_m)
        sentences.append(say("Over the whole log: {}.", lowest_and_reserve(*lows.values())))
    return Verdict(storage_h, small, False if small else pays, saving, gain, sentences, **further)


def _saving(years: dict[str, Year], other: str) -> float | None:
    costs = [years[name].total_cost for name in (other, PUMPHOUSE)] if years else [None, None]
    return None if costs[0] is None or costs[1] is None else costs[0] - costs[1]


def weighs_energy(compiled: Compiled) -> bool:
    return any(compiled.values["weights"].get(term) for term in ("cost", "energy"))


def _against_log(years: dict[str, Year], saving: float | None) -> list[str]:
    logged, plan = years[LOGGED], years[PUMPHOUSE]
    starts = f"{about(plan.starts)} starts a year in place of {about(logged.starts)}"
    if saving is None:
        return [
            f"Pumphouse would make about {starts}; plain level control would make "
            f"{about(years['level'].starts)}.",
            "No price is known, so there is no saving in money. Add a [tariff] to the station "
            "file, or name a column with `columns={'price': 'HEADING'}`.",
        ]
    amount = yearly(saving, logged.total_cost)
    outcome = say("save about {}" if saving >= 0 else "cost about {} more", amount)
    return [
        say("Against the control in the log, Pumphouse would {}, with {}.", outcome, starts),
        *_demand_charges(logged, plan),
    ]


def _demand_charges(logged: Year, plan: Year) -> Iterator[str]:
    if logged.demand_cost or plan.demand_cost:
        before, after = (money(float(f"{year.demand_cost:.3g}")) for year in (logged, plan))
        text = "That counts demand charges: about {} a year as logged, and {} under Pumphouse."
        yield say(text, before, after)


def _against_level(
    years: dict[str, Year],
    gain: float,
    pays: bool,
    small: bool,
    compiled: Compiled,
    replayed: Replay,
) -> str:
    if pays:
        amount = yearly(gain, years["level"].total_cost)
        return say("Against level control over the whole working band, planning saves {}.", amount)
    prices, rules = replayed.pricing.prices, compiled.values.get("bill", {})
    if small:
        reason = "Any saving above comes from using the whole working band."
    elif prices.min() == prices.max() and "demand" not in rules and "solar" not in rules:
        reason = "The price is the same in every hour."
    elif not compiled.values["weights"].get("cost"):
        reason = f"The objective is {compiled.objective}; try `objective='cost'`."
    else:
        reason = "The storage or the difference in price is too small."
    return f"Level control over the whole working band does about as well, or better. {reason}"


def _against_best(years: dict[str, Year], best: str) -> str:
    if best == "level":
        return "Level control is the best of the baselines."
    gain, cost = _saving(years, best) or 0, years[best].total_cost
    if is_worthwhile(gain, years[best]):
        return say("Against the best baseline ({}), it saves {}.", NAMES[best], yearly(gain, cost))
    return f"The best baseline ({NAMES[best]}) does about as well as planning, or better."


def _levels(history: History, compiled: Compiled, replayed: Replay) -> dict[str, Any]:
    """The replay counts only within the working band: beyond it, it had no choice."""
    works, logged_m = compiled.works, history.log.level_m
    used_m = np.array(replayed.levels[PUMPHOUSE])[:, 1]
    logged = [round(float(end(logged_m)), 3) for end in (np.nanmin, np.nanmax)]
    used = [round(float(end(used_m)), 3) for end in (np.min, np.max)]
    slack_m = _LEVEL_SLACK_SHARE * (works.high_level_m - works.low_level_m)
    return {
        "logged_levels_m": logged,
        "replayed_levels_m": used,
        "needs_higher_level": min(used[1], works.high_level_m) > logged[1] + slack_m,
        "needs_lower_level": max(used[0], works.low_level_m) < logged[0] - slack_m,
    }


def _beyond_the_log(levels: dict[str, Any], saves: bool) -> Iterator[str]:
    """There may be a reason that the station has never been there, such as a low basement."""
    for way, end, edge in (("higher", 1, "lower the top"), ("lower", 0, "raise the bottom")):
        if levels[f"needs_{way}_level"]:
            used, logged = (LENGTH(levels[f"{w}_levels_m"][end], 2) for w in ("replayed", "logged"))
            what = "this saving needs" if saves else "the replay used"
            yield (
                f"Take care: {what} a {way} level than the log ever reached, "
                + say("{} against {}. ", used, logged)
                + f"Check that this is safe, or {edge} of the working band and audit again."
            )


def assumptions(
    history: History, compiled: Compiled, replayed: Replay | None, on_drives: Compiled | None
) -> list[str]:
    log, station = history.log, compiled.station
    flow = words(station.fill).flow
    listed = [
        f"The {flow} is rebuilt from what was pumped and from the level, by the station file's "
        "level-volume table.",
        "Flows are the log's own, and a pump's capacity is its usual flow as if it ran alone."
        if log.flow_m3h is not None
        else "The log has no flows. Each pump's capacity is measured from the bend in the level at "
        "its starts and stops, so it is only as good as the level-volume table.",
        "Energy is from the log's own readings."
        if log.power_kw is not None
        else "The log has no power, so energy is the run time at the station file's power.",
    ]
    if log.speeds is not None and station.main:
        if log.flow_m3h is None:
            listed[1] = (
                "The log has no flows, so they follow the pumps' curves at the logged speeds and "
                "level. Starts and stops correct them where the bend in the level is clear."
            )
        if log.power_kw is None:
            listed[2] = (
                "The log has no power, so it follows the curves likewise, with the drives' losses."
            )
    if not replayed:
        return listed
    pumps = "pumps and drives" if station.has_drives else "fixed-speed pumps"
    span = spell_span(replayed.to_s - replayed.from_s)
    listed += [
        f"The last {span} of the log are replayed in simulation, with the real firmware and the "
        f"objective {compiled.objective}. It sees no future {flow}, and runs its first day by "
        "level if no earlier rows have taught it.",
        say("A year is {}, at the log's mean flow. ", VOLUME(replayed.volume_m3, 0))
        + "Each control's figures are scaled from what it pumped to that volume, so none gains by "
        "its end level. Other seasons and prices will give other figures.",
        f"The replay has the station file's {pumps}, and its working band from "
        + say("{} to {}", LENGTH.bare(station.lower_level_m), LENGTH(station.well.high_level_m))
        + ". The real station may have aims such as a steady outflow or flushing, which the "
        "replay lacks.",
    ]
    if station.has_drives:
        listed.append("Of the baselines, only holding the level changes speed.")
    if on_drives:
        drives = [block.drive for block in on_drives.station.pumps if block.drive]
        least = " or ".join(dict.fromkeys(f"{drive.min_speed_pct:g}%" for drive in drives))
        listed.append(
            f"For the replay on drives, every pump has one that is {drives[0].efficiency_pct:g}% "
            f"efficient, with a least speed of {least}. The objective is {on_drives.objective}. "
            "To try other limits, write a [pumps.drive] table and simulate the rebuilt flow."
        )
    if abs(history.energy_factor - 1) >= 0.0005:
        listed.append(
            f"Replayed energy is multiplied by {history.energy_factor:.3f}, as the real pumps use "
            "that much of the station file's energy for what they lift. So wear does not count "
            "as a saving."
        )
        if replayed.years[LOGGED].peaks:
            listed[-1] += (
                f" Peaks are multiplied by {history.peak_factor:.3f}, which is the same ratio for "
                "power. Pumps that give less flow than the station file may need a higher peak."
            )
    if replayed.pricing.billed:
        listed.append(
            "Money is in the currency of the prices, and each start costs "
            + money(station.objective.start_cost, None)
            + ". Charges that the station file lacks are left out, as is the cost of a controller."
        )
    return listed
