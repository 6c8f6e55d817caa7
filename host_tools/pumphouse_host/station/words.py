"""What people read about a tank, where a wet well's words would mislead them.

Alarms keep their names on the wire, in JSON and in CSV. The operator's page has the same advice.
"""

from typing import NamedTuple

from pumphouse_host.units.measures import LENGTH
from pumphouse_host.units.style import say


class Words(NamedTuple):
    vessel: str
    flow: str  # the one that the pumps answer
    fails: str  # with no pump, it would ...
    limit: str  # where it then is
    time_left: str
    near_failure: str


_WELL = Words("well", "inflow", "spill", "overflow", "Time to spill", "Near a spill")
_TANK = Words("tank", "demand", "be empty", "empty", "Time to empty", "Low on water")

COUNTED = "Volumes are counted from the pumps' run time and rated flow. They are not metered."
TANK_LABELS = {"spill-soon": "empty-soon"}


class Advice(NamedTuple):
    meaning: str
    action: str


_TAPE = "Check the reading against the real level"
_LOOK = "Look for a burst or a fire"
# An alarm with a subject has its own entry only where that changes what to do.
TANK_ADVICE = {
    "tank-empty": Advice(
        "The tank is empty, and customers are losing water",
        f"Get every pump running, unless the source is dry. {_LOOK}. Call for another supply",
    ),
    "reserve-drawn": Advice(
        "The level is in the reserve that is kept for fires",
        f"Check that the pumps run and the valves are open. {_LOOK}. If the level keeps "
        "falling, tell the fire service",
    ),
    "low-level": Advice(
        "The water is down to the low float. With no float, it is halfway from the start level "
        "to empty",
        f"Check that the pumps run and the valves are open. {_LOOK}",
    ),
    "burst-suspected": Advice(
        "Demand has been far above usual for 45 minutes. A fire raises this too",
        "Ask the fire service before you shut any valve. If there is no fire, look for a burst "
        "or an open hydrant",
    ),
    "source-dry": Advice(
        "Switching the pumps made no difference to the level. They rest, and try again by "
        "themselves every 0.5 to 2 hours",
        "Look for a dry borehole, a shut valve or no power to the pumps. Once it is put right, "
        "hand mode tries at once",
    ),
    "dry-suction": Advice(
        "The source's probe or level says that there is no water, so the pumps are stopped",
        "Do not run them in hand. Check the source and its probe. They restart by themselves",
    ),
    "overflow": Advice(
        "The tank is full, and water is running to waste",
        f"Stop the pumps, and isolate any that runs on. {_TAPE}. Put them back in auto before "
        "you leave",
    ),
    "high-level": Advice(
        "The water is up to the high float, and the tank may overflow",
        "Check that the pumps have stopped. Isolate any that runs on",
    ),
    "pump-runs-on": Advice(
        "A pump runs with its relay off, or the tank is filling with every pump off",
        "Isolate that pump before the tank overflows. Check for a welded contactor, a selector "
        "left in hand, or another supply",
    ),
    "level-silent": Advice(
        "No level is coming from the tank, so it may run low or overflow unseen",
        "Look at the tank's level yourself. Check the power and aerial at both ends of the "
        "radio, or the sensor's cable",
    ),
    "level-silent:second": Advice(
        "The second level sensor does not answer",
        "Check its power, and its radio or cable",
    ),
    "level-silent:floats": Advice(
        "No word is coming from the tank's floats, so they are no backup",
        "Check the radio or SCADA link that brings them",
    ),
    "level-silent:source": Advice(
        "The source's level sensor does not answer. Pumping goes on without its protection",
        "Check that the source has water. Then check the sensor's power and cable",
    ),
    "level-stuck": Advice(
        "The reading stood still while the water must have moved",
        f"{_TAPE}. Look for ice, or a radio that repeats an old value",
    ),
    "level-jumped": Advice(
        "The reading jumped further than water can, and stayed there",
        f"{_TAPE}. Look for a false echo, or a sensor that has slipped",
    ),
    "level-impossible": Advice(
        "The reading is outside the tank",
        "Check the sensor's units and offset, and the radio's scaling",
    ),
    "spill-soon": Advice(
        "At this rate the tank will soon be empty: within 15 minutes, unless set otherwise",
        f"Get every pump running, unless the source is dry. {_LOOK}. Warn that supply may fail",
    ),
    "no-feasible-plan": Advice(
        "Demand is more than all the pumps can supply",
        f"Expect a low level. {_LOOK}",
    ),
    "source-weak": Advice(
        "The source's probe keeps tripping. The station has learned the yield, and plans within it",
        "Compare the yield that `pumphouse status` shows with the demand. If it is less, find "
        "more water",
    ),
    "licence-exceeded:day": Advice(
        "Today's count of water has passed the daily licence, less its margin. That happens "
        "only to protect the reserve",
        "Leave the pumps running. Look for a leak, read the meter, and tell whoever holds the "
        "licence",
    ),
    "licence-exceeded:year": Advice(
        "This year's count of water has passed the yearly licence, less its margin. From now "
        "on, pumps run only to protect the reserve",
        "Leave the pumps running. Read the meter, and tell whoever holds the licence today",
    ),
    "float-no-trip": Advice(
        "The water passed this float and it did not trip, so you have lost a backup",
        "Free it, and look for ice. Then hold it tripped for five seconds, to clear the alarm. "
        "The low float starts the pumps",
    ),
    "rest-cut-short": Advice(
        "A falling level forced a pump to start too soon, or too often",
        "If it keeps happening, the set points are too close together",
    ),
    "licence-near": Advice(
        "The count has reached 90% of the yearly licence",
        "Read the meter, and work out whether the rest will last the licence's year",
    ),
    "water-old": Advice(
        "The water is older than its limit, or a deep cycle is overdue",
        "Test the chlorine. If demand is too low to turn the tank over, flush a main",
    ),
}


def words(fill: object) -> Words:
    return _TANK if fill else _WELL


def alarm_label(alarm: str, fill: object) -> str:
    name, colon, subject = alarm.partition(":")
    return (TANK_LABELS.get(name, name) if fill else name) + colon + subject


def alarm_advice(alarm: str, fill: object) -> Advice | None:
    """None where a tank is no different from a well."""
    return (TANK_ADVICE.get(alarm) or TANK_ADVICE.get(alarm.partition(":")[0])) if fill else None


def alarm_meaning(alarm: str, fill: object) -> str:
    advice = alarm_advice(alarm, fill)
    return advice.meaning if advice else ""


def hours(span_h: float | None) -> str:
    """A figure for a cell. A few minutes in the reserve must not look like none."""
    if span_h is None:
        return "–"
    return "<0.1" if 0 < span_h < 0.05 else f"{span_h:,.1f}"


def lowest_and_reserve(lowest_m: float | None, reserve_h: float | None) -> str:
    """The clause that every summary of a tank has. `reserve_h` is None with no reserve."""
    lowest = "unknown" if lowest_m is None else LENGTH(lowest_m, 2)
    if reserve_h is None:
        return say("lowest level {}", lowest)
    return say("lowest level {}, {} h in the reserve", lowest, hours(reserve_h))
