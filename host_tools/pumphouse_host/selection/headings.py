"""What makers call a catalogue's columns, and the facts that they write above the table."""

import re
from dataclasses import dataclass

from pumphouse_host.errors import InputError, argument
from pumphouse_host.tables.records import Records
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.units import parse_unit, split_unit

_EFF = "(efficiency|effic|effy|eff|eta|η|wirkungsgrad|rendement|rendimiento|rendimento)"
_POWER = "(power|leistung|puissance|potencia|potenza)"
_WHOLE = "(overall|total|tot|wiretowater|pump(and)?motor|gesamt|global)"
_PUMP = "(pump|hydraulic|hydr?|bowl|pumpen)"
_INPUT = "(input|electric|electrical|wire|motorinput)"
# Each pattern is of a heading's letters and digits, without its unit. Of a column's patterns, the
# first that any heading fits is taken.
_PATTERNS = {
    "model": (
        "(pump)?model(name|no|number)?|modell|modele|modelo|modello",
        "pump(name|type)?|pumpe|pumpentyp|pompe|bomba|pompa",
        "product(name)?|designation",
        "type|typ|name",
    ),
    "flow_m3h": (
        "q?((pump|volume|volumetric)?flow(rate)?|capacity|discharge|forderstrom|fordermenge"
        "|volumenstrom|debit|caudal|portata|vazao)q?|q",
    ),
    "head_m": (
        "h?((pump|total|totaldynamic|differential)?head|forderhohe|hauteur|altura|prevalenza)"
        "(h|tdh)?|tdh|hmt|h",
    ),
    "efficiency_pct": (f"{_EFF}{{1,2}}",),
    "overall_efficiency_pct": (f"{_WHOLE}{_EFF}{{1,2}}|{_EFF}{_WHOLE}",),
    "pump_efficiency_pct": (f"{_PUMP}{_EFF}{{1,2}}|{_EFF}{_PUMP}",),
    "power_kw": (f"{_POWER}p?|p",),
    "input_power_kw": (
        f"(p1)?({_INPUT}{_POWER}|{_POWER}(input|consumption|drawn)|leistungsaufnahme)(p1)?"
        f"|{_POWER}?p1",
    ),
    "shaft_power_kw": (
        f"(p2)?((shaft|brake|absorbed|pump|wellen){_POWER}|{_POWER}(shaft|absorbed))(p2|b)?"
        f"|{_POWER}?(p2|b)|brake(horsepower)?|shaft",
    ),
    "npsh_m": ("(required)?npsh(r|3|re|req|reqd|required|erf)?(values?)?",),
    "motor_kw": (f"(rated)?motor({_POWER}|size|rating)?|(rated|nominal)(motor)?{_POWER}(p2)?",),
    "impeller": (
        "(impeller|imp)(dia|diam|diameter|size|trim|ø)?|laufrad(durchmesser)?",
        "trim|diameter|dia|d2",
    ),
    "speed": ("(pump|rated|nominal)?speed|rpm|drehzahl|frequency|hz",),
    "stages": ("(noof|numberof)?stages",),
    "price": ("(list|unit|net)?price(usd|eur|gbp)?|preis|prix|precio",),
}
_FITS = {name: [re.compile(each) for each in patterns] for name, patterns in _PATTERNS.items()}
# Rows with more of these are likelier to be the headings.
EXPECTED = ("model", "flow", "capacity", "q", "head", "tdh", "h", "efficiency", "eff", "power")
_HP = parse_unit("hp")


def _letters(heading: str) -> str:
    return words.key(split_unit(re.sub(r" #\d+$", "", heading))[0])


def _fits(name: str, pattern: re.Pattern[str], heading: str) -> bool:
    letters = _letters(heading)
    if name == "flow_m3h" and (unit := parse_unit(heading)):  # headed "GPM" alone
        return unit.kind == "flow"
    if name.endswith("_kw"):
        letters = letters.removesuffix("hp")
    elif name.endswith("_pct"):
        letters = letters.removesuffix("pct").removeprefix("pct")
    elif name == "price":  # a currency is no unit
        letters = _letters(re.sub(r"[(\[].*", "", heading))
    return bool(pattern.fullmatch(letters))


def headed(records: Records, name: str) -> list[str]:
    """The headings that makers use for this column."""
    for pattern in _FITS[name]:
        found = [
            each
            for each, written in zip(records.names, records.headings, strict=True)
            if _fits(name, pattern, each) or _fits(name, pattern, written)
        ]
        if found:
            return found
    return []


def find(records: Records, name: str) -> bool:
    """Whether the table has this column, by our name, the user's or a maker's."""
    if records.is_mapped(name):
        return records.has(name)
    found = headed(records, name)
    if name == "flow_m3h" and len(found) > 1 and (heads := headed(records, "head_m")):
        # Flows to the right of the head belong to further curves.
        before = records.names[: records.names.index(heads[0])]
        if len(left := [each for each in found if each in before]) == 1:
            take(records, name, left[0])
    if records.has(name):
        return True
    if not found:
        return False
    first, own_unit = found[0], split_unit(found[0])[1]
    # One quantity in two units is no puzzle.
    for other in found[1:]:
        if split_unit(other)[1] == own_unit:
            remedy = f"Say which, as in {argument('columns', {name: first})}."
            raise InputError(
                records.sheet.path, f"both {first!r} and {other!r} could be {name}", remedy
            )
    take(records, name, first)
    return True


def take(records: Records, name: str, heading: str) -> None:
    """Reads `heading` as `name`. A quantity must have its unit, unless it is a percentage."""
    in_hp = name.endswith("_kw") and _letters(heading).endswith(("hp", "horsepower"))
    records.assign(name, heading, _HP if in_hp else parse_unit(heading))
    stem, wanted = split_unit(name)
    if wanted and wanted.kind != "share" and not records.unit(name):
        subject = name if name == "power_kw" else stem.rstrip("_")  # `power` is a log's
        example = argument("units", {subject: wanted.name})
        remedy = f"Add it to the heading, or give it, as in {example}."
        raise InputError(records.sheet.path, "it has no unit", remedy, f"column {heading!r:.80}")


@dataclass(frozen=True)
class Fact:
    label: str
    text: str


def facts_above(records: Records) -> dict[str, Fact]:
    """Pairs such as `Pump,Heron 80` or `Impeller: 190 mm`, by the column that each stands for."""
    pairs = []
    for _, cells in records.above:
        filled = [cell.strip() for cell in cells if cell.strip()]
        for place, cell in enumerate(filled):
            label, *value = re.split("[:=]", cell.lstrip("#/ "), maxsplit=1)
            after = filled[place + 1 : place + 3]
            if "".join(value).strip():
                after = [value[0].strip(), *after[:1]]
            if after:
                has_unit = len(after) > 1 and parse_unit(after[1])
                pairs.append(Fact(label, " ".join(after if has_unit else after[:1])))
    facts: dict[str, Fact] = {}
    for name in ("model", "impeller", "speed", "stages", "motor_kw", "price"):
        for pattern in _FITS[name]:
            for fact in pairs:
                if _fits(name, pattern, fact.label):
                    facts.setdefault(name, fact)
    return facts
