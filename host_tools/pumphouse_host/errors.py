"""The errors that users see without a traceback.

A message names a parameter in backticks, as Python spells it: `zone`, or `date_order='dmy'`. The
command turns these into its options.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from pumphouse_host.units.style import METRIC, Style


class InputError(Exception):
    """Bad input: says which file or parameter, where in it, why, and what to do."""

    style: Style = METRIC

    def __init__(self, source: object, cause: str, remedy: str, place: str = "") -> None:
        self.source, self.cause, self.remedy, self.place = str(source), cause, remedy, place
        super().__init__(self.spell(METRIC))

    def spell(self, style: Style, source: str = "") -> str:
        where = ", ".join(filter(None, [source or self.source, style(self.place)]))
        return f"{where}: {style(self.cause).rstrip('.')}. {style(self.remedy)}"

    def __str__(self) -> str:
        return self.spell(self.style)

    def __reduce__(self) -> tuple:
        # A sweep in other processes must get its error back.
        return _restored, (type(self), self.args, vars(self))


def _restored(kind: type[InputError], arguments: tuple, fields: dict) -> InputError:
    error = kind.__new__(kind, *arguments)
    vars(error).update(fields)
    return error


class ParameterError(InputError):
    """An argument is wrong. `source` is the name of its parameter."""


@contextmanager
def errors_in(style: Style) -> Iterator[None]:
    """Errors that leave this block speak in a file's own units."""
    try:
        yield
    except InputError as error:
        if error.style is METRIC:
            error.style = style
        raise


def argument(parameter: str, value: object) -> str:
    """For a message that suggests a value taken from the user's data."""
    return f"`{parameter}={value!r}`"
