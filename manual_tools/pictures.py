"""The manual's pictures: diagrams by Graphviz, and real reports as Chromium shows them."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pumphouse_host as ph
from manual_tools import ROOT, levels

FOLDER = ROOT / "docs" / "pictures"
_STYLE = (
    *("-Gfontname=Helvetica", "-Nfontname=Helvetica", "-Efontname=Helvetica", "-Gpad=0.2"),
    *("-Gfontsize=12", "-Nfontsize=12", "-Efontsize=11", "-Nshape=box", "-Nstyle=filled,rounded"),
    *("-Nfillcolor=#eef3f8", "-Ncolor=#5b6b7b", "-Ecolor=#5b6b7b"),
)
_BROWSER = ("--headless", "--no-sandbox", "--disable-gpu", "--hide-scrollbars", "--no-first-run")
_OFFLINE = ("--disable-background-networking", "--disable-component-update", "--disable-sync")


def draw_all() -> None:
    for program in ("dot", "chromium"):
        if not shutil.which(program):
            sys.exit(f"{program} is missing. On Debian: apt install graphviz chromium")
    for source in (Path(__file__).parent / "diagrams").glob("*.dot"):
        _diagram(source.stem, source.read_text(encoding="utf-8"))
    _diagram("architecture", _layers())
    (FOLDER / "levels.svg").write_text(levels.drawing(), encoding="utf-8")
    examples = ROOT / "examples"
    sewer = examples / "stations/sewer.toml", examples / "stations/sewer.csv"
    _screenshot("demo-report", ph.simulate(*sewer, realistic=True, compare=True), 1000)
    station = ph.load_station(examples / "audit/station.toml", {"currency": "EUR"})
    _screenshot("audit-report", ph.audit(station, examples / "audit/log.csv"), 850)


def _diagram(name: str, source: str) -> None:
    command = ["dot", "-Tsvg", *_STYLE, "-o", FOLDER / f"{name}.svg"]
    subprocess.run(command, input=source.encode(), check=True)


def _layers() -> str:
    """From the contracts that `make lint` holds, so the picture cannot differ from the code."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    contracts = project["tool"]["importlinter"]["contracts"]
    layers = {each["containers"][0]: each["layers"] for each in contracts if "containers" in each}
    layers["pumphouse_sim"] = ["the plant and its faults", "baselines", "Modbus devices"]
    titles = {"pumphouse_host": "Host tools", "pumphouse_sim": "Simulator", "pumphouse": "Firmware"}
    nodes = []
    for package, title in titles.items():
        rows = "".join(
            f'<tr><td bgcolor="#eef3f8">{layer.replace(" | ", ", ")}</td></tr>'
            for layer in layers[package]
        )
        nodes.append(
            f'{package} [shape=plain style="" label=<<table border="0" cellborder="1" '
            f'cellspacing="3" cellpadding="4"><tr><td border="0"><b>{title}</b></td></tr>'
            f"{rows}</table>>]"
        )
    arrows = " -> ".join(titles) + ' [label=" imports "]'
    return "digraph { rankdir=LR\n" + "\n".join([*nodes, arrows]) + "}"


def _screenshot(name: str, result: ph.SimulateResult | ph.AuditResult, height_px: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.html")
        result.write_report(report)
        size = f"--window-size=1000,{height_px}"
        options = [size, "--virtual-time-budget=10000", f"--user-data-dir={folder}/profile"]
        picture = f"--screenshot={FOLDER / name}.png"
        command = ["chromium", *_BROWSER, *_OFFLINE, *options, picture, report.as_uri()]
        subprocess.run(command, check=True, capture_output=True)
