"""Masters that write their outputs at every poll, beside people who give an order once."""

import random
import struct

import pytest

from pumphouse.link.commands import perform
from testbed.fleet.stations import TRIP_PIN, tcp_table
from tests.scada.stations import ALL_WRITES, commands, mbpoll
from tests.scada.test_requests import write

WRITES = ALL_WRITES.replace('"clock"', '"clock", "pause"')


class Site:
    def __init__(self, station):
        self.station = station

    @property
    def controller(self):
        return self.station.runtime.controller

    def answer(self, request, master="A"):
        return self.station.runtime.services[-1]._server.answer(request, "scada " + master)

    def read(self, register):
        return int.from_bytes(self.answer(struct.pack(">BHH", 3, register, 1))[2:], "big")

    def poll(self, request, times=12, master="A"):
        for _ in range(times):
            assert self.answer(request, master) == request[:5]
            self.station.step(10)

    def wait(self, span_s):
        for _ in range(span_s // 20):
            self.station.step(20)

    def order(self, ask, **request):
        perform(self.station.station, "link", {"ask": ask} | request)
        self.station.step(2)

    def mode(self, mode, for_s=86400):
        self.order("mode", pump="P1", mode=mode, for_s=for_s)

    def restart(self):
        self.station.close()
        self.station.boot()

    def trip(self):
        self.station.closed_contacts.add(TRIP_PIN)
        self.wait(60)
        self.station.closed_contacts.clear()
        self.wait(20)

    def waiting(self):
        return bool(self.controller.alarms.unacknowledged), bool(self.read(202))


@pytest.fixture
def site(start, port):
    return Site(start(WRITES + tcp_table(port)))


BETWEEN = {
    "nothing": lambda site: None,
    "the station restarts": Site.restart,
    "the master is silent": lambda site: site.wait(7200),
    "both": lambda site: (site.restart(), site.wait(7200), site.restart()),
}


@pytest.mark.parametrize("between", BETWEEN)
@pytest.mark.parametrize("master", ["A", "standby"])
@pytest.mark.parametrize(
    ("polled", "mode", "shown"), [(0, "off", 1), (2, "off", 1), (1, "auto", 0)]
)
def test_a_polled_mode_leaves_the_sites_alone(site, between, master, polled, mode, shown):
    site.poll(write(1010, polled, 0))
    site.mode(mode)
    BETWEEN[between](site)
    site.poll(write(1010, polled, 0), master=master)
    assert site.read(1010) == shown
    changed = 0 if polled == 2 else 2
    site.poll(write(1010, changed, 0), 1, master)
    assert site.read(1010) == changed


def test_nor_does_it_shorten_the_same_order(site):
    site.poll(write(1010, 1))
    site.mode("off")
    site.poll(write(1010, 1))
    assert site.controller.status().pumps[0].ordered_ms > 86_000_000


@pytest.mark.parametrize(("polled", "for_s", "left"), [(0, 7200, 119), (5, 7200, 119), (5, 0, 0)])
def test_a_polled_inhibit_leaves_the_sites_alone(site, polled, for_s, left):
    site.poll(write(1001, polled), 1)
    site.order("inhibit", for_s=for_s)
    site.poll(write(1001, polled), 6)
    assert site.read(1001) == left


@pytest.mark.parametrize("between", BETWEEN)
def test_a_polled_pause_leaves_the_sites_alone(site, between):
    from_s = site.station.utc_s() + 86400
    booking = write(1004, *divmod(from_s, 65536), 30)
    site.poll(booking)
    site.order("pause", from_s=from_s, for_s=3600)
    BETWEEN[between](site)
    site.poll(write(1004, 0, 0, 0), master="B")
    site.poll(booking)
    assert site.read(1006) == 60


def test_a_masters_own_order_is_renewed_and_comes_back_after_the_sites(site):
    for _ in range(8):
        site.poll(write(1010, 1))
        assert site.read(1010) == 1
    site.station.inflow_m3h = 600.0  # or the stop level would end the turn in hand
    site.mode("hand", 300)
    site.poll(write(1010, 1))
    assert site.read(1010) == 2
    site.poll(write(1010, 1), 20)
    site.restart()
    for _ in range(8):
        assert site.read(1010) == 1
        site.poll(write(1010, 1))


def test_two_masters_do_not_fight(site):
    site.poll(write(1010, 0))
    for _ in range(80):
        site.poll(write(1010, 1), 1, "B")
        site.poll(write(1010, 0), 1)
        assert site.read(1010) == 1
    assert {each[0] for each in commands(site.station)} == {"scada B"}


def test_a_person_may_write_the_same_value_later_or_after_another(site):
    for _ in range(12):
        site.mode("off")
        site.poll(write(1010, 0), 1)
        assert site.read(1010) == 0
        site.wait(1220)
    site.poll(write(1010, 0), 1)
    site.mode("off")
    for value in (1, 0):
        site.poll(write(1010, value), 1)
    assert site.read(1010) == 0


def test_a_refused_value_is_still_new_when_it_comes_again(site):
    site.mode("off")
    assert site.answer(write(1010, 0, 9)) == b"\x90\3"
    site.poll(write(1010, 0, 0), 1)
    assert site.read(1010) == 0


def press(site, value, times=1):
    for register in (1000, 1030):
        site.poll(write(register, value), times)


@pytest.mark.parametrize("between", BETWEEN)
def test_a_standing_one_hides_no_new_alarm_or_fault(site, between):
    press(site, 1, 12)
    site.wait(600)  # until the state is saved
    BETWEEN[between](site)
    site.trip()
    press(site, 1, 5)
    assert site.waiting() == (True, True)
    press(site, 0)
    press(site, 1)
    assert site.waiting() == (False, False)


def test_a_person_who_only_ever_writes_one_is_obeyed_each_time(site):
    for _ in range(12):
        site.trip()
        assert site.waiting() == (True, True)
        press(site, 1, 2)  # a double click
        assert site.waiting() == (False, False)
        site.wait(60)


@pytest.mark.parametrize("seed", range(3))
def test_the_last_change_or_order_always_stands(site, seed):
    chance, outputs, wanted = random.Random(seed), {"A": 0, "B": 0}, 0
    for master in outputs:
        site.poll(write(1010, 0), master=master)
    for _ in range(120):
        turn, master, value = chance.random(), chance.choice("AB"), chance.randrange(2)
        if turn < 0.2:
            site.mode(("auto", "off")[wanted := value])
        elif turn < 0.4 and value != outputs[master]:
            outputs[master] = wanted = value
        for each in (master, *outputs):
            site.poll(write(1010, outputs[each]), 1, each)
        assert site.read(1010) == wanted


def test_many_masters_cost_bounded_memory_and_displace_no_poller(site):
    site.poll(write(1010, 0))
    for number in range(300):
        site.answer(write(1011, 0), str(number))
    site.mode("off")
    site.poll(write(1010, 0))
    assert (site.read(1010), len(site.station.station.saver.orders["outputs"])) == (1, 160)


def test_mbpoll_on_a_new_connection_is_the_same_master(site, port):
    assert mbpoll(site.station, "-p", port, "-r", 1010, "127.0.0.1", 0, 0) == {}
    site.mode("off")
    assert mbpoll(site.station, "-p", port, "-r", 1010, "127.0.0.1", 0, 0) == {}
    assert site.read(1010) == 1
