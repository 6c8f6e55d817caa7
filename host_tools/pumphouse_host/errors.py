"""The one error that users see without a traceback."""

from pathlib import Path


class InputError(Exception):
    """Bad input: says which file or option, where in it, why, and what to do."""

    def __init__(self, source: Path | str, cause: str, remedy: str, place: str = "") -> None:
        self.source, self.cause, self.remedy, self.place = str(source), cause, remedy, place
        where = f"{source}, {place}" if place else str(source)
        super().__init__(f"{where}: {cause.rstrip('.')}. {remedy}")
