"""A large step of the clock waits to be confirmed."""

import pytest

from testbed.fleet.stations import tcp_table
from tests.scada.stations import ALL_WRITES, commands, mbpoll
from tests.scada.test_repeats import Site
from tests.scada.test_requests import write, write_time

HELD = b"\x90\3"


@pytest.fixture
def site(start, port):
    made = Site(start(ALL_WRITES + tcp_table(port)))
    began_s = made.station.utc_s()
    made.true_s = lambda: began_s + made.station.ticks_ms() // 1000
    made.error_s = lambda: made.station.utc_s() - made.true_s()
    return made


@pytest.mark.parametrize("step_s", [601, -3600, 2 * 365 * 86400])
def test_a_wrong_time_that_is_put_right_never_moves_the_clock(site, step_s):
    for _ in range(2):
        assert site.answer(write_time(site.true_s() + step_s)) == HELD
        site.wait(60)
        site.poll(write_time(site.true_s()), 1)
        site.wait(600)
    assert site.error_s() == 0
    assert commands(site.station) == [("scada A", "clock", f"held back: {step_s:+d} s")] * 2


@pytest.mark.parametrize(("poll_s", "fresh_s"), [(20, 20), (20, 60), (20, 300), (7200, 20)])
def test_a_master_that_keeps_writing_corrects_a_stale_clock(site, poll_s, fresh_s):
    began_s = site.true_s()
    site.station.set_clock(began_s - 3 * 86400)
    for at_s in range(0, 600, poll_s):
        assert site.answer(write_time(began_s + at_s - at_s % fresh_s)) == HELD
        site.wait(poll_s)
    site.poll(write_time(site.true_s()), 1)
    assert (site.error_s(), len(commands(site.station))) == (0, 1)


def test_a_time_that_stands_still_or_disagrees_confirms_nothing(site):
    stuck_s = site.true_s() - 5000
    for _ in range(30):
        assert site.answer(write_time(stuck_s)) == HELD
        site.wait(60)
    assert len(commands(site.station)) == 1
    assert site.answer(write_time(site.true_s() + 3600)) == HELD
    assert site.error_s() == 0


def test_a_master_that_agrees_with_the_station_outweighs_one_that_does_not(site):
    for _ in range(100):
        assert site.answer(write_time(site.true_s() + 3600), "B") == HELD
        site.poll(write_time(site.true_s()), 1)
    assert (site.error_s(), len(commands(site.station))) == (0, 2)


def test_a_held_time_blocks_no_other_order(site):
    site.poll(write(1001, 5, *divmod(site.true_s() + 3600, 65536)), 1)
    assert (site.read(1001), site.error_s()) == (5, 0)


def test_mbpoll_is_told_of_a_held_time_and_can_force_it(site, port):
    words = ("127.0.0.1", site.true_s() + 3600)
    assert "Illegal data value" in mbpoll(
        site.station, "-p", port, "-t", "4:int", "-r", 1002, *words
    )
    assert mbpoll(site.station, "-p", port, "-t", "4:int", "-r", 1008, *words) == {}
    assert site.error_s() == 3600


def test_a_forced_time_must_be_whole_and_possible(site):
    assert site.answer(write(1008, 1)) == site.answer(write(1009, 1)) == b"\x90\2"
    assert site.answer(write(1008, 0, 1)) == b"\x90\3"
    site.poll(write(1008, 0, 0), 1)
    assert site.error_s() == 0


def test_a_forced_time_that_is_left_standing_is_taken_once(site):
    request = write(1008, *divmod(site.true_s() + 3600, 65536))
    site.poll(request, 70)
    site.restart()
    site.wait(3600)
    site.poll(request)
    assert site.error_s() == 3600
