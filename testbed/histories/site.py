"""Plays a story: wells that fill whether or not their boards run, and the truth about each."""

import random
from contextlib import suppress
from unittest import mock

from pumphouse.link.commands import RefusedError, perform
from pumphouse.telemetry import topics
from testbed.histories import hosts
from testbed.histories.board import PRICE, TRIP_PIN, WEIR_M, Board
from testbed.histories.story import NAME
from testbed.histories.truth import Contact, Truth, Wet

TICK_S = 30
_WAKING_S, _WAKING_TICK_S = 12, 2  # what a board finds as it starts must not come a long tick late
_AT_THE_WEIR_M = WEIR_M - 0.005
_BENCH_TICKS = 20
_COST_MILLI, _OVERFLOW_L = 2, 4  # the first release keeps its totals in a list


class World:
    def __init__(self, story, folder, stores):
        self.story, self.folder, self.stores = story, folder, stores
        self.now_s, self.chance = story.start_s, random.Random(story.seed)
        self.sites = [Site(self, number) for number in range(story.sites)]

    def play(self):
        # The firmware draws its log's identity and its waits, and a seed must repeat.
        urandom = mock.patch("os.urandom", random.Random(self.story.seed).randbytes)
        with mock.patch("os.fsync", lambda handle: None), urandom:
            for event in self.story.events:
                self.pass_until(self.story.start_s + event.at_s)
                getattr(self.sites[event.site], event.what)(**event.given)
            self.pass_until(self.story.start_s + self.story.length_s)
        return [site.truth for site in self.sites]

    def pass_until(self, until_s):
        while self.now_s < until_s:
            waking = any(site.is_waking() for site in self.sites)
            span_s = min(until_s - self.now_s, _WAKING_TICK_S if waking else TICK_S)
            self.now_s += span_s
            for site in self.sites:
                site.step(span_s)


