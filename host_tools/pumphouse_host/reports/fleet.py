"""The fleet's page."""

from datetime import UTC, datetime
from pathlib import Path

import plotly.graph_objects as go

from pumphouse_host.fleet.display import headline
from pumphouse_host.fleet.visits import NEEDS, Fleet, span
from pumphouse_host.reports.page import chart, chart_text, write_page

_MOST_BARS, _MOST_ROWS = 20, 5000


def write_fleet_report(path: Path, fleet: Fleet) -> None:
    largest = sorted(fleet.entries, key=lambda entry: -abs(entry.saving))[:_MOST_BARS]
    bars = sorted((entry for entry in largest if entry.saving), key=lambda entry: entry.saving)
    figure = go.Figure(go.Bar(x=[entry.saving for entry in bars], orientation="h", hoverinfo="x"))
    names = [chart_text(entry.name[:40]) for entry in bars]
    figure.update_yaxes(tickvals=list(range(len(bars))), ticktext=names, automargin=True)
    figure.update_xaxes(title="Saved, in the currency of its tariff")
    write_page(
        path,
        "fleet.html",
        "Fleet",
        fleet=fleet,
        made=f"{datetime.fromtimestamp(fleet.now_s, UTC):%Y-%m-%d %H:%M} UTC",
        headline=headline(fleet),
        savings=chart(figure, 120 + 26 * len(bars)) if bars else None,
        needs=NEEDS,
        span=span,
        most_rows=_MOST_ROWS,
        most_bars=_MOST_BARS,
    )
