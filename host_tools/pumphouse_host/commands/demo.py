"""`pumphouse demo` and `pumphouse examples`"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

import pumphouse_host as ph
from pumphouse_host import terminal
from pumphouse_host.commands._arguments import result_option
from pumphouse_host.commands._results import finish
from pumphouse_host.commands._units_option import with_units
from pumphouse_host.errors import InputError
from pumphouse_host.files.output import check_outputs


def examples_folder() -> Path:
    """Inside the package when installed from a wheel; at the top of a checkout."""
    package = Path(__file__).parents[1]
    return (
        package / "examples" if (package / "examples").is_dir() else package.parents[1] / "examples"
    )


@with_units
def demo(
    report: Annotated[Path, result_option("Write the HTML report.")] = Path("pumphouse-demo.html"),
) -> None:
    """Simulate an invented, imperfect station on four weeks of generated inflow, with a report."""
    folder = examples_folder() / "stations"
    files = folder / "sewer.toml", folder / "sewer.csv"
    check_outputs([report], files)
    with terminal.progress("Simulating") as progress:
        result = ph.simulate(*files, realistic=True, compare=True, progress=progress)
    finish(result, False, report)


def examples(
    folder: Annotated[Path, typer.Argument(help="A new folder.")] = Path("pumphouse-examples"),
) -> None:
    """Copy the example files to a folder. All are invented or generated."""
    try:
        shutil.copytree(examples_folder(), folder, copy_function=shutil.copyfile)
    except OSError as error:
        cause = "it exists already" if folder.exists() else f"cannot write it ({error.strerror})"
        raise InputError(folder, cause, "Name a new folder.") from error
    print(f"The examples are in {folder}.")


def register(app: typer.Typer) -> None:
    app.command()(demo)
    app.command()(examples)
