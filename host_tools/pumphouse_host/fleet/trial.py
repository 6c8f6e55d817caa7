"""A broker, a collector and a few invented stations, all on this computer."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pumphouse.telemetry.service import add_telemetry
from pumphouse_host.fleet import broker
from pumphouse_host.fleet.collector import Collector
from pumphouse_host.fleet.local_broker import LOOPBACK, LocalBroker, free_port
from pumphouse_host.fleet.simulated import HARDWARE, SimulatedStation
from pumphouse_host.progress import Progress, part, quiet
from pumphouse_host.station.logins import COLLECTOR, load_login
from pumphouse_host.store.database import Store

# Each with what befalls it.
STORIES = {
    "Mill Lane": "",
    "Harbour": "storm",
    "Old Tannery": "trip",
    "North Field": "wear",
    "Quarry Road": "outage",
}
_PAST_TICK_S = 20
_STORM_S = 3 * 3600
_TRIP_PIN = 17
_STATION = """# Invented, for a trial.
name = "{name}"
[well]
level_volume = [[0.0, 0], [5.0, 1000]]
low_level_m = 0.6
high_level_m = 3.2
overflow_level_m = 5.0
[[pumps]]
name = "P"
count = 2
flow_m3h = [400, 720]
power_kw = [22.0, 45.0]
[limits]
min_run_s = 120
min_rest_s = 300
[tariff]
"07:00" = 0.30
"10:00" = 0.18
"17:00" = 0.40
"21:00" = 0.12
[mqtt]
login = "../broker/logins/{login}"
[scada.tcp]
listen = "{host}"
port = {port}
{hardware}[hardware.pumps.P1]
tripped = {trip_pin}
"""


class Player:
    def __init__(self, folder: Path, name: str, login: Path, past_s: int) -> None:
        self.name, self.story, self.port = name, STORIES.get(name, ""), free_port()
        path = folder / login.name
        fields = {"name": name, "login": login.name, "host": LOOPBACK, "port": self.port}
        path.write_text(_STATION.format(hardware=HARDWARE, trip_pin=_TRIP_PIN, **fields), "utf-8")
        self._mean_m3h = 90 + 7 * (sum(name.encode()) % 10)
        self._joined_s = int(time.time())
        self.station = SimulatedStation(path, self._joined_s - past_s, sample_s=300)
        if self.story == "wear":
            self.station.plant.capacity[1] = 0.6
        self.station.boot(without=("mqtt",))

    def catch_up(self, until_s: int, progress: Progress = quiet) -> None:
        station, whole_s = self.station, until_s - self.station.utc_s()
        while (left_s := until_s - station.utc_s()) > 0:
            progress(1 - left_s / whole_s)
            day = station.utc_s() / 86400
            station.inflow_m3h = self._mean_m3h * (1 - 0.5 * math.cos(2 * math.pi * (day - 0.15)))
            late = station.utc_s() > self._joined_s - _STORM_S
            if late and self.story == "storm":  # more than both pumps give, until near the weir
                station.inflow_m3h = 720 + 400 * min(1.0, max(0.0, 4.7 - station.plant.level_m))
            if late and self.story == "trip":
                station.closed_contacts.add(_TRIP_PIN)
            station.step(min(left_s, _PAST_TICK_S))
        station.work()

    def join(self) -> None:
        """It has run without a network until now, so its whole log is still to send."""
        add_telemetry(self.station.station, self.station.values["mqtt"])
        self.telemetry = self.station.runtime.services[-1]
        self._history_end = self.station.station.recorder.ring.end

    def is_heard(self) -> bool:
        return (self.telemetry.stored or 0) >= self._history_end


class Trial:
    def __init__(self, folder: Path, count: int) -> None:
        self.folder, self.broker = folder, LocalBroker(folder / "broker")
        self.names = [*STORIES, *(f"Station {n + 1}" for n in range(len(STORIES), count))][:count]
        self.players: list[Player] = []

    @contextmanager
    def running(
        self, store: Store, past_s: int, on_progress: Callable[[float], None]
    ) -> Iterator[None]:
        logins = broker.add_stations(self.broker.folder, self.names)
        (self.folder / "stations").mkdir()
        with ExitStack() as stack:
            stack.enter_context(self.broker)
            collector, path = Collector(store, lambda text: None), self.login(COLLECTOR)
            thread = threading.Thread(target=collector.run, args=(load_login(path), path))
            thread.start()
            stack.callback(thread.join)
            stack.callback(collector.stop.set)
            for name, login in zip(self.names, logins, strict=True):
                player = Player(self.folder / "stations", name, login, past_s)
                stack.callback(player.station.close)
                done, count = len(self.players), len(self.names)
                player.catch_up(
                    int(time.time()), part(on_progress, done / count, (done + 1) / count)
                )
                self.players.append(player)
            for player in self.players:
                player.join()
            yield

    def login(self, user: str) -> Path:
        return broker.login_path(self.broker.folder, user)

    def play(self, for_s: float, until_heard: bool = False, progress: Progress = quiet) -> None:
        """In real time."""
        end_s = time.monotonic() + for_s
        while time.monotonic() < end_s:
            for player in self.players:
                player.catch_up(int(time.time()))
                if player.story == "outage" and player.is_heard():
                    player.telemetry.channel.close()
            heard = sum(player.is_heard() for player in self.players)
            progress(heard / len(self.players))
            if until_heard and heard == len(self.players):
                return
            time.sleep(0.02)
