from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pumphouse_host.network.demand.belief import Belief, Shocks, Update
from pumphouse_host.network.loading import load_network
from testbed.networks.demand_runs import run
from testbed.networks.demand_truth import Habits, demand_case
from testbed.networks.examples import TOWN_SENSORS, VILLAGE, VILLAGE_SENSORS, write_model
from testbed.networks.truth import wntr_model

SAVED = Path(__file__).with_name("state-version-1.json")


@pytest.fixture
def rows_of(write):
    def cut(path, first, last=None):
        header, *rows = path.read_text().splitlines()
        return write(f"rows-{first}-{last}.csv", "\n".join([header, *rows[first:last]]) + "\n")

    return cut


@pytest.fixture
def predict(cli, tmp_path):
    def predict(*arguments):
        outcome = cli("demand", *arguments, "--out", tmp_path / "out.csv")
        assert outcome.status == 0, outcome.err
        return pd.read_csv(tmp_path / "out.csv", index_col="time")

    return predict


@pytest.mark.parametrize(("shape", "published"), [("homes", False), ("paper", True)])
def test_it_beats_the_last_reading_and_plain_sharing(village, shape, published):
    network = load_network(village[0])
    case = demand_case(network, Habits(shape=shape, step_s=900), 3)
    trial = run(network, case, VILLAGE_SENSORS, intervals=True, published=published)
    assert max(trial.flow_ratios()) < 1
    assert trial.nodal_error() < trial.shared_error(case.readings(["flow:Feed"]).values[:, 0])
    assert trial.covered.mean() > 0.9
    assert not trial.outcome.flags


@pytest.mark.parametrize("scale", [0.3, 3.0])
def test_base_demands_need_only_be_in_proportion(tmp_path, scale):
    network = write_model(tmp_path / "m.inp", replace(VILLAGE, demand_scale=1 / scale))
    case = demand_case(network, Habits(scale=scale, step_s=900), 1)
    trial = run(network, case, VILLAGE_SENSORS, intervals=True)
    assert trial.nodal_error() < 1.1 * trial.shared_error(case.readings(["flow:Feed"]).values[:, 0])
    assert trial.covered[:, trial.columns("demand")].mean() > 0.92


def test_a_boundary_meter_ranks_above_gauges_and_helps(tmp_path):
    network = write_model(tmp_path / "m.inp", replace(VILLAGE, inflows=2))
    case = demand_case(network, Habits(step_s=1800), 1)
    base = run(network, case, VILLAGE_SENSORS, rank=True)
    order = [each.sensor for each in base.outcome.candidates]
    meter, gauge = (next(s for s in order if s.startswith(kind)) for kind in ("demand", "pressure"))
    assert order.index(meter) < order.index(gauge)
    assert not set(order) & set(VILLAGE_SENSORS)
    assert run(network, case, [*VILLAGE_SENSORS, meter]).nodal_error(2) < base.nodal_error(2)
    assert (base.predicted[:, case.headings.index(meter)] < 0).all()


def test_groups_a_tank_and_an_unmetered_pump(town):
    network = load_network(town[0])
    case = demand_case(network, Habits(shape="model", scale=1.2, step_s=900), 1)
    trial = run(network, case, [name for name in TOWN_SENSORS if name != "flow:Feed"], groups=8)
    assert trial.outcome.groups == 8
    pump = case.headings.index("flow:Feed")
    assert np.mean((trial.predicted[:, pump] > 0) == (case.exact[trial.half :, pump] > 0)) > 0.93
    demands = trial.columns("demand")
    true_m3h = case.exact[trial.half :, demands].sum()
    assert trial.predicted[:, demands].sum() == pytest.approx(true_m3h, rel=0.04)


