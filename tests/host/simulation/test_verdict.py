import shutil
from types import SimpleNamespace

import pytest

import pumphouse_host as ph
from pumphouse_host.simulation import verdict
from tests.support import desk


@pytest.mark.parametrize("duty", ["drain", "fill"])
def test_every_control_is_charged_for_its_end_level(tmp_path, duty):
    station = ph.load_station(desk.write(tmp_path)[0], {"duty": duty})
    series = desk.series().rename(columns={"inflow_m3h": "flow_m3h"})
    result = ph.simulate(station, series, compare=True, **desk.QUICK)
    price, runs = (7 * 0.1 + 17 * 0.3) / 24, result.comparison
    # The run lasts two days and an hour, of which that last hour is cheap.
    price = (48 * price + 0.1) / 49
    owed_m3 = (runs["end_level_m"] - 2.0) * 500 * (1 if duty == "drain" else -1)
    assert owed_m3.abs().max() > 100
    assert runs["end_level_cost"].tolist() == pytest.approx(
        (owed_m3 * 30 / 600 * price).tolist(), abs=0.01
    )
    total = runs["energy_cost"] + 0.5 * runs["starts"]
    assert runs["total_cost"].tolist() == pytest.approx(total.tolist(), abs=0.002)
    total += runs["end_level_cost"]
    assert runs["cost_with_end_level"].tolist() == pytest.approx(total.tolist(), abs=0.002)
    best = total.drop("plan").idxmin()
    assert result.figures["saving"] == {
        "measure": "cost",
        "against_level_pct": pytest.approx(100 - 100 * total["plan"] / total["level"], abs=0.01),
        "best_baseline": best,
        "against_best_pct": pytest.approx(100 - 100 * total["plan"] / total[best], abs=0.01),
    }


def test_the_verdict_names_both_opponents(cli, tmp_path):
    files = desk.write(tmp_path)
    saving = cli("simulate", *files, *desk.QUICK_OPTIONS, "--compare", "--json").json["saving"]
    assert saving["best_baseline"] != "level"
    assert 1 < saving["against_best_pct"] < saving["against_level_pct"]
    out = cli("simulate", *files, *desk.QUICK_OPTIONS).out
    assert f"by {saving['against_level_pct']:.1f}% against full-band level control" in out
    assert f"by {saving['against_best_pct']:.1f}% against the best baseline" in out


def test_audit_says_when_its_saving_needs_a_level_that_the_log_never_reached(examples, tmp_path):
    folder = shutil.copytree(examples / "audit", tmp_path / "a")
    files = folder / "station.toml", folder / "log.csv"
    found = ph.audit(*files, replay_days=2).figures
    lowest_m, highest_m = found["logged_levels_m"]
    assert found["needs_higher_level"] and found["replayed_levels_m"][1] > highest_m + 0.3
    assert "this saving needs a higher level than the log ever reached" in found["verdict"]
    costs = {name: year["total_cost"] for name, year in found["year"].items()}
    best = min(costs.keys() - {"plan", "logged"}, key=costs.get)
    assert found["best_baseline"] == best
    assert found["saving_against_best_per_year"] == pytest.approx(costs[best] - costs["plan"])

    within = {"well.high_level_m": highest_m, "well.low_level_m": lowest_m}
    again = ph.audit(ph.load_station(files[0], within), files[1], replay_days=2).figures
    assert not again["needs_higher_level"] and not again["needs_lower_level"]
    assert "Take care" not in again["verdict"]
    assert again["saving_per_year"] < found["saving_per_year"]


def test_a_spill_comes_first_and_a_baseline_that_floods_is_no_rival():
    def run(cost, spilled_m3):
        costs = {"total_cost": cost, "cost_with_end_level": cost, "priced": True}
        return costs | {"overflow_m3": spilled_m3, "shortfall_m3": 0}

    station = SimpleNamespace(fill=False)
    study = SimpleNamespace(compiled=SimpleNamespace(objective="cost", station=station))
    runs = {"plan": run(80, 7), "level": run(100, 0), "clock": run(90, 0), "staged": run(50, 900)}
    assert verdict.saving(study, runs)["best_baseline"] == "clock"
    said = verdict.verdict(study, runs)
    assert said.startswith("Take care: Pumphouse spills 7 m³ more than full-band")
    said = verdict.verdict(study, runs | {"plan": run(80, 0)})
    assert said.startswith("Planning cuts cost by 20.0%")
