"""TOML settings files, checked against a model, with errors in the user's terms."""

import difflib
import tomllib
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_text

MAX_SETTINGS_BYTES = 1_000_000


class Section(BaseModel):
    """A table of a settings file. Strict, so that `true` or "3" is never taken as a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _ignore_case_of_choices(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        spelt = dict(table)
        for key, field in cls.model_fields.items():
            if isinstance(table.get(key), str):
                choices = {choice.lower(): choice for choice in _choices_in(field.annotation)}
                spelt[key] = choices.get(table[key].strip().lower(), table[key])
        return spelt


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
    try:
        content = tomllib.loads(read_text(path, MAX_SETTINGS_BYTES))
    except tomllib.TOMLDecodeError as error:
        remedy = "Write `key = value`, with text in straight quotes and a point for decimals."
        raise InputError(path, f"it is not valid TOML: {error}", remedy) from error
    except (RecursionError, ValueError) as error:
        cause = "it is nested too deeply or holds an enormous number"
        raise InputError(path, cause, "Check that it is the right file.") from error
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
        raise _explain(path, model, error) from error


def _explain(path: Path, model: type[Section], error: ValidationError) -> InputError:
    # A misspelt key also shows as a missing one; the misspelling is the cause.
    first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    location = first["loc"]
    raised = first.get("ctx", {}).get("error")
    if isinstance(raised, SettingError):
        return InputError(path, raised.cause, raised.remedy, _place((*location, raised.key)))
    if first["type"] == "extra_forbidden":
        known = _keys_at(model, location[:-1])
        close = difflib.get_close_matches(str(location[-1]).lower(), known, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"The keys here are {', '.join(known)}."
        return InputError(path, "unknown key", remedy, _place(location))
    if first["type"] == "missing":
        return InputError(path, "this is missing", "Add it.", _place(location))
    wanted = first["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    if first["type"] == "model_type":
        wanted = "It should be a table, under a heading in square brackets"
    return InputError(
        path, f"{first['input']!r:.60} is not allowed", f"{wanted}.", _place(location)
    )


def _place(location: tuple[int | str, ...]) -> str:
    parts = (
        f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location if part != ""
    )
    return "".join(parts).lstrip(".")


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = _table_in(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)
