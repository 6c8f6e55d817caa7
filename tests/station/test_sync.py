import csv
from datetime import datetime
from pathlib import Path

import pytest

from pumphouse_host.link import sync
from pumphouse_host.link.client import Client


def exported(cli, kind):
    done = cli("export", kind, "--out", "out.csv")
    assert done.status == 0, done.err
    return list(csv.DictReader(Path("out.csv").read_text().splitlines()))


def logged_switches(cli):
    return [
        (datetime.fromisoformat(row["time"]).timestamp(), int(row["pump"][1]) - 1, row["on"] == "1")
        for row in exported(cli, "switches")
    ]


def test_the_store_holds_what_the_relays_did_and_a_second_sync_adds_nothing(rig, cli):
    rig.run(4000)
    first, second = (cli("sync", rig.socket, "--json").json for _ in range(2))
    assert (first["added"], first["lost"]) == (rig.station.recorder.ring.end - 1, 0)
    assert second["added"] == 0
    assert logged_switches(cli) == rig.switches != []
    samples = exported(cli, "samples")
    assert len(samples) == 4000 // 60 + 1
    assert float(samples[-1]["inflow_m3h"]) == pytest.approx(150, rel=0.05)
    assert "run_s" in exported(cli, "events")[-1]["detail"]


def test_the_exported_samples_are_a_series_that_the_desk_tools_read(rig, cli):
    rig.run(600)
    cli("sync", rig.socket)
    exported(cli, "samples")
    assert cli("inspect", "out.csv", "--json").json["step_s"] == 60


def test_an_interrupted_sync_keeps_what_it_fetched_and_resumes(rig, cli, monkeypatch):
    rig.run(6000)
    fetch, asked = sync._fetch, []

    def fetch_until_unplugged(client: Client, at):
        asked.append(at)
        if len(asked) == 4:
            client._stream.close()
        return fetch(client, at)

    monkeypatch.setattr(sync, "_fetch", fetch_until_unplugged)
    broken = cli("sync", rig.socket)
    assert (broken.status, "Check the cable" in broken.err) == (2, True)
    assert (
        cli("sync", rig.socket, "--json").json["added"] == rig.station.recorder.ring.end - asked[3]
    )
    assert asked[4:6] == [asked[3] - 1, asked[3]]  # the last stored record shows whose log it is


def test_records_lost_to_the_ring_are_counted_once(rig, cli):
    rig.values["log"] = {"size_kb": 16, "sample_s": 10}
    rig.cut_power(1, clock_survives=True)
    rig.run(100)
    held = cli("sync", rig.socket, "--json").json["added"]
    rig.run(7000)
    lost = rig.station.recorder.ring.oldest() - 1 - held
    first, second = (cli("sync", rig.socket, "--json").json for _ in range(2))
    assert first["lost"] == second["lost_in_all"] == lost > 0
    assert second["lost"] == 0


@pytest.mark.parametrize("clock_error_s", [None, -86_400])
def test_records_from_an_unset_or_stale_clock_get_their_true_times(rig, cli, clock_error_s):
    rig.clock_error_s = clock_error_s
    rig.cut_power(100, clock_survives=True)
    rig.run(3000)
    done = cli("sync", rig.socket, "--json", *["--force-clock"] * bool(clock_error_s)).json
    assert (done["clock_error_s"], rig.clock_error_s) == (clock_error_s, 0)
    assert logged_switches(cli) == rig.switches != []
    assert {row["timing"] for row in exported(cli, "switches")} == {"uptime"}


def test_an_overflow_reaches_the_regulator_s_table_with_its_true_size(rig, cli):
    rig.inflow_m3h = 1500
    began_s = None
    for _ in range(1500):
        rig.run(1)
        began_s = began_s or (rig.plant.overflow_m3 and rig.true_s)
    rig.inflow_m3h, ended_s = 100, rig.true_s
    rig.run(1500)
    cli("sync", rig.socket)
    [row] = exported(cli, "overflows")
    assert datetime.fromisoformat(row["start"]).timestamp() == pytest.approx(began_s, abs=15)
    assert datetime.fromisoformat(row["end"]).timestamp() == pytest.approx(ended_s, abs=15)
    assert float(row["volume_m3"]) == pytest.approx(rig.plant.overflow_m3, rel=0.25)
    assert cli("report", "--out", "report.html").status == 0
    assert "1 overflow event." in Path("report.html").read_text()


def test_a_spill_that_began_in_a_power_cut_is_marked_so(rig, cli):
    rig.cut_power(2400)
    rig.run(900)
    cli("sync", rig.socket)
    assert [row["found_at_start"] for row in exported(cli, "overflows")] == ["1"]
