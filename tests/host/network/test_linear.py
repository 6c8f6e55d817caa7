"""The linearisation against differences of EPANET's own solutions."""

import numpy as np
import pytest

from pumphouse_host.network.linear import Linearised
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.simulation import Simulation
from pumphouse_host.network.toolkit import Link

MODEL = """[JUNCTIONS]
A 0 0\nB 5 20\nC 5 30\nD 0 0\nE 0 25\nF 0 15
[RESERVOIRS]\nR 10
[TANKS]\nT 30 3 0 6 10 0
[PIPES]
P1 A B 800 200 {c} 2\nP2 B C 600 150 {c}\nP3 A C 900 150 {c}\nP4 D E 500 150 {c}
P5 E F 400 100 {c}\nP6 C F 3000 80 {c}\nP7 F T 300 100 {c}\nP8 B E 100 100 {c} 0 Closed
[PUMPS]\nPump R A {pump}
[VALVES]\nV C D 150 {valve}
[CURVES]
one 150 50\nthree 0 70\nthree 140 52\nthree 260 20
many 0 68\nmany 80 61\nmany 220 40\nmany 300 10\nloss 0 0\nloss 200 30
[EMITTERS]\nB 1.5
[OPTIONS]\nUnits CMH\nAccuracy 0.00001\n{options}
"""
USUAL = {"c": 110, "pump": "HEAD one", "valve": "PRV 40", "options": ""}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"c": 0.5, "options": "Headloss D-W"},
        {"c": 0.012, "options": "Headloss C-M"},
        {"pump": "HEAD three SPEED 0.95"},
        {"pump": "HEAD many"},
        {"pump": "POWER 20"},
        {"valve": "PSV 52"},
        {"valve": "FCV 30"},
        {"valve": "TCV 300"},
        {"valve": "PBV 12"},
        {"valve": "GPV loss"},
        {"valve": "PCV 10 3"},
        {"valve": "PCV 40 1 loss"},
        {"valve": "PRV 57", "options": "Pressure psi\nSpecific Gravity 1.1"},
        {"valve": "PRV 400", "options": "Pressure kPa\nEmitter Exponent 0.8"},
    ],
    ids=str,
)
def test_sensitivities_match_differences(write, changes):
    network = load_network(write("m.inp", MODEL.format(**USUAL | changes)))
    nodes, links = np.arange(network.junctions), np.arange(len(network.link_names))
    with Simulation(network) as simulation:

        def outputs():
            simulation.solve()
            tank = simulation.outflows_m3h(network.tanks)
            return np.r_[simulation.heads_m(nodes), simulation.flows_m3h(links), tank]

        def slope(change, size):
            change(size)
            above = outputs()
            change(-size)
            below = outputs()
            change(0.0)
            return pytest.approx((above - below) / (2 * size), rel=0.02, abs=3e-3)

        outputs()
        linear = Linearised(simulation, network.mean_demand_m3h)
        found = linear.sensitivity(nodes, links)
        at_e = (nodes == 4).astype(float)
        assert found.outflow[:, 4] == slope(lambda x: simulation.set_steady_demands(x * at_e), 0.5)
        assert found.fixed_head[:, 1] == slope(lambda x: simulation.set_levels(np.r_[3 + x]), 0.05)
        longer = slope(lambda x: simulation.project.set_link(4, Link.LENGTH, 400 * (1 + x)), 0.02)
        assert found.loss[:, 4] * linear.fault_size_m[4] == longer

    random = np.random.default_rng(0)
    causes = [random.normal(size=(count, 1)) for count in (len(nodes), len(links), 2)]
    expected = found.outflow @ causes[0] + found.loss @ causes[1] + found.fixed_head @ causes[2]
    assert np.vstack(linear.response(*causes)) == pytest.approx(expected, rel=1e-4, abs=1e-4)
