"""A key's own name gives its unit: `low_level_ft` is `low_level_m` in feet."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from pumphouse_host.units.factors import FACTORS

_LENGTHS = {name: FACTORS[name] for name in ("m", "cm", "mm", "ft", "in")}
_HEADS = _LENGTHS | {"psi": FACTORS["psi"], "bar": FACTORS["bar"], "kpa": FACTORS["kPa"]}
_VOLUMES = {"m3": 1.0, "l": FACTORS["L"], "ft3": FACTORS["ft³"], "mgal": FACTORS["MG"]}
_VOLUMES |= {name: FACTORS[name] for name in ("gal", "kgal")}
_FLOWS = {"m3h": 1.0, "m3d": FACTORS["m³/d"], "ls": FACTORS["L/s"], "lh": FACTORS["L/h"]}
_FLOWS |= {name: FACTORS[name] for name in ("gpm", "gph", "gpd", "cfs")} | {"mgd": FACTORS["MGD"]}
_POWERS = {"kw": 1.0, "hp": FACTORS["hp"]}
_FAMILIES = {"m": _LENGTHS, "m3": _VOLUMES, "m3h": _FLOWS, "lh": _FLOWS, "kw": _POWERS}
# Keys with no unit in their name, and the families of the units that may follow it.
_COMPOUND = {
    "level_volume": (_LENGTHS, _VOLUMES),
    "curve": (_FLOWS, _HEADS),
    "friction": (_HEADS, _FLOWS),
    "range": (_HEADS,),
}
# How each of those is read when no unit follows, and its US spelling.
UNMARKED = {
    "level_volume": ("m and m³", "level_volume_ft_gal"),
    "curve": ("m³/h and m", "curve_gpm_ft"),
    "friction": ("m for each (m³/h)²", "friction_ft_gpm"),
    "range": ("m", "range_ft"),
}
_US = {"ft", "in", "psi", "ft3", "gal", "kgal", "mgal", "gpm", "gph", "gpd", "cfs", "mgd", "hp"}


@dataclass(frozen=True)
class Spelling:
    key: str  # ours
    factors: tuple[float, ...]  # one, or one for each column of a list of points

    def convert(self, value: Any) -> Any:
        """What is not a number is left for the key's own check to refuse."""
        if not isinstance(value, list):
            return _scaled(value, self.factors[0])
        if len(self.factors) == 1:
            return [_scaled(each, self.factors[0]) for each in value]
        return [
            [*map(_scaled, row, self.factors), *row[len(self.factors) :]]
            if isinstance(row, list)
            else row
            for row in value
        ]


def _scaled(value: Any, factor: float) -> Any:
    if type(value) not in (int, float) or abs(value) > 1e100:
        return value
    return float(f"{value * factor:.12g}")  # so that 30 in is exactly 2.5 ft


def spellings(keys: Collection[str]) -> dict[str, Spelling]:
    """Every other way to write these keys."""
    found: dict[str, Spelling] = {}
    for key in keys:
        stem, _, unit = key.rpartition("_")
        if key in _COMPOUND:
            found |= _compound(key)
        elif stem and unit in _FAMILIES and not stem.endswith("_per"):
            family = _HEADS if stem.endswith("head") else _FAMILIES[unit]
            for name, factor in family.items():
                found[f"{stem}_{name}"] = Spelling(key, (factor / family[unit],))
    return {name: spelling for name, spelling in found.items() if name not in keys}


def _compound(key: str) -> dict[str, Spelling]:
    first, *second = _COMPOUND[key]
    if not second:
        return {f"{key}_{name}": Spelling(key, (factor,)) for name, factor in first.items()}
    return {
        f"{key}_{one}_{other}": Spelling(key, (a / b**2,) if key == "friction" else (a, b))
        for one, a in first.items()
        for other, b in second[0].items()
    }


def is_us(key: str) -> bool:
    return not _US.isdisjoint(key.split("_")[1:])
