"""What is allowed in a station file, but unwise. Each warning has a code that scripts may use."""

from dataclasses import dataclass

from pumphouse_host.boards.serial_names import can_change
from pumphouse_host.design.drives import drive_warnings
from pumphouse_host.design.levels import level_warnings
from pumphouse_host.design.tank import Warnings, missing_float, tank_warnings
from pumphouse_host.station.combinations import Combination, combinations
from pumphouse_host.station.model import Station
from pumphouse_host.station.outages import held_relays, without_a_clock
from pumphouse_host.station.wiring import Wiring
from pumphouse_host.units.measures import FLOW, LENGTH, VOLUME
from pumphouse_host.units.style import say

_MOST_DETENTION_MIN = 30
_FLOAT_CLEARANCE_M = 0.05


@dataclass(frozen=True)
class Load:
    """The inflow, or a tank's demand, as far as it is known."""

    peak_m3h: float | None = None
    mean_m3h: float | None = None


def design_warnings(station: Station, load: Load, wiring: Wiring | None) -> list[tuple[str, str]]:
    combos = combinations(station)
    found = [*_cycling(station, combos), *_capacity(station, combos, load), *_backups(station)]
    if station.fill:
        found += tank_warnings(station, max(combo.flow_m3h for combo in combos), load.mean_m3h)
    found += drive_warnings(station, combos, wiring)
    if (station.priced or station.day_ahead.fees) and station.timezone is None:
        found.append(("timezone", "There is no timezone, so a board reads the tariff in UTC."))
    return found + list(_wiring(station, wiring) if wiring else [])


def _customary_starts(power_kw: float) -> int:
    return 6 if power_kw < 15 else 4 if power_kw <= 75 else 3


def _cycling(station: Station, combos: list[Combination]) -> Warnings:
    """Cycling is fastest at an inflow of half a pump's flow: a cycle then takes 4 V / Q."""
    limits, band_m3 = station.limits, station.band_m3
    for combo in combos:
        if sum(combo.counts) != 1:
            continue
        block = station.pumps[combo.counts.index(1)]
        names = block.names[0] + (f" to {block.names[-1]}" if block.count > 1 else "")
        each = combo.flow_m3h / (4 * band_m3) / max(1, block.count - block.standby)
        most = limits.max_starts_per_hour or _customary_starts(max(combo.powers_kw))
        if each > most:
            limit = "the limit" if limits.max_starts_per_hour else "the custom for such a motor"
            yield (
                "cycle-volume",
                f"{names} could each need {each:.1f} starts an hour, and {limit} is {most}. The "
                + say(
                    "working band holds {}; widen it to {}.",
                    VOLUME(band_m3, digits=3),
                    VOLUME(band_m3 * each / most, digits=3),
                ),
            )
        lasts_s = band_m3 / combo.flow_m3h * 3600
        if lasts_s < limits.min_run_s:
            yield (
                "minimum-run",
                f"One of {names} moves the working band in {lasts_s:.0f} s, so the stop level will "
                f"cut short the minimum run of {limits.min_run_s} s. Widen the band.",
            )
    if len(station.pump_names) > 1 and limits.start_gap_s < 2:
        yield "start-gap", "Pumps may start almost together. Set limits.start_gap_s to 5 or more."


def _capacity(station: Station, combos: list[Combination], load: Load) -> Warnings:
    all_m3h = max(combo.flow_m3h for combo in combos)
    firm_m3h = min(
        max(combo.flow_m3h for combo in combos if combo.counts[index] < block.count)
        for index, block in enumerate(station.pumps)
    )
    peak_m3h = load.peak_m3h
    if peak_m3h is not None and peak_m3h > all_m3h:
        yield (
            "capacity",
            say(
                "All pumps together give {}, under the peak of {}. "
                "Use `pumphouse simulate` to see whether storage covers it.",
                FLOW(all_m3h, 0),
                FLOW(peak_m3h, 0),
            ),
        )
    elif peak_m3h is not None and peak_m3h > firm_m3h > 0:
        yield (
            "spare-capacity",
            say(
                "With the largest pump out, the rest give {}, under the peak of {}. "
                "Add a standby pump.",
                FLOW(firm_m3h, 0),
                FLOW(peak_m3h, 0),
            ),
        )
    if firm_m3h == 0:
        yield "spare-capacity", "There is one pump, so one failure stops the station."
    if station.fill:
        return
    well = station.well
    spare_m3 = well.volume_m3(well.overflow_level_m) - well.volume_m3(well.high_level_m)
    spare_s = spare_m3 / (peak_m3h or all_m3h) * 3600
    needed_s = max(sum(combo.counts) for combo in combos) * max(station.limits.start_gap_s, 5)
    if spare_s < needed_s:
        yield (
            "freeboard",
            say("At {} the well rises from the high level to the ", FLOW(peak_m3h or all_m3h, 0))
            + f"overflow in {spare_s:.0f} s, and starting every pump takes {needed_s} s. "
            "Lower high_level_m.",
        )
    if load.mean_m3h and (fill_min := station.band_m3 / load.mean_m3h * 60) > _MOST_DETENTION_MIN:
        yield (
            "detention",
            f"At the mean inflow the band takes {fill_min:,.0f} minutes to fill. Sewage held over "
            f"{_MOST_DETENTION_MIN} may turn septic; check your local rule.",
        )


