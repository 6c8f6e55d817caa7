"""`pumphouse demand`: every demand, flow and pressure of a network, one reading ahead."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pumphouse_host.commands import _network_options as shared
from pumphouse_host.commands._station_options import STORE, StoreOption
from pumphouse_host.commands._table_options import with_table_options
from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions

if TYPE_CHECKING:
    from pumphouse_host.network.demand.job import Outcome

_SHOWN_FLAGS, _SHOWN_CANDIDATES = 10, 5


class Method(StrEnum):
    POOLED = "pooled"
    PUBLISHED = "published"


def register(app: typer.Typer) -> None:
    app.command("demand")(demand)


@with_table_options
def demand(
    model: shared.Model,
    measured: shared.Measured = None,
    *,
    out: Annotated[Path, typer.Option(help="Write the predictions here, as CSV.")],
    intervals: Annotated[Path | None, typer.Option(help="Write their 95% intervals.")] = None,
    flags: Annotated[
        Path | None, typer.Option(help="Write the readings that were far out.")
    ] = None,
    threshold: Annotated[float, typer.Option(help="Standard deviations that raise a flag.")] = 5.0,
    state: Annotated[
        Path | None, typer.Option(help="Carry on from this file if it exists, and save to it.")
    ] = None,
    ahead: Annotated[
        int, typer.Option(min=0, max=10_000, help="Rows to forecast past the last reading.")
    ] = 0,
    rank_sensors: Annotated[
        bool, typer.Option("--rank-sensors", help="Rank the places for one more sensor.")
    ] = False,
    method: Annotated[Method | None, typer.Option(show_default="pooled")] = None,
    groups: Annotated[
        int | None, typer.Option(min=1, max=200, show_default="40", help="Groups of junctions.")
    ] = None,
    boundary: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE", help="Water crosses to a neighbour here. Repeatable."),
    ] = None,
    log: shared.Logs = None,
    store: StoreOption = STORE,
    model_day: shared.ModelDay = 1,
    model_encoding: shared.ModelEncoding = None,
    as_json: shared.AsJson = False,
    table_options: TableOptions,
) -> None:
    """Predict a network's demands, flows and pressures, and flag possible bursts."""
    from pumphouse_host import terminal
    from pumphouse_host.network.demand.job import Request, forecast_demands

    if not threshold >= 1:
        raise InputError("--threshold", f"{threshold} is too low", "Give 1 or more; 5 is usual.")
    inputs = (model, measured, Path(store), table_options.mapping)
    shared.check_outputs((out, intervals, flags, state), inputs)
    network, measurements = shared.load(model, model_encoding, measured, log, store, table_options)
    request = Request(
        out=out,
        intervals=intervals,
        flags=flags,
        state=state,
        published=None if method is None else method == Method.PUBLISHED,
        groups=groups,
        boundaries=tuple(boundary or ()),
        model_day=model_day,
        threshold=threshold,
        ahead=ahead,
        rank=rank_sensors,
    )
    with terminal.progress("Filtering") as progress:
        outcome = forecast_demands(network, measurements, request, progress)
    for message in outcome.notes:
        terminal.note(message)
    if as_json:
        terminal.print_json(asdict(outcome))
    else:
        _print(outcome, out)


def _print(outcome: "Outcome", out: Path) -> None:
    from pumphouse_host.terminal import print_table

    if scored := [each for each in outcome.sensors if each.error is not None]:
        print_table(
            f"Mean error from {outcome.scored_from[:16].replace('T', ' ')}",
            ["Sensor (m or m³/h)", "Predicted", "Same as last reading"],
            [[s.sensor, f"{s.error:,.3f}", f"{s.last_reading_error:,.3f}"] for s in scored],
        )
    # One line for each time, by the sensor that was furthest out.
    bursts = [flag for flag in outcome.flags if flag.possible_burst]
    worst = {flag.time: flag for flag in sorted(bursts, key=lambda flag: abs(flag.deviations))}
    if worst:
        shown = sorted(worst.values(), key=lambda flag: -abs(flag.deviations))[:_SHOWN_FLAGS]
        print_table(
            "Possible bursts",
            ["Time", "Sensor", "Read", "Predicted", "Perhaps near"],
            [
                [
                    f.time[:16].replace("T", " "),
                    f.sensor,
                    f"{f.measured:,.2f}",
                    f"{f.predicted:,.2f}",
                    f.near,
                ]
                for f in sorted(shown, key=lambda flag: flag.time)
            ],
        )
    if outcome.candidates:
        gauges = [each for each in outcome.candidates if each.sensor.startswith("pressure:")]
        meters = [each for each in outcome.candidates if not each.sensor.startswith("pressure:")]
        best = meters[:_SHOWN_CANDIDATES] + gauges[:_SHOWN_CANDIDATES]
        print_table(
            "One more sensor",
            ["Best meters, then best gauges", "Demand variance removed"],
            [[each.sensor, f"{each.gain_pct:.1f}%"] for each in best],
        )
    print(
        f"Wrote {outcome.rows:,} rows to {out}. Readings far from their prediction: "
        f"{len(outcome.flags):,}. Times with a possible burst: {len(worst):,}."
    )
