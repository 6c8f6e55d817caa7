"""What drives are worth: better speeds where there are drives, and fitting them where not."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pumphouse_host.auditing.log import Log
from pumphouse_host.auditing.replay import DRIVEN, FIXED, LOGGED, PUMPHOUSE, Replay, Year
from pumphouse_host.auditing.rounded import about, yearly
from pumphouse_host.station.model import MOST_WITH_DRIVES, Station
from pumphouse_host.station.pumps import Drive
from pumphouse_host.station.speeds import driven_pumps
from pumphouse_host.units.measures import money
from pumphouse_host.units.style import say

USUAL_LEAST_PCT = 60
WORTHWHILE_SHARE = 0.02  # below this, a saving is lost in the replay's own error
_CLOGS = "Slow pumps clog more, which the replay leaves out, so this is an upper bound."


@dataclass(frozen=True)
class DriveFigures:
    """With drives, the savings are against the log. Without, against Pumphouse at fixed speed."""

    fitted: bool
    mean_speed_pct: dict[str, float]
    saving_kwh_per_year: float | None = None
    saving_per_year: float | None = None
    payback_years: float | None = None
    most_cost: float | None = None


def is_worthwhile(saving: float, against: Year) -> bool:
    """Against the cost of pumping alone, or a large other load would hide the saving."""
    return saving > WORTHWHILE_SHARE * abs(against.pumping_cost or 0)


def with_drives(station: Station, least_pct: dict[int, float]) -> Station:
    """With a usual drive on each of these blocks, at a least speed at which it can still lift."""
    if not least_pct or math.prod(block.count + 1 for block in station.pumps) > MOST_WITH_DRIVES:
        return station
    pumps, blocks = driven_pumps(_fitted(station, least_pct)), range(len(station.pumps))
    start_m = station.lower_level_m if station.fill else station.well.high_level_m
    lifting_pct = {
        at: 100 * float(pumps.speeds_on_curve([int(b == at) for b in blocks], start_m)[0])
        for at in least_pct
    }
    return _fitted(station, {at: max(pct, lifting_pct[at]) for at, pct in least_pct.items()})


def _fitted(station: Station, least_pct: dict[int, float]) -> Station:
    pumps = list(station.pumps)
    for at, pct in least_pct.items():
        drive = Drive.model_validate({"min_speed_pct": min(max(math.ceil(pct), 20), 100)})
        pumps[at] = pumps[at].model_copy(update={"drive": drive})
    return station.model_copy(update={"pumps": pumps})


def as_logged(station: Station, log: Log, notes: list[str]) -> Station:
    """The station, with the drives that its log shows and its file leaves out."""
    if station.main is None or log.speeds is None:
        return station
    least_pct = {}
    for block in {block for block in log.running.slowed_blocks if not station.pumps[block].drive}:
        speeds = log.speeds[np.array(log.blocks) == block]
        least_pct[block] = 100 * float(np.quantile(speeds[speeds > 0], 0.02))
    if least_pct:
        notes.append(
            "The log shows drives that the station file lacks. They count as "
            f"{Drive().efficiency_pct:g}% efficient, and the replay goes no slower than the log. "
            "A [pumps.drive] table gives their real limits."
        )
    return with_drives(station, least_pct)


def drive_figures(
    station: Station, log: Log, replayed: Replay | None, payback_years: float
) -> DriveFigures | None:
    means = {}
    if log.speeds is not None and log.each_pump:
        hours = log.duty * log.held_s
        for name, speeds, weights in zip(log.names, log.speeds, hours, strict=True):
            if weights.any():
                means[name] = round(100 * float(np.average(speeds, weights=weights)), 1)
    years = replayed.years if replayed else {}
    fitted = station.has_drives or bool(log.running.slowed_blocks)
    further: dict[str, Any] = {}
    if DRIVEN in years:
        before, after = years.get(FIXED, years[PUMPHOUSE]), years[DRIVEN]
    elif station.has_drives and years:
        before, after = years[LOGGED], years[PUMPHOUSE]
    else:
        return DriveFigures(True, means) if fitted else None
    if before.total_cost is not None and after.total_cost is not None:
        further["saving_per_year"] = saving = before.total_cost - after.total_cost
        if not fitted:
            further |= {"payback_years": payback_years, "most_cost": max(saving, 0) * payback_years}
    return DriveFigures(fitted, means, before.energy_kwh - after.energy_kwh, **further)


def drive_sentences(
    station: Station, figures: DriveFigures | None, replayed: Replay, weighs_energy: bool
) -> list[str]:
    if figures is None or figures.saving_kwh_per_year is None:
        if station.main is not None:
            return []
        what = "what better speeds would save" if figures else "whether drives would pay"
        return [f"To learn {what}, give the pumps' curves and a [main] table in the station file."]
    years, saved_kwh = replayed.years, figures.saving_kwh_per_year
    before = years[LOGGED] if figures.fitted else years.get(FIXED, years[PUMPHOUSE])
    energy = f"{about(saved_kwh)} kWh a year ({abs(saved_kwh) / (before.energy_kwh or 1):.1%})"
    if figures.fitted:
        hint = "" if weighs_energy else " Its objective ignores energy; try `objective='energy'`."
        if saved_kwh > 0:
            return [f"Better speeds and levels would save about {energy}.{hint} {_CLOGS}"]
        return [f"At its own speeds and levels, Pumphouse would use about {energy} more.{hint}"]
    saving = figures.saving_per_year
    saves_energy = saved_kwh > WORTHWHILE_SHARE * before.energy_kwh
    if not (saves_energy if saving is None else is_worthwhile(saving, before)):
        return ["Drives would not pay: after their own losses they save under 2%."]
    if saving is None:
        return [f"Drives would save about {energy}, after their own losses. {_CLOGS}"]
    amount = yearly(saving, before.total_cost)
    return [
        say("Drives would save a further {}, after their own losses. ", amount)
        + say(
            "To pay back in {:g} years they could cost at most {}, for all the pumps and fitted. ",
            figures.payback_years,
            money(float(f"{figures.most_cost:.3g}")),
        )
        + _CLOGS
    ]
