"""The firmware's side of the loop, under CPython or MicroPython. Its arguments are two pipes.

Time here moves only while the firmware waits, and in step with the simulator, so a run is quick
and repeatable. Messages are JSON behind a four-byte length; an empty one stands for `{}`.
"""

import gc
import json
import struct
import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumphouse.boot.loop import Runtime
    from pumphouse.controller import Controller

_MICROPYTHON = sys.implementation.name == "micropython"
LISTENING = b"\xff\xff\xff\xff"  # in place of a length: the firmware is waiting on its bus


class World:
    """The clock and the pins, as the simulator last set them."""

    def __init__(self, read_fd: int, write_fd: int) -> None:
        self._from_host = open(read_fd, "rb", 0)  # noqa: SIM115
        self._to_host = open(write_fd, "wb", 0)  # noqa: SIM115
        self.now_us = self._edge_us = 0
        self.tick_us = 0
        self.clock_s = 0  # what the clock reads when `now_us` is zero
        self.inputs: dict = {}
        self._outputs: dict = {}
        self.news: dict = {}  # for the simulator, when this tick ends
        self.orders: dict = {}
        self.contact_pins: list = []

    def drive(self, pin: int, level: int) -> None:
        if self._outputs.get(pin) != level:
            self._outputs[pin] = level
            self.tell("pins", [pin, level])

    def tell(self, topic: str, item: object) -> None:
        self.news.setdefault(topic, []).append(item)

    def monotonic(self) -> float:
        return self.now_us / 1e6

    def sleep_us(self, span_us: int) -> None:
        self.now_us += span_us
        while self.now_us >= self._edge_us:
            self.report()
            self.next_tick()

    def listen(self) -> int:
        """Let the devices answer. Returns how many bytes they have put on the line."""
        self._to_host.write(LISTENING)
        return struct.unpack(">I", self._take(4))[0]

    def report(self) -> None:
        body = json.dumps(self.news).encode() if self.news else b""
        self.news = {}
        self._to_host.write(struct.pack(">I", len(body)) + body)

    def next_tick(self) -> None:
        size = struct.unpack(">I", self._take(4))[0]
        self.orders = orders = json.loads(self._take(size)) if size else {}
        self.clock_s = orders.get("clock_s", self.clock_s)
        if "contacts" in orders:
            self.inputs = dict(zip(self.contact_pins, orders["contacts"]))  # noqa: B905
        self._edge_us += self.tick_us
        self.on_orders(orders)

    def on_orders(self, orders: dict) -> None:
        """Replaced once there is a runtime to give them to."""

    def _take(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            part = self._from_host.read(size - len(data))
            if not part:
                raise SystemExit  # the simulator has gone
            data += part
        return data


class Observer:
    """A service that stands in for the host link: outlooks in, alarms and plans out."""

    def __init__(self, world: World, runtime: "Runtime") -> None:
        self._world, self._runtime = world, runtime
        self._crashing = False

    def obey(self, orders: dict) -> None:
        runtime = self._runtime
        if "power_cut" in orders:
            _save(runtime.controller)
            raise SystemExit
        if "prices" in orders:
            runtime.controller.prices.day_ahead.set(*orders.pop("prices"))
        if "rain" in orders:
            runtime.controller.rain_ahead.set(*orders.pop("rain"))
        runtime.readings.unusual = orders.get("unusual", runtime.readings.unusual)
        self._crashing = orders.get("crashing", self._crashing)

    def after_tick(self, runtime: "Runtime", events: list) -> None:
        from pumphouse_sim import probe

        for event in events:
            self._world.tell("events", event)
        if self._crashing:
            probe.crash_planner(runtime.controller)

    def work(self, runtime: "Runtime") -> bool:
        look = self._world.orders.pop("look", None)
        while runtime.controller.work():
            pass
        events = runtime.controller.events
        while events:  # the planner's own, which a service would otherwise see a tick late
            self._world.tell("events", events.pop(0))
        if look is not None:
            self._look(runtime, *look)
        return False

    def _look(self, runtime: "Runtime", with_forecast: bool, with_plan: bool) -> None:
        from pumphouse_sim import probe

        news = self._world.news
        if _MICROPYTHON:
            gc.collect()
            news["heap_bytes"] = gc.mem_alloc()  # type: ignore[attr-defined]
        news["forecast"] = probe.forecast_of(runtime.controller) if with_forecast else None
        news["plan"] = probe.plan_of(runtime.controller) if with_plan else None
        news["planning"] = runtime.controller.pilot.active
        news["errors"] = [runtime.service_error, runtime.controller.crash]


def forecaster_state(forecaster: "Any") -> tuple:
    """(arrays, [(object, name) of each number]). Beyond what a station saves, this holds the last
    day's forecasts, so that learning carries on just as it would in one process."""
    bank = forecaster._bank
    arrays, numbers = [bank.weights, bank.roots], []
    for part in (forecaster, forecaster.profile, forecaster.accuracy, forecaster._terms):
        for name in sorted(part.__dict__):
            value = getattr(part, name)
            if isinstance(value, array):
                arrays.append(value)
            elif isinstance(value, (int, float)):
                numbers.append((part, name))
    return arrays, numbers


def _save(controller: "Controller") -> None:
    """The power is going. Only what a station saves comes through."""
    from pumphouse.storage.state import remember

    saved = {"memory": remember(controller), "summary": controller.forecaster.summary()}
    saved["alarms"] = sorted(controller.alarms.active)
    with open("state", "wb") as stream:
        stream.write(json.dumps(saved).encode() + b"\n")
        for values in controller.forecaster.learned():
            stream.write(values)


def _resume(controller: "Controller") -> None:
    with open("state", "rb") as stream:
        saved = json.loads(stream.readline())
        if "memory" in saved:
            from pumphouse.storage.state import recall

            recall(controller, saved["memory"], saved["off_s"])
            controller.forecaster.resume(saved["summary"])
            arrays = controller.forecaster.learned()
        else:
            arrays, numbers = forecaster_state(controller.forecaster)
            for (part, name), value in zip(numbers, saved["taught"]):  # noqa: B905
                setattr(part, name, value)
            for part in controller.parts:
                if part.name in saved["parts"]:
                    part.recall(saved["parts"][part.name], 0)
        for values in arrays:
            stream.readinto(values)


def collect_every(allocated_bytes: int) -> None:
    if _MICROPYTHON:
        gc.threshold(allocated_bytes)  # type: ignore[attr-defined]


def main() -> None:
    world = World(int(sys.argv[1]), int(sys.argv[2]))
    if _MICROPYTHON:
        collect_every(4096)  # or what start-up keeps would lie scattered over the whole heap
        from pumphouse_sim.hil.stand_in_board import install
    else:
        from pumphouse_sim.hil.stand_in_linux import install
    from pumphouse.station.settings import unpack

    with open("settings", "rb") as stream:
        settings = unpack(stream.read())
    hardware = settings.hardware or {}
    world.tick_us = hardware["tick_ms"] * 1000
    world.contact_pins = [row[2] for row in hardware["contacts"]]
    install(world, hardware["bus"]["path"])

    from pumphouse.boot.loop import Runtime
    from pumphouse.ports import open_port

    runtime = Runtime(settings, open_port(settings))
    _resume(runtime.controller)
    collect_every(-1)
    observer = Observer(world, runtime)
    runtime.services.append(observer)
    runtime.idle_ms = runtime.tick_ms  # nothing outside changes within a tick
    world.on_orders = observer.obey  # type: ignore[method-assign]
    try:
        world.next_tick()
        runtime.run()
    finally:
        world.news = {"ended": True}
        world.report()
