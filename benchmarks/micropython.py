"""Under MicroPython on a desk"""

from dataclasses import replace
from functools import partial

from benchmarks.reference import part_of, reference
from benchmarks.results import Rows
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.hil.control import ProcessControl
from pumphouse_sim.hil.process import compile_packages, micropython_command
from pumphouse_sim.run import run
from pumphouse_sim.scenario import Scenario
from testbed.records import Lacking

_DAY_S = 86400
_HEAP_KB = 288


def _micropython(heap: str) -> list[str]:
    if (command := micropython_command()) is None:
        raise Lacking("MicroPython is not installed.")
    return [*command, "-X", f"heapsize={heap}"]


def _window(whole: Scenario, first_day: int, days: int) -> Scenario:
    """With four weeks before it to learn from."""
    from_s = whole.from_s + first_day * _DAY_S
    record = part_of(whole.record, from_s - 28 * _DAY_S, from_s + days * _DAY_S)
    return replace(whole, record=record, from_s=from_s)


def same_cost() -> Rows:
    """The same cost as under CPython

    The interceptor runs for three days, once in process and once as a real MicroPython process that
    reads Modbus devices over a pseudo-terminal. The cost counts energy and starts.
    """
    whole, apart = reference("interceptor"), partial(ProcessControl, interpreter=_micropython("8M"))
    for first_day in (0, 60, 120):
        scenario = _window(whole, first_day, 3)
        row: dict[str, float] = {"From day": first_day}
        for name, outcome in (
            ("CPython", run(scenario, FirmwareControl)),
            ("MicroPython", run(scenario, apart)),
        ):
            start_cost = outcome.starts * scenario.settings.weights["starts"]
            row[name] = round(outcome.bill.energy_cost + start_cost, 2)
        yield row


def heap() -> Rows:
    """The heap does not grow

    The interceptor runs for ten days under a cap of 288 KB. The heap is what is in use each hour,
    once collected. It leaves out the log and the link, and includes the stand-ins for the pins. A
    64-bit interpreter's objects are up to twice the size of a board's.
    """
    command = _micropython(f"{_HEAP_KB}K")
    make = partial(ProcessControl, interpreter=command, install=compile_packages, for_reports=False)
    for objective, planner in (("starts", "qrs"), ("cost", "dp")):
        control = run(_window(reference("interceptor", objective, planner), 0, 10), make).control
        yield {
            "Planner": planner,
            "Most on day 2, KB": round(max(control.heap_bytes[24:48]) / 1024, 1),
            "Most on day 10, KB": round(max(control.heap_bytes[-24:]) / 1024, 1),
            "Hours with a plan": control.planned_hours,
            "Errors": len(control.errors),
        }


PARTS = (same_cost, heap)
