"""`pumphouse demo` and `pumphouse examples`"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host.commands.simulate import simulate
from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions


def examples_folder() -> Path:
    """Inside the package when installed from a wheel; at the top of a checkout."""
    package = Path(__file__).parents[1]
    return (
        package / "examples" if (package / "examples").is_dir() else package.parents[1] / "examples"
    )


def demo(
    report: Annotated[Path, typer.Option(help="The HTML report.")] = Path("pumphouse-demo.html"),
) -> None:
    """Simulate an invented, imperfect station on four weeks of generated inflow, with a report."""
    folder = examples_folder() / "stations"
    run = simulate.__wrapped__  # type: ignore[attr-defined]
    run(folder / "sewer.toml", folder / "sewer.csv", TableOptions(), report=report, realistic=True)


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
