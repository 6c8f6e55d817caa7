"""A whole station or study file, which knows where it came from and how its reader wants units."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import PrivateAttr, field_validator

from pumphouse_host.errors import InputError, ParameterError, errors_in
from pumphouse_host.files.settings import (
    Section,
    SettingError,
    check_settings,
    other_spellings,
    read_settings,
)
from pumphouse_host.units.keys import UNMARKED, is_us
from pumphouse_host.units.style import Style, is_currency

_MOST_DEPTH = 8  # no table of ours lies half as deep
_USUAL_US = {("m", "ft"), ("mm", "in"), ("m3", "gal"), ("m3h", "gpm")}
_STEP = re.compile(r"([^.\[\]]+)(?:\[([0-9]{1,4})\])?")


@dataclass(frozen=True)
class _Origin:
    """Two files that say the same are equal, so nothing here is compared."""

    path: Path = field(default=Path("station"), compare=False)
    content: dict[str, Any] | None = field(default=None, compare=False)
    spellings: dict[str, str] = field(default_factory=dict, compare=False)
    notes: list[str] = field(default_factory=list, compare=False)


class Document(Section):
    units: Literal["metric", "us"] = "metric"
    currency: str | None = None
    _origin: _Origin = PrivateAttr(default_factory=_Origin)

    @field_validator("currency")
    @classmethod
    def _is_a_currency(cls, name: str) -> str:
        if name is not None and not is_currency(name):
            remedy = 'Write a code or a sign, such as "USD" or "€".'
            raise SettingError("", f"{name!r:.40} is no currency", remedy)
        return name

    @property
    def style(self) -> Style:
        return Style(self.units, self.currency, self._origin.spellings)

    @property
    def source(self) -> Path:
        """Errors name it, and the files that it names lie beside it."""
        return self._origin.path

    @property
    def notes(self) -> list[str]:
        return self._origin.notes

    @classmethod
    def read_named_files(cls, content: dict[str, Any], path: Path) -> None:
        """Before the check, put what a file holds in the place of its name."""


Kind = TypeVar("Kind", bound=Document)


def load_document(
    source: object,
    kind: type[Kind],
    parameter: str,
    changes: Mapping[str, Any] | None = None,
    prepare: Callable[[dict[str, Any], Path], None] = lambda content, path: None,
) -> Kind:
    """From a path, a table or a loaded document. `prepare` edits the content before its check."""
    if isinstance(source, kind) and not changes:
        return source
    if isinstance(source, kind):
        # One that was built or copied in Python has only its own values to go by.
        path, content = source.source, _plain(source._origin.content)
        if content is None or _loaded(content, kind, path, prepare) != source:
            raise ParameterError("changes", "they apply to a file or a table", "Give that instead.")
    elif isinstance(source, Mapping):
        path, content = Path(parameter), _plain(source)
    elif isinstance(source, str) or hasattr(source, "__fspath__"):
        path = Path(source)
        content = read_settings(path)
    else:
        cause = f"it is of type {type(source).__name__}"
        raise ParameterError(parameter, cause, f"Give the path of a {parameter} file.")
    if not isinstance(changes or {}, Mapping):
        raise ParameterError("changes", "it is no dict", "Write {'limits.min_run_s': 60}.")
    for place, value in (changes or {}).items():
        _change(content, str(place), _plain(value), kind)
    return _loaded(content, kind, path, prepare)


def _loaded(
    content: dict[str, Any],
    kind: type[Kind],
    path: Path,
    prepare: Callable[[dict[str, Any], Path], None],
) -> Kind:
    known, spellings = other_spellings(kind), {}
    keys = list(_keys(content))
    for table, name, _ in keys:
        if spelling := known.get(name.lower()):
            spellings[table + spelling.key] = spellings[spelling.key] = name
        else:
            spellings[table + name] = spellings[name] = name
    us_keys = any(is_us(name.lower()) and name.lower() in known for _, name, _ in keys)
    units = str(content.get("units", "us" if us_keys else "metric")).strip().lower()
    if units == "us":  # for the keys that it leaves out
        usual = {each.key: name for name, each in known.items() if _is_usual_us(name, each.key)}
        spellings = usual | spellings
    with errors_in(Style(units, None, spellings)):
        checked = dict(_plain(content))
        kind.read_named_files(checked, path)
        prepare(checked, path)
        document = check_settings(path, checked, kind)
    document._origin = _Origin(path, content, spellings, list(_unmarked(keys)) * us_keys)
    return document


def _is_usual_us(name: str, key: str) -> bool:
    return (key.rpartition("_")[2], name.rpartition("_")[2]) in _USUAL_US


def _keys(table: Any, place: str = "", depth: int = 0) -> Iterator[tuple[str, str, dict]]:
    """Each key, after the place of its table, and before the table itself."""
    if not isinstance(table, dict) or depth > _MOST_DEPTH:
        return
    for name, value in table.items():
        yield place, name, table
        yield from _keys(value, f"{place}{name}.", depth + 1)
        for number, block in enumerate(value if isinstance(value, list) else (), 1):
            yield from _keys(block, f"{place}{name}[{number}].", depth + 1)


def _unmarked(keys: list[tuple[str, str, dict]]) -> Iterator[str]:
    """In a file of feet, a key with no unit in its name is easily given in feet too."""
    for place, name, table in keys:
        is_level = place.endswith("level.") and table.get("unit", "mA").lower() in ("ma", "ua")
        if name in UNMARKED and not isinstance(table[name], str) and (name != "range" or is_level):
            units, spelling = UNMARKED[name]
            yield f"'{place}{name}' is read in {units}. For US units, write {spelling}."


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy, with only the types that a TOML file gives."""
    if depth > _MOST_DEPTH:
        return value
    if hasattr(value, "tolist"):  # numpy's numbers and arrays
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, depth + 1) for each in value]
    return str(value) if isinstance(value, Path) else value


def _change(content: dict[str, Any], place: str, value: Any, kind: type[Document]) -> None:
    """`value` replaces the key in whatever unit it had. None removes it."""

    def unknown() -> InputError:
        remedy = "Write a key with its table, such as well.high_level_m or pumps[1].count."
        return ParameterError("changes", f"there is no {place!r:.80}", remedy)

    *tables, name = place.split(".")
    table: Any = content
    for step in tables:
        found = _STEP.fullmatch(step)
        if not found or not isinstance(table, dict):
            raise unknown()
        table = table.setdefault(found[1], {})
        if isinstance(table, list) and (found[2] or len(table) == 1):
            index = int(found[2] or 1) - 1
            table = table[index] if 0 <= index < len(table) else None
    if not isinstance(table, dict):
        raise unknown()
    known = other_spellings(kind)

    def ours(key: str) -> str:
        return known[key.lower()].key if key.lower() in known else key

    for key in [key for key in table if ours(key) == ours(name)]:
        del table[key]
    if value is not None:
        table[name] = value
