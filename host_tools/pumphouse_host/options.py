"""The option that stands for each parameter that a message may name."""

import ast
import re

_RENAMED = {
    "boundaries": "--boundary",
    "columns": "--column",
    "earlier_peaks": "--earlier-peak",
    "everything": "--all",
    "faults": "--fault",
    "logs": "--log",
    "price_file": "--prices",
    "pumps": "--pump",
    "rain_file": "--rain",
    "reliefs": "--relief",
    "start": "--from",
    "tariffs": "--tariff",
    "units": "--unit",
}
_ALIKE = """
area_file board breaks coefficients date_order decimal extra_days floor_level_m force groups
header_line level_span method missing model_day model_encoding newest_first objective control out
pipes rain_kind renew replace rows_before rows_from run runtime sheet state store types well zone
encoding mapping price_mapping price_stamped price_zone rain_mapping rain_stamped rain_zone
separator stamped full_speed payback_years pump_pct
"""
OPTIONS = {name: "--" + name.replace("_", "-") for name in _ALIKE.split()} | _RENAMED
# Not after a quotation mark, where a user's own heading would stand.
_MENTION = re.compile(r"(?<!['\"])`([a-z_]+)(?:=([^`]{1,400}))?`")


def option_for(parameter: str) -> str:
    return OPTIONS.get(parameter, "--" + parameter.lstrip("-").replace("_", "-"))


def as_options(text: str) -> str:
    """`date_order='dmy'` becomes --date-order dmy."""
    return _MENTION.sub(_spell, text) if "`" in text else text


def _spell(mention: re.Match[str]) -> str:
    try:
        option, value = OPTIONS[mention[1]], ast.literal_eval(mention[2] or "True")
    except (KeyError, ValueError, SyntaxError, TypeError):
        return mention[0]
    if value is True:
        return option
    word = "=".join(*value.items()) if isinstance(value, dict) else str(value)
    return f"{option} {word}" if re.fullmatch(r"[\w=./:+%-]+", word) else f'{option} "{word}"'
