"""The demand filter against EPANET truths: `python -m benchmarks.demand`.

Name accuracy, sensors, bursts, large, public, limits or scale to run those parts alone.
Errors are mean absolute errors on the second day. Times are CPU seconds on one thread.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import io
import sys
import tempfile
import time
import tracemalloc
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from benchmarks.networks.demand_bursts import try_bursts, usual_sensors
from benchmarks.networks.demand_truth import DemandCase, Habits, demand_case
from benchmarks.networks.examples import VILLAGE, VILLAGE_SENSORS, write_model
from benchmarks.networks.truth import SHARED, l_town_sensors, wntr_model
from pumphouse_host.network.demand.job import Outcome, Request, forecast_demands
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.model import Network


@dataclass
class Trial:
    """The second day of one run, beside the truth."""

    network: Network
    case: DemandCase
    sensors: list[str]
    outcome: Outcome
    predicted: np.ndarray
    covered: np.ndarray | None
    seconds: float

    @property
    def half(self) -> int:
        return len(self.case.exact) // 2

    def columns(self, kind: str) -> list[int]:
        return [at for at, name in enumerate(self.case.headings) if name.startswith(kind)]

    def flow_ratios(self) -> list[float]:
        meters = [each for each in self.outcome.sensors if each.sensor.startswith("flow")]
        return [each.error / each.last_reading_error for each in meters]

    def nodal_error(self, power: int = 1) -> float:
        demands = self.columns("demand")
        return np.mean(np.abs(self.predicted - self.case.exact[self.half :])[:, demands] ** power)

    def shared_error(self, feed_m3h: np.ndarray) -> float:
        """Of sharing the feed's reading at the very same time, in proportion to base demands."""
        share = self.network.mean_demand_m3h / self.network.mean_demand_m3h.sum()
        errors = np.outer(feed_m3h, share) - self.case.exact[:, self.columns("demand")]
        return np.abs(errors[self.half :]).mean()


def run(network: Network, case: DemandCase, sensors: list[str], intervals=False, **more) -> Trial:
    half, covered = len(case.exact) // 2, None
    with tempfile.TemporaryDirectory() as folder:
        bounds = Path(folder, "bounds.csv") if intervals else None
        request = Request(Path(folder, "out.csv"), bounds, **more)
        started = time.process_time()
        outcome = forecast_demands(network, case.readings(sensors), request)
        seconds = time.process_time() - started
        predicted = pd.read_csv(request.out)[case.headings].to_numpy()[half:]
        if bounds:
            table = pd.read_csv(bounds).iloc[half:, 1:].to_numpy()
            covered = (table[:, ::2] <= case.exact[half:]) & (case.exact[half:] <= table[:, 1::2])
    return Trial(network, case, sensors, outcome, predicted, covered, seconds)


def village(seed: int, **changes) -> Network:
    with tempfile.TemporaryDirectory() as folder:
        return write_model(Path(folder, "village.inp"), replace(VILLAGE, seed=seed, **changes))


def _coverage(trials: list[Trial]) -> str:
    shares = (
        np.mean([each.covered[:, each.columns(kind)].mean() for each in trials])
        for kind in ("demand", "flow", "pressure")
    )
    return "/".join(f"{share:.0%}" for share in shares)


def accuracy() -> None:
    """30 junctions and 7 sensors, from half the true demands and no pattern."""
    for label, habits, published in (
        ("homes and works", Habits(), False),
        ("the same, published", Habits(), True),
        ("two harmonics", Habits(shape="paper"), False),
        ("the same, published", Habits(shape="paper"), True),
        ("hourly steps", Habits(shape="steps"), False),
        ("hourly readings", Habits(step_s=3600), False),
    ):
        trials, nodal = [], []
        for seed in range(1, 7):
            network = village(seed)
            case = demand_case(network, habits, seed)
            trials.append(run(network, case, VILLAGE_SENSORS, intervals=True, published=published))
            feed_m3h = case.readings(["flow:Feed"]).values[:, 0]
            nodal.append(trials[-1].nodal_error() / trials[-1].shared_error(feed_m3h))
        flows = np.array([each.flow_ratios() for each in trials])
        print(
            f"{label:20} flows/last reading {flows.mean():.2f} ({(flows < 1).sum()}/{flows.size} "
            f"better)  nodal/sharing {np.mean(nodal):.2f} ({np.less(nodal, 1).sum()}/{len(nodal)} "
            f"better)  covered {_coverage(trials)}  "
            f"flags {sum(len(each.outcome.flags) for each in trials)}",
            flush=True,
        )


