"""Models as their owners have them: from EPANET 2.3, from older versions, and long edited."""

import json
import subprocess
import sys

import numpy as np
import pytest
from epanet import toolkit as en

from pumphouse_host.errors import InputError
from pumphouse_host.network import toolkit
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.simulation import Simulation
from testbed.networks.truth import wntr_model

MODEL = """[JUNCTIONS]
A 5 0
B 8 3 use
C 6 2 use
D 4 1 use
[RESERVOIRS]
R 10
[TANKS]
T 50 3 0 6 20 0
[PIPES]
P1 A B 600 150 110
P2 B C 500 100 110
P3 B T 300 150 110
P4 A C 900 80 110
[PUMPS]
U R A HEAD lift
[VALVES]
V C D 100 PRV 25
[CURVES]
lift 10 45
[PATTERNS]
use 0.5 1.0 1.5
[CONTROLS]
LINK U CLOSED AT TIME 2
[OPTIONS]
Units LPS
[COORDINATES]
A 1 2
"""
D = 3


@pytest.fixture
def load(write):
    def load(*changes):
        """Each change is a pair of old and new text, or text to add at the end."""
        text = MODEL
        for change in changes:
            if isinstance(change, str):
                text += change + "\n"
            else:
                assert change[0] in text
                text = text.replace(*change)
        return load_network(write("m.inp", text))

    return load


def pressures_m(network, hours=range(4)):
    rows = []
    with Simulation(network) as simulation:
        for hour in hours:
            simulation.advance(hour * 3600)
            simulation.solve()
            rows.append(simulation.heads_m(range(len(network.node_names))) - network.elevation_m)
    return np.array(rows)[:, : network.junctions]


RULE = "[RULES]\nRULE shut\nIF SYSTEM TIME >= 1\nTHEN PIPE P2 STATUS IS CLOSED\n"
PIPES = MODEL[MODEL.index("[PIPES]") : MODEL.index("[PUMPS]")]
SAME_HYDRAULICS = [
    (["[OPTIONS]\nQuality Trace Gone\nDiffusivity -1\n[TIMES]\nStatistic Odd"], ""),
    (["[REACTIONS]\nBulk Gone 1\n[TAGS]\nNODE Gone old\n[ENERGY]\nPump Gone Price 1"], ""),
    (["[CURVES]\nefficiency 5 60\nefficiency 5 70\n[PATTERNS]\nprice cheap"], ""),
    (["[OPTIONS]\nMinimum Pressure 0\nRequired Pressure 0\nEmitter Exponent 0"], ""),
    (["[CONTROLS]\nLINK P2 CLOSED AT TIME 1 DISABLED"], ""),
    (["[CONTROLS]\nLINK P2 CLOSED IF NODE T ABOVE 1 disabled"], ""),
    (["[CONTROLS]\nLINK P2 CLOSED IF NODE B ABOVE 1 DISABLED"], ""),
    ([RULE + "PRIORITY 2\nDISABLED"], ""),
    ([(PIPES, ""), ("[JUNCTIONS]", PIPES + "[JUNCTIONS]")], ""),
    ([("lift", "the_curve_that_the_maker_sent_in_spring")], ""),
    ([("B 8 3", "B 8." + "0" * 40 + " 3")], ""),
    ([("lift 10 45", "lift 10 45 PUMP")], ""),
    ([("HEAD lift", "45 10")], ""),
    ([("use 0.5 1.0 1.5", "use 0.25 0.5 0.75"), "[DEMANDS]\nMULTIPLY 2"], ""),
    ([(" use\n", "\n"), "[OPTIONS]\nPattern use"], ""),
    ([(" use\n", "\n"), ("use 0.5", "1 0.5")], ""),
    ([("[JUNCTIONS]", "[TITLE]\n[Draft] North\n[ Junctions ]")], ""),
    ([("use 0.5 1.0 1.5", "use" + " 0.5 1.0 1.5" * 700)], "pattern use has more factors"),
    ([("A 5 0", 'A 5 0 ""')], 'empty name "" on line 2'),
    ([("6 20 0", '6 20 0 "" NO'), ("HEAD lift", 'PATTERN "" HEAD lift')], "line 9, 16"),
    (['[ENERGY]\nGlobal Pattern ""'], "empty name"),
    ([("A 5 0", "A 5 0 flat"), "[PATTERNS]\nflat"], "pattern flat has no factors"),
    (["Gone 3 4"], "[COORDINATES] names Gone"),
    (["B 3,5 nan"], "no x and y are left out: 29"),
    (["[VERTICES]\nGone 3 4"], "[VERTICES] names Gone"),
    (["[QUALITY]\nGone 1"], "[QUALITY] names Gone"),
    (["[SOURCES]\nGone MASS 1 lost"], "[SOURCES] names Gone"),
    ([("[COORDINATES]", "[Coords]")], "[COORDS] section is read as [COORDINATES]"),
    ([("[CONTROLS]", "[CONTROL]")], "[CONTROL] section is read as [CONTROLS]"),
    ([("[JUNCTIONS]", "[JUNC]")], "read as [JUNCTIONS]"),
    (["[PIPE_MATERIALS]\nP1 iron"], "left out: [PIPE_MATERIALS]"),
    (["[OPTIONS]\nColour Blue"], "left out: Colour Blue"),
    (["[JUNCTIONS]\nSpare 3 0\n[COORDINATES]\nSpare 1 1"], "no demand are left out: Spare"),
    (
        ["[JUNCTIONS]\nX 3 0.1\n[PIPES]\nPX B X 9 80 99 0 Closed"],
        "shut off X; the demand there, 1.6%",
    ),
    (["[LEAKAGE]\nP1 1 0"], "[LEAKAGE] section is left out"),
]


