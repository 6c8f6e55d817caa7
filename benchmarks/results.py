"""A benchmark's results as data: a JSON file for each part, with the machine that it ran on.

A part is a function that yields rows, each a dict from heading to value. Rows with the same
headings form a table. Its docstring is the title and the method that the manual shows.
"""

import datetime
import importlib
import json
import os
import platform
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from testbed import records

Row = dict[str, Any]
Rows = Iterator[Row]
Part = Callable[[], Rows]

VERSION = 1
FOLDER = Path(__file__).parent / "results"
# In the order of the manual's page.
BENCHMARKS = (
    *(
        "safety",
        "towers",
        "veto",
        "control",
        "drives",
        "bills",
        "elsewhere",
        "swmm",
        "planners",
        "forecast",
        "diagnosis",
    ),
    *("boards", "pico", "micropython", "log_wear", "fleet", "record"),
    *("bill_model", "audit", "tables", "selection", "leaks", "demand"),
)


def parts_of(benchmark: str) -> dict[str, Part]:
    module = importlib.import_module(f"benchmarks.{benchmark}")
    return {f"{benchmark}.{part.__name__}": part for part in module.PARTS}


def machine() -> str:
    about = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    found = re.search(r"model name\s*: (.+)", about)
    processor = re.sub(r"\((R|TM)\)", "", found[1] if found else platform.processor())
    system = f"{platform.system()} {platform.machine()}"
    return f"{processor}, {os.cpu_count()} cores, {system}, Python {platform.python_version()}"


def save(name: str, rows: list[Row], cpu_s: float, load: float) -> None:
    content = {
        "version": VERSION,
        "date": datetime.date.today().isoformat(),
        "machine": machine(),
        "load": round(load, 1),
        "cpu_s": round(cpu_s),
        "records": sorted(records.asked),
    }
    # A line for each row keeps a change of figure easy to see.
    lines = ",\n".join("  " + _json(row) for row in rows)
    FOLDER.mkdir(exist_ok=True)
    text = f'{_json(content)[:-1]}, "rows": [\n{lines}\n]}}\n'
    (FOLDER / f"{name}.json").write_text(text, encoding="utf-8")


def load(name: str) -> dict[str, Any]:
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, default=lambda each: each.item())
