"""The fleet's page."""

from datetime import UTC, datetime
from pathlib import Path

import plotly.graph_objects as go

from pumphouse_host.durations import span
from pumphouse_host.fleet.bills import COSTS, peak_text
from pumphouse_host.fleet.summary import NOT_THE_BILL, headline, last_bill, tank_rows, totals_caveat
from pumphouse_host.fleet.visits import Fleet, in_currency
from pumphouse_host.reports.page import chart, chart_text, write_page
from pumphouse_host.station.words import words
from pumphouse_host.units.style import Style

_MOST_BARS, _MOST_ROWS = 20, 5000


def _time_left(fleet: Fleet) -> str:
    kinds = {entry.fill for entry in fleet.entries}
    return words(*kinds).time_left if len(kinds) == 1 else "Time to spill or to empty"


def write_fleet_report(path: Path, fleet: Fleet, style: Style | None = None) -> None:
    style = style or fleet.style
    largest = sorted(fleet.entries, key=lambda entry: -abs(entry.saving or 0))[:_MOST_BARS]
    bars = sorted((entry for entry in largest if entry.saving), key=lambda each: each.saving or 0)
    figure = go.Figure(go.Bar(x=[entry.saving for entry in bars], orientation="h", hoverinfo="x"))
    names = [chart_text(entry.name[:40]) for entry in bars]
    figure.update_yaxes(tickvals=list(range(len(bars))), ticktext=names, automargin=True)
    figure.update_xaxes(title=f"Saved, in {style.currency or 'the currency of its tariff'}")
    write_page(
        path,
        "fleet.html",
        "Fleet",
        style,
        fleet=fleet,
        made=f"{datetime.fromtimestamp(fleet.now_s, UTC):%Y-%m-%d %H:%M} UTC",
        headline=headline(fleet),
        savings=chart(figure, 120 + 26 * len(bars)) if bars else None,
        tanks=tank_rows(fleet.tanks[:_MOST_ROWS]),
        time_left=_time_left(fleet),
        totals_caveat=totals_caveat(fleet),
        not_the_bill=NOT_THE_BILL,
        costs=COSTS,
        peak_text=peak_text,
        last_bill=last_bill,
        span=span,
        in_currency=in_currency,
        most_rows=_MOST_ROWS,
        most_bars=_MOST_BARS,
    )
