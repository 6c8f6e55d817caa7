"""Entry point: gathers the commands and turns bad input into exit status 2."""

import importlib
import io
import pkgutil
import sys

import typer

from pumphouse_host import commands, terminal
from pumphouse_host.commands._help import Group, give_help
from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.options import option_for
from pumphouse_host.units.style import METRIC


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pumphouse {version('pumphouse')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )

    @app.callback()
    def _root(
        version: bool = typer.Option(
            False, "--version", callback=_show_version, is_eager=True, help="Show the version."
        ),
    ) -> None:
        """A pump-station controller that looks ahead, and the desk tools around it."""

    for found in pkgutil.iter_modules(commands.__path__):
        if not found.name.startswith("_"):
            importlib.import_module(f"{commands.__name__}.{found.name}").register(app)
    give_help(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # m³ must not crash an ASCII terminal
    terminal.begin()
    try:
        build_app()(args=arguments, prog_name="pumphouse")
    except InputError as error:
        style = terminal.style() if error.style is METRIC else terminal.speak(error.style)
        option = option_for(error.source) if isinstance(error, ParameterError) else ""
        print(f"error: {error.spell(style, option)}", file=sys.stderr)
        sys.exit(2)
