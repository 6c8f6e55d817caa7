"""The EPANET 2.3 library of the owa-epanet package, called directly. Indices here start at zero.

The package's own wrapper hides which warning a solution gave, and cannot fill a NumPy array.
"""

import ctypes
import functools
import importlib.util
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from ctypes import byref, c_double, c_int, c_long
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from pumphouse_host.errors import InputError


class Node(IntEnum):
    """This and the codes below are those of epanet2_enums.h."""

    ELEVATION = 0
    EMITTER = 3
    LEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    DIAMETER = 17
    VOLUME_CURVE = 19
    MIN_LEVEL = 20
    MAX_LEVEL = 21


class Link(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16  # named for pumps, but it gives any link's full status
    POWER = 18
    HEAD_CURVE = 19


class Kind(IntEnum):
    CHECK_VALVE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8
    PCV = 9


class State(IntEnum):
    CLOSED = 2  # by command; lower codes are closures by the hydraulics
    ACTIVE = 4


class Time(IntEnum):
    DURATION = 0
    STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    RULE_STEP = 7
    START_CLOCK = 10
    NOW = 11


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEAD_LOSS_FORMULA = 7
    SPECIFIC_GRAVITY = 12
    VISCOSITY = 13
    EXTRA_TRIALS = 14
    DEFAULT_PATTERN = 23
    EMITTER_BACKFLOW = 24
    PRESSURE_UNIT = 25


class Count(IntEnum):
    NODES = 0
    FIXED_HEADS = 1
    LINKS = 2
    PATTERNS = 3
    CURVES = 4
    CONTROLS = 5
    RULES = 6


UNBALANCED = 1
# By EPANET's code for the flow unit: its own count of that unit in a cubic foot a second.
PER_CFS = (1, 448.831, 0.64632, 0.5382, 1.9837, 28.317, 1699, 2.4466, 101.94, 2446.6, 0.028317)
FIRST_METRIC = 5
LONGEST_TRIAL_S = 120
_FIRST_ERROR = 100  # lower codes are warnings
# Under this many ft³/s, times the root of its power, a pump would have to lift over 4 km.
_STALLED_CFS = 6e-4
_OLDEST_VERSION = 20300
_HALVINGS = 70  # to the last bit of a level
# owa-epanet has no wheel for Windows. EPyT, from the same makers, ships the library.
_LIBRARIES = {
    "win32": ("epyt", "libraries/win/epanet2.dll"),
    "darwin": ("epanet", "libepanet2.dylib"),
}
_READ_ALL_FROM = 1 / 30  # of the nodes or links; one call for all costs as much as these singly


class EpanetError(Exception):
    def __init__(self, code: int, report: str = "") -> None:
        text = ctypes.create_string_buffer(256)
        _library().EN_geterror(code, text, 255)
        super().__init__(text.value.decode("ascii", "replace"))
        self.code, self.report = code, report


class EpanetCrash(Exception):
    """EPANET died, or did not finish."""


def _library_path() -> str:
    package, name = _LIBRARIES.get(sys.platform, ("epanet", "libepanet2.so"))
    found = importlib.util.find_spec(package)
    folder = Path(found.origin).parent if found and found.origin else Path(package)
    return os.environ.get("PUMPHOUSE_EPANET") or str(folder / name)


@functools.cache
def _library() -> ctypes.CDLL:
    path, version = _library_path(), c_int()
    remedy = "Install Pumphouse again, or set PUMPHOUSE_EPANET to an EPANET 2.3 library."
    try:
        library = ctypes.CDLL(os.path.abspath(path))
        library.EN_getversion(byref(version))
    except (OSError, AttributeError) as error:
        raise InputError(path, "the EPANET library does not load", remedy) from error
    if version.value < _OLDEST_VERSION:
        raise InputError(path, "this EPANET library is older than 2.3", remedy)
    return library


_TRIAL = """
import ctypes, sys
if sys.platform == "linux":
    import resource
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (soft if 0 < soft < 2**31 else 2**31, hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
library, project, time = ctypes.CDLL(sys.argv[1]), ctypes.c_void_p(), ctypes.c_long()
library.EN_createproject(ctypes.byref(project))
code = library.EN_open(project, b"model.inp", b"report", b"")
code = code if code >= 100 else library.EN_openH(project)
if code < 100:
    library.EN_setoption(project, 0, ctypes.c_double(10))  # trials
    library.EN_setoption(project, 14, ctypes.c_double(0))  # extra trials
    library.EN_initH(project, 10)
    library.EN_runH(project, ctypes.byref(time))
    library.EN_closeH(project)
library.EN_close(project)
with open("code", "w") as file:
    file.write(str(code))
"""


def try_apart(ascii_text: str) -> None:
    """Some faulty files crash EPANET outright, so another process tries each one first.

    Raises EpanetError or EpanetCrash; this process then never opens the file.
    """
    with tempfile.TemporaryDirectory(prefix="pumphouse-") as folder:
        Path(folder, "model.inp").write_text(ascii_text, encoding="ascii")
        command = [sys.executable, "-I", "-S", "-c", _TRIAL, _library()._name]
        try:
            ended = subprocess.run(
                command, cwd=folder, capture_output=True, timeout=LONGEST_TRIAL_S
            )
        except subprocess.TimeoutExpired:
            raise EpanetCrash(f"EPANET takes over {LONGEST_TRIAL_S} s to open it") from None
        if ended.returncode:
            raise EpanetCrash("EPANET crashes on it")
        if (code := int(Path(folder, "code").read_text())) >= _FIRST_ERROR:
            raise EpanetError(code, _start_of(Path(folder, "report")))


def survives(ascii_text: str) -> bool:
    try:
        try_apart(ascii_text)
    except (EpanetError, EpanetCrash) as error:
        return isinstance(error, EpanetError)
    return True


def _start_of(report: Path) -> str:
    if not report.exists():
        return ""
    with report.open(encoding="ascii", errors="replace") as stream:
        return stream.read(20_000)


class Project:
    """One open model, in the model's own units."""

    def __init__(self, ascii_text: str) -> None:
        self._library = _library()
        self._handle = ctypes.c_void_p()
        self._solving = False
        self._powered, self._stalled_flow = np.zeros(0, int), np.zeros(0)
        self._library.EN_createproject(byref(self._handle))
        self._folder = tempfile.TemporaryDirectory(prefix="pumphouse-")
        model, report = Path(self._folder.name, "model.inp"), Path(self._folder.name, "report")
        model.write_text(ascii_text, encoding="ascii")
        # With no name for its report, EPANET would print it.
        code = self._library.EN_open(self._handle, os.fsencode(model), os.fsencode(report), b"")
        if code >= _FIRST_ERROR:
            self._library.EN_close(self._handle)  # flushes the report, which has the details
            details = _start_of(report)
            self.close()
            raise EpanetError(code, details)
        self.call("setstatusreport", 0)
        self.call("setreport", b"MESSAGES NO")
        self._node_count: int = self.get("getcount", Count.NODES)
        self._link_count: int = self.get("getcount", Count.LINKS)

    def __enter__(self) -> "Project":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._solving:
            self._library.EN_closeH(self._handle)
        self._library.EN_deleteproject(self._handle)
        self._folder.cleanup()

    def call(self, name: str, *arguments: Any) -> int:
        """Any toolkit function, with EPANET's own indices. Returns its warning, or 0."""
        passed = (c_double(each) if isinstance(each, float) else each for each in arguments)
        code = getattr(self._library, f"EN_{name}")(self._handle, *passed)
        if code >= _FIRST_ERROR:
            raise EpanetError(code)
        return code

    def get(self, name: str, *arguments: int | bytes, gives: str = "i") -> Any:
        """`gives` has a letter for each result: int, long, double or string."""
        makers: dict[str, Any] = {"i": c_int, "l": c_long, "d": c_double, "s": ctypes.c_char * 256}
        results = [makers[letter]() for letter in gives]
        self.call(name, *arguments, *map(byref, results))
        return results[0].value if len(results) == 1 else [each.value for each in results]

    def nodes(self, code: int, indices: Iterable[int]) -> np.ndarray:
        return self._read("getnodevalue", self._node_count, int(code), indices)

    def links(self, code: int, indices: Iterable[int]) -> np.ndarray:
        return self._read("getlinkvalue", self._link_count, int(code), indices)

    def _read(self, name: str, count: int, code: int, indices: Iterable[int]) -> np.ndarray:
        if isinstance(indices, range):
            indices = np.arange(indices.start, indices.stop, indices.step)
        chosen = indices if isinstance(indices, np.ndarray) else np.fromiter(indices, int)
        if len(chosen) > max(count * _READ_ALL_FROM, 4):
            every = (c_double * count)()
            self.call(f"{name}s", code, every)
            return np.ctypeslib.as_array(every)[chosen]
        getter, value, values = getattr(self._library, f"EN_{name}"), c_double(), []
        handle, pointer = self._handle, byref(value)
        for index in chosen.tolist():
            getter(handle, index + 1, code, pointer)
            values.append(value.value)
        return np.array(values)

    def set_node(self, index: int, code: int, value: float) -> None:
        self.call("setnodevalue", int(index) + 1, code, float(value))

    def level_range(self, tank: int) -> tuple[float, float]:
        """The very least and greatest level that it takes. Leaves the tank at another level.

        EPANET 2.3 shuts a tank only at those two, and its own report of them may be a bit out.
        """
        least, most = (self.nodes(code, [tank])[0] for code in (Node.MIN_LEVEL, Node.MAX_LEVEL))

        def edge(refused: float) -> float:
            taken = (least + most) / 2
            for _ in range(_HALVINGS):
                try:
                    self.set_node(tank, Node.LEVEL, middle := (taken + refused) / 2)
                    taken = middle
                except EpanetError:
                    refused = middle
            return taken

        return edge(least - 1), edge(most + 1)

    def set_link(self, index: int, code: int, value: float) -> None:
        self.call("setlinkvalue", int(index) + 1, code, float(value))

    def set_demands(self, nodes: np.ndarray, slots: np.ndarray, values: np.ndarray) -> None:
        setter, handle = self._library.EN_setbasedemand, self._handle
        for node, slot, value in zip(nodes.tolist(), slots.tolist(), values.tolist(), strict=True):
            setter(handle, node + 1, slot + 1, c_double(value))

    def set_time(self, code: int, value_s: int) -> None:
        self.call("settimeparam", code, c_long(int(value_s)))

    def start(self) -> None:
        """Back to time zero, with the initial levels and statuses."""
        if not self._solving:
            self.call("openH")
            self._solving = True
            power = self.links(Link.POWER, range(self._link_count))
            self._powered = np.flatnonzero(power)
            per_cfs = PER_CFS[self.get("getflowunits")]
            self._stalled_flow = _STALLED_CFS * np.sqrt(power[self._powered]) * per_cfs
        self.call("initH", 10)

    def solve(self) -> int:
        warning = self.call("runH", byref(c_long()))
        if len(self._powered) and self._restart_stalled_pumps():
            warning = self.call("runH", byref(c_long()))
        return warning

    def _restart_stalled_pumps(self) -> bool:
        """In EPANET 2.3, a pump of constant power that once met a shut valve never pumps again.

        Switching it off and on gives the solver a fresh guess at its flow.
        """
        idle = self._powered[self.links(Link.FLOW, self._powered) < self._stalled_flow]
        speeds = self.links(Link.SETTING, idle)
        is_on = (speeds > 0) & (self.links(Link.STATE, idle) != State.CLOSED)
        for pump, speed in zip(idle[is_on], speeds[is_on], strict=True):
            self.set_link(pump, Link.STATUS, 0)
            self.set_link(pump, Link.SETTING, speed)
        return bool(is_on.any())

    def step(self) -> int:
        """Fills and drains the tanks up to the next event. Returns the seconds that passed."""
        return self.get("nextH", gives="l")
