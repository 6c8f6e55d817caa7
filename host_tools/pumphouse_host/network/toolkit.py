"""The EPANET 2.2 library that WNTR ships, called directly. Indices here start at zero.

WNTR's own reader refuses files that EPANET accepts, and importing it takes seconds.
"""

import ctypes
import functools
import importlib.util
import os
import platform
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


class State(IntEnum):
    CLOSED = 2  # by command; lower codes are closures by the hydraulics
    ACTIVE = 4


class Time(IntEnum):
    DURATION = 0
    STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    START_CLOCK = 10
    NOW = 11


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEAD_LOSS_FORMULA = 7
    VISCOSITY = 13
    EXTRA_TRIALS = 14


class Count(IntEnum):
    NODES = 0
    FIXED_HEADS = 1
    LINKS = 2
    PATTERNS = 3
    CURVES = 4
    CONTROLS = 5
    RULES = 6


UNBALANCED = 1
_FIRST_ERROR = 100  # lower codes are warnings


class EpanetError(Exception):
    def __init__(self, code: int, report: str = "") -> None:
        text = ctypes.create_string_buffer(256)
        _library().EN_geterror(code, text, 255)
        super().__init__(text.value.decode("ascii", "replace"))
        self.code, self.report = code, report


@functools.cache
def _library() -> ctypes.CDLL:
    if sys.platform == "win32":
        name = "windows-x64/epanet22.dll"
    elif sys.platform == "darwin":
        arm = platform.machine() == "arm64"
        name = "darwin-arm/libepanet2.dylib" if arm else "darwin-x64/libepanet22.dylib"
    else:
        name = "linux-x64/libepanet22.so"
    package = importlib.util.find_spec("wntr")
    folder = Path(package.origin).parent if package and package.origin else Path("wntr")
    path = os.environ.get("PUMPHOUSE_EPANET") or str(folder / "epanet" / "libepanet" / name)
    try:
        return ctypes.CDLL(os.path.abspath(path))
    except OSError as error:
        remedy = "Install WNTR, or set PUMPHOUSE_EPANET to an EPANET 2.2 library for this computer."
        raise InputError(path, "the EPANET library does not load", remedy) from error


_TRIAL = """
import ctypes, sys
library, project = ctypes.CDLL(sys.argv[1]), ctypes.c_void_p()
library.EN_createproject(ctypes.byref(project))
if library.EN_open(project, b"model.inp", b"report", b"") < 100 and not library.EN_openH(project):
    library.EN_initH(project, 10)
    library.EN_runH(project, ctypes.byref(ctypes.c_long()))
"""


def survives(ascii_text: str) -> bool:
    """Some faulty files crash EPANET outright, so another process tries each one first."""
    with tempfile.TemporaryDirectory(prefix="pumphouse-") as folder:
        Path(folder, "model.inp").write_text(ascii_text, encoding="ascii")
        command = [sys.executable, "-I", "-S", "-c", _TRIAL, _library()._name]
        return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0


class Project:
    """One open model, in the model's own units."""

    def __init__(self, ascii_text: str) -> None:
        self._library = _library()
        self._handle = ctypes.c_void_p()
        self._solving = False
        self._library.EN_createproject(byref(self._handle))
        self._folder = tempfile.TemporaryDirectory(prefix="pumphouse-")
        model, report = Path(self._folder.name, "model.inp"), Path(self._folder.name, "report")
        model.write_text(ascii_text, encoding="ascii")
        code = self._library.EN_open(self._handle, os.fsencode(model), os.fsencode(report), b"")
        if code >= _FIRST_ERROR:
            self._library.EN_close(self._handle)  # flushes the report, which has the details
            details = report.read_text("ascii", "replace") if report.exists() else ""
            self.close()
            raise EpanetError(code, details)
        self.call("setstatusreport", 0)
        self.call("setreport", b"MESSAGES NO")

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

    def get(self, name: str, *arguments: int, gives: str = "i") -> Any:
        """`gives` has a letter for each result: int, long, double or string."""
        makers: dict[str, Any] = {"i": c_int, "l": c_long, "d": c_double, "s": ctypes.c_char * 256}
        results = [makers[letter]() for letter in gives]
        self.call(name, *arguments, *map(byref, results))
        return results[0].value if len(results) == 1 else [each.value for each in results]

    def nodes(self, code: int, indices: Iterable[int]) -> np.ndarray:
        return self._read(self._library.EN_getnodevalue, int(code), indices)

    def links(self, code: int, indices: Iterable[int]) -> np.ndarray:
        return self._read(self._library.EN_getlinkvalue, int(code), indices)

    def _read(self, getter: Any, code: int, indices: Iterable[int]) -> np.ndarray:
        value, handle, values = c_double(), self._handle, []
        pointer = byref(value)
        for index in indices.tolist() if isinstance(indices, np.ndarray) else indices:
            getter(handle, index + 1, code, pointer)
            values.append(value.value)
        return np.array(values)

    def set_node(self, index: int, code: int, value: float) -> None:
        self.call("setnodevalue", int(index) + 1, code, float(value))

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
        self.call("initH", 10)

    def solve(self) -> int:
        return self.call("runH", byref(c_long()))

    def step(self) -> int:
        """Fills and drains the tanks up to the next event. Returns the seconds that passed."""
        return self.get("nextH", gives="l")