def _backups(station: Station) -> Warnings:
    floats, well = station.floats, station.well
    if not station.has_level:
        if floats.lead_m is None:
            yield (
                "two-floats",
                "With only two floats, every start runs every pump. Add a lead float.",
            )
        return
    ends = [("high", floats.high_m, well.high_level_m), ("low", floats.low_m, well.low_level_m)]
    for end, float_m, level_m in ends:
        if float_m is None and station.fill:
            yield f"{end}-float", missing_float(station, end)
        elif float_m is None:
            harm = "pumps run on a timer" if end == "high" else "no float stops a pump"
            yield f"{end}-float", f"There is no {end} float. If the level sensor fails, {harm}."
        elif end == "low" and well.reserve_level_m is not None:
            continue  # pumps start short of a reserve, so no ordinary cycle reaches the float
        elif abs(float_m - level_m) < _FLOAT_CLEARANCE_M - 1e-9:
            yield (
                f"{end}-float",
                say("The {} float is within {} ", end, LENGTH(_FLOAT_CLEARANCE_M, digits=2))
                + f"of {end}_level_m, so ordinary "
                "cycles will trip it. Move them apart.",
            )


def _wiring(station: Station, wiring: Wiring) -> Warnings:
    table, linux = wiring.table, wiring.board.platform == "linux"
    bus, points = table["bus"], wiring.on_bus
    if table["alarm_relay"] is None:
        yield "alarm-relay", "There is no alarm_relay, so nobody on site sees or hears an alarm."
    if linux and bus["direction_pin"] is not None:
        yield (
            "direction-pin",
            "Linux turns a direction pin late, which damages replies, and always does above 9600 "
            "baud. Use an adapter that turns round by itself.",
        )
    if bus.get("path") in ("/dev/serial0", "/dev/ttyS0") and any(
        point["parity"] != "N" for point in points
    ):
        yield "parity", "A Pi's mini UART has no parity. Add dtoverlay=disable-bt to config.txt."
    if len({(point["baud"], point["parity"], point["stop_bits"]) for point in points}) > 1:
        yield (
            "mixed-speeds",
            "The devices differ in speed or parity. The bus changes for each, but some devices "
            "stumble on traffic that they cannot read. Set them alike if you can.",
        )
    yield from _outages(station, wiring)
    yield from _serial_names(station, wiring)
    yield from level_warnings(station, wiring)


def _outages(station: Station, wiring: Wiring) -> Warnings:
    if held := held_relays(wiring, station.pump_names):
        harm = "The alarm cannot be relied on to report that death."
        if held != ["the alarm"]:
            harm = "A pump that is running then runs on. Fit the wiring sheet's cut-out float."
        yield (
            "relays-hold",
            f"An expander keeps its last state if the controller dies, and it switches "
            f"{', '.join(held)}. {harm}",
        )
    if (lost := without_a_clock(wiring)) and (need := _need_of_the_time(station)):
        yield "no-clock", f"This station needs the time for its {need}. {lost}"


def _need_of_the_time(station: Station) -> str | None:
    """What depends on the clock, unless a network or SCADA will set it again."""
    scada, source = station.scada, station.water_source
    if station.mqtt or (scada and "clock" in scada.writes):
        return None
    days = [day for season in station.tariff or () for day in season[2:]]
    if len({step[1] for day in days for step in day}) > 1 or station.solar:
        return "prices"
    if station.has_demand_charges:
        return "demand charges"
    if source.daily_licence_m3 or source.yearly_licence_m3:
        return "licence"
    return "booked pauses" if scada and "pause" in scada.writes else None


def _serial_paths(station: Station, wiring: Wiring) -> dict[str, str]:
    """The serial ports that a Pi will open, by their keys."""
    rtu = station.scada and station.scada.rtu
    paths = {"hardware.bus.path": wiring.table["bus"].get("path") if wiring.on_bus else None}
    paths["scada.rtu.path"] = rtu.path if rtu else None
    return {key: path for key, path in paths.items() if path}


def _serial_names(station: Station, wiring: Wiring) -> Warnings:
    paths = _serial_paths(station, wiring)
    for key, path in paths.items():
        if not path.startswith("/"):
            harm = "is no name of a port on a Pi"
        elif not can_change(path):
            continue
        elif sum(map(can_change, paths.values())) > 1:
            harm = "Linux may give to the other adapter at a restart. Both lines would then fail"
        else:
            harm = "Linux may change after a USB glitch. A restart would then find the line silent"
        yield (
            "serial-name",
            f"{key} is {path!r}, which {harm}. Give the adapter's name in the Pi's folder "
            "/dev/serial/by-id. If two adapters have one name there, use /dev/serial/by-path.",
        )