@pytest.fixture(scope="module")
def plain_m(tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "m.inp"
    path.write_text(MODEL)
    return pressures_m(load_network(path))


@pytest.mark.parametrize(("changes", "note"), SAME_HYDRAULICS, ids=lambda x: str(x)[:40])
def test_the_same_hydraulics_written_otherwise(load, plain_m, changes, note):
    network = load(*changes)
    assert pressures_m(network)[:, :4] == pytest.approx(plain_m, abs=1e-3)
    assert network.entry_demands_m3h(np.array(0)) == pytest.approx([5.4, 3.6, 1.8], rel=1e-4)
    assert [network.link_names[link] for link in network.operated] == ["U"]
    assert network.xy[0].tolist() == [1, 2]
    assert [note in each for each in network.text.notes] == ([True] if note else [])


def test_an_enabled_rule_beside_a_disabled_one_is_obeyed(load, plain_m):
    found = pressures_m(load(RULE.replace("P2", "P1") + "DISABLED", RULE))
    assert found == pytest.approx(pressures_m(load(RULE)))
    assert np.abs(found - plain_m).max() > 1


def test_every_factor_of_a_long_line_is_used(load):
    network = load(("use 0.5 1.0 1.5", "use " + " ".join(f"{n / 200:.6f}" for n in range(1, 337))))
    with Simulation(network) as simulation:
        simulation.advance(299 * 3600)
        simulation.solve()
        assert simulation.outflows_m3h(np.array([D])) == pytest.approx([3.6 * 1.5], rel=1e-4)


@pytest.mark.parametrize(
    ("unit", "setting"), [("PSI", 35.54), ("kPa", 245.05), ("Bar", 2.4504), ("Feet", 82.02)]
)
def test_pressure_units_are_free_of_flow_units(load, unit, setting):
    network = load(("PRV 25", f"PRV {setting}"), f"[OPTIONS]\nPressure {unit}")
    assert pressures_m(network)[0, D] == pytest.approx(25, abs=0.01)
    assert setting * network.pressure_unit_m == pytest.approx(25, abs=0.01)
    assert any("EPANET 2.2" in note for note in network.text.notes) == (unit == "PSI")


@pytest.mark.parametrize("options", ["Pressure Bar", "Units GPM\nPressure Meters", "Units CMH"])
def test_an_added_emitter_gives_the_flow_asked_for(load, options):
    network = load(f"[EMITTERS]\nC 0.01\n[OPTIONS]\nEmitter Exponent 0.8\n{options}")
    with Simulation(network) as simulation:
        simulation.set_emitters(np.array([0.02, 0, 0, 0]))
        simulation.restart()
        simulation.solve()
        pressure_m = simulation.heads_m(range(4)) - network.elevation_m[:4]
        lost_m3h = simulation.outflows_m3h(range(4))
        lost_m3h -= network.at_junctions(network.entry_demands_m3h(np.array(0)))
        assert lost_m3h == pytest.approx(simulation.emitters * pressure_m**0.8, abs=1e-3)
        assert lost_m3h[[0, 2]].all()


def test_cubic_metres_a_second(load, plain_m):
    flows = [(f" {n} use", f" 0.00{n} use") for n in (1, 2, 3)]
    network = load(("LPS", "CMS"), ("lift 10", "lift 0.01"), *flows)
    assert pressures_m(network) == pytest.approx(plain_m, abs=1e-3)
    assert network.mean_demand_m3h == pytest.approx([0, 10.8, 7.2, 3.6], rel=1e-4)


@pytest.mark.parametrize("pump", ["POWER 5", "5"])
def test_a_pumps_kilowatts_go_into_the_water(load, pump):
    with Simulation(load(("HEAD lift", pump))) as simulation:
        lift_m = simulation.heads_m(np.array([0]))[0] - 10
        assert 9.81 * lift_m * simulation.flows_m3h(np.array([4])) / 3600 == pytest.approx(5, 0.01)


def test_a_smooth_pipe(load):
    darcy = "[OPTIONS]\nHeadloss D-W"
    smooth, nearly = (pressures_m(load((" 110", size), darcy)) for size in (" 0", " 0.00001"))
    assert smooth == pytest.approx(nearly, abs=1e-3)


def test_a_valve_that_is_fixed_open_has_no_setting_to_adjust(load):
    assert load().initial_setting[-1] == pytest.approx(25)
    assert load("[STATUS]\nV Open").initial_setting[-1] == 0


def test_a_positional_valve_turned_to_zero_stays_shut_when_restored(load):
    network = load("[VALVES]\nW A C 100 PCV 50 3\n[CONTROLS]\nLINK W 0 AT TIME 1")
    with Simulation(network) as simulation:
        valve = np.array([network.link_names.index("W")])
        assert simulation.flows_m3h(valve) > 1
        simulation.advance(5400)
        simulation.solve()
        simulation.restore(simulation.moment())
        assert simulation.flows_m3h(valve) == pytest.approx(0, abs=0.01)


def test_rules_with_a_step_of_seconds(load):
    assert np.isfinite(pressures_m(load(RULE, "[TIMES]\nHydraulic Timestep 9 sec"), [0, 1])).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("[CONTROLS]", "[CONTORLS]"), r"line 23: .*Did you mean \[CONTROLS\]"),
        (("Units", "Untis"), "line 26: .*Did you mean UNITS"),
        (("D 4 1 use", "D 4 1 lost"), "line 5: .*undefined time pattern lost"),
        (("D 4 1 use", "[4] 4 1 use"), r"line 5: a name cannot begin with \["),
        (("D 4 1", "D nan 1"), "line 5: nan is not a usable number"),
        (("P4 A C 900 80 110", "P4 A"), "line 14: .*cut short"),
        (("use 0.5", "use 0,5"), "line 22: the factor 0,5 is not a number"),
        (("T 50 3", "T 50 9"), "line 9: .*levels for tank node T"),
        (("lift 10 45", "lift 10 45\nlift 20 50"), "line 16: .*head curve for pump U"),
        ("[JUNCTIONS]\nB 1 1", "line 30: .*duplicate"),
        (RULE.replace("P2", "Gone"), "line 32: .*undefined link"),
        ("[RULES]\nIF SYSTEM TIME > 1", "line 30: this line belongs to no rule"),
        ("[TIMES]\nPattern Start -5", "line 30: -5 is not a time"),
        (RULE + "PRIORITY", "line 33: .*cut short"),
        (("PRV 25", "GPV"), "line 18: .*cut short"),
        (("PRV 25", "GPV lift"), "line 18: the curve of valve V has only one point"),
        (("lift 10 45", "lift 10 high"), "line 20: high is not a usable number"),
        (("[PIPES]", "[CONDUITS]"), "this is a SWMM model"),
    ],
)
def test_a_fault_that_bears_on_the_hydraulics_is_refused(load, change, message):
    with pytest.raises(InputError, match=message):
        load(change)


