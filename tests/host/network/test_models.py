"""Models open as EPANET opens them."""

import numpy as np
import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.simulation import Simulation
from testbed.networks.truth import wntr_model

MODEL = """[TITLE]
Three nodes
[JUNCTIONS]
{node} 10 36
B 12 18
[RESERVOIRS]
R 60
[TANKS]
T 50 3 0 6 10 0
[PIPES]
P1 R {node} 1000 200 120 0 Open
P2 {node} B 500 150 120 0 Open
P3 B T 500 150 120 0 Open
[OPTIONS]
Units CMH
[END]
"""
PLAIN = MODEL.format(node="A")


def heads_m(path, **options):
    with Simulation(load_network(path, **options)) as simulation:
        return simulation.heads_m(range(2))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" 0 Open", ""),
        (" Open", ""),
        ("10 0\n", "10 0 * YES\n"),
        ("\n", "\r\n"),
        ("\n", "\r"),
        (" ", "\t"),
        ("[JUNCTIONS]", "[junctions] ; " + "a long comment " * 200),
        ("[TITLE]", "\ufeff[TITLE]"),
        ("[END]\n", ""),
        ("[END]", "[LEAKAGE]\n[OPTIONS]\nBACKFLOW ALLOWED YES\n[END]\nanything"),
        ("P1 R A", 'P1 "R" A'),
    ],
)
def test_other_spellings_give_the_same_heads(write, old, new):
    expected = heads_m(write("plain.inp", PLAIN))
    assert heads_m(write("other.inp", PLAIN.replace(old, new))) == pytest.approx(expected)


def test_a_model_with_no_units_line_is_in_gallons_and_feet(write):
    ft, gpm, inch = 1 / 0.3048, 4.402868, 1 / 25.4
    text = f"""[JUNCTIONS]\nA {10 * ft} {36 * gpm}\nB {12 * ft} {18 * gpm}
    [RESERVOIRS]\nR {60 * ft}\n[TANKS]\nT {50 * ft} {3 * ft} 0 {6 * ft} {10 * ft} 0
    [PIPES]\nP1 R A {1000 * ft} {200 * inch} 120\nP2 A B {500 * ft} {150 * inch} 120
    P3 B T {500 * ft} {150 * inch} 120"""
    assert heads_m(write("us.inp", text)) == pytest.approx(
        heads_m(write("si.inp", PLAIN)), abs=1e-3
    )
    network = load_network(write("us.inp", text))
    assert network.mean_demand_m3h == pytest.approx([36, 18], rel=1e-4)
    assert network.diameter_m == pytest.approx([0.2, 0.15, 0.15])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Château", "cp1252"),
        ("Nø", "latin-1"),
        ("Łódź", "cp1250"),
        ("東京都水道局第一配水池表ソ能十", "cp932"),  # 30 bytes, and 45 in UTF-8
        ("配水池", "euc-jp"),
        ("Château", "utf-16"),
    ],
)
def test_names_in_legacy_encodings(write, name, encoding):
    path = write("old.inp", MODEL.format(node=name), encoding)
    assert load_network(path, [name]).node_names[0] == name
    assert load_network(path, encoding=encoding).node_names[0] == name


def test_a_model_cannot_make_epanet_write_a_file(write, tmp_path):
    target = tmp_path / "written"
    extra = f"Hydraulics Save {target}\nMap {target}\n[REPORT]\nFile {target}\n[END]"
    heads_m(write("m.inp", PLAIN.replace("[END]", extra)))
    assert not target.exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("P2 A B", "P2 A Nörd", r"line 12: .*undefined node Nörd"),
        ("B 12 18", "B twelve 18", r"line 5: .*illegal numeric value twelve"),
        ("B 12 18", "B 12 18\nLone 3 1", "Lone"),
        ("120 0 Open", "120 0 Closed", "no open pipe joins A, B to a tank"),
        ("10 36", "10 360000", "negative pressure"),
        ("[END]", "[TIMES]\nDuration 1:2:3:4", "line 17: a time has too many parts"),
        ("[END]", "[CONTROLS]\nLINK P2 OPEN AT TIME 1:2:3:4", "line 17: a time has too many parts"),
        ("[JUNCTIONS]", "time,flow", r"no \[JUNCTIONS\] section"),
    ],
)
def test_a_faulty_model_gets_a_message(write, old, new, message):
    with pytest.raises(InputError, match=message):
        load_network(write("bad.inp", PLAIN.replace(old, new)))


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3"])
def test_demands_follow_epanets_own_patterns(name):
    network = load_network(wntr_model(name))
    with Simulation(network) as simulation:
        for model_s in (5400, 13 * 3600, 30 * 3600):
            simulation.advance(model_s)
            simulation.solve()
            own = network.at_junctions(network.entry_demands_m3h(np.array(model_s)))
            assert own == pytest.approx(simulation.outflows_m3h(range(network.junctions)), abs=1e-6)


@pytest.mark.parametrize("units", ["CMH", "GPM"])
@pytest.mark.parametrize("floor", [0, 3.7, 41.13, 587.291])
@pytest.mark.parametrize("source_above", [30, -30])
def test_a_full_or_empty_tank_stays_shut_when_its_moment_is_restored(
    write, units, floor, source_above
):
    model = write(
        "m.inp",
        f"[JUNCTIONS]\na {floor - 50} 1\n[RESERVOIRS]\nR {floor + source_above}\n"
        f"[TANKS]\nT {floor} 2 0.37 6.113 2 0\n"
        f"[PIPES]\np R a 50 100 120\nq a T 50 100 120\n[OPTIONS]\nUnits {units}\n",
    )
    network = load_network(model)
    with Simulation(network) as simulation:
        assert simulation.outflows_m3h(network.tanks)[0] * source_above > 1
        simulation.advance(86400)
        simulation.solve()
        simulation.restore(simulation.moment())
        assert simulation.outflows_m3h(network.tanks)[0] == 0