def test_the_example_flags_its_burst(cli, village, tmp_path):
    out, flags = tmp_path / "out.csv", tmp_path / "flags.csv"
    result = cli("demand", *village, "--out", out, "--flags", flags, "--json").json
    first = next(flag for flag in result["flags"] if flag["possible_burst"])
    assert (first["time"], first["near"]) == ("2026-01-06T14:00:00", "J23")
    assert len(pd.read_csv(flags)) == len(result["flags"])
    table = pd.read_csv(out)
    assert table["time"].tolist() == pd.read_csv(village[1])["time"].tolist()
    assert [table.filter(like=kind).shape[1] for kind in ("demand:", "flow:", "pressure:")] == [
        30,
        36,
        30,
    ]
    assert table.filter(like="demand:").sum(axis=1)[300:].to_numpy() == pytest.approx(
        table["flow:Feed"][300:], rel=0.01
    )


def test_no_row_sees_itself_or_the_future(predict, town, rows_of, tmp_path):
    table = pd.read_csv(rows_of(town[1], 0, 40))
    table.iloc[25:, 1:] *= 0.5
    table.loc[25:, "flow:Feed"] = np.where(table["flow:Feed"][25:] > 0, 0.0, 300.0)
    table.to_csv(tmp_path / "changed.csv", index=False)
    plain, changed = (
        predict(town[0], rows_of(town[1], 0, 40)),
        predict(town[0], tmp_path / "changed.csv"),
    )
    assert plain[:26].equals(changed[:26])
    assert not plain[26:27].equals(changed[26:27])


@pytest.mark.parametrize("method", ["pooled", "published"])
def test_a_saved_state_carries_on_as_if_never_stopped(predict, town, rows_of, tmp_path, method):
    whole = predict(town[0], rows_of(town[1], 0, 60), "--method", method)
    state = ("--state", tmp_path / "state.json", "--method", method)
    predict(town[0], rows_of(town[1], 0, 30), *state, "--ahead", 4)
    single = predict(town[0], rows_of(town[1], 30, 31), *state)
    rest = predict(town[0], rows_of(town[1], 20, 60), *state)
    assert pd.concat([single, rest]).to_numpy() == pytest.approx(whole[30:].to_numpy(), abs=0.02)


def test_a_version_1_state_still_opens(predict, village, rows_of, write):
    """It was saved after the first day of the example, with three groups."""
    later = rows_of(village[1], 288, 300)
    table = predict(village[0], later, "--state", write("state.json", SAVED.read_text()))
    assert table["flow:Feed"].to_numpy() == pytest.approx(pd.read_csv(later)["flow:Feed"], rel=0.06)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "format 2 is unknown"),
        ('"published": false', '"published": true', "checksum is wrong"),
        ('"sha256"', "", "cut short"),
        ("", "", "no row after 2026-01-05T23:55:00"),
    ],
)
def test_an_unusable_state_is_left_whole(cli, village, rows_of, write, old, new, message):
    text = SAVED.read_text().replace(old, new)
    state, out = write("state.json", text), write("out.csv", "earlier")
    outcome = cli("demand", village[0], rows_of(village[1], 0, 5), "--out", out, "--state", state)
    assert outcome.status == 2
    assert message in outcome.err
    assert (state.read_text(), out.read_text()) == (text, "earlier")


def test_gaps_widen_the_intervals_and_a_spike_is_passed_over(predict, village, rows_of, tmp_path):
    table = pd.read_csv(rows_of(village[1], 0, 120))
    true_m3h = table["flow:Feed"].copy()
    table.iloc[60:80, 1:] = np.nan
    table.loc[100, "pressure:J16"] = 5.0
    table.to_csv(tmp_path / "gaps.csv", index=False)
    bounds = tmp_path / "bounds.csv"
    predicted = predict(village[0], tmp_path / "gaps.csv", "--intervals", bounds, "--ahead", 3)
    width = pd.read_csv(bounds).pipe(lambda each: each["high:flow:Feed"] - each["low:flow:Feed"])
    assert predicted.index[-1] == "2026-01-05T10:10:00"
    assert len(predicted) == 123
    assert width[79] > 3 * width[59]
    assert predicted["flow:Feed"].iloc[101] == pytest.approx(true_m3h[101], rel=0.05)


