"""All that is outside the board: the well, its pumps and instruments, and the wires to them.

It is built once, from the file that the rehearsal was started with. New settings move no wire.
"""

from dataclasses import replace
from typing import cast

from pumphouse.io.expanders import PINS_EACH
from pumphouse.io.received import HIGH_FLOAT, LOW_FLOAT, Received
from pumphouse.station.calendar import Zone
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse_host.station.compile import Compiled
from pumphouse_host.virtual.board import Board
from pumphouse_host.virtual.lines import DeviceLine
from pumphouse_host.virtual.weather import Weather
from pumphouse_sim.faults import Fault, Schedule
from pumphouse_sim.hil.chips import Chips
from pumphouse_sim.hil.devices import Devices
from pumphouse_sim.hil.drive_bank import DriveBank
from pumphouse_sim.hil.wiring import contact_levels, wiring_for, with_drives
from pumphouse_sim.instruments import Instruments
from pumphouse_sim.plant import Plant
from pumphouse_sim.scenario import NOISE_MM
from pumphouse_sim.tank import TankPlant

_FITTED = {
    "power_kw": "meter",
    "current_a": "currents",
    "contactor": "contactors",
    "mains_failed": "mains-input",
}


def default_wiring(settings: Settings) -> dict:
    """For a file with no [hardware]: plain sensors, and each pump's relay and fault contacts."""
    readings = Readings(len(settings.pump_names))
    readings.level_mm = 0 if settings.has_level else None
    readings.source_level_mm = 0 if "source_mm" in (settings.tank or {}) else None
    for pump in readings.pumps:
        pump.contactor = False
    return with_drives(wiring_for(readings, settings.rain_wrap, pump_faults=True), settings)


class World:
    def __init__(
        self,
        compiled: Compiled,
        weather: Weather,
        faults: list[Fault],
        now_s: int,
        level_m: float | None = None,
    ) -> None:
        settings, works = Settings(compiled.values), compiled.works
        self.settings = settings
        self.hardware = hardware = settings.hardware or default_wiring(settings)
        self.weather, self.faults, self.now_ms = weather, Schedule(faults), 1000 * now_s
        if level_m is not None:
            level_m = min(max(level_m, works.levels_m[0]), works.overflow_level_m)
            works = replace(works, start_level_m=level_m)
        self.plant = Plant(works)
        if works.fill:
            self.plant = TankPlant(works, 0, self.faults, now_s, Zone(settings.zone))
        self.relays = [False] * len(settings.pump_names)
        self.devices = Devices(hardware["points"])
        self.chips = Chips(hardware, self.devices, lambda: self.now_ms / 1000)
        modules = [each for each in hardware.get("expanders", ()) if "coil" in each]
        self.bank = DriveBank(settings, hardware, self.devices, ramps=True)
        on_bus = hardware["points"] + modules + self.bank.tables
        self.line = DeviceLine(self.devices, on_bus, hardware["bus"]["echo"])
        self._shown_ms = self.now_ms
        wired = {row[0] for row in hardware["contacts"]}
        wired |= {point["reading"] for point in hardware["points"]}
        fitted = tuple(name for reading, name in _FITTED.items() if reading in wired)
        self._instruments = Instruments(settings, self.faults, NOISE_MM, 0, fitted)
        self._rain_mm = 0.0  # since the gauge was last looked at
        self._sent_s: dict[str, int] = {}
        self.faults.update(now_s)

    @property
    def now_s(self) -> int:
        return self.now_ms // 1000

    def advance(self, span_ms: int) -> None:
        span_s = span_ms / 1000
        outside_m3, rain_mm = self.weather.during(self.now_ms / 1000, span_s)
        if span_ms:
            self.plant.advance(cast(int, span_s), outside_m3)  # a fraction does as well
        self._rain_mm += rain_mm
        self.now_ms += span_ms
        if self.faults.update(self.now_s):
            self.faults.drive(self.plant, self.relays)

    def show(self, board: Board) -> None:
        """Puts the instruments' readings in the devices, and the contacts on the board's pins."""
        hardware, instruments, now_s = self.hardware, self._instruments, self.now_s
        readings = instruments.read(now_s, self.plant, self._rain_mm, False)
        self._rain_mm = 0.0
        instruments.date_reports(now_s)
        self.devices.show(readings, instruments.rain_count, self.faults.active)
        self.bank.show((self.now_ms - self._shown_ms) / 1000, readings, self.faults)
        self._shown_ms = self.now_ms
        board.closed_contacts, self.chips.silent = set(), set()
        for row, level in zip(
            hardware["contacts"], contact_levels(hardware, readings), strict=True
        ):
            if row[2] >= PINS_EACH:
                self.chips.set_level(row[2], level)
            elif not level:
                board.closed_contacts.add(row[2])
        for index, table in enumerate(hardware.get("expanders", ())):
            if self.faults.find("expander-silent", index):
                (self.devices if "coil" in table else self.chips).silent.add(table["address"])

    def lose_power(self) -> None:
        self.chips.lose_power()
        if self.chips.clock and "clock-battery" in self.faults.active:
            self.chips.clock.lose_power()

    def send(self, received: Received, now_ms: int) -> None:
        """Stands in for the SCADA master or the transmitter that sends a tank's readings."""
        readings, routes = self._instruments.readings, getattr(self.settings, "received", {})
        floats = LOW_FLOAT * readings.low_float | HIGH_FLOAT * readings.high_float
        for name, value, age_s in (
            ("level", readings.level_mm, readings.level_age_s),
            ("floats", floats, 0),
        ):
            report = received.report(name, routes[name]) if name in routes else None
            if report and value is not None and self._sent_s.get(name) != self.now_s - age_s:
                self._sent_s[name] = self.now_s - age_s
                report.take(value, age_s, now_ms)

    def follow(self, board: Board) -> None:
        """The contactors follow the relays that they are wired to, and the pumps their drives."""
        relays = [
            self.chips.is_closed(pin) if (pin or 0) >= PINS_EACH else on
            for pin, on in zip(self.hardware["relays"], board.pumps_on(self.hardware), strict=True)
        ]
        relays, speeds = self.bank.follow(relays)
        if speeds != self.plant.speeds:
            self.plant.set_speeds(speeds)
        if relays != self.relays:
            self.relays = relays
            self.faults.drive(self.plant, relays)
