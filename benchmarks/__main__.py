"""Runs benchmarks, and writes each part's results to benchmarks/results."""

import os

# Times are for one thread, and numpy reads these as it loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import sys

from benchmarks import results
from testbed import records


def run(name: str, part: results.Part) -> None:
    print(f"\n== {name}", flush=True)
    records.asked.clear()
    began_s, rows = sum(os.times()[:4]), []
    for row in part():
        rows.append(row)
        print("; ".join(f"{heading}: {value}" for heading, value in row.items()), flush=True)
    results.save(name, rows, sum(os.times()[:4]) - began_s, os.getloadavg()[0])


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    known = ", ".join(results.BENCHMARKS)
    hint = f"all unless given: {known}; or one part, such as control.cost"
    parser.add_argument("names", nargs="*", metavar="NAME", help=hint)
    chosen: dict[str, results.Part] = {}
    for name in parser.parse_args().names or results.BENCHMARKS:
        benchmark = name.partition(".")[0]
        parts = results.parts_of(benchmark) if benchmark in results.BENCHMARKS else {}
        if name != benchmark and name in parts:
            parts = {name: parts[name]}
        elif name not in results.BENCHMARKS:
            parser.error(f"there is no {name}; choose from {', '.join(parts) or known}")
        chosen |= parts
    failures = []
    for name, part in chosen.items():
        try:
            run(name, part)
        except records.Lacking as error:
            failures.append(f"{name} cannot run: {error}")
            print(failures[-1], file=sys.stderr, flush=True)
    if failures:
        sys.exit(f"\n{len(failures)} of {len(chosen)} parts did not run.")


if __name__ == "__main__":
    main()
