"""A user's script, written for release b0427fd. It must run unedited under every later release.

It prints what it relies on. `expected.json` is what it printed under that release.
Run it in a folder that holds only a SWMM model, `small.inp`.
"""

import contextlib
import csv
import io
import json
import threading
import time
from pathlib import Path

import typer
from pumphouse_host.audit.study import run_audit
from pumphouse_host.boards.design import Load, design_warnings
from pumphouse_host.boards.wired import load_wired
from pumphouse_host.fleet.display import show
from pumphouse_host.fleet.logins import user_name
from pumphouse_host.swmm.loop import SwmmPlant, run_loop
from pumphouse_host.swmm.summary import print_summary
from pumphouse_host.tables.units import Unit, parse_unit

from pumphouse_host.cli import build_app, main
from pumphouse_host.errors import InputError
from pumphouse_host.fleet.simulated import HARDWARE, SimulatedStation
from pumphouse_host.fleet.visits import survey
from pumphouse_host.simulation import results
from pumphouse_host.simulation.controls import run_control
from pumphouse_host.simulation.study import duration_s, load_study
from pumphouse_host.store.database import open_store
from pumphouse_host.swmm.job import Job, run_apart
from pumphouse_host.tables import words
from pumphouse_host.tables.series import read_series

STATION = """name = "Low Road"
[well]
level_volume = [[0, 0], [5, 2500]]
low_level_m = 0.6
high_level_m = 4.2
overflow_level_m = 5.0
[[pumps]]
count = 2
flow_m3h = [600, 1100]
power_kw = [30, 62]
[tariff]
"00:00" = 0.1
"07:00" = 0.3
"""


def options():
    """Each command's arguments, and each option with whether it takes a value and is required."""
    found = []
    for name, command in typer.main.get_command(build_app()).commands.items():
        for inner, each in getattr(command, "commands", {"": command}).items():
            arguments = [p for p in each.params if p.param_type_name == "argument"]
            found.append(
                f"{name} {inner}: {sum(p.required for p in arguments)} of {len(arguments)}"
            )
            for p in (p for p in each.params if p not in arguments):
                kind = "flag" if p.is_flag else "values" if p.multiple else "value"
                for option in p.opts + p.secondary_opts:
                    found.append(f"{name} {inner} {option} {kind}")
                    found += [f"{name} {inner} {option} may be left out"] * (not p.required)
    return found


def keys(value, place):
    if isinstance(value, dict):
        return {
            k
            for key, each in value.items()
            for k in {f"{place}.{key}"} | keys(each, f"{place}.{key}")
        }
    return {k for each in value for k in keys(each, place)} if isinstance(value, list) else set()


def pumphouse(line):
    out = io.StringIO()
    with contextlib.redirect_stdout(out):
        try:
            main(line.split())
        except SystemExit as stop:
            assert not stop.code, line
    return out.getvalue()


def run():
    found, figures = set(options()), {}

    def ask(line, *kept, files=()):
        name, result = line.split()[0], json.loads(pumphouse(line + " --json"))
        found.update(keys(result, name))
        figures.update({f"{name}.{key}": result[key] for key in kept})
        for file in files:
            with open(file, encoding="utf-8") as stream:
                found.add(f"{file}: {','.join(next(csv.reader(stream))[:30])}")

    pumphouse("examples e")
    Path("s.toml").write_text(STATION + HARDWARE)
    series, day = "e/stations/sewer.csv", "--rows-before 2025-05-07"
    ask(f"check s.toml {series} --peak-m3h 2000 --mean-m3h 200")
    ask(f"inspect {series} --unit inflow=m3/h", "rows", "step_s")
    ask(f"forecast {series} {day} --out f.csv", "rows", files=["f.csv"])
    ask(f"plan s.toml {series} {day} --planner dp --step 1h", "energy_cost")
    fault = "--fault level-silent@2025-05-06T03:00+1h --tick-s 30"
    ask(f"simulate s.toml {series} {day} {fault} --switches w.csv", "days", files=["w.csv"])
    audit = (
        "audit e/audit/station.toml e/audit/log.csv --replay-days 1 --inflow i.csv --pumps p.csv"
    )
    ask(audit, "starts", "pumped_m3", "energy_cost", files=["i.csv", "p.csv"])
    Path("e/select/small.toml").write_text(
        'catalogue = "catalogue.csv"\ndemand = "ordinary-day.csv"\ntank_m3 = 900.0\n'
        "[main]\nstatic_head_m = 38.0\nfriction = 6e-5\n[cost]\nyears = 20\nenergy_price = 0.2\n"
        "[limits]\nmax_pumps = 2\nmax_types = 1\n"
    )
    ask("select e/select/small.toml --top 2 --station won.toml", "needed_flow_m3h")
    town = "e/network/town.inp e/network/town-readings.csv --pipes e/network/town-pipes.csv"
    ask(f"leaks {town} --survey v.csv", "confidence", files=["v.csv"])
    lines = Path("e/network/village-readings.csv").read_text().splitlines()
    Path("m.csv").write_text("\n".join(lines[:30]))
    village = "e/network/village.inp m.csv --threshold 1 --rank-sensors"
    ask(f"demand {village} --out d.csv --flags g.csv", "rows", files=["d.csv", "g.csv"])
    ask("swmm small.inp --write-station derived.toml", "starts", "days")

    station = SimulatedStation(Path("s.toml"), int(time.time()) - 600)
    station.boot()
    for _ in range(60):
        station.step(10)
    stop = threading.Event()

    def serve():
        while not stop.wait(0.002):
            station.work()

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        ask("status s/link --timeout 60", "name")
        ask("sync s/link --timeout 60 --store s.db --no-set-clock", "station")
    finally:
        stop.set()
        thread.join()
        station.close()
    ask("fleet --store s.db --silent-after 1h", "visits")
    pumphouse("report --store s.db --out r.html")
    pumphouse("export samples --store s.db --out x.csv")
    found.add("x.csv: " + Path("x.csv").read_text().splitlines()[0])

    study = load_study(Path("s.toml"), Path(series))
    level = results.figures(study, run_control(study.scenario("2025-06-01T18:00"), "level"))
    audited = run_audit(Path("e/audit/station.toml"), Path("e/audit/log.csv"), replay_days=0)
    compiled, wiring = load_wired(Path("s.toml"))
    with contextlib.redirect_stdout(io.StringIO()) as shown, open_store("s.db") as store:
        show(survey(store, int(time.time()), 3600))
        print_summary(run_apart(Job(Path("small.inp"))))
    try:
        read_series(Path("none.csv"))
    except InputError as error:
        figures["error"] = [error.source, error.place]
    figures["python"] = [
        results.comparison(study, {"level": level})[0][0],
        audited.summary()["starts"],
        "alarm-relay" in dict(design_warnings(compiled.station, Load(), wiring)),
        "Low Road" in shown.getvalue() and "Starts" in shown.getvalue(),
        parse_unit("L/s") == Unit("L/s", "flow", 3.6) and words.RAIN.within("Rain"),
        [duration_s("2h", "--for"), user_name("A/B"), callable(run_loop), SwmmPlant.__name__],
    ]
    return {"names": sorted(found), "figures": figures}


if __name__ == "__main__":
    print(json.dumps(run(), indent=0))
