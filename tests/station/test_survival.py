"""Power cuts, a full disk and a wild clock, under the whole firmware."""

import errno
import os

import pytest

from pumphouse.health.status import status
from pumphouse.storage.disk import Folder
from tests.station.rig import Rig


@pytest.mark.parametrize("clock_survives", [False, True])
def test_after_a_power_cut_pumps_resume_at_the_start_gap(rig, clock_survives):
    rig.inflow_m3h = 700
    while sum(rig.plant.on) < 2:
        rig.run(1)
    rig.run(5)
    cut_s, rig.inflow_m3h = rig.true_s, 100
    rig.cut_power(5, clock_survives)
    rig.run(60)
    first, second = [at_s for at_s, _, on in rig.switches if on and at_s >= cut_s][:2]
    assert (first - cut_s, second - first) == (5, 10)


def test_run_hours_and_the_forecaster_outlast_a_power_cut(rig):
    rig.run(2 * 3600 + 100)
    before = rig.runtime.controller
    rig.cut_power(60)
    after = rig.runtime.controller
    assert after.forecaster.summary() == before.forecaster.summary()
    assert after.forecaster.profile.hours > 0
    assert after.forecaster.learned() == before.forecaster.learned()
    for old, new in zip(status(before)["pumps"], status(after)["pumps"], strict=True):
        assert new["starts"] == old["starts"] > 0
        assert new["run_s"] == pytest.approx(old["run_s"], abs=600)


def test_damaged_files_do_not_stop_a_start(rig):
    rig.run(700)
    for path in filter(os.path.isfile, rig.data.rglob("*")):
        path.write_bytes(rig.chance.randbytes(path.stat().st_size))
    rig.cut_power(1)
    rig.switches.clear()
    rig.run(1500)
    assert rig.switches


def test_a_full_disk_and_a_jumping_clock_change_no_switch(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda handle: None)
    calm, troubled = (Rig(tmp_path_factory.mktemp("rig")) for _ in range(2))
    calm.run(5000)
    opener = Folder.open

    def open_on_full_disk(folder, name, mode="rb"):
        if mode != "rb":
            raise OSError(errno.ENOSPC, "No space left on device")
        return opener(folder, name, mode)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "open", open_on_full_disk)
        for troubled.clock_error_s in (10**8, None, -(10**7), 0):
            troubled.run(1000)
        assert "storage-failed" in troubled.runtime.controller.alarms.active
    troubled.run(1000)
    assert "storage-failed" not in troubled.runtime.controller.alarms.active
    assert troubled.runtime.service_errors == 0
    calm_switches, troubled_switches = (
        [(at_s - rig.began_s, pump, on) for at_s, pump, on in rig.switches]
        for rig in (calm, troubled)
    )
    assert calm_switches == troubled_switches != []
