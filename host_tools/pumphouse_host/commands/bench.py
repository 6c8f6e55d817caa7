"""`pumphouse bench`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pumphouse_host import terminal
from pumphouse_host.commands._arguments import JsonOption, StationFile
from pumphouse_host.commands._units_option import either, with_units
from pumphouse_host.errors import InputError
from pumphouse_host.terminal import note, print_json
from pumphouse_host.units.measures import FLOW, LENGTH
from pumphouse_host.units.style import say


@with_units
def bench(
    station: StationFile,
    port: Annotated[str, typer.Option(help="The adapter wired to the board's RS-485 terminals.")],
    modules_port: Annotated[str, typer.Option(help="The adapter wired to the input module.")],
    inputs_address: Annotated[
        int, typer.Option(min=1, max=247, help="The input module that sees the relays.")
    ] = 1,
    floats_address: Annotated[
        int | None, typer.Option(min=1, max=247, help="A relay module that acts as the floats.")
    ] = None,
    modules_baud: Annotated[
        int, typer.Option(min=1200, max=115200, help="The modules' speed.")
    ] = 9600,
    echo: Annotated[bool, typer.Option("--echo", help="The first adapter echoes.")] = False,
    modules_echo: Annotated[
        bool, typer.Option("--modules-echo", help="The second one echoes.")
    ] = False,
    duration: Annotated[str, typer.Option(help="How long to run, in real time.")] = "1h",
    inflow_m3h: Annotated[
        float | None,
        typer.Option(help="The inflow, or a tank's demand. Half a pump's flow unless given."),
    ] = None,
    inflow_gpm: Annotated[float | None, typer.Option(min=0, help="The same, in gpm.")] = None,
    rain_mm_h: Annotated[float, typer.Option(help="What the rain gauge counts.")] = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND@AFTER+DURATION", help="A fault, such as level-silent@10m+5m."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Test a physical board against a simulated well. Exits with 1 if the board fails."""
    from pumphouse_host.rs485.adapter import FRAMING
    from pumphouse_host.rs485.bench import Bench, bench_scenario, sensor_framing
    from pumphouse_host.station.wired import load_wired

    compiled, wiring = load_wired(station)
    style = terminal.speak(compiled.station.style)
    inflow_m3h = either(FLOW, inflow_m3h=inflow_m3h, inflow_gpm=inflow_gpm)
    framing = sensor_framing(wiring, station)
    scenario = bench_scenario(compiled, duration, inflow_m3h, rain_mm_h, fault or [])
    if Path(port).resolve() == Path(modules_port).resolve():
        cause = "it is the same as --port, and a bus can have only one master"
        raise InputError("--modules-port", cause, "Use a second adapter.")
    if floats_address is None and any(row[0].endswith("float") for row in wiring.table["contacts"]):
        note("Without --floats-address, the floats are yours to work.")
    modules = FRAMING | {"path": modules_port, "baud": modules_baud, "echo": modules_echo}
    modules |= {"inputs": inputs_address, "floats": floats_address}
    rig = Bench(scenario, lambda text: print(style(text), file=sys.stderr, flush=True))
    result = rig.run(port, framing, echo, modules)
    if as_json:
        print_json(result)
    else:
        levels = LENGTH.bare(result["lowest_m"], 3), LENGTH(result["highest_m"], 3)
        text = "{} starts in {} s, at levels from {} to {}."
        terminal.tell(say(text, result["starts"], result["seconds"], *levels))
        if result["failures"]:
            print(f"Failed: {'; '.join(result['failures'])}.")
        else:
            print("Passed." if result["starts"] else "No relay was seen to close. Run for longer.")
    if result["failures"]:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(bench)
