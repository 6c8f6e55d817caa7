"""The page of figures, and the README's headlines, from the benchmarks' saved results."""

import importlib
import inspect
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from benchmarks import results
from manual_tools import markdown

_INTRODUCTION = """\
Every figure here is simulated or emulated. Each section gives its method, the command that repeats
it, and the machine that it ran on. Some need [public records](records.md), which are named.

Unless a section says otherwise, settings are the defaults and the level sensor has 3 mm of noise.
Times are processor time on one core. A load above the number of cores means that the machine was
busy with other work, which slows a time and its peer's alike.

Three reference stations are used throughout. Their files are in `testbed/reference`.

| Station | Storage and pumps | Inflow |
|---|---|---|
| Interceptor (invented) | About 8 hours; six pumps; a four-part tariff | A Danish treatment plant |
| Lift station (invented) | About 10 minutes; three pumps | A US sewer |
| Tunnel (Blominmäki, at fixed speed) | 60,000 m³; seven pumps; day-ahead prices | Its own |

The defaults were chosen while looking at these same records, so expect a little less elsewhere."""
_HEADLINES = re.compile(r"(?s)(?<=<!-- figures -->\n).*(?=<!-- end of figures -->)")


def page() -> str:
    machines: list[str] = []
    sections, contents = [], []
    for benchmark in results.BENCHMARKS:
        title = inspect.getdoc(importlib.import_module(f"benchmarks.{benchmark}")) or benchmark
        anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
        contents.append(f"[{title}](#{anchor})")
        sections.append(f"## {title}")
        for name, part in results.parts_of(benchmark).items():
            sections += _part(name, inspect.getdoc(part) or name, machines)
    listed = markdown.table(["Machine", "What it is"], list(enumerate(machines, 1)))
    index = " · ".join(contents)
    source = "benchmarks/ and its results"
    return markdown.page("Figures", source, _INTRODUCTION, listed, index, *sections)


def _part(name: str, doc: str, machines: list[str]) -> Iterator[str]:
    title, _, method = doc.partition("\n\n")
    yield f"### {title}"
    yield method
    try:
        saved = results.load(name)
    except FileNotFoundError:
        yield f"This has not been measured yet. `make bench ONLY={name}` measures it."
        return
    for headings, rows in groupby(saved["rows"], key=tuple):
        yield markdown.table(headings, [list(row.values()) for row in rows])
    if saved["machine"] not in machines:
        machines.append(saved["machine"])
    machine = machines.index(saved["machine"]) + 1
    records = ", ".join(f"`{record}`" for record in saved["records"])
    yield (
        f"`make bench ONLY={name}` ran on {saved['date']}, on machine {machine} at a load of "
        f"{saved['load']}." + (f" It read {records}." if records else "")
    )


def with_headlines(readme: str) -> str:
    return _HEADLINES.sub(
        lambda _: "\n\n".join([_costs(), _elsewhere(), _drives(), _bills(), _safety()]) + "\n",
        readme,
    )


def _rows(name: str, **wanted: object) -> list[dict[str, Any]]:
    return [row for row in results.load(name)["rows"] if wanted.items() <= row.items()]


def _costs() -> str:
    stations = {
        "interceptor": "A sewer with 8 hours of storage, over 170 days",
        "tunnel": "A tunnel on day-ahead prices, over 16 days",
    }
    rows = []
    for station, label in stations.items():
        cost = {r["Control"]: r["Cost with starts"] for r in _rows("control.cost", Station=station)}
        rows.append([label, *_savings(cost["Pumphouse"], cost)])
    [steady] = _rows("control.steady")
    label = "The same tunnel, if Pumphouse must also flush it and keep its outflow steady"
    rows.append([label, *_savings(steady["Cost with starts"], cost)])
    return markdown.table(
        ["Saving in cost", "Against level control", "Against a tariff clock"], rows
    )


def _savings(ours: float, baselines: dict[str, float]) -> list[str]:
    return [f"{1 - ours / baselines[name]:.0%}" for name in ("level", "clock")]


def _elsewhere() -> str:
    deep, rest = (row for row in _rows("elsewhere.drawn") if "cost" in row.get("Objective", ""))
    return (
        f"At {deep['Stations']} stations drawn at random, with a tariff and 3 hours of storage or "
        f"more, the median saving against level control was {1 - deep['Median score']:.0%}. At "
        f"{rest['Stations']} others it was {1 - rest['Median score']:.0%}."
    )


def _drives() -> str:
    savings = []
    for station, column in (("lift", "Energy, kWh"), ("interceptor", "Cost with starts")):
        used = {r["Control"]: r[column] for r in _rows("drives.savings", Station=station)}
        savings.append(1 - used["Pumphouse"] / used["Hold at 85%"])
    return (
        "Drives usually hold the level steady. Against that, Pumphouse saved {:.0%} of the energy "
        "at a small lift station, and {:.0%} of the cost at the sewer."
    ).format(*savings)


def _bills() -> str:
    [row] = _rows("bills.tariffs", Against="level")
    return (
        "On 30 real US tariffs, most with a charge on the month's peak, the sewer's median saving "
        f"against level control was {row['Median saving, %']:.0f}%. On {row['Over 1% dearer']} of "
        "them it was dearer by over 1%."
    )


def _safety() -> str:
    [row] = _rows("safety.campaign", Faults=1, Flow="within the pumps")
    return (
        "Safety is judged against a plain controller, on imperfect stations with faults. With one "
        "fault, and a flow that the pumps could carry, Pumphouse [did worse in "
        f"{row['Pumphouse does worse']} runs of {row['Runs']}]"
        "(docs/figures.md#stations-with-faults)."
    )