def sensors() -> None:
    """Adds a sensor and runs again, on villages with three boundary inflows."""
    gains: dict[str, list[float]] = {}
    pairs = []
    for seed in range(1, 5):
        network, random = village(seed, inflows=3), np.random.default_rng(seed)
        case = demand_case(network, Habits(step_s=900), seed)
        base = run(network, case, VILLAGE_SENSORS, rank=True)
        promised = {each.sensor: each.gain_pct for each in base.outcome.candidates}
        for kind, name in (
            ("demand", "boundary meter"),
            ("flow", "pipe meter"),
            ("pressure", "gauge"),
        ):
            places = [sensor for sensor in promised if sensor.startswith(kind)]
            chosen = [("best ranked", places[0])]
            chosen += [("at random", str(place)) for place in random.choice(places, 3, False)]
            for how, sensor in chosen:
                trial = run(network, case, [*VILLAGE_SENSORS, sensor])
                gain = 100 * (1 - trial.nodal_error(2) / base.nodal_error(2))
                gains.setdefault(f"{name}, {how}", []).append(gain)
                pairs.append((promised[sensor], gain))
    for name, found in gains.items():
        print(f"{name:28} {np.mean(found):5.1f}% less squared error of demands ({len(found)} runs)")
    print(f"rank correlation of promised and true gain {spearmanr(pairs)[0]:.2f}", flush=True)


def bursts() -> None:
    for share in (0.05, 0.1):
        found = named = false = 0
        for seed in range(1, 11):
            network, random = village(seed), np.random.default_rng(seed)
            node, hour = str(random.choice(network.node_names[:30])), int(random.integers(26, 35))
            habits = Habits(hours=36, burst=(node, hour, share * VILLAGE.supply_m3h))
            case = demand_case(network, habits, seed)
            flags = [
                f for f in run(network, case, VILLAGE_SENSORS).outcome.flags if f.possible_burst
            ]
            hits = [flag for flag in flags if flag.time in case.noisy.labels[12 * hour :][:3]]
            found, named = found + bool(hits), named + (bool(hits) and hits[0].near == node)
            false += len({flag.time for flag in flags if flag.time < case.noisy.labels[12 * hour]})
        print(
            f"burst of {share:.0%} of mean supply: flagged at once in {found} of 10, at the right "
            f"junction in {named}; false alarms before it {false}",
            flush=True,
        )


def _public(name: str, seed: int) -> tuple[Path, Network, list[str]]:
    if name != "L-Town":
        network = load_network(wntr_model(name))
        return wntr_model(name), network, usual_sensors(network, seed)
    if not (SHARED / "L-TOWN.inp").exists():
        raise SystemExit("Cannot run: the public reference data is not beside this checkout.")
    return SHARED / "L-TOWN.inp", load_network(SHARED / "L-TOWN.inp"), l_town_sensors()


def large() -> None:
    _, network, gauges = _public("L-Town", 1)
    case = demand_case(network, Habits(shape="model", scale=1.15), 1)
    trial = run(network, case, gauges, intervals=True)
    ratios = ", ".join(f"{ratio:.2f}" for ratio in trial.flow_ratios())
    print(
        f"L-Town: {trial.outcome.groups} groups, {trial.seconds:.0f} s with intervals; "
        f"flows/last reading {ratios}; covered {_coverage([trial])}; "
        f"flags {len(trial.outcome.flags)}"
    )


_OWN_DAY = Habits(shape="model", scale=1.0, balanced=True)
# Each network's days after the first, and its seeds. The method was developed on seed 1.
_PUBLIC = {
    "Net1": (7, (101, 102, 103)),
    "Net2": (7, (101,)),
    "Net3": (7, (101,)),
    "L-Town": (7, (101,)),
    "ky4": (7, (101,)),
    "ky10": (1, (101,)),
}


