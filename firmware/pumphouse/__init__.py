"""Pump-station firmware: one source for CPython and MicroPython."""

import sys

if sys.implementation.name == "cpython":
    from pumphouse import linux_moved  # noqa: F401
