"""Writing results so that a failure leaves the old file whole."""

import csv
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from pumphouse_host.errors import InputError

_REMEDY = "Choose a file name in a folder that exists and can be written."


def check_output(path: Path | None, inputs: Iterable[object] = ()) -> None:
    """Refuse before long work starts, and never write over a file that is being read."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(path, "this is a folder", _REMEDY)
    if not path.parent.is_dir():
        raise InputError(path, f"the folder {path.parent} does not exist", _REMEDY)
    for source in inputs:
        if isinstance(source, Path) and source.exists() and path.exists() and path.samefile(source):
            raise InputError(path, "this is also an input file", "Choose another name.")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[object] = ()) -> None:
    inputs, seen = list(inputs), set()
    for path in filter(None, outputs):
        check_output(path, inputs)
        if path.resolve() in seen and not path.is_char_device():
            raise InputError(path, "two results would be written here", "Give each its own name.")
        seen.add(path.resolve())


def write_rows(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A UTF-8 text file that takes the place of `path` only once it is complete."""
    special = path.exists() and not path.is_file()  # a pipe or device must not be renamed over
    target = path if special else path.resolve()
    staged = target if special else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with staged.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            yield stream
        if not special:
            staged.replace(target)
    except OSError as error:
        raise InputError(path, f"cannot write it ({error.strerror})", _REMEDY) from error
    finally:
        if not special:
            staged.unlink(missing_ok=True)


def spreadsheet_text(text: str) -> str:
    """A user's text for a CSV cell, marked so that no spreadsheet runs it as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text
