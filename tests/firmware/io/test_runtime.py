from itertools import pairwise

import pytest

from pumphouse.ports import release_relays
from tests.firmware.io.board import PERIOD
from tests.hil.stations import START_S, station_text

LIMITED = station_text().replace("start_gap_s = 5", "start_gap_s = 5\nmin_rest_s = 60")


class Script:
    """A service that acts after the ticks named, and ends the run."""

    def __init__(self, last, acts=None):
        self.last, self.acts, self.events = last, acts or {}, []

    def after_tick(self, runtime, events):
        self.events += events
        runtime.running = runtime.ticks < self.last
        self.acts.get(runtime.ticks, lambda: None)()

    def work(self, runtime):
        return False


class Well(Script):
    """Moves the level as the relays say."""

    def __init__(self, board, last, acts=None):
        super().__init__(last, acts)
        self.board, self.level_mm = board, 2300.0

    def after_tick(self, runtime, events):
        self.level_mm += (90 - 200 * sum(self.board.pumping())) / 36
        self.board.show(level_mm=round(self.level_mm))
        super().after_tick(runtime, events)


def switches(make_board, acts=lambda board: {}, **options):
    board = make_board(LIMITED, **options)
    runtime = board.boot([Well(board, 1500, acts(board))])
    runtime.idle_ms = 1000
    runtime.run()
    assert runtime.service_errors == 0, runtime.service_error
    return board.driven[8:]


def test_ticks_that_wrap_and_a_clock_that_jumps_change_no_switch(make_board):
    def jumps(board):
        times_s = {70: START_S + 10**8, 200: START_S - 86400, 400: 1_609_459_200, 700: START_S}
        return {at: lambda to=to: setattr(board, "clock_s", to) for at, to in times_s.items()}

    plain = switches(make_board)
    assert len(plain) >= 3
    assert switches(make_board, first_tick=PERIOD - 300_007) == plain
    assert switches(make_board, jumps) == plain


@pytest.mark.parametrize("epoch", [1970, 2000])
def test_the_clock_is_unset_until_it_is_set(make_board, epoch):
    board = make_board(station_text(), epoch=epoch)
    board.clock_s = 1_609_459_200 if epoch == 1970 else 946_684_800
    assert board.port.utc_s() is None
    board.port.set_clock(START_S + 12345)
    assert (board.port.utc_s(), board.clock_s) == (START_S + 12345,) * 2


@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError, KeyboardInterrupt, SystemExit])
def test_a_crash_releases_the_relays_and_starves_the_watchdog(make_board, error):
    board = make_board(station_text())
    board.inputs[9] = 0

    def step(readings, tick_ms):
        assert any(board.pumping())
        raise error

    runtime = board.boot([Script(99, {4: lambda: setattr(runtime.controller, "step", step)})])
    with pytest.raises(error):
        runtime.run()
    assert (board.pumping(), len(board.feeds_ms)) == ([False, False], 4)


def test_boot_code_releases_relays_that_a_soft_reset_left_on(make_board, monkeypatch):
    board = make_board(station_text())
    board.inputs[9] = 0
    board.boot()
    board.tick(4)
    assert any(board.pumping())
    monkeypatch.setattr("pumphouse.ports.open_port", lambda settings: board.port)
    release_relays(board.settings)
    assert not any(board.pumping())


def test_services_that_fail_or_never_finish_do_not_disturb_the_ticks(make_board):
    class Full:
        def after_tick(self, runtime, events):
            raise OSError(28)

        def work(self, runtime):
            raise MemoryError

    class Busy(Script):
        def work(self, runtime):
            board.sleep_ms(30)
            return True

    board = make_board(station_text())
    board.inputs[9] = 0
    runtime = board.boot([Full(), Busy(20)])
    runtime.run()
    assert len(board.feeds_ms) == 20
    assert max(later - earlier for earlier, later in pairwise(board.feeds_ms)) <= 1030
    assert runtime.service_errors > 20
    assert any(level for _, _, level in board.driven)


def test_services_are_given_each_event_once(make_board):
    board = make_board(station_text())
    board.inputs[9] = 0
    script = Script(4)
    board.boot([script]).run()
    assert [event[:3] for event in script.events if event[0] == "switch"] == [("switch", 0, True)]
    assert script.events.count(("alarm", "high-level", True)) == 1


def test_the_alarm_relay_closes_and_a_short_press_acknowledges(make_board):
    board = make_board(station_text(top="alarm_relay = 8", more="acknowledge = 10"))
    board.inputs[9] = 0
    board.inputs[10] = lambda: int(not 5_300_000 < board.now_us < 5_400_000)
    seen = {}
    look = lambda at: lambda: seen.update({at: (board.outputs[14], set(alarms.unacknowledged))})  # noqa: E731
    runtime = board.boot([Script(9, {at: look(at) for at in (4, 8)})])
    alarms = runtime.controller.alarms
    runtime.run()
    assert seen[4] == (1, {"high-level"})
    assert seen[8][1] == set()


def test_an_alarm_relay_that_opens_also_tells_of_a_dead_controller(make_board):
    board = make_board(station_text(top="alarm_relay = 8\nalarm_opens = true"))
    board.boot([Script(3)]).run()
    assert [level for _, pin, level in board.driven if pin == 14] == [0, 1, 0]


def test_contacts_of_both_kinds(make_board):
    more = """suction_dry = 2
    normally_closed = ["hot"]
    [hardware.pumps.P2]
    hand = 3
    off = 7
    tripped = 10
    hot = 11
    seal_wet = 12
    contactor = 22
    """
    board = make_board(station_text(more=more))
    board.boot()
    readings = board.tick()
    first, second = readings.pumps
    assert (second.selector, second.tripped, second.hot, second.contactor) == (
        "auto", False, True, False,
    )  # fmt: skip
    board.inputs |= dict.fromkeys([2, 3, 8, 10, 11, 12, 22], 0)
    board.tick()
    assert (readings.suction_dry, readings.low_float, readings.high_float) == (True, True, False)
    assert (second.selector, second.hot) == ("hand", False)
    assert second.tripped and second.seal_wet and second.contactor
    assert (first.selector, first.contactor) == ("auto", None)
    board.inputs[7] = 0  # both at once is a wiring fault, and off is the safer reading
    assert board.tick().pumps[1].selector == "off"


@pytest.mark.parametrize("hertz", [50, 60])
def test_mains_pickup_is_not_taken_for_a_float(make_board, hertz):
    board = make_board(station_text())
    board.inputs[9] = lambda: board.now_us * 2 * hertz // 1_000_000 % 2
    board.boot()
    for _ in range(40):
        board.sleep_us(1700)
        assert not board.tick().high_float