class Site:
    """Each event of a story is a method. What needs power is passed over while there is none."""

    def __init__(self, world, number):
        self.world, self.number, self.truth = world, number, Truth()
        self.name, self.boards, self.plant, self.board = NAME, [], None, None
        self._flow_m3h, self._sensor_works, self._contacts = 0, True, set()
        self._metered_milli = self._messages_left = 0
        self._on_bench = None

    def is_waking(self):
        return self.board.run and self.world.now_s - self.board.run.start_s < _WAKING_S

    def step(self, span_s):
        plant, board, now_s = self.plant, self.board, self.world.now_s
        if (on := board.relays()) != plant.on:
            plant.set_pumps(on)
        before_m3, metered_l, watched = plant.overflow_m3, 0, False
        plant.advance(span_s, self._flow_m3h * span_s / 3600)
        if board.run:
            controller = board.runtime.controller
            totals = controller.accounts.totals
            before_l, before_milli = totals[_OVERFLOW_L], totals[_COST_MILLI]
            board.tick(span_s)
            metered_l, watched = totals[_OVERFLOW_L] - before_l, controller.senses.sighted
            self._metered_milli += totals[_COST_MILLI] - before_milli
        if plant.level_m >= _AT_THE_WEIR_M:
            volumes_m3 = (plant.overflow_m3 - before_m3, metered_l / 1000)
            self.truth.wet.append(Wet(now_s - span_s, now_s, *volumes_m3, board.run, watched))
        if board.run and board.line.session:
            self._relay_messages()
        if self._on_bench:
            self._step_bench(span_s)

    def inflow(self, flow_m3h):
        self._flow_m3h = flow_m3h

    def trip(self, tripped):
        (self._contacts.add if tripped else self._contacts.discard)(TRIP_PIN)

    def sensor(self, works):
        self._sensor_works = self.board.sensor_works = works

    def fit(self, **board):
        path = self.world.folder / f"board{self.number}-{len(self.boards)}.toml"
        self.board = Board(path, self.name, self.world, **board)
        self.plant = self.board.plant = self.plant or self.board.plant
        self.board.closed_contacts, self.board.sensor_works = self._contacts, self._sensor_works
        self.boards.append(self.board)
        self.truth.upheavals_s.append(self.world.now_s)
        self.power_on()

    def power_on(self):
        self.truth.runs.append(self.board.power_on(len(self.boards) - 1))

    def power_off(self):
        self.board.power_off()

    def rename(self, name):
        self.name = self.board.values["name"] = name

    def take_image(self):
        self.board.take_image()

    def restore_image(self):
        if self.board.has_image:
            self.board.restore_image()
            self.truth.upheavals_s.append(self.world.now_s)

    def set_clock(self, route, error_s):
        board, utc_s = self.board, self.world.now_s + error_s
        request = {"id": 1, "ask": "clock", "utc_s": utc_s}
        if not board.run:
            return
        if route == "jump":
            board.jump(error_s)
        elif route == "link":
            board.link.reply_to(request)
        elif route == "scada":
            with suppress(RefusedError):
                perform(board.station, "scada", request)
        else:  # as the first release's sync did
            board.station.recorder.set_clock("link", utc_s)

    def introduce(self):
        """A board or a name that no host ever heard of cannot be joined to the next."""
        if not self.board.heard:
            self.visit(error_s=0, set_clock=False, confirms=False, killed=None)

    def visit(self, **laptop):
        if self.board.run:
            self._sync(self.board, **laptop)

    def bench(self, **laptop):
        """The old board is started with nothing wired to it, and read ten minutes later."""
        old = self.boards[0]
        old.sensor_works, old.closed_contacts = False, set()
        self.truth.runs.append(old.power_on(0))
        self._on_bench = laptop
        if self.world.now_s > self.world.story.start_s + self.world.story.length_s:
            self.world.pass_until(self.world.now_s + _BENCH_TICKS * TICK_S)

    def connect(self, messages):
        if self.board.run:
            self.board.line.session, self._messages_left = self.world.now_s, messages

    def _step_bench(self, span_s):
        old = self.boards[0]
        old.tick(span_s)
        if self.world.now_s - old.run.start_s >= _BENCH_TICKS * TICK_S:
            self._sync(old, **self._on_bench)
            old.power_off()
            self._on_bench = None

    def _sync(self, board, error_s, set_clock, confirms, killed):
        self._meet(board, error_s)
        laptop_s = self.world.now_s + error_s
        self._hand_over(
            board, hosts.visit(board, self.world.stores, laptop_s, set_clock, confirms, killed)
        )

    def _relay_messages(self):
        board, line = self.board, self.board.line
        while line.sent:
            leaf, payload = line.sent.popleft()
            if leaf != topics.LOG or not line.session:
                continue
            self._meet(board, 0)
            found, receipt = hosts.collect(self.name, payload, self.world.stores, self.world.now_s)
            self._hand_over(board, found)
            self._messages_left -= 1
            if self._messages_left:
                line.inbox.append(receipt)
                board.work()
            if not self._messages_left or (board.telemetry.stored or 0) >= board.ring.end:
                line.session = 0

    def _meet(self, board, host_error_s):
        truth, run, now_s = self.truth, board.run, self.world.now_s
        board.heard, run.known_s = True, now_s - run.start_s
        run.witnesses_s.add(host_error_s)
        if board.utc_s() is not None:
            run.witnesses_s.add(board.utc_s() - now_s)
        truth.identities.add(board.ring.identity)
        if board is self.board:
            alarms = sorted(board.runtime.controller.alarms.active)
            costs = (PRICE * self.plant.energy_kwh, self._metered_milli / 1000)
            truth.last = Contact(now_s, self.name, alarms, *costs, len(truth.runs))

    def _hand_over(self, board, records):
        self.truth.identities.add(board.ring.identity)
        for record in records:
            run, data = board.run_of(record.sequence), record.data
            at_s, run.known_s = run.start_s + record.up_s, max(run.known_s, record.up_s)
            if record.clock_s:
                run.witnesses_s.add(record.clock_s - at_s)
                if record.kind == "clock" and data["step_s"]:
                    run.witnesses_s.add(record.clock_s - data["step_s"] - at_s)
            if record.kind == "overflow" or (data.get("alarm") == "overflow" and data["raised"]):
                self.truth.told_s.append(at_s)
