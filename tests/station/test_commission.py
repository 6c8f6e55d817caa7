import json

import pytest

from pumphouse_host.link import commission


@pytest.fixture
def findings(rig, cli, monkeypatch):
    monkeypatch.setattr(commission, "sleep", lambda _: rig.run(2))

    def run(*options):
        done = cli("commission", rig.socket, "--yes", "--json", *options)
        return done.status, json.loads(done.out)["pumps"]

    return run


def modes(rig, cli):
    return [pump["mode"] for pump in cli("status", rig.socket, "--json").json["pumps"]]


def test_each_pump_s_real_flow_is_measured(rig, cli, findings):
    rig.plant.capacity[1] = 0.75
    status, (first, second) = findings()
    assert (status, first["relay"], first["remark"]) == (0, "works", "")
    assert first["flow_m3h"] == pytest.approx(600, rel=0.02)
    assert second["flow_m3h"] == pytest.approx(450, rel=0.02)
    assert "differs" in second["remark"]
    assert modes(rig, cli) == ["auto", "auto"]
    assert rig.plant.dry_running_s == 0


def test_a_relay_that_starts_nothing_is_named(rig, findings):
    rig.plant.capacity[0] = 0.0
    status, [found] = findings("--pump", "P1", "--run", "30s")
    assert (status, found["relay"]) == (1, "no sign of running")


def test_a_pump_that_an_operator_switched_off_is_left_off(rig, cli, findings):
    cli("mode", rig.socket, "P1", "off", "--for", "1d")
    _, (first, second) = findings("--run", "20s")
    assert (first["relay"], second["relay"]) == ("not tested", "works")
    assert all(pump == 1 for _, pump, _ in rig.switches)
    assert modes(rig, cli) == ["off", "auto"]


def test_a_storm_ends_the_test_before_the_well_spills(rig, cli, findings):
    rig.inflow_m3h = 950
    findings("--pump", "P1")
    assert modes(rig, cli) == ["auto", "auto"]
    rig.run(600)
    assert rig.plant.overflow_m3 == 0


def test_no_pump_starts_without_consent(rig, cli):
    assert "--yes" in cli("commission", rig.socket).err
