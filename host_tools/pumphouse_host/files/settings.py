"""TOML settings files, checked against a model, with errors in the user's terms."""

import difflib
import re
import tomllib
import typing
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_text
from pumphouse_host.units.keys import Spelling, spellings

MAX_SETTINGS_BYTES = 1_000_000
MAX_KEY_PARTS = 16  # tomllib's time and memory grow as the square of a key's parts
_QUOTED = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]++){{{MAX_KEY_PARTS}}}")


class Section(BaseModel):
    """A table of a settings file. Strict, so that `true` or "3" is never taken as a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_we_spell_it(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        spelt = cls.in_our_units(table)
        for key, field in cls.model_fields.items():
            if isinstance(spelt.get(key), str):
                choices = {choice.lower(): choice for choice in _choices_in(field.annotation)}
                spelt[key] = choices.get(spelt[key].strip().lower(), spelt[key])
        return spelt

    @classmethod
    def spellings(cls) -> dict[str, Spelling]:
        """This table's keys in other units."""
        return _spellings(tuple(cls.model_fields))

    @classmethod
    def in_our_units(cls, table: dict[str, Any]) -> dict[str, Any]:
        known, converted = cls.spellings(), {}
        written: dict[str, str] = {}
        for name, value in table.items():
            spelling = known.get(str(name).lower())
            key = spelling.key if spelling else name
            if key in written:
                cause = f"one quantity is given twice, as {written[key]!r} and as {name!r}"
                raise SettingError("", cause, "Keep one.")
            written[key], converted[key] = name, spelling.convert(value) if spelling else value
        return converted


_spellings = cache(spellings)


@cache
def other_spellings(model: type[Section]) -> dict[str, Spelling]:
    """Of the keys of this table, and of every table within it."""
    found = dict(model.spellings())
    for field in model.model_fields.values():
        if inner := _table_in(field.annotation):
            found |= other_spellings(inner)
    return found


def _choices_in(annotation: Any) -> list[str]:
    parts = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return [part for part in parts if isinstance(part, str)]
    return [choice for part in parts for choice in _choices_in(part)]


class SettingError(ValueError):
    """Raised by a validator. `key` is the place below the table being checked."""

    def __init__(self, key: str, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.key, self.cause, self.remedy = key, cause, remedy


Model = TypeVar("Model", bound=Section)


def load_settings(
    path: Path,
    model: type[Model],
    newest_version: int = 1,
    prepare: Callable[[dict[str, Any]], None] = lambda content: None,
) -> Model:
    """Read `path`, and `prepare` its content in place. A file with no `version` is version 1."""
    return check_settings(path, read_settings(path), model, newest_version, prepare)


def read_settings(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_SETTINGS_BYTES)
    bare = _QUOTED.sub(lambda quoted: "x" + "\n" * quoted[0].count("\n"), text)
    if long_key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, long_key.start()) + 1
        cause = f"a key has over {MAX_KEY_PARTS} dotted parts"
        raise InputError(path, cause, "Check that it is the right file.", f"line {line}")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = "Write `key = value`, with text in straight quotes and a point for decimals."
        raise InputError(path, f"it is not valid TOML: {error!s:.300}", remedy) from error
    except (RecursionError, ValueError) as error:
        cause = "it is nested too deeply or holds an enormous number"
        raise InputError(path, cause, "Check that it is the right file.") from error


def check_settings(
    path: Path,
    content: dict[str, Any],
    model: type[Model],
    newest_version: int = 1,
    prepare: Callable[[dict[str, Any]], None] = lambda content: None,
) -> Model:
    version = content.pop("version", 1)
    if type(version) is not int or version < 1:
        raise InputError(
            path, f"{version!r:.40} is no format number", "Write version = 1.", "version"
        )
    if version > newest_version:
        cause = f"format {version!r} is unknown; this release reads up to {newest_version}"
        raise InputError(path, cause, "Upgrade Pumphouse.", "version")
    prepare(content)
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise _explain(path, model, content, error) from error


def _explain(
    path: Path, model: type[Section], content: dict[str, Any], error: ValidationError
) -> InputError:
    # A misspelt key also shows as a missing one; the misspelling is the cause.
    first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    location, bounds = first["loc"], first.get("ctx", {})
    raised = bounds.get("error")
    if isinstance(raised, SettingError):
        return InputError(path, raised.cause, raised.remedy, _place((*location, raised.key)))
    if first["type"] == "extra_forbidden":
        remedy = _suggest(str(location[-1]).lower(), _table_at(model, location[:-1]))
        return InputError(path, "unknown key", remedy, _place(location))
    if first["type"] == "missing":
        return InputError(path, "this is missing", "Add it.", _place(location))
    given = first["input"]
    wanted = first["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    if first["type"] == "model_type":
        wanted = "It should be a table, under a heading in square brackets"
    if written := _as_written(model, content, location):
        given, factor = written
        for bound in filter(None, map(bounds.get, ("gt", "ge", "lt", "le"))):
            wanted = f"{wanted.rpartition(' ')[0]} {bound / factor:.6g}"
    return InputError(path, f"{given!r:.60} is not allowed", f"{wanted}.", _place(location))


def _suggest(name: str, table: type[Section]) -> str:
    known = [field.alias or key for key, field in table.model_fields.items()]
    stem = name.rpartition("_")[0]
    units = [each for each in (*known, *table.spellings()) if each.rpartition("_")[0] == stem]
    if len(units) > 1 and any(each in table.spellings() for each in units):
        return f"The units for it are {', '.join(each.rpartition('_')[2] for each in units)}."
    close = difflib.get_close_matches(name, [*known, *table.spellings()], n=1)
    return f"Did you mean {close[0]}?" if close else f"The keys here are {', '.join(known)}."


def _as_written(
    model: type[Section], content: Any, location: tuple[int | str, ...]
) -> tuple[Any, float] | None:
    """The value that the file has, and its unit's factor, if that unit is not ours."""
    try:
        for part in location[:-1]:
            content = content[part]
        known = _table_at(model, location[:-1]).spellings()
        for name, value in content.items():
            if name.lower() in known and known[name.lower()].key == location[-1]:
                return value, known[name.lower()].factors[0]
    except (LookupError, TypeError, AttributeError):
        pass  # the fault lies within a list
    return None


def _place(location: tuple[int | str, ...]) -> str:
    parts = (
        f"[{part + 1}]" if isinstance(part, int) else f".{part:.80}"
        for part in location
        if part != ""
    )
    return "".join(parts).lstrip(".")


def _table_at(model: type[Section], location: tuple[int | str, ...]) -> type[Section]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = _table_in(model.model_fields[part].annotation) or model
    return model


def _table_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)
