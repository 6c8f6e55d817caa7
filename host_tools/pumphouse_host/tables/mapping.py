"""The mapping file, which holds the reader's options for one kind of export."""

from dataclasses import replace
from typing import Any

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.files.settings import Section, load_settings
from pumphouse_host.tables.options import TableOptions

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "rain_kind": ("depth", "counter"),
    **dict.fromkeys(("stamped", "rain_stamped", "price_stamped"), ("start", "end")),
}
# Options about a second file, and the option that names that file.
_SECOND_FILES = {
    f"{role}_{what}": f"{role}_file"
    for role in ("rain", "price")
    for what in ("zone", "stamped", "mapping")
}
_SPELLINGS = {".": "point", ",": "comma"}


class _Mapping(Section):
    columns: dict[str, str] | None = None
    units: dict[str, str] | None = None
    missing: list[str] | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    zone: str | None = None
    newest_first: bool | None = None
    rain_kind: str | None = None
    stamped: str | None = None
    rain_zone: str | None = None
    rain_stamped: str | None = None
    price_zone: str | None = None
    price_stamped: str | None = None


def settle_options(options: TableOptions | None) -> TableOptions:
    """The options, checked, with the mapping file's filling what they left open."""
    options = options or TableOptions()
    values: dict[str, Any] = {"mapping": None}
    if options.mapping:
        for key, value in load_settings(options.mapping, _Mapping):
            if isinstance(value, dict):
                values[key] = tuple((value | dict(getattr(options, key))).items())
            elif isinstance(value, list):
                values[key] = (*value, *getattr(options, key))
            elif value is not None and not getattr(options, key):
                values[key] = value
    for key, file in _SECOND_FILES.items():
        if getattr(options, file) is None:
            if getattr(options, key):
                remedy = f"Give `{file}` too, or for the main file, `{key.partition('_')[2]}`."
                raise ParameterError(key, "it is about a second file, and none is given", remedy)
            values.pop(key, None)
    for key, choices in _CHOICES.items():
        typed = getattr(options, key)
        if given := typed or values.get(key):
            values[key] = _SPELLINGS.get(given, given.strip().lower())
            if values[key] not in choices:
                kind, source = (ParameterError, key) if typed else (InputError, options.mapping)
                remedy = f"Use {' or '.join(choices)}."
                raise kind(source, f"{given!r} is unknown", remedy, "" if typed else key)
    return replace(options, **values)