def test_tanks_follow_the_day_through_missing_rows(cli, tmp_path):
    """Net2's source stops for hours, so a gap's mean demand says little of its tank."""
    model, sensors = wntr_model("Net2"), ["pressure:14", "flow:1", "level:26"]
    case = demand_case(load_network(model), Habits(shape="model", scale=1.0, step_s=1800), 1)
    measured = case.readings(sensors)
    table = pd.DataFrame(measured.values, pd.Index(measured.labels, name="time"), sensors)
    pd.concat([table[:36], table[72:]]).to_csv(tmp_path / "gap.csv")
    files = ("--out", tmp_path / "out.csv", "--intervals", tmp_path / "bounds.csv")
    assert cli("demand", model, tmp_path / "gap.csv", *files, "--json").json["flags"] == []
    after = pd.read_csv(tmp_path / "bounds.csv").iloc[36]
    assert after["low:level:26"] < table["level:26"].iloc[72] < after["high:level:26"]


def test_a_tank_that_was_lost_is_found_and_a_spike_in_its_level_is_not_believed(
    predict, town, rows_of, tmp_path
):
    table = pd.read_csv(rows_of(town[1], 0, 288))
    low = table["level:Tower"].idxmin()
    spliced = pd.concat([table[:12], table[low : low + 24]], ignore_index=True)
    spliced["time"], true_m = table["time"], spliced["level:Tower"].copy()
    assert true_m[11] - true_m[12] > 1
    spliced.loc[30, "level:Tower"] = 5.5
    spliced.to_csv(tmp_path / "spliced.csv", index=False)
    level_m = predict(town[0], tmp_path / "spliced.csv")["level:Tower"].to_numpy()
    assert level_m[14:] == pytest.approx(true_m[14:], abs=0.25)


def test_a_row_that_no_demand_explains_is_passed_over():
    """Gauges that share one head cannot part, so these are no reason to move the demand."""
    belief = Belief(np.zeros(1), np.ones((1, 1)), *(np.zeros(0),) * 5)
    shocks = Shocks(np.zeros(1, int), np.ones(1), np.zeros(1, int))
    innovation = np.array([30.0, 3.5, -3.5, 3.0])
    update = Update(belief, shocks, np.arange(4), np.ones((4, 1)), innovation, np.full(4, 0.05))
    assert update.scores[0] > 20
    assert abs(update.mean[0]) < 0.5


def test_junctions_that_the_model_cannot_supply_are_said_and_written_as_dry(cli, write, tmp_path):
    model = write(
        "m.inp",
        "[JUNCTIONS]\na 0 20\nb 0 20\n[TANKS]\nT 30 1 0 5 8 0\n"
        "[PIPES]\np T a 100 200 120\nq a b 100 200 120\n[OPTIONS]\nUnits CMH\n",
    )
    readings = write("r.csv", "time,flow:p\n2026-01-05T00:00,40\n2026-01-05T01:00,40\n")
    outcome = cli("demand", model, readings, "--out", tmp_path / "out.csv", "--ahead", 3)
    assert "at 3 times, the first 2026-01-05T02:00:00, the model cannot supply" in outcome.err
    assert pd.read_csv(tmp_path / "out.csv")["pressure:b"].tolist()[2:] == [0, 0, 0]


def test_predictions_worse_than_the_last_reading_are_warned_of(cli, town, rows_of, tmp_path):
    good, out = rows_of(town[1], 0, 60), ("--out", tmp_path / "out.csv")
    assert cli("demand", town[0], good, *out).err == ""
    table = pd.read_csv(good)
    table["flow:Feed"] = 0.0  # a dead meter, which holds the pump off
    table.to_csv(tmp_path / "dead.csv", index=False)
    assert "much worse" in cli("demand", town[0], tmp_path / "dead.csv", *out).err