def public() -> None:
    """Bursts of 10% of the mean supply, and false flags, on WNTR's networks and L-Town."""
    for name, (days, seeds) in _PUBLIC.items():
        tallies = []
        for seed in seeds:
            _, network, gauges = _public(name, seed)
            case = demand_case(network, replace(_OWN_DAY, hours=24 * (1 + days)), seed)
            tallies.append(try_bursts(network, case, gauges, 0.1, min(100, 40 * days), seed))
        found = [hit for each in tallies for hit in each.found.values()]
        print(
            f"{name:7} {len(gauges)} sensors: {sum(found)} of {len(found)} flagged within two "
            f"rows; in {days * len(seeds)} days with none, false bursts "
            f"{sum(each.alarms for each in tallies)}, rows with any flag "
            f"{sum(each.flagged for each in tallies)}; false bursts on the first day "
            f"{sum(each.first_day_alarms for each in tallies)}; "
            f"flows/last reading {np.mean([each.flow_ratio for each in tallies]):.2f}",
            flush=True,
        )


def _highest_head_m(path: Path) -> float:
    """By WNTR's reading of the model: its highest source, and every pump curve on top of that.

    An inflow or a pump of constant power may rightly give more.
    """
    import wntr

    model = wntr.network.WaterNetworkModel(str(path))
    heads_m = [tank.elevation + tank.max_level for _, tank in model.tanks()]
    heads_m += [reservoir.base_head for _, reservoir in model.reservoirs()]
    lifts_m = [pump.get_head_curve_coefficients()[0] for _, pump in model.head_pumps()]
    return max(heads_m) + sum(lifts_m)


def limits() -> None:
    """A day of hourly rows at 2% of the model's demand, then 12 hours ahead."""
    for name in ("Net1", "Net2", "Net3", "L-Town", "ky4", "ky10", "Net6"):
        path, network, gauges = _public(name, 101)
        case = demand_case(network, replace(_OWN_DAY, scale=0.02, hours=24, step_s=3600), 101)
        request, count = Request(io.StringIO(), io.StringIO(), ahead=12), network.junctions
        notes = forecast_demands(network, case.readings(gauges), request).notes
        values, bounds = (
            pd.read_csv(io.StringIO(each.getvalue())).filter(like="pressure:").to_numpy()
            for each in (request.out, request.intervals)
        )
        floor_m = network.elevation_m[:count]
        true_m = case.exact[:, count + len(network.link_names) :][:, :count]
        print(
            f"{name:7} highest head: true {(true_m + floor_m).max():.0f} m, predicted "
            f"{(values + floor_m).max():.0f}, in an interval "
            f"{(bounds[:, 1::2] + floor_m).max():.0f}, from sources and curves "
            f"{_highest_head_m(path):.0f}; pressures {bounds.min():.0f} to {bounds.max():.0f} m; "
            f"held down: {any('held down' in note for note in notes)}",
            flush=True,
        )


def _cost(name: str, rows: int) -> np.ndarray:
    """Seconds, and the peak of Python's and NumPy's memory in MB, with intervals to a file."""
    _, network, gauges = _public(name, 101)
    measured = demand_case(network, replace(_OWN_DAY, hours=rows / 12), 101).readings(gauges)
    request = Request(Path(os.devnull), Path(os.devnull))
    started = time.process_time()
    forecast_demands(network, measured, request)
    seconds = time.process_time() - started
    tracemalloc.start()  # it slows the run, so that is timed apart
    forecast_demands(network, measured, request)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"{name}, {network.junctions} junctions, {rows} rows: {seconds:.1f} s, {peak_mb:.1f} MB")
    return np.array([seconds, peak_mb])


def scale() -> None:
    base = _cost("Net3", 72)
    for label, more in (("rows", _cost("Net3", 720)), ("junctions", _cost("ky4", 72))):
        print(
            "ten times the {}: {:.1f} times the time, {:.1f} the memory".format(label, *more / base)
        )


if __name__ == "__main__":
    for part in (accuracy, sensors, bursts, large, public, limits, scale):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
