"""Units as headings spell them."""

import re
from functools import lru_cache

from pumphouse_host.tables.text import words
from pumphouse_host.units.factors import LENGTHS, OTHERS, SPANS, VOLUMES, Unit

_CENTS = {"c", "ct", "cts", "cent", "cents", "¢", "p", "pence", "ore", "øre", "snt", "rp", "eurct"}
_CENTS |= {"c€", "€c", "€ct", "ct€", "ceur", "eurc", "eurocent", "centeur", "gr", "gbx", "kurus"}
_CURRENCY = re.compile(r"[$€£¥₹₩₺円元]|[a-zł]{2,4}\$?|[a-z]\$|currency|")
_MONEY_AND_ENERGY = re.compile(r"(eur|usd|gbp|chf|aud|[dns][koe]k|pln|czk|ct|ore) ([km]wh)")
_FRACTION = re.compile(
    r"(?<![<>0-9.,])(?<![<>] )(?:(0[.,][0-9]{1,4})|1/(10{1,2})|(tenth|hundredth)s? of(?: an?)?) ?"
    r"(mm|millimet[a-z]+|inch(?:es)?|in)\b"
)
# Without brackets, these are likelier a name's last letter or word, as in "Pump A".
_NEEDS_BRACKETS = {"a", "v", "w", "l", "ma", "mi", "mc", "cum", "mg", "ml", "cf", "hp", "cmd"}
_BRACKETED = re.compile(r"[(\[{<【]([^()\[\]{}<>【】]{1,40})[)\]}>】]")


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that the whole of `text` names."""
    if len(text) > 40:
        return None
    spelt = words.plain(text).strip(" ()[]{}").replace("\u2212", "-").replace("_", " ")
    if money := _MONEY_AND_ENERGY.fullmatch(spelt):
        return _ratio(money[1], money[2])
    spelt = re.sub(r"^in | *\^|\*\*", "", spelt)
    spelt = re.sub(r"[ .·*]+([a-z]+)-1$", r"/\1", spelt)
    spelt = re.sub(r"(?:^| )(?:per|pro|in an?|in) |[\u2044\u2215]", "/", spelt)
    spelt = re.sub(r"[ .\-]", "", spelt)
    for known in (OTHERS, LENGTHS, VOLUMES):
        if spelt in known:
            return known[spelt]
    if spelt in ("s", "sec", "min", "minutes", "h", "hr", "hrs", "hours"):
        return SPANS[spelt]
    top, slash, bottom = spelt.partition("/")
    return _ratio(top, bottom) if slash else None


def _ratio(top: str, bottom: str) -> Unit | None:
    bottom = bottom.replace("whr", "wh")
    if bottom in ("kwh", "mwh") and (top in _CENTS or _CURRENCY.fullmatch(top)):
        energy = OTHERS[bottom]
        money, share = (top, 0.01) if top in _CENTS else (top.upper(), 1.0)
        return Unit(f"{money}/{energy.name}", "price", share / energy.factor)
    amount = VOLUMES.get(top) or LENGTHS.get(top)
    if amount and bottom in ("step", "interval", "row"):
        return Unit(f"{amount.name}/step", amount.kind, amount.factor)
    match = re.fullmatch(r"([1-9][0-9]{0,3})?(\D+)", bottom)
    if not amount or not match or match[2] not in SPANS:
        return None
    span = SPANS[match[2]]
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


def unit_within(sentence: str) -> Unit | None:
    """The unit in a title such as "Prices in EUR/MWh for 2025", but not in "Rate: 0.15 EUR/kWh"."""
    sentence = sentence[:300]
    bracketed = _BRACKETED.findall(sentence)
    after_in = re.findall(r"(?i)\bin (\S+)", sentence)
    without_amounts = re.sub(r"(?<!\S)(?!(?:19|20)[0-9]{2} )[0-9.,]+ ?\S+", "", sentence)
    ratios = [word for word in re.split(r"[\s()\[\]]", without_amounts) if "/" in word]
    units = (parse_unit(text.strip(".,;:")) for text in (*bracketed, *after_in, *ratios))
    return next((unit for unit in units if unit and unit.kind != "duration"), None)


def fraction_within(text: str) -> Unit | None:
    """Rain is often counted in tenths of a millimetre, or in the tips of a bucket."""
    match = _FRACTION.search(words.plain(text[:300]))
    if not match:
        return None
    parts = int(match[2] or (10 if match[3] == "tenth" else 100))
    size = float(match[1].replace(",", ".")) if match[1] else 1 / parts
    whole = LENGTHS["mm" if match[4].startswith("m") else "in"]
    return Unit(f"{size:g} {whole.name}", "length", size * whole.factor) if size else None


def bracketed_unit(heading: str) -> str | None:
    """What a heading gives in square brackets, which is a unit even if it is not known here."""
    match = re.search(r"\[([^\[\]]{1,12})\]\s*$", heading)
    return match[1] if match else None


def same_unit(one: Unit, other: Unit) -> bool:
    return one.kind == other.kind and abs(one.factor / other.factor - 1) < 1e-9