def test_a_customer_behind_a_check_valve_that_faces_away_gets_a_note(load):
    network = load("[JUNCTIONS]\nX 3 0.1\n[PIPES]\nPX X B 9 80 99 0 CV")
    assert "water cannot reach X" in network.text.notes[0]


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "ky4"])
def test_heads_match_epanet_2_2_in_wntr(name, tmp_path, monkeypatch):
    from wntr.epanet.toolkit import ENepanet

    monkeypatch.chdir(tmp_path)
    network, judge = load_network(wntr_model(name)), ENepanet()
    judge.ENopen(str(wntr_model(name)), "report", "output")
    judge.ENsettimeparam(0, 12 * 3600)
    judge.ENopenH()
    judge.ENinitH(0)
    while judge.ENrunH() < 12 * 3600:
        judge.ENnextH()
    heads_ft = [judge.ENgetnodevalue(node + 1, 10) for node in range(network.junctions)]
    judge.ENcloseH()
    judge.ENclose()
    expected_m = np.array(heads_ft) * 0.3048 - network.elevation_m[: network.junctions]
    assert pressures_m(network, [12])[0] == pytest.approx(expected_m, abs=0.01)


def test_pumps_of_constant_power_start_again_behind_a_valve():
    """EPANET 2.2 keeps ky10's customers above 15 m at these hours; 2.3 alone gives -437 m."""
    network = load_network(wntr_model("ky10"))
    assert pressures_m(network, [9, 12, 18])[:, network.mean_demand_m3h > 0].min() > 15


