"""How late the control tick comes, in real time, beside peers that are dead, slow or flooding."""

import contextlib
import multiprocessing
import signal
import socket
import struct
import time
from collections.abc import Iterator
from pathlib import Path

from pumphouse_host.fleet.connection import connected
from pumphouse_host.fleet.local_broker import LOOPBACK, free_port
from pumphouse_host.fleet.simulated import SimulatedStation
from pumphouse_host.station.logins import PUBLISHER, load_login
from testbed.fleet.site import NAMES, Site, telemetry
from testbed.fleet.stations import station_text, tcp_table

_TICKS = 20
_READ = struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, 0, 125)


class RealTime(SimulatedStation):
    def ticks_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000

    def sleep_ms(self, span_ms: int) -> None:
        time.sleep(span_ms / 1000)

    def start_watchdog(self) -> None:
        pass


class Timer:
    """Ends the run. Also finds the most processor time that one slice of work took."""

    def __init__(self) -> None:
        self.ticks, self.longest_s, self._last_s = 0, 0.0, time.thread_time()

    def after_tick(self, runtime, events) -> None:
        self.ticks += 1
        runtime.running, self._last_s = self.ticks <= _TICKS, time.thread_time()

    def work(self, runtime) -> bool:
        self.longest_s = max(self.longest_s, time.thread_time() - self._last_s)
        self._last_s = time.thread_time()
        return False


def slow_masters(port: int, login: Path) -> None:
    peers = [socket.create_connection((LOOPBACK, port)) for _ in range(8)]
    for byte in _READ * 10:
        for peer in peers[:4]:
            peer.send(bytes([byte]))
        time.sleep(0.5)


def flooding_masters(port: int, login: Path) -> None:
    peers = [socket.create_connection((LOOPBACK, port)) for _ in range(8)]
    end_s = time.monotonic() + 60
    while time.monotonic() < end_s:
        for peer in peers:
            with contextlib.suppress(BlockingIOError):
                peer.send(_READ * 20, socket.MSG_DONTWAIT)
                peer.recv(65536, socket.MSG_DONTWAIT)
        time.sleep(0.005)


def flooding_publisher(port: int, login: Path) -> None:
    with connected(load_login(login), login) as client:
        for _ in range(6000):
            for payload in [b"[" + b"1," * 4000, b"x" * 100_000, *[b"{}"] * 18]:
                client.publish(f"pumphouse/1/{NAMES[0]}/prices", payload)
            time.sleep(0.01)


def measure(folder: Path) -> Iterator[tuple[str, int, float, int]]:
    """Each case, its worst delay and longest slice in ms, and the requests and messages it saw."""
    cases = {
        "No peer": None,
        "A frozen broker; eight dead or slow masters": slow_masters,
        "Eight flooding masters": flooding_masters,
        "A flood of malformed and oversized MQTT": flooding_publisher,
        "Catching up a backlog of 30,000 records": None,
    }
    with Site(folder) as site:
        site.enter_context(site.broker)
        for number, (case, peer) in enumerate(cases.items()):
            port, path = free_port(), folder / f"{number}.toml"
            mqtt = f'[mqtt]\nlogin = "broker/logins/{site.login(NAMES[0]).name}"\n'
            path.write_text(station_text(mqtt + tcp_table(port)))
            station = RealTime(path, int(time.time()), size_kb=65536)
            station.boot()
            station.work()
            runtime, service, timer = station.runtime, telemetry(station), Timer()
            if "backlog" in case:
                site.collector(folder / "ticks.db")
                now = runtime.controller.status()
                for count in range(30_000):
                    station.station.recorder._sample(now)
                    if count % 40 == 0:
                        station.station.recorder.commit()
            process = multiprocessing.get_context("spawn").Process(
                target=peer, args=(port, site.login(PUBLISHER))
            )
            process.start()
            time.sleep(5)
            if "frozen" in case:
                site.broker.process.send_signal(signal.SIGSTOP)
            runtime.services.append(timer)
            runtime._ticked = None
            try:
                runtime.run()
            finally:
                site.broker.process.send_signal(signal.SIGCONT)
                process.kill()
                process.join()
                station.close()
            seen = runtime.services[-3]._server.counts[0] + service.dropped()
            yield case, runtime.worst_delay_ms, 1000 * timer.longest_s, seen + (service.stored or 0)
