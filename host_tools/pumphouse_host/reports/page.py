"""One self-contained HTML page from a template that extends `base.html`."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from pumphouse_host.files.output import replacing
from pumphouse_host.station import words
from pumphouse_host.units import measures
from pumphouse_host.units.style import METRIC, Style

PALETTE = ["#0b6e99", "#d1701c", "#2e8b57", "#b23a48", "#6f58a8", "#7a7a7a", "#b59a00"]
_MOST_POINTS = 6000


def chart_text(text: str) -> str:
    """Plotly reads tags and `%{}` in labels, so users' names pass through here first."""
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("%{", "% {")


def chart(figure: go.Figure, height_px: int = 380) -> Markup:
    figure.update_layout(
        template="plotly_white",
        colorway=PALETTE,
        height=height_px,
        margin={"l": 60, "r": 20, "t": 40, "b": 45},
        legend={"orientation": "h", "yanchor": "bottom", "y": 1.02},
    )
    # Plotly escapes "<" in the JSON that it embeds, so no label can close the script.
    # Its share button would upload a utility's data from a page that is meant to be offline.
    config = {"displaylogo": False, "showSendToCloud": False, "responsive": True}
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, config=config))


def thinned(values: np.ndarray) -> np.ndarray:
    """The rows to draw. A long record keeps the lowest and highest of each stretch."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    size = -(-len(values) * 2 // _MOST_POINTS)
    stretches = np.nan_to_num(np.resize(values, (-(-len(values) // size), size)), nan=-np.inf)
    starts = np.arange(len(stretches)) * size
    rows = np.unique([starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)])
    return rows[rows < len(values)]


def write_page(
    path: Path, template: str, title: str, style: Style = METRIC, **values: object
) -> None:
    """A template may use `units.measures` and `station.words`. Its text passes through `style`."""

    @pass_context  # or Jinja escapes a constant as it compiles, and the style passes it by
    def in_style(_: object, value: object) -> object:
        return style(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    environment = Environment(
        loader=PackageLoader("pumphouse_host.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=in_style,
    )
    environment.filters["figure"] = lambda value, digits=0: f"{value:,.{digits}f}"
    for module in (measures, words):
        environment.globals |= {name: each for name, each in vars(module).items() if name[0] != "_"}
    if "plotly_js" not in values:  # a page with no chart can do without its megabytes
        values["plotly_js"] = Markup(get_plotlyjs())
    page = environment.get_template(template).render(title=title, **values)
    with replacing(path) as stream:
        stream.write(page)
