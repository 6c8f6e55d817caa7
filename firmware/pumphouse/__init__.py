"""Pump-station firmware: one source for CPython and MicroPython."""