def test_a_model_that_epanet_2_3_saved(write, tmp_path, plain_m):
    project = en.createproject()
    en.open(project, str(write("m.inp", MODEL + RULE)), str(tmp_path / "report"), "")
    en.setruleenabled(project, 1, 0)
    en.setflowunits(project, en.CMS)
    en.setoption(project, en.PRESS_UNITS, en.BAR)
    en.saveinpfile(project, str(tmp_path / "saved.inp"))
    en.deleteproject(project)
    network = load_network(tmp_path / "saved.inp")
    assert pressures_m(network) == pytest.approx(plain_m, abs=0.01)
    assert network.text.notes == []


def test_an_older_library_is_refused(monkeypatch):
    folder = wntr_model("Net1").parents[2] / "epanet" / "libepanet"
    if sys.platform != "linux":
        pytest.skip("it names WNTR's library for Linux")
    monkeypatch.setenv("PUMPHOUSE_EPANET", str(folder / "linux-x64" / "libepanet22.so"))
    with pytest.raises(InputError, match=r"older than 2\.3"):
        toolkit._library.__wrapped__()


def test_only_the_result_is_printed_and_wntr_is_not_needed(village, write):
    """In a process of its own, since C holds back what it prints until the exit."""
    noisy = "[OPTIONS]\nQuality Age\n[REPORT]\nStatus Full\nSummary Yes\n[JUNCTIONS]"
    model = write("age.inp", village[0].read_text().replace("[JUNCTIONS]", noisy))
    readings = write("r.csv", "\n".join(village[1].read_text().splitlines()[:30]))
    program = """import sys
sys.modules["wntr"] = None
import pumphouse_host as ph
from pumphouse_host.cli import main
ph.leaks(*sys.argv[1:])
main(["demand", *sys.argv[1:], "--json"])"""
    ended = subprocess.run([sys.executable, "-c", program, model, readings], capture_output=True)
    assert ended.returncode == 0, ended.stderr
    assert json.loads(ended.stdout)


@pytest.mark.parametrize(
    "name",
    [
        "water-age",
        "v23-cms",
        "v23-disabled-control",
        "v23-disabled-rule",
        "v23-disabled-level-control",
        "half-hours-on-one-line",
        "week-on-one-line",
        "empty-pattern",
        "stale-coordinate",
        "stale-vertex",
        "quality-ghost",
        "short-section-name",
        "singular-section-name",
        "shut-off-customer",
    ],
)
def test_shared_variants_of_one_model(shared, name):
    base, other = (load_network(shared / f"cases/networks/{each}.inp") for each in ("base", name))
    hours = (0, 6, 23, 40)
    assert pressures_m(other, hours)[:, :7] == pytest.approx(pressures_m(base, hours), abs=0.05)
