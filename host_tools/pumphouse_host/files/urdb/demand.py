"""A record's demand charges, in as few spans as will hold them."""

from calendar import monthrange
from collections import defaultdict
from itertools import groupby

from pumphouse.station.calendar import DAY_S
from pumphouse_host.files import charges
from pumphouse_host.files.charges import EVERY_DAY, EVERY_MONTH, WEEKDAYS, WEEKEND
from pumphouse_host.files.urdb.fields import Fields, says_something
from pumphouse_host.units.factors import FACTORS

_USUAL_LOOK_BACK = 11


def demand_rates(fields: Fields, left_out: list[str], notes: list[str]) -> list[dict]:
    """The bill's `demand`."""
    flat, timed = _flat(fields, left_out, notes), _timed(fields, left_out, notes)
    if len(flat + timed) > charges.MOST_CHARGES:
        cause = f"it makes {len(flat + timed)} demand charges"
        raise fields.error("demandratestructure", cause, f"The most is {charges.MOST_CHARGES}.")
    if flat and (ratchet := _ratchet(fields, notes)):
        flat[0]["ratchet"] = ratchet
    window_min = fields.number("demandwindow")
    if window_min not in charges.WINDOWS_MIN:
        if window_min:
            left_out.append(f"a demand window of {window_min:g} minutes")
        if flat or timed:
            notes.append("Peaks are taken as means over 15 minutes, the usual demand window.")
        window_min = 15
    return [charge | {"window_s": 60 * int(window_min)} for charge in flat + timed]


def _monthly_ladders(
    fields: Fields, key: str, unit_key: str, left_out: list[str], notes: list[str]
) -> list[list[list]]:
    """For each period, its ladder in kW in each month."""
    unit, older = fields.text(unit_key), fields.text("demandunits")
    unit = unit or older or "kW"
    if not says_something(fields.get(key)):
        return []
    ladders = [ladder for ladder, _ in fields.structure(key)]
    power, _, daily = unit.lower().partition(" ")
    if power not in ("kw", "kva", "hp") or daily not in ("", "daily"):
        left_out.append(f"demand charges in {unit!r:.30}")
        return []
    if power == "kva":
        left_out.append("the power factor, so charges on kVA are billed on kW, which is less")
    if daily:
        notes.append("Its daily demand prices are billed on the month's peak, for all its days.")
    kw = FACTORS["hp"] if power == "hp" else 1.0
    days = [monthrange(2001, month)[1] if daily else 1 for month in range(1, 13)]
    return [
        [[[bound * kw, price / kw * count] for bound, price in ladder] for count in days]
        for ladder in ladders
    ]


def _tiers(ladders: dict[int, list]) -> list:
    """From each month's ladder. A month that costs nothing is left out."""
    tiers: list = []
    for month, ladder in ladders.items():
        if same := next((each for each in tiers if each[1] == ladder), None):
            same[0] |= 1 << month
        elif any(price for _, price in ladder):
            tiers.append([1 << month, ladder])
    return tiers


def _flat(fields: Fields, left_out: list[str], notes: list[str]) -> list[dict]:
    ladders = _monthly_ladders(fields, "flatdemandstructure", "flatdemandunit", left_out, notes)
    months = fields.get("flatdemandmonths")
    if not ladders:
        if says_something(months) and "flatdemandstructure" not in fields:
            cause = "this is missing, and flatdemandmonths needs it"
            raise fields.error("flatdemandstructure", cause)
        return []
    if months is None and len(ladders) == 1:
        months = [0] * 12
    periods = fields.periods(months, "flatdemandmonths", 12, len(ladders))
    tiers = _tiers({month: ladders[period][month] for month, period in enumerate(periods)})
    spans = [[EVERY_MONTH, EVERY_DAY, 0, DAY_S]]
    return [{"name": "All hours", "spans": spans, "tiers": tiers}] if tiers else []


def _timed(fields: Fields, left_out: list[str], notes: list[str]) -> list[dict]:
    """Periods that have the same hours in different months are one charge."""
    ladders = _monthly_ladders(fields, "demandratestructure", "demandrateunit", left_out, notes)
    if not ladders:
        for key in ("demandweekdayschedule", "demandweekendschedule"):
            if says_something(fields.get(key)) and "demandratestructure" not in fields:
                raise fields.error("demandratestructure", f"this is missing, and {key} needs it")
        return []
    by_hours: dict[tuple, dict[int, list]] = defaultdict(dict)
    for month, days in enumerate(fields.schedules("demand", len(ladders))):
        for period in sorted({*days[0], *days[1]}):
            by_hours[_hours(days, period)][month] = ladders[period][month]
    found = []
    for hours, monthly in by_hours.items():
        if tiers := _tiers(monthly):
            spans = [[sum(months for months, _ in tiers), *each] for each in hours]
            found.append({"name": charges.spell_hours(spans), "spans": spans, "tiers": tiers})
    return found


def _hours(days: list[list[int]], period: int) -> tuple:
    """(days, from second, until second) for each stretch of a period."""
    stretches: dict[tuple[int, int], int] = defaultdict(int)
    for bits, periods in zip((WEEKDAYS, WEEKEND), days, strict=True):
        for which, run in groupby(range(24), periods.__getitem__):
            if which == period and (hours := list(run)):
                stretches[3600 * hours[0], 3600 * hours[-1] + 3600] |= bits
    return tuple((bits, *stretch) for stretch, bits in sorted(stretches.items()))


def _ratchet(fields: Fields, notes: list[str]) -> list | None:
    back, months = _USUAL_LOOK_BACK, EVERY_MONTH
    if share := fields.number(key := "lookbackpercent"):
        shares = [share] * 12
        if says_something(fields.get("lookbackmonths")):
            months = sum(bool(on) << at for at, on in enumerate(fields.monthly("lookbackmonths")))
        back = int(fields.number("lookbackrange")) or back
        if not 0 < back <= charges.MOST_LOOK_BACK:
            remedy = f"A ratchet looks back 1 to {charges.MOST_LOOK_BACK} months."
            raise fields.error("lookbackrange", f"it is {back:g}", remedy)
    elif says_something(fields.get(key := "demandratchetpercentage")):
        shares = fields.monthly(key)
    else:
        return None
    if not 0 <= min(shares) <= max(shares) <= 1:
        raise fields.error(key, "it is not a share from 0 to 1", "Write 80% as 0.8.")
    which = f", counting only {charges.spell_bits(months, charges.MONTHS)}"
    notes.append(
        f"Its ratchet is applied to the charge for all hours, and looks back {back} months"
        f"{which * (months != EVERY_MONTH)}."
    )
    return [shares, back, months]
