"""A Linux station beside a program that takes every block that is free."""

import errno
import io
import os
import random
import time
from array import array
from pathlib import Path

import pytest

from pumphouse.storage import disk, linux_saved, records, saved
from pumphouse.storage.disk import Folder
from pumphouse.storage.linux_ring import PAD, LinuxRing
from pumphouse.storage.ring import Ring
from tests.firmware.storage.cut_scenario import body, read_all
from tests.firmware.storage.test_power_cuts import PageCache, write_tree
from tests.firmware.storage.test_ring import fill
from tests.scada.stations import logged
from tests.station.rig import Rig

BLOCK = 4096


class SharedDisk:
    """Counts the blocks of real files. While `greedy`, a block that is freed is gone at once."""

    def __init__(self, root, monkeypatch, blocks=1000):
        self.root, self.blocks, self.taken, self.greedy = root, blocks, 0, False
        self.shows_it = True  # a quota does not
        shared = self

        class File(io.FileIO):
            def write(self, data):
                held = -(-os.fstat(self.fileno()).st_size // BLOCK)
                room = (held + shared.free()) * BLOCK - self.tell()
                super().write(bytes(data)[:room])
                if len(bytes(data)) > room:
                    raise OSError(errno.ENOSPC if shared.shows_it else errno.EDQUOT, "full")

        def opener(path, mode):
            return io.open(path, mode) if mode == "rb" else File(path, mode)  # noqa: UP020

        monkeypatch.setattr(disk, "open", opener, raising=False)
        monkeypatch.setattr(os, "statvfs", self.statvfs)
        monkeypatch.setattr(os, "fsync", lambda handle: None)

    def used(self):
        files = {each.st_ino: each for each in map(Path.stat, self.files())}
        return sum(-(-each.st_size // BLOCK) for each in files.values())

    def files(self):
        return filter(Path.is_file, self.root.rglob("*"))

    def free(self):
        if self.greedy:
            self.taken = self.blocks - self.used()
        return self.blocks - self.taken - self.used()

    def statvfs(self, path):
        free = self.free() if self.shows_it else self.blocks
        return os.statvfs_result((BLOCK, BLOCK, self.blocks, free, free, 0, 0, 0, 0, 255))

    def empty(self):
        self.greedy, self.taken = False, 0


@pytest.fixture
def shared(tmp_path, monkeypatch):
    return SharedDisk(tmp_path, monkeypatch)


def open_ring(folder, size_kb=512):
    ring = LinuxRing(str(folder), size_kb)
    list(ring.folder.tend())
    return ring


def is_whole(ring):
    return read_all(ring, 1) == {n: body(n) for n in range(ring.oldest(), ring.end)}


@pytest.mark.parametrize("shows_it", [True, False])
def test_spares_are_used_first_and_old_files_only_after_the_alarm(tmp_path, shared, shows_it):
    ring = open_ring(tmp_path)
    fill(ring, 400)
    shared.greedy, shared.shows_it, held = True, shows_it, shared.used()
    with pytest.raises(OSError, match="No space"):
        fill(ring, 1000)
    assert ring.folder.is_tight()
    assert (ring.oldest(), ring.end > 550) == (1, True)
    kept, ring.warned = ring.end, True
    ring.commit()
    for _ in range(20):
        fill(ring, 50)
        list(ring.folder.tend())
        assert ring.end - ring.oldest() > 0.85 * kept
    assert is_whole(ring)
    assert shared.used() == held


def test_a_ring_at_its_size_keeps_to_it_whatever_the_disk_does(tmp_path, shared):
    ring = open_ring(tmp_path, 64)
    for greedy in (False, True, False):
        shared.empty()
        shared.greedy = greedy
        for _ in range(20):
            fill(ring, 40)
            list(ring.folder.tend())
            assert shared.used() * BLOCK <= (64 + 24) * 1024
        assert is_whole(ring)
        assert ring.end - ring.oldest() > 290


@pytest.mark.parametrize("seed", range(4))
def test_no_restart_on_any_disk_loses_or_skips_a_number(tmp_path, shared, seed):
    chance, ring = random.Random(seed), open_ring(tmp_path, 128)
    fill(ring, 200)
    for _ in range(60):
        if chance.random() < 0.3:
            shared.greedy, shared.taken = chance.random() < 0.7, 0
        end, ring = ring.end, open_ring(tmp_path, 128)
        ring.warned = True
        assert ring.end == end
        fill(ring, chance.randrange(30))
    assert is_whole(ring)
    assert ring.end - ring.oldest() >= 200


def padded(tmp_path, shared):
    ring = open_ring(tmp_path)
    shared.greedy = True
    fill(ring, 20)
    (path,) = tmp_path.glob("*.log")
    assert path.read_bytes().endswith(PAD * 1000)
    return ring, path


def test_a_record_that_ends_like_padding_is_not_written_over(tmp_path, shared):
    padded(tmp_path, shared)
    last = next(
        data
        for data in (b"[%d]" % n for n in range(9999))
        if records.pack(records.ALARM, 21, 21, 0, 0, data).endswith(PAD)
    )
    for data in (last, b"[]"):
        ring = open_ring(tmp_path)
        ring.add(records.ALARM, 0, None, data)
        ring.commit()
    assert read_all(ring, 21) == {21: last, 22: b"[]"}
    assert len(list(tmp_path.glob("*.log"))) == 1


@pytest.mark.parametrize("damage", [b"\0", b"\xff"])
def test_damage_to_a_padded_file_spends_its_numbers(tmp_path, shared, damage):
    _, path = padded(tmp_path, shared)
    whole = path.read_bytes()
    end = len(whole.rstrip(PAD))
    for at in range(0, end, 61):
        path.write_bytes(whole[:at] + damage * (end - at) + whole[end:])
        assert LinuxRing(str(tmp_path), 512).end > 20


def test_a_release_that_knows_no_padding_reads_every_record(tmp_path, shared):
    ring, _ = padded(tmp_path, shared)
    plain = Ring(Folder(str(tmp_path)), 512)
    assert (plain.identity, read_all(plain, 1)) == (ring.identity, read_all(ring, 1))
    assert plain.end >= ring.end
    shared.empty()
    list(ring.folder.tend())
    assert Ring(Folder(str(tmp_path)), 512).end == ring.end


def test_saves_go_on_and_free_no_block(tmp_path, shared):
    folder, into = Folder(str(tmp_path)), [array("f", [0] * 3000)]
    list(linux_saved.save(folder, "state", "x" * 600, into))
    shared.greedy, held = True, shared.used()
    for size in (900, 0, 2500, 10):
        list(linux_saved.save(folder, "state", "x" * size, [array("f", [size] * 3000)]))
        assert (saved.load(folder, "state", into), into[0][-1]) == ("x" * size, size)
        assert shared.used() == held
    with pytest.raises(OSError, match="full"):
        list(linux_saved.save(folder, "state", "x" * 9000, into))
    assert saved.load(folder, "state", into) == "x" * 10


def test_a_station_warns_first_and_keeps_its_log_and_state(tmp_path, shared, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1_800_000_000)
    rig = Rig(tmp_path)
    rig.run(4000)
    alarms = rig.runtime.controller.alarms
    assert not alarms.active
    shared.taken = shared.free() - 40
    rig.run(100)
    assert alarms.active == {"storage-failed"}
    assert "nearly full" in rig.station.storage_error()
    shared.greedy = True
    for _ in range(2):
        rig.run(4000)
        before = rig.runtime.controller
        assert (rig.station.recorder.error, rig.station.saver.error) == ("", "")
        rig.cut_power(1, clock_survives=True)
        pumped_l = rig.runtime.controller.accounts.totals.pumped_l
        assert pumped_l == pytest.approx(before.accounts.totals.pumped_l, abs=40_000)
        assert rig.runtime.controller.forecaster.learned() == before.forecaster.learned()
    assert [each.sequence for each in logged(rig)] == list(range(1, rig.station.recorder.ring.end))
    rig.run(100)
    shared.empty()
    rig.run(100)
    assert "storage-failed" not in rig.runtime.controller.alarms.active
    assert rig.runtime.service_errors == 0


class InPlace(PageCache):
    def torn(self, inode):
        """Bytes that are written over are old, new or noise, from the first that changed."""
        synced, now = self.contents.get(inode, b""), (self.pins / str(inode)).read_bytes()
        if len(now) != len(synced) or now == synced:
            return super().torn(inode)
        kept = self.chance.randint(len(os.path.commonprefix([synced, now])), len(now))  # noqa: RUF071
        tails = [synced[kept:], now[kept:], self.chance.randbytes(len(now) - kept)]
        return now[:kept] + self.chance.choice(tails)


def test_a_cut_in_any_write_to_a_full_disk_leaves_the_old_or_the_new(tmp_path, monkeypatch):
    root, pins, cuts, done = tmp_path / "root", tmp_path / "pins", [], {"end": 0, "state": 0}
    root.mkdir()
    pins.mkdir()
    shared, ring = SharedDisk(root, monkeypatch), open_ring(root / "log")
    fill(ring, 100)
    list(linux_saved.save(Folder(str(root)), "state", 0))
    cache, shared.greedy, ring.warned = InPlace(root, pins), True, True

    def cutting(call):
        def cut_then_call(*arguments):
            cuts.append((cache.after_cut(root), dict(done)))
            return call(*arguments)

        return cut_then_call

    def sync(handle):
        inode = os.fstat(handle).st_ino
        cache.sync(next(p for p in [root, *root.rglob("*")] if p.stat().st_ino == inode))

    with monkeypatch.context() as patch:
        for name, call in (("fsync", sync), ("rename", os.rename)):
            patch.setattr(os, name, cutting(call))
        for version in range(1, 41):
            for _ in range(2):
                done["end"] = ring.end
                for number in range(ring.end, ring.end + 4):
                    ring.add(records.ALARM, 0, None, body(number))
                ring.commit()
            done["end"] = ring.end
            list(linux_saved.save(Folder(str(root)), "state", version))
            done["state"] = version
    assert ring.oldest() > 100
    shared.empty()
    for at, (tree, then) in enumerate(cuts):
        write_tree(cut := tmp_path / str(at), tree)
        after, folder = LinuxRing(str(cut / "log"), 512), Folder(str(cut))
        found = read_all(after, 1)
        assert all(found[number] == body(number) for number in found)
        assert all(number in found for number in range(max(1, then["end"] - 180), then["end"]))
        assert (after.identity, after.end > max(found)) == (ring.identity, True)
        fill(after, 1)
        assert after.end - 1 in read_all(LinuxRing(str(cut / "log"), 512), after.end - 1)
        assert saved.load(folder, "state") in (then["state"], then["state"] + 1)
        list(linux_saved.save(folder, "state", "next"))
        assert saved.load(folder, "state") == "next"


def test_a_swap_that_stopped_half_way_never_writes_over_the_saved_file(tmp_path, shared):
    folder = Folder(str(tmp_path))
    list(linux_saved.save(folder, "state", 1))
    os.link(tmp_path / "state", tmp_path / "state.old")
    job = linux_saved.save(folder, "state", 2)
    next(job), next(job)
    assert saved.load(folder, "state") == 1
