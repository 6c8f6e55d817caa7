"""A whole record: what it charges, and what in it is not modelled."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pumphouse_host.files.urdb.demand import demand_rates
from pumphouse_host.files.urdb.energy import energy_rates
from pumphouse_host.files.urdb.fields import Fields, read_json, says_something
from pumphouse_host.summary import plain

_MOST_NAMED = 20
_PROSE = ("description", "basicinformationcomments", "energycomments", "demandcomments")
_NO_CHARGE = {
    *("label", "uri", "name", "utility", "eiaid", "sector", "servicetype", "source", "country"),
    *("sourceparent", "approved", "is_default", "revisions", "supersedes", "supercedes"),
    *("startdate", "latest_update", "phasewiring", "voltagecategory", "fixedchargeeaaddl"),
    *("peakkwcapacityhistory", "peakkwhusagehistory", "coincidentrateunit"),
    *("coincidentrateschedule", "lookbackrange", "lookbackmonths"),
}
_MEANINGS = {
    "coincidentratestructure": "demand at the time of the grid's own peak",
    "demandreactivepowercharge": "reactive power",
    "fueladjustmentsmonthly": "monthly fuel adjustments",
    "annualmincharge": "a yearly minimum",
    "lookbackpercent": "a ratchet, as there is no charge for all hours",
    "demandratchetpercentage": "an older form of ratchet",
    "sell": "sell rates, so exports earn solar.export_price",
    **dict.fromkeys(("usenetmetering", "dgrules"), "net metering or other rules for exports"),
    **dict.fromkeys(("energyattrs", "demandattrs", "fixedattrs"), "terms given as remarks"),
}
_WHO = (
    ("a peak", "peakkwcapacitymin", "peakkwcapacitymax", "kW"),
    ("a month's use", "peakkwhusagemin", "peakkwhusagemax", "kWh"),
    ("a supply", "voltageminimum", "voltagemaximum", "V"),
)
_MINIMUM = re.compile(r"(?i)minimum ?(monthly|annual|yearly)? ?(charge|bill)|minimum[^.]{0,40}\$")


@dataclass(frozen=True)
class RateRecord:
    name: str
    path: Path | None
    currency: str | None
    seasons: list  # `Settings.tariff`
    rules: dict  # its part of `Settings.bill`
    notes: list[str]


def read_record(path: Path) -> RateRecord:
    return record_from(read_json(path), path)


def record_from(content: Any, source: Path | str) -> RateRecord:
    """From a record, or from a reply that holds one."""
    fields = Fields(content, source)
    left_out: list[str] = []
    notes: list[str] = []
    seasons, ladders = energy_rates(fields, left_out)
    rules = {
        "ladders": ladders,
        "demand": demand_rates(fields, left_out, notes),
        "fixed": _standing(fields, "fixedchargefirstmeter", "fixedcharge", left_out),
        "minimum": _standing(fields, "mincharge", "mincharge", left_out),
    }
    for key in _PROSE:
        if _MINIMUM.search(fields.text(key)) and not rules["minimum"]:
            left_out.append(f"a minimum that is only in its {key} (see bill.minimum_per_month)")
    if fields.without_rate:
        places = ", ".join(fields.without_rate[:_MOST_NAMED])
        notes.append(f"A missing rate was read as 0, in {places}.")
    notes += _who_and_when(fields)
    name = ", ".join(filter(None, (fields.text("utility")[:60], fields.text("name")[:80])))
    currency = "USD" if fields.text("country") in ("", "USA") else None
    if left_out := list(dict.fromkeys(left_out + _unread(fields))):
        notes.insert(0, f"Not modelled: {'; '.join(left_out)}.")
    path = source if isinstance(source, Path) else None
    label = path.name if path else "The tariff"
    return RateRecord(
        plain(name or label),
        path,
        currency,
        seasons,
        {key: value for key, value in rules.items() if value},
        [plain(f"{label}: {note}") for note in dict.fromkeys(notes)],
    )


def _standing(fields: Fields, key: str, stem: str, left_out: list[str]) -> list[float]:
    """For each period, and for each day."""
    amount, unit = fields.number(key), fields.text(f"{stem}units").lower() or "$/month"
    older_key = "minmonthlycharge" if key == "mincharge" else "fixedmonthlycharge"
    older = fields.number(older_key)
    if abs(amount or older) > 1e9:
        cause = f"{amount or older:g} is no charge"
        raise fields.error(key if amount else older_key, cause, "Correct it.")
    if not amount:
        return [older, 0.0] if older else []
    shares = {"$/month": (1.0, 0.0), "$/day": (0.0, 1.0)}
    if key != "mincharge":  # a year's minimum is not twelve monthly ones
        shares["$/year"] = (1 / 12, 0.0)
    if unit not in shares:
        left_out.append(f"a {'minimum' if key == 'mincharge' else 'fixed'} charge in {unit!r:.30}")
        return []
    return [amount * share for share in shares[unit]]


def _who_and_when(fields: Fields) -> list[str]:
    limits, notes = [], []
    for what, least_key, most_key, unit in _WHO:
        least, most = fields.remark(least_key), fields.remark(most_key)
        ends = [f"from {least:,.0f}"] * bool(least) + [f"up to {most:,.0f}"] * bool(most)
        limits += [f"{what} {' '.join(ends)} {unit}"] * bool(ends)
    if limits:
        notes.append(f"It is for {' and '.join(limits)}. This is not checked.")
    if 0 < (end_s := fields.remark("enddate")) < 1e11:
        end = datetime.date(1970, 1, 1) + datetime.timedelta(seconds=end_s)
        ends_word = "ended" if end < datetime.date.today() else "ends"
        notes.append(f"It {ends_word} on {end}, but its prices are used for every date.")
    return notes


def _unread(fields: Fields) -> list[str]:
    keys = [key for key, value in fields.unread.items() if says_something(value)]
    keys = [key for key in keys if key not in _NO_CHARGE] + sorted(fields.other_tier_keys)
    by_meaning: dict[str, list[str]] = {}
    for key in keys[:_MOST_NAMED]:
        by_meaning.setdefault(_MEANINGS.get(key, "unknown fields"), []).append(key[:40])
    more = [f"{len(keys) - _MOST_NAMED} more fields"] * (len(keys) > _MOST_NAMED)
    return [f"{meaning} ({', '.join(names)})" for meaning, names in by_meaning.items()] + more
