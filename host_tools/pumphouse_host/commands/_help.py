"""What --help prints: the commands by job, each with an example."""

import inspect
import shutil
import textwrap
import typing
from enum import Enum
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

_SEWER = "stations/sewer.toml stations/sewer.csv"
_PORT = "/dev/ttyACM0"
# Each command's example, without its own name. The files are those that `examples` copies.
JOBS = {
    "Try it": {"demo": "", "examples": "pumphouse-examples", "trial": "--for 10m"},
    "What would it save?": {
        "audit": "audit/station.toml audit/log.csv --report audit.html",
        "simulate": f"{_SEWER} --report sewer.html",
        "plan": "stations/tank.toml stations/tank.csv --out plan.csv",
        "bill": "stations/bill.toml stations/meter.csv",
        "forecast": "stations/sewer.csv --out forecasts.csv",
        "swmm": "swmm/storage-sewer.inp swmm/storage-sewer.toml",
        "inspect": "audit/log.csv",
    },
    "Put it on a station": {
        "init": "station.toml --board rpi-relay --units us",
        "check": _SEWER,
        "virtual": "station.toml --dir rehearsal --speed 60",
        "scan": "/dev/ttyUSB0",
        "flash": f"station.toml {_PORT}",
        "configure": f"station.toml {_PORT}",
        "bench": "station.toml --port COM3 --modules-port COM4",
        "commission": _PORT,
    },
    "Run a station": {
        "status": _PORT,
        "mode": f"{_PORT} P1 hand --for 15m",
        "inhibit": f"{_PORT} --for 2h",
        "pause": f"{_PORT} --from 16:00 --for 3h",
        "acknowledge": _PORT,
        "reset": f"{_PORT} P1",
        "send": f"{_PORT} prices tomorrow.csv",
    },
    "Keep its records": {
        "sync": _PORT,
        "report": "--from 2026-01-01 --report january.html",
        "export": "overflows --out overflows.csv",
        "spills": "--year 2026 --report spills.html",
        "stations": "list",
        "store": "backup backup.db",
    },
    "Run a fleet": {
        "broker": "init broker --host mqtt.example.org",
        "collect": "broker/logins/collector.toml",
        "publish": "broker/logins/publisher.toml prices p.csv Harbour",
        "fleet": "--report fleet.html",
    },
    "Design, and supply networks": {
        "select": "select/study.toml --report pumps.html",
        "leaks": "network/town.inp network/town-readings.csv",
        "demand": "network/village.inp network/village-readings.csv",
    },
}
EXAMPLES = {name: example for job in JOBS.values() for name, example in job.items()} | {
    "broker init": "broker --host mqtt.example.org",
    "broker add": 'broker "Mill Lane" Harbour',
    "broker remove": "broker Harbour",
    "stations list": "",
    "stations rename": '"Mill Lane" "Mill Lane North"',
    "stations merge": '"Harbour PS" Harbour',
    "stations retire": '"Old Tannery"',
    "store thin": "--after 400d",
    "store backup": "backup.db",
    "store restore": "backup.db --store restored.db",
}
TABLES_SECTION = "Reading tables"
_MOST_INDENT = 26


def example(name: str) -> str:
    return f"pumphouse {name} {EXAMPLES[name]}".strip()


def give_help(app: typer.Typer) -> None:
    for command in app.registered_commands:
        command.cls = Command
    for group in app.registered_groups:
        assert group.typer_instance
        group.cls = Group
        give_help(group.typer_instance)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        above = ctx.command_path.removeprefix("pumphouse").lstrip()
        lines = [f"Usage: {ctx.command_path} COMMAND ...", "", *_wrapped(self.help or "")]
        for job, names in ({"Commands": self.commands} if above else JOBS).items():
            lines += ["", job]
            for name in names:
                sentence = (self.commands[name].help or "").partition(". ")[0].rstrip(".") + "."
                lines += _entry(name, sentence, 15)
                lines.append(f"{'':15}$ {example(f'{above} {name}'.strip())}")
        ending = "" if above else " --version gives the version."
        lines += ["", *_wrapped(f"Add --help after a command for its options.{ending}")]
        formatter.write("\n".join(lines))


class Command(TyperCommand):
    def entries(self) -> dict[str, list[tuple[str, str]]]:
        """Each argument and option with its meaning, by section."""
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        parameter: Any
        for parameter in self.params:
            value = self._value(parameter)
            if parameter.param_type_name == "argument":
                section, term = "Arguments", value.strip("[]")
            else:
                term = ", ".join([*parameter.opts, *parameter.secondary_opts])
                term += "" if parameter.is_flag else f" {value}"
                panel = parameter.rich_help_panel
                section = panel if isinstance(panel, str) else "Options"
            sections.setdefault(section, []).append((term, _about(parameter)))
        return sections

    def _value(self, parameter: Any) -> str:
        assert self.callback
        kind = inspect.signature(self.callback).parameters[parameter.name].annotation
        value: str = parameter.metavar or _placeholder(kind)
        unnamed = parameter.param_type_name == "argument" and not parameter.metavar
        return parameter.name.upper() if unnamed and "|" not in value else value

    def format_help(self, ctx: Any, formatter: Any) -> None:
        usage = [ctx.command_path]
        for parameter in self.params:
            value = self._value(parameter)
            if parameter.param_type_name == "argument":
                usage.append(value if parameter.required else f"[{value.strip('[]')}]")
            elif parameter.required:
                usage.append(f"{parameter.opts[0]} {value}")
        name = ctx.command_path.removeprefix("pumphouse ")
        lines = [f"Usage: {' '.join(usage)} [OPTIONS]", "", *_wrapped(self.help or "")]
        lines += ["", "Example", f"  $ {example(name)}"]
        for title, entries in self.entries().items():
            indent = min(max((len(term) + 4 for term, _ in entries), default=0), _MOST_INDENT)
            lines += ["", title] * bool(entries)
            lines += [line for term, text in entries for line in _entry(term, text, indent)]
        formatter.write("\n".join(lines))


def _placeholder(kind: Any) -> str:
    while parts := typing.get_args(kind):  # through Annotated, | None and list
        kind = parts[0]
    if issubclass(kind, Enum):
        return "|".join(each.value for each in kind)
    return {Path: "FILE", int: "N", float: "N"}.get(kind, "TEXT")


def _about(parameter: Any) -> str:
    default, text = parameter.default, parameter.help or ""
    if isinstance(getattr(parameter, "show_default", None), str):
        default = parameter.show_default
    if default is not None and not isinstance(default, bool):
        text += f" Default: {default:g}." if isinstance(default, float) else f" Default: {default}."
    return (text + (f" Or set {parameter.envvar}." if parameter.envvar else "")).strip()


def _wrapped(text: str, indent: int = 0) -> list[str]:
    width = max(min(shutil.get_terminal_size().columns, 100) - indent, 30)
    return textwrap.wrap(
        " ".join(text.split()), width, break_on_hyphens=False, break_long_words=False
    )


def _entry(term: str, text: str, indent: int) -> list[str]:
    lines = [" " * indent + line for line in _wrapped(text, indent)]
    if not lines or len(term) + 4 > indent:
        return [f"  {term}", *lines]
    return [f"  {term}".ljust(indent) + lines[0].lstrip(), *lines[1:]]
