from pumphouse.controller import Controller
from tests.firmware.control.test_guard import UNEQUAL
from tests.support import weather
from tests.support.stations import SUMP, scenario, station


def test_a_pump_that_is_changed_for_a_larger_one_at_once_gives_no_sample():
    controller = Controller(scenario(station(SUMP, pumps=UNEQUAL), weather.hourly([0])).settings)
    capacities, duty = controller.capacities, controller.guard.duty

    def watch(seconds):
        for second in range(seconds):
            capacities.update(31 + second / 1000, 0.01, 1)

    watch(200)
    duty.switch(0, True, 0)
    capacities.follow(0.01)
    watch(2)
    duty.switch(0, False, 0)
    duty.switch(2, True, 0)
    capacities.follow(0.01)
    watch(400)
    assert capacities.share == [1.0] * 4
