"""Units as headings spell them, and their factors to the units that Pumphouse works in."""

import re
from dataclasses import dataclass
from functools import lru_cache

from pumphouse_host.tables import words


@dataclass(frozen=True)
class Unit:
    """`factor` leads to m³/h, m³, m, m/h, kW, kWh, a price for each kWh, m of water, or hours."""

    name: str
    kind: str
    factor: float = 1.0


_US_GALLON_M3 = 0.003785411784
_UK_GALLON_M3 = 0.00454609
_FOOT_M = 0.3048


def _table(kind: str, *rows: tuple[str, float, str]) -> dict[str, Unit]:
    return {
        spelling: Unit(name, kind, factor)
        for name, factor, spellings in rows
        for spelling in spellings.split()
    }


_VOLUMES = _table(
    "volume",
    ("m³", 1, "m3 cbm cum mc kl м3 cubicmetres cubicmeters"),
    ("L", 1e-3, "l ltr litre litres liter liters л"),
    ("ML", 1e3, "ml megalitres"),
    ("gal", _US_GALLON_M3, "gal gals gallon gallons usgal"),
    ("kgal", 1e3 * _US_GALLON_M3, "kgal"),
    ("MG", 1e6 * _US_GALLON_M3, "mg mgal"),
    ("imp gal", _UK_GALLON_M3, "impgal ukgal"),
    ("ft³", _FOOT_M**3, "ft3 cf cuft cubicfeet"),
    ("acre-ft", 43560 * _FOOT_M**3, "acreft acft acrefeet"),
)
_LENGTHS = _table(
    "length",
    ("m", 1, "m metre metres meter meters maod mahd masl mnn mnhn munn mum mnap м"),
    ("cm", 0.01, "cm см"),
    ("mm", 1e-3, "mm millimetres millimeters l/m2 мм"),
    ("km", 1e3, "km"),
    ("ft", _FOOT_M, "ft feet foot"),
    ("in", 0.0254, 'in inch inches "'),
    ("mi", 5280 * _FOOT_M, "mi mile miles"),
)
_SPANS = _table(
    "duration",
    ("s", 1 / 3600, "s sec sek second seconds с 秒"),
    ("min", 1 / 60, "min mins minute minutes мин 分"),
    ("h", 1, "h hr hrs hour hours std t u ч 時 时"),
    ("d", 24, "d day days tag j dag сут 日"),
)
_OTHERS = {
    **_table(
        "flow",
        ("m³/h", 1, "m3h m3hr m3ph cmh"),
        ("m³/s", 3600, "m3s cms cumec cumecs"),
        ("m³/min", 60, "m3min"),
        ("m³/d", 1 / 24, "m3d m3day cmd"),
        ("L/s", 3.6, "ls lps lsec"),
        ("L/min", 0.06, "lpm lmin"),
        ("L/h", 1e-3, "lph"),
        ("ML/d", 1e3 / 24, "mld"),
        ("MGD", 1e6 * _US_GALLON_M3 / 24, "mgd usmgd"),
        ("imp MGD", 1e6 * _UK_GALLON_M3 / 24, "imgd impmgd"),
        ("gpm", 60 * _US_GALLON_M3, "gpm usgpm"),
        ("imp gpm", 60 * _UK_GALLON_M3, "igpm impgpm"),
        ("gph", _US_GALLON_M3, "gph"),
        ("gpd", _US_GALLON_M3 / 24, "gpd"),
        ("cfs", 3600 * _FOOT_M**3, "cfs cusec cusecs"),
    ),
    **_table("intensity", ("mm/h", 1e-3, "mmh mmhr"), ("in/h", 0.0254, "inhr")),
    **_table(
        "power", ("kW", 1, "kw квт"), ("W", 1e-3, "w"), ("MW", 1e3, "mw"), ("hp", 0.7457, "hp")
    ),
    **_table("energy", ("kWh", 1, "kwh"), ("Wh", 1e-3, "wh"), ("MWh", 1e3, "mwh")),
    **_table(
        "pressure",
        ("mH2O", 1, "mh2o mws mwc mce mca"),
        ("bar", 10.19716, "bar barg"),
        ("mbar", 0.01019716, "mbar hpa"),
        ("kPa", 0.1019716, "kpa"),
        ("MPa", 101.9716, "mpa"),
        ("psi", 0.70307, "psi psig"),
        ("mmHg", 0.0135951, "mmhg"),
    ),
    **_table("velocity", ("m/s", 1, "m/s mps"), ("ft/s", _FOOT_M, "ft/s fps")),
    **_table("share", ("%", 1, "% pct percent")),
    **_table("frequency", ("Hz", 1, "hz")),
    **_table("speed", ("rpm", 1, "rpm 1/min u/min")),
    **_table("current", ("A", 1, "a amp amps")),
    **_table("signal", ("mA", 1, "ma")),
    **_table("voltage", ("V", 1, "v volt volts")),
    **_table("celsius", ("°C", 1, "°c degc")),
    **_table("fahrenheit", ("°F", 1, "°f degf")),
}
_CENTS = {"c", "ct", "cts", "cent", "cents", "¢", "p", "pence", "ore", "øre", "snt", "rp", "eurct"}
_CURRENCY = re.compile(r"[$€£¥₹₩円元]|[a-z]{2,4}\$?|")
# Without brackets, these are likelier a name's last letter or word, as in "Pump A".
_NEEDS_BRACKETS = {"a", "v", "w", "l", "ma", "mi", "mc", "cum", "mg", "ml", "cf", "hp", "cmd"}
_BRACKETED = re.compile(r"[(\[{<【]([^()\[\]{}<>【】]{1,40})[)\]}>】]")


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that the whole of `text` names."""
    if len(text) > 40:
        return None
    spelt = words.plain(text).strip(" ()[]{}").replace("\u2212", "-").replace("_", " ")
    spelt = re.sub(r"^in | *\^|\*\*", "", spelt)
    spelt = re.sub(r"[ .·*]+([a-z]+)-1$", r"/\1", spelt)
    spelt = re.sub(r"(?:^| )(?:per|pro|in an?|in) |[\u2044\u2215]", "/", spelt)
    spelt = re.sub(r"[ .\-]", "", spelt)
    for known in (_OTHERS, _LENGTHS, _VOLUMES):
        if spelt in known:
            return known[spelt]
    if spelt in ("s", "sec", "min", "minutes", "h", "hr", "hrs", "hours"):
        return _SPANS[spelt]
    top, slash, bottom = spelt.partition("/")
    return _ratio(top, bottom) if slash else None


def _ratio(top: str, bottom: str) -> Unit | None:
    if bottom in ("kwh", "mwh") and (top in _CENTS or _CURRENCY.fullmatch(top)):
        energy = _OTHERS[bottom]
        money, share = (top, 0.01) if top in _CENTS else (top.upper(), 1.0)
        return Unit(f"{money}/{energy.name}", "price", share / energy.factor)
    amount = _VOLUMES.get(top) or _LENGTHS.get(top)
    if amount and bottom in ("step", "interval", "row"):
        return Unit(f"{amount.name}/step", amount.kind, amount.factor)
    match = re.fullmatch(r"([1-9][0-9]{0,3})?(\D+)", bottom)
    if not amount or not match or match[2] not in _SPANS:
        return None
    span = _SPANS[match[2]]
    name = f"{amount.name}/{match[1]} {span.name}" if match[1] else f"{amount.name}/{span.name}"
    kind = "flow" if amount.kind == "volume" else "intensity"
    return Unit(name, kind, amount.factor / (span.factor * int(match[1] or 1)))


@lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, Unit | None]:
    """A heading's name and unit, as in "Flow (L/s)", "Depth, feet" or "inflow_m3h"."""
    heading = heading[:300].translate(str.maketrans("（）［］", "()[]"))
    for match in reversed(list(_BRACKETED.finditer(heading))):
        unit = parse_unit(match[1]) or parse_unit(match[1].split(",")[0])
        if unit:
            return heading[: match.start()] + heading[match.end() :], unit
    name = _BRACKETED.sub(" ", heading).strip()
    if re.match(r"[A-Za-z]+:\S+$", name):  # a network's "flow:m3" names a link
        return heading, None
    starts = [found.end() for found in re.finditer(r"[\s_,:]+|\s/\s|-(?=[A-Za-z])", name)]
    for start in starts[-4:]:
        stem, tail = name[:start], name[start:]
        unit = parse_unit(tail)
        if unit and _stands_bare(stem, words.plain(tail), unit):
            return stem, unit
    return heading, None


def _stands_bare(stem: str, tail: str, unit: Unit) -> bool:
    if stem.rstrip().endswith(","):
        return True
    if re.search(r"(?i)(?:\b|_)(?:1000|x ?10+|per)[\s_]*$", stem):
        return False  # "1000 m3" and "per km" are not m³ and km
    if tail == "in":
        return bool(words.LEVEL.within(stem) or words.RAIN.within(stem) or "diam" in stem.lower())
    return tail not in _NEEDS_BRACKETS and unit.kind != "duration"


def bracketed_unit(heading: str) -> str | None:
    """What a heading gives in square brackets, which is a unit even if it is not known here."""
    match = re.search(r"\[([^\[\]]{1,12})\]\s*$", heading)
    return match[1] if match else None


def same_unit(one: Unit, other: Unit) -> bool:
    return one.kind == other.kind and abs(one.factor / other.factor - 1) < 1e-9
